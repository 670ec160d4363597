"""Describing the detectors of a simulated scanner."""

import math
from dataclasses import dataclass
from typing import Literal

from ...model import units
from ...model.geometry.detectors import Geometry, Line, Plane, Ring, RotatingLines, Sphere
from ...model.options import Options, option
from .forms import OptionsForm

_ROWS = {
    "ring": ("count", "radius", "coverage", "first_angle"),
    "line": ("count", "pitch"),
    "sphere": ("n_polar", "n_azimuth", "radius", "nodes"),
    "rotating lines": ("n_rotations", "n_lines", "radius"),
    "plane": ("n_y", "n_x", "pitch"),
}


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(Options):
    shape: Literal["ring", "line", "sphere", "rotating lines", "plane"] = option(
        "ring", label="Array", help="A ring, an arc or a line images a plane; the rest a volume."
    )
    count: int = option(256, label="Detectors", help="The number of elements.", minimum=2)
    n_polar: int = option(48, label="Polar angles", help="Circles of latitude.", minimum=2)
    n_azimuth: int = option(96, label="Azimuths", help="Detectors on each circle.", minimum=2)
    nodes: Literal["gauss", "equiangular"] = option("gauss", help="The polar angles' spacing.")
    n_rotations: int = option(64, label="Rotations", help="Over half a turn about z.", minimum=1)
    n_lines: int = option(128, label="Lines", help="Line detectors in a rotation.", minimum=2)
    n_y: int = option(96, label="Detectors along y", help="The number of rows.", minimum=2)
    n_x: int = option(96, label="Detectors along x", help="The length of a row.", minimum=2)
    radius: float = option(0.02, help="The array is centred on the origin.", unit=units.MM)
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

    def detectors(self) -> Geometry:
        shape = self.fields["shape"].get()
        given = DetectorOptions(**{name: self.fields[name].get() for name in _ROWS[shape]})
        if shape == "line":
            return Line(given.count, given.pitch)
        if shape == "sphere":
            return Sphere(given.n_polar, given.n_azimuth, given.radius, given.nodes)
        if shape == "rotating lines":
            return RotatingLines(given.n_rotations, given.n_lines, given.radius)
        if shape == "plane":
            return Plane(given.n_y, given.n_x, given.pitch)
        return Ring(given.count, given.radius, given.first_angle, given.coverage / given.count)

    def _show_rows(self) -> None:
        used = ("shape", *_ROWS[self.fields["shape"].get()])
        for name, field in self.fields.items():
            self.show_row(field.widget.native, name in used)
