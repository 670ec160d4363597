"""Focusing, on closed forms recorded at 1480 m/s and on a measured mouse."""

import closed_forms as cf
import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.refocusing import Refocuser
from napari_photoacoustic.methods.reconstruct import PLANS
from napari_photoacoustic.simulation import phantoms

FINE = [(0.21, 0.12, 0.008, 1.0), (-0.12, 0.27, 0.01, 0.7), (0.05, 0.38, 0.012, 0.8)]
RING = pa.Ring(128, cf.RADIUS, first_angle=0.7, step=-2 * np.pi / 128)
AROUND = cf.scaled_grid((-0.25, 0.35, 90), (0.0, 0.5, 80))


def noisy(scan):
    noise = np.random.default_rng(3).normal(0, 0.2 * scan.signals.std(), scan.signals.shape)
    return scan.replace(signals=scan.signals + noise, speed_of_sound=1530.0)


def fine_scan(geometry=RING, **changes):
    return cf.gaussian_scan(geometry, FINE, end=1.6, step=1 / 300, **changes)


@pytest.mark.parametrize(
    "geometry",
    [RING, pa.Ring(96, cf.RADIUS, first_angle=0.4, step=0.027), pa.Line(128, 4e-4)],
    ids=["ring", "arc", "line"],
)
def test_focus_finds_the_speed_in_noise(geometry):
    found = pa.focus(noisy(fine_scan(geometry)))
    assert found.speed_of_sound == pytest.approx(cf.SPEED, abs=2)
    assert found.speeds[found.sharpness.argmax()] == pytest.approx(cf.SPEED, abs=3)
    assert found.clear


def test_discs_that_shrink_to_points_at_a_wrong_speed_do_not_mislead():
    discs = [(0.008, 0.004, 6e-4, 1.0), (-0.006, 0.01, 1e-3, 1.0), (0.002, 0.014, 2e-3, 1.0)]
    means = cf.disc_means(RING.positions, np.arange(900) * cf.SPEED / 20e6, discs)
    scan = pa.Scan(means, RING, 20e6, quantity="means")
    assert pa.focus(scan, grid=AROUND).speed_of_sound == pytest.approx(cf.SPEED, abs=2)


def test_discs_before_a_line_are_focused_despite_false_peaks_of_sharpness():
    line = pa.Line(128, 3e-4)
    discs = [(-0.004, 0.007, 3e-4, 1.0), (0.001, 0.012, 5e-4, 1.0), (0.005, 0.017, 1e-3, 1.0)]
    means = cf.disc_means(line.positions, np.arange(800) * cf.SPEED / 25e6, discs)
    scan = pa.Scan(means, line, 25e6, quantity="means")
    assert pa.focus(scan).speed_of_sound == pytest.approx(cf.SPEED, abs=1)


def before_an_arc(phantom, degrees=150, **options):
    arc = pa.Ring(64, 0.025, first_angle=0.3, step=np.radians(degrees) / 64)
    options = {"sampling_rate": 12e6, "samples": 500, "noise": 0.3} | options
    return pa.simulate(phantom, arc, speed_of_sound=1473.3, **options).replace(speed_of_sound=1540)


@pytest.mark.parametrize(
    ("degrees", "options"),
    [(150, {}), (180, {"band": (0.5e6, 4e6)}), (120, {"slice_thickness": 2e-4})],
)
def test_discs_before_an_arc(degrees, options):
    found = pa.focus(before_an_arc(phantoms.discs(0.02), degrees, **options))
    assert found.speed_of_sound == pytest.approx(1473.3, abs=1)
    assert found.speeds[found.sharpness.argmax()] == pytest.approx(1473.3, abs=1)
    assert found.clear


def test_discs_whose_speed_is_beyond_the_range():
    with pytest.warns(pa.PhotoacousticWarning, match="at the end, 1490"):
        assert pa.focus(before_an_arc(phantoms.discs(0.02)), (1490, 1600)).speed_of_sound == 1490


def test_long_vessels_before_an_arc_are_not_taken_for_round_absorbers():
    tree = phantoms.vessel_tree(pa.Grid((-0.01, 0.01, 81), (-0.01, 0.01, 81)))
    with pytest.warns(pa.PhotoacousticWarning, match="no clear peak"):
        assert "round" not in pa.focus(before_an_arc(tree), grid=tree.grid).measure


def test_focus_in_a_volume():
    blobs = [(0.2, 0.1, -0.15, 0.02, 1.0)]
    scan = cf.gaussian_scan(pa.Sphere(12, 24, cf.RADIUS), blobs, end=1.6)
    found = pa.focus(noisy(scan), (1440, 1540))
    assert found.speed_of_sound == pytest.approx(cf.SPEED, abs=2)


@pytest.mark.parametrize("cleaning", [None, {"band": (50e3, 7e6), "hilbert": True}])
def test_the_mouse_comes_into_focus(shared_data, cleaning):
    scan = pa.read(shared_data / "mouse-ithera" / "Scan_9")
    found = pa.focus(scan if cleaning is None else pa.preprocess(scan, **cleaning))
    assert found.speed_of_sound == pytest.approx(1470, abs=6)
    assert found.clear


def test_no_clear_peak_is_said_for_the_chosen_frame():
    scan = fine_scan()
    noise = np.random.default_rng(0).normal(size=scan.signals.shape)
    scan = scan.replace(signals=np.stack([noise, scan.signals]))
    with pytest.warns(pa.PhotoacousticWarning, match="hardly changes"):
        assert not pa.focus(scan, (1450, 1520), AROUND).clear
    with pytest.warns(pa.PhotoacousticWarning, match="at the end, 1474"):
        pa.focus(scan, (1440, 1474), AROUND, frame=1)


def test_two_equal_peaks_are_not_clear():
    scan = fine_scan()
    samples = np.arange(scan.signals.shape[-1])
    faster = [np.interp(1.05 * samples, samples, trace) for trace in scan.signals]
    with pytest.warns(pa.PhotoacousticWarning, match="equally well"):
        pa.focus(scan.replace(signals=scan.signals + faster), grid=AROUND)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"speeds": 1500}, "pair"),
        ({"speeds": (1600, 1400)}, "lower speed first"),
        ({"speeds": (1.4, 1.6)}, "unit"),
        ({"frame": 2}, "leading shape"),
        ({"grid": pa.Grid((0, 0.01, 50), (0, 0, 1))}, "too small"),
    ],
)
def test_focus_refuses(arguments, message):
    with pytest.raises(pa.InputError, match=message):
        pa.focus(pa.Scan(np.ones((128, 900)), RING, 20e6), **arguments)


def test_the_preview_gives_true_values_at_a_corrected_speed_and_start(monkeypatch):
    monkeypatch.delattr(type(PLANS), "get_or_build")
    scan = cf.gaussian_scan(cf.CLOCKWISE, start=0.2, end=3)
    wrong = Refocuser(scan.replace(speed_of_sound=1400, start_time=5e-6), cf.GRID_2D)
    true = cf.true_image(cf.GRID_2D, cf.BLOBS_2D)
    assert cf.relative_error(wrong.image(cf.SPEED, scan.start_time).data, true) < 0.1
    assert cf.relative_error(wrong.image().data, true) > 0.3


def test_the_preview_of_a_plane_in_a_volume():
    scan = cf.sphere_scan(pa.Sphere(24, 48, cf.RADIUS)).replace(speed_of_sound=1400)
    grid = cf.scaled_grid((-0.5, 0.55, 27), (0.12, 0.12, 1), (-0.35, 0.5, 21))
    found = Refocuser(scan, grid).image(cf.SPEED).data
    assert cf.relative_error(found, cf.true_image(grid, cf.BLOBS_3D)) < 0.03
