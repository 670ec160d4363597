import numpy as np
import pytest
from closed_forms import (
    BLOBS_3D,
    CLOCKWISE,
    RADIUS,
    fibonacci_sphere,
    gaussian_scan,
    image_error,
    reference_scan,
    relative_error,
)
from scipy import signal

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms

CLEAN = {
    "ring": reference_scan,
    "to 2R": lambda: reference_scan(end=2.0),
    "cut short": lambda: reference_scan(end=0.8),
    "late start": lambda: reference_scan(start=0.75, end=3.0),
    "very late start": lambda: reference_scan(start=1.1, end=4.0),
    "early start": lambda: reference_scan(start=-0.5),
    "means": lambda: reference_scan(quantity="means", end=2.0),
    "few detectors": lambda: gaussian_scan(pa.Ring(6, RADIUS), end=20, step=1 / 50),
    "beside a detector": lambda: gaussian_scan(CLOCKWISE, [(0.9, 0.0, 0.02, 1.0)], end=3),
    "line out of earshot": lambda: gaussian_scan(
        pa.Line(128, RADIUS / 20), [(2, 0.3, 0.04, 1)], end=1
    ),
    "sphere": lambda: gaussian_scan(pa.Points(fibonacci_sphere(200)), BLOBS_3D, end=2),
    "filling the ring": lambda: pa.simulate(pa.Disc((0, 0), 0.96 * RADIUS), pa.Ring(32, RADIUS)),
    "discs": lambda: pa.simulate(phantoms.discs(RADIUS), pa.Ring(64, RADIUS)),
    "noisy": lambda: pa.simulate(phantoms.discs(RADIUS), pa.Ring(64, RADIUS), noise=0.5),
    "narrow band": lambda: pa.simulate(
        phantoms.discs(RADIUS), pa.Ring(64, RADIUS), band=(1e6, 2e6)
    ),
    "silence": lambda: reference_scan().replace(signals=np.zeros((300, 50))),
    "two samples": lambda: reference_scan().replace(signals=np.zeros((300, 2))),
}


def steps(scan):
    return [step["step"] for step in scan.history[-1]["steps"]]


def spoiled(change):
    scan = reference_scan(end=4.0)
    return scan, scan.replace(signals=change(scan.signals.copy(), np.random.default_rng(0)))


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_simulation_comes_through_unchanged(name):
    scan = CLEAN[name]()
    cleaned = pa.preprocess(scan)
    assert steps(cleaned) == []
    np.testing.assert_array_equal(cleaned.signals, scan.signals)


def test_third_party_simulations_come_through_unchanged(shared_data):
    line = pa.read(shared_data / "line-ipasc" / "CompletePipelineExample_4711_ipasc.hdf5")
    ring = pa.Scan(
        np.load(shared_data / "ring-simulated" / "measurements.npy").T, pa.Ring(1024, 1), 128, 1
    )
    assert steps(pa.preprocess(line)) == steps(pa.preprocess(ring)) == []


@pytest.mark.parametrize(("level", "rise"), [(300.0, 20.0), (0.1, 0.0), (0.0, 0.1), (0.002, 0.002)])
@pytest.mark.parametrize("per_channel", [False, True])
def test_offset_and_steady_drift_are_removed_and_the_sound_kept(level, rise, per_channel):
    def add(signals, random):
        a, b = random.normal(size=(2, 300, 1)) if per_channel else (1, 1)
        return signals + a * level + b * rise * np.linspace(0, 1, signals.shape[1])

    clean, scan = spoiled(add)
    cleaned = pa.preprocess(scan)
    assert steps(cleaned) == ["offset"]
    assert relative_error(cleaned.signals, clean.signals) < 0.005


def test_slow_wander_is_removed():
    def add(signals, random):
        recovery = np.exp(-np.linspace(0, 5, signals.shape[1]))
        return signals + 5 + random.uniform(0.2, 1, size=(300, 1)) * recovery

    _, scan = spoiled(add)
    cleaned = pa.preprocess(scan)
    assert steps(cleaned) == ["offset", "drift"]
    # The slowest part of the sound goes with it, so some error stays.
    kept = pa.preprocess(scan, drift=False)
    assert image_error(cleaned, "fourier") < image_error(kept, "fourier") / 3


@pytest.mark.parametrize(("end", "noise"), [(2.5, 0.05), (4.0, 0.05), (1.0, 0.01), (1.3, 0.0)])
def test_offsets_go_without_sound_that_is_smooth_or_cut_short(end, noise):
    scan, random = (
        gaussian_scan(pa.Ring(64, RADIUS), end=end, step=end / 400),
        np.random.default_rng(0),
    )
    peak = scan.signals.max()
    noisy = scan.signals + noise * peak * random.normal(size=scan.signals.shape)
    cleaned = pa.preprocess(scan.replace(signals=noisy + peak * random.normal(size=(64, 1))))
    assert steps(cleaned) == ["offset"]
    assert relative_error(cleaned.signals, noisy) < 0.1


@pytest.mark.parametrize("drift", [None, False])
def test_wander_is_not_mistaken_for_inverted_sound(drift):
    scan = pa.simulate(pa.Disc((0.004, 0), 0.008), pa.Ring(64, 0.02))
    recovery = np.exp(-np.linspace(0, 5, scan.signals.shape[1]))
    wander = scan.signals.max() * np.linspace(1, 3, 64)[:, None] * recovery
    cleaned = pa.preprocess(scan.replace(signals=scan.signals + 5 + wander), drift=drift)
    assert steps(cleaned) == ["offset"] + ["drift"] * (drift is None)


@pytest.mark.parametrize("low", [3e4, 1e5, 3e5, 6e5, 1.5e6])
@pytest.mark.parametrize("width", [1.5, 2, 4, 7])
@pytest.mark.parametrize("phantom", [phantoms.discs, phantoms.gaussians])
def test_a_detector_band_is_not_mistaken_for_a_fault(phantom, low, width):
    scan = pa.simulate(
        phantom(RADIUS),
        pa.Ring(24, RADIUS),
        band=(low, low * width),
        samples=700,
        sampling_rate=22e6 if low > 1e6 else 1e7,
    )
    assert steps(pa.preprocess(scan)) == []


@pytest.mark.parametrize("burst", [slice(0, 6), slice(5, 14)])
def test_the_laser_spike_is_blanked(burst):
    def add(signals, random):
        signals[:, burst] += 3 * np.cos(2.0 * np.arange(burst.stop - burst.start))
        return signals

    clean, scan = spoiled(add)
    cleaned = pa.preprocess(scan)
    assert steps(cleaned) == ["laser_spike"]
    assert relative_error(cleaned.signals, clean.signals) < 1e-3


def test_silent_stuck_and_noisy_channels_are_left_out():
    def spoil(signals, random):
        signals[[4, 100, 101, 102]] = 0
        signals[17] = 0.5
        signals[150] = random.normal(0, 1e-4, signals.shape[1])
        signals[222] += random.normal(0, 0.3, signals.shape[1])
        return signals

    _, scan = spoiled(spoil)
    cleaned = pa.preprocess(scan)
    assert cleaned.dead_channels == (4, 17, 100, 101, 102, 150, 222)
    assert image_error(cleaned, "fourier") < 0.005


def test_a_sparse_subset_of_live_channels_is_found():
    _, scan = spoiled(lambda signals, _: signals * (np.arange(300) % 3 == 0)[:, None])
    assert len(pa.preprocess(scan).dead_channels) == 200


def test_inverted_signals_are_turned_over_unless_that_is_switched_off():
    clean, scan = spoiled(lambda signals, _: -signals)
    np.testing.assert_array_equal(pa.preprocess(scan).signals, clean.signals)
    assert steps(pa.preprocess(scan, invert=False)) == []
    np.testing.assert_array_equal(pa.preprocess(clean, invert=True).signals, scan.signals)


def test_each_frame_is_divided_by_its_energy_once():
    clean = reference_scan(end=2.0)
    energy = np.array([[2.0, 5.0]])
    scan = clean.replace(signals=clean.signals * energy[..., None, None], pulse_energy=energy)
    np.testing.assert_allclose(pa.preprocess(pa.preprocess(scan)).signals[0], [clean.signals] * 2)


def tone_burst(frequency, width=4e-6):
    t = (np.arange(2000) - 900) / 40e6
    return np.exp(-((t / width) ** 2)) * np.cos(2 * np.pi * frequency * t)


def filtered(trace, response=None, **options):
    scan = pa.Scan([trace], pa.Line(1, 1e-3), 40e6, impulse_response=response)
    return pa.preprocess(scan, invert=False, **options).signals[0]


@pytest.mark.parametrize(
    ("frequency", "gain"), [(0.4e6, 0), (2e6, 0.707), (4.5e6, 1), (8e6, 0.707), (17e6, 0)]
)
def test_the_band_pass_has_its_gain_and_no_phase(frequency, gain):
    burst = tone_burst(frequency)
    np.testing.assert_allclose(filtered(burst, band=(2e6, 8e6)), gain * burst, atol=0.04)


def test_hilbert_and_envelope_follow_the_analytic_signal():
    analytic = signal.hilbert(tone_burst(3e6))
    np.testing.assert_allclose(filtered(analytic.real, hilbert=True), analytic.imag, atol=1e-6)
    np.testing.assert_allclose(filtered(analytic.real, envelope=True), abs(analytic), atol=1e-6)


@pytest.mark.parametrize("length", [9, 10])
def test_deconvolution_undoes_delay_and_echo(length):
    response = np.zeros(length)
    response[length // 2 + np.array([1, 4])] = 2.0, -0.6
    burst = tone_burst(3e6, 3e-7)
    blurred = 2 * np.roll(burst, 1) - 0.6 * np.roll(burst, 4)
    np.testing.assert_allclose(filtered(blurred, response, deconvolve=True), burst, atol=0.005)


def test_what_the_mouse_calls_for(shared_data):
    scan = pa.read(shared_data / "mouse-patato" / "test_data.hdf5")
    assert steps(pa.preprocess(scan)) == ["laser_spike", "offset", "pulse_energy", "response_phase"]
    in_2d = pa.preprocess(scan.replace(slice_thickness=None))
    assert steps(in_2d) == ["laser_spike", "offset", "drift", "pulse_energy"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (0.05, 2)}, "MHz instead of Hz"),
        ({"band": (1e5, 1e9)}, "half the sampling rate"),
        ({"band": (2e6, 1e6)}, "lower value first"),
        ({"band": 1e6}, "pair"),
        ({"deconvolve": True}, "no impulse response"),
        ({"pulse_energy": True}, "no pulse energies"),
        ({"bandpass": (1, 2)}, "no option 'bandpass'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.preprocess(reference_scan(), **options)
