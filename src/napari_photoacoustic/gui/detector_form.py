"""Describing the detectors of a simulated scanner."""

import math
from dataclasses import dataclass
from typing import Literal

from ..model import units
from ..model.geometry import Line, Ring
from ..model.options import Options, option
from .forms import OptionsForm

_USED_BY = {"radius": "ring", "coverage": "ring", "first_angle": "ring", "pitch": "line"}


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(Options):
    shape: Literal["ring", "line"] = option(
        "ring", label="Array", help="A ring or an arc around the phantom, or a line above it."
    )
    count: int = option(256, label="Detectors", help="The number of elements.", minimum=2)
    radius: float = option(0.02, help="The ring is centred on the origin.", unit=units.MM)
    coverage: float = option(
        2 * math.pi,
        help="Less than 360 degrees makes an arc.",
        unit=units.DEGREE,
        minimum=math.radians(1),
        maximum=2 * math.pi,
    )
    first_angle: float = option(
        0.0, help="Where the first detector is, anticlockwise from +x.", unit=units.DEGREE
    )
    pitch: float = option(1.5e-4, help="The distance between neighbours.", unit=units.MM)


class DetectorForm(OptionsForm):
    def __init__(self) -> None:
        super().__init__(DetectorOptions)
        self.fields["shape"].widget.changed.connect(self._show_rows)
        self._show_rows()

    def detectors(self) -> Ring | Line:
        shape = self.fields["shape"].get()
        used = [name for name in self.fields if _USED_BY.get(name, shape) == shape]
        given = DetectorOptions(**{name: self.fields[name].get() for name in used})
        if shape == "line":
            return Line(given.count, given.pitch)
        return Ring(given.count, given.radius, given.first_angle, given.coverage / given.count)

    def _show_rows(self) -> None:
        for name, shape in _USED_BY.items():
            self.show_row(self.fields[name].widget.native, shape == self.fields["shape"].get())
