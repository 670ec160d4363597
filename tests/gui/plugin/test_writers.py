import numpy as np
import pytest
import tifffile
from napari.layers import Image as ImageLayer
from napari.layers import Layer
from npe2 import PluginManager, PluginManifest

import napari_photoacoustic as pa
from napari_photoacoustic.gui.plugin import writers
from napari_photoacoustic.gui.viewer import layers
from napari_photoacoustic.io.images.read import read_record

IMAGE = pa.Image(
    np.arange(24, dtype=np.int16).reshape(2, 3, 4),
    pa.Grid((0.0011, 0.0041, 4), (-0.0007, 0.0003, 3)),
    {"note": "mine"},
    axes=[pa.Axis("wavelength", (7e-7, 8e-7), "m")],
)


@pytest.fixture(autouse=True)
def _plugins(qapp):
    PluginManager.instance().discover()


@pytest.fixture
def layer():
    return Layer.create(*layers.picture(IMAGE))


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_an_untouched_layer_comes_back_exactly(layer, tmp_path, name):
    found = pa.read_image(*layer.save(str(tmp_path / name)))
    np.testing.assert_array_equal(found.data, IMAGE.data, strict=True)
    assert (found.grid, found.axes, found.recipe) == (IMAGE.grid, IMAGE.axes, IMAGE.recipe)


def test_a_layer_is_saved_where_it_now_lies(layer, tmp_path):
    layer.scale, layer.translate, layer.units = (1, -10, 20), (0, 50, 7), ("pixel", "um", "um")
    found = pa.read_image(*layer.save(str(tmp_path / "a.ome.tif")))
    np.testing.assert_allclose(found.grid.spans, [(7e-6, 67e-6, 4), (30e-6, 50e-6, 3)])
    np.testing.assert_array_equal(found.data, IMAGE.data[:, ::-1])


def test_a_missing_extension_is_added_without_replacing_a_file(layer, tmp_path):
    arguments = str(tmp_path / "a"), [layer.as_layer_data_tuple()]
    writers.write_nifti(*arguments)
    assert read_record(tmp_path / "a.nii.gz").grid == IMAGE.grid
    with pytest.raises(OSError, match="already exists"):
        writers.write_nifti(*arguments)


def test_scans_and_images_each_go_only_to_their_own_formats(layer, scan, tmp_path):
    sinogram = Layer.create(*layers.sinogram(scan))
    assert pa.read(*sinogram.save(str(tmp_path / "a.hdf5"))).geometry == scan.geometry
    for wrong, name, cause in (
        (sinogram, "b.ome.tif", "is a sinogram"),
        (layer, "b.hdf5", "not a scan"),
        (ImageLayer(np.eye(3)), "b.nii", "no physical units"),
    ):
        with pytest.raises(OSError, match=cause):
            wrong.save(str(tmp_path / name))


def test_plain_saving_is_as_it_was(tmp_path):
    flat = pa.Image(np.eye(5), pa.Grid((0, 1, 5), (0, 1, 5)))
    for plain, name in (
        (Layer.create(*layers.picture(flat)), "a.tif"),
        (ImageLayer(np.eye(5)), "b.ome.tif"),
    ):
        (saved,) = plain.save(str(tmp_path / name))
        np.testing.assert_array_equal(tifffile.imread(saved), plain.data)
        with pytest.raises(pa.InputError, match="no grid or recipe"):
            pa.read_image(saved)


def test_naparis_writer_stays_the_default_whichever_plugin_is_found_first():
    manager = PluginManager()
    for name in ("napari-photoacoustic", "napari"):
        manager.register(PluginManifest.from_distribution(name))
    assert next(manager.iter_compatible_writers(["image"])).command == "napari.write_image"
