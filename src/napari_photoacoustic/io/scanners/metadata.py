"""Optional metadata of a scan. A value that cannot be used is left out, with a warning."""

from dataclasses import replace

import numpy as np

from ...model.axes import Axis
from ...model.errors import Message, keyword
from ...model.frames import JITTER
from ...model.units import MM

# Tells the units apart: a wavelength of light is below this number in m, and above it in nm.
_LONGEST_IN_METRES = 1e-3


def all_positive(values: np.ndarray) -> bool:
    """Tell whether there are values, and all are finite and above zero."""
    return bool(values.size and np.isfinite(values).all() and (values > 0).all())


def wavelength_axis(axes: tuple[Axis, ...]) -> int | None:
    """Return the leading axis that files keep apart from the others, if there is one."""
    return next((i for i, axis in enumerate(axes) if axis.name == "wavelength"), None)


def pulse_axes(
    shape: tuple[int, ...], wavelengths: np.ndarray | None, warnings: list[str]
) -> tuple[Axis, ...]:
    """Return the axes for a leading shape of ``(frame, wavelength)``, ``(wavelength,)`` or ``()``.

    The wavelengths may be in m or nm.
    """
    if not shape:
        return ()
    axis = Axis("wavelength")
    if wavelengths is not None:
        if wavelengths.size == shape[-1] and all_positive(wavelengths):
            metres = wavelengths if wavelengths.max() < _LONGEST_IN_METRES else wavelengths / 1e9
            axis = Axis("wavelength", tuple(metres.ravel()), "m")
        else:
            warnings.append(
                f"Its {wavelengths.size} wavelengths are not one positive number for each of the "
                f"{shape[-1]} entries of the wavelength axis, so that axis has no values."
            )
    return (Axis("frame"), axis)[-len(shape) :]


def with_bed_positions(
    axes: tuple[Axis, ...], z: np.ndarray | None, shape: tuple[int, ...], warnings: list[str]
) -> tuple[Axis, ...]:
    """Give ``(frame, wavelength)`` axes the positions ``z``, one in mm for each pulse."""
    if z is None or not np.nan_to_num(z).any():
        return axes
    if z.shape != shape or not np.isfinite(z).all():
        warnings.append(
            "Its bed positions are not one number for each pulse, so they are left out."
        )
        return axes
    metres = z * MM.size
    if (travel := np.ptp(metres, axis=1).max()) > JITTER:
        warnings.append(
            f"The bed moved by up to {MM.format(travel)} between the wavelengths of a frame. "
            "Each frame is given their mean position."
        )
    return replace(axes[0], bed_positions=tuple(metres.mean(axis=1))), *axes[1:]


def pulse_energy(
    energy: np.ndarray | None, shape: tuple[int, ...], warnings: list[str]
) -> np.ndarray | None:
    """Return one energy for each pulse, if every one can be divided by."""
    # Files say "not measured" or "already corrected" with zeros or NaN throughout.
    if energy is None or not np.nan_to_num(energy).any():
        return None
    if energy.size != 1 and energy.shape != shape:
        problem = f"have the shape {energy.shape}, but its pulses {shape}"
    elif not all_positive(energy):
        problem = "include zero, negative or missing values"
    else:
        return np.full(shape, energy.item()) if energy.size == 1 else energy
    warnings.append(
        f"Its pulse energies {problem}, so they are left out. "
        "Brightness may differ from pulse to pulse."
    )
    return None


def impulse_response(response: np.ndarray | None, warnings: list[str]) -> np.ndarray | None:
    """Return the response as one trace, if it is one."""
    if response is None or not np.nan_to_num(response).any():
        return None
    if np.squeeze(response).ndim == 1 and np.isfinite(response).all():
        return response.ravel()
    warnings.append("Its impulse response is not one trace of finite numbers, so it is left out.")
    return None


def single_positive(values: np.ndarray | None) -> float | None:
    """Return a rate or a speed, or None if the file holds a placeholder such as 0 or NaN."""
    if values is None or values.size != 1 or not all_positive(values):
        return None
    return float(values.item())


def speed(speeds: np.ndarray | None, warnings: list[str]) -> float | None:
    """Return one speed of sound for a number or a map."""
    if speeds is None or speeds.size == 1:
        return single_positive(speeds)
    known = speeds[np.isfinite(speeds) & (speeds > 0)]
    if known.size == 0:
        return None
    if known.min() == known.max():
        return float(known[0])
    warnings.append(
        Message(
            f"It holds a map of the speed of sound, from {known.min():g} to {known.max():g} m/s. "
            f"Its mean, {known.mean():g} m/s, is used everywhere; give ",
            keyword("speed_of_sound"),
            " to use another.",
        )
    )
    return float(known.mean())
