"""Putting a table's channels in the order of the numbers that it gives them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..csv import Table

_NUMBER = re.compile(r"(\d{1,9})")
_NUMERAL = re.compile(r"(\d+(?:[.,]\d+)?)")
_WORD = r"(?:ch|chan|channel|det|detector|element|sensor)(?:[\W_]*(?:no|id|number))?"
_CHANNEL = re.compile(rf"{_WORD}\W*", re.IGNORECASE)
# Positions and angles in a header are no channel numbers, and are free to fall.
_UNIT = r"[\s(\[]*(?:[cmuµμn]m\b|°|deg)"
_MEASURE = re.compile(rf"\d[.,]\d|(?<![^\s=(:])[-−]\d|\d{_UNIT}", re.IGNORECASE)
# A program that counts in floating point writes CH1.0.
_NUMBERED_CHANNEL = re.compile(
    rf"(?<![^\W_])({_WORD}[\s_#-]*(\d{{1,9}}))(?![\d.,]*{_UNIT})(?:[.,]0+\b)?", re.IGNORECASE
)
_NUMBERING = re.compile(rf"{_WORD}\W*|#|no\.?|id|number|index", re.IGNORECASE)
_SHOWN = 3
# Fewer small whole numbers could be a signal that counts by chance.
_FEWEST_UNNAMED = 8


def in_channel_order(table: Table, time: re.Pattern[str], role: str | None) -> tuple[Table, str]:
    """Return the table with its numbered columns or rows sorted, and a warning if any moved.

    Those whose name matches ``time`` stay in place, as does a first column with a ``role``.
    Channel numbers that give no order, since some repeat, get a warning too.
    """
    values, names, labels = table.values, table.names, table.labels
    if names:
        numbered = _CHANNEL.fullmatch(names[0]) is not None
    else:
        first = values[:, 0]
        numbered = len(first) >= _FEWEST_UNNAMED and counts_in_any_order(first) and _moves(first)
    if numbered and values.shape[1] > 1 and role in (None, "index"):
        # A row for each channel, with its number in the first column.
        numbers = values[:, 0]
        if (numbers == numbers.round()).all() and len(set(numbers)) == len(numbers):
            rows = np.argsort(numbers)
            values = values[rows]
            values[:, 0] = np.arange(len(values))
            said = _warning("rows", [f"{number:g}" for number in numbers], rows)
            others = names[1:] if names else ("",) * (values.shape[1] - 1)
            return Table(values, ("index", *others)), said
        if doubt := _doubt("rows", [f"channel {number:g}" for number in numbers]):
            return table, doubt
    by_column = _order(names, time, role in ("time", "index")) if names else None
    by_row = _order(labels, time, False) if labels else None
    if names and (order := by_column) is not None and _moves(order):
        table = replace(table, values=values[:, order], names=tuple(names[i] for i in order))
        return table, _warning("columns", names, order)
    if labels and (order := by_row) is not None and _moves(order):
        table = replace(table, values=values[order], labels=tuple(labels[i] for i in order))
        return table, _warning("rows", labels, order)
    if by_column is None and by_row is None:
        return table, _doubt("columns", names or ()) or _doubt("rows", labels or ())
    return table, ""


def detector_order(table: Table, axis: int) -> tuple[np.ndarray | None, str]:
    """Return the order that sorts a table of positions by its detectors' numbers, and a warning.

    The detectors run along ``axis``. The order is None if the table does not number them.
    """
    values = table.values.T if axis else table.values
    fields, names = (table.labels, table.names) if axis else (table.names, table.labels)
    numbering = [i for i, field in enumerate(fields or ()) if _NUMBERING.fullmatch(field)]
    if numbering and fields:
        # A wiring list has elements and channels, and signals are stored by channel.
        column = min(numbering, key=lambda i: not fields[i].lower().startswith("ch"))
        names = tuple(f"{number:g}" for number in values[:, column])
    elif not fields and values.shape[1] == 4 and counts_in_any_order(values[:, 0]):
        names = tuple(f"{number:g}" for number in values[:, 0])
    if not names or (order := _order(names, None, False)) is None:
        return None, ""
    return order, _warning("columns" if axis else "rows", names, order)


def counts_in_any_order(numbers: np.ndarray) -> bool:
    """Tell whether the numbers count from 0 or 1, with none missing."""
    rising = np.sort(numbers)
    return rising[0] in (0, 1) and bool((np.diff(rising) == 1).all())


def _moves(order: np.ndarray) -> bool:
    return bool((np.diff(order) < 0).any())


def _order(
    names: Sequence[str], time: re.Pattern[str] | None, skip_first: bool
) -> np.ndarray | None:
    """Return the order that sorts names which differ only in whole numbers, if there is one."""
    places = [
        i
        for i, name in enumerate(names)
        if _NUMBER.search(name)
        and not (time and time.fullmatch(name))
        and not name.startswith("Unnamed")  # as pandas calls an index
        and (i or not skip_first)
    ]
    numbered = _without_shared_numbers([_NUMBERED_CHANNEL.sub(r"\1", names[i]) for i in places])
    if len(places) < 2 or any(map(_MEASURE.search, numbered)):
        return None
    parts = [_NUMBER.split(name) for name in numbered]
    if len({tuple(re.sub(r"[\W_]", "", word).lower() for word in p[::2]) for p in parts}) > 1:
        return None
    numbers = np.array([[int(number) for number in each[1::2]] for each in parts])
    if len(np.unique(numbers, axis=0)) < len(places):
        return None
    # Of two numbers, as in a raster's x3_y1, the one that changes more often is the faster.
    keys = sorted(numbers.T, key=lambda key: -np.count_nonzero(np.diff(key)))
    order = np.arange(len(names))
    order[places] = np.array(places)[np.lexsort(keys)]
    return order


def _without_shared_numbers(names: list[str]) -> list[str]:
    """Blank out the numbers that all names have in common, such as the 700 of ``ch1_700nm``."""
    parts = [_NUMERAL.split(name) for name in names]
    if len(set(map(len, parts))) != 1:
        return names
    shared = [i for i in range(1, len(parts[0]), 2) if len({each[i] for each in parts}) == 1]
    return ["".join("N" if i in shared else text for i, text in enumerate(each)) for each in parts]


def _doubt(what: str, names: Sequence[str]) -> str:
    """Return a warning if the names call themselves channels, and their numbers do not rise."""
    found = [(name, int(match[2])) for name in names if (match := _NUMBERED_CHANNEL.search(name))]
    for (name, number), (following, next_number) in pairwise(found):
        if next_number <= number:
            return (
                f"In its {what}, {following[:20]} follows {name[:20]}, and the numbers give no "
                "single order. The channels are taken in the order of the file. If the detectors "
                "are in another, give each its own number."
            )
    return ""


def _warning(what: str, names: Sequence[str], order: np.ndarray) -> str:
    moved = np.flatnonzero(order != np.arange(len(order)))
    if not len(moved):
        return ""
    first = ", ".join(name[:20] for name in names[moved[0] :][:_SHOWN])
    return (
        f"Its {what} are numbered out of order ({first} and so on), so the channels were sorted "
        "by their numbers. To keep the order of the file, remove the numbers."
    )
