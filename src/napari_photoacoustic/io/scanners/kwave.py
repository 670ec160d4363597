"""The output of k-Wave's C++ and CUDA solvers, with the input file that holds the sensor mask."""

import math
from contextlib import ExitStack, suppress
from pathlib import Path

import h5py
import numpy as np

from ...model.errors import InputError, Message, give
from ...model.geometry.detectors import Points
from .. import hdf5
from ..contents import Contents
from ..detect import HDF5_SUFFIXES, files_in
from ..paths import COPY_AGAIN, listing, parsing, require_room
from ..positions import grid_positions
from ..scanner_profile import Profile
from . import metadata

_SHARED = ("Nx", "Ny", "Nz", "Nt", "dt", "dx", "dy")
_OR_GEOMETRY = Message(", or ", give("geometry", verb="give"), ".")
_MASKS = ("sensor_mask_index", "sensor_mask_corners")


def load(path: Path, request: Profile) -> Contents:
    """Read the pressure at the sensors. Positions are from the centre of the grid."""
    with ExitStack() as stack:
        output = stack.enter_context(h5py.File(path, "r"))
        if hdf5.text_attribute(output, "file_type") != "output":
            raise InputError("It is a k-Wave input file, without signals. Open the output file.")
        scan = Contents(_pressure(output), waves="2d")
        with parsing():
            count, samples = scan.signals.shape
        step, steps = _number(output, "dt"), _number(output, "Nt")
        if step:
            scan.state(sampling_rate=1 / step)
            # Recording may begin late, but it always runs to the last step.
            scan.state(start_time=max((steps or 0) - samples, 0) * step)
        masked = output if hdf5.numbers(output, *_MASKS) is not None else None
        if request.speed_of_sound is None or (request.geometry is None and masked is None):
            inputs = _inputs(path, output)
            if len(inputs) == 1:
                source = stack.enter_context(h5py.File(inputs[0], "r"))
                masked = masked or source
                if request.speed_of_sound is None:
                    scan.state(
                        speed_of_sound=metadata.speed(hdf5.numbers(source, "c0"), scan.warnings)
                    )
            elif request.geometry is None and masked is None:
                raise _no_mask(inputs)
        if request.geometry is None and masked is not None:
            scan.state(geometry=_sensors(masked, count))
    return scan


def _number(file: h5py.File, name: str) -> float | None:
    value = metadata.single_positive(hdf5.numbers(file, name))
    if value is None or value.is_integer() or np.float32(value) != value:
        return value
    # The solvers keep single precision, in which 2e-8 has become 1.99999999e-8.
    return float(str(np.float32(value)))


@parsing()
def _pressure(file: h5py.File) -> np.ndarray:
    node = hdf5.member(file, "p")
    if node is None:
        raise InputError("It holds no pressure over time, p. Run the solver with --p_raw.")
    if isinstance(node, h5py.Group):
        boxes = [hdf5.signals(node, name) for name in sorted(node, key=int)]
        require_room((sum(box.size for box in boxes),), boxes[0].itemsize)
        return np.concatenate([box.reshape(len(box), -1) for box in boxes], axis=1).T
    stored = hdf5.signals(file, "p")
    return stored.reshape(stored.shape[-2:]).T


def _inputs(path: Path, output: h5py.File) -> list[Path]:
    """Return the input files beside ``path`` that have its grid.

    If one is named like ``path``, with "in" for "out", the others are left out.
    """
    grid, found = [_number(output, name) for name in _SHARED], []
    for other in (each for suffix in HDF5_SUFFIXES for each in files_in(path.parent, suffix)):
        with suppress(OSError, InputError), h5py.File(other, "r") as file:
            is_input = hdf5.text_attribute(file, "file_type") == "input"
            if is_input and [_number(file, name) for name in _SHARED] == grid:
                found.append(other)
    stem = path.stem.lower()
    stems = stem.replace("output", "input"), stem.replace("out", "in")
    return [each for each in found if each.stem.lower() in stems] or found


def _no_mask(inputs: list[Path]) -> InputError:
    if not inputs:
        return InputError(
            "The sensor mask is in the solver's input file, and none beside it has the same grid.",
            "Put that file in the same folder",
            _OR_GEOMETRY,
        )
    return InputError(
        f"Several input files could be its own: {listing(each.name for each in inputs)}.",
        "Name the pair alike, as run_input.h5 and run_output.h5",
        _OR_GEOMETRY,
    )


@parsing()
def _sensors(file: h5py.File, count: int) -> Points:
    axes = "xyz" if (_number(file, "Nz") or 1) > 1 else "xy"
    shape = tuple(int(_number(file, f"N{axis}") or 0) for axis in axes)
    spacing = np.array([_number(file, f"d{axis}") or 0 for axis in axes])
    listed, corners = (hdf5.numbers(file, name) for name in _MASKS)
    if not spacing.all() or not all(shape):
        raise InputError(f"The size or spacing of its grid is missing. {COPY_AGAIN}")
    if listed is not None and listed.size == count:
        indices = np.column_stack(np.unravel_index(listed.ravel().astype(int) - 1, shape, "F"))
        return Points(grid_positions(indices, shape, spacing))
    if corners is not None:
        boxes = corners.astype(int).reshape(-1, 2, corners.shape[-1] // 2)[..., : len(axes)] - 1
        sizes = (boxes[:, 1] - boxes[:, 0] + 1).tolist()
        if np.min(sizes) > 0 and sum(map(math.prod, sizes)) == count:
            parts = [
                box[0] + np.argwhere(np.ones(size[::-1], bool))[:, ::-1]
                for box, size in zip(boxes, sizes, strict=True)
            ]
            return Points(grid_positions(np.vstack(parts), shape, spacing))
    raise InputError(
        f"The sensor mask in '{Path(file.filename).name}' does not have the {count} points that "
        "were recorded.",
        "Put its own input file beside it",
        _OR_GEOMETRY,
    )
