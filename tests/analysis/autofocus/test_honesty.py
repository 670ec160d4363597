"""A clear focus is right, and a plain scan is clear. Every scan is a closed form at 1523 m/s."""

import warnings

import numpy as np
import pytest
from random_scans import MM, THICKNESS, Absorber, exact_signals, zone_of_sphere
from scipy import signal

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.autofocus.summing import as_table, delay_and_sum

SPEED, RATE, SAMPLES = 1523.0, 20e6, 900
RING = pa.Ring(96, 35 * MM, first_angle=0.4)
ARC = pa.Ring(96, 35 * MM, first_angle=3.5, step=np.radians(130) / 96)
LINE = pa.Line(96, 0.35 * MM)


def absorbers(*rows):
    """From rows of (x, y[, z]), width, value and radius, in mm."""
    return [Absorber(tuple(MM * np.array(at)), MM * w, v, MM * r) for at, w, v, r in rows]


POINTS = absorbers(((5, -4), 0.15, 1, 0), ((-7, 1), 0.15, 0.7, 0), ((1, 8), 0.15, 0.5, 0))
DISCS = absorbers(((3, -4), 0.12, 1, 0.9), ((-6, 3), 0.12, 0.8, 1.4))
DEEP_POINTS = absorbers(((4, 14), 0.12, 1, 0), ((-6, 19), 0.12, 0.8, 0), ((1, 24), 0.12, 0.7, 0))
DEEP_DISC = absorbers(((3, 15), 0.12, 1, 1.0))
BALLS = absorbers(((2, -1, 3), 0.2, 1, 0), ((-3, 2, 6), 0.2, 0.7, 0))


def waves(sources, geometry, speed=SPEED, thickness=None):
    return exact_signals(sources, geometry.positions, speed * np.arange(SAMPLES) / RATE, thickness)


def causal(signals, low=0.5e6, high=6e6):
    return signal.sosfilt(signal.butter(2, [low, high], "band", fs=RATE, output="sos"), signals)


def turned(signals, degrees):
    analytic = signal.hilbert(signals, 2 * SAMPLES)[:, :SAMPLES]
    return (analytic * np.exp(1j * np.radians(degrees))).real


def pick_up(count):
    gains = np.random.default_rng(5).uniform(0.5, 1.5, (count, 1))
    return gains * np.exp(-(((np.arange(SAMPLES) - 480) / 2.5) ** 2))


def focus(signals, geometry, *arguments, noise=0.01, **facts):
    """Focus without cleaning, so that every fault is still there."""
    noise = noise * abs(signals).max() * np.random.default_rng(2).normal(size=signals.shape)
    scan = pa.Scan(signals + noise, geometry, RATE, 1480.0, history=({"steps": []},), **facts)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = pa.focus(scan, *arguments)
    assert found.clear or found.caution in [str(warning.message) for warning in caught]
    return found


def assert_clear(found, speed=SPEED, within=2):
    assert found.caution == ""
    assert found.speed_of_sound == pytest.approx(speed, abs=within)


@pytest.mark.parametrize(
    ("sources", "geometry"),
    [
        (DISCS, RING),
        (POINTS, pa.Ring(24, 35 * MM)),
        (DISCS, ARC),
        (DEEP_DISC, LINE),
        (BALLS, pa.Points(zone_of_sphere(200, 25 * MM, -0.4))),
        (BALLS, pa.Plane(18, 22, 0.6 * MM)),
    ],
    ids=["ring", "sparse ring", "arc", "line", "bowl", "plane"],
)
def test_plain_scans_are_clear_with_either_polarity(sources, geometry):
    assert_clear(focus(-waves(sources, geometry), geometry))


@pytest.mark.parametrize(
    ("sources", "geometry"),
    [(POINTS, RING), (POINTS, ARC), (DEEP_POINTS, LINE)],
    ids=["ring", "arc", "line"],
)
def test_the_detectors_phase_does_not_hide_fine_features(sources, geometry):
    signals = waves(sources, geometry, thickness=THICKNESS)
    assert_clear(focus(turned(signals, 70), geometry, slice_thickness=THICKNESS))
    # The slice is not declared here.
    assert_clear(focus(causal(signals), geometry), within=10)


@pytest.mark.parametrize(
    ("sources", "geometry"), [(DISCS, ARC), (DEEP_DISC, LINE)], ids=["arc", "line"]
)
def test_rims_that_shrink_to_points_are_not_clear(sources, geometry):
    assert "equally well" in focus(causal(waves(sources, geometry)), geometry).caution


@pytest.mark.parametrize(
    ("sources", "geometry", "cause"),
    [(POINTS, pa.Ring(96, 16 * MM), "delay"), (BALLS, pa.Plane(24, 24, 0.7 * MM), "coarse detail")],
    ids=["small ring", "plane"],
)
def test_a_delay_that_passes_for_a_lower_speed_is_not_clear(sources, geometry, cause):
    found = focus(causal(waves(sources, geometry), 0.4e6, 2.5e6), geometry)
    assert found.speed_of_sound < SPEED - 10
    assert cause in found.caution


@pytest.mark.parametrize("geometry", [RING, ARC], ids=["ring", "arc"])
def test_pick_up_is_not_brought_into_focus(geometry):
    signals = waves(POINTS, geometry)
    assert_clear(focus(signals + 5 * signals.max() * pick_up(96), geometry))
    assert not focus(pick_up(96), geometry, noise=0).clear


def test_a_lone_absorber_at_the_centre_is_found_but_could_be_pick_up():
    found = focus(waves(absorbers(((0, 0), 0.25, 1, 0)), RING), RING)
    assert found.speed_of_sound == pytest.approx(SPEED, abs=2)
    assert "pick-up" in found.caution


@pytest.mark.parametrize("geometry", [RING, ARC], ids=["ring", "arc"])
def test_noise_silence_and_shuffled_channels_are_not_clear(geometry):
    random = np.random.default_rng(8)
    shuffled = random.permutation(waves(POINTS, geometry))
    for signals in (shuffled, random.normal(size=shuffled.shape), 0 * shuffled):
        assert not focus(signals, geometry).clear


def test_shuffled_channels_of_a_nearly_central_object_are_not_clear():
    signals = waves(absorbers(((0.9, -0.5), 0.3, 1, 0)), RING)
    assert_clear(focus(signals, RING))
    for seed in range(4):
        assert not focus(np.random.default_rng(seed).permutation(signals), RING).clear


@pytest.mark.parametrize("speed", [1240, 1360, 1660, 1790])
def test_unusual_speeds_are_found(speed):
    assert_clear(focus(waves(DISCS, RING, speed), RING), speed)


def test_a_given_range_binds_the_result_and_the_caution_looks_beyond():
    found = focus(waves(DISCS, RING, 1630), RING, (1400, 1600))
    assert found.speed_of_sound == found.speeds[-1] == 1600
    assert found.speeds[0] == 1400
    assert "the peak is at 1630 m/s" in found.caution


def test_a_narrow_range_does_not_make_a_false_peak_clear():
    assert not focus(causal(waves(DEEP_DISC, LINE)), LINE, (1440, 1510)).clear


def test_the_region_is_found_in_a_grid_with_coarse_unequal_pixels():
    grid = pa.Grid((-34 * MM, 34 * MM, 20), (-34 * MM, 34 * MM, 900), blur=MM)
    assert_clear(focus(waves(POINTS, RING), RING, None, grid))


@pytest.mark.parametrize("slice_thickness", [None, THICKNESS])
def test_the_bare_mouse_is_focused_despite_the_scanners_echoes(shared_data, slice_thickness):
    arc = pa.Ring(256, 40.5 * MM, np.radians(-44.47265625), np.radians(1.0546875))
    signals = np.load(shared_data / "mouse-bare" / "mouse.npy").T
    scan = pa.Scan(signals, arc, 40e6, slice_thickness=slice_thickness)
    assert_clear(pa.focus(scan), 1533, within=12)


def test_progress_rises_and_cancels():
    scan, seen = pa.Scan(waves(DISCS, RING), RING, RATE), []
    pa.focus(scan, progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)

    def cancel(done):
        if done > 0.4:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        pa.focus(scan, progress=cancel)


def test_sums_at_scattered_points_interpolate_and_are_zero_beyond_the_record():
    random = np.random.default_rng(0)
    traces, positions = random.normal(size=(5, 40, 7)), random.normal(size=(5, 3))
    points, radii = 2 * random.normal(size=(300, 3)), 1 + 0.1 * np.arange(-1, 41)
    wanted = np.zeros((300, 8))
    for versions, position in zip(traces, positions, strict=True):
        distances = np.linalg.norm(points - position, axis=1)
        for i, trace in enumerate(versions.T):
            wanted[:, i] += np.interp(distances, radii, np.pad(trace, 1))
    found = delay_and_sum(as_table(traces), positions, points, 1.0, 0.1)
    np.testing.assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.parametrize("geometry", [pa.Ring(96, 12 * MM), pa.Ring(96, 15 * MM), LINE])
def test_a_delay_that_turns_the_phase_by_half_a_cycle_does_not_hide(geometry):
    sources = absorbers(*((at, 0.1, 1, 0) for at in ((-3, 6), (2, 9), (4, 5))))
    found = focus(causal(waves(sources, geometry, thickness=THICKNESS), 2e6, 6e6), geometry)
    assert not found.clear or found.speed_of_sound == pytest.approx(SPEED, abs=10)
