"""The part of each trace that the image depends on."""

import numpy as np

from ...model.grid import distance_range
from ..base import Problem
from ..filter_backproject import as_means, compose
from .cutoff import Cutoff, smooth_step
from .mollifier import Mollifier


class Record:
    """Takes a trace to ``r β(r) M(r)`` at the radii of ``means``, and no farther than needed.

    Nothing farther than ``reach`` from a detector gets a share of its trace.
    """

    def __init__(self, problem: Problem, cutoff: Cutoff, mollifier: Mollifier) -> None:
        blur = mollifier.width + 2 * problem.sampling.step
        # Later samples miss the grid. They fade out, as a sudden end would ring in a spectrum.
        fade = 3 * blur
        end = distance_range(problem.grid, problem.layout.positions)[1].max() + blur + fade
        self.means, self.conversion = as_means(problem, end)
        radii = self.means.radii
        self.weights = radii * cutoff.radial(radii) * smooth_step((end - radii) / fade)
        self.reach = self.means.end + blur
        self.samples = problem.sampling.count

    def then(self, matrix: np.ndarray) -> np.ndarray:
        """Return the matrix that does this to a trace, and then ``matrix``."""
        return compose(matrix * self.weights, self.conversion, self.samples)
