import json
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr_models.v05.image import Image as ValidImage

import napari_photoacoustic as pa
from napari_photoacoustic.io import detect
from napari_photoacoustic.io.images import ome_zarr, ome_zarr_write
from napari_photoacoustic.io.images.ome_zarr import Store, open_store

PLANE = pa.Grid(x=(-0.003, 0.009, 1031), y=(0.01, 0.014, 75))
VOLUME = pa.Grid(x=(-0.003, 0.009, 261), y=(0.01, 0.014, 19), z=(-0.02, -0.001, 35))
TALL = pa.Grid(x=(0, 0, 1), y=(0.01, 0.014, 9), z=(0.001, 0.2, 263))
SMALL = pa.Grid(x=(0, 0.003, 4), y=(0, 0.002, 3))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ome.zarr"


@pytest.fixture
def saved(path, counting):
    return pa.write(path, pa.Image(counting(2, 3, 4, dtype="f4"), SMALL))


def levels(path):
    """Yield each level's values, and its pixel centres in m as the metadata give them."""
    group = zarr.open_group(path, mode="r")
    (multiscale,) = ValidImage.from_zarr(group).ome_attributes.multiscales
    assert {axis.unit for axis in multiscale.axes if axis.type == "space"} == {"millimeter"}
    for dataset in multiscale.datasets:
        values, (scale, shift) = group[dataset.path][...], dataset.coordinateTransformations
        spans = zip(multiscale.axes, values.shape, scale.scale, shift.translation, strict=True)
        yield values, {a.name: (first + step * np.arange(n)) / 1e3 for a, n, step, first in spans}


@pytest.mark.parametrize("grid", [PLANE, VOLUME, TALL])
def test_every_pixel_of_every_level_is_in_its_place(path, grid):
    # Each frame holds one coordinate, and a block's mean is then the coordinate of its centre.
    data = np.meshgrid(*grid.coordinates, indexing="ij")
    found = list(levels(pa.write(path, pa.Image(data, grid))))
    assert len(found) > 2
    for values, centres in found:
        expected = np.meshgrid(*(centres[name] for name in "zyx"[-grid.ndim :]), indexing="ij")
        assert_allclose(values, expected, atol=1e-12)
    assert_array_equal(pa.read_image(path).data, data)


def test_marker_off_centre_is_found_on_every_level(path):
    data = np.zeros(PLANE.shape, "u1")
    data[16:32, 800:816] = 255
    y, x = PLANE.coordinates
    for values, centres in levels(pa.write(path, pa.Image(data, PLANE))):
        assert values.max() == 255
        assert np.average(centres["x"], weights=values.sum(0)) == pytest.approx(x[800:816].mean())
        assert np.average(centres["y"], weights=values.sum(1)) == pytest.approx(y[16:32].mean())


def test_others_see_time_then_channel(path, counting):
    data = counting(2, 3, 5, 3, 4)
    pa.write(path, pa.Image(data, SMALL, {"a": np.nan}, axes=("mouse", "wavelength", "frame")))
    ((values, centres),) = levels(path)
    assert list(centres) == ["t", "c", "y", "x"]
    assert_array_equal(values, data.swapaxes(1, 2).reshape(10, 3, 3, 4))
    json.loads((path / "zarr.json").read_text(), parse_constant=pytest.fail)
    assert detect.identify(path) == "OME-Zarr"


def test_slabs_written_apart_equal_a_volume_written_whole(path, tmp_path, counting, refusal):
    data = counting(*VOLUME.shape, dtype="f4")
    store = ome_zarr_write.create_store(path, VOLUME, (), (), "f4")
    ome_zarr_write.write_frame(pickle.loads(pickle.dumps(store)), (), data[32:], 32)
    assert "unfinished" in refusal(pa.read_image, path)
    with pytest.raises(FileNotFoundError):
        zarr.open_group(path, mode="r")
    with pytest.raises(pa.InputError, match="not written"):
        ome_zarr_write.finish_store(store, "a")

    resumed = ome_zarr_write.resume_store(path)
    assert list(resumed.missing()) == [((), 0), ((), 16)]
    for first in (16, 0):
        ome_zarr_write.write_frame(resumed, (), data[first : first + 16], first)
    ome_zarr_write.finish_store(resumed, "a", {"late": 1})
    assert pa.read_image(path).recipe == {"late": 1}
    whole = pa.write(tmp_path / "b.zarr", pa.Image(data, VOLUME))
    for (ours, _), (expected, _) in zip(levels(path), levels(whole), strict=True):
        assert_array_equal(ours, expected)
    with pytest.raises(pa.InputError, match="already finished"):
        ome_zarr_write.write_frame(store, (), data)


@pytest.mark.parametrize(
    ("index", "first", "planes"), [((0,), 8, 8), ((0,), 0, 20), ((0,), 32, 16), ((-1,), 0, 16)]
)
def test_slab_off_the_chunk_boundaries_is_refused(path, index, first, planes):
    store = ome_zarr_write.create_store(path, VOLUME, (1,), None, "f4")
    with pytest.raises(pa.InputError, match=r"whole slabs|no frame"):
        ome_zarr_write.write_frame(store, index, np.ones((planes, 19, 261)), first)


@pytest.mark.parametrize("name", ["zarr.json", "0/zarr.json", "0/c/1/0/0"])
def test_lost_cut_and_altered_files(saved, refusal, name):
    file = saved / name
    whole = file.read_bytes()
    for content in (b"", whole[:-1], b"[]", b"\xff" + whole[1:]):
        file.write_bytes(content)
        refusal(pa.read_image, saved)
    file.unlink()
    refusal(pa.read_image, saved)


def test_pickle_codec_is_refused_unloaded(saved, refusal):
    file = saved / "0" / "zarr.json"
    file.write_text(file.read_text().replace("crc32c", "numcodecs.pickle"))
    assert "'codecs' is not as it was written" in refusal(pa.read_image, saved)


@pytest.mark.parametrize(("frames", "cause"), [(10**15, "GB of memory"), (10**6, "missing")])
def test_absurd_size(path, saved, refusal, frames, cause):
    claimed = Store(path, replace(open_store(saved).saved, shape=(frames, 3, 4)))
    (path / "zarr.json").write_text(json.dumps(claimed.group_metadata("a")))
    (path / "0" / "zarr.json").write_text(json.dumps(claimed.array_metadata(0)))
    assert cause in refusal(pa.read_image, path)


def test_foreign_and_mislabelled_stores(path, refusal):
    for version in (2, 3):
        zarr.open_group(path, mode="w", zarr_format=version)
        assert "no grid or recipe" in refusal(pa.read_image, path)
        assert detect.identify(path) is None
        shutil.rmtree(path)
    path.mkdir()
    assert "no zarr.json" in refusal(pa.read_image, path)
    path.rmdir()
    path.write_text("text")
    assert "is a folder" in refusal(pa.read_image, path)


def test_chunks_of_format_version_1_keep_their_sizes():
    assert [level.chunk for level in ome_zarr.levels(PLANE)[:2]] == [(75, 516), (37, 515)]
    assert [level.chunk for level in ome_zarr.levels(VOLUME)[:2]] == [(16, 19, 131), (8, 9, 130)]
