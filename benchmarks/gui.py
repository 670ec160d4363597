"""The first click, the focus slider's rate, pauses of the GUI thread, and how long Cancel takes.

Needs a display: on Linux, run it under ``xvfb-run -a -s "-screen 0 1600x1000x24"``.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from types import FrameType

import napari
from measuring import MOUSE, centred, duration, print_table
from qtpy.QtCore import QEventLoop, QTimer

from napari_photoacoustic.gui import precompile
from napari_photoacoustic.gui.docks.reconstruct.guided import Workbench
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.io.read import read

GRID = centred(0.024975 / 2, 333)


def spin(seconds: float, tick: Callable[[], object] = lambda: None, every: int = 1) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(tick)
    timer.start(every)
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def settle(viewer: napari.Viewer, tick: Callable[[], object] = lambda: None) -> None:
    spin(0.3, tick)
    for dock in viewer.window.dock_widgets.values():
        while dock.busy or dock.focus.preview.worker.busy or dock.traces.worker.busy:
            spin(0.1, tick)
    spin(0.3, tick)


def whose(frame: FrameType | None) -> str:
    """Say whether the innermost of the plugin and napari on this stack is the plugin."""
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in ("napari_photoacoustic", "napari", "vispy"):
            return "ours" if package == "napari_photoacoustic" else "napari"
        frame = frame.f_back
    return "Qt"


def pauses(viewer: napari.Viewer, action: Callable[[], object]) -> list[str]:
    """Return the longest time between two turns of the event loop, and our longest share of one.

    A thread samples the GUI thread's stack. The rest of a pause is napari's, mostly for
    building a layer's controls and for drawing.
    """
    turns: list[Counter[str]] = [Counter()]
    main, stop = threading.get_ident(), threading.Event()

    def sample() -> None:
        last = time.perf_counter()
        while not stop.wait(0.002):
            now = time.perf_counter()
            turns[-1][whose(sys._current_frames()[main])] += now - last
            last = now

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        action()
        settle(viewer, lambda: turns.append(Counter()))
    finally:
        stop.set()
        sampler.join()
    return [duration(max(t["ours"] for t in turns)), duration(max(t.total() for t in turns))]


def pause_rows(viewer: napari.Viewer) -> Iterator[list[str]]:
    scan = read(MOUSE)
    yield ["Show the sinogram", *pauses(viewer, lambda: display.add(viewer, layers.sinogram(scan)))]
    yield ["Open the dock", *pauses(viewer, lambda: open_reconstruct(viewer))]
    dock = open_reconstruct(viewer)
    actions = {
        "Reconstruct": dock.run,
        "Reconstruct again": dock.run,
        "Show the detectors": dock.acquisition.click,
        "Hide them": dock.acquisition.click,
        "Turn to Clean": lambda: setattr(dock, "step", "Clean"),
        "Turn to Reconstruct": lambda: setattr(dock, "step", "Reconstruct"),
        "Find the speed": dock.find_speed,
        "Move the slider": lambda: dock.focus.speed.setValue(100),
        "Turn to Analyse": lambda: setattr(dock, "step", "Analyse"),
    }
    for name, action in actions.items():
        yield [name, *pauses(viewer, action)]


def slider_row(dock: Workbench, seconds: float = 4.0) -> list[str]:
    dock.step = "Reconstruct"
    dock.grid_form.use(GRID)
    slider, preview, drawn = dock.focus.speed, dock.focus.preview, set()
    slider.setValue(0)
    settle(dock.viewer)
    # Only images that reach the screen count.
    canvas = dock.viewer.window._qt_viewer.canvas.native
    canvas.frameSwapped.connect(lambda: drawn.add(preview.shown))
    start = time.perf_counter()
    spin(seconds, lambda: slider.setValue((slider.value() + 1) % slider.maximum()), every=8)
    rate = len(drawn) / (time.perf_counter() - start)
    settle(dock.viewer)
    return [f"{rate:.1f}"]


def cancel_rows(dock: Workbench) -> Iterator[list[str]]:
    starts = {"Find the speed": dock.find_speed}
    starts |= dict.fromkeys(("galerkin", "model-based", "time-reversal"), dock.run)
    for name, start in starts.items():
        if name in dock.method_form.choice.values:
            dock.method_form.choice.set(name)
        waits = []
        for delay in (0.1, 0.3, 1.0, 3.0):
            start()
            spin(delay)
            if dock.busy:
                pressed = time.perf_counter()
                dock.cancel_button.native.click()
                while dock.busy:
                    spin(0.005)
                waits.append(time.perf_counter() - pressed)
        yield [name, duration(max(waits)) if waits else "ended sooner"]


def first_click(ahead: bool) -> list[str]:
    """Return the first click's time, that spent compiling before it, and the longest pause."""
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    if not ahead:
        precompile.start = lambda *_: None
    display.add(viewer, layers.sinogram(read(MOUSE)))
    dock = open_reconstruct(viewer)
    spin(0.25)
    turns = [time.perf_counter()]
    spin(1.0, lambda: turns.append(time.perf_counter()))
    while any(thread.name == precompile.THREAD for thread in threading.enumerate()):
        spin(0.1, lambda: turns.append(time.perf_counter()))
    clicked = time.perf_counter()
    dock.run()
    dock.wait()
    taken = time.perf_counter() - clicked
    viewer.close()
    before = [turns[-1] - turns[0], max(b - a for a, b in pairwise(turns))]
    return [duration(taken), *(duration(each) if ahead else "" for each in before)]


def first_click_rows() -> Iterator[list[str]]:
    """Time each in a new process that finds no compiled kernels."""
    for name, mode in (("Compiled ahead", "ahead"), ("Compiled at the click", "late")):
        with tempfile.TemporaryDirectory() as empty:
            printed = subprocess.check_output(
                [sys.executable, __file__, mode], env=os.environ | {"NUMBA_CACHE_DIR": empty}
            )
        yield [name, *json.loads(printed.splitlines()[-1])]


def main() -> None:
    if not MOUSE.exists():
        raise SystemExit(f"The measured mouse is not at {MOUSE}.")
    header = ["First click after installing", "Until the image", "Compiling before it"]
    print_table([*header, "Longest pause meanwhile"], first_click_rows())
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    settle(viewer)
    header = ["Action, for the first time", "Longest block by our code", "Longest pause in all"]
    print_table(header, pause_rows(viewer))
    dock = open_reconstruct(viewer)
    print_table(["Slider's images a second at 333²"], [slider_row(dock)])
    print_table(["Cancelled", "Longest wait"], cancel_rows(dock))
    viewer.close()


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(first_click(ahead=sys.argv[1] == "ahead")))
    else:
        main()
