"""Random actions in a real viewer, with every number checked against the library after each.

Needs a display: on Linux, run it under ``xvfb-run -a -s "-screen 0 1600x1000x24"``.
"""

import argparse
import faulthandler
import gc
import importlib
import os
import sys
import time
import traceback
from itertools import product
from pathlib import Path

import napari

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from random_actions import RandomUser
from random_expectations import Notes, library_maps


def drop_old_layouts(viewer: napari.Viewer) -> None:
    """Free the grids of views that napari has replaced. It keeps them, and each slows drawing."""
    holder = viewer.window._qt_viewer.canvas.central_widget
    for widget in list(holder._widgets):
        if widget.parent is None:
            holder.remove_widget(widget)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=float("inf"), help="Stop after these.")
    given = parser.parse_args()
    faulthandler.enable()
    # Images are compared to their last digits, which change when FFTW takes over from SciPy.
    os.environ["PHOTOACOUSTIC_FFTW_WISDOM"] = "off"
    # Imports and compiled kernels must come before the freeze below.
    importlib.import_module("napari_photoacoustic.gui.docks.reconstruct.guided")
    for name, method in product(("rat", "ball"), ("auto", "delay-and-sum")):
        library_maps(Notes(name), method)
    viewer = napari.Viewer()
    viewer.window.resize(1000, 600)
    # Qt reports an error in a slot here, and goes on.
    errors: list[BaseException] = []
    sys.excepthook = lambda kind, error, traceback: errors.append(error)
    # Otherwise every collection would spend most of its time on the imported modules.
    gc.freeze()
    user, start = RandomUser(viewer, given.seed), time.monotonic()
    try:
        for number in range(1, given.count + 1):
            user.step()
            # Whole collections are slow. The one after each action takes only what is newer.
            if number % 50 == 0 or user.log[-1] in ("reopen_dock", "own_dock"):
                drop_old_layouts(viewer)
                gc.unfreeze()
                gc.collect()
                gc.freeze()
            if errors:
                raise errors[0]
            if number % 50 == 0:
                used = (
                    f"{time.process_time():.0f} s of processor, {gc.get_freeze_count():,} objects"
                )
                print(f"{number} actions, {used}", flush=True)
            if time.monotonic() - start > 60 * given.minutes:
                break
    finally:
        sys.excepthook = sys.__excepthook__
        for error in errors:
            traceback.print_exception(error)
        print(f"Completed {user.done.total()} actions: {dict(user.done)}")
        print(f"Checked: {dict(user.checked)}")
        print(f"Last actions: {user.log[-12:]}")
        print(f"Layers: {[layer.name for layer in viewer.layers]}", flush=True)
    viewer.close()


if __name__ == "__main__":
    main()
