"""Samples at either end of the record that were filled in, not recorded."""

import numpy as np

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
