"""The blur that regularises the local operator."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Mollifier:
    """``C (s² − |x|²)^k`` within the ``width`` s, of integral 1, with k the ``order``."""

    width: float
    order: int

    @property
    def deviation(self) -> float:
        """The standard deviation along any axis, which is what the sampling must resolve."""
        return self.width / math.sqrt(2 * self.order + 5)

    def profile(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the integrals over planes at ``offsets`` from the centre, and their slope."""
        u, k = offsets / self.width, self.order
        inside = np.maximum(1 - u**2, 0)
        common = inside**k / (self.width * special.beta(0.5, k + 2))
        return common * inside, common * u * (-2 * (k + 1) / self.width)

    def spectrum(self, wavenumbers: np.ndarray) -> np.ndarray:
        return special.hyp0f1(self.order + 2.5, -((wavenumbers * self.width / 2) ** 2))
