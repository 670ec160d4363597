"""The XML description of an iThera scan."""

import base64
import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...model.errors import InputError, give
from .. import xml
from ..paths import COPY_AGAIN

_PREFIXES = {"none": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


class Description:
    """The values in a ``.msot`` file. A missing or broken one is refused when it is asked for."""

    def __init__(self, path: Path) -> None:
        xml.require_room_for_xml(path.stat().st_size)
        self._root = xml.parse(xml.decode(path.read_bytes()))
        if self._root.tag != "DataModelMsotProject":
            raise InputError(
                f"Its XML describes a <{self._root.tag[:60]}>, not an iThera scan. "
                "Open the .msot file inside a scan's folder."
            )
        self._projections = self._all("HARDWARE-DESC/FRAME-DESC/PROJECTION")
        self._shots = self._all("ScanNode/ScanFrames/DataModelScanFrame")

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of shots, detectors and samples."""
        samples = _number(self._all("MEASUREMENT-DESC/RECORDED-LENGTH")[0])
        if not samples.is_integer() or samples < 2:
            raise InputError(f"RECORDED-LENGTH is {samples:g}, not a sample count. {COPY_AGAIN}")
        return len(self._shots), len(self._projections), int(samples)

    @property
    def positions(self) -> np.ndarray:
        """One row of (x, y, z) in m for each detector."""
        rows = []
        for index, projection in enumerate(self._projections, start=1):
            values = sorted(projection.findall("VALUE"), key=lambda each: each.get("axis-ref", ""))
            if len(values) != 3:
                raise InputError(
                    f"PROJECTION {index} has {len(values)} coordinates, not 3.",
                    give("geometry"),
                    ".",
                )
            rows.append([_number(value) for value in values])
        return np.array(rows)

    @property
    def sampling_rate(self) -> float | None:
        """In Hz."""
        element = self._root.find(".//HARDWARE-DESC/SAMPLING-FREQUENCY")
        if element is None:
            return None
        prefix = element.get("unit-modifier", "M").strip()
        if prefix not in _PREFIXES:
            raise InputError(
                f"SAMPLING-FREQUENCY has the unknown prefix {prefix[:20]!r}.",
                give("sampling_rate"),
                ".",
            )
        rate = _number(element) * _PREFIXES[prefix]
        return rate if rate > 0 else None

    @property
    def wavelengths(self) -> np.ndarray:
        """Those of one sweep, in nm."""
        listed = self._all("MEASUREMENT-DESC/WAVELENGTHS/WAVELENGTH")
        return np.array([_number(element) for element in listed])

    @property
    def trigger_delay(self) -> float:
        """In the scanner's own, undocumented steps; NaN if it is not stated."""
        return self.number("DAQTriggerDelay")

    @property
    def has_couplant(self) -> bool:
        """Whether the sound crosses a couplant of its own speed, as in a hand-held probe."""
        corrected = self._root.findtext(".//ScanNode/CouplantCorrection", "").strip().lower()
        speed = self.number("HARDWARE-DESC/COUPLANT-SPEED-OF-SOUND")
        return corrected in ("true", "1") or abs(speed) > 0

    @property
    def impulse_response(self) -> bytes | None:
        """The bytes of an ``.irf`` file, where the description has them inside it."""
        for element in self._root.iter("ImpulseResponse"):
            text = "".join((element.text or "").split())
            # The presets have a switch of the same name.
            if text.lower() not in ("", "true", "false"):
                try:
                    return base64.b64decode(text, validate=True)
                except ValueError:
                    return b""
        return None

    def number(self, path: str) -> float:
        """Return the number in the first element at ``path``, or NaN if there is none."""
        return _number_or_nan(self._root.find(f".//{path}"))

    def per_shot(self, tag: str) -> np.ndarray:
        """Return each shot's value of ``tag``, or NaN where it has none."""
        return np.array([_number_or_nan(shot.find(f".//{tag}")) for shot in self._shots])

    def _all(self, path: str) -> list[Element]:
        elements = self._root.findall(f".//{path}")
        if not elements:
            raise InputError(f"Its XML has no {path}. Export the scan from the scanner again.")
        return elements


def _number_or_nan(element: Element | None) -> float:
    try:
        return math.nan if element is None else float(element.text or "")
    except ValueError:
        return math.nan


def _number(element: Element) -> float:
    number = _number_or_nan(element)
    if not math.isfinite(number):
        raise InputError(
            f"{element.tag} is {(element.text or '').strip()[:40]!r}, not a number such as 0.04. "
            "Correct it, or export the scan again."
        )
    return number
