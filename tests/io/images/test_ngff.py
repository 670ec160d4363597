"""What other programs find in an OME-Zarr store of each version."""

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from ome_zarr_models import open_ome_zarr

import napari_photoacoustic as pa

GRID = pa.Grid((0, 0.0129, 130), (0.002, 0.003, 11))
AXES = [pa.Axis("frame", times=(1, 3, 5)), pa.Axis("wavelength", (700e-9, 850e-9), "m")]


@pytest.mark.parametrize(("ngff", "zarr_format"), [("0.5", 3), ("0.4", 2)])
def test_channels_times_and_values(tmp_path, counting, ngff, zarr_format):
    data = counting(3, 2, 11, 130, dtype="f4") - 9
    data[0, 0, 1, 1] = np.nan
    path = pa.write(tmp_path / "a.ome.zarr", pa.Image(data, GRID, axes=AXES), ngff=ngff)
    group = zarr.open_group(path, mode="r")
    assert group.metadata.zarr_format == zarr_format
    assert_array_equal(group["0"][...], data)
    assert open_ome_zarr(group).ome_zarr_version == ngff
    ome = group.attrs.get("ome", group.attrs)
    first, second = ome["omero"]["channels"]
    assert (first["label"], second["label"]) == ("700 nm", "850 nm")
    assert first["color"] != second["color"]
    assert first["window"] == second["window"] == {"min": -9, "max": 8570, "start": 0, "end": 8570}
    (multiscale,) = ome["multiscales"]
    assert multiscale["axes"][0]["unit"] == "second"
    assert multiscale["datasets"][0]["coordinateTransformations"][0]["scale"] == [2, 1, 0.1, 0.1]

    image = pa.read_image(path)
    assert_array_equal(image.data, data, strict=True)
    assert (image.grid, list(image.axes)) == (GRID, AXES)


def test_colours_follow_the_wavelengths_in_any_order(tmp_path):
    axes = [pa.Axis("wavelength", (800e-9, 850e-9, 700e-9), "m")]
    path = pa.write(tmp_path / "a.zarr", pa.Image(np.ones((3, *GRID.shape)), GRID, axes=axes))
    channels = zarr.open_group(path, mode="r").attrs["ome"]["omero"]["channels"]
    assert [each["color"] for each in channels] == ["00FF00", "FF0000", "0000FF"]


def test_version_0_4_is_checked_and_replaced_like_any_store(tmp_path, refusal):
    image = pa.Image(np.zeros(GRID.shape), GRID)
    path = pa.write(tmp_path / "a.zarr", image, ngff="0.4")
    (path / "0/0/0").unlink()
    assert "chunk is missing" in refusal(pa.read_image, path)
    assert not pa.read_image(pa.write(path, image, overwrite=True)).data.any()
    assert "only to OME-Zarr" in refusal(pa.write, tmp_path / "a.tif", image, ngff="0.4")
    assert "0.3" in refusal(pa.write, tmp_path / "b.zarr", image, ngff="0.3")
