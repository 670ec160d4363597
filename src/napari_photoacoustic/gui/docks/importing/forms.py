"""The forms for how the signals are stored, and for the facts of the recording."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QPushButton, QSizePolicy

from ....io import detect
from ....io.arrays.suggestions import Suggestion
from ....io.inspection import FileInspection
from ....io.paths import one_line
from ....io.scanner_profile import CHOICES, Profile
from ....model import units
from ....model.errors import InputError
from ....model.geometry.detectors import Geometry
from ....model.options import Options, option
from ....model.waves import waves_matter
from ...widgets.controls import button, on_change
from ...widgets.fields import Choice, Number
from ...widgets.forms import OptionsForm, Rows
from ...widgets.text import tooltip
from ...widgets.wave_choice import WAVES_HELP, WAVES_LABEL, wave_choice
from .messages import FACTS, size
from .state import BARE, Findings

_MOST_OFFERS = 6
_UNSTATED = {"sampling_rate": "needed", "speed_of_sound": "1500, assumed", "start_time": "0"}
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
class _Facts(Options):
    sampling_rate: float | None = option(None, help="Samples per µs.", unit=units.MHZ)
    speed_of_sound: float | None = option(
        None, help="A wrong speed blurs the image.", unit=units.METRES_PER_SECOND
    )
    start_time: float | None = option(
        None, help="When the first sample was taken, after the light pulse.", unit=units.MICROSECOND
    )
    quantity: Literal["pressure", "means"] | None = option(
        None, help="Pressure, unless the source says that it holds means over circles or spheres."
    )
    slice_thickness: float | None = option(
        None,
        help="That of the lit slice whose 3D waves were measured. It only scales the image.",
        unit=units.MM,
    )


class FactsForm(OptionsForm):
    """``offers`` holds a button for each suggestion that differs from the answer."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__(_Facts)
        self.offers: dict[Suggestion, QPushButton] = {}
        self.waves = wave_choice()
        self.add_row(WAVES_LABEL, self.waves.widget.native, WAVES_HELP, position=0)
        # What the source states is shown, but only the user's own answer overrides a source.
        self._answer: str | None = None
        self._stated: str | None = None
        self._asks = True
        self.fields["slice_thickness"].widget.native.setPlaceholderText("optional")
        self.waves.widget.changed.connect(self._take_answer)
        on_change(self.fields.values(), self._announce)

    def values(self) -> dict[str, Any]:
        """Return fields of a profile. They hold the waves only if the user has chosen them."""
        values = super().values()
        if not self._asks or self.waves.get() == "2d":
            values["slice_thickness"] = None
        return values | {"waves": self._answer if self._asks else None}

    def completed(self) -> Callable[[Profile], Profile]:
        """Return what adds the answer on show to a profile, for a source that cannot tell."""
        shown = "3d" if self._asks and not self._stated else None
        return lambda profile: replace(profile, waves=profile.waves or shown)

    def forget_source(self) -> None:
        """Drop an answer that corrected the last source. One that filled a gap is the scanner's."""
        if self._stated:
            self._answer = self._stated = None

    def set(self, profile: Profile) -> None:
        for name, field in self.fields.items():
            field.set(getattr(profile, name))
        self._answer = profile.waves or ("3d" if profile.slice_thickness else None)
        self._show_waves()

    def follow(
        self, survey: FileInspection | None, given: Profile, geometry: Geometry | None
    ) -> None:
        """Show in grey what an empty field stands for, and put each offer below its field."""
        for name, (_, unit) in FACTS.items():
            stated = getattr(survey.profile, name) if survey else None
            text = f"{unit.from_si(stated):.6g}, as stated" if stated else _UNSTATED[name]
            self.fields[name].widget.native.setPlaceholderText(text)
        quantity = given.quantity or (survey and survey.profile.quantity) or "pressure"
        self._asks = geometry is None or waves_matter(geometry, quantity)
        self._stated = survey.waves if survey else None
        self._show_waves()
        offers = [
            offer
            for offer in (survey.offers[:_MOST_OFFERS] if survey else ())
            if not math.isclose(getattr(given, offer.field) or 0, offer.value)
        ]
        for offer in self.offers.keys() - offers:
            self.rows.removeRow(self.offers.pop(offer))
        for offer in offers:
            if offer not in self.offers:
                self._add(offer)

    def _add(self, offer: Suggestion) -> None:
        field = self.fields[offer.field]
        text = one_line(f"Use {FACTS[offer.field][1].format(offer.value)}, from {offer.source}")
        made = self.offers[offer] = button(text, partial(field.set, offer.value))
        made.setToolTip(tooltip(text))
        # A long name must not widen the dock.
        made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        row, _ = self.rows.getWidgetPosition(field.widget.native)
        self.rows.insertRow((row or 0) + 1, made)

    def _take_answer(self) -> None:
        self._answer = self.waves.get()
        self._show_waves()
        self._announce()

    def _show_waves(self) -> None:
        with self.waves.widget.changed.blocked():
            self.waves.set(self._answer or self._stated or "3d")
        self.show_row(self.waves.widget.native, self._asks)
        is_slice = self._asks and self.waves.get() == "3d"
        self.show_row(self.fields["slice_thickness"].widget.native, is_slice)

    def _announce(self) -> None:
        self.changed.emit()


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
        if detect.BINARY in found.kinds:
            shown.update(_BINARY)
        if detect.TEXT in found.kinds:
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
        if detect.IPASC in found.kinds and survey is None:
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
