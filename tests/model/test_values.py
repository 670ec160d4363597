import pickle

import numpy as np
import pytest

import napari_photoacoustic as pa


def test_ring_runs_from_its_first_angle_in_the_direction_of_its_step():
    ring = pa.Ring(3, 2.0, first_angle=np.pi / 2, step=-np.pi / 2)
    np.testing.assert_allclose(ring.positions, [[0, 2], [2, 0], [0, -2]], atol=1e-15)


def test_line_is_centred_on_the_x_axis():
    assert pa.Line(4, 2.0).positions.tolist() == [[-3, 0], [-1, 0], [1, 0], [3, 0]]


@pytest.mark.parametrize(
    "make", [lambda n: pa.Ring(n, 1.0), lambda n: pa.Line(n, 1.0), lambda n: pa.Points(np.eye(n))]
)
def test_geometries_are_immutable_values(make):
    assert make(3) == make(3) == pickle.loads(pickle.dumps(make(3)))
    assert hash(make(3)) == hash(make(3))
    assert make(3) != make(2)
    assert eval(repr(make(3)), vars(pa)) == make(3)
    with pytest.raises(AttributeError):
        make(3).count = 5


def test_points_keep_a_copy_of_their_positions():
    positions = np.eye(3)
    points = pa.Points(positions)
    positions[0, 0] = 9
    assert points.positions[0, 0] == 1


def test_grid_properties_follow_the_image_axes():
    grid = pa.Grid(x=(0, 4, 5), y=(-1, 0, 3), z=(7, 7, 1))
    assert (grid.shape, grid.origin, grid.spacing) == ((1, 3, 5), (7, -1, 0), (0.5, 0.5, 1))


def scan(shape=(4, 10), **changes):
    arguments = {"signals": np.zeros(shape), "geometry": pa.Ring(4, 1.0), "sampling_rate": 2.0}
    return pa.Scan(**arguments | changes)


def test_times_count_from_the_light_pulse():
    assert scan((4, 3), start_time=5.0).times.tolist() == [5.0, 5.5, 6.0]


def test_an_assumed_speed_stays_assumed_until_it_is_given():
    assert scan().speed_of_sound == 1500
    assert scan().replace(start_time=1.0).assumed == ("speed_of_sound",)
    assert scan().replace(speed_of_sound=1500.0).assumed == ()


def test_selecting_a_frame_drops_what_described_the_stack():
    stack = scan((2, 4, 10), axes=["wavelength"], pulse_energy=[1, 2])
    assert stack.replace(signals=stack.signals + 1).pulse_energy.tolist() == [1, 2]
    single = stack.replace(signals=stack.signals[0])
    assert (single.axes, single.pulse_energy) == ((), None)


def test_a_scan_cannot_be_changed_and_leaves_the_callers_array_writable():
    signals = np.zeros((4, 10))
    made = scan(signals=signals)
    assert signals.flags.writeable
    assert not made.signals.flags.writeable
    with pytest.raises(AttributeError, match="replace"):
        made.speed_of_sound = 1


def with_nan():
    signals = np.zeros((4, 10))
    signals[2, 7] = np.nan
    return scan(signals=signals)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pa.Ring(0, 1.0), "at least 1, not 0"),
        (lambda: pa.Ring(8, -1.0), "radius must be greater than zero"),
        (lambda: pa.Ring(256, 1.0, step=1.05), "step and its unit"),
        (lambda: pa.Line(8.5, 1.0), "whole number"),
        (lambda: pa.Points(np.zeros((3, 40))), r"shape \(3, 40\)"),
        (lambda: pa.Grid(x=(1, 0, 5), y=(0, 1, 5)), "ascend"),
        (lambda: pa.Grid(x=(0, 1, 1), y=(0, 1, 5)), "one pixel"),
        (lambda: pa.Grid(x=(0, 1), y=(0, 1, 5)), r"\(first, last, count\)"),
        (lambda: scan((5, 10)), "4 detectors.*hold 5"),
        (lambda: scan((10, 4)), "Transpose"),
        (with_nan, r"NaN.*\(2, 7\)"),
        (lambda: scan(signals=np.zeros((4, 10), complex)), "real numbers"),
        (lambda: scan(geometry=np.eye(4)), "Points"),
        (lambda: scan(speed_of_sound=float("nan")), "finite"),
        (lambda: scan(quantity="volts"), "pressure, means"),
        (lambda: scan(dead_channels=[4]), "0 to 3"),
        (lambda: scan((2, 4, 10), axes=[pa.Axis("frame", (1, 2, 3))]), "3 values for 2"),
        (lambda: scan().replace(speed=1), "'speed'"),
        (lambda: pa.Image(np.zeros((5, 3)), pa.Grid(x=(0, 1, 5), y=(0, 1, 3))), "grid's shape"),
    ],
)
def test_bad_values_are_refused_by_name(make, message):
    with pytest.raises(pa.InputError, match=message):
        make()


@pytest.mark.parametrize("channels", [2, "2", 2.0])
def test_dead_channels_must_be_a_list(channels):
    with pytest.raises(pa.InputError, match="must list") as caught:
        pa.Scan(np.zeros((4, 10)), pa.Ring(4, 1.0), dead_channels=channels)
    assert (caught.value.option, caught.value.value) == ("dead_channels", channels)


def test_an_impulse_response_holds_only_at_its_own_sampling_rate():
    scan = pa.Scan(np.zeros((4, 10)), pa.Ring(4, 1.0), 10.0, impulse_response=[0, 1, 0.5])
    assert scan.replace(sampling_rate=10.0).impulse_response is not None
    assert scan.replace(sampling_rate=20.0).impulse_response is None
    assert scan.replace(sampling_rate=20.0, impulse_response=[1.0]).impulse_response == [1.0]
