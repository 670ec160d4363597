"""The question of measured or simulated, the vendor's picture, and where the camera looks."""

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.choices import NEWER_STEPS
from napari_photoacoustic.gui.docks.importing.dock import open_import
from napari_photoacoustic.gui.docks.reconstruct.recipes import apply_recipe
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.model.recipe import Recipe

GRID = pa.Grid((0.0, 0.008, 21), (-0.002, 0.006, 41), blur=3e-4)


def thickness(layer):
    return layer.metadata["recipe"]["scan"]["slice_thickness"]


def test_a_scan_that_cannot_tell_is_asked_about_and_others_are_not(viewer, scan, open_scan, run):
    dock = open_scan(viewer, scan.replace(waves_assumed=True))
    form = dock.scan_form
    assert (form.waves.widget.native.currentText(), form.question.isHidden()) == ("Measured", False)
    assert thickness(run(dock)) == 1e-3
    assert "Taken as measured" in dock.report
    form.waves.set("2d")
    assert (thickness(run(dock)), form.question.isHidden()) == (None, True)
    assert "Taken as measured" not in dock.report

    open_scan(viewer, scan)
    assert (form.waves.get(), form.question.isHidden(), form.changes()) == ("2d", True, {})
    open_scan(viewer, pa.Scan(np.zeros((16, 50)), pa.Plane(4, 4, 1e-3)))
    assert form.waves.widget.native.isHidden()


def test_the_import_dock_asks_and_switches_no_file_that_knows(viewer, scan, tmp_path, run, wait):
    np.save(tmp_path / "a.npy", scan.signals)
    profile = pa.Profile(geometry=scan.geometry, sampling_rate=12e6)
    panel = open_import(viewer, tmp_path / "a.npy")
    panel.load_profile(pa.write_profile(tmp_path / "a.toml", profile))

    def imported():
        wait(lambda: panel.settled)
        return panel.parameters.waves.get(), run(panel).metadata["scan"].slice_thickness

    assert imported() == ("3d", 1e-3)
    panel.save_profile(tmp_path / "b.toml")
    wait(lambda: panel.settled)
    assert pa.read_profile(tmp_path / "b.toml").waves == "3d"
    panel.open(pa.write(tmp_path / "ours.hdf5", scan))
    assert imported() == ("2d", None)
    panel.open(pa.write(tmp_path / "slice.hdf5", scan.replace(slice_thickness=2e-3)))
    assert imported() == ("3d", 2e-3)
    panel.parameters.waves.set("2d")
    assert imported() == ("2d", None)


def test_the_vendors_picture_is_made_loaded_and_compared(viewer, scan, open_scan, run):
    scan = scan.replace(slice_thickness=1e-3)
    expected = pa.vendor_picture(pa.preprocess(scan, band=(None, 1e6)), GRID)
    dock = open_scan(viewer, scan)
    apply_recipe(dock, Recipe.from_dict(expected.recipe))
    assert dock.method_form.choice.get() == "vendor"
    np.testing.assert_array_equal(run(dock).data, expected.data)
    for words in "Vendor's picture", "0.2 mm × 0.4 mm, blurred by 0.3 mm", "Hilbert":
        assert words in dock.report
    section = dock.analyse.compare
    run(section)
    np.testing.assert_array_equal(section.comparison.images["vendor"].data, expected.data)

    dock.grid_form.fields["x"].set((0.0, 0.004))
    edited = dock.grid_form.grid()
    assert (edited.shape, edited.blur) == ((41, 11), 3e-4)


def test_a_version_1_recipe_brings_back_its_waves_speed_and_steps(viewer, scan, open_scan, run):
    cleaned = pa.preprocess(scan.replace(speed_of_sound=None), **dict.fromkeys(NEWER_STEPS, False))
    old = pa.reconstruct(cleaned, "fbp", GRID)
    for name in NEWER_STEPS:
        del old.recipe["preprocessing"][0]["options"][name]
    dock = open_scan(viewer, scan.replace(slice_thickness=1e-3, speed_of_sound=1469))
    apply_recipe(dock, Recipe.from_dict(old.recipe | {"format_version": 1}))
    assert dock.scan_form.waves.get() == "2d"
    assert {dock.preprocess_form.values()[name] for name in NEWER_STEPS} == {False}
    np.testing.assert_array_equal(run(dock).data, old.data)

    frames = [np.roll(scan.signals, 4 * (number % 5 == 2), axis=-1) for number in range(10)]
    open_scan(viewer, series := scan.replace(signals=np.array(frames), axes=["frame"]))
    steady = pa.reconstruct(pa.average_frames(pa.drop_breathing(series), 5), "fbp", GRID)
    notes = apply_recipe(dock, Recipe.from_dict(steady.recipe))
    assert "Enter that" not in " ".join(notes)
    np.testing.assert_array_equal(run(dock).data, steady.data)


@pytest.mark.parametrize("ndim", [2, 3])
def test_camera_and_contrast_go_to_the_object_and_not_to_the_rim(shown_viewer, ndim):
    grid = pa.Grid(*[(-0.02, 0.02, 81)] * ndim)
    mesh = np.meshgrid(*grid.coordinates, indexing="ij", sparse=True)
    rim = 50 * (abs(np.sqrt(sum(axis**2 for axis in mesh)) - 0.0195) < 4e-4)
    data = rim + np.exp(-sum((axis - 0.004) ** 2 for axis in mesh) / (2 * 0.001**2))
    geometry = {"type": "Ring", "count": 8, "radius": 0.02}
    if ndim == 3:
        geometry = {"type": "Sphere", "n_polar": 4, "n_azimuth": 8, "radius": 0.02}
    image = pa.Image(data, grid, {"scan": {"geometry": geometry}})
    (layer,) = display.add(shown_viewer, layers.picture(image))
    assert layer.contrast_limits[1] <= 1
    camera = shown_viewer.scene.camera
    for ndisplay in range(2, ndim + 1):
        shown_viewer.dims.ndisplay = ndisplay
        np.testing.assert_allclose(camera.center[-ndisplay:], 4, atol=1)
        assert min(shown_viewer.canvas.size) / camera.zoom < 25
    assert ndim == 2 or shown_viewer.dims.point[0] == pytest.approx(4, abs=0.6)
