"""Each way that `fourier` has of taking its transforms, for flat arrays and in 3D."""

import numpy as np
import pytest
from closed_forms import (
    BLOBS_3D,
    RADIUS,
    gaussian_scan,
    lines_scan,
    relative_error,
    scaled_grid,
    volume_error,
)
from scipy import special

import napari_photoacoustic as pa
from napari_photoacoustic.methods.fourier import depth, half_steps, planar
from napari_photoacoustic.methods.reconstruct import PLANS, Task

WIDTH = 0.09


@pytest.fixture(autouse=True)
def _fresh_plans(monkeypatch):
    monkeypatch.setattr(PLANS, "get_or_build", lambda _, build: build())


@pytest.fixture(params=["fft", "matrix"])
def either_transform(request, monkeypatch):
    for module in depth, half_steps:
        monkeypatch.setattr(module, "_FFT_COST", 1e-9 if request.param == "fft" else 1e9)


def ripples(points):
    """Ripples under a Gaussian are a Gaussian about a complex centre: its distance and gain.

    Their waves all reach the array, so its image is exact.
    """
    centre, k = np.array([[0.05, -0.03, 0.4], [8.0, -5.0, 55.0]])[:, -points.shape[-1] :]
    offsets = points - centre - 1j * WIDTH**2 * k
    return np.sqrt((offsets**2).sum(axis=-1)), np.exp(-(WIDTH**2) * (k @ k) / 2)


def ripples_heard(positions, t):
    d, gain = ripples(positions[:, None])
    if positions.shape[1] == 3:
        return (
            gain * sum(u * np.exp(-((u / WIDTH) ** 2) / 2) for u in (d - t, d + t)) / 2 / d
        ).real
    k = np.arange(0.5, 110)
    spectrum = gain * special.jv(0, d * k) * WIDTH**2 * k * np.exp(-((WIDTH * k) ** 2) / 2)
    return spectrum.real @ np.cos(np.outer(k, t))


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, [0.0]), axis=-1).reshape(-1, len(axes) + 1)


ODD, EVEN = 0.04 * np.arange(-18, 21), 0.04 * np.arange(-19, 19)
UNEVEN = EVEN + 0.03 * EVEN**2 + 0.06 * EVEN**3
X, Y = (-0.2, 0.3, 12), (-0.3, 0.2, 9)


@pytest.mark.usefixtures("either_transform")
@pytest.mark.parametrize(
    ("nodes", "spans", "start", "side", "dtype"),
    [
        ((ODD, EVEN), (X, Y, (0, 0.8, 81)), 0, 1, np.float32),
        ((EVEN, ODD), (X, Y, (0.1, 0.7, 7)), 0.013, -1, np.float64),
        ((UNEVEN, ODD), ((0.02, 0.02, 1), Y, (0.1234, 0.65, 30)), -0.0713, 1, np.float32),
        ((ODD,), (X, (0.1, 0.7, 7)), 0.05, 1, np.float64),
        ((EVEN,), (Y, (0, 0.8, 81)), -0.0713, -1, np.float32),
        ((UNEVEN,), (X, (0.41, 0.41, 1)), 0.013, 1, np.float32),
    ],
)
def test_a_line_or_plane_facing_either_way(nodes, spans, start, side, dtype):
    positions, t = lattice(*nodes), start + np.arange(131) / 100
    geometry = pa.Points(positions, facing=side * np.eye(len(spans))[-1])
    scan = pa.Scan(ripples_heard(positions, t) * (t >= 0), geometry, 100, 1, start)
    *across, (near, far, count) = spans
    grid = pa.Grid(*across, (*sorted([side * near, side * far]), count))
    pixels = np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], axis=-1)
    pixels[..., -1] *= side
    d, gain = ripples(pixels)
    image = pa.reconstruct(scan, "fourier", grid, dtype=dtype).data
    assert image.dtype == dtype
    assert relative_error(image, (gain * np.exp(-((d / WIDTH) ** 2) / 2)).real) < 5e-4


@pytest.mark.parametrize("counts", [(9,), (10,), (9, 10), (10, 7)])
def test_sparse_even_rows_give_what_slightly_uneven_ones_give_in_slabs(counts, monkeypatch):
    """Even rows reuse their spectrum beyond π / pitch, and uneven ones compute all of it."""
    nodes = [3.0 * np.arange(count) for count in counts]
    nudged = [axis + 1e-3 * (axis == 3) for axis in nodes]
    grid = pa.Grid(*[(-2, 22, 11)] * len(counts), (0.5, 30, 13))
    facing, t = np.eye(grid.ndim)[-1], np.arange(225) / 5
    delays = np.random.default_rng(0).uniform(5, 30, (np.prod(counts), 1))
    signals = (delays - t) * np.exp(-2 * (delays - t) ** 2)

    even, uneven = (pa.Scan(signals, pa.Points(lattice(*a), facing), 5, 1) for a in (nodes, nudged))
    whole = pa.reconstruct(even, "fourier", grid).data
    monkeypatch.setattr(planar, "_SLAB", 0)
    for scan, limit in (even, 1e-5), (uneven, 2e-3):
        assert len(Task.of(scan, "fourier", grid, {}).plan().slabs) > 1
        assert relative_error(pa.reconstruct(scan, "fourier", grid).data, whole) < limit


@pytest.mark.usefixtures("either_transform")
@pytest.mark.parametrize(
    ("spans", "azimuths", "start", "dtype"),
    [
        ([(-1, 1, 21), (-1, 1, 24), (-1, 1, 80)], 61, 0.1013, np.float32),
        ([(-1.3, 0.6, 20), (-0.6, 0.6, 17), (-0.3, 1.2, 13)], 62, -0.1013, np.float64),
    ],
)
def test_a_sphere_on_centred_and_shifted_grids(spans, azimuths, start, dtype):
    scan = gaussian_scan(
        pa.Sphere(31, azimuths, RADIUS), BLOBS_3D, start=start, end=2.3, step=1 / 31
    )
    assert volume_error(scan, "fourier", scaled_grid(*spans), dtype=dtype) < 1e-3


@pytest.mark.usefixtures("either_transform")
@pytest.mark.parametrize("counts", [(25, 50), (26, 41)])
def test_odd_and_even_counts_of_rotating_lines(counts):
    scan = lines_scan(*counts)
    late = scan.replace(
        signals=scan.signals[:, 7::2],
        sampling_rate=scan.sampling_rate / 2,
        start_time=7 / scan.sampling_rate,
    )
    assert volume_error(late, "fourier") < 1e-3
