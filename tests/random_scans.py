"""Random scans from closed forms, with the faults of real scanners. Nothing here is simulated
by the package.

``draw(seed)`` always gives the same case. Lengths are in metres.
"""

from dataclasses import dataclass

import numpy as np
from closed_forms import on_circle
from scipy import signal, special

import napari_photoacoustic as pa

MM = 1e-3
THICKNESS = 1e-3
KINDS = ("ring", "arc", "probe", "bowl", "plane")
FAULTS = ("offset", "spike", "pick-up", "dead", "inverted", "clipped", "blanked", "padded")


@dataclass(frozen=True)
class Absorber:
    """A Gaussian of standard deviation ``width``, or in 2D a disc of ``radius`` blurred by it."""

    at: tuple
    width: float
    value: float = 1.0
    radius: float = 0.0


@dataclass(frozen=True)
class Case:
    """``clean`` has the detectors' band and the noise, and ``scan`` has the ``faults`` too."""

    kind: str
    absorbers: tuple
    band: str
    noise: float
    faults: tuple
    clean: pa.Scan
    scan: pa.Scan

    def __str__(self):
        waves = "slice" if self.scan.slice_thickness else "waves"
        return (
            f"{self.kind} of {self.scan.geometry.count}, {waves}, {self.band} band, "
            f"noise {self.noise:.1%}, {', '.join(self.faults) or 'no fault'}"
        )


def exact_signals(absorbers, positions, radii, thickness=None):
    """Pressure once sound has travelled ``radii``. In 2D, a ``thickness`` makes it a thin slice."""
    distances = [np.linalg.norm(positions - a.at, axis=1)[:, None] for a in absorbers]
    if positions.shape[1] == 3:
        return sum(
            a.value * (d - radii) / (2 * d) * np.exp(-(((d - radii) / a.width) ** 2) / 2)
            for a, d in zip(absorbers, distances, strict=True)
        )
    # The midpoint rule repeats the waves at this period, which is beyond the record.
    period = 1.5 * (np.max(distances) + radii.max())
    k = np.arange(np.pi / period, 5 / min(a.width for a in absorbers), 2 * np.pi / period)
    spectra = 0
    for a, d in zip(absorbers, distances, strict=True):
        shape = a.radius * special.j1(k * a.radius) if a.radius else a.width**2 * k
        spectra = spectra + special.j0(d * k) * a.value * shape * np.exp(-((k * a.width) ** 2) / 2)
    phases = np.outer(k, radii)
    waves = -thickness / 2 * k[:, None] * special.j1(phases) if thickness else np.cos(phases)
    signals = spectra @ waves * (2 * np.pi / period)
    if not thickness:
        # Euler-Maclaurin: the rule's error at k = 0, where the spectrum starts as a ramp.
        ramp = sum(a.value * (a.radius**2 / 2 if a.radius else a.width**2) for a in absorbers)
        signals -= ramp * (2 * np.pi / period) ** 2 / 24
    return signals * (radii >= 0)


def zone_of_sphere(count, radius, top):
    """Detectors spread evenly from the lower pole up to the height ``top``, in radii."""
    z = -1 + (top + 1) * (np.arange(count) + 0.5) / count
    around = on_circle(np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - z**2))
    return radius * np.column_stack([around, z])


def _in_ball(random, ndim, radius):
    direction = random.normal(size=ndim)
    return direction / np.linalg.norm(direction) * radius * random.uniform() ** (1 / ndim)


def _array(kind, random):
    """Return the geometry, a function that draws a place, and how far the record reaches."""
    if kind in ("ring", "arc", "bowl"):
        radius = random.uniform(15, 30 if kind == "bowl" else 42) * MM
        spread = radius * random.uniform(0.15, {"ring": 0.8, "arc": 0.45, "bowl": 0.35}[kind])
        ndim, first = 2 + (kind == "bowl"), random.uniform(0, 2 * np.pi)
        if kind == "ring":
            geometry = pa.Ring(random.choice([48, 64, 128, 256, 384]), radius, first)
        elif kind == "arc":
            count, angle = random.choice([64, 128, 256]), np.radians(random.uniform(110, 280))
            geometry = pa.Ring(count, radius, first, random.choice([-1, 1]) * angle / count)
        else:
            count, top = random.choice([192, 384, 768]), random.choice([-0.6, -0.3, 0.0, 1.0])
            geometry = pa.Points(zone_of_sphere(count, radius, top))
        return geometry, lambda: _in_ball(random, ndim, spread), radius * random.uniform(1.95, 2.4)
    if kind == "probe":
        geometry = pa.Line(random.choice([64, 128, 192]), random.uniform(0.15, 0.45) * MM)
    else:
        geometry = pa.Plane(*random.integers(16, 36, 2), random.uniform(0.2, 0.8) * MM)
    widths = np.ptp(geometry.positions, axis=0)[:-1]
    deepest = max(widths.min() * random.uniform(0.4, 0.9), 5 * MM)

    def place():
        across = widths * random.uniform(-0.4, 0.4, len(widths))
        return np.append(across, random.uniform(2.5 * MM, deepest))

    return geometry, place, np.hypot(np.linalg.norm(widths), deepest) + 3 * MM


def _absorbers(random, place, step):
    found = []
    for _ in range(random.integers(1, 7)):
        at, width = place(), step * random.uniform(2, 4.5)
        radius = random.uniform(0.4, 1.2) * MM * (len(at) == 2 and random.uniform() < 0.3)
        # Absorbers stay apart, so that each can be judged alone.
        if all(
            np.linalg.norm(at - a.at) > radius + a.radius + 6 * (width + a.width) for a in found
        ):
            found.append(Absorber(tuple(at), width, random.uniform(0.25, 1), radius))
    return tuple(found)


def _through_band(signals, band, width, random):
    """Filter around the frequencies of an absorber whose ``width`` is in samples."""
    centre = 1 / (np.pi * width)
    edges = centre * random.uniform(0.05, 0.35), min(centre * random.uniform(2, 4), 0.9)
    if band == "full":
        return signals
    sections = signal.butter(2, edges, "band", output="sos")
    return (signal.sosfilt if band == "causal" else signal.sosfiltfilt)(sections, signals)


def _with_faults(signals, faults, noise, quiet, random):
    """Spoil signals in the order in which a scanner would. ``quiet`` samples precede the sound."""
    (count, samples), peak, signals = signals.shape, abs(signals).max(), signals.copy()
    time = np.arange(samples)
    if "inverted" in faults:
        signals *= -1
    if "dead" in faults:
        start, run = random.integers(count), random.integers(count // 12)
        dead = np.append(random.choice(count, random.integers(1, 5)), start + np.arange(run))
        level = random.choice([0, noise, noise, peak])
        signals[dead % count] = level * random.normal(size=(len(dead), samples))
    if "spike" in faults:
        late = time - random.integers(0, 6)
        burst = np.cos(random.uniform(1, 2.5) * late) * np.exp(-abs(late) / 2) * (late >= 0)
        signals += peak * random.uniform(2, 15) * random.uniform(0.8, 1.2, (count, 1)) * burst
    if "pick-up" in faults:
        late = (time - random.uniform(0.05, 0.95) * samples) / random.uniform(1.5, 5)
        burst = np.exp(-(late**2) / 2) * np.cos(random.uniform(0, 2.5) * late)
        signals += peak * random.uniform(0.5, 4) * burst
    level = 0.0
    if "offset" in faults:
        level = (
            peak * random.choice([0.03, 0.3, 2, 10]) * (1 + 0.1 * random.normal(size=(count, 1)))
        )
        rise = peak * random.choice([0, 0.3]) * random.normal(size=(count, 1))
        signals += level + rise * time / samples
    if "clipped" in faults:
        limit = peak * random.uniform(0.25, 0.6)
        signals = signals.clip(level - limit, level + limit)
    if "blanked" in faults:
        signals[:, : int(quiet * random.uniform(0.2, 0.8))] = 0
    if "padded" in faults:
        signals = np.pad(signals, [(0, 0), (0, random.choice([2, 8, 50, 300]))])
    return signals


def draw(seed, kinds=KINDS):
    """Return a case. Two in five have no fault, and the others one to three."""
    random = np.random.default_rng(seed)
    kind = str(random.choice(kinds))
    geometry, place, reach = _array(kind, random)
    speed, rate = random.uniform(1430, 1570), random.choice([20e6, 25e6, 40e6])
    rate = min(rate, 20e6) if kind in ("bowl", "plane") else rate
    step, positions = speed / rate, geometry.positions
    absorbers = _absorbers(random, place, step)
    first_sound = min(
        np.linalg.norm(positions - a.at, axis=1).min() - a.radius - 4 * a.width for a in absorbers
    )
    late = random.uniform() < 0.25
    start = first_sound * random.uniform(0.3, 0.9) * late
    if random.uniform() < 0.25:
        ends = [np.linalg.norm(positions - a.at, axis=1).max() + a.radius for a in absorbers]
        reach = min(reach, max(ends) + random.uniform(1.5, 5) * MM)
    radii = np.arange(start, reach, step)
    thickness = THICKNESS if positions.shape[1] == 2 and random.uniform() < 0.5 else None
    band = str(random.choice(["full", "full", "zero-phase", "causal"]))
    signals = exact_signals(absorbers, positions, radii, thickness)
    signals = _through_band(signals, band, max(a.width for a in absorbers) / step, random)
    share = float(random.choice([0, 0.002, 0.01, 0.03]))
    noise = share * abs(signals).max()
    signals = signals + noise * random.normal(size=signals.shape)

    possible = [fault for fault in FAULTS if not (late and fault == "spike")]
    count = random.choice(4, p=[0.4, 0.3, 0.2, 0.1])
    faults = tuple(map(str, random.choice(possible, count, replace=False)))
    clean = pa.Scan(signals, geometry, rate, speed, start / speed, slice_thickness=thickness)
    spoiled = _with_faults(signals, faults, noise, (first_sound - start) / step, random)
    return Case(kind, absorbers, band, share, faults, clean, clean.replace(signals=spoiled))
