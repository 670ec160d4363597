"""Saved images come back as they were, and napari asks and drops as little as it can."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.settings import get_settings
from npe2 import PluginManager

import napari_photoacoustic as pa
from napari_photoacoustic.gui.plugin.defaults import adjust_napari
from napari_photoacoustic.gui.plugin.looks import saved_picture
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.gui.viewer.record import record_of, update_record
from napari_photoacoustic.model.recipe import geometry_as_dict

ROOT = Path(__file__).parents[3]
PLUGIN = "napari-photoacoustic"
IMAGE = pa.Image(
    np.arange(12.0).reshape(3, 4), pa.Grid((0.001, 0.004, 4), (-0.002, -0.001, 3)), {"note": "mine"}
)


@pytest.fixture
def viewer(viewer):
    """A viewer after the plugin's first use."""
    adjust_napari()
    return viewer


def save_with_the_default_type(viewer, path):
    (default, *_) = PluginManager.instance().iter_compatible_writers(["image"])
    assert default.plugin_name == "napari"
    return viewer.layers.save(str(path), selected=True, _writer=default)


@pytest.mark.parametrize(
    ("colormap", "y_axis"), [("magma", "up"), ({"name": "own", "colors": ["red", "blue"]}, "down")]
)
def test_an_image_reopens_as_it_was_shown(viewer, tmp_path, notifications, colormap, y_axis):
    display.add(viewer, layers.picture(IMAGE, "mouse", y_axis))
    (before,) = viewer.layers
    before.colormap, before.contrast_limits, before.gamma = colormap, (2, 7), 0.5
    save_with_the_default_type(viewer, tmp_path / "mouse.ome.tif")
    viewer.layers.clear()
    (after,) = viewer.open(tmp_path / "mouse.ome.tif", plugin=None)
    np.testing.assert_array_equal(after.data, IMAGE.data)
    np.testing.assert_allclose(after.extent.world, [[-2, 1], [-1, 4]])
    assert (after.contrast_limits, after.gamma) == ([2, 7], 0.5)
    ramp = np.linspace(0, 1, 9)
    np.testing.assert_allclose(after.colormap.map(ramp), before.colormap.map(ramp), atol=0.01)
    assert viewer.scene.camera.orientation2d[0] == y_axis
    assert (after.metadata["recipe"], notifications) == ({"note": "mine"}, [])


def test_a_format_without_metadata_gets_a_warning_only_for_our_layers(
    viewer, tmp_path, notifications
):
    viewer.add_image(np.eye(5))
    save_with_the_default_type(viewer, tmp_path / "plain.tif")
    assert not notifications
    viewer.layers.clear()
    display.add(viewer, layers.picture(IMAGE, "mouse"))
    save_with_the_default_type(viewer, tmp_path / "mouse.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "mouse.tif"), IMAGE.data)
    assert "without its pixel size" in notifications[-1]
    update_record(viewer.layers[0], stale="Its speed has changed.")
    for name in ("stale.ome.tif", "stale.tif"):
        with pytest.raises(OSError, match="out of date"):
            save_with_the_default_type(viewer, tmp_path / name)
        assert not (tmp_path / name).exists()


def test_no_reader_is_asked_for(viewer, scan, tmp_path, notifications):
    (tmp_path / "Scan_3").mkdir()
    for name in ("plain.tif", "foreign.ome.tif", "Scan_3/slice.tif"):
        tifffile.imwrite(tmp_path / name, np.eye(5))
    for name in ("plain.tif", "foreign.ome.tif", "Scan_3"):
        (layer,) = viewer.open(tmp_path / name, plugin=None)
        np.testing.assert_array_equal(np.squeeze(layer.data), np.eye(5))
    viewer.layers.clear()
    (layer,) = viewer.open(pa.write(tmp_path / "a.hdf5", scan), plugin=None)
    assert layer.metadata["scan"].geometry == scan.geometry
    cut = pa.write(tmp_path / "cut.ome.tif", IMAGE)
    cut.write_bytes(cut.read_bytes()[:-40])
    assert not viewer.open(cut, plugin=None)
    assert "cut.ome.tif" in notifications[-1]


def test_a_scans_folder_opens_without_a_question(viewer, shared_data):
    (layer,) = viewer.open(shared_data / "mouse-ithera" / "Scan_9", plugin=None)
    assert "scan" in layer.metadata


def test_the_users_own_choice_of_reader_stays(viewer):
    get_settings().plugins.extension2reader = {"*.h5": "napari", "*.tif": "other"}
    adjust_napari()
    chosen = get_settings().plugins.extension2reader
    assert (chosen["*.h5"], chosen["*.hdf5"]) == ("napari", PLUGIN)
    assert "*.ome.tif" not in chosen


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_version_opens_unmirrored(version, tmp_path):
    path = Path(shutil.copy(ROOT / "tests" / "io" / f"version-{version}.ome.tif", tmp_path))
    data, keywords, _ = saved_picture(path)
    np.testing.assert_array_equal(data.ravel(), pa.read_image(path).data.ravel())
    np.testing.assert_array_equal(np.sort(data.ravel()), np.sort(tifffile.imread(path).ravel()))
    assert min(keywords["scale"]) > 0


def test_a_map_that_no_viewer_saved_gets_its_usual_colours_and_its_probes_direction(tmp_path):
    recipe = {"scan": {"geometry": geometry_as_dict(pa.Line(8, 1e-3))}}
    light = pa.Axis("wavelength", (7e-7, 8e-7), "m")
    so2 = pa.unmix(pa.Image([IMAGE.data] * 2, IMAGE.grid, recipe, axes=[light])).so2
    content = saved_picture(pa.write(tmp_path / "so2.ome.tif", so2))
    assert (content[1]["contrast_limits"], record_of(content).y_axis) == ((0, 1), "down")
    assert content[1]["colormap"]["name"] == "blue-white-red"
