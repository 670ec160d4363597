"""How loud each detector is in each stretch of time, in the frame where it is loudest."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...model.progress import heartbeat
from ...model.sampling import Sampling
from ...numerics.signal_statistics import activity

# Sharp absorbers show in short blocks of time, and smooth ones in blocks so many times longer.
_LONGER = (4, 12)
# A long block is averaged down to this many values, which lowers its noise.
_VALUES = 8
# Sound under this share of the loudest makes nothing that shows beside it.
_FAINTEST = 0.002


@dataclass(frozen=True)
class Loudness:
    """``values`` are ``(detector, block)``. The blocks are ``width`` long, from ``start`` on."""

    values: np.ndarray
    start: float
    width: float
    faintest: float

    @property
    def ends(self) -> np.ndarray:
        return self.start + self.width * np.arange(1, self.values.shape[1] + 1)

    @property
    def quiet(self) -> np.ndarray:
        """The blocks of the quietest fifth of the record, which show the noise."""
        profile = self.values.mean(axis=0)
        return np.broadcast_to(profile <= np.percentile(profile, 20), self.values.shape)

    @property
    def is_silent(self) -> bool:
        """Whether the noise is too weak to hide anything that would show."""
        return bool(np.median(self.values[self.quiet]) < self.faintest)

    def of(self, detectors: np.ndarray) -> "Loudness":
        return replace(self, values=self.values[detectors])

    def above_background(self, among: np.ndarray | None = None) -> np.ndarray:
        """Return how many standard deviations each block is above the background.

        The background is judged from the quieter half of the blocks ``among`` some, or of all.
        """
        values = self.values if among is None or not among.any() else self.values[among]
        low, middle = np.percentile(values, [16, 50])
        return (self.values - middle) / (max(middle - low, self.faintest) or 1)


def measure_loudness(
    frames: Iterable[np.ndarray], sampling: Sampling, length: int, nearest: float
) -> list[Loudness]:
    """Return the loudness in blocks of ``length`` samples, and in longer ones.

    Offset and drift do not count, and neither does the time before sound has travelled
    ``nearest``, which holds the laser's spike.
    """
    sampling, kept = sampling.covering(nearest, sampling.end)
    sizes = [(1, min(length, sampling.count))] + [
        (scale * length // _VALUES, _VALUES)
        for scale in _LONGER
        if 4 * scale * length <= sampling.count
    ]
    loudest: list[np.ndarray] = []
    for frame in frames:
        heartbeat()
        traces = np.asarray(frame[:, kept], np.result_type(frame.dtype, np.float32))
        found = [_block_activity(traces, *size) for size in sizes]
        loudest = list(map(np.maximum, loudest or found, found))
    faintest = _FAINTEST * max(float(values.max()) for values in loudest)
    return [
        Loudness(values, sampling.start, averaged * count * sampling.step, faintest)
        for values, (averaged, count) in zip(loudest, sizes, strict=True)
    ]


def _block_activity(traces: np.ndarray, averaged: int, count: int) -> np.ndarray:
    whole = traces.shape[1] // (averaged * count) * averaged * count
    blocked = traces[:, :whole].reshape(len(traces), -1, count, averaged)
    means = blocked[..., 0] if averaged == 1 else np.einsum("...i->...", blocked) / averaged
    return activity(np.ascontiguousarray(means))
