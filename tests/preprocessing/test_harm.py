"""Cleaning removes the faults of real scanners, and leaves sound that resembles them."""

import functools

import numpy as np
import pytest
from closed_forms import relative_error
from random_scans import MM, Absorber, exact_signals

import napari_photoacoustic as pa

RATE, SPEED = 20e6, 1500.0
RING, PROBE = pa.Ring(96, 30 * MM, 0.2), pa.Line(96, 0.3 * MM)
SPOTS = Absorber((4 * MM, 7 * MM), 0.3 * MM), Absorber((-6 * MM, 11 * MM), 0.2 * MM, 0.6)
SAMPLE = np.arange(900)


@functools.cache
def _sound(geometry, sources):
    signals = exact_signals(sources, geometry.positions, SAMPLE * SPEED / RATE)
    return signals / abs(signals).max()


def sound(geometry=RING, sources=SPOTS, noise=0.005):
    """Signals whose peak is 1."""
    signals = _sound(geometry, sources)
    return signals + noise * np.random.default_rng(1).normal(size=signals.shape)


def cleaned(signals, geometry=RING, first=0, **options):
    return pa.preprocess(pa.Scan(signals, geometry, RATE, SPEED, first / RATE), **options)


def steps(scan):
    return [step["step"] for step in scan.history[-1]["steps"]]


def burst(at, width=3.0, turn=0.0):
    return np.exp(-(((SAMPLE - at) / width) ** 2) / 2) * np.cos(turn * (SAMPLE - at))


@pytest.mark.parametrize("fill", [0, 2048, "last"])
@pytest.mark.parametrize("ends", [(0, 4), (0, 300), (90, 0), (40, 16)])
def test_filled_ends_are_zeroed_and_do_not_spoil_the_offset(ends, fill):
    right = sound()
    counts = np.round(400 * right + 1900 + 30 * np.arange(96)[:, None] % 300)[:, ends[0] :]
    how = {"mode": "edge"} if fill == "last" else {"constant_values": fill}
    scan = cleaned(np.pad(counts, [(0, 0), ends], **how).astype("u2"))
    assert steps(scan) == ["padding", "offset"]
    assert not scan.signals[:, : ends[0]].any()
    assert not scan.signals[:, 900:].any()
    assert relative_error(scan.signals[:, 100:890] / 400, right[:, 100:890]) < 0.03


def test_one_trailing_zero_is_padding_too():
    scan = cleaned(np.pad(sound() + 10, [(0, 0), (0, 1)]))
    assert steps(scan) == ["padding", "offset"]
    assert relative_error(scan.signals[:, :-1], sound()) < 0.03


@pytest.mark.parametrize("level", [-0.1, 0.5, 5])
def test_an_offset_is_found_in_a_record_cut_closely_round_a_body(level):
    right = sound(sources=(*SPOTS, Absorber((MM, 0), 0.2 * MM, 0.3, 13 * MM)))[:, 185:610]
    scan = cleaned(right + level, first=185)
    assert steps(scan) == ["offset"]
    assert relative_error(scan.signals, right) < 0.02


@pytest.mark.parametrize("depth", [0.6, 1.0, 2.0])
def test_skin_below_a_probe_is_neither_spike_nor_pickup(depth):
    signals = sound(PROBE) + 3 * burst(depth * MM * RATE / SPEED, 1.5)
    assert steps(cleaned(signals, PROBE)) == []


def test_a_probes_laser_spike_is_still_blanked():
    spike = 5 * (SAMPLE >= 3) * np.exp(-SAMPLE / 3) * np.cos(2.0 * (SAMPLE - 3))
    scan = cleaned(sound(PROBE) + spike, PROBE)
    assert steps(scan) == ["laser_spike"]
    assert abs(scan.signals[:, :40]).max() < 0.01 * 5


@pytest.mark.parametrize("turn", [0, 1.5])
@pytest.mark.parametrize("at", [70, 150, 860])
def test_pickup_is_removed_at_each_channels_own_strength(at, turn):
    gains = np.random.default_rng(2).uniform(0.8, 1.2, (96, 1))
    scan = cleaned(sound() + 2 * gains * burst(at, turn=turn))
    assert steps(scan) == ["pickup"]
    assert abs(scan.signals - sound()).max() < 0.03


@pytest.mark.parametrize("geometry", [RING, PROBE], ids=["ring", "probe"])
def test_a_steady_tone_is_removed(geometry):
    scan = cleaned(sound(geometry) + 0.3 * np.sin(0.47 * SAMPLE + 1), geometry)
    assert steps(scan) == ["pickup"]
    assert abs(scan.signals - sound(geometry)).max() < 0.03


@pytest.mark.parametrize("radius", [0, 2 * MM, 14 * MM])
def test_something_round_in_the_centre_is_no_pickup(radius):
    assert steps(cleaned(sound(sources=(*SPOTS, Absorber((0, 0), 0.2 * MM, 1, radius))))) == []


def test_a_lone_absorber_in_the_centre_survives_a_wrong_start_time():
    assert steps(cleaned(sound(sources=(Absorber((0, 0), 0.2 * MM),)), first=150)) == []


def test_what_may_be_a_layer_is_kept_and_named_until_the_user_decides():
    signals = sound(PROBE) + 2 * burst(500)
    with pytest.warns(pa.PhotoacousticWarning, match="a layer.*pick-up"):
        scan = cleaned(signals, PROBE)
    assert (steps(scan), len(scan.history[-1]["warnings"])) == ([], 1)
    assert abs(cleaned(signals, PROBE, pickup=True).signals - sound(PROBE)).max() < 0.03


@pytest.mark.parametrize("geometry", [RING, PROBE], ids=["ring", "probe"])
@pytest.mark.parametrize("noise", [0.005, 0.03])
def test_dead_channels_with_amplifier_noise_are_found(geometry, noise):
    dead, signals = [3, *range(40, 56), 90], sound(geometry, noise=noise)
    signals[dead] = noise * np.random.default_rng(5).normal(size=(len(dead), 900))
    with pytest.warns(pa.PhotoacousticWarning, match="16 neighbouring channels are dead"):
        assert cleaned(signals, geometry).dead_channels == tuple(dead)


def test_sound_that_fades_into_the_noise_leaves_no_channel_dead():
    signals = sound(PROBE, SPOTS[:1], 0) * np.exp(-((np.arange(96)[:, None] - 61) ** 2) / 300)
    noise = np.random.default_rng(5).normal(0, 0.02, signals.shape)
    assert cleaned(signals + noise, PROBE).dead_channels == ()


@pytest.mark.parametrize("lit_above", [-1.2, -0.4, 0.8])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_the_background_of_a_focused_raster_is_not_dead(lit_above, noise):
    y, x = np.indices((36, 40)).reshape(2, -1, 1)
    u = (np.arange(200) - 80 - x / 2) / 3
    signals = (np.sin(x / 2.2) + np.cos(y / 2.9) > lit_above) * -u * np.exp(-u * u / 2)
    signals += np.random.default_rng(5).normal(0, noise, signals.shape)
    assert pa.preprocess(pa.Scan(signals, pa.Plane(36, 40, 5e-6), 250e6)).dead_channels == ()


@pytest.mark.parametrize(
    "clip",
    [
        lambda s: (3000 * s + 2048).clip(0, 4095).astype("u2"),
        lambda s: s.clip(-0.2, None),
        lambda s: s.clip(-0.5, 0.5) + np.linspace(1, 2, 96)[:, None],
        lambda s: np.stack([s * (1 + 2 * (i == 4)) for i in range(9)]).clip(-1.1, 1.1),
    ],
    ids=["12 bits", "one side", "before the offset", "in one frame"],
)
def test_clipping_is_named(clip):
    with pytest.warns(pa.PhotoacousticWarning, match="clipped in"):
        cleaned(clip(sound()))


@pytest.mark.parametrize("counts", [6, 30, 2000])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_rounding_to_counts_is_not_clipping(counts, noise):
    scan = cleaned(np.round(counts * sound(noise=noise)).astype("i2"))
    assert "warnings" not in scan.history[-1]


@pytest.mark.parametrize("gap", [slice(3, 40), slice(100, 160), slice(800, 803)])
def test_a_blanked_window_is_no_pickup_and_no_baseline(gap):
    signals = sound() + 10
    signals[:, gap] = 0
    scan = cleaned(signals)
    assert steps(scan)[1:] == ["offset"]
    assert abs(scan.signals - sound()).max() < 0.03


def test_a_blanked_window_that_hides_sound_is_named():
    signals = sound()
    signals[:, 380:420] = 0
    with pytest.warns(pa.PhotoacousticWarning, match="380 to 419 are blanked while sound"):
        cleaned(signals)


def test_padding_may_differ_by_channel_and_by_frame():
    frames = np.stack([sound() + 10] * 9)
    frames[4][900 - 3 * (np.arange(96)[:, None] % 11) <= SAMPLE] = 0
    assert abs(cleaned(frames).signals - sound()).max() < 0.03


def test_channels_that_drop_out_of_one_frame_are_named():
    frames = np.stack([sound()] * 9)
    frames[4, 30:60] = 0
    with pytest.warns(pa.PhotoacousticWarning, match="30 channels are dead.*those are 4"):
        cleaned(frames)


def test_a_tone_is_removed_beside_a_tube_in_the_centre():
    right = sound(sources=(*SPOTS, Absorber((0, 0), 0.1 * MM, 3, 2 * MM)))
    assert abs(cleaned(right + 0.2 * np.sin(0.21 * SAMPLE)).signals - right).max() < 0.02


@pytest.mark.parametrize("geometry", [RING, PROBE], ids=["ring", "probe"])
def test_an_amplifiers_recovery_is_removed_without_any_offset(geometry):
    right = exact_signals(SPOTS, geometry.positions, SAMPLE * SPEED / RATE, MM)
    signals = right + abs(right).max() * np.exp(-SAMPLE / 150)
    scan = pa.preprocess(pa.Scan(signals, geometry, RATE, SPEED, slice_thickness=MM))
    assert abs(scan.signals - right).max() < 0.05 * abs(right).max()


def test_skin_before_a_hand_held_arc_is_kept():
    arc = pa.Ring(96, 30 * MM, 3.6, np.radians(135) / 95)
    assert steps(cleaned(sound(arc) + 2 * burst(20, 1.5), arc)) == []


def test_a_measured_slice_loses_the_phase_of_its_response_and_keeps_its_gain():
    # A gain of 2, a delay of three samples and a weaker echo.
    response = np.array([0, 0, 0, 0, 0, 0, 0, 0, 2, 0, -0.6])
    right = burst(400, 2, 1.0) * np.linspace(1, 2, 4)[:, None]
    heard = 2 * np.roll(right, 3, axis=1) - 0.6 * np.roll(right, 5, axis=1)
    scan = pa.Scan(heard, pa.Ring(4, 0.03), RATE, impulse_response=response, slice_thickness=MM)
    once = pa.preprocess(scan)
    np.testing.assert_allclose(once.signals[:, 400:450], once.signals[:, 400:350:-1], atol=1e-4)
    assert np.linalg.norm(once.signals) == pytest.approx(np.linalg.norm(heard))
    assert steps(pa.preprocess(once)) == []
    np.testing.assert_allclose(pa.preprocess(once, deconvolve=True).signals, right, atol=0.01)


@pytest.mark.parametrize("fault", ["tone", "blanked", "ragged", "late"])
def test_a_fault_does_not_rescale_the_mouse(shared_data, fault):
    scan = pa.read(shared_data / "mouse-ithera" / "Scan_9")
    signals, start = scan.signals.astype(float), 0.0
    if fault == "tone":
        signals += 2000 * np.sin(0.2 * np.arange(2030))
    elif fault == "blanked":
        signals[..., 200:300] = 0
    elif fault == "ragged":
        signals[..., ::2, -20:] = 0
    else:
        signals, start = signals[..., 600:], 600 / 40e6
    grid = pa.Grid((-0.012, 0.012, 120), (-0.012, 0.012, 120))
    right, found = (
        pa.reconstruct(pa.preprocess(s, response_phase=False), grid=grid).data
        for s in (scan, scan.replace(signals=signals, start_time=start))
    )
    assert relative_error(found, right) < 0.2
