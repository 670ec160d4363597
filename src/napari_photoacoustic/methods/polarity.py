"""Telling that an image has the wrong sign. Absorption is never negative."""

import numpy as np

from ..model.errors import Message, switch

# Pixels above this share of the largest magnitude are the absorbers and their side lobes.
_STRONG = 0.3
# Thresholds on the negative share of the sum of |pixel|³ over the strong pixels. Side lobes alone
# stay under _PARTLY, and noise under _PLAINLY. A detector that turns the phase by a quarter of a
# cycle gives one half.
_PARTLY, _MOSTLY, _PLAINLY = 1 / 3, 0.65, 0.9
# A smaller image is not judged, since all of it may lie in one side lobe.
_FEWEST = 256
# So many pixels stay in the processor's cache.
_BLOCK = 2**16

_NEGATIVE = Message(
    "The image is mostly negative, which absorption never is. The signals' polarity is probably "
    "inverted: ",
    switch("invert"),
    ". A detector that turns their phase, or a wrong speed of sound or start time, "
    "can do the same.",
)
_TURNED = (
    "The image is mostly negative, which absorption never is. The sound starts with a rise in "
    "pressure, as it should, so inverted polarity is a less likely cause than detectors that turn "
    "its phase. Deconvolve their impulse response, or look at the envelope."
)
_RAREFIED = Message(
    "Much of the image is negative, and the sound starts with a fall in pressure. The signals' "
    "polarity is probably inverted: ",
    switch("invert"),
    ".",
)


def wrong_sign(image: np.ndarray, signals: np.ndarray) -> str | None:
    """Return a warning if the image of one frame of ``signals`` calls for one."""
    low, high = float(image.min()), float(image.max())
    if image.size < _FEWEST or -low < high / 2:
        return None
    traces = signals[:: len(signals) // 64 + 1].astype(np.result_type(signals, np.float32))
    # Sound weakens on its way, so a grid that holds an absorber shows more than was recorded.
    if -low <= 0.5 * np.median(np.ptp(traces, axis=1)):
        return None
    largest = max(-low, high)
    negative = _negative_share(image, largest)
    # The largest pixel of pure noise is under 7 times the median.
    stands_out = largest > 7 * _median(abs(image.ravel()[:: image.size // 10007 + 1]))
    if negative > (_MOSTLY if stands_out else _PLAINLY):
        return _TURNED if _starts_negative(-traces) else _NEGATIVE
    return _RAREFIED if negative > _PARTLY and _starts_negative(traces) else None


def _negative_share(image: np.ndarray, largest: float) -> float:
    """Return the negative share of the sum of |pixel|³ over the strong pixels."""
    from ..numerics.parallel import parallel_for

    pixels = image.ravel("K")
    sums = np.empty((-(-len(pixels) // _BLOCK), 2))

    def add_up(block: int) -> None:
        values = pixels[block * _BLOCK : (block + 1) * _BLOCK] / largest
        sizes = abs(values)
        squares = sizes * (sizes > _STRONG)
        squares *= squares
        sums[block] = squares @ values, squares @ sizes

    parallel_for(add_up, len(sums), 3 * len(pixels))
    signed, total = sums.sum(axis=0)
    return float(1 - signed / total) / 2


def _median(values: np.ndarray) -> np.ndarray:
    """Return the middle value along the last axis, or the upper of two. `np.median` is slower."""
    middle = values.shape[-1] // 2
    return np.partition(values, middle)[..., middle]


def _starts_negative(traces: np.ndarray) -> bool:
    """Tell whether nearly all traces that start quietly then fall.

    Sound starts with a rise in pressure, and a real detector keeps that whatever its band.
    """
    if traces.shape[1] < 16:
        return False
    smooth = (traces[:, :-2] + 2 * traces[:, 1:-1] + traces[:, 2:]) / 4
    smooth -= np.median(smooth[:, :8], axis=1, keepdims=True)
    # Smoothed white noise has a standard deviation of 1.8 times its median step.
    noise = 1.8 * _median(abs(np.diff(smooth)))[:, None]
    loud = abs(smooth) > np.maximum(0.1 * abs(smooth).max(axis=1, keepdims=True), 5.5 * noise)
    first = loud.argmax(axis=1)
    falls = (smooth[np.arange(len(smooth)), first] < 0)[first > 8]
    return bool(len(falls) > len(traces) / 2 and falls.mean() > 0.85)
