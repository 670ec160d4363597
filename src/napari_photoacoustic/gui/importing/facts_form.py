"""The facts of the recording, with what other variables in the file suggest."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton, QSizePolicy

from ...io.files import one_line
from ...io.offers import Offer
from ...io.profile import Profile
from ...io.survey import Survey
from ...model import units
from ...model.options import Options, option
from ..forms import OptionsForm
from ..text import tooltip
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
        help="Give one if point detectors surround a thin lit slice, and so record 3D waves.",
        unit=units.MM,
    )


class FactsForm(OptionsForm):
    """``offers`` holds a button for each suggestion that differs from the answer."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__(_Facts)
        self.offers: dict[Offer, QPushButton] = {}
        on_change(self.fields.values(), self._announce)

    def set(self, profile: Profile) -> None:
        for name, field in self.fields.items():
            field.set(getattr(profile, name))

    def follow(self, survey: Survey | None, given: Profile) -> None:
        """Show in grey what an empty field stands for, and put each offer below its field."""
        for name, (_, unit) in FACTS.items():
            stated = getattr(survey.profile, name) if survey else None
            text = f"{unit.from_si(stated):.6g}, as stated" if stated else _UNSTATED[name]
            self.fields[name].widget.native.setPlaceholderText(text)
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

    def _announce(self) -> None:
        self.changed.emit()
