"""Which frames a reconstruction in the viewer takes, and when it computes them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import napari_photoacoustic as pa

from ..analysis.choices import reconstruct_by
from ..methods.field_of_view import default_grid
from ..model.lazy import is_lazy, streamed
from ..model.progress import Progress, watching
from .jobs import Job

_MOST_FRAMES_AT_ONCE = 32
# So many samples are read in a few seconds, to fit a volume's grid to the object. Other lazy
# scans start at once, on the whole view.
_MOST_SAMPLES_SURVEYED = 2**28
# Drawing a volume takes all its planes, so they are computed where that can be cancelled.
_LARGEST_VOLUME_HELD = 2**30


@dataclass(frozen=True)
class FrameChoice:
    """``positions`` are those of the slices, and ``spacing`` is that of the volume's planes."""

    frames: slice | list[int] | None = None
    wavelengths: list[float] | None = None
    average: int | None = None
    stack: bool = False
    positions: list[float] | None = None
    spacing: float | None = None

    def applied_to(self, scan: pa.Scan) -> pa.Scan:
        scan = pa.select_frames(scan, self.frames, wavelengths=self.wavelengths)
        return scan if self.average in (None, 1) else pa.average_frames(scan, self.average)

    def stepping(self, step: float, axis: pa.Axis, length: int) -> "FrameChoice":
        """Return the choice for a scan whose frames along ``axis`` are ``step`` apart in z."""
        # An image that holds its own positions shows what selecting and averaging make of them.
        z = step * np.arange(length).reshape(-1, 1, 1)
        chosen = pa.select_frames(
            pa.Image(z, pa.Grid((0, 0, 1), (0, 0, 1)), axes=[axis]), self.frames
        )
        chosen = pa.average_frames(chosen, 1 if self.average is None else self.average)
        return replace(self, positions=chosen.data.ravel().tolist())

    def reconstruct(
        self,
        scan: pa.Scan,
        job: Job,
        progress: Progress,
        method: str,
        grid: pa.Grid | None,
        **options: Any,
    ) -> pa.Image:
        """Do as `reconstruct`, but leave the frames of a long scan until they are shown."""
        leading: tuple[int, ...] = scan.signals.shape[:-2]
        count = math.prod(leading)
        is_long = count > _MOST_FRAMES_AT_ONCE or (count > 1 and is_lazy(scan.signals))
        if not is_long and not self.stack:
            return reconstruct_by(
                scan, method, grid, progress=progress, preview=job.offer, **options
            )
        if grid is None and self.stack and scan.signals.size <= _MOST_SAMPLES_SURVEYED:
            with watching(progress):
                grid = default_grid(scan, every_frame=True)
        image = reconstruct_by(scan, method, grid, lazy=True, **options)
        if self.stack:
            image = pa.stack_frames(image, self.positions, spacing=self.spacing)
            if image.data.nbytes <= _LARGEST_VOLUME_HELD:
                data = np.asarray(streamed(image.data, progress))
                return pa.Image(data, image.grid, image.recipe, axes=image.axes)
        # The viewer's thread then finds the first frame ready, and any refusal is reported.
        image.data[(0,) * len(leading)]
        return image


def frame_notes(image: pa.Image) -> list[str]:
    """Return what was done to the frames, for the dock's report."""
    steps = [*image.recipe["scan"].get("selection", ()), *image.recipe.get("selection", ())]
    waiting = ["Each frame is computed when the slider reaches it."] * is_lazy(image.data)
    return [*waiting, *(f"• {step['summary']}" for step in steps)]
