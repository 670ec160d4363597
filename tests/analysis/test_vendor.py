"""The vendor's picture, and the default image of a measured mouse."""

import h5py
import numpy as np
import pytest
from closed_forms import RADIUS, gaussian_scan, peak_position, scaled_grid

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.export.script import as_script
from napari_photoacoustic.analysis.provenance import from_file

GRID = scaled_grid((-0.1, 0.5, 61), (-0.4, 0.2, 61))
PATATOS = pa.Grid(*[(-0.0124875, 0.0124875, 333)] * 2)


@pytest.fixture(scope="module")
def scan():
    """A ball's 3D waves at a ring, sampled below 14 MHz."""
    ring = pa.Ring(128, RADIUS)
    in_space = pa.Points(np.pad(ring.positions, [(0, 0), (0, 1)]))
    heard = gaussian_scan(in_space, [(0.2, -0.1, 0, 0.03, 1)], end=2, step=1 / 100)
    assert heard.sampling_rate < 14e6
    return heard.replace(geometry=ring, slice_thickness=1e-3)


def test_an_absorber_is_bright_where_plain_summing_leaves_it_dark(scan):
    np.testing.assert_allclose(peak_position(pa.vendor_picture(scan, GRID)) / RADIUS, [0.2, -0.1])
    plain = pa.reconstruct(scan, "delay-and-sum", GRID).data
    assert abs(plain[30, 30]) < 0.1 * pa.vendor_picture(scan, GRID).data[30, 30]


def test_a_hilbert_transform_already_made_is_not_made_again(scan):
    once = pa.vendor_picture(scan, GRID).data
    after = pa.vendor_picture(pa.preprocess(scan, hilbert=True), GRID).data
    np.testing.assert_allclose(after, once, atol=0.02 * once.max())


def test_compare_offers_it_only_where_the_band_exists(scan):
    compared = pa.compare(scan, ["fbp", "vendor"], GRID, reference="fbp")
    np.testing.assert_array_equal(
        compared.images["vendor"].data, pa.vendor_picture(scan, GRID).data
    )
    assert compared.results[1].scores is None
    slow = scan.replace(sampling_rate=100 / RADIUS, speed_of_sound=1)
    with pytest.raises(pa.InputError, match="sampled at"):
        pa.vendor_picture(slow, GRID)


def test_its_script_repeats_it_with_the_blur(scan, tmp_path):
    path = pa.write(tmp_path / "a.hdf5", scan.replace(impulse_response=[0.2, 1, -0.3]))
    grid = pa.Grid(GRID.x, GRID.y, blur=0.02 * RADIUS)
    image = pa.vendor_picture(pa.preprocess(pa.read(path), band=(None, 1e6)), grid)
    steps = [step["step"] for step in image.recipe["preprocessing"][-1]["steps"]]
    assert steps == ["band", "deconvolve", "hilbert"]
    names = {}
    exec(as_script(image.recipe | {"origin": from_file(path)}), names)
    np.testing.assert_array_equal(names["image"].data, image.data)
    assert names["image"].recipe == image.recipe


@pytest.mark.parametrize("name", ["mouse-patato/test_data.hdf5", "mouse-ithera/Scan_9"])
def test_the_mouse_is_like_patatos_image(shared_data, name):
    with h5py.File(shared_data / "mouse-patato/test_data.hdf5") as file:
        theirs = file["recons/Reference Backprojection/0"][0, 0, 0]
    scan = pa.preprocess(pa.read(shared_data / name))
    for make, least in (pa.vendor_picture, 0.95), (pa.reconstruct, 0.9):
        ours = make(scan, grid=PATATOS).data[0, 0]
        assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > least
