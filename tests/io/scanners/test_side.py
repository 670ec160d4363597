"""The object's side, the gains and the poses that files state."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photoacoustic as pa

X = 4e-4 * np.arange(24)
LINE = np.c_[X, 0 * X, 0 * X]
MATRIX = np.c_[8e-4 * np.argwhere(np.ones((10, 12))), np.zeros(120)]
RATE = 8e6


def heard(positions, source, width=4e-4):
    """The pressure of a Gaussian ball."""
    r = np.linalg.norm(positions - source, axis=1, keepdims=True)
    ahead = r - 1500 * np.arange(96) / RATE
    return ahead / (2 * r) * np.exp(-(ahead**2) / (2 * width**2))


def brightest(image):
    index = np.unravel_index(image.data.argmax(), image.data.shape)
    return [along[i] for along, i in zip(image.grid.coordinates, index, strict=True)][::-1]


@pytest.mark.parametrize(
    ("positions", "depths", "source", "method"),
    [
        (LINE, [-0.02, 0], [3e-3, 0, -4e-3], "fourier"),
        (LINE + np.array([0, 0, 0.02]), [0, 0.021], [3e-3, 0, 16e-3], "backprojection"),
        (LINE + np.outer(np.cos(5e3 * X), [0, 0, 4e-5]), [-0.02, 0], [3e-3, 0, -4e-3], "auto"),
        (MATRIX, [-0.02, 0], [3e-3, 5e-3, -4e-3], "fourier"),
    ],
)
def test_default_image_is_in_the_field_of_view(ipasc, positions, depths, source, method):
    is_flat = not positions[:, 1].any()
    view = [0, 0.01, 0, 0 if is_flat else 0.01, *depths]
    path = ipasc(heard(positions, source), positions, view, ad_sampling_rate=RATE)
    image = pa.reconstruct(pa.read(path, waves="3d"), method)
    assert_allclose(brightest(image), source[:: 1 + is_flat], atol=3e-4)


def test_facing_along_the_array_names_no_side():
    scan = pa.Scan(heard(LINE, [3e-3, 0, -4e-3]), pa.Points(LINE[:, :2], (1, 0)), RATE, 1500)
    with pytest.warns(pa.PhotoacousticWarning, match="face along their own array"):
        pa.reconstruct(scan, "delay-and-sum")


def test_raster_looks_down_its_own_samples():
    signals = np.zeros((24, 96))
    signals[5, 40] = 1
    scan = pa.Scan(signals, pa.Points(LINE[:, :2] + 0.01, (0, -1)), RATE, 1500)
    assert_allclose(brightest(pa.reconstruct(scan, "a-lines")), [0.012, 0.01 - 40 * 1500 / RATE])


def test_grid_behind_the_array_is_refused():
    scan = pa.Scan(heard(LINE, [0, 0, 4e-3]), pa.Points(LINE[:, :2], (0, -3)), RATE, 1500)
    with pytest.raises(pa.InputError, match="where y < 0"):
        pa.reconstruct(scan, grid=pa.Grid((0, 0.01, 8), (1e-3, 5e-3, 8)))


def test_field_of_view_outranks_the_orientation(ipasc):
    def facing(depths, looking):
        view = [0, 0.01, 0, 0, *depths]
        return pa.read(ipasc(positions=LINE, view=view, looking=[0, 0, looking])).geometry.facing

    assert facing([0, 0.02], -1) == (0, 1)
    assert facing([-0.02, 0.02], 0) is None
    with pytest.warns(pa.PhotoacousticWarning, match="Only its detectors' orientation"):
        assert facing([-0.02, 0.02], -1) == (0, -1)
    with pytest.warns(pa.PhotoacousticWarning, match="behind the detectors"):
        assert facing([-0.02, 0], 1) == (0, -1)


def test_convex_probe_images_what_lies_before_it(ipasc):
    angles = np.linspace(-0.5, 0.5, 24)
    rays = np.c_[np.sin(angles), 0 * angles, np.cos(angles)]
    signals, view = heard(0.01 * rays, [1e-3, 0, 0.014]), [-0.01, 0.01, 0, 0, 0.009, 0.03]
    scan = pa.read(
        ipasc(signals, 0.01 * rays, view, looking=rays, ad_sampling_rate=RATE), waves="3d"
    )
    assert_allclose(scan.geometry.facing, (0, 1), atol=1e-12)
    assert_allclose(brightest(pa.reconstruct(scan)), [1e-3, 0.014], atol=3e-4)


@pytest.mark.parametrize("positions", [LINE[:, :2], MATRIX])
def test_side_survives_every_file(tmp_path, positions, monkeypatch):
    geometry = pa.Points(positions.round(6), -np.eye(positions.shape[1])[-1])
    scan = pa.Scan(np.ones((len(positions), 96)), geometry, RATE)
    profile = pa.write_profile(tmp_path / "a.toml", pa.Profile(geometry=geometry))
    assert pa.read_profile(profile).geometry == geometry != pa.Points(geometry.positions)
    path = pa.write(tmp_path / "a.hdf5", scan)
    assert pa.read(path).geometry == geometry
    with h5py.File(path, "r+") as file:
        del file["napari_photoacoustic"]
    assert pa.read(path).geometry == geometry
    monkeypatch.setattr("napari_photoacoustic.io.scanners.ipasc_extension.MOST_DETECTOR_GROUPS", 4)
    assert pa.read(pa.write(tmp_path / "b.hdf5", scan)).geometry == geometry


@pytest.mark.parametrize("facing", [(0, 0), (0, 0, 1), "down", (0, np.nan)])
def test_impossible_direction(facing):
    with pytest.raises(pa.InputError, match="facing"):
        pa.Points(LINE[:, :2], facing)


def kwave(folder, row, **fields):
    """A run on 20 by 8 points, with sensors along one row."""
    grid = {"Nx": 20, "Ny": 8, "Nz": 1, "Nt": 30, "dt": 2e-8, "dx": 1e-4, "dy": 1e-4}
    fields["sensor_mask_index"] = 1 + row + 20 * np.arange(8)
    for kind, own in ("input", fields), ("output", {"p": np.ones((30, 8))}):
        with h5py.File(folder / f"run_{kind}.h5", "w") as file:
            file.attrs["file_type"] = np.bytes_(kind)
            for name, value in (grid | own).items():
                file[name] = np.array(value, "f4", ndmin=3)
    return folder / "run_output.h5"


def rows(*lit):
    return np.isin(np.arange(20), lit) * np.ones((8, 1))


@pytest.mark.parametrize(
    ("row", "fields", "side"),
    [(0, {}, 1), (19, {}, -1), (13, {"pml_x_size": 6}, -1), (10, {"p0_source_input": rows(3)}, -1)],
)
def test_kwave_sensors_face_the_object(tmp_path, row, fields, side):
    assert pa.read(kwave(tmp_path, row, **fields)).geometry.facing == (side, 0)


@pytest.mark.parametrize(
    ("fields", "said"), [({}, "either side"), ({"p0_source_input": rows(3, 15)}, "both sides")]
)
def test_kwave_says_when_the_side_is_unclear(tmp_path, fields, said):
    with pytest.warns(pa.PhotoacousticWarning, match=said):
        assert pa.read(kwave(tmp_path, 10, **fields)).geometry.facing is None


def test_axisymmetric_radius_starts_at_the_axis(tmp_path):
    with pytest.warns(pa.PhotoacousticWarning, match="axisymmetric"):
        scan = pa.read(kwave(tmp_path, 0, axisymmetric_flag=1))
    assert_allclose(scan.geometry.positions[:, 1], 1e-4 * np.arange(8))


def test_sensor_mask_faces_into_its_grid(tmp_path):
    np.save(tmp_path / "mask.npy", rows(19) > 0)
    assert pa.read_positions(tmp_path / "mask.npy", spacing=1e-4, order="row-major").facing == (
        0,
        -1,
    )


@pytest.mark.parametrize("is_large", [False, True])
def test_gains_are_undone(ipasc, counting, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr("napari_photoacoustic.io.lazy.SMALL_BYTES", 0)
    true, time, element = (
        counting(12, 20, 2, 3, dtype=float),
        np.linspace(1, 9, 20),
        np.arange(12.0),
    )
    stored = true * np.outer(element, time)[..., None, None]
    scan = pa.read(ipasc(stored, time_gain_compensation=time, element_dependent_gain=element))
    assert scan.dead_channels == (0,)
    assert_allclose(np.asarray(scan.signals)[:, :, 1:], true.transpose(3, 2, 0, 1)[:, :, 1:])


def test_converter_offset_does_not_become_a_slope(ipasc):
    stored = np.full((12, 20), 2048, "u2")
    stored[:, 15] += 160
    scan = pa.read(ipasc(stored, time_gain_compensation=np.arange(1.0, 21)))
    assert_array_equal(scan.signals[3], 10 * (np.arange(20) == 15))


@pytest.mark.parametrize(("positions", "axis", "sign"), [(None, 2, 1), (LINE[:12], 1, -1)])
def test_steps_across_the_image_are_right_handed_positions(ipasc, counting, positions, axis, sign):
    steps, stamps = np.array([0, 1e-3, 3e-3]), 1.6e9 + np.array([0, 0.5, 2])
    poses = np.outer(steps, np.eye(6)[axis])
    fields = {"measurement_spatial_poses": poses, "measurement_timestamps": stamps}
    frame = pa.read(ipasc(counting(12, 20, 2, 3), positions, **fields)).axes[0]
    assert_allclose(frame.bed_positions, sign * steps)
    assert frame.times == (0, 0.5, 2)


def test_swept_probe_without_wavelengths_reads_as_plain_ipasc(tmp_path):
    axes = [pa.Axis("frame", bed_positions=(0.01, 0.012))]
    path = pa.write(tmp_path / "a.hdf5", pa.Scan(np.ones((2, 8, 20)), pa.Line(8, 1e-3), axes=axes))
    with h5py.File(path, "r+") as file:
        assert file["meta_data/acquisition_wavelengths"][()].tolist() == [0]
        del file["napari_photoacoustic"]
    frame, wavelength = pa.read(path).axes
    assert_allclose(frame.bed_positions, [0, 0.002])
    assert wavelength.values is None


def test_a_grid_that_starts_at_the_array_on_its_other_side_is_refused():
    probe = pa.Points(pa.Line(16, 3e-4).positions, facing=(0, -1))
    scan = pa.Scan(np.ones((16, 100)), probe, 1e7, 1500.0)
    with pytest.raises(pa.InputError, match="where y < 0"):
        pa.reconstruct(scan, "fourier", pa.Grid((-2e-3, 2e-3, 9), (0, 5e-3, 11)))
