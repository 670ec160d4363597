"""The library's messages and field names, put in terms of the dock's controls."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ....model.geometry.detectors import Geometry, Ring
from ....model.geometry.layout import place
from ....model.units import METRES_PER_SECOND, MHZ, MICROSECOND, MM

FACTS = {
    "sampling_rate": ("sampling rate", MHZ),
    "speed_of_sound": ("speed of sound", METRES_PER_SECOND),
    "start_time": ("start time", MICROSECOND),
}
NEEDS = {
    "variable": "which variable holds the signals",
    "number_type": "the number type",
    "byte_order": "the byte order",
    "shape": "the shape",
    "geometry": "where the detectors are",
    "sampling_rate": "the sampling rate",
}
_CONTROLS = {
    r"\bsampling_rate=(\d+(?:\.\d+)?)\b": lambda m: MHZ.format(float(m[1])),
    r"[Gg]ive variable\b": "Choose a Variable",
    r"(?:a profile with|the profile's) ": "",
    r"\bdetector_axis\b": "Detector axis",
    r"\bsample_axis\b": "Time axis",
    r"\b(?:sampling_rate|speed_of_sound|start_time|slice_thickness|number_type|byte_order"
    r"|empty_cells|first_column|time_unit)\b": lambda m: m[0].replace("_", " ").capitalize(),
}
_POSITION_CONTROLS = {
    r"[Gg]ive variable\b": "Type its Name in the file",
    r"Give unit, ": "Choose the Unit, such as ",
    r"Give detector_axis, 0 or 1": "Choose what One detector is",
    r"give spacing and order": "load a profile with its spacing and order",
}
# Paths and names from files are quoted, and must come through as they are.
_QUOTED = re.compile(r"((?<!\w)'.*?'(?!\w))")


def for_dock(message: str) -> str:
    """Return a refusal with the controls' labels in place of Python's keywords.

    >>> for_dock("Cannot read 'sample_axis.npy'. Give sample_axis.")
    "Cannot read 'sample_axis.npy'. Give Time axis."
    """
    return _reworded(message, _CONTROLS)


def for_positions(message: str) -> str:
    """Do the same for a file of positions, whose keywords have controls of their own."""
    return _reworded(message, _POSITION_CONTROLS)


def _reworded(message: str, phrases: Mapping[str, Any]) -> str:
    parts = _QUOTED.split(message)
    for index in range(0, len(parts), 2):
        for phrase, replacement in phrases.items():
            parts[index] = re.sub(phrase, replacement, parts[index])
    return "".join(parts)


def size(shape: Iterable[int]) -> str:
    return " × ".join(map(str, shape))


def detectors(geometry: Geometry) -> str:
    """Say where the detectors start and which way they run, in numbers to check by."""
    text, positions = place(geometry).describe(), geometry.positions
    if isinstance(geometry, Ring):
        assert geometry.step is not None
        first, step = math.degrees(geometry.first_angle), math.degrees(geometry.step)
        last = (first + step * (geometry.count - 1)) % 360
        return (
            f"{text}, {'anticlockwise' if step > 0 else 'clockwise'} from {first:.4g}° "
            f"to {last:.4g}°."
        )
    start, end = (
        ", ".join(f"{value:.4g}" for value in np.round(row / MM.size, 6) + 0.0)
        for row in positions[[0, -1]]
    )
    return f"{text}, from ({start}) to ({end}) mm."
