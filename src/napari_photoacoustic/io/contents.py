"""What passes between `read` and the module of each format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.axes import Axis
from ..model.geometry.detectors import Geometry


@dataclass
class Contents:
    """What a file says, in SI units, with None for what it does not.

    ``signals`` are ``(..., detector, sample)``. Each of the ``notes`` becomes a warning.
    ``waves`` is ``"2d"`` or ``"3d"``: what the detectors hear if they image a plane.
    """

    signals: np.ndarray
    geometry: Geometry | None = None
    sampling_rate: float | None = None
    speed_of_sound: float | None = None
    axes: tuple[Axis, ...] | None = None
    pulse_energy: np.ndarray | None = None
    impulse_response: np.ndarray | None = None
    name: str | None = None
    start_time: float = 0.0
    quantity: str = "pressure"
    dead_channels: tuple[int, ...] = ()
    slice_thickness: float | None = None
    waves: str | None = None
    history: tuple[Mapping[str, Any], ...] = ()
    selection: tuple[Mapping[str, Any], ...] = ()
    rate_is_assumed: bool = False
    notes: list[str] = field(default_factory=list)
