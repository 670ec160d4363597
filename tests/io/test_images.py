import errno
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa
from napari_photoacoustic.io.images import metadata
from napari_photoacoustic.io.images.read import check_destination

PLANE = pa.Grid(x=(-0.003, 0.003, 4), y=(0.01, 0.011, 3))
VOLUME = pa.Grid(x=(0, 0.003, 4), y=(0, 0.004, 3), z=(-0.005, 0.001, 2))
WAVELENGTHS = pa.Axis("wavelength", (700e-9, 730e-9), "m")
AWKWARD = 'Zoë\'s <b>"µ"</b> &amp; ]]> \0\x1b\r\n\t\x7f\udce9 🐭 </OME>'


@pytest.fixture
def image(counting):
    data = counting(3, 2, 3, 4, dtype="f4")
    return pa.Image(data, PLANE, {"method": "fourier"}, axes=("frame", WAVELENGTHS))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "coupe é.ome.tif"


@pytest.fixture(params=[".ome.tif", ".ome.zarr"])
def either(request, tmp_path):
    return tmp_path / f"coupe é{request.param}"


def assert_same(read, image):
    assert_array_equal(read.data, image.data, strict=True)
    assert (read.grid, read.axes, read.recipe) == (image.grid, image.axes, image.recipe)


@pytest.mark.parametrize(
    "grid",
    [
        PLANE,
        VOLUME,
        pa.Grid(x=(0.1, 0.1, 1), y=(-1 / 3, 1 / 7, 3), z=(2, 2, 1)),
        pa.Grid(x=(0, 1e-15, 3), y=(0, 0, 1)),
    ],
)
@pytest.mark.parametrize(
    ("leading", "axes"),
    [
        ((), ()),
        ((1, 1), ("frame", "wavelength")),
        ((2, 3), (WAVELENGTHS, "frame")),
        ((3, 2, 1, 2), ("frame", WAVELENGTHS, "mouse", pa.Axis("speed", (1480, 1500), "m/s"))),
    ],
)
def test_any_axes_come_back(either, counting, grid, leading, axes):
    image = pa.Image(counting(*leading, *grid.shape), grid, {"a": [0.1, None]}, axes=axes)
    assert pa.write(str(either), image) == either
    assert_same(pa.read_image(either), image)


@pytest.mark.parametrize("dtype", ["?", "i1", "u4", "i8", "f2", "f8", "c8"])
def test_number_types_come_back(either, counting, dtype):
    image = pa.Image(counting(3, 4, dtype=dtype), PLANE)
    assert_same(pa.read_image(pa.write(either, image)), image)


@pytest.mark.parametrize("name", ["R&D é.TIFF", "R&D #1 é.ZARR"])
def test_any_text_and_missing_values_come_back(tmp_path, name):
    axes = pa.Axis(AWKWARD), pa.Axis("wavelength", (1,), AWKWARD)
    image = pa.Image(np.full((1, 1, 3, 4), np.nan), PLANE, {AWKWARD: AWKWARD}, axes=axes)
    assert_same(pa.read_image(pa.write(tmp_path / name, image)), image)


def test_numpy_values_in_a_recipe_come_back_as_plain_ones(either):
    recipe = {"order": np.int64(3), "band": np.array([1.0, 2.0]), "c": np.float32(0.5)}
    pa.write(either, pa.Image(np.ones((3, 4)), PLANE, recipe))
    assert pa.read_image(either).recipe == {"order": 3, "band": [1, 2], "c": 0.5}


def test_tifffile_sees_axes_sizes_channels_and_origin(path, counting):
    data = counting(2, 5, 2, 3, 4)
    pa.write(path, pa.Image(data, VOLUME, axes=(WAVELENGTHS, "frame")))
    with tifffile.TiffFile(path) as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == ("ome", "TCZYX")
        assert_array_equal(tiff.asarray(), data.swapaxes(0, 1))
        assert tiff.pages.first.resolution == pytest.approx((10, 5))
        assert tiff.pages.first.resolutionunit == tifffile.RESUNIT.CENTIMETER
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == [1000, 2000, 6000]
    assert {pixels[f"PhysicalSize{axis}Unit"] for axis in "XYZ"} == {"µm"}
    assert [channel["Name"] for channel in pixels["Channel"]] == ["700 nm", "730 nm"]
    assert [plane["PositionZ"] for plane in pixels["Plane"][:3]] == [-5000, 1000, -5000]


@pytest.mark.parametrize("name", ["version-1.ome.tif", "version-1.ome.zarr"])
def test_file_of_format_version_1_still_opens(image, name):
    assert_same(pa.read_image(Path(__file__).with_name(name)), image)


def test_newer_format_version(either, image, refusal, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(metadata, "FORMAT_VERSION", 99)
        pa.write(either, image)
    assert "format version 99" in refusal(pa.read_image, either)


def test_existing_file_is_replaced_only_when_asked(path, image, refusal):
    path.write_text("earlier")
    assert "already exists" in refusal(check_destination, path, False)
    assert "already exists" in refusal(pa.write, path, image)
    assert path.read_text() == "earlier"
    pa.write(path, image, overwrite=True)
    assert_same(pa.read_image(path), image)
    assert list(path.parent.iterdir()) == [path]


def test_file_that_appears_during_the_write_is_kept(path, image, refusal, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("theirs"))
    assert "already exists" in refusal(pa.write, path, image)
    assert [file.read_text() for file in path.parent.iterdir()] == ["theirs"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space"), pa.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_failure_leaves_only_the_earlier_file(path, image, monkeypatch, failure, raised):
    def fail(_):
        raise failure

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        pa.write(path, image, overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_drive_without_hard_links(path, image, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    assert_same(pa.read_image(pa.write(path, image)), image)


def test_permissions_are_those_of_any_new_file(path, image):
    ordinary = path.with_name("notes.txt")
    ordinary.touch()
    assert pa.write(path, image).stat().st_mode == ordinary.stat().st_mode


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.png", ".ome.tif"), ("absent/a.tif", "does not exist"), ("folder.tif", "A folder")],
)
def test_bad_destination(tmp_path, image, refusal, name, cause):
    (tmp_path / "folder.tif").mkdir()
    assert cause in refusal(check_destination, tmp_path / name, True)
    assert cause in refusal(pa.write, tmp_path / name, image, overwrite=True)


@pytest.mark.parametrize(
    ("thing", "cause"),
    [
        (pa.Scan(np.ones((4, 9)), pa.Ring(4, 1)), "Scans are written as IPASC HDF5"),
        ([1, 2], "A list cannot be written"),
        (pa.Image(np.ones((3, 4)), PLANE, {"mask": {1}}), "holds a set"),
        (pa.Image(np.ones((0, 3, 4)), PLANE), "empty"),
        (pa.Image(np.full((3, 4), 2**53 + 1), PLANE), "cannot hold these int64"),
    ],
)
def test_what_cannot_be_written(path, refusal, thing, cause):
    assert cause in refusal(pa.write, path, thing)
    assert not list(path.parent.iterdir())


def test_missing_and_foreign_images(path, refusal):
    assert "no such file" in refusal(pa.read_image, path)
    path.write_text("not a picture")
    assert "not a TIFF" in refusal(pa.read_image, path)
    tifffile.imwrite(path, np.ones((5, 5), "u1"))
    assert "no grid or recipe" in refusal(pa.read_image, path)


def test_truncated_image_is_refused_without_logging(path, image, refusal, caplog):
    data = pa.write(path, image).read_bytes()
    for size in [*range(6, len(data), 97), len(data) - 1]:
        path.write_bytes(data[:size])
        assert "cut short" in refusal(pa.read_image, path)
    assert not caplog.records


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"shape": [3, 2, 3, 4]', '"shape": [3, 2, 3000000, 4000000]', "room for"),
        ('"shape": [3, 2, 3, 4]', '"shape": [3, 1, 3, 4]', "does not hold the 3 planes"),
        ('"float32"', '"uint8"', "describes uint8"),
        ("?>", '?><!DOCTYPE OME [<!ENTITY a "b">]>', "never expanded"),
    ],
)
def test_description_that_was_tampered_with(path, image, refusal, old, new, cause):
    pa.write(path, image)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(old, new))
    assert cause in refusal(pa.read_image, path)


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "a.nii.gz"])
def test_stack_is_asked_for_each_frame_once_and_never_whole(tmp_path, image, name):
    asked, data = [], image.data

    class Lazy:
        shape, dtype = data.shape, data.dtype

        def __getitem__(self, index):
            asked.append(index)
            return data[index]

    vars(image)["data"] = Lazy()
    pa.write(tmp_path / name, image)
    assert sorted(asked) == list(np.ndindex(3, 2))


def test_big_endian_values_come_back(either, counting):
    image = pa.Image(counting(3, 4, dtype=">f4"), PLANE)
    assert_array_equal(pa.read_image(pa.write(either, image)).data, image.data)
