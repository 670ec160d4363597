"""What a method declares, and what its plan is built from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.grid import Grid
from ..model.layout import Layout
from ..model.options import Options
from ..model.progress import Progress

ANY_POINTS = ("ring", "line", "points")


@dataclass(frozen=True)
class Problem:
    """All that a plan may depend on. Time is given as the distance that sound travels in it."""

    layout: Layout
    grid: Grid
    start: float
    step: float
    samples: int
    quantity: str
    dtype: np.dtype

    @property
    def end(self) -> float:
        return self.start + self.step * (self.samples - 1)

    @property
    def radii(self) -> np.ndarray:
        """How far sound has travelled at each sample."""
        return self.start + self.step * np.arange(self.samples)


class Plan(ABC):
    """Tables built once for a `Problem` and reused for each frame, perhaps by several threads.

    ``chosen`` holds the values picked for automatic options; they go into the recipe.
    ``cautions`` are issued as warnings with every reconstruction.
    """

    chosen: Mapping[str, Any] = {}
    cautions: tuple[str, ...] = ()

    @abstractmethod
    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the image of one ``(detector, sample)`` frame, leaving the frame unchanged."""


@dataclass(frozen=True)
class Method:
    """A reconstruction method. Its widget, flags and row in the docs come from this.

    A declaration must import quickly, so ``plan`` imports SciPy and numba only when called.
    """

    name: str
    label: str
    summary: str
    reference: str
    geometries: tuple[str, ...]
    options: type[Options]
    plan: Callable[[Problem, Any], Plan]
    quantitative: bool = True
    """Whether the result is the initial pressure, in the unit of the signals."""

    def misfit(self, layout: Layout) -> str | None:
        """Return why the method cannot be used with these detectors, if it cannot."""
        if layout.kind in self.geometries:
            return None
        shapes = " or a ".join(self.geometries)
        return f"{self.name} needs detectors on a {shapes}, but there are {layout.describe()}"
