"""Asking in plain words whether a scan's waves are 3D or 2D."""

from .fields import Choice

WAVES_LABEL = "The scan was"
WAVES_HELP = (
    "Real rings and probes hear 3D waves from a thin slice. A 2D simulation has 2D waves, and so "
    "do line detectors. Taken for simulated, a measured object shows only its edges. Taken for "
    "measured, a simulated one lies in a haze."
)
ANSWERS = [("Measured", "3d"), ("Simulated in 2D", "2d")]


def wave_choice() -> Choice:
    return Choice(ANSWERS)
