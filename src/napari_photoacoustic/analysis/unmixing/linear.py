"""From images at several wavelengths to the amount of each absorber.

At each pixel, ``image(λ) = Σ spectrumₖ(λ) · amountₖ`` is solved by least squares. That takes
the light fluence to be the same at all wavelengths, which it is not deep in tissue.
"""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from ...io.paths import PathLike, listing
from ...io.scanners.metadata import wavelength_axis
from ...model import checks
from ...model.errors import InputError
from ...model.image import Image
from ...model.lazy import Index, LazyStack, frames_of, is_lazy, mapped
from ...model.memory import require_memory
from ...model.progress import Progress, silent, subprogress
from ...model.recipe import UNMIXING, Step, with_step
from ...model.units import NM
from ..main_object import highest_in_object
from ..single_frame import leading_shape, require_image
from .options import UnmixOptions
from .spectra import (
    HB,
    HBO2,
    Spectra,
    absorption_at,
    haemoglobin_spectra,
    read_spectra,
    require_light,
    standard_name,
)

# Beyond this, the rounding of single precision alone spoils the second digit.
_WORST_CONDITION = 1e5
# The non-negative fit tries every subset of the absorbers.
_MOST_ABSORBERS = 10
_CHUNK = 2**21


@dataclass(frozen=True)
class Unmixed:
    """Each absorber's map by name, in the image's unit over that of its spectrum.

    ``total`` is Hb + HbO2, and ``so2`` is HbO2's share of it, NaN where the total is weak.
    Both are None unless Hb and HbO2 are among the absorbers.
    """

    amounts: Mapping[str, Image]
    total: Image | None
    so2: Image | None


def unmix(
    image: Image,
    spectra: Spectra | PathLike | None = None,
    *,
    wavelengths: ArrayLike | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Unmixed:
    """Unmix the axis named ``wavelength``. Other leading axes carry over.

    A lazy image gives lazy maps, which share the work on each frame.

    Parameters
    ----------
    image
        Images at two or more wavelengths.
    spectra
        More absorbers: a table's path, or ``{name: (wavelengths, values)}``. Those named Hb
        or HbO2 replace the built-in ones.
    wavelengths
        In m, for an image that does not know its own.
    haemoglobin, nonnegative : bool
        Include Hb and HbO2; allow no negative amounts. Both are on by default.
    threshold : float
        sO₂ is NaN where total haemoglobin is below this share of the frame's highest. What the
        scanner's own sound leaves next to a ring of detectors does not count as the highest.
    progress
        Called with the share done, from 0 to 1. Raise from it to cancel.

    Returns
    -------
    Unmixed
        The ``amounts`` of each absorber, and with haemoglobin its ``total`` and ``so2``.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> light = pa.Axis("wavelength", (700e-9, 850e-9), "m")
    >>> image = pa.Image(np.ones((2, 3, 3)), pa.Grid((0, 2, 3), (0, 2, 3)), axes=[light])
    >>> sorted(pa.unmix(image).amounts)
    ['Hb', 'HbO2']
    """
    require_image(image, "unmix")
    settings = UnmixOptions.parse("unmix", options)
    axis, light = _wavelengths(image, wavelengths)
    absorbers = _absorbers(spectra, settings.haemoglobin)
    matrix = _mixing_matrix(absorbers, light)
    leading, grid = leading_shape(image), image.grid
    others = leading[:axis] + leading[axis + 1 :]
    names = list(absorbers)
    has_blood = {HB, HBO2} <= set(names)
    shape = (len(names) + 2 * has_blood, *grid.shape)
    frames = 1 if is_lazy(image.data) else math.prod(others)
    needed = 4 * grid.size * (frames * (len(names) + 3) + 2 * len(light))
    require_memory(needed, "Unmixing", "Use fewer frames or pixels.")

    def unmixed(index: Index, report: Progress = silent) -> np.ndarray:
        sweep = [(*index[:axis], i, *index[axis:]) for i in range(len(light))]
        planes = checks.real_array("The image", list(frames_of(image.data, sweep)))
        measured = planes.reshape(len(light), -1)
        found = np.empty((shape[0], grid.size), np.float32)
        chunk = min(_CHUNK >> len(names), 2**16)
        for first in range(0, grid.size, chunk):
            some = slice(first, first + chunk)
            found[: len(names), some] = _fit(matrix, measured[:, some], settings.nonnegative)
            report(min(some.stop / grid.size, 1))
        if has_blood:
            hb, hbo2 = found[names.index(HB)], found[names.index(HBO2)]
            highest = highest_in_object(Image((hb + hbo2).reshape(grid.shape), grid, image.recipe))
            found[-2:] = _blood(hb, hbo2, settings.threshold * highest)
        return found.reshape(shape)

    if is_lazy(image.data):
        stack = LazyStack(others, shape, np.float32, lambda some: map(unmixed, some), at_once=1)
        arrays = [mapped(stack, itemgetter(i), grid.shape) for i in range(shape[0])]
    else:
        whole = np.empty((shape[0], *others, *grid.shape), np.float32)
        for number, index in enumerate(np.ndindex(others)):
            report = subprogress(progress or silent, number / frames, (number + 1) / frames)
            whole[:, *index] = unmixed(index, report)
        arrays = list(whole)

    step = {"wavelengths": light.tolist(), "options": settings.as_dict()}
    step["spectra"] = dict(zip(absorbers, matrix.T.tolist(), strict=True))

    def as_image(name: str, data: np.ndarray) -> Image:
        recipe = with_step(image.recipe, Step(UNMIXING, step | {"map": name}))
        axes = image.axes[:axis] + image.axes[axis + 1 :]
        return Image(data, grid, recipe, axes=axes)

    maps = {name: as_image(name, data) for name, data in zip(names, arrays, strict=False)}
    if not has_blood:
        return Unmixed(maps, None, None)
    return Unmixed(maps, as_image("total", arrays[-2]), as_image("so2", arrays[-1]))


def _blood(hb: np.ndarray, hbo2: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Return one frame's total haemoglobin and sO₂."""
    total = hb + hbo2
    strong = (total > 0) & (total >= least)
    return total, np.divide(hbo2, total, out=np.full_like(total, np.nan), where=strong)


def _wavelengths(image: Image, given: ArrayLike | None) -> tuple[int, np.ndarray]:
    axis = wavelength_axis(image.axes)
    if axis is None and given is not None and len(image.axes) == 1:
        axis = 0
    if axis is None:
        raise InputError(
            "The image has no axis named 'wavelength'. Unmixing needs a scan at two or more "
            "wavelengths; for a plain stack of images, give wavelengths."
        )
    own, count = image.axes[axis], image.data.shape[axis]
    if given is None and own.values is None:
        raise InputError("The image does not know its wavelengths. Give them as wavelengths.")
    if given is None:
        given = np.multiply(own.values or (), NM.size if own.unit == NM.symbol else 1)
    light = checks.real_array("wavelengths", given).astype(float).ravel()
    if len(light) != count:
        raise InputError(f"There are {len(light)} wavelengths for {count} images. Give one each.")
    require_light("The wavelengths", light)
    return axis, light


def _absorbers(spectra: Spectra | PathLike | None, haemoglobin: bool) -> Spectra:
    if isinstance(spectra, str | os.PathLike):
        spectra = read_spectra(spectra)
    elif spectra is not None and not isinstance(spectra, Mapping):
        raise InputError("spectra must be a table's path, or {name: (wavelengths, values)}.")
    own = {standard_name(str(name)): spectrum for name, spectrum in (spectra or {}).items()}
    absorbers = {**haemoglobin_spectra(), **own} if haemoglobin else own
    if not 1 <= len(absorbers) <= _MOST_ABSORBERS:
        raise InputError(
            f"There are {len(absorbers)} absorbers. Give from 1 to {_MOST_ABSORBERS} spectra."
        )
    return absorbers


def _mixing_matrix(absorbers: Spectra, light: np.ndarray) -> np.ndarray:
    if (distinct := len(np.unique(light))) < len(absorbers):
        raise InputError(
            f"Telling {listing(absorbers)} apart takes at least {len(absorbers)} different "
            f"wavelengths, but the image has {distinct}. Record more, or unmix fewer absorbers."
        )
    matrix = np.column_stack([absorption_at(*absorber, light) for absorber in absorbers.items()])
    norms = np.linalg.norm(matrix, axis=0)
    if not norms.all() or np.linalg.cond(matrix / norms) > _WORST_CONDITION:
        raise InputError(
            f"At {listing(map(NM.format, light))}, one of {listing(absorbers)} absorbs nothing or "
            "looks like a mixture of the others. Leave it out, or use other wavelengths."
        )
    return matrix


def _fit(matrix: np.ndarray, measured: np.ndarray, nonnegative: bool) -> np.ndarray:
    """Return the least-squares amounts for the columns of ``measured``.

    The non-negative optimum is the plain fit of some subset of the absorbers: of those fits
    that have no negative amount, the one that explains most.
    """
    norms = np.linalg.norm(matrix, axis=0)
    unit = matrix / norms
    gram, overlap = unit.T @ unit, unit.T @ measured
    if not nonnegative:
        return np.linalg.inv(gram) @ overlap / norms[:, None]
    best, explained = np.zeros_like(overlap), np.zeros(overlap.shape[1])
    for chosen in itertools.product((False, True), repeat=len(gram)):
        inverse, subset = np.zeros_like(gram), np.ix_(chosen, chosen)
        inverse[subset] = np.linalg.inv(gram[subset])
        amounts = inverse @ overlap
        gain = (amounts * overlap).sum(axis=0)
        better = (gain > explained) & (amounts >= 0).all(axis=0)
        np.copyto(best, amounts, where=better)
        np.copyto(explained, gain, where=better)
    return best / norms[:, None]
