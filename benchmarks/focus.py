"""The speed of the focus slider, and the cost of `focus` in single reconstructions."""

import itertools
import time

from measuring import MOUSE, best_time, centred, duration, frame_time, print_table

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.refocusing import Refocuser
from napari_photoacoustic.analysis.single_frame import one_frame
from napari_photoacoustic.methods.default_grid import default_grid

GRID = centred(0.024975 / 2, 333)


def slider_row(scan: pa.Scan) -> list[str]:
    setup = best_time(lambda: Refocuser(scan, GRID), seconds=0.5)
    refocuser, speeds = Refocuser(scan, GRID), range(1400, 1600, 2)
    start = time.perf_counter()
    for speed in speeds:
        refocuser.image(speed)
    return [duration(setup), f"{len(speeds) / (time.perf_counter() - start):.0f}"]


def focus_row(scan: pa.Scan, grid: pa.Grid | None) -> list[str]:
    seconds = best_time(lambda: pa.focus(scan, grid=grid), least=2)
    shown = grid or default_grid(scan)
    warm = frame_time(scan, "auto", shown)
    speeds = itertools.count(1470.0, 0.1)
    planned = best_time(
        lambda: pa.reconstruct(scan.replace(speed_of_sound=next(speeds)), grid=shown), seconds=1.0
    )
    return [
        " × ".join(map(str, shown.shape)) + " (default)" * (grid is None),
        f"{pa.focus(scan, grid=grid).speed_of_sound:.1f} m/s",
        duration(seconds),
        f"{seconds / warm:.0f}",
        f"{seconds / planned:.0f}",
    ]


def main() -> None:
    if not MOUSE.exists():
        raise SystemExit(f"The measured mouse is not at {MOUSE}.")
    scan = pa.preprocess(one_frame(pa.read(MOUSE), None))
    print_table(["Slider set-up", "Images a second at 333²"], [slider_row(scan)])
    print_table(
        ["Grid", "Found", "Time", "Reconstructions, plan warm", "With planning"],
        (focus_row(scan, grid) for grid in (None, GRID)),
    )


if __name__ == "__main__":
    main()
