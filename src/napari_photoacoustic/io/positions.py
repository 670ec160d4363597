"""Detector positions from a table, an array or a k-Wave sensor mask."""

import re
from pathlib import Path

import numpy as np

from ..model import checks
from ..model.errors import InputError, advice, give, warn
from ..model.geometry.detectors import Geometry, Points
from ..model.geometry.fitting import simplest_geometry
from ..model.geometry.side import flat_normal, side_of_box
from . import detect
from .arrays import read
from .arrays.csv_channels import counts_in_any_order, detector_order
from .arrays.variables import Variable, choose
from .csv import Table, load_table
from .paths import PathLike, as_path, reading, require_file
from .scanner_profile import Profile

LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
MASK_ORDERS = ("column-major", "row-major")

_UNIT = re.compile(r"(?<![a-z])([cmu]?m)(?![a-z])")
_COORDINATE = re.compile(r"(?<![a-z])(?:pos)?([xyz])(?:pos)?(?![a-z\d])")
_ANGLE = re.compile(r"angle|theta|phi|deg|rad|[°θφ]")


def read_positions(
    path: PathLike,
    *,
    unit: str | None = None,
    variable: str | None = None,
    detector_axis: int | None = None,
    spacing: float | None = None,
    order: str | None = None,
) -> Geometry:
    """Read detector positions from a text table, or from a MAT, NumPy or HDF5 file.

    A table that numbers its detectors out of order is sorted by those numbers, with a warning.

    Parameters
    ----------
    path
        The file.
    unit
        ``"m"``, ``"cm"``, ``"mm"`` or ``"um"``. It is needed unless a header states it.
    variable
        The array's name, if several fit.
    detector_axis
        0 for a row to each detector, or 1 for a column, if there are only two or three.
    spacing, order
        For a k-Wave binary sensor mask: the grid's spacing in m, and the order of the signals,
        ``"column-major"`` as in MATLAB or ``"row-major"`` as in k-wave-python.

    Returns
    -------
    Geometry
        In metres: `Points`, or a `Ring` or the like if the positions are exactly that.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> import pathlib, tempfile
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> _ = (folder / "probe.csv").write_text("x,y\\n-1,0\\n0,0\\n1,0\\n")
    >>> pa.read_positions(folder / "probe.csv", unit="mm")
    Line(count=3, pitch=0.001)
    >>> temporary.cleanup()
    """
    source = as_path(path)
    with reading(source):
        require_file(source)
        profile = Profile(variable=variable, detector_axis=detector_axis)
        if unit is not None:
            checks.one_of("unit", unit, LENGTH_UNITS)
        if spacing is not None or order is not None:
            return _from_mask(source, profile, spacing, order)
        if isinstance(axis := profile.detector_axis, tuple):
            raise InputError.about("detector_axis", axis, "of positions is one axis, 0 or 1.")
        stated = table = None
        if detect.format_of(source) == detect.TEXT:
            table = load_table(source)
            array, stated, axis = _coordinates(table, axis)
        else:
            with read.opened(source, profile) as found:
                array = choose(found, variable, _holds_positions, "detector positions").read()
        axis = _detector_axis(array, axis)
        rows = array.T if axis else array
        if (unit := unit or stated) is None:
            raise InputError(
                "It does not state the unit of the positions.", give("unit"), ', "m" or "mm".'
            )
        by_number, warning = detector_order(table, axis) if table else (None, "")
        if warning:
            warn(f"'{source}': {warning}")
            rows = rows[by_number]
        return simplest_geometry(rows.astype(float) * LENGTH_UNITS[unit])


def read_outline(path: PathLike, unit: str | None = None) -> np.ndarray:
    """Read a polygon's corners from a table of x and y, as rows in metres.

    The ``unit`` is needed unless a header states it.
    """
    source = as_path(path)
    with reading(source):
        require_file(source)
        if unit is not None:
            checks.one_of("unit", unit, LENGTH_UNITS)
        if detect.format_of(source) != detect.TEXT:
            raise InputError("An outline is a text table. Save its x and y as a .csv file.")
        corners, stated, axis = _coordinates(load_table(source), None)
        corners = corners.T if axis == 1 or (axis is None and len(corners) == 2) else corners
        if corners.shape[1] != 2:
            raise InputError(
                f"An outline has two columns of plain numbers, but it has {corners.shape[1]}. "
                "Save only x and y, under a header such as x (mm),y (mm)."
            )
        if unit is None and stated is None:
            raise InputError(
                "It does not state the unit of the outline.",
                give("unit"),
                ", or add a header such as x (mm),y (mm).",
            )
        if unit and stated and unit != stated:
            raise InputError(f"Its header says {stated}, but its unit is given as {unit}.")
        return corners.astype(float) * LENGTH_UNITS[unit or stated or ""]


def grid_positions(indices: np.ndarray, shape: tuple[int, ...], spacing: np.ndarray) -> np.ndarray:
    """Return where k-Wave puts rows of zero-based (x, y) or (x, y, z) indices."""
    return (indices - np.array(shape) // 2) * spacing


def grid_sensors(
    indices: np.ndarray, shape: tuple[int, ...], spacing: np.ndarray, margin: np.ndarray | int = 0
) -> Points:
    """Return k-Wave's sensors. A flat array near an edge of the grid faces the inside.

    ``margin`` is the absorbing layer's thickness in grid points, in which no object lies.
    """
    positions = grid_positions(indices, shape, spacing)
    if (normal := flat_normal(positions)) is None:
        return Points(positions)
    inside = np.array([np.zeros(len(shape)) + margin, np.subtract(shape, 1) - margin])
    side = side_of_box(positions, normal, grid_positions(inside, shape, spacing).T)
    return Points(positions, side * normal if side else None)


def _from_mask(path: Path, profile: Profile, spacing: float | None, order: str | None) -> Points:
    step = checks.positive("The mask's spacing", spacing)
    order = checks.one_of("The order of the mask's signals", order, MASK_ORDERS)
    with read.opened(path, profile) as found:
        mask = choose(found, profile.variable, _is_mask, "a sensor mask").read()
    if mask.ndim not in (2, 3) or not mask.any() or not np.isin(mask, (0, 1)).all():
        raise InputError(
            "A sensor mask is a 2D or 3D array of zeros and ones, and this is not. "
            "For a list of coordinates, give unit in place of spacing and order."
        )
    indices = np.argwhere(mask) if order == "row-major" else np.argwhere(mask.T)[:, ::-1]
    return grid_sensors(indices, mask.shape, np.array(step))


def _holds_positions(variable: Variable) -> bool:
    return len(variable.shape) == 2 and min(variable.shape) in (2, 3)


def _is_mask(variable: Variable) -> bool:
    named = variable.kind == "logical" or "mask" in variable.name.lower() or not variable.name
    return named and len(variable.shape) in (2, 3)


def _coordinates(table: Table, axis: int | None) -> tuple[np.ndarray, str | None, int | None]:
    """Return the table's coordinates, the unit that it states, and the detectors' axis."""
    for along, names in enumerate((table.names, table.labels)):
        plain = [re.sub("[µμ]", "u", name.lower()) for name in names or ()]
        named = sorted(
            (match[1], i) for i, name in enumerate(plain) if (match := _COORDINATE.search(name))
        )
        if len(named) == len(dict(named)) >= 2:
            units = {match[1] for _, i in named if (match := _UNIT.search(plain[i]))}
            if len(units) > 1:
                raise InputError("Its coordinates have different units. Save them in one.")
            chosen = table.values.take([i for _, i in named], axis=1 - along)
            return chosen, next(iter(units), None), along
        if any(map(_ANGLE.search, plain)):
            raise InputError("Its header names an angle. Save the positions as x, y and z.")
    values = table.values
    counts = len(values) > 3 and counts_in_any_order(values[:, 0])
    if counts and values.shape[1] == 3 and axis is None:
        raise InputError(
            "Its first column may be x or the detectors' numbers. "
            "Add a header such as x,y,z or number,x,y."
        )
    return values[:, 1:] if counts and values.shape[1] == 4 else values, None, axis


def _detector_axis(array: np.ndarray, axis: int | None) -> int:
    fitting = [i for i in (0, 1) if array.ndim == 2 and array.shape[1 - i] in (2, 3)]
    if axis is not None:
        fitting = [i for i in fitting if axis in (i, i - 2)]
    if not fitting:
        raise InputError(
            f"Its array of shape {array.shape} is not 2 or 3 coordinates for each detector.",
            "Save x, y and perhaps z as columns or rows; for a sensor mask, ",
            give("spacing", "order", verb="give"),
            ".",
        )
    if len(fitting) > 1:
        raise InputError(
            f"Either the rows or the columns of its {array.shape} array could be the detectors.",
            give("detector_axis"),
            advice("axes", ", 0 or 1"),
            ".",
        )
    return fitting[0]
