"""A coarse image of where sound came from.

Loudness is back-projected, not pressure. That needs neither low frequencies, which measured
signals lack, nor the right speed of sound. The loudest cells are taken as occupied, the sound
that they explain is set aside, and the rest is back-projected again. So faint absorbers are
found beside bright ones, and the streaks of bright ones are not taken for absorbers.
"""

import numpy as np
from scipy import ndimage

from ...model.progress import heartbeat
from .loudness import Loudness

# A detector's evidence is its loudness in standard deviations above the background. It is capped at
# this, so that a streak counts little.
_MOST = 10.0
# A cell is occupied if its mean evidence exceeds this. For noise, that mean has a standard
# deviation of 1 / √detectors, so this is 5 deviations for 16 detectors. With more, it allows for
# clutter.
_ENOUGH = 1.25
# Cells this near the best are taken with it, since coarse delays cannot tell them apart.
_AS_GOOD = 0.85
_ROUNDS = 40


class Occupancy:
    """``distances`` are those from each detector, a row, to each cell.

    ``echoes`` says that the record may hold a scanner's echoes. Where cells suit the sound about
    equally well, only the ``likely`` ones among them are taken.

    ``strength`` is zero in an empty cell. In an occupied one it is the loudness of its sound, as
    a share of the loudest; ``share`` is the share of the detectors that heard it; and ``size`` is
    the length of the blocks in which it was found. ``unexplained`` holds, for each level, the
    loudness of the clear sound that is left, likewise.
    """

    def __init__(
        self, levels: list[Loudness], distances: np.ndarray, echoes: bool, likely: np.ndarray
    ) -> None:
        self.strength, self.share, self.size = np.zeros((3, distances.shape[1]))
        self.distances, self.echoes, self.likely = distances, echoes, likely
        self.peak = max(float(level.values.max()) for level in levels) or 1.0
        self.unexplained = [self._explain(level) for level in levels]

    @property
    def occupied(self) -> np.ndarray:
        return self.strength > 0

    def _explain(self, level: Loudness) -> np.ndarray:
        """Occupy cells until none has enough evidence, and return the sound that is left."""
        blocks, within = _block_indices(level, self.distances)
        heard_by = np.maximum(within.sum(axis=0), len(blocks) / 4)
        explained = np.zeros((len(blocks), level.values.shape[1] + 1), bool)
        taken = np.flatnonzero(self.occupied)
        for _ in range(_ROUNDS):
            heartbeat()
            explained.ravel()[blocks[:, taken]] = True
            # A pulse near the end of a block spills into the next.
            unexplained = ~ndimage.binary_dilation(explained[:, :-1], np.ones((1, 3), bool))
            early = np.logical_and.accumulate(unexplained, axis=1)
            evidence = self._evidence(level, unexplained, early)
            votes = _gather(evidence, blocks).sum(axis=0) / heard_by
            enough = np.flatnonzero(votes > max(_ENOUGH, 5 / np.sqrt(len(blocks))))
            if len(enough) == 0:
                break
            loud = evidence.clip(min=0) / _MOST * level.values / self.peak
            score = _gather(np.sqrt(loud), blocks[:, enough]).sum(axis=0) / heard_by[enough]
            taken = enough[score >= _AS_GOOD * score.max()]
            if self.likely[taken].any():
                taken = taken[self.likely[taken]]
            self.strength[taken] = _gather(loud, blocks[:, taken]).max(axis=0)
            self.share[taken], self.size[taken] = votes[taken] / _MOST, level.width
        return np.asarray(level.values * (evidence >= _MOST) / self.peak)

    def _evidence(self, level: Loudness, unexplained: np.ndarray, early: np.ndarray) -> np.ndarray:
        """Return how clearly each block holds sound that is still to be explained."""
        above = level.above_background(unexplained)
        if self.echoes:
            # Echoes follow the object's sound, so what comes later has a background of its own.
            late = level.above_background(unexplained & ~early)
            above = np.where(early, level.above_background(early), late)
        return np.where(unexplained, above.clip(-2, _MOST), 0)


def _block_indices(level: Loudness, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each distance's place in the flattened blocks, and whether it is in the record.

    Each detector has one more block, which is silent, for distances beyond its record.
    """
    count = level.values.shape[1]
    blocks = np.floor((distances - np.float32(level.start)) / np.float32(level.width))
    within = (blocks >= 0) & (blocks < count)
    rows = (count + 1) * np.arange(len(distances))[:, None]
    return np.where(within, blocks, count).astype(np.intp) + rows, within


def _gather(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    return np.pad(values.astype(np.float32), [(0, 0), (0, 1)]).ravel().take(blocks)


def best_match(level: Loudness, distances: np.ndarray) -> float:
    """Return the mean loudness along the arrival times of the cell that they suit best."""
    sound = np.sqrt((level.values - np.median(level.values)).clip(min=0))
    return float(_gather(sound, _block_indices(level, distances)[0]).mean(axis=0).max(initial=0))
