"""Signals that record compression as negative."""

import numpy as np

from ..model.scan import Scan
from .step import Step


def invert(scan: Scan, probe: np.ndarray, forced: bool) -> Step | None:
    if not (forced or _is_inverted(probe)):
        return None
    return Step(
        "invert", "Inverted the polarity", lambda signals: np.negative(signals, out=signals)
    )


def _is_inverted(probe: np.ndarray) -> bool:
    """Tell whether the signals are plainly upside down. In any doubt they are not.

    Absorbers expand, so sound starts with a compression and its integral over time stays
    positive. A detector that passes no low frequencies hides both signs, and then only the
    user can tell.
    """
    traces = probe.reshape(-1, probe.shape[-1])
    traces = traces[traces.any(axis=1)]
    traces = traces[:: len(traces) // 64 + 1]
    if len(traces) == 0:
        return False
    size = abs(traces)
    # A record that starts late has missed the compression.
    starts_quiet = size[:, 0] < 0.2 * size.max(axis=1)
    arrival = (size > 0.2 * size.max(axis=1, keepdims=True)).argmax(axis=1)
    starts_negative = traces[np.arange(len(traces)), arrival] < 0
    integral = traces.cumsum(axis=1)
    # Sound keeps still for a while. A wandering baseline creeps all the way to its "arrival".
    quarter = arrival // 4
    start, first, second = (integral[np.arange(len(traces)), k * quarter] for k in range(3))
    starts_quiet &= abs(second - 2 * first + start) < 0.02 * size.max(axis=1) * quarter
    sinks = -integral.min(axis=1) > 4 * integral.max(axis=1)
    return bool((starts_quiet & starts_negative & sinks).mean() > 0.8)
