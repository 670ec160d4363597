"""Scans, grids and recipes as labelled lines, in the units of the flags."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.choices import VENDOR
from ..io.paths import listing
from ..methods.registry import METHODS
from ..model.axes import Axis
from ..model.geometry.detectors import Geometry, Line, Plane, Ring, RotatingLines, Sphere
from ..model.geometry.element import Element
from ..model.geometry.layout import place
from ..model.geometry.surfaces import Round
from ..model.grid import Grid, describe_shape
from ..model.options import OptionSpec
from ..model.parameters import PARAMETERS, objects_from
from ..model.recipe import Recipe, split_steps
from ..model.scan import Scan, describe_reading
from ..model.tissue import Tissue
from ..model.units import DEGREE, METRES_PER_SECOND, MHZ, MICROSECOND, MM, NM
from ..model.waves import waves_of
from .flags.option_flags import as_text, flag_name
from .terminal import Row

if TYPE_CHECKING:
    from ..io.inspection import FileInspection

_WORDED_APART = ("sampling_rate", "speed_of_sound", "start_time", "quantity")
UNTOLD_WAVES = "2D, as in a 2D simulation. The file does not say: if measured, add --waves 3d"
_WAVES = {
    "3d": "3D, as measured around a thin slice",
    "2d": "2D, as in a 2D simulation",
}
_NEEDS = {
    "variable": "which array holds the signals: --variable",
    "shape": "the layout of its bytes: a --profile with [binary]",
    "geometry": "the detectors: --ring, --line, --positions or the like, or a --profile",
    "sampling_rate": "the sampling rate: --sampling-rate",
    "detector_axis": "which axis holds the detectors: --detector-axis",
    "demodulation_frequency": "the frequency of its I/Q data: --demodulation-frequency",
    "iq_axis": "which axis holds I and Q: --iq-axis",
    "sample_axis": "which axis is time: --sample-axis",
}


def scan_rows(scan: Scan) -> list[Row]:
    signals = scan.signals
    rows = [
        ("Scan", scan.name),
        ("Signals", f"{' × '.join(map(str, signals.shape))}, {signals.dtype}, {scan.quantity}"),
        *axis_rows(scan.axes, signals.shape),
        ("Detectors", _detectors(scan.geometry)),
        ("Sampling rate", MHZ.format(scan.sampling_rate)),
        ("Record", " to ".join(MICROSECOND.format(time) for time in scan.times[[0, -1]])),
        _speed_row(scan.speed_of_sound, scan.assumed, "; set it with --speed-of-sound"),
    ]
    if waves := waves_of(scan):
        rows.append(("Waves", UNTOLD_WAVES if scan.waves_assumed else _WAVES[waves]))
    rows += _parameter_rows(vars(scan))
    rows += _object_rows(scan.element, scan.tissue) + _reading_rows(scan.reading)
    if scan.dead_channels:
        rows.append(("Dead channels", listing(map(str, scan.dead_channels))))
    extras = {"pulse energies": scan.pulse_energy, "an impulse response": scan.impulse_response}
    if held := [name for name, value in extras.items() if value is not None]:
        rows.append(("Also holds", " and ".join(held)))
    return rows


def inspection_rows(found: "FileInspection") -> list[Row]:
    """List a file's arrays, what its other variables suggest, and what it leaves unsaid."""
    rows = []
    for each in found.candidates:
        size = f"{' × '.join(map(str, each.shape))}, {each.number_type}" if each.shape else ""
        rows.append(("Candidates", ": ".join(filter(None, (each.name, size)))))
    if found.profile.sampling_rate is not None:
        rows.append(("Sampling rate", MHZ.format(found.profile.sampling_rate)))
    for suggestion in found.suggestions:
        value = PARAMETERS[suggestion.field].unit.from_si(suggestion.value)
        rows.append(
            ("Offers", f"{flag_name(suggestion.field)} {value:.10g}, from {suggestion.source}")
        )
    missing = {"shape" if name in ("number_type", "byte_order") else name for name in found.missing}
    return rows + [("Needs", text) for name, text in _NEEDS.items() if name in missing]


def axis_rows(axes: Iterable[Axis], shape: tuple[int, ...]) -> list[Row]:
    rows = []
    for axis, length in zip(axes, shape, strict=False):
        text = f"{axis.name}: {length}"
        if axis.values is not None:
            is_light = (axis.name, axis.unit) == ("wavelength", "m")
            shown = (
                NM.format(v) if is_light else f"{v:g} {axis.unit}".strip() for v in axis.values
            )
            text += f" ({listing(shown)})"
        if axis.bed_positions:
            first, last = axis.bed_positions[0], axis.bed_positions[-1]
            text += f", at z from {MM.format(first)} to {MM.format(last)}"
        if axis.times:
            text += f", over {max(axis.times) - min(axis.times):.4g} s"
        rows.append(("Axes", text))
    return rows


def grid_rows(grid: Grid) -> list[Row]:
    rows = [("Grid", describe_shape(grid))]
    for name, (first, last, count), size in zip(
        "xyz", grid.spans, grid.spacing[::-1], strict=False
    ):
        rest = f" to {MM.format(last)}, {MM.format(size)} apart" if count > 1 else ""
        rows.append(("Grid", f"{name}: {MM.format(first)}{rest}"))
    if grid.blur:
        rows.append(("Grid", f"blur: {MM.format(grid.blur)}, so that no detail is stepped over"))
    return rows


def step_rows(history: Iterable[Mapping[str, Any]]) -> list[Row]:
    summaries = [str(step["summary"]) for entry in history for step in entry["steps"]]
    return [("Preprocessing", summary) for summary in summaries or ["none"]]


def method_rows(name: str, options: Mapping[str, Any]) -> list[Row]:
    """Describe a method as a recipe has it, which may be one that this release lacks."""
    specs = {spec.name: spec for spec in METHODS[name].options.specs()} if name in METHODS else {}
    rows = [("Method", str(name))]
    for key, value in options.items():
        text = str(value)
        if key in specs and specs[key].kind == "map" and value is not None:
            ends = (specs[key].unit.format(value[end]) for end in ("lowest", "highest"))
            text = f"{' × '.join(map(str, value['shape']))} values from {' to '.join(ends)}"
        elif key in specs:
            text = with_unit(specs[key], value)
        rows.append(("Method", f"{key.replace('_', '-')}: {text}"))
    return rows


def choice_rows(recipe: Mapping[str, Any]) -> list[Row]:
    """Describe a recipe's method, and how it came to be taken."""
    made = Recipe.from_dict(recipe)
    rows = method_rows(made.method, made.options)
    if made.preset == VENDOR.name:
        rows.append(("Method", "as the vendor's picture"))
    if reason := made.reason:
        rows.append(("Method", reason))
    if isinstance(share := made.findings.get("explained"), float):
        rows.append(("Method", f"explains {share:.1%} of the signals' energy"))
    return rows


def recipe_rows(recipe: Mapping[str, Any]) -> list[Row]:
    if not recipe:
        return [("Recipe", "none")]
    try:
        first, later = split_steps(recipe)
        scan = first["scan"]
        return [
            ("Made by", str(first["software"])),
            ("From scan", f"{scan['name']} ({' × '.join(map(str, scan['shape']))})"),
            ("Sampling rate", MHZ.format(scan["sampling_rate"])),
            ("Start time", MICROSECOND.format(scan["start_time"])),
            _speed_row(scan["speed_of_sound"], scan["assumed"]),
            *_parameter_rows(scan),
            *_object_rows(**objects_from(scan)),
            *_reading_rows(scan.get("reading", {})),
            *step_rows(first["preprocessing"]),
            *(("Frames", step.summary) for step in Recipe.from_dict(first).scan.selection),
            *choice_rows(first),
            *(("Then", step.summary) for step in later),
        ]
    except (KeyError, TypeError, ValueError, AttributeError):
        # A script may save an image with a recipe of its own design.
        return [("Recipe", f"{key}: {value}") for key, value in recipe.items()]


def with_unit(spec: OptionSpec, value: Any) -> str:
    return f"{as_text(spec, value)} {'' if value is None else spec.unit.symbol}".rstrip()


def _parameter_rows(values: Mapping[str, Any]) -> list[Row]:
    """List the acquisition parameters that are stated, and have no row of their own."""
    return [
        (spec.label, with_unit(spec, values[name]))
        for name, spec in PARAMETERS.items()
        if name not in _WORDED_APART and values.get(name) not in (None, spec.fallback)
    ]


def _object_rows(element: Element | None, tissue: Tissue | None) -> list[Row]:
    rows = [] if element is None else [("Element", element.describe())]
    if tissue is not None:
        ends = zip("xy", tissue.outline.min(axis=0), tissue.outline.max(axis=0), strict=True)
        box = ", ".join(f"{axis} {MM.format(low)} to {MM.format(high)}" for axis, low, high in ends)
        speed = METRES_PER_SECOND.format(tissue.speed_of_sound)
        rows.append(("Tissue", f"{speed} inside {len(tissue.outline)} corners: {box}"))
    return rows


def _reading_rows(reading: Mapping[str, Any]) -> list[Row]:
    return [("Read with", text) for text in describe_reading(reading)]


def _speed_row(speed: float, assumed: Iterable[str], advice: str = "") -> Row:
    note = f" (assumed{advice})" if "speed_of_sound" in assumed else ""
    return "Speed of sound", METRES_PER_SECOND.format(speed) + note


def _detectors(geometry: Geometry) -> str:
    if isinstance(geometry, Line):
        return f"{geometry.count} on a line, pitch {MM.format(geometry.pitch)}"
    if isinstance(geometry, Ring):
        assert geometry.step is not None
        closed = abs(geometry.step) * (geometry.count + 0.5) > 2 * math.pi
        return (
            f"{geometry.count} on {'a ring' if closed else 'an arc'}, "
            f"radius {MM.format(geometry.radius)}, first at {DEGREE.format(geometry.first_angle)}, "
            f"step {DEGREE.format(geometry.step)}"
        )
    if isinstance(geometry, Sphere):
        return (
            f"{geometry.count} on a sphere, radius {MM.format(geometry.radius)}, "
            f"{geometry.n_polar} polar angles ({geometry.nodes}) × {geometry.n_azimuth} azimuths"
        )
    if isinstance(geometry, RotatingLines):
        return (
            f"{geometry.n_lines} lines in each of {geometry.n_rotations} rotations, "
            f"radius {MM.format(geometry.radius)}"
        )
    if isinstance(geometry, Plane):
        return (
            f"{geometry.count} on a plane, {geometry.n_y} along y × {geometry.n_x} along x, "
            f"pitch {MM.format(geometry.pitch)}"
        ) + (f" along x and {MM.format(geometry.pitch_y)} along y" if geometry.pitch_y else "")
    layout = place(geometry)
    text = layout.describe().replace(" detectors", "")
    if (facing := getattr(geometry, "facing", None)) is not None:
        text += f", facing ({', '.join(f'{part:.2g}' for part in facing)})"
    if isinstance(layout.shape, Round):
        return f"{text}, radius {MM.format(layout.shape.radius)}"
    return f"{text}, spanning {MM.format(np.ptp(layout.positions, axis=0).max())}"
