"""Apertures, the coherence factor and delay-multiply-and-sum, against their plain formulas."""

import itertools

import numpy as np
import pytest
import wires

import napari_photoacoustic as pa
from napari_photoacoustic.methods.reconstruct import PLANS
from napari_photoacoustic.numerics.filters import hilbert
from napari_photoacoustic.numerics.projector import compiler

MM, RATE, SPEED = 1e-3, 20e6, 1500.0
GRID = pa.Grid((-6.1 * MM, 4.3 * MM, 71), (1.03 * MM, 14 * MM, 83))
CHOICES = [
    ("delay-and-sum", {"f_number": 1.1}),
    ("delay-and-sum", {"f_number": 0.7, "apodization": "hann", "envelope": True}),
    ("delay-and-sum", {"coherence": True}),
    ("delay-and-sum", {"f_number": 0.9, "coherence": True, "envelope": True}),
    ("delay-and-sum", {"f_number": 0.9, "coherence": True, "apodization": "hamming"}),
    ("dmas", {}),
    ("dmas", {"f_number": 0.8, "apodization": "hamming", "envelope": True}),
]


def noise_scan(geometry, *leading, **keywords):
    signals = np.random.default_rng(0).normal(size=(*leading, geometry.count, 400))
    return pa.Scan(signals, geometry, RATE, SPEED, **keywords)


def plain(scan, normals, grid, method, f_number=None, apodization="none", **switches):
    """Return the image by the formulas, and the pixels that rounding cannot tip."""
    live = np.delete(np.arange(scan.geometry.count), scan.dead_channels)
    positions, traces = scan.geometry.positions[live], scan.signals[live]
    pixels = np.stack(np.meshgrid(*grid.coordinates, indexing="ij")[::-1], axis=-1)
    rays = pixels[..., None, :] - positions
    distance = np.linalg.norm(rays, axis=-1)
    depth = (rays * np.broadcast_to(normals, scan.geometry.positions.shape)[live]).sum(axis=-1)
    analytic = traces + 1j * hilbert(traces)
    s = np.stack(
        [np.interp(distance[..., j] / SPEED, scan.times, row) for j, row in enumerate(analytic)], -1
    )
    heard, sure = np.ones(s.shape, bool), np.ones(grid.shape, bool)
    across = abs(positions[:, 0] / positions[:, 0].max()) if apodization != "none" else 0
    if f_number:
        lateral, half = np.sqrt(abs(distance**2 - depth**2)), depth / (2 * f_number)
        heard, across = lateral <= half, lateral / half
        sure = (abs(lateral - half) > 1e-5 * MM).all(axis=-1)
    middle = {"none": 1, "hann": 0.5, "hamming": 0.54}[apodization]
    s = s * heard
    weighted = s * (middle + (1 - middle) * np.cos(np.pi * across))
    image = weighted.sum(axis=-1)
    if switches.get("coherence"):
        whole = heard.sum(axis=-1) * (abs(s) ** 2).sum(axis=-1)
        image = image * abs(s.sum(axis=-1)) ** 2 / np.maximum(whole, 1e-300)
    if method == "dmas":
        if not switches.get("envelope"):
            sure &= abs(image.real) > 1e-2
        image = signed_pairs(weighted.real) + 1j * signed_pairs(weighted.imag)
    return abs(image) if switches.get("envelope") else image.real, sure


def signed_pairs(s):
    products = (a * b for a, b in itertools.combinations(np.moveaxis(s, -1, 0).copy(), 2))
    return np.sign(s.sum(axis=-1)) * sum(np.sign(p) * np.sqrt(abs(p)) for p in products)


def check(scan, normals, grid, method, options, dtype=np.float32):
    expected, sure = plain(scan, normals, grid, method, **options)
    image = pa.reconstruct(scan, method, grid, dtype=dtype, **options).data
    assert image.dtype == dtype
    assert sure.mean() > 0.95
    # The root magnifies the rounding of a sample near zero.
    limit = 1e-7 if dtype == np.float64 else 5e-3 if method == "dmas" else 2e-4
    assert abs(image - expected)[sure].max() < limit * abs(expected).max()


def arc(radius, centre, looks):
    angles = np.linspace(-0.5, 0.6, 14)
    normals = np.c_[looks * np.sin(angles), np.cos(angles)]
    return pa.Points([0, centre] + looks * radius * normals), normals, GRID


def tilted():
    along, normal = np.array([[0.96, 0.28], [-0.28, 0.96]])
    return pa.Points(np.linspace(-5, 5, 14)[:, None] * MM * along), normal, GRID


def matrix():
    grid = pa.Grid((-2 * MM, 3 * MM, 19), (-1.1 * MM, 2 * MM, 14), (1.03 * MM, 9 * MM, 37))
    return pa.Plane(3, 5, 0.93 * MM), [0, 0, 1], grid


PROBES = {
    "line": (pa.Line(16, 0.61 * MM), [0, 1], GRID),
    "above": (pa.Points(pa.Line(16, 0.61 * MM).positions + np.array([0, 15 * MM])), [0, -1], GRID),
    "tilted": tilted(),
    "convex": arc(10 * MM, -10 * MM, 1),
    "concave": arc(15 * MM, 14 * MM, -1),
    "matrix": matrix(),
}


@pytest.mark.parametrize(("method", "options"), CHOICES)
@pytest.mark.parametrize("probe", PROBES)
def test_each_probe_gives_the_plain_formula(probe, method, options):
    geometry, normals, grid = PROBES[probe]
    check(noise_scan(geometry, dead_channels=(3,)), normals, grid, method, options)


@pytest.mark.parametrize(("method", "options"), [CHOICES[0], CHOICES[4], CHOICES[6]])
@pytest.mark.parametrize(("lanes", "dtype"), [(16, "f4"), (8, "f4"), (4, "f4"), (4, "f8")])
def test_every_vector_width_and_precision(lanes, dtype, method, options, monkeypatch):
    processor = compiler.host()._replace(lanes=lanes)
    monkeypatch.setattr(compiler, "host", lambda: processor)
    monkeypatch.setattr(PLANS, "get_or_build", lambda _, build: build())
    geometry, normals, grid = PROBES["line"]
    check(noise_scan(geometry), normals, grid, method, options, np.dtype(dtype))


@pytest.mark.parametrize(("method", "options"), [CHOICES[2], CHOICES[5], ("delay-and-sum", {})])
def test_a_window_without_an_f_number_spans_the_probe(method, options):
    geometry, normals, grid = PROBES["line"]
    check(noise_scan(geometry), normals, grid, method, options | {"apodization": "hamming"})


def test_an_element_right_on_the_edge_of_the_aperture_counts():
    scan = pa.Scan(np.ones((41, 400)), pa.Line(41, 0.3 * MM), RATE, SPEED)
    grid = pa.Grid((0, 0, 1), (0.6 * MM, 12 * MM, 20))
    image = pa.reconstruct(scan, "delay-and-sum", grid, f_number=1)
    np.testing.assert_allclose(image.data[:, 0], 2 * np.arange(1, 21) + 1)


@pytest.mark.parametrize(("method", "options"), CHOICES)
def test_frames_stay_apart_at_any_scale(method, options):
    one = noise_scan(PROBES["line"][0])
    scales = np.array([1, -3, 1e-22, 1e22, 0])[:, None, None]
    stack = pa.Scan(one.signals * scales, one.geometry, RATE, SPEED)
    images = pa.reconstruct(stack, method, GRID, **options).data
    expected = pa.reconstruct(one, method, GRID, **options).data
    scales = abs(scales) if options.get("envelope") else scales
    assert not images[-1].any()
    assert abs(images[:-1] / scales[:-1] - expected).max() < 2e-3 * expected.max()


@pytest.mark.parametrize(("method", "options"), [CHOICES[1], CHOICES[3], CHOICES[6]])
def test_a_speed_map_sets_the_delays(method, options):
    scan, everywhere = noise_scan(PROBES["line"][0]), pa.Grid(*[(-20 * MM, 20 * MM, 41)] * 2)
    faster = pa.Image(np.full((41, 41), 1580.0), everywhere)
    image = pa.reconstruct(scan, method, GRID, speed_map=faster, **options).data
    expected = pa.reconstruct(scan.replace(speed_of_sound=1580), method, GRID, **options).data
    assert abs(image - expected).max() < 0.01 * expected.max()


def test_an_aperture_without_a_meaning_is_refused():
    scattered = noise_scan(pa.Points(np.random.default_rng(1).uniform(-5, 5, (9, 2)) * MM))
    with pytest.raises(pa.InputError, match="which way each element looks"):
        pa.reconstruct(scattered, "dmas", GRID, f_number=1)
    with pytest.raises(pa.InputError, match="no such middle"):
        pa.reconstruct(noise_scan(pa.Ring(16, 15 * MM)), "dmas", GRID, apodization="hann")
    line, behind = noise_scan(PROBES["line"][0]), pa.Grid(GRID.x, (-9 * MM, -MM, 9))
    with pytest.warns(match="mirror"), pytest.raises(pa.InputError, match="behind the probe"):
        pa.reconstruct(line, "delay-and-sum", behind, f_number=1)
    with pytest.raises(pa.InputError, match="f_number"):
        pa.reconstruct(line, "delay-and-sum", GRID, f_number=0)


def test_wires_stay_in_place_with_a_tenth_of_the_clutter():
    scan = wires.wire_scan()
    _, before = wires.judge(pa.reconstruct(scan, "delay-and-sum", wires.GRID, envelope=True))
    options = {"f_number": 1, "coherence": True, "envelope": True}
    error, after = wires.judge(pa.reconstruct(scan, "delay-and-sum", wires.GRID, **options))
    assert error <= 0.1
    assert after < before - 20
