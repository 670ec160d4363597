"""Numbers as people of different countries write them."""

import re
from collections.abc import Iterable

from ..model.errors import InputError, keyword

_NUMBER = re.compile(r"[-+]?(?:[.,]?\d[\d.,]*(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.IGNORECASE)
# Typographic minus signs, and the spaces and apostrophes that group thousands.
_PLAIN = str.maketrans("\u2212\u2013", "--", "\u00a0\u202f\u2009'\u2019")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number under either decimal mark."""
    return _NUMBER.fullmatch(cell.translate(_PLAIN)) is not None


def decimal_mark(cells: Iterable[tuple[int, str]]) -> str:
    """Return the decimal mark of numbers, given with their lines, of which some hold a comma."""
    doubt = None
    for line, written in cells:
        cell = written.translate(_PLAIN)
        marks = [character for character in cell if character in ",."]
        if len(marks) == 1 and _GROUPED[marks[0]].fullmatch(cell):
            doubt = doubt or (line, written)
        elif len(marks) > 1 and len(set(marks)) == 1:
            return "." if marks[0] == "," else ","
        elif marks:
            return marks[-1]
    if doubt is None:
        return "."
    raise InputError(
        f"Line {doubt[0]} has {doubt[1]!r}, where the mark may be decimal or group thousands.",
        "Save it without grouping and with decimal points, or set ",
        keyword("decimal"),
        ' to "," or ".".',
    )


def to_float(cell: str, decimal: str) -> float:
    """Return the cell's value, or raise `ValueError`."""
    if not is_number(cell):
        raise ValueError(cell)
    cell, grouping = cell.translate(_PLAIN), "," if decimal == "." else "."
    if grouping in cell and not _GROUPED[grouping].fullmatch(cell):
        raise ValueError(cell)
    # Fortran writes the exponent of a double with a D.
    return float(cell.replace(grouping, "").replace(",", ".").lower().replace("d", "e"))
