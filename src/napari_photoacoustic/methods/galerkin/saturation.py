"""The error that a lattice of Kaiser-Bessel functions keeps however fine it is."""

from functools import lru_cache

import numpy as np
from scipy import special

from ...model.progress import heartbeat
from ...numerics.radial import KaiserBessel

_HARMONICS = {2: 24, 3: 8}


def spectrum(blob: KaiserBessel, frequency: np.ndarray, ndim: int) -> np.ndarray:
    """Return the blob's Fourier transform (3.15), as a share of its value at zero."""
    # ₀F₁ joins the Bessel functions I and J of the two branches.
    b = ndim / 2 + blob.order + 1
    shifted = blob.taper**2 - (blob.radius * frequency) ** 2
    return special.hyp0f1(b, shifted / 4) / special.hyp0f1(b, blob.taper**2 / 4)


def saturation_error(blob: KaiserBessel, pitch: float, ndim: int) -> float:
    """Return (3.16): the squared relative error of the best fit to a very smooth image."""
    heartbeat()
    n = _HARMONICS[ndim]
    squares, counts = np.unique(
        ((np.indices((2 * n + 1,) * ndim) - n) ** 2).sum(0), return_counts=True
    )
    aliases = counts[1:] @ spectrum(blob, 2 * np.pi / pitch * np.sqrt(squares[1:]), ndim) ** 2
    return float(aliases / (1 + aliases))


@lru_cache
def best_taper(order: int, reach: float, ndim: int) -> float:
    """Return the taper with the least saturation error, for blobs ``reach`` pitches in radius."""
    tapers = np.arange(0, 2 * np.pi * reach + 2, 0.05)
    errors = [saturation_error(KaiserBessel(reach, taper, order), 1.0, ndim) for taper in tapers]
    return round(float(tapers[np.argmin(errors)]), 2)
