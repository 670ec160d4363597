"""Judging what the defaults make of a random scan."""

import warnings
from dataclasses import dataclass

import numpy as np

import napari_photoacoustic as pa

# A warning names a fault if it has one of these words.
WORDS = {
    "pick-up": ("pick-up",),
    "spike": ("spike", "pick-up"),
    "clipped": ("clipped",),
    "inverted": ("polarity",),
    "dead": ("dead",),
    "offset": ("offset",),
    "blanked": ("blanked",),
    "padded": ("padded",),
}
TOLERANCE = 0.2


@dataclass(frozen=True)
class Verdict:
    """``wrong`` says what is wrong with the image, if anything is."""

    wrong: str
    warnings: tuple
    named: bool

    @property
    def silently_wrong(self):
        return bool(self.wrong) and not self.named


def judge(case):
    """Clean and reconstruct with no option given, and look at every absorber."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pa.PhotoacousticWarning)
        image = pa.reconstruct(pa.preprocess(case.scan))
    said = tuple(str(w.message) for w in caught if w.category is pa.PhotoacousticWarning)
    words = [word for fault in case.faults for word in WORDS[fault]]
    # A causal detector turns the phase, which can make a right image negative.
    words += ["phase"] * (case.band == "causal")
    named = any(word in text for word in words for text in said)
    return Verdict(_flaw(case, image), said, named)


def _flaw(case, image):
    first, last, _ = np.array(image.grid.spans).T
    for absorber in case.absorbers:
        if (absorber.at < first).any() or (absorber.at > last).any():
            return "an absorber is outside the grid"
    with warnings.catch_warnings(action="ignore", category=pa.PhotoacousticWarning):
        clean = pa.reconstruct(case.clean, grid=image.grid)
    for absorber in case.absorbers:
        near = _pixels_near(image.grid, absorber.at, absorber.radius + 2 * absorber.width)
        wanted, found = clean.data[near], image.data[near]
        # An absorber's own pixels are those where the clean scan shows it most strongly.
        own = abs(wanted) > 0.7 * abs(wanted).max()
        ratio = (found[own] * wanted[own]).sum() / (wanted[own] ** 2).sum()
        if abs(ratio - 1) > TOLERANCE:
            return f"an absorber reads {ratio:.2f} of what the clean scan gives"
        # Only a detector's band can change the sign of what the clean scan shows.
        if case.band == "full" and found.max() < -found.min():
            return "an absorber is negative"
    return ""


def _pixels_near(grid, at, reach):
    mesh = np.meshgrid(*grid.coordinates, indexing="ij", sparse=True)[::-1]
    squares = sum((axis - centre) ** 2 for axis, centre in zip(mesh, at, strict=True))
    return squares <= max(reach, max(grid.spacing)) ** 2
