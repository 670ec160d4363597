import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photoacoustic as pa

PLANE = pa.Grid(x=(-0.003, 0.005, 5), y=(0.010, 0.013, 4))
VOLUME = pa.Grid(x=PLANE.x, y=PLANE.y, z=(-0.007, -0.001, 3))


@pytest.mark.parametrize("name", ["a.nii", "é b.NII.GZ"])
@pytest.mark.parametrize(
    ("grid", "marker", "mm"), [(PLANE, (1, 3), (3, 11, 0)), (VOLUME, (2, 1, 3), (3, 11, -1))]
)
def test_nibabel_finds_a_marker_in_its_place(tmp_path, name, grid, marker, mm):
    data = np.zeros(grid.shape, "f4")
    data[marker] = 1
    found = nibabel.load(pa.write(tmp_path / name, pa.Image(data, grid)))
    (voxel,) = np.argwhere(found.get_fdata())
    for affine, _ in (found.get_qform(coded=True), found.get_sform(coded=True)):
        assert_allclose(nibabel.affines.apply_affine(affine, voxel), mm, atol=1e-5)
    assert found.header.get_xyzt_units()[0] == "mm"
    assert found.header.get_zooms()[:2] == (2, 1)


@pytest.mark.parametrize("dtype", ["?", ">i2", "i8", "f2", "c8"])
def test_time_comes_fourth_and_wavelength_fifth(tmp_path, counting, dtype):
    data = counting(2, 6, *VOLUME.shape, dtype=dtype)
    image = pa.Image(data, VOLUME, axes=("wavelength", "frame"))
    assert_array_equal(nibabel.load(pa.write(tmp_path / "a.nii", image)).dataobj, data.T)


def test_axis_too_long_for_nifti_1(tmp_path, counting):
    image = pa.Image(counting(2, 40_000, dtype="f4"), pa.Grid((0, 1, 40_000), (0, 1, 2)))
    found = nibabel.load(pa.write(tmp_path / "a.nii", image))
    assert isinstance(found, nibabel.Nifti2Image)
    assert_array_equal(found.get_fdata()[..., 0], image.data.T)


def test_refusals(tmp_path, refusal):
    image = pa.Image(np.ones(PLANE.shape), PLANE)
    path = pa.write(tmp_path / "a.nii.gz", image)
    assert "already exists" in refusal(pa.write, path, image)
    assert "nibabel" in refusal(pa.read_image, path)
    assert "does not fit" in refusal(pa.write, tmp_path / "a.gz", image)
