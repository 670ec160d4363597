"""Finding the detector and time axes of an array that does not name them."""

import numpy as np

from ...model.errors import InputError, Message, give, keyword
from ..scanner_profile import Profile

# An axis this long could be a record in time, however long the others are.
_SHORTEST_LIKELY_RECORD = 128


class AxisInDoubt(InputError):
    """The shape fits in more than one way, and the error's ``option`` would settle it."""


def _doubt(name: str, shape: tuple[int, ...], meaning: str, axes: list[int]) -> AxisInDoubt:
    return AxisInDoubt(
        f"More than one axis of its array, of shape {shape}, could be {meaning}.",
        give(name),
        f", {' or '.join(map(str, axes))}.",
    )


def detector_count(request: Profile, hint: str = "") -> int:
    """Return the number of detectors, once the request has all that a bare array lacks."""
    missing = [name for name in ("geometry", "sampling_rate") if getattr(request, name) is None]
    if missing:
        raise InputError(
            "It is a bare array, which says nothing of the scanner.", give(*missing), ".", hint
        )
    assert request.geometry is not None
    return request.geometry.count


def arrange(array: np.ndarray, request: Profile) -> np.ndarray:
    """Return a view as ``(..., detector, sample)``. Other axes keep their order."""
    shape = array.shape
    if array.ndim < 2 or array.size == 0:
        raise InputError(
            f"Its array has the shape {shape}, but signals need a detector axis and a time axis. "
            "Save them as detectors by samples."
        )
    detector = _given_axis("detector_axis", request.detector_axis, shape)
    sample = _given_axis("sample_axis", request.sample_axis, shape)
    if detector is not None and detector == sample:
        raise InputError.about(
            "detector_axis",
            sample,
            Message("and ", keyword("sample_axis"), f" are both {sample}."),
            "Give two axes.",
        )
    detector = _detector_axis(shape, detector_count(request), detector, sample)
    if sample is None:
        sample = _sample_axis(shape, detector)
    return np.moveaxis(array, (detector, sample), (-2, -1))


def _given_axis(name: str, axis: int | None, shape: tuple[int, ...]) -> int | None:
    if axis is not None and not -len(shape) <= axis < len(shape):
        raise InputError.about(
            name,
            axis,
            f"is {axis}, but its array has the shape {shape}.",
            f"Give an axis from 0 to {len(shape) - 1}.",
        )
    return None if axis is None else axis % len(shape)


def _detector_axis(
    shape: tuple[int, ...], count: int, given: int | None, sample: int | None
) -> int:
    matches = [axis for axis, length in enumerate(shape) if length == count and axis != sample]
    if given is not None:
        if given not in matches:
            raise InputError(
                f"The geometry has {count} detectors, but axis {given} of the shape {shape} has "
                f"{shape[given]}.",
                "Correct ",
                keyword("detector_axis"),
                " or the geometry's detector count.",
                value=given,
            )
        return given
    if not matches:
        raise InputError(
            f"The geometry has {count} detectors, but its array of shape {shape} has no "
            f"{'' if sample is None else 'other '}axis of that length. "
            "Correct the geometry's detector count."
        )
    if len(matches) > 1:
        raise _doubt("detector_axis", shape, f"the {count} detectors", matches)
    return matches[0]


def _sample_axis(shape: tuple[int, ...], detector: int) -> int:
    others = [axis for axis in range(len(shape)) if axis != detector]
    longest = max(others, key=lambda axis: shape[axis])
    limit = max(min(_SHORTEST_LIKELY_RECORD, shape[longest] / 2), 2)
    rivals = [axis for axis in others if shape[axis] >= limit]
    if len(rivals) > 1:
        raise _doubt("sample_axis", shape, "time", rivals)
    return longest
