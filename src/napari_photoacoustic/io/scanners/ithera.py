"""iThera scan folders: a ``.msot`` description, ``.bin`` signals and an ``.irf`` response."""

from pathlib import Path
from typing import Any

import numpy as np

from ...model.errors import InputError, Message, keyword
from ...model.geometry.fitting import simplest_geometry
from ..contents import Contents
from ..detect import companion, files_in, scan_folders
from ..lazy import as_signals, flat_array
from ..paths import listing, require_file
from ..scanner_profile import Profile
from . import metadata
from .ithera_speed import speed_of_sound
from .ithera_xml import Description

_SAMPLE = np.dtype("<u2")
_RESPONSE = np.dtype("<f8")
# The scanner flags some responses by adding this to their first value.
_RESPONSE_FLAG = 1000.0
_SAME_WAVELENGTH_NM = 1.0


def load(path: Path, request: Profile) -> Contents:
    """Read a scan, given its folder, its ``.msot`` or its ``.bin``."""
    msot = _find_description(path)
    require_file(msot)
    description = Description(msot)
    binary = path if path.is_file() and path != msot else companion(msot, ".bin")
    if binary is None:
        raise InputError(
            f"The signals, '{msot.stem}.bin', are not beside the description. "
            "Copy the whole scan folder."
        )
    warnings: list[str] = []
    pulses, wavelengths = _sweeps(description, warnings)
    used = pulses[0] * pulses[1]
    signals = _signals(binary, description.shape, pulses, warnings)
    scan = Contents(signals, name=msot.stem, waves="3d", warnings=warnings)
    if request.geometry is None:
        scan.state(geometry=simplest_geometry(description.positions))
    if request.sampling_rate is None:
        scan.state(sampling_rate=description.sampling_rate)
    if request.speed_of_sound is None:
        scan.state(speed_of_sound=speed_of_sound(description, warnings))
    if request.start_time is None and abs(description.trigger_delay) > 0:
        warnings.append(
            Message(
                f"Its DAQTriggerDelay of {description.trigger_delay:g} is not applied. ",
                "If the image is out of focus, give ",
                keyword("start_time"),
                ".",
            )
        )
    axes = metadata.pulse_axes(pulses, wavelengths, warnings)
    z = description.per_shot("Z-POS")[:used].reshape(pulses)
    scan.axes = metadata.with_bed_positions(axes, z, pulses, warnings)
    energy = description.per_shot("POWER")
    if not np.nan_to_num(energy).any():
        energy = description.per_shot("OverallCorrectionFactor")
    scan.pulse_energy = metadata.pulse_energy(energy[:used].reshape(pulses), pulses, warnings)
    scan.impulse_response = _impulse_response(msot, description, warnings)
    return scan


def load_study(path: Path, request: Profile) -> Contents:
    """Read a study's only scan, or the one that the request names as its variable."""
    folders = scan_folders(path)
    wanted = (request.variable or "").casefold()
    chosen = [each for each in folders if wanted in ("", each.name.casefold())]
    if len(chosen) != 1:
        raise InputError(
            f"It is an iThera study with the scans {listing(each.name for each in folders)}. "
            "Open one of those folders, or give its name as variable."
        )
    return load(chosen[0], request)


def _find_description(path: Path) -> Path:
    if path.is_file():
        return path if path.suffix.lower() == ".msot" else companion(path, ".msot") or path
    found = files_in(path, ".msot")
    named = [file for file in found if file.stem.casefold() == path.resolve().name.casefold()]
    if len(found) > 1 and not named:
        raise InputError(
            f"The folder holds several scans: {listing(file.name for file in found)}. "
            "Open one of them."
        )
    return (named or found)[0]


def _sweeps(description: Description, warnings: list[str]) -> tuple[tuple[int, int], np.ndarray]:
    """Return the numbers of frames and wavelengths, and those wavelengths."""
    sweep, fired = description.wavelengths, description.per_shot("WAVELENGTH")
    planned = np.resize(sweep, len(fired))
    fired = np.where(fired > 0, fired, planned)
    if (abs(fired - planned) > _SAME_WAVELENGTH_NM).any():
        warnings.append(
            "Its shots do not cycle through its list of wavelengths, so all "
            f"{len(fired)} are on the wavelength axis, each with its own wavelength."
        )
        return (1, len(fired)), fired
    if len(fired) < len(sweep):
        warnings.append(f"It stops after {len(fired)} of its {len(sweep)} wavelengths.")
        return (1, len(fired)), planned
    return (len(fired) // len(sweep), len(sweep)), sweep


def _signals(
    path: Path, shape: tuple[int, int, int], pulses: tuple[int, int], warnings: list[str]
) -> Any:
    """Return the first shots of a file that should have this ``shape``, arranged as ``pulses``."""
    used = pulses[0] * pulses[1]
    listed, detectors, samples = shape
    size, shot = path.stat().st_size, detectors * samples * _SAMPLE.itemsize
    stored, rest = divmod(size, shot)
    # An interrupted scan can hold a few shots more than it lists. The file has no header, so
    # any other size may mean a wrong count of detectors or samples, and scrambled signals.
    if rest or not used <= stored < 2 * listed:
        raise InputError(
            f"'{path.name}' has {size:,} bytes, but {listed} shots of {detectors} detectors by "
            f"{samples} samples take {listed * shot:,}. It is cut short or belongs to another "
            "scan. Copy the whole scan folder again."
        )
    if (total := max(stored, listed)) > used:
        warnings.append(
            f"Only the first {used} of its {total} shots belong to a finished sweep of the "
            "wavelengths. The rest are left out."
        )
    return as_signals(flat_array(path, (*pulses, detectors, samples), _SAMPLE))


def _impulse_response(
    msot: Path, description: Description, warnings: list[str]
) -> np.ndarray | None:
    samples = description.shape[-1]
    size = samples * _RESPONSE.itemsize
    data = description.impulse_response
    if path := companion(msot, ".irf"):
        with path.open("rb") as file:
            data = file.read(size + 1)
    if data is None:
        return None
    if len(data) != size:
        # Zero delay is at the middle, so a response of another length would shift the signals.
        warnings.append(f"Its impulse response does not have {samples} values, so it is left out.")
        return None
    response = np.frombuffer(data, _RESPONSE).astype(float)
    if response[0] >= _RESPONSE_FLAG:
        response[0] -= _RESPONSE_FLAG
    return metadata.impulse_response(response, warnings)
