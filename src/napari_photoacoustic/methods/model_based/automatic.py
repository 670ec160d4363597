"""The penalties that suit a scan. They are settled once, so that all frames are treated alike."""

import numpy as np

from ...model.scan import Scan
from ...numerics.signal_statistics import activity, blocks, probe_frames
from . import ModelBasedOptions
from .fit import Weights
from .forward import BlobModel

# A record has noise if its quieter stretches are above this share of its mean activity.
_LEAST_NOISE = 2e-3
# A first estimate counts as positive if less than this share of its energy is negative.
_NEGATIVE = 0.15


def weights_for(
    scan: Scan, options: ModelBasedOptions, model: BlobModel, has_response: bool
) -> Weights:
    variation, nonnegative = options.total_variation, options.nonnegative
    if variation is None:
        frames = np.delete(probe_frames(scan.signals), scan.dead_channels, axis=1)
        frame = frames[np.argmax([np.std(each, dtype=float) for each in frames])]
        if options.tikhonov or options.l1 or not _has_noise(frame):
            variation = 0.0
        elif nonnegative is None:
            nonnegative = _is_positive(model.adjoint(frame), has_response)
    return Weights(bool(nonnegative), options.tikhonov, variation, options.l1)


def _has_noise(frame: np.ndarray) -> bool:
    """Tell whether even the quieter stretches of the record hold something."""
    busy = activity(blocks(frame[:: len(frame) // 64 + 1].astype(float), 64))
    return bool(np.quantile(busy, 0.2) > _LEAST_NOISE * np.sqrt(np.mean(busy**2)))


def _is_positive(estimate: np.ndarray, has_response: bool) -> bool:
    """Tell whether a first estimate allows an image with no negative values.

    Detectors that lose low frequencies give negative lobes. With their response in the model, a
    positive image explains those. Without, cutting them off would bend the rest.
    """
    values = estimate.astype(float) / (abs(estimate).max() or 1.0)
    if has_response:
        return bool((values * values**2).sum() > 0)
    return bool((values.clip(max=0) ** 2).sum() < _NEGATIVE * (values**2).sum())
