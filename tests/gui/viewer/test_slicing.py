"""The frames of a lazy stack are computed while the window stays alive."""

import threading

import numpy as np

import napari_photoacoustic as pa
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.model.lazy import LazyStack

GRID = pa.Grid((0, 0.004, 5), (0, 0.003, 4))


def test_a_slider_does_not_wait_and_a_late_frame_covers_no_rerun(viewer, wait, qtbot):
    gate, threads = threading.Event(), {}

    def stack(offset):
        def compute(some):
            for (index,) in some:
                threads[offset + index] = threading.current_thread()
                assert offset or not index or gate.wait(20)
                yield np.full(GRID.shape, offset + index, np.float32)

        return layers.picture(pa.Image(LazyStack((9,), GRID.shape, np.float32, compute, 1), GRID))

    gate.set()
    (layer,) = display.add(viewer, stack(0))
    wait(lambda: layer.loaded)
    gate.clear()
    viewer.dims.set_point(0, 7)
    assert "computing" in viewer.canvas.overlays.text.text
    gate.set()
    wait(lambda: not viewer.canvas.overlays.text.text)
    assert layer.get_value((7, 0, 0)) == 7
    assert threads[7] is not threading.main_thread()

    gate.clear()
    viewer.dims.set_point(0, 2)
    display.replace(viewer, layer, stack(100))
    gate.set()
    qtbot.wait(200)
    wait(lambda: layer.loaded and layer.get_value((2, 0, 0)) == 102)


def test_a_volume_joins_a_lazy_stack_whose_frame_is_on_its_way(viewer, wait, qtbot):
    def compute(some):
        return (np.full(GRID.shape, index, np.float32) for (index,) in some)

    stack = pa.Image(LazyStack((9,), GRID.shape, np.float32, compute, 1), GRID)
    (layer,) = display.add(viewer, layers.picture(stack))
    viewer.dims.set_point(0, 7)
    grid = pa.Grid(*GRID.spans, (0, 0.002, 3))
    display.add(viewer, layers.picture(pa.Image(np.ones(grid.shape), grid)))
    qtbot.wait(50)
    display.present(viewer, [layer])
    viewer.dims.set_point(0, 5)
    wait(lambda: layer.loaded)
    assert layer.get_value((5, 0, 0, 0)) == 5
