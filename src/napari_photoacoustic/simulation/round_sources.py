"""Signals of round sources, read from a table over distance.

The trace of a round source depends only on how far away it is. One table thus serves every
detector, and every source of the same shape.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.progress import Progress, subprogress
from ..model.sampling import Recorded, Sampling
from ..numerics.time_operators import interpolation
from .forward import record_sources
from .sources import Radial, Source

_DETECTORS_AT_ONCE = 2048
# Below this many pairs of a source and a detector, a table has more rows than it saves.
_WORTH_A_TABLE = 2000


def record_balls(
    sources: Sequence[Source],
    positions: np.ndarray,
    sampling: Sampling,
    recorded: Recorded,
    progress: Progress,
) -> np.ndarray:
    """Return what point detectors record of 3D sources, using tables where they pay."""
    tabulated = {
        shape: group
        for shape, group in by_shape(sources).items()
        # The means of a lone source cost no more to compute than to look up.
        if len(group) * len(positions) >= _WORTH_A_TABLE
        and (recorded.quantity == "pressure" or len(group) > 1)
    }
    rest = [s for s in sources if not isinstance(s, Radial) or _shape(s) not in tabulated]
    steps = len(tabulated) + bool(rest)
    if rest:
        signals = record_sources(
            rest, positions, sampling, recorded, subprogress(progress, 0, 1 / steps)
        )
    else:
        signals = np.zeros((len(positions), sampling.count))
    for done, (shape, group) in enumerate(tabulated.items(), start=bool(rest)):
        distances = np.array([np.linalg.norm(positions - s.centre, axis=1) for s in group])
        report = subprogress(progress, done / steps, (done + 1) / steps)
        add_traces(signals, shape, group, distances, sampling, recorded, report)
    return signals


def by_shape(sources: Sequence[Source]) -> dict[Radial, list[Radial]]:
    """Group the round sources under their shape: a source at the origin with the value 1."""
    groups: dict[Radial, list[Radial]] = {}
    for source in sources:
        if isinstance(source, Radial):
            groups.setdefault(_shape(source), []).append(source)
    return groups


def _shape(source: Any) -> Radial:
    return dataclasses.replace(source, centre=(0.0,) * len(source.centre), value=1.0)


def add_traces(
    signals: np.ndarray,
    shape: Source,
    group: Sequence[Source],
    distances: np.ndarray,
    sampling: Sampling,
    recorded: Recorded,
    progress: Progress,
) -> None:
    """Add the traces of ``shape`` at ``(source, detector)`` distances, times each value."""
    step = np.clip(shape.detail / 8, sampling.step / 16, sampling.step / 3)
    # What lies farther away is not heard before the record ends.
    farthest = min(distances.max(), sampling.end + shape.reach + 4 * sampling.step)
    table = Sampling.spanning(min(distances.min(), farthest) - 3 * step, farthest + 3 * step, step)
    listeners = np.outer(table.radii, np.eye(len(shape.centre))[0])
    traces = record_sources([shape], listeners, sampling, recorded, subprogress(progress, 0, 0.5))
    for first in range(0, len(signals), _DETECTORS_AT_ONCE):
        some = slice(first, first + _DETECTORS_AT_ONCE)
        weights: Any = sum(
            source.value * interpolation(row[some], table)
            for source, row in zip(group, distances, strict=True)
        )
        is_dense = weights.nnz > 0.05 * np.prod(weights.shape)
        signals[some] += (weights.toarray() if is_dense else weights) @ traces
        progress(0.5 + 0.5 * min(some.stop / len(signals), 1))
