"""Reading the peak of a measure against the speed."""

from dataclasses import dataclass

import numpy as np

FLAT = (
    "it hardly changes. Choose a region with fine detail, or check the geometry, the order of "
    "the channels and the start time."
)

ONLY_COMMON = (
    "only what all channels have in common comes into focus. That may be an absorber at the "
    "centre, but pick-up and channels in the wrong order look the same. Move the object off centre."
)
BANDS_DISAGREE = (
    "fine and coarse detail are sharpest at different speeds. Choose a region around the smallest "
    "features, and look at the image."
)


def at_the_end(speed: float) -> str:
    return f"it is highest at the end, {speed:g} m/s. Extend the range on that side."


def equally_well(first: float, second: float) -> str:
    return (
        f"{first:.0f} and {second:.0f} m/s do about equally well. Look at both images, or choose "
        "a region around the smallest features."
    )


@dataclass(frozen=True)
class Peak:
    """The highest peak of a curve, at ``speed``, which is nearest to the sample ``index``.

    ``contrast`` is its ``height`` over the curve's median. The next peak is at ``rival_speed``,
    and rises out of the valley between them by the share ``rival`` of the highest's rise.
    """

    index: int
    speed: float
    height: float
    contrast: float
    at_end: bool
    rival: float
    rival_speed: float


def peak_of(speeds: np.ndarray, curve: np.ndarray) -> Peak:
    best = int(curve.argmax())
    height, speed, at_end = float(curve[best]), float(speeds[best]), best in (0, len(curve) - 1)
    if not at_end:
        # A peak is nearer to a Gaussian than to a parabola.
        near = slice(best - 1, best + 2)
        bend, slope, _ = np.polyfit(speeds[near] - speed, np.log(curve[near] / height + 1e-9), 2)
        speed -= float(slope / (2 * bend))
    # The lowest value between each speed and the best tells a second peak from a shoulder.
    valley = np.append(
        np.minimum.accumulate(curve[best::-1])[:0:-1], np.minimum.accumulate(curve[best:])
    )
    # A dip of less than a tenth of the range is a ripple.
    rise = np.where(curve - valley > 0.1 * np.ptp(curve), curve - valley, 0)
    rise /= np.maximum(height - valley, 1e-300)
    contrast = height / max(float(np.median(curve)), 1e-6 * height, 1e-300)
    return Peak(
        best, speed, height, contrast, at_end, float(rise.max()), float(speeds[rise.argmax()])
    )
