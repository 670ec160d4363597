"""A simulated scan at several wavelengths, with known oxygen saturation."""

import numpy as np

from ..model.axes import Axis
from ..model.geometry.detectors import Ring
from ..model.grid import Grid
from ..model.image import Image
from ..model.scan import Scan
from ..simulation.phantoms import render
from ..simulation.simulate import simulate
from ..simulation.sources import Bump
from .unmixing.spectra import HB, HBO2, absorption_at, haemoglobin_spectra

_WAVELENGTHS = (700e-9, 730e-9, 760e-9, 800e-9, 850e-9)
_GRID = Grid(x=(-0.01, 0.01, 251), y=(-0.01, 0.01, 251))
# Each vessel with its sO₂. The values are total haemoglobin in mol/l.
_VESSELS = (
    (Bump((-0.0045, -0.004), 0.0022, 2.3e-3, power=1), 0.98),
    (Bump((0.004, -0.003), 0.003, 2.0e-3, power=1), 0.7),
    (Bump((0.0035, 0.005), 0.0016, 1.8e-3, power=1), 0.45),
    (Bump((-0.004, 0.0035), 0.0025, 1.5e-3, power=1), 0.2),
)


def oxygenation_sample() -> tuple[Scan, Image, Image]:
    """Simulate the sample Oxygenation: four vessels at five wavelengths, without noise.

    The light is the same everywhere and at every wavelength.

    Returns
    -------
    scan : Scan
        The signals.
    truth : Image
        The true image at each wavelength.
    so2 : Image
        The true sO₂, which is NaN outside the vessels.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> scan, truth, so2 = pa.oxygenation_sample()
    >>> scan.signals.shape, so2.data.shape
    ((5, 256, 900), (251, 251))
    """
    deoxy, oxy = (
        absorption_at(name, haemoglobin_spectra()[name], np.array(_WAVELENGTHS))
        for name in (HB, HBO2)
    )
    vessels, saturations = [v for v, _ in _VESSELS], [s for _, s in _VESSELS]
    mixing = np.outer(oxy, saturations) + np.outer(deoxy, np.subtract(1, saturations))
    scans = [simulate(v, Ring(256, 0.02), sampling_rate=20e6, samples=900) for v in vessels]
    blood = np.array([render([vessel], _GRID).data for vessel in vessels])
    so2 = np.where(blood.any(axis=0), np.take(saturations, blood.argmax(axis=0)), np.nan)

    def mixed(parts: np.ndarray) -> np.ndarray:
        return np.tensordot(mixing, parts, 1).astype(np.float32)

    axes = [Axis("wavelength", _WAVELENGTHS, "m")]
    signals = mixed(np.array([scan.signals for scan in scans]))
    return (
        scans[0].replace(signals=signals, axes=axes, name="Oxygenation"),
        Image(mixed(blood), _GRID, axes=axes),
        Image(so2.astype(np.float32), _GRID),
    )


# Scripts that earlier releases copied import this name.
oxygenation = oxygenation_sample
