"""Traces from detectors a little off a circle or sphere, as they would be on it."""

import numpy as np

from ...model.geometry.layout import Layout
from ...model.geometry.surfaces import Round
from ...model.sampling import Sampling
from ..polar_interpolation import TAPS, sinc_weights


class OntoRadius:
    """Shifts each trace by its detector's distance from the shape. Exact for a central source.

    With ``spreading``, the traces are waves, whose amplitude falls with distance.
    """

    def __init__(self, layout: Layout, sampling: Sampling, spreading: bool = True) -> None:
        shape = layout.shape
        assert isinstance(shape, Round)
        distances = shape.distances(layout.positions)
        shifts = (distances - shape.radius) / sampling.step
        self.needed = abs(shifts).max() > 1e-3
        if self.needed:
            self.first, self.weights = sinc_weights(shifts, band=0.65)
            if spreading:
                self.weights *= (distances[:, None] / shape.radius) ** ((layout.ndim - 1) / 2)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        if not self.needed:
            return traces
        margin, samples = abs(self.first).max() + TAPS, traces.shape[1]
        moved = np.zeros(traces.shape, np.result_type(traces, np.float32))
        for first in np.unique(self.first):
            rows = self.first == first
            padded = np.pad(traces[rows], [(0, 0), (margin, margin)], mode="edge")
            moved[rows] = sum(
                weight[:, None] * padded[:, margin + first + tap :][:, :samples]
                for tap, weight in enumerate(self.weights[rows].T.astype(moved.dtype))
            )
        return moved
