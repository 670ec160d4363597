"""Samples that were filled in, not recorded."""

import numpy as np

from ..model.errors import warn
from ..numerics.signal_statistics import activity, blocks

# Sound rises from exact silence more gently than this share of the traces' range, and in few
# channels at once. Recorded samples differ from a filling in all of them, by noise or offset.
_LEAST_STEP = 1e-4
# Fewer samples than this say nothing about a baseline.
_FEWEST = 16


def recorded_samples(probe: np.ndarray) -> slice:
    """Return the samples between a blanked start and a padded end."""
    traces = probe.reshape(-1, probe.shape[-1])
    traces = traces[:: len(traces) // 256 + 1]
    traces = traces[np.ptp(traces, axis=1) > 0]
    count = probe.shape[-1]
    if len(traces) == 0:
        return slice(0, count)
    first, stop = _filled(traces), count - _filled(traces[:, ::-1])
    # The few samples before a blanked laser spike are of no use either.
    if (gaps := blanked_windows(traces[:, first:stop])) and gaps[0].start < _FEWEST:
        first += gaps[0].stop
    return slice(first, stop) if stop - first >= _FEWEST else slice(0, count)


def _filled(traces: np.ndarray) -> int:
    """Return how many samples at the start are constant in every trace, and end in a step."""
    count = int((traces != traces[:, :1]).any(axis=0).argmax())
    # One sample alone is a filling only if it is the same in all channels.
    if count == 1 and (len(traces) < 4 or np.ptp(traces[:, 0]) > 0):
        return 0
    step = np.median(abs(traces[:, count] - traces[:, 0]))
    return count if step > _LEAST_STEP * np.median(np.ptp(traces, axis=1)) else 0


def describe_padding(recorded: slice, count: int) -> str:
    ends = {"first": recorded.start, "last": count - recorded.stop}
    which = " and the ".join(f"{end} {samples}" for end, samples in ends.items() if samples)
    return f"Took the {which} samples as filled in, not recorded"


def blanked_windows(traces: np.ndarray) -> list[slice]:
    """Return the stretches within the record where all traces hold one value, and step from it."""
    blank = (traces == traces[:1, :]).all(axis=0)
    blank[1:] &= traces[0, 1:] == traces[0, :-1]
    # A sound that clips in all channels at once holds one value too.
    blank &= (traces[0] == 0) | ((traces.min() < traces[0]) & (traces[0] < traces.max()))
    edges = np.flatnonzero(np.diff(blank[1:], prepend=False, append=False)).reshape(-1, 2)
    least = _LEAST_STEP * np.median(np.ptp(traces, axis=1))
    return [
        slice(first, stop + 1)
        for first, stop in edges.tolist()
        if first > 0 and first + 2 <= stop < traces.shape[1] - 1 and len(traces) >= 4
        if np.median(abs(traces[:, [first - 1, stop + 1]] - traces[:, [first]]), axis=0).min()
        > least
    ]


def warn_of_hidden_sound(probe: np.ndarray, first: int) -> None:
    """Warn if there is sound on both sides of a blanked window. ``first`` numbers the samples."""
    traces = probe[0, :: probe.shape[1] // 256 + 1]
    for gap in blanked_windows(traces):
        before, after = traces[:, : gap.start][:, ::-1], traces[:, gap.stop :]
        busy = [activity(blocks(side, side.shape[1] // _FEWEST + 1)) for side in (before, after)]
        loudest = np.median(np.hstack(busy).max(axis=1))
        if all((side[:, 0] > 0.3 * loudest).mean() > 0.02 for side in busy):
            warn(
                f"Samples {first + gap.start} to {first + gap.stop - 1} are blanked while sound "
                "arrives, so the absorbers heard then read too low."
            )


def bridge(signals: np.ndarray) -> bool:
    """Continue each trace's baseline over what was filled in, and tell whether anything was.

    That is a blanked window, or zeros at the ends of a trace whose baseline is far from zero.
    Each frame and channel is judged by itself, since they need not be filled alike.
    """
    found = False
    for index in np.ndindex(signals.shape[:-2]):
        frame = signals[index]
        for gap in blanked_windows(frame[:: len(frame) // 32 + 1]):
            sides = (
                frame[:, max(gap.start - _FEWEST, 0) : gap.start],
                frame[:, gap.stop :][:, :_FEWEST],
            )
            levels = [np.median(side, axis=1) for side in sides]
            frame[:, gap], found = (
                np.linspace(levels[0], levels[1], gap.stop - gap.start, axis=1),
                True,
            )
        for traces in frame, frame[:, ::-1]:
            for row in np.flatnonzero(traces[:, 0] == 0):
                count = int((traces[row] != 0).argmax())
                beside = traces[row, count : count + _FEWEST]
                if count and len(beside) == _FEWEST and abs(beside).min() > 2 * np.ptp(beside):
                    traces[row, :count], found = np.median(beside), True
    return found
