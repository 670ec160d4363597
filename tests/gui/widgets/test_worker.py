"""What happens in mid-run. The method is a stand-in that iterates until the test lets it end."""

import threading

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.gui.widgets.worker import Job
from napari_photoacoustic.model.errors import warn

GRID = pa.Grid(x=(0.0, 0.004, 5), y=(0.0, 0.005, 6))
RECONSTRUCT = pa.reconstruct


class Iteration:
    def __init__(self):
        self.may_end = threading.Event()
        self.value, self.error, self.threads = 1.0, None, []

    def __call__(self, scan, method, grid, *, progress, preview):
        self.recipe = RECONSTRUCT(scan, "delay-and-sum", GRID, lazy=True).recipe
        self.threads.append(threading.current_thread())
        while not self.may_end.wait(0.005):
            progress(0.5)
            preview(self._image(self.value))
        if self.error:
            raise self.error
        return self._image(9.0)

    def _image(self, value):
        return pa.Image(np.full(GRID.shape, value), GRID, self.recipe | {"value": value})


@pytest.fixture
def iteration(monkeypatch):
    iteration = Iteration()
    monkeypatch.setattr(pa, "reconstruct", iteration, raising=False)
    yield iteration
    iteration.may_end.set()


def _state(viewer):
    return (
        [(layer, layer.visible, tuple(layer.scale)) for layer in viewer.layers],
        set(viewer.layers.selection),
        viewer.canvas.overlays.scale_bar.visible,
    )


@pytest.fixture
def running(viewer, scan, open_scan, iteration, wait):
    """A dock whose first estimate is on screen, and the viewer's state before the run."""
    dock = open_scan(viewer, scan)
    before = _state(viewer)
    dock.run()
    wait(lambda: len(viewer.layers) == 2)
    return dock, before


def test_one_layer_shows_the_estimates_and_then_the_result(viewer, running, iteration, wait):
    dock, _ = running
    layer = viewer.layers[-1]
    dock.run()
    iteration.value = 2.0
    wait(lambda: layer.data.max() == 2)
    assert 50 <= dock.progress_bar.value < 100
    iteration.may_end.set()
    wait(lambda: not dock.busy)
    assert list(viewer.layers)[1:] == [layer]
    assert layer.data.max() == layer.metadata["recipe"]["value"] == 9
    (thread,) = iteration.threads
    assert thread is not threading.main_thread()


def test_cancel_and_failure_leave_the_layers_as_they_were(
    viewer, running, iteration, wait, workers
):
    dock, before = running
    dock.cancel_button.native.click()
    wait(lambda: not dock.busy)
    assert (dock.report, workers(), _state(viewer)) == ("Cancelled.", [], before)
    assert dock.run_button.enabled

    dock.run()
    wait(lambda: len(viewer.layers) == 2)
    iteration.error = pa.InputError("It diverged.")
    iteration.may_end.set()
    wait(lambda: not dock.busy)
    assert (dock.report, _state(viewer)) == ("It diverged.", before)


def test_deleting_the_input_cancels(viewer, running, wait, workers):
    dock, _ = running
    del viewer.layers[0]
    wait(lambda: not dock.busy)
    assert (list(viewer.layers), workers()) == ([], [])


def test_deleting_the_estimate_still_gives_the_result(viewer, running, iteration, wait):
    dock, _ = running
    del viewer.layers[-1]
    iteration.may_end.set()
    wait(lambda: not dock.busy)
    assert viewer.layers[-1].data.max() == 9


def test_closing_the_dock_cancels(viewer, running, wait, workers):
    dock, before = running
    viewer.window.remove_dock_widget(dock.native)
    wait(lambda: not workers())
    assert _state(viewer) == before


def test_closing_the_viewer_cancels(viewer, running, wait, workers):
    viewer.close()
    wait(lambda: not workers())


def test_jobs_at_the_same_time_keep_their_own_warnings(wait):
    together = threading.Barrier(2)

    def work(text):
        together.wait()
        warn(text)
        together.wait()

    first, second = Job(lambda _: work("first")), Job(lambda _: work("second"))
    wait(lambda: not first.running and not second.running)
    assert (first.warnings, second.warnings) == (["first"], ["second"])
