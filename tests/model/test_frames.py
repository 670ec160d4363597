import json

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.model.lazy import LazyStack, is_lazy

LIGHT = pa.Axis("wavelength", (700e-9, 800e-9, 850e-9), "m")
GRID = pa.Grid(x=(0.0, 3e-3, 4), y=(0.0, 1e-3, 2))
SIGNALS = np.random.default_rng(0).integers(60_000, 65_000, (5, 3, 8, 40)).astype("u2")
ENERGY = np.arange(1.0, 16).reshape(5, 3)


def lazily(array, asked=None):
    def compute(some):
        if asked is not None:
            asked.extend(some)
        return [array[index] for index in some]

    return LazyStack(array.shape[:-2], array.shape[-2:], array.dtype, compute)


@pytest.fixture(params=[np.asarray, lazily])
def hold(request):
    return request.param


def scan_of(signals, z=None):
    axes = pa.Axis("frame", bed_positions=z), LIGHT
    return pa.Scan(signals, pa.Ring(8, 5e-4), axes=axes, pulse_energy=ENERGY)


def slices_at(millimetres, hold=np.asarray):
    """Each slice holds its own z in mm, plus 100 for each wavelength."""
    values = np.add.outer(millimetres, [0.0, 100, 200])[..., None, None] + np.zeros(GRID.shape)
    axes = pa.Axis("frame", bed_positions=np.multiply(millimetres, 1e-3)), LIGHT
    return pa.Image(hold(values), GRID, axes=axes)


def test_selection_keeps_what_belongs_to_each_frame(hold):
    scan = scan_of(hold(SIGNALS), [5e-3, 4e-3, 3e-3, 2e-3, 1e-3])
    chosen = pa.select_frames(scan, [-1, 1], wavelengths=[850e-9, 700.2e-9])
    assert is_lazy(chosen.signals) == is_lazy(scan.signals)
    np.testing.assert_array_equal(chosen.signals[...], SIGNALS[[4, 1]][:, [2, 0]], strict=True)
    assert chosen.pulse_energy.tolist() == [[15, 13], [6, 4]]
    assert chosen.axes == (
        pa.Axis("frame", (4, 1), bed_positions=(1e-3, 4e-3)),
        pa.Axis("wavelength", (850e-9, 700e-9), "m"),
    )


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"frames": 5}, "0 to 4"),
        ({"frames": slice(9, None)}, "0 to 4"),
        ({"frames": [0.5]}, "0 to 4"),
        ({"wavelengths": 700}, "give them in m"),
        ({"wavelengths": 750e-9}, "700 nm, 800 nm"),
    ],
)
def test_what_is_not_there_is_refused(choice, cause):
    with pytest.raises(pa.InputError, match=cause):
        pa.select_frames(scan_of(SIGNALS), **choice)


def test_averaging_keeps_a_last_smaller_group(hold):
    mean = pa.average_frames(scan_of(hold(SIGNALS)), 3)
    assert is_lazy(mean.signals) == (hold is lazily)
    np.testing.assert_allclose(mean.signals, [SIGNALS[:3].mean(0), SIGNALS[3:].mean(0)], 1e-7)
    assert mean.pulse_energy[:, 0].tolist() == [4, 11.5]
    assert mean.axes[0].values == (1, 3.5)


def test_averaging_never_mixes_bed_positions():
    mean = pa.average_frames(scan_of(SIGNALS, [2e-3, 2.002e-3, 1e-3, 1e-3, 2.001e-3]))
    np.testing.assert_allclose(mean.signals, [SIGNALS[[0, 1, 4]].mean(0), SIGNALS[2:4].mean(0)])
    assert mean.axes[0].bed_positions == pytest.approx((2.001e-3, 1e-3))
    with pytest.warns(pa.PhotoacousticWarning, match="No frames were averaged"):
        pa.average_frames(scan_of(SIGNALS, np.arange(5) * 1e-3))


def test_the_steps_reach_files_and_the_recipe(tmp_path):
    scan = scan_of(SIGNALS, [1e-3, 1e-3, 2e-3, 2e-3, 3e-3])
    scan = pa.average_frames(pa.select_frames(scan, slice(np.int64(4))), 2)
    again = pa.read(pa.write(tmp_path / "a.hdf5", scan))
    assert (again.axes, again.selection) == (scan.axes, scan.selection)
    image = pa.reconstruct(again, "delay-and-sum", pa.Grid(*[(-2e-4, 2e-4, 4)] * 2))
    volume = pa.stack_frames(pa.read_image(pa.write(tmp_path / "a.ome.tif", image)))
    assert volume.grid.z == (1e-3, 2e-3, 2)
    recipe = json.loads(json.dumps(volume.recipe))
    steps = [step["step"] for step in recipe["scan"]["selection"] + recipe["selection"]]
    assert steps == ["select_frames", "average_frames", "stack_frames"]


@pytest.mark.parametrize(
    ("z", "spacing", "planes"),
    [
        ([40, 40.5, 41], None, [40, 40.5, 41]),
        ([41, 40.5, 40], None, [40, 40.5, 41]),
        ([3, 3.002, 1, 2, 0.998, 2], None, [0.999, 2, 3.001]),
        ([0.03, 0.02, 0.01, 0], None, [0, 0.01, 0.02, 0.03]),
        ([4.2, 1, 2], 1e-3, [1, 2, 3, 4]),
    ],
)
def test_each_plane_holds_the_slice_at_its_own_z(hold, z, spacing, planes):
    volume = pa.stack_frames(slices_at(z, hold), spacing=spacing)
    assert (volume.axes, is_lazy(volume.data)) == ((LIGHT,), hold is lazily)
    np.testing.assert_allclose(volume.grid.coordinates[0] * 1e3, planes, atol=1e-9)
    np.testing.assert_allclose(
        volume.data[:, :, 1, 2], np.add.outer([0, 100, 200], planes), 0, 1e-7
    )


@pytest.mark.parametrize(
    ("z", "keywords", "cause"),
    [
        ([1, 2, 4], {}, "unevenly spaced, 1 mm to 2 mm"),
        ([*np.arange(9) * 0.01, 5], {}, "unevenly"),
        ([1, 1.001, 1], {}, "do not make a volume"),
        ([1, 2, 3], {"spacing": 1.0}, "near 1 mm"),
        ([1, 2, 3], {"positions": [0, 1]}, "each of 3 frames"),
    ],
)
def test_positions_that_make_no_true_volume_are_refused(z, keywords, cause):
    with pytest.raises(pa.InputError, match=cause):
        pa.stack_frames(slices_at(z), **keywords)


def test_unmixing_and_regions_follow_a_lazy_image():
    asked = []
    data = np.random.default_rng(1).random((4, 3, *GRID.shape))
    axes = pa.Axis("frame", bed_positions=[3e-3, 2e-3, 1e-3, 0]), LIGHT
    lazy, eager = (pa.Image(d, GRID, axes=axes) for d in (lazily(data, asked), data))
    maps, expected = pa.unmix(lazy), pa.unmix(eager)
    np.testing.assert_array_equal(maps.so2.data[2], expected.so2.data[2])
    np.testing.assert_array_equal(maps.amounts["Hb"].data[2], expected.amounts["Hb"].data[2])
    assert asked == [(2, 0), (2, 1), (2, 2)]
    curve = pa.measure_regions(maps.total, np.ones(GRID.shape, int)).regions["1"].mean
    np.testing.assert_allclose(curve, expected.total.data.mean(axis=(1, 2)), 1e-6)
    in_volume = pa.unmix(pa.stack_frames(lazy)).total.data
    np.testing.assert_allclose(in_volume, expected.total.data[::-1], 1e-6)
