"""The facts of the recording, with what other variables in the file suggest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton, QSizePolicy

from ...io.files import one_line
from ...io.offers import Offer
from ...io.profile import Profile
from ...io.survey import Survey
from ...model import units
from ...model.geometry import Geometry
from ...model.options import Options, option
from ...model.waves import waves_matter
from ..forms import OptionsForm
from ..text import tooltip
from ..wave_choice import WAVES_HELP, WAVES_LABEL, wave_choice
from .controls import button, on_change
from .wording import FACTS

_MOST_OFFERS = 6
_UNSTATED = {"sampling_rate": "needed", "speed_of_sound": "1500, assumed", "start_time": "0"}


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
        self.offers: dict[Offer, QPushButton] = {}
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

    def follow(self, survey: Survey | None, given: Profile, geometry: Geometry | None) -> None:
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

    def _add(self, offer: Offer) -> None:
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
