"""The default grid loses nothing, on closed forms in millimetres."""

import numpy as np
import pytest
from closed_forms import on_circle, peak_position
from random_scans import MM, Absorber, exact_signals, zone_of_sphere
from scipy import signal

import napari_photoacoustic as pa
from napari_photoacoustic.methods import default_grid as grids
from napari_photoacoustic.methods.default_grid import default_grid
from napari_photoacoustic.model.lazy import LazyStack

RATE, SPEED = 20e6, 1500.0
RING = pa.Ring(128, 35 * MM, 0.3)
HAND_HELD = pa.Ring(128, 40 * MM, np.radians(-150), np.radians(120 / 127))
PROBE = pa.Line(96, 0.3 * MM)


def absorbers(*rows):
    return [
        Absorber(tuple(MM * np.array(at)), MM * width, value, MM * radius)
        for at, width, value, radius in ((*row, 0)[:4] for row in rows)
    ]


def scan_of(geometry, sources, reach=80, start=0, noise=0.0, band=None):
    radii = np.arange(start * MM, reach * MM, SPEED / RATE)
    signals = exact_signals(sources, geometry.positions, radii)
    if band:
        signals = signal.sosfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), signals)
    signals += noise * abs(signals).max() * np.random.default_rng(0).normal(size=signals.shape)
    return pa.Scan(signals, geometry, RATE, SPEED, start * MM / SPEED)


def assert_holds(grid, sources):
    for source in sources:
        for (first, last, _), at in zip(grid.spans, source.at, strict=True):
            assert first < at - source.radius <= at + source.radius < last


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    ("geometry", "rows"),
    [
        (RING, [((1, 0), 1.0, 1), ((-20, 23), 0.3, 0.2)]),
        (RING, [((2, 1), 0.2, 1), ((-12, 3), 2.5, 0.1)]),
        (RING, [((2, 1), 0.2, 1), ((0, -2), 0.3, 0.1, 15)]),
        (HAND_HELD, [((0, -4), 0.3, 1), ((3, 13), 0.3, 0.4)]),
        (HAND_HELD, [((0, -6), 0.3, 1, 6), ((2, 4), 0.2, 0.5), ((-16, -9), 0.3, 0.5)]),
        (PROBE, [((0, 6), 0.2, 1), ((3, 38), 0.2, 0.15)]),
        (PROBE, [((0, 6), 0.2, 1), ((-20, 12), 0.2, 0.6)]),
        (
            pa.Points(zone_of_sphere(300, 35 * MM, -0.6)),
            [((0, 0, 0), 0.3, 1), ((5, -3, 11), 0.3, 1)],
        ),
    ],
    ids=[
        "faint and near the ring",
        "smooth beside sharp",
        "a faint body around a vessel",
        "beyond an arc's centre",
        "behind and beside a wide absorber",
        "deep and faint",
        "beside the probe",
        "beyond a cup's centre",
    ],
)
def test_every_absorber_is_on_the_grid(geometry, rows, noise):
    sources = absorbers(*rows)
    assert_holds(default_grid(scan_of(geometry, sources, noise=noise)), sources)


def test_a_band_without_low_frequencies_and_a_wrong_speed_lose_nothing():
    sources = absorbers(((3, 2), 0.15, 1), ((-14, 6), 0.15, 0.3))
    scan = scan_of(RING, sources, noise=0.01, band=(3e6, 7e6)).replace(speed_of_sound=1560)
    assert_holds(default_grid(scan), sources)


def test_sound_that_barely_clears_the_noise_gets_the_whole_view():
    grid = default_grid(scan_of(RING, absorbers(((1, 2), 0.2, 1)), noise=0.5))
    assert grid.x[1] >= RING.radius


def test_an_absorber_that_passes_in_one_frame_is_on_the_grid():
    still, passing = absorbers(((1, 0), 0.4, 1), ((-9, 19), 0.4, 0.5))
    frames = np.stack([scan_of(RING, [still]).signals] * 12)
    frames[5] += scan_of(RING, [passing]).signals
    scan = pa.Scan(frames, RING, RATE, SPEED)
    grid = default_grid(scan)
    assert_holds(grid, [still, passing])
    assert grid.x[1] < 0.8 * RING.radius

    stack = LazyStack((12,), frames.shape[1:], float, lambda some: [frames[i] for i in some])
    assert pa.reconstruct(scan.replace(signals=stack)).grid == grid
    # The frames that are not read could hold anything.
    assert pa.reconstruct(scan.replace(signals=stack), lazy=True).grid.x[1] >= RING.radius


def test_an_absorber_beside_the_mouse_is_not_taken_for_the_scanners_own(shared_data):
    mouse = pa.preprocess(pa.read(shared_data / "mouse-ithera" / "Scan_9"))
    tube = absorbers(((-28, -6), 0.15, 1))
    added = exact_signals(tube, mouse.geometry.positions, mouse.speed_of_sound * mouse.times, MM)
    added *= 0.5 * abs(mouse.signals).max() / abs(added).max()
    assert_holds(default_grid(mouse.replace(signals=mouse.signals + added)), tube)


def test_the_grid_starts_where_the_record_starts():
    grid = default_grid(scan_of(PROBE, absorbers(((2, 46), 0.2, 1)), reach=55, start=40))
    assert grid.y[0] == pytest.approx(40 * MM, abs=grid.spacing[0])


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(("radius", "degrees"), [(60, 60), (40, 85), (12, 130)])
def test_a_convex_probe_looks_outwards(radius, degrees, noise):
    angles = np.radians(90 + np.linspace(-0.5, 0.5, 96) * degrees)
    probe = pa.Points(on_circle(angles, radius * MM) - [0, radius * MM])
    sources = absorbers(((4, 12), 0.3, 1), ((-7, 22), 0.3, 0.5), ((1, 31), 0.3, 0.4))
    image = pa.reconstruct(scan_of(probe, sources, reach=60, noise=noise))
    assert_holds(image.grid, sources)
    np.testing.assert_allclose(peak_position(image), sources[0].at, atol=0.2 * MM)


def test_the_same_arc_looks_inwards_at_an_object_inside():
    probe = pa.Points(on_circle(np.radians(np.linspace(55, 125, 96)), 50 * MM) - [0, 50 * MM])
    sources = absorbers(((4, -16), 0.3, 1), ((-5, -27), 0.3, 0.5))
    image = pa.reconstruct(scan_of(probe, sources, reach=100, noise=0.02))
    np.testing.assert_allclose(peak_position(image), sources[0].at, atol=0.2 * MM)


def test_a_raster_without_z_is_a_volume():
    plane, (ball,) = pa.Plane(14, 18, 0.3 * MM), absorbers(((0.6, -0.3, 2.5), 0.25, 1))
    scan = scan_of(plane, [ball], reach=7).replace(geometry=pa.Points(plane.positions[:, :2]))
    np.testing.assert_allclose(peak_position(pa.reconstruct(scan)), ball.at, atol=0.1 * MM)


def test_coarse_pixels_hold_the_mean_of_what_is_in_them(monkeypatch):
    monkeypatch.setitem(grids._MOST_PIXELS, 2, (50**2, 50**2))
    sources = absorbers(*(((x, 0.37 * x), 0.15, 1) for x in (-9, -4.4, 0.3, 5.1, 9.7)))
    scan = scan_of(pa.Ring(256, 20 * MM), sources, reach=45)
    image = pa.reconstruct(scan)
    grid, width = image.grid, np.hypot(image.grid.blur, 0.15 * MM)
    assert grid.blur > 0.7 * grid.spacing[0] > 0.3 * MM
    y, x = np.meshgrid(*grid.coordinates, indexing="ij")
    truth = sum(
        np.exp(-((x - s.at[0]) ** 2 + (y - s.at[1]) ** 2) / (2 * width**2)) for s in sources
    )
    np.testing.assert_allclose(image.data, truth * (0.15 * MM / width) ** 2, atol=1e-3)
    again = pa.reconstruct(scan, image.recipe["method"], pa.Grid(**image.recipe["grid"]))
    np.testing.assert_array_equal(again.data, image.data)


def test_a_blur_that_leaves_little_is_warned_of():
    scan = scan_of(RING, absorbers(((3, 2), 0.15, 1)), band=(2e6, 6e6))
    with pytest.warns(pa.PhotoacousticWarning, match="read far too low"):
        pa.reconstruct(scan, "delay-and-sum", pa.Grid((0, 0.01, 11), (0, 0.01, 11), blur=MM))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("geometry", [RING, HAND_HELD, PROBE], ids=["ring", "arc", "probe"])
def test_an_image_that_is_mostly_negative_is_warned_of(geometry, lazy):
    scan = scan_of(geometry, absorbers(((3, 8), 0.3, 1), ((-5, 12), 0.2, 0.6)), noise=0.02)
    pa.reconstruct(scan, lazy=lazy).data[...]
    with pytest.warns(pa.PhotoacousticWarning, match="mostly negative.*polarity"):
        pa.reconstruct(scan.replace(signals=-scan.signals), lazy=lazy).data[...]


def test_inverted_signals_are_named_where_a_detector_turns_their_phase():
    scan = scan_of(PROBE, absorbers(((3, 8), 0.3, 1)), noise=0.01, band=(0.35e6, 4e6))
    image = pa.reconstruct(scan).data
    assert 0.7 < -image.min() / image.max() < 1.3
    with pytest.warns(pa.PhotoacousticWarning, match="polarity"):
        pa.reconstruct(scan.replace(signals=-scan.signals))


def test_a_short_record_is_warned_of_only_if_it_cuts_the_sound():
    grid = pa.Grid((-0.025, 0.025, 101), (-0.025, 0.025, 101))
    near, far = absorbers(((2, 1), 0.3, 1), ((14, -9), 0.3, 1))
    image = pa.reconstruct(scan_of(RING, [near], reach=45), grid=grid)
    assert image.data.max() == pytest.approx(1, abs=0.03)
    with pytest.warns(pa.PhotoacousticWarning, match="needs a record"):
        pa.reconstruct(scan_of(RING, [near, far], reach=45), grid=grid)
