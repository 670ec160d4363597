"""How the signals are stored. Only the rows that bear on the source are shown."""

import re
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit

from ...io import formats
from ...io.files import one_line
from ...io.profile import CHOICES, Profile
from ...model.errors import InputError
from ...model.options import Options, option
from ..fields import Choice, Number
from ..forms import Rows
from .controls import on_change
from .findings import BARE, Findings
from .wording import size

# Each list's label, the word for leaving it unset, and its help.
_LISTS = {
    "number_type": ("Number type", "choose…", "The type of each sample."),
    "byte_order": ("Byte order", "choose…", "Little on almost every PC."),
    "decimal": ("Decimal mark", "auto", "Needed if every mark could group thousands."),
    "first_column": ("First column", "auto", "What the table's first column holds."),
    "time_unit": ("Time unit", "auto", "The unit of a column of times."),
    "variable": ("Variable", "auto", "The array that holds the signals."),
    "detector_axis": ("Detector axis", "auto", "By default, the one as long as their count."),
    "sample_axis": ("Time axis", "auto", "By default, the longest of the other axes."),
}
_BINARY = ("number_type", "byte_order", "shape", "offset")
_TABLE = ("decimal", "first_column", "time_unit", "empty_cells")
_AXES = ("detector_axis", "sample_axis")


@dataclass(frozen=True, kw_only=True)
class _Numbers(Options):
    offset: int | None = option(None, label="Bytes to skip", help="The header's size.", unset="0")
    empty_cells: float | None = option(None, help="An empty cell's value.", unset="refused")


class StorageForm(Rows):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.shape = QLineEdit()
        self.shape.setPlaceholderText("such as -1, 256, 2030")
        self.fields: dict[str, Any] = {}
        rows: dict[str, tuple[str, Any, str]] = {
            "shape": ("Shape", self.shape, "The fastest axis last. -1 takes the rest of the file.")
        }
        for name, (label, unset, text) in _LISTS.items():
            self.fields[name] = Choice([(unset, None), *((c, c) for c in CHOICES.get(name, ()))])
            rows[name] = label, self.fields[name].widget.native, text
        for spec in _Numbers.specs():
            self.fields[spec.name] = Number(spec, spec.unset)
            rows[spec.name] = spec.label, self.fields[spec.name].widget.native, spec.help
        for name in (*_BINARY, *_TABLE, "variable", *_AXES):
            self.add_row(*rows[name])
        self._controls = {name: control for name, (_, control, _) in rows.items()}
        self._offered: dict[str, list[tuple[str, Any]]] = {}
        on_change(self.fields.values(), self._announce)
        self.shape.textChanged.connect(self.changed)
        self.follow(Findings())

    def values(self) -> dict[str, Any]:
        words = re.findall(r"[^\s,;x×()\[\]]+", self.shape.text())
        try:
            shape = tuple(map(int, words)) or None
        except ValueError:
            raise InputError("Shape must be whole numbers, such as -1, 256, 2030.") from None
        return {name: field.get() for name, field in self.fields.items()} | {"shape": shape}

    def set(self, profile: Profile) -> None:
        self.shape.setText(", ".join(map(str, profile.shape or ())))
        for name in (*_BINARY, *_TABLE):
            if name in self.fields:
                self.fields[name].set(getattr(profile, name))
        self.set_array(profile)

    def set_array(self, profile: Profile) -> None:
        """Set only the variable and the axes, which belong to one file more than to a scanner."""
        for name in ("variable", *_AXES):
            self._offer(name, [], getattr(profile, name))

    def follow(self, found: Findings) -> None:
        """Show the rows, variables and axes that the source has."""
        survey, shown = found.survey, set[str]()
        if formats.BINARY in found.kinds:
            shown.update(_BINARY)
        if formats.TEXT in found.kinds:
            shown.update(_TABLE)
        named = [each for each in survey.candidates if each.name] if survey else []
        entries = [(one_line(f"{c.name}  {size(c.shape)}".strip()), c.name) for c in named]
        self._offer("variable", entries, self.fields["variable"].get())
        if named or self.fields["variable"].get():
            shown.add("variable")
        is_bare = bool(found.kinds & BARE)
        shape = survey.array.shape if is_bare and survey and survey.array is not None else ()
        for name in _AXES:
            axes = [(f"{axis}, of length {length}", axis) for axis, length in enumerate(shape)]
            self._offer(name, axes, self.fields[name].get())
            if shape or self.fields[name].get() is not None:
                shown.add(name)
        # A square IPASC array can leave its detectors' axis in doubt too.
        if formats.IPASC in found.kinds and survey is None:
            name = "detector_axis"
            self._offer(name, [(str(axis), axis) for axis in range(4)], self.fields[name].get())
            shown.add(name)
        for name, control in self._controls.items():
            self.show_row(control, name in shown)

    def _offer(self, name: str, entries: list[tuple[str, Any]], chosen: Any) -> None:
        """List ``entries``. An answer that is not among them stays, to be refused in words."""
        field, entries = self.fields[name], [("auto", None), *entries]
        if chosen not in [value for _, value in entries]:
            entries.append((one_line(str(chosen)), chosen))
        # Filling a list anew would close it under the user's pointer.
        if entries != self._offered.get(name):
            self._offered[name] = entries
            field.offer(entries)
        field.set(chosen)

    def _announce(self) -> None:
        self.changed.emit()
