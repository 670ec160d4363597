"""The guided dock's steps, each through its own controls."""

import threading

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.refocusing import Refocuser
from napari_photoacoustic.gui.docks.reconstruct.grid_form import RegionButton, region_grid
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.gui.widgets.worker import LatestOnlyWorker

GRID = pa.Grid(x=(-0.006, 0.006, 61), y=(-0.005, 0.005, 51))


def _pixel(viewer, x, y):
    """Return the canvas, and where on it a point in mm lies."""
    canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera
    right, up = (np.array([x, y]) - camera.center[:0:-1]) * camera.zoom
    return canvas, QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 - up))


def _copied_array(dock):
    dock.recipes.copy_button.click()
    names = {}
    exec(QApplication.clipboard().text(), names)
    return names["image"].data


def test_a_rerun_replaces_its_layer_unless_that_is_pinned(viewer, scan, open_scan, run):
    dock = open_scan(viewer, scan)
    dock.grid_form.use(GRID)
    first = run(dock)
    methods = dock.method_form.choice
    sonar = methods.widget.native.model().item(methods.values.index("sonar"))
    assert not sonar.isEnabled()
    assert "plane" in sonar.toolTip()
    assert methods.widget.native.model().item(methods.values.index("fbp")).isEnabled()

    methods.set("delay-and-sum")
    dock.grid_form.fields["x"].set((0.0, 0.006))
    assert run(dock) is first
    assert (first.name, first.metadata["recipe"]["method"]) == ("dot delay-and-sum", methods.get())
    np.testing.assert_allclose(first.extent.world, [[-5, 0], [5, 6]], atol=1e-9)
    dock.pin.click()
    methods.set("auto")
    assert run(dock) is not first
    assert first.name == "dot delay-and-sum (earlier settings)"
    assert (len(viewer.layers), dock.pin.isChecked()) == (3, False)


def test_looking_at_the_acquisition(shown_viewer, stack, open_scan, wait, qtbot, notifications):
    viewer = shown_viewer
    dock = open_scan(viewer, stack.replace(signals=stack.signals + 5, dead_channels=[3]))
    dock.grid_form.use(GRID)
    dock.acquisition.click()
    wait(lambda: dock.acquisition.layers)
    detectors, box = dock.acquisition.layers
    np.testing.assert_allclose(detectors.data[:, ::-1], stack.geometry.positions * 1e3)
    assert np.flatnonzero(detectors.face_color[:, 0] > 0.5).tolist() == [3]
    np.testing.assert_allclose(box.extent.world, [[-5, -6], [5, 6]], atol=1e-5)

    canvas, source = _pixel(viewer, 4, 2)
    qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=source)
    wait(lambda: dock.arrivals.plot.curves)
    distances = np.linalg.norm(stack.geometry.positions - (0.004, 0.002), axis=1)
    np.testing.assert_allclose(dock.arrivals.plot.curves[""][0], distances / 1500e-6, atol=0.06)
    viewer.layers.remove(box)
    wait(lambda: not dock.acquisition.isChecked())
    assert len(viewer.layers) == 2

    dock.step = "Clean"
    viewer.dims.set_current_step(0, 1)
    wait(lambda: dock.traces.plot.curves and not dock.traces.worker.busy)
    dock.traces.detector.setValue(7)
    after, expected = dock.traces.plot.curves["After"][1], stack.signals[1, 7]
    np.testing.assert_allclose(after, expected, atol=0.1 * expected.max())
    assert "offset of about 5" in dock.traces.note.text()
    dock.traces.kind.set("spectrum")
    assert dock.traces.plot.curves["Before"][0][-1] == pytest.approx(6, rel=0.01)

    dock.step = "Reconstruct"
    dock.region_button.click()
    (canvas, start), (_, end) = _pixel(viewer, 2, 0), _pixel(viewer, 5, 4)
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    # The last moves before the release are lost when the window is busy.
    qtbot.mouseMove(canvas, (start + end) / 2)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    wait(lambda: len(viewer.layers) == 2 and not dock.busy)
    region = viewer.layers[-1]
    np.testing.assert_allclose(region.extent.world[:, 1:], [[0, 2], [4, 5]], atol=0.15)
    assert region.scale[-1] < 0.07
    assert notifications == []


def test_a_region_is_drawn_on_a_slice_between_whole_millimetres(shown_viewer, qtbot, wait):
    viewer, grids = shown_viewer, []
    whole = pa.Grid(*[(-0.005, 0.005, 41)] * 3)
    display.add(viewer, layers.picture(pa.Image(np.ones(whole.shape), whole)))
    viewer.dims.set_point(0, 0.75)
    button = RegionButton(viewer, lambda: None)
    qtbot.addWidget(button)
    button.chosen.connect(grids.append)
    button.click()
    qtbot.wait(150)
    (canvas, start), (_, end) = _pixel(viewer, -1, 0), _pixel(viewer, 3, 2)
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(canvas, end)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=end)
    wait(lambda: not button.isChecked())
    ends = np.array(grids[0].spans)[:, :2] * 1e3
    np.testing.assert_allclose(ends, [(-1, 3), (0, 2), (-0.25, 1.75)], atol=0.15)


def test_a_region_of_a_volume_is_a_box_about_its_slice():
    whole = pa.Grid(*[(-0.01, 0.01, 41)] * 3)
    region = region_grid(whole, np.array([[0.0, 0.0, 0.009], [0.008, 0.004, 0.009]]))
    np.testing.assert_allclose(region.spans, [(0, 0.008, 41), (0, 0.004, 21), (0.007, 0.01, 16)])
    with pytest.raises(pa.InputError, match="larger rectangle"):
        region_grid(whole, np.array([[0.0, 0.0, 0.0], [0.008, 0.0001, 0.0]]))


def test_only_the_newest_waiting_request_runs(qtbot, wait):
    owner, gate, results = QWidget(), threading.Event(), []
    qtbot.addWidget(owner)
    worker = LatestOnlyWorker(owner)
    worker.done.connect(results.append)
    for number in range(5):
        worker.request(lambda job, number=number: gate.wait() and number)
    gate.set()
    wait(lambda: not worker.busy)
    assert results == [0, 4]


def test_the_sliders_preview_and_an_unclear_search_changes_nothing(
    viewer, scan, open_scan, wait, workers
):
    dock = open_scan(viewer, scan)
    dock.grid_form.use(GRID)
    focus = dock.focus
    for step in (50, 100, 160):
        focus.speed.setValue(step)
    focus.start.setValue(206)
    wait(lambda: not focus.preview.worker.busy)
    corrected = dock.scan_form.corrected()
    assert (corrected.speed_of_sound, corrected.start_time) == pytest.approx((1480, 0.25e-6))
    expected = Refocuser(pa.preprocess(scan), GRID).image(1480, 0.25e-6).data
    np.testing.assert_allclose(focus.preview.layer.data, expected, atol=1e-3)

    focus.range_form.fields["speeds"].set((1440, 1460))
    focus.find_button.click()
    wait(lambda: not dock.busy)
    assert "no clear peak" in dock.report
    assert (dock.scan_form.corrected().speed_of_sound, focus.plot.marked) == (1480, None)

    focus.speed.setValue(0)
    dock.acquisition.click()
    viewer.window.remove_dock_widget(dock.native)
    wait(lambda: not workers())
    assert [(layer.name, layer.visible) for layer in viewer.layers] == [("dot sinogram", True)]


def test_the_wavelength_slider_moves_the_preview(viewer, stack, open_scan, wait):
    open_scan(viewer, stack.replace(signals=np.tile(stack.signals, (2, 1, 1)), axes=["frame"]))
    dock = open_scan(viewer, stack)
    dock.grid_form.use(GRID)
    dock.focus.speed.setValue(199)
    wait(lambda: dock.focus.preview.active)
    first = dock.focus.preview.layer.data.max()
    assert viewer.dims.nsteps[0] == 2
    viewer.dims.set_point(0, 1)
    dock.focus.redraw()
    wait(lambda: not dock.focus.preview.worker.busy)
    assert dock.focus.preview.layer.data.max() == pytest.approx(first / 2, rel=0.01)
    assert viewer.canvas.overlays.text.text == "wavelength 850 nm"


def test_a_recipe_is_saved_loaded_and_copied(viewer, stack, run, wait, tmp_path, monkeypatch):
    path, saved = pa.write(tmp_path / "=it's.hdf5", stack), str(tmp_path / "recipe.json")
    for name in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (saved, ""))
    viewer.open(path, plugin="napari-photoacoustic")
    dock = open_reconstruct(viewer)
    dock.scan_form.fields["speed_of_sound"].widget.value = "1491.23456789012"
    dock.preprocess_form.fields["band"].high.widget.value = "2"
    dock.method_form.choice.set("delay-and-sum")
    dock.method_form.forms["delay-and-sum"].fields["envelope"].set(True)
    dock.grid_form.use(pa.Grid(x=(0.0, 0.006, 31), y=(0.0, 0.004, 12)))
    expected = run(dock).data
    np.testing.assert_array_equal(_copied_array(dock), expected)

    unmix = dock.analyse.unmix
    unmix.form.fields["threshold"].set(0.4)
    so2 = run(unmix)
    np.testing.assert_array_equal(_copied_array(dock), so2.data)
    dock.recipes.save_button.click()
    viewer.layers.clear()
    viewer.window.remove_dock_widget(dock.native)

    viewer.open(path, plugin="napari-photoacoustic")
    dock = open_reconstruct(viewer)
    dock.recipes.load_button.click()
    assert dock.analyse.unmix.form.fields["threshold"].get() == 0.4
    np.testing.assert_array_equal(run(dock).data, expected)

    dock.clean_button.native.click()
    wait(lambda: not dock.busy)
    dock.scan_form.choice.set(viewer.layers[-1])
    dock.scan_form.fields["start_time"].widget.value = "0.2"
    twice = run(dock)
    np.testing.assert_array_equal(_copied_array(dock), twice.data)

    (tmp_path / "recipe.json").write_text("{}")
    dock.recipes.load_button.click()
    assert "not a recipe" in dock.report


def test_closing_the_dock_stops_both_of_two_runs(viewer, scan, open_scan, wait, workers):
    dock = open_scan(viewer, scan)

    def endless(job):
        while not threading.Event().wait(0.005):
            job.report(0.5)

    for panel in (dock, dock.analyse.compare) * 2:
        panel.start(lambda: (endless, None, None))
    assert len(workers()) == 2
    viewer.window.remove_dock_widget(dock.native)
    wait(lambda: not workers())
