"""How near an image is to a reference. No scale is fitted."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..model.image import Image
from ..model.progress import Progress, silent
from .single_frame import leading_shape

_WINDOW = 7


@dataclass(frozen=True)
class Scores:
    """``‖image − reference‖ / ‖reference‖``, PSNR in dB, and SSIM. NaN where undefined."""

    relative_error: float
    psnr: float
    ssim: float


def score(image: Image, reference: Image, progress: Progress = silent) -> Scores:
    """Score all frames together. A reference without leading axes serves for each.

    The peak in PSNR and SSIM is the range of the reference's values.
    """
    own_frames = bool(leading_shape(reference))
    ends = [
        (float(frame.min()), float(frame.max()))
        for frame in (reference.data[i] for i in np.ndindex(leading_shape(reference)))
    ]
    span = float(np.ptp(ends))
    frames = list(np.ndindex(leading_shape(image)))
    error = norm = similarity = 0.0
    for done, index in enumerate(frames, start=1):
        found = np.asarray(image.data[index], float)
        true = np.asarray(reference.data[index if own_frames else ()], float)
        error += float(((found - true) ** 2).sum())
        norm += float((true**2).sum())
        similarity += _ssim(found.squeeze(), true.squeeze(), span)
        progress(done / len(frames))
    mean_square = error / (len(frames) * image.grid.size)
    psnr = math.inf if not error else 10 * math.log10(span**2 / mean_square) if span else math.nan
    return Scores(math.sqrt(error / norm) if norm else math.nan, psnr, similarity / len(frames))


def _ssim(x: np.ndarray, y: np.ndarray, span: float) -> float:
    """Wang, Bovik, Sheikh and Simoncelli (2004), over uniform windows wholly in the image."""
    margin = (min(_WINDOW, x.size, *x.shape) - 1) // 2
    if not margin or not span:
        return math.nan
    window = 2 * margin + 1

    def mean(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(values, window)[(slice(margin, -margin),) * x.ndim]

    mx, my = mean(x), mean(y)
    unbiased = 1 / (1 - window**-x.ndim)
    variances = unbiased * (mean(x * x + y * y) - mx**2 - my**2)
    covariance = unbiased * (mean(x * y) - mx * my)
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    brightness = (2 * mx * my + c1) / (mx**2 + my**2 + c1)
    return float((brightness * (2 * covariance + c2) / (variances + c2)).mean())
