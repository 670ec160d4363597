"""A small, fine volume from its spectrum, without a Cartesian lattice of wave vectors.

Such a lattice must hold the whole sphere at the grid's resolution. In spherical harmonics, the
image's coefficients are needed only at the distances from the centre that the grid spans::

    fₗₘ(r) = ± 4π ∫ Hₗₘ(λ) jₗ(λr) λ² dλ
"""

from collections.abc import Iterable

import numpy as np
from scipy import special

from ...model.grid import describe_shape, distance_range
from ...model.memory import require_memory
from ...model.progress import Progress, heartbeat, subprogress
from ...numerics.parallel import parallel_for
from ...numerics.polar_interpolation import TAPS, HarmonicSynthesis, first_radius
from ..base import Problem
from ..coverage import grid_reach, surrounding
from .hartley import WaveLattice, degree_signs

_FREQUENCIES_AT_ONCE = 96
# Linear interpolation in a table of Bessel functions this fine is right to 2e-4.
_TABLE_STEP = 0.04
# Even the coarsest view of the whole sphere has a lattice of about this size.
_SMALL_LATTICE = 70**3
# A view of over half of the diameter has a lattice of under so many values for each pixel.
_WIDE_VIEW = 3


def suits_radial_volume(problem: Problem, lattice: WaveLattice, degree: int) -> bool:
    """Tell whether a `RadialVolume` takes less memory than the ``lattice`` would."""
    if lattice.size <= max(_SMALL_LATTICE, _WIDE_VIEW * problem.grid.size):
        return False
    radii = len(_radii(problem, lattice.frequencies)[1])
    spherical = _held(len(lattice.frequencies), degree, lattice.shape[0])
    return _held(radii, degree, problem.grid.shape[0]) < spherical + 3 * lattice.size


class RadialVolume:
    """Takes the spectrum at the ``frequencies`` of a `WaveLattice`, in ``blocks`` of them."""

    def __init__(self, problem: Problem, frequencies: np.ndarray, degree: int, order: int) -> None:
        shape, grid, dtype = surrounding(problem), problem.grid, problem.dtype
        step, self.radii = _radii(problem, frequencies)
        require_memory(
            dtype.itemsize * _held(len(self.radii), degree, grid.shape[0]),
            f"fourier on {describe_shape(grid)}",
            "Use larger pixels.",
        )
        self.frequencies, self.columns = frequencies, 2 * order + 1
        starts = range(0, len(frequencies), _FREQUENCIES_AT_ONCE)
        self.blocks = [slice(first, first + _FREQUENCIES_AT_ONCE) for first in starts]
        phases = _TABLE_STEP * np.arange(int(frequencies[-1] * self.radii[-1] / _TABLE_STEP) + 3)
        self.bessel = _spherical_bessel(degree, phases, dtype)
        self.bessel *= degree_signs(degree + 1).astype(dtype)
        # The spectrum comes multiplied by half the cube of its step, which is 2 frequencies[0].
        self.weights = (2 * np.pi * (frequencies / frequencies[0]) ** 2).astype(dtype)
        axes = [offsets.ravel() / step for offsets in shape.offsets(grid)]
        inner = int(self.radii[0] / step)
        self.synthesis = HarmonicSynthesis(axes, len(self.radii), degree, order, dtype, inner)
        self.inside = shape.covers(grid)

    def __call__(self, spectra: Iterable[np.ndarray], progress: Progress) -> np.ndarray:
        """Take ``cell · H`` as ``(degree, column, frequency)`` for each block to the image."""
        found = np.zeros((len(self.bessel), self.columns, len(self.radii)), self.bessel.dtype)
        for done, (block, spectrum) in enumerate(zip(self.blocks, spectra, strict=True), 1):
            self._add(spectrum * self.weights[block], self.frequencies[block], found)
            progress(0.7 * done / len(self.blocks))
        values = self.synthesis(found, subprogress(progress, 0.7, 1))
        return np.multiply(values.transpose(2, 0, 1), self.inside, order="C")

    def _add(self, spectrum: np.ndarray, frequencies: np.ndarray, found: np.ndarray) -> None:
        at = np.outer(frequencies, self.radii / _TABLE_STEP)
        below, share = at.astype(np.intp), (at % 1).astype(found.dtype)

        def add_degree(degree: int) -> None:
            table, used = self.bessel[degree], slice(2 * degree + 1)
            lower = table[below]
            found[degree, used] += spectrum[degree, used] @ (
                lower + share * (table[1:][below] - lower)
            )

        parallel_for(add_degree, len(found), len(found) * at.size * (10 + self.columns / 20))


def _radii(problem: Problem, frequencies: np.ndarray) -> tuple[float, np.ndarray]:
    """Return a step of a quarter of the shortest wavelength, and the radii that the grid needs."""
    step = np.pi / (2 * frequencies[-1])
    nearest = float(distance_range(problem.grid, np.array(surrounding(problem).centre))[0])
    stop = int(grid_reach(problem) / step) + TAPS // 2 + 1
    # Interpolating twice, the synthesis reaches twice as far inwards.
    return step, step * (
        np.arange(first_radius(nearest / step - TAPS // 2), stop + TAPS // 2) + 0.5
    )


def _held(radii: int, degree: int, planes: int) -> int:
    """Return about how many values a `HarmonicSynthesis` holds at once."""
    return radii * (2 * degree + 1) * (7 * degree + 3 * planes)


def _spherical_bessel(degree: int, x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return ``jₗ(x)`` with a row for each degree, for ascending x from zero."""
    table = np.empty((degree + 1, len(x)), dtype)
    # The recurrence is quick, but stable only where x exceeds the degree.
    split = int(np.searchsorted(x, degree + 1))
    far = x[split:]
    before, now = np.cos(far) / far, np.sin(far) / far
    for n in range(degree + 1):
        heartbeat()
        near = special.spherical_jn(n, x[:split])
        table[n, :split], table[n, split:] = np.where(abs(near) > 1e-12, near, 0), now
        before, now = now, (2 * n + 1) / far * now - before
    return table
