"""Scans from files that hold little more than an array."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from . import bare, containers, formats, npy
from .contents import Contents
from .offers import find_offers
from .profile import Profile
from .stored import as_signals
from .traces import load_traces
from .variables import choose_signals


def load(path: Path, request: Profile) -> Contents:
    """Read the one variable that holds the signals."""
    with containers.opened(path, request) as found:
        offers = find_offers(found)
        rates = [str(offer) for offer in offers if offer.field == "sampling_rate"]
        hint = f" {'; '.join(rates[:3])}." if rates and request.sampling_rate is None else ""
        chosen = choose_signals(found, request.variable, bare.detector_count(request, hint))
        if chosen.kind == "logical":
            raise InputError("It holds bool values. Save the signals as an array of real numbers.")
        scan = _arranged(chosen.open(), with_axes(request, chosen.axes))
    speeds = [str(offer) for offer in offers if offer.field == "speed_of_sound"]
    if speeds and request.speed_of_sound is None:
        scan.notes.append(f"{'; '.join(speeds[:3])}. That is used only if you give it.")
    if formats.detect(path) == formats.NPY and (rest := npy.bytes_after_array(path)):
        scan.notes.append(f"Only its first array is read; {rest:,} more bytes follow it.")
    return scan


def load_text(path: Path, request: Profile) -> Contents:
    """Read a table, with the sampling rate and start time of its times if it has any."""
    traces = load_traces(path, request)
    request = replace(request, sampling_rate=request.sampling_rate or traces.sampling_rate)
    unitless = traces.axes is not None and request.sampling_rate is None
    bare.detector_count(request, " Or give a profile with its times' time_unit." * unitless)
    scan = _arranged(traces.values, with_axes(request, traces.axes))
    scan.sampling_rate, scan.start_time = traces.sampling_rate, traces.start_time or 0.0
    return scan


def with_axes(profile: Profile, axes: tuple[int, int] | None) -> Profile:
    """Fill in the detector and sample axes that a file shows, unless the profile has its own."""
    if axes is None or profile.detector_axis is not None or profile.sample_axis is not None:
        return profile
    return replace(profile, detector_axis=axes[0], sample_axis=axes[1])


def _arranged(array: np.ndarray, request: Profile) -> Contents:
    return Contents(as_signals(bare.arrange(array, request)))
