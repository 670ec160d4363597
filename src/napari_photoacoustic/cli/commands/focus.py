"""``photoacoustic focus``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...io.paths import as_path
from ...model.units import METRES_PER_SECOND
from .. import describe, terminal
from ..flags import grid_flags, paths, preprocess_flags, scan_flags
from ..flags.base import Flag, Given
from ..flags.values import fields, positive

if TYPE_CHECKING:
    from ...analysis.autofocus.focus import Focus

_CURVE_ROWS, _BAR = 21, 40

FLAGS = [
    Flag("FILE", "", "A scan, as for reconstruct."),
    Flag(
        "--speeds",
        "LOW:HIGH",
        "The speeds to allow, in m/s. (default: 1300:1720, and beyond if the peak is there)",
        None,
        "speeds",
    ),
    scan_flags.FRAME,
    Flag("--output", "FILE", "Also write the sharpness curve as CSV.", short="-o"),
    Flag("--overwrite", "", "Replace the output if it exists."),
    *scan_flags.FLAGS,
    *grid_flags.FLAGS,
    *preprocess_flags.FLAGS,
]


def focus(given: Given, words: Sequence[str]) -> None:
    """Find the speed of sound at which the image is sharpest."""
    from ... import preprocess
    from ...analysis.autofocus.focus import focus as autofocus
    from ...analysis.export import check_export
    from ...analysis.single_frame import one_frame

    output, overwrite = given.get("--output"), given.get("--overwrite", False)
    if output is not None:
        paths.protect(scan_flags.files(given), as_path(output))
        check_export(output, ".csv", overwrite)
    speeds = None
    if (typed := given.get("--speeds")) is not None:
        ends = fields("--speeds", typed, "LOW:HIGH")
        low, high = (positive("Each end of --speeds", end, METRES_PER_SECOND) for end in ends)
        speeds = low, high
    frame, preprocessing = scan_flags.read_frame(given), preprocess_flags.read_preprocessing(given)
    grid_for = grid_flags.read_grid(given)

    scan = scan_flags.read_scan(given)
    terminal.show(describe.scan_rows(scan))
    scan = one_frame(scan, frame)
    # Without flags, the search preprocesses and chooses its grid at the middle of the range.
    if preprocessing:
        scan = preprocess(scan, **preprocessing)
    grid = None
    if grid_flags.any_given(given):
        grid = grid_for(scan if preprocessing else preprocess(scan, pulse_energy=False))
    with terminal.progress("Focusing") as progress:
        found = autofocus(scan, speeds, grid, progress=progress)
    terminal.show([("Sharpness", line) for line in (found.measure, *_curve(found))])
    doubt = "" if found.clear else " (no clear peak)"
    terminal.show([("Sharpest at", f"{found.speed_of_sound:.1f} m/s{doubt}")])
    if output is not None:
        found.table.write_csv(output, overwrite=overwrite)
        terminal.show([("Wrote", output)])


def _curve(found: "Focus") -> list[str]:
    """Return a bar for the best of each run of speeds, so that a narrow peak is not skipped."""
    heights = (found.sharpness - found.sharpness.min()) / (np.ptp(found.sharpness) or 1.0)
    runs = np.array_split(np.arange(len(heights)), min(_CURVE_ROWS, len(heights)))
    best = (run[heights[run].argmax()] for run in runs)
    return [f"{found.speeds[i]:6.5g} m/s |{'#' * round(_BAR * heights[i])}" for i in best]
