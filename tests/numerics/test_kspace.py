import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.numerics import kspace


def field_of_a_pulse(shape, speed, steps, coasting=0):
    """Return the field of a Gaussian source and its closed form, with nodes 1 apart."""
    nodes = pa.Grid(*[(0, n - 1, n) for n in shape[::-1]])
    speeds = None if speed == 1 else np.full(shape, speed)
    solver = kspace.WaveSolver(nodes, 2, speeds, np.dtype(np.float32))
    centre = np.array(shape) / 2 + [-1.3, 0.4, 1.1][: len(shape)]
    squares = sum((axis - c) ** 2 for axis, c in zip(np.indices(shape), centre, strict=True))
    touched = np.flatnonzero(squares < 8.5**2)
    source = np.exp(-squares / (2 * 1.5**2)) * (squares < 8.5**2)

    # The pulse is a Gaussian in time, `delay` before the end.
    times, width = solver.step * np.arange(steps + coasting, coasting, -1), 1.7
    delay = 7.5 + solver.step * coasting
    omega = (np.arange(200) + 0.5) / 200 * 0.8 * np.pi * min(1, 1 / speed)
    played, gain = solver.source_for(omega)
    spectrum = width * np.sqrt(2 * np.pi) * np.exp(-((omega * width) ** 2) / 2)
    pulse = (
        np.cos(np.outer(times, played) - omega * delay) @ (gain * spectrum) * 2 * omega[0] / np.pi
    )
    found = solver.run(touched, (p * source.ravel()[touched] for p in pulse), coasting)

    k = np.sqrt(sum(np.square(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")))) * 2 * np.pi
    growth = speed**2 * delay * np.sinc(speed * k * delay / np.pi)
    growth *= width * np.sqrt(2 * np.pi) * np.exp(-((speed * k * width) ** 2) / 2)
    return found, np.fft.ifftn(np.fft.fftn(source) * growth).real


@pytest.mark.parametrize(
    ("shape", "speed", "coasting"),
    [
        ((64, 75), 1, 0),
        ((64, 75), 1, 5),
        ((64, 75), 1.1, 0),
        ((64, 75), 0.85, 0),
        ((50, 48, 54), 1, 2),
    ],
)
def test_long_steps_are_exact(monkeypatch, shape, speed, coasting):
    monkeypatch.setattr(kspace, "_BLOCK_BYTES", 1 << 13)
    found, true = field_of_a_pulse(shape, speed, 30, coasting)
    assert abs(found - true).max() < 1e-3 * abs(true).max()
