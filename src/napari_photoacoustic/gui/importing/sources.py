"""Where signals come from. Each kind of source can be surveyed, and made into a scan."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...io import formats, scans
from ...io.files import reading
from ...io.images import read_image, read_record
from ...io.profile import Profile
from ...io.survey import Candidate, Survey, survey
from ...model import checks
from ...model.errors import InputError
from ...model.image import Image
from ...model.scan import Scan
from ...model.waves import waves_of, with_waves

LAYER, SINOGRAM = "layer", "sinogram"
_FACTS = ("geometry", "sampling_rate", "speed_of_sound", "start_time")


@dataclass(frozen=True, eq=False)
class FileSource:
    path: Path

    def kinds(self, profile: Profile) -> set[str]:
        """Return the file's format, and also binary if a stated layout would make it that."""
        with reading(self.path):
            stated = profile.number_type is not None
            found = (formats.format_of(self.path, binary) for binary in (stated, True))
            return {name for name in found if name}

    def survey(self, profile: Profile) -> Survey:
        with reading(self.path):
            name = formats.format_of(self.path, profile.number_type is not None)
            if name in formats.IMAGE_FORMATS:
                saved = read_record(self.path)
                return Survey(name, (Candidate("", saved.shape, saved.dtype.name),), Profile())
        if name is None and formats.BINARY in self.kinds(profile):
            return Survey(formats.BINARY, (), profile, missing=("number_type", "shape"))
        return survey(self.path, profile)

    def load(self, profile: Profile) -> Scan | Image:
        if formats.identify(self.path) in formats.IMAGE_FORMATS:
            return read_image(self.path)
        return scans.read(self.path, profile=profile)


@dataclass(frozen=True, eq=False)
class ArraySource:
    """The values of an image layer, which may be lazy."""

    name: str
    data: Any
    is_colour: bool

    def kinds(self, profile: Profile) -> set[str]:
        return {LAYER}

    def survey(self, profile: Profile) -> Survey:
        if self.is_colour:
            raise InputError(
                f"The layer {self.name!r} is a colour picture. Signals are one number a sample."
            )
        array = checks.real_array("The layer's values", np.asarray(self.data))
        return Survey(LAYER, (Candidate("", array.shape, array.dtype.name),), profile, array=array)

    def load(self, profile: Profile) -> Scan:
        # A copy, since a scan never changes and the layer's array may.
        return scans.scan_from_array(np.array(self.survey(profile).array), profile, self.name)


@dataclass(frozen=True, eq=False)
class ScanSource:
    """An open scan, to be described again."""

    scan: Scan

    def kinds(self, profile: Profile) -> set[str]:
        return {SINOGRAM}

    def survey(self, profile: Profile) -> Survey:
        scan, signals = self.scan, self.scan.signals
        known = {name: getattr(scan, name) for name in _FACTS if name not in scan.assumed}
        only = Candidate("", signals.shape, signals.dtype.name)
        stated = replace(profile, quantity=scan.quantity, **known)
        return Survey(SINOGRAM, (only,), stated, array=signals, waves=waves_of(scan))

    def load(self, profile: Profile) -> Scan:
        given = profile.given()
        names = (*_FACTS, "quantity", "slice_thickness")
        scan = self.scan.replace(**{name: given[name] for name in names if name in given})
        return with_waves(scan, profile.waves) if profile.waves else scan


Source = FileSource | ArraySource | ScanSource
