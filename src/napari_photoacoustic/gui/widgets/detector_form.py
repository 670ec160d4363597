"""The sizes of an array of detectors, for the Simulate and Import docks."""

import math
from dataclasses import replace
from typing import Any

from ...model.geometry.detectors import SHAPES, Geometry, GeometryField, shape_fields, shape_of
from .fields import Choice
from .forms import OptionsForm

_TURN = 2 * math.pi
SHAPE_LABELS = [(shape.replace("-", " "), shape) for shape in SHAPES]


def _as_row(shape: str, spec: GeometryField) -> GeometryField:
    """Return a field as the form shows it. A ring's step is asked for as the angle covered."""
    if (shape, spec.name) == ("ring", "step"):
        spec = replace(spec, name="coverage", label="Coverage", default=_TURN, unset="")
        text = "Less than 360 degrees makes an arc."
        return replace(spec, help=text, minimum=math.radians(1), maximum=_TURN)
    return replace(spec, default=spec.example, check=None) if spec.required else spec


_ROWS = {shape: [_as_row(shape, spec) for spec in shape_fields(shape)] for shape in SHAPES}
# Geometries share a row where their fields have the same name.
_SPECS = {spec.name: spec for specs in _ROWS.values() for spec in specs}


class DetectorForm(OptionsForm):
    def __init__(self) -> None:
        super().__init__(sorted(_SPECS.values(), key=lambda spec: spec.kind != "int"))
        shape = self.fields["shape"] = Choice(SHAPE_LABELS)
        text = "A ring, an arc or a line images a plane; the rest a volume."
        self.add_row("Array", shape.widget.native, text, position=0)
        shape.widget.changed.connect(self._show_rows)
        self._show_rows()

    def detectors(self) -> Geometry:
        shape = self.fields["shape"].get()
        values = {spec.name: spec.clean(self.fields[spec.name].get()) for spec in _ROWS[shape]}
        if shape == "ring":
            values["step"] = values.pop("coverage") / values["count"]
        return SHAPES[shape][0](**values)

    def blanks(self) -> tuple[str, ...]:
        """Return, in words, the sizes that are needed and empty."""
        return tuple(
            "number" if spec.name == "count" else spec.label.lower()
            for spec in _ROWS[self.fields["shape"].get()]
            if not spec.unset and not str(self.fields[spec.name].widget.value).strip()
        )

    def set(self, geometry: Geometry | None) -> str | None:
        """Show a geometry and return its shape, or empty the sizes if they cannot hold it."""
        shape = shape_of(geometry)
        values: dict[str, Any] = dict(vars(geometry)) if shape else {}
        if shape == "ring":
            coverage = abs(values["step"]) * values["count"]
            values["coverage"] = min(coverage, _TURN)
            # The last detector of such a ring repeats its first.
            if coverage > _TURN * (1 + 1e-12):
                shape, values = None, {}
        for name, spec in _SPECS.items():
            self.fields[name].set(values.get(name, None if spec.example else spec.default))
        return shape

    def _show_rows(self) -> None:
        used = [spec.name for spec in _ROWS[self.fields["shape"].get()]]
        for name in _SPECS:
            self.show_row(self.fields[name].widget.native, name in used)
