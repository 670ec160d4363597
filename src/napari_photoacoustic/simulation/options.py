"""How a simulated scanner records."""

from dataclasses import dataclass
from typing import Literal

from ..model import units
from ..model.options import Options, option


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(Options):
    sampling_rate: float | None = option(
        None,
        help="By default, 600 samples while sound crosses the array; 300 if it images a volume.",
        unit=units.MHZ,
        minimum=0.0,
    )
    samples: int | None = option(
        None, help="Samples in each trace. By default, enough for the waves to fade.", minimum=2
    )
    speed_of_sound: float = option(
        1500.0, help="The same everywhere.", unit=units.METRES_PER_SECOND, minimum=0.0
    )
    start_time: float = option(
        0.0, help="When the first sample is taken, after the light pulse.", unit=units.MICROSECOND
    )
    quantity: Literal["pressure", "means"] = option(
        "pressure", help="Record pressure, or the means over circles or spheres."
    )
    slice_thickness: float | None = option(
        None,
        help="Make a 2D phantom a slice this thick, whose 3D waves reach point detectors.",
        unit=units.MM,
        minimum=0.0,
        unset="2D waves",
    )
    band: tuple[float | None, float | None] | None = option(
        None,
        label="Detector band",
        help="The frequencies to which the detectors respond, 3 dB down at the edges.",
        unit=units.MHZ,
        minimum=0.0,
        unset="all",
    )
    noise: float = option(
        0.0, help="White noise, as a share of the signals' root mean square.", minimum=0.0
    )
    seed: int = option(0, help="The same seed gives the same noise.", minimum=0)
