"""How well focused an image is, at any speed of sound.

Two measures come from the gradients ``a`` and ``b`` of the images from two halves of the array:

    kurtosis  = mean(|a + b|⁴) / mean(|a + b|²)²
    agreement = Σ a · b / √(Σ|a|² Σ|b|²)

Kurtosis needs no particular array, but at a wrong speed the rim of a small disc shrinks to a
point, which can score higher than the disc. Agreement cannot be fooled so, but it needs
detectors that face each other, and the phase of their response shifts its peak.
"""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from ..model.grid import Grid, coarse, corners, open_mesh, shrunk
from ..model.layout import Layout, place_on
from ..model.progress import Progress, part
from ..model.recognition import FLAT_TOLERANCE, principal_axes
from ..model.scan import Scan
from .refocusing import FilteredFrame, planes_in_depth

SPEED_STEP = 0.0027
"""The ratio, less one, of neighbouring speeds between which no peak can hide."""

_PIXELS, _PAIRS = 256**2, 256**3
# In pixels. With less, the kurtosis depends on where edges fall between the pixels.
_BLUR = 0.6
# In widths of the array. Nearer pixels show the single detectors, not the object.
_CLEARANCE = 0.04


class Sharpness:
    """Measures a single-frame scan within ``grid``, or within two planes of a volume."""

    def __init__(self, scan: Scan, grid: Grid) -> None:
        self.scan = scan
        layout, grid = place_on(scan.geometry, scan.dead_channels, grid)
        self.positions = positions = layout.positions
        if grid.ndim == 3 and min(grid.shape) > 1:
            views = planes_in_depth(grid, layout, _brightest(scan, layout, grid))
        else:
            views = [grid]
        self.views = [shrunk(view, max(_PIXELS, _PAIRS // len(positions))) for view in views]
        self.masks = [_clear_of_detectors(layout, view) for view in self.views]

        rays = positions - np.mean(corners(grid), axis=0)
        distances = np.linalg.norm(rays, axis=1)
        pixel = max(*self.views[0].spacing, SPEED_STEP * float(distances.min()))
        self.frame = FilteredFrame(scan, layout, grid, _BLUR * pixel)
        side = (positions - positions.mean(axis=0)) @ principal_axes(positions)[0][0] > 0
        self.halves = np.flatnonzero(side), np.flatnonzero(~side)
        directions = rays / np.maximum(distances, 1e-300)[:, None]
        self.opposed = bool((KDTree(directions).query(-directions)[0] < 0.1).mean() > 0.15)

    def __call__(self, speed: float, progress: Progress) -> tuple[float, float]:
        """Return the kurtosis and the agreement."""
        first, second = (
            self._gradients(speed, half, part(progress, i / 2, (i + 1) / 2))
            for i, half in enumerate(self.halves)
        )
        # Fourth powers in the signals' own unit could leave the range of single precision.
        scale = max(abs(first).max(), abs(second).max()) or 1.0
        first /= scale
        second /= scale
        energy = ((first + second) ** 2).sum(axis=0)
        spread = np.sqrt((first**2).sum() * (second**2).sum())
        if not spread or not energy.any():
            return 0.0, 0.0
        kurtosis = (energy**2).mean() / energy.mean() ** 2
        return float(kurtosis), float((first * second).sum() / spread)

    def _gradients(self, speed: float, detectors: np.ndarray, progress: Progress) -> np.ndarray:
        gradients = []
        for i, (view, mask) in enumerate(zip(self.views, self.masks, strict=True)):
            report = part(progress, i / len(self.views), (i + 1) / len(self.views))
            grid = self._stretched(view, speed)
            image = self.frame.back(grid, speed, self.scan.start_time, detectors, report).squeeze()
            gradients.append(np.stack([slope[mask] for slope in np.gradient(image)]))
        return np.hstack(gradients)

    def _stretched(self, view: Grid, speed: float) -> Grid:
        """Follow the object before a flat array, whose depth grows with the speed.

        On fixed pixels every feature would be thinner, and so seem sharper, at a lower speed.
        """
        extents = np.ptp(self.positions, axis=0)
        axis = int(extents.argmin())
        if extents[axis] > FLAT_TOLERANCE * extents.max():
            return view
        level, ratio = self.positions[0, axis], speed / self.scan.speed_of_sound
        first, last, count = view.spans[axis]
        span = level + (first - level) * ratio, level + (last - level) * ratio, count
        return dataclasses.replace(view, **{"xyz"[axis]: span})


def _brightest(scan: Scan, layout: Layout, grid: Grid) -> np.ndarray:
    rough = coarse(grid, 32)
    frame = FilteredFrame(scan, layout, rough, _BLUR * max(rough.spacing))
    volume = abs(frame.back(rough, scan.speed_of_sound, scan.start_time))
    volume *= _clear_of_detectors(layout, rough)
    index = np.unravel_index(volume.argmax(), volume.shape)
    return np.array([axis[i] for axis, i in zip(rough.coordinates, index, strict=True)])[::-1]


def _clear_of_detectors(layout: Layout, grid: Grid) -> np.ndarray:
    pixels = np.stack(np.broadcast_arrays(*open_mesh(grid)), axis=-1)
    clearance = _CLEARANCE * np.ptp(layout.positions, axis=0).max()
    mask = np.isinf(KDTree(layout.positions).query(pixels, distance_upper_bound=clearance)[0])
    if layout.shape is not None:
        mask &= layout.shape.covers(grid)
    return (mask if mask.any() else ~mask).squeeze()
