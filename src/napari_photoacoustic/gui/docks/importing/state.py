"""A source of signals, the user's inputs, and what they add up to. Nothing here touches Qt."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....io import detect, read
from ....io.arrays import axes
from ....io.images.read import read_image, read_record
from ....io.inspection import Candidate, FileInspection, inspect_file, stated_profile
from ....io.paths import reading
from ....io.positions import read_positions
from ....io.scanner_profile import Profile, kept_samples
from ....model import checks
from ....model.errors import InputError, collecting_warnings, worded
from ....model.geometry.detectors import Geometry
from ....model.image import Image
from ....model.parameters import PARAMETERS
from ....model.scan import Scan
from ....model.waves import waves_of, with_waves
from . import messages

LAYER, SINOGRAM = "layer", "sinogram"
_AFTER_READING = ("waves", "element", "tissue", "samples", "frame_step", "serpentine", "line_shift")
_MOST_ROWS = 400


@dataclass(frozen=True)
class PositionsFile:
    """The arguments of `read_positions`."""

    path: Path
    unit: str | None
    variable: str | None
    detector_axis: int | None


@dataclass(frozen=True)
class Inputs:
    """A profile whose geometry may still be in a file, or be short of the ``blanks``."""

    profile: Profile
    positions: PositionsFile | None = None
    blanks: tuple[str, ...] = ()

    def resolved(self) -> Profile:
        """Return the profile with its geometry. This may read a file."""
        if self.positions is None:
            return self.profile
        try:
            geometry = read_positions(**vars(self.positions))
        except InputError as error:
            raise error.worded(messages.for_positions) from error
        return replace(self.profile, geometry=geometry)


@dataclass(frozen=True, eq=False)
class FileSource:
    path: Path

    def kinds(self, profile: Profile) -> set[str]:
        """Return the file's format, and also binary if a stated layout would make it that."""
        with reading(self.path):
            stated = profile.number_type is not None
            found = (detect.format_of(self.path, binary) for binary in (stated, True))
            return {name for name in found if name}

    def inspect(self, profile: Profile) -> FileInspection:
        with reading(self.path):
            name = detect.format_of(self.path, profile.number_type is not None)
            if name in detect.IMAGE_FORMATS:
                saved = read_record(self.path)
                return FileInspection(
                    name, (Candidate("", saved.shape, saved.dtype.name),), Profile()
                )
        if name is None and detect.BINARY in self.kinds(profile):
            return FileInspection(detect.BINARY, (), profile, missing=("number_type", "shape"))
        return inspect_file(self.path, profile)

    def load(self, profile: Profile) -> Scan | Image:
        if detect.identify(self.path) in detect.IMAGE_FORMATS:
            return read_image(self.path)
        return read.read(self.path, profile=profile)


@dataclass(frozen=True, eq=False)
class ArraySource:
    """The values of an image layer, which may be lazy."""

    name: str
    data: Any
    is_colour: bool

    def kinds(self, profile: Profile) -> set[str]:
        return {LAYER}

    def inspect(self, profile: Profile) -> FileInspection:
        if self.is_colour:
            raise InputError(
                f"The layer {self.name!r} is a colour picture. Signals are one number a sample."
            )
        array = checks.real_array("The layer's values", np.asarray(self.data))
        return FileInspection(
            LAYER, (Candidate("", array.shape, array.dtype.name),), profile, array=array
        )

    def load(self, profile: Profile) -> Scan:
        # A copy, since a scan never changes and the layer's array may.
        return read.scan_from_array(np.array(self.inspect(profile).array), profile, self.name)


@dataclass(frozen=True, eq=False)
class ScanSource:
    """An open scan, to be described again."""

    scan: Scan

    def kinds(self, profile: Profile) -> set[str]:
        return {SINOGRAM}

    def inspect(self, profile: Profile) -> FileInspection:
        scan, signals = self.scan, self.scan.signals
        only = Candidate("", signals.shape, signals.dtype.name)
        stated = replace(profile, **stated_profile(scan).given())
        return FileInspection(
            SINOGRAM, (only,), stated, array=signals, waves=waves_of(scan), reading=scan.reading
        )

    def load(self, profile: Profile) -> Scan:
        scan = read.described_again(self.scan, profile)
        return with_waves(scan, profile.waves) if profile.waves else scan


Source = FileSource | ArraySource | ScanSource


BARE = {*detect.BARE_FORMATS, LAYER}


@dataclass
class ValidationResult:
    """``frame`` is the first of the signals: detector by sample if ``arranged``, else as stored.

    Of a large frame it holds only some rows. ``kept`` are the shares of the record at which the
    samples to keep start and end.
    """

    kinds: set[str] = field(default_factory=set)
    inspection: FileInspection | None = None
    geometry: Geometry | None = None
    frame: np.ndarray | None = None
    arranged: bool = False
    kept: tuple[float, float] = (0.0, 1.0)
    problems: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def ready(self) -> bool:
        return self.inspection is not None and not self.problems and not self.needs

    def lines(self) -> list[str]:
        needs = [f"Still needed: {'; '.join(self.needs)}."] if self.needs else []
        ready = ["Ready to import."] if self.ready else []
        problems = (worded(problem, messages.for_dock) for problem in self.problems)
        return [*problems, *needs, *ready, *self.notes]


class Examiner:
    """Validates one source repeatedly, and rereads it only if an input affects the reading."""

    def __init__(self, source: Source | None) -> None:
        self.source = source
        self._last: tuple[object, FileInspection] | None = None

    def examine(self, inputs: Inputs) -> ValidationResult:
        found, given = ValidationResult(), inputs.profile
        try:
            with collecting_warnings() as warned:
                given = inputs.resolved()
            found.notes += warned
        except InputError as error:
            found.problems.append(error.message)
        found.geometry = given.geometry
        if self.source is None:
            found.needs.append("a file or an image layer. Browse, or drop a file on this dock")
            return found
        try:
            found.kinds = self.source.kinds(given)
            found.inspection = self._inspect(self.source, given, detect.TEXT in found.kinds)
        except InputError as error:
            found.problems.append(error.message)
            return found
        if found.inspection.format in detect.IMAGE_FORMATS:
            note = "It is a reconstructed image. It opens in mm, with its recipe."
            return ValidationResult(found.kinds, found.inspection, notes=[note])
        _judge(found, found.inspection, given, inputs)
        return found

    def _inspect(self, source: Source, given: Profile, is_table: bool) -> FileInspection:
        # Only a table's column of times is read in the light of any parameter.
        relevant = ("sampling_rate", "start_time") if is_table else ()
        ignored: dict[str, Any] = dict.fromkeys({*PARAMETERS, *_AFTER_READING} - set(relevant))
        asked = replace(given, **ignored)
        key = replace(asked, geometry=None), given.geometry and given.geometry.count
        if self._last is None or self._last[0] != key:
            # The earlier signals go first, so that two copies are never held.
            self._last = None
            self._last = key, source.inspect(asked)
        return self._last[1]


def _judge(
    found: ValidationResult, inspection: FileInspection, given: Profile, inputs: Inputs
) -> None:
    profile = replace(inspection.profile, **given.given())
    is_chosen = bool(inputs.positions or set(inputs.blanks) - {"focal length", "aperture"})
    found.geometry = given.geometry if is_chosen else profile.geometry
    missing = {*inspection.missing, "geometry", "sampling_rate"} - set(profile.given())
    if inspection.format == detect.ITHERA_STUDY and "variable" in missing:
        missing = {"variable"}
    if is_chosen:
        missing.discard("geometry")
    found.needs += [words for name, words in messages.NEEDS.items() if name in missing]
    if inputs.blanks:
        found.needs.append(f"the detectors' {', '.join(inputs.blanks)}")
    if inspection.array is not None:
        _arrange(found, inspection, replace(profile, geometry=found.geometry))
    elif inspection.problem and not inspection.is_ambiguous:
        found.problems.append(inspection.problem)

    if found.geometry is not None:
        found.notes.append(messages.detectors(found.geometry))
    if profile.element is not None and profile.element.as_dict():
        found.notes.append(f"Elements of {profile.element.describe()}.")
    if profile.tissue is not None:
        speed = profile.tissue.speed_of_sound
        found.notes.append(
            f"A tissue of {speed:g} m/s, from the {'profile' if given.tissue else 'source'}."
        )
    if given.geometry is not None and inspection.format not in BARE:
        found.notes.append("These detectors replace any that the source states.")
    for name, spec in messages.NUMBERS.items():
        stated, answer = getattr(inspection.profile, name), getattr(given, name)
        if stated and answer is not None and not np.isclose(stated, answer, atol=0):
            replaced = spec.unit.format(stated)
            found.notes.append(f"Your {spec.label.lower()} replaces the source's {replaced}.")
    if given.waves and inspection.waves not in (None, given.waves):
        stated_as = "measured" if inspection.waves == "3d" else "simulated in 2D"
        found.notes.append(f"Your answer replaces the source's, which is that it was {stated_as}.")
    if found.ready and profile.speed_of_sound is None:
        is_offered = any(
            suggestion.field == "speed_of_sound" for suggestion in inspection.suggestions
        )
        rest = ", unless you accept the one offered" if is_offered else ""
        found.notes.append(f"A speed of sound of 1500 m/s will be assumed{rest}.")


def _arrange(found: ValidationResult, inspection: FileInspection, profile: Profile) -> None:
    array, geometry = inspection.array, profile.geometry
    assert array is not None
    view = axes.Arranged(array, 1)
    if inspection.format not in BARE:
        found.arranged = True
        if geometry is not None and geometry.count != array.shape[-2]:
            found.problems.append(
                f"It holds the signals of {array.shape[-2]} detectors, not {geometry.count}."
            )
    elif geometry is not None:
        try:
            # The arrangement does not depend on the rate, which may be yet to come.
            view = axes.arrange(array, replace(profile, sampling_rate=1.0))
            found.arranged = True
        except InputError as error:
            found.problems.append(error.message)
    if array.ndim >= 2 and array.size:
        found.frame = _first_frame(view)
    if not found.arranged:
        return
    *frames, count, length = view.shape
    if inspection.format in BARE and profile.iq_axis is not None:
        del frames[0]
    if read.was_cut_to(inspection.reading, profile.samples):
        profile = replace(profile, samples=None, start_time=inspection.profile.start_time)
    try:
        kept = kept_samples(profile.samples, length)
    except InputError as error:
        found.problems.append(error.message)
        return
    found.kept = kept.start / length, kept.stop / length
    several = f"{messages.size(frames)} frames of " if frames else ""
    some = f"{len(kept)} of {length}" if len(kept) < length else length
    rate, start = profile.sampling_rate, 1e6 * (profile.start_time or 0.0)
    ends = (f"{start + 1e6 * sample / rate:.4g}" for sample in (kept[0], kept[-1]) if rate)
    times = f", {' to '.join(ends)} µs" if rate else ""
    found.notes.append(f"{several}{count} signals of {some} samples{times}.")


def _first_frame(view: axes.Arranged) -> np.ndarray:
    """Return the first frame or, of a large cube, as many of its middle lines as can be shown."""
    array, lines = view.array, view.array.shape[-1 - view.detector_ndim : -2]
    index: tuple[Any, ...] = (0,) * (array.ndim - 1 - view.detector_ndim)
    if lines and view.shape[-2] > _MOST_ROWS:
        some = max(_MOST_ROWS * lines[0] // view.shape[-2], 1)
        index += (slice((lines[0] - some) // 2, (lines[0] + some) // 2),)
    frame = np.asarray(array[index]).reshape(-1, array.shape[-1])
    return abs(frame) if frame.dtype.kind == "c" else frame
