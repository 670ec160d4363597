import numpy as np
import pytest
from closed_forms import (
    RADIUS,
    gaussian_scan,
    image_error,
    on_circle,
    peak_position,
    reference_scan,
    relative_error,
    scaled_grid,
)
from scipy import special

import napari_photoacoustic as pa

EVEN = 2 * np.pi * np.arange(300) / 300
RANDOM = np.random.default_rng(0).uniform(-1, 1, (2, 300))


@pytest.mark.parametrize(
    ("positions", "limit"),
    [
        pytest.param(on_circle(EVEN[:-1] * 300 / 299), 1e-4, id="odd count"),
        pytest.param(on_circle(np.linspace(0, 2 * np.pi, 301)), 1e-4, id="last repeats first"),
        pytest.param(on_circle(EVEN + 0.4 * EVEN[1] * RANDOM[0]), 1e-4, id="uneven"),
        pytest.param(on_circle(np.pi * RANDOM[0]), 1e-2, id="random"),
        pytest.param(on_circle(np.delete(EVEN, [3, 50, 51, 52, 200])), 1e-3, id="missing"),
        pytest.param(on_circle(EVEN, RADIUS * (1 + 0.01 * RANDOM[1])), 2e-3, id="rough"),
        pytest.param(on_circle(EVEN, RADIUS * (1 + 0.01 * np.cos(3 * EVEN))), 4e-3, id="warped"),
    ],
)
def test_the_rings_people_own(positions, limit):
    assert image_error(gaussian_scan(pa.Points(positions)), "fourier") < limit


def test_dead_channels_are_left_out_whatever_they_hold():
    signals = reference_scan().signals.copy()
    signals[[0, 77, 78]] = 50
    scan = reference_scan().replace(signals=signals, dead_channels=[0, 77, 78])
    assert image_error(scan, "fourier") < 1e-4


@pytest.mark.parametrize(("end", "limit"), [(2.0, 3e-3), (2.5, 2e-4), (6.0, 3e-5), (12.0, 3e-5)])
def test_a_short_record_costs_little(end, limit):
    assert image_error(reference_scan(end=end), "fourier") < limit


@pytest.mark.parametrize(
    "grid",
    [
        scaled_grid((-1.4, 1.3, 28), (-1.1, 1.5, 14)),
        scaled_grid((0.31, 0.31, 1), (0.0, 0.3, 17)),
        scaled_grid((0.3, 0.3001, 64), (0.1, 0.1002, 33)),
    ],
    ids=["coarse and wider than the ring", "one column", "tiny"],
)
def test_any_grid(grid):
    assert image_error(reference_scan(), "fourier", grid) < 1e-4


def test_arc_correction_makes_three_quarters_of_a_ring_nearly_exact():
    scan = gaussian_scan(pa.Ring(225, RADIUS, 0.7, -EVEN[1]))
    assert image_error(scan, "fourier") < 0.01
    assert image_error(scan, "fourier", arc_correction=False) > 0.25


def test_third_party_simulation(shared_data):
    folder = shared_data / "ring-simulated"
    scan = pa.read(
        folder / "measurements.npy",
        geometry=pa.Ring(1024, 1.0),
        sampling_rate=128,
        speed_of_sound=1,
    )
    truth = np.load(folder / "ground_truth.npy")
    grid = pa.Grid(x=(-1, 1, 257), y=(-1, 1, 257))
    y, x = grid.coordinates
    error = abs(pa.reconstruct(scan, "fourier", grid).data - truth)[np.hypot(x, y[:, None]) < 0.98]
    assert error.max() < 0.002 * truth.max()


@pytest.mark.parametrize("start", [0.0, 0.0517])
def test_a_line_is_exact_for_waves_that_all_reach_it(start):
    # A packet of ripples whose crests lie within about 25 degrees of the line.
    x0, y0, width, k = 0.1, 0.5, 0.08, np.array([12.0, 70.0])
    line, t = pa.Line(400, 0.01), start + np.arange(300) / 200
    offsets = line.positions - [x0, y0]
    frequency = np.linspace(10, 135, 400)
    # The packet is a Gaussian about a complex centre, so it has the Gaussian's closed form.
    d = np.sqrt(((offsets - 1j * width**2 * k) ** 2).sum(axis=1))[:, None]
    weights = width**2 * frequency * np.exp(-(width**2) * (frequency**2 + k @ k) / 2)
    spectra = (special.jv(0, d * frequency) * weights).real * (frequency[1] - frequency[0])
    scan = pa.Scan(spectra @ np.cos(np.outer(frequency, t)), line, 200, 1, start)
    grid = pa.Grid(x=(-0.3, 0.45, 61), y=(0.15, 0.9, 83))
    y, x = grid.coordinates[0][:, None] - y0, grid.coordinates[1] - x0
    truth = np.exp(-(x**2 + y**2) / (2 * width**2)) * np.cos(k[0] * x + k[1] * y)
    assert relative_error(pa.reconstruct(scan, "fourier", grid).data, truth) < 2e-3


def test_a_turned_and_moved_line_with_missing_elements():
    along = np.delete(np.linspace(1.5, -1.5, 200), [20, 90, 91])
    positions = RADIUS * (np.outer(along, [0.6, 0.8]) + np.array([0.4, -0.3]))
    scan = gaussian_scan(pa.Points(positions), [(0.7, -0.46, 0.04, 1.0)], end=3)
    image = pa.reconstruct(scan, grid=scaled_grid((0.55, 1.0, 46), (-0.8, -0.3, 51)))
    assert image.recipe["method"] == "fourier"
    np.testing.assert_allclose(peak_position(image) / RADIUS, [0.7, -0.46], atol=1e-6)
    assert 0.8 < image.data.max() < 1


@pytest.mark.parametrize("method", ["fourier", "backprojection"])
def test_third_party_linear_probe(method, shared_data):
    path = shared_data / "line-ipasc" / "CompletePipelineExample_4711_ipasc.hdf5"
    scan = pa.preprocess(pa.read(path, speed_of_sound=1540))
    for x, y in [(-7.5e-3, 5e-3), (2.5e-3, 15e-3), (7.5e-3, 10e-3)]:
        grid = pa.Grid(x=(x - 2e-3, x + 2e-3, 41), y=(y - 2e-3, y + 2e-3, 41))
        data = pa.reconstruct(scan, method, grid).data[0, 0]
        bright = np.argwhere(data > 0.6 * data.max()).mean(axis=0)
        assert np.linalg.norm(bright - 20) * 0.1 < 0.3
