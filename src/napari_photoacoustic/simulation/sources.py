"""Absorbers whose means are known in closed form."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import checks
from ..model.errors import InputError


class Source(ABC):
    """One shape of a phantom. Where shapes overlap, their values add."""

    centre: tuple[float, ...]
    value: float

    @property
    @abstractmethod
    def reach(self) -> float:
        """The distance from the centre beyond which the source is zero."""

    @property
    def detail(self) -> float:
        """The size of its finest feature."""
        return self.reach

    @abstractmethod
    def at(self, offsets: list[np.ndarray]) -> np.ndarray:
        """Return the values at x, y and perhaps z, measured from the centre."""

    @abstractmethod
    def means(self, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return the ``(detector, radius)`` means, for ascending radii from zero up."""

    def span(self, positions: np.ndarray) -> tuple[float, float]:
        """Return the least and the greatest radius at which any of the means is not zero."""
        distances = self._distances(positions)
        return max(distances.min() - self.reach, 0), distances.max() + self.reach

    def _settle(self, dimensions: tuple[int, ...], **lengths: Any) -> None:
        kind = type(self).__name__
        centre = checks.real_array(f"The centre of a {kind}", self.centre).astype(float)
        if centre.ndim != 1 or len(centre) not in dimensions:
            counts = " or ".join(map(str, dimensions))
            raise InputError(f"The centre of a {kind} needs {counts} coordinates, not {centre}.")
        self.__dict__.update(
            {name: checks.positive(f"The {name} of a {kind}", v) for name, v in lengths.items()},
            centre=tuple(centre.tolist()),
            value=checks.finite(f"The value of a {kind}", self.value),
        )

    def _distances(self, positions: np.ndarray) -> np.ndarray:
        return np.linalg.norm(positions - self.centre, axis=1, keepdims=True)


class Radial(Source):
    """A source that depends only on the distance from its centre."""

    @abstractmethod
    def projected(self) -> Source:
        """Return a 3D source's integral along parallel lines, as a 2D source at the origin."""


@dataclass(frozen=True)
class Disc(Radial):
    """A uniform disc, or a ball if the centre has three coordinates."""

    centre: tuple[float, ...]
    radius: float
    value: float = 1.0

    def __post_init__(self) -> None:
        self._settle((2, 3), radius=self.radius)

    @property
    def reach(self) -> float:
        return self.radius

    def at(self, offsets: list[np.ndarray]) -> np.ndarray:
        return np.where(sum(offset**2 for offset in offsets) <= self.radius**2, self.value, 0.0)

    def means(self, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        d = self._distances(positions)
        room = np.maximum(self.radius**2 - (d - radii) ** 2, 0)
        share = room / np.maximum(np.maximum(4 * d * radii, room), 1e-300)
        if len(self.centre) == 2:
            share = np.arcsin(np.sqrt(share)) * (2 / np.pi)
        return self.value * share

    def projected(self) -> Source:
        return _Dome.under(self.radius, self.value, 0)


@dataclass(frozen=True)
class Gaussian(Radial):
    """``value · exp(−r² / 2 width²)``, in 2D or 3D."""

    centre: tuple[float, ...]
    width: float
    value: float = 1.0

    def __post_init__(self) -> None:
        self._settle((2, 3), width=self.width)

    @property
    def reach(self) -> float:
        return 6 * self.width

    @property
    def detail(self) -> float:
        return self.width

    def at(self, offsets: list[np.ndarray]) -> np.ndarray:
        return self.value * np.exp(-sum(offset**2 for offset in offsets) / (2 * self.width**2))

    def means(self, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        from scipy import special

        d, r = self._distances(positions) / self.width, radii / self.width
        spread = special.i0e(d * r) if len(self.centre) == 2 else special.exprel(-2 * d * r)
        return self.value * np.exp(-((d - r) ** 2) / 2) * spread

    def projected(self) -> Source:
        return Gaussian((0.0, 0.0), self.width, self.value * self.width * math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class Bump(Radial):
    """The polynomial bump ``value · (1 − r²/radius²)^power``, in 2D or 3D."""

    centre: tuple[float, ...]
    radius: float
    value: float = 1.0
    power: int = 3

    def __post_init__(self) -> None:
        self._settle((2, 3), radius=self.radius)
        self.__dict__["power"] = checks.whole("The power of a Bump", self.power)

    @property
    def reach(self) -> float:
        return self.radius

    def _profile(self, r: np.ndarray) -> np.ndarray:
        return self.value * np.maximum(1 - (r / self.radius) ** 2, 0) ** self.power

    def at(self, offsets: list[np.ndarray]) -> np.ndarray:
        return self._profile(np.sqrt(sum(offset**2 for offset in offsets)))

    def means(self, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        from ..numerics.kaiser_bessel import radial_means

        d = self._distances(positions)
        return radial_means(self._profile, self.radius, d, radii, len(self.centre))

    def projected(self) -> Source:
        return _Dome.under(self.radius, self.value, self.power)


class _Dome(Bump):
    """The projection of a ball or a bump: a bump whose power is greater by a half."""

    @classmethod
    def under(cls, radius: float, value: float, power: int) -> "_Dome":
        chord = math.sqrt(math.pi) * math.exp(math.lgamma(power + 1) - math.lgamma(power + 1.5))
        dome = cls((0.0, 0.0), radius, value * radius * chord)
        dome.__dict__["power"] = power + 0.5
        return dome


@dataclass(frozen=True)
class HalfSpace(Source):
    """A uniform floor: all that lies at the z of the point ``centre``, or at a greater one."""

    centre: tuple[float, ...]
    value: float = 1.0

    def __post_init__(self) -> None:
        self._settle((3,))

    @property
    def reach(self) -> float:
        return math.inf

    def span(self, positions: np.ndarray) -> tuple[float, float]:
        return max(self.centre[2] - positions[:, 2].max(), 0), math.inf

    def at(self, offsets: list[np.ndarray]) -> np.ndarray:
        return np.where(offsets[2] >= 0, self.value, 0.0)

    def means(self, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        depths = self.centre[2] - positions[:, 2:]
        cosine = depths / np.maximum(np.maximum(radii, abs(depths)), 1e-300)
        return self.value * (1 - cosine) / 2


@dataclass(frozen=True)
class Ellipse(Source):
    """A uniform ellipse with the half-axes ``a`` and ``b``; ``a`` points along ``angle``."""

    centre: tuple[float, ...]
    a: float
    b: float
    angle: float = 0.0
    value: float = 1.0

    def __post_init__(self) -> None:
        self._settle((2,), a=self.a, b=self.b)
        self.__dict__["angle"] = checks.finite("The angle of an Ellipse", self.angle)

    @property
    def reach(self) -> float:
        return max(self.a, self.b)

    @property
    def detail(self) -> float:
        return min(self.a, self.b)

    def at(self, offsets: list[np.ndarray]) -> np.ndarray:
        z = (offsets[0] + 1j * offsets[1]) * np.exp(-1j * self.angle)
        return self.value * ((z.real / self.a) ** 2 + (z.imag / self.b) ** 2 <= 1)

    def means(self, positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The arcs inside begin and end where the outline crosses the circle: sum those angles."""
        seen_from = (positions - self.centre) @ [1, 1j] * np.exp(-1j * self.angle)

        def outline(theta: np.ndarray) -> np.ndarray:
            return self.a * np.cos(theta) + 1j * self.b * np.sin(theta)

        theta = np.linspace(0, 2 * np.pi, 1025)
        rays = outline(theta) - seen_from[:, None]
        rays[:, -1] = rays[:, 0]
        distances, bearings = abs(rays), np.unwrap(np.angle(rays))
        passed = np.searchsorted(radii, distances)
        crossings = np.diff(passed)
        counts = abs(crossings).ravel()
        detector, edge = np.divmod(np.repeat(np.arange(counts.size), counts), crossings.shape[1])
        within_edge = np.arange(len(edge)) - np.repeat(counts.cumsum() - counts, counts)
        sample = np.minimum(passed[detector, edge], passed[detector, edge + 1]) + within_edge

        low, high = theta[edge], theta[edge + 1]
        below, above = (distances[detector, edge + i] - radii[sample] for i in (0, 1))
        for _ in range(3):  # regula falsi
            middle = low + (high - low) * below / np.where(below == above, 1, below - above)
            ray = outline(middle) - seen_from[detector]
            miss = abs(ray) - radii[sample]
            left = miss * below > 0
            low, below = np.where(left, middle, low), np.where(left, miss, below)
            high, above = np.where(left, high, middle), np.where(left, above, miss)
        bearing = bearings[detector, edge] + np.angle(ray * rays[detector, edge].conj())
        shape = len(positions), len(radii)
        signed = -np.sign(crossings[detector, edge]) * bearing
        arcs = np.bincount(detector * shape[1] + sample, signed, shape[0] * shape[1]).reshape(shape)
        # Seen from inside, the outline winds once around the detector.
        winding = (bearings[:, -1:] - bearings[:, :1]) * (radii < distances[:, :1])
        return self.value * (arcs + winding) / (2 * np.pi)
