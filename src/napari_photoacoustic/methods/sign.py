"""Telling that an image is mostly negative, which absorption never is."""

import numpy as np

# Pixels above this share of the largest magnitude are the absorbers and their side lobes.
_STRONG = 0.3
# Noise has as much above zero as below. This share of the strong pixels' cubes must be negative.
_MOSTLY = 0.65
# The side lobes of a right image are weaker than its peaks.
_DEEPEST_LOBE = 0.9
# So few pixels may all lie in one side lobe.
_FEWEST = 256

NEGATIVE = (
    "The image is mostly negative, which absorption never is. The signals' polarity is probably "
    "inverted: switch invert on in the cleaning. A detector that turns their phase, or a wrong "
    "speed of sound or start time, can do the same."
)


def is_mostly_negative(image: np.ndarray, signals: np.ndarray) -> bool:
    """Judge the image of one frame of ``signals``."""
    low, high = float(image.min()), float(image.max())
    if image.size < _FEWEST or -low < _DEEPEST_LOBE * high:
        return False
    # Sound weakens on its way, so a grid that holds an absorber shows more than was recorded.
    if -low <= 0.5 * float(np.median(signals.max(axis=1) - signals.min(axis=1).astype(float))):
        return False
    strong = image[abs(image) > _STRONG * -low].astype(float) / low
    cubes = strong**3
    # Of noise, a few pixels stand out by chance, but never far from the rest.
    stands_out = -low > 7 * np.median(abs(image.ravel()[:: image.size // 10007 + 1]))
    negative = cubes[cubes > 0].sum() / abs(cubes).sum()
    return bool(negative > (_MOSTLY if stands_out else 0.9))
