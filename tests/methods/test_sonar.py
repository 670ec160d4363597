"""The local operator, on the exact means of floors, balls and Gaussians."""

import functools
import math

import numpy as np
import pytest
from closed_forms import gaussian_scan, relative_error
from scipy.spatial.transform import Rotation

import napari_photoacoustic as pa
from napari_photoacoustic.methods.sonar import plan
from napari_photoacoustic.model import memory

BALLS = [((0, 0, 3), 1, 1), ((0.25, 1, 4), 0.5, -1)]
SECTION = pa.Grid(x=(0.25, 0.25, 1), y=(-2, 2, 81), z=(1, 7, 121))
VOLUME = pa.Grid(x=(-0.93, 1.2, 11), y=(-1.1, 1.5, 14), z=(1.5, 4.9, 18))
PAPER = {"width": 0.8, "order": 3}


@functools.cache
def scene(aperture=6, end=10.0, count=101, balls=True):
    """The paper's (5.4): the share of each sphere that is inside a ball or below the floor."""
    plane = pa.Plane(count, count, 2 * aperture / (count - 1))
    r = 0.04 * np.arange(1, round(end / 0.04) + 1)
    means = np.tile(0.15 * np.maximum(1 - 6 / r, 0).astype(np.float32), (plane.count, 1))
    for centre, radius, value in BALLS * balls:
        d = np.linalg.norm(plane.positions - centre, axis=1)[:, None]
        means += value * np.maximum(radius**2 - (d - r) ** 2, 0) / (4 * d * r)
    return pa.Scan(means, plane, 25, 1, start_time=0.04, quantity="means")


def floor_image(depths, s, k):
    constant = math.gamma(k + 2.5) / (np.pi**1.5 * math.gamma(k + 1) * s ** (3 + 2 * k))
    return np.pi**2 * 0.3 * constant * np.maximum(s**2 - (depths - 6) ** 2, 0) ** (k + 1) / (k + 1)


def sonar(scan, grid=VOLUME, route="convolution", **options):
    image = pa.reconstruct(scan, "sonar", grid, **PAPER | options)
    assert image.recipe["findings"] == {"route": route}
    return image.data


def as_points(scan, positions, signals=None):
    signals = scan.signals if signals is None else signals
    return scan.replace(geometry=pa.Points(positions), signals=signals)


@pytest.fixture
def directly(monkeypatch):
    def reconstruct(scan, grid, **options):
        with monkeypatch.context() as patch:
            patch.setattr(plan, "_can_convolve", lambda *_: False)
            # The other precision keeps this plan apart from the usual one in the cache.
            return sonar(scan, grid, "direct", dtype=np.float64, **options)

    return reconstruct


@pytest.mark.parametrize(("width", "order"), [(0.8, 3), (1.1, 5)])
def test_a_floor_matches_the_closed_form(width, order, directly):
    scan = scene(12, balls=False)
    grid = pa.Grid(x=(-0.5, 0.83, 3), y=(0.1, 0.7, 2), z=(4, 7.5, 36))
    true = floor_image(grid.coordinates[0], width, order)[:, None, None]
    for route in sonar, directly:
        assert abs(route(scan, grid, width=width, order=order) - true).max() < 0.03 * true.max()


def test_both_routes_agree_off_the_lattice_and_up_to_the_array(directly):
    grid = pa.Grid(x=(-0.93, 7.2, 12), y=(-1.1, 1.5, 9), z=(-0.4, 9.7, 31))
    found = sonar(scene(), grid)
    assert found.dtype == np.float32
    assert relative_error(found, directly(scene(), grid)) < 0.01
    assert not found[:2].any()


def outline(image, ball):
    """Return the share of a ball's outline in SECTION with a ridge twice the floor's."""
    (x, y, z), radius, value = ball
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    radius = math.sqrt(radius**2 - (0.25 - x) ** 2)
    rows = np.round((z + radius * np.cos(angles) - 1) / 0.05).astype(int)
    columns = np.round((y + radius * np.sin(angles) + 2) / 0.05).astype(int)
    ridge = -value * np.sign(np.cos(angles)) * image[rows, columns, 0]
    return (ridge > 2 * floor_image(6, 0.8, 3)).mean()


def test_more_of_each_outline_shows_as_the_aperture_grows():
    images = [sonar(scene(aperture), SECTION) for aperture in (3, 6, 12)]
    for ball in BALLS:
        small, medium, large = (outline(image, ball) for image in images)
        assert 0.1 < small < medium < large


def test_a_short_record_shows_no_floor():
    at_floor = pa.Grid(x=(0.25, 0.25, 1), y=(-2, 2, 9), z=(4, 6.1, 22))
    with pytest.warns(pa.PhotoacousticWarning, match="shows nothing real"):
        short = sonar(scene(3, 5.5), at_floor)
    assert abs(short[20]).max() < 0.02 * floor_image(6, 0.8, 3)
    assert sonar(scene(3), at_floor)[20].min() > 0.5 * floor_image(6, 0.8, 3)


def test_three_percent_of_noise_leaves_the_scene_readable():
    scan, radii = scene(12), np.arange(1, 251)
    noise = np.random.default_rng(0).uniform(-1, 1, scan.signals.shape)
    noise *= 0.03 * np.linalg.norm(scan.signals * radii) / np.linalg.norm(noise * radii)
    noisy = sonar(scan.replace(signals=scan.signals + noise), SECTION, width=1.1)
    assert relative_error(noisy, sonar(scan, SECTION, width=1.1)) < 0.1


def blobs(geometry, **changes):
    settings = {"end": 10, "step": 0.05, "quantity": "means", "radius": 1.0} | changes
    return gaussian_scan(
        geometry, [(0.3, -0.2, 3, 0.3, 1), (-0.4, 0.7, 3.8, 0.35, 0.6)], **settings
    )


ARRAY = pa.Plane(45, 51, 0.2)


@pytest.mark.parametrize("quantity", ["pressure", "means"])
@pytest.mark.parametrize("start", [-0.33, 0.61])
def test_either_quantity_at_any_start_in_any_unit(quantity, start):
    size = 1e-4
    scan = blobs(pa.Plane(45, 51, 0.2 * size), quantity=quantity, start=start, radius=size)
    grid = pa.Grid(*((a * size, b * size, n) for a, b, n in VOLUME.spans))
    assert relative_error(size * sonar(scan, grid, width=0.8 * size), sonar(blobs(ARRAY))) < 0.01


@pytest.mark.parametrize("turn", [(0, 0, 0), (0, 0, 0.5), (0.4, -0.3, 0.9), (0, np.pi / 2, 0)])
def test_shuffled_points_in_any_place_and_orientation(turn):
    scan, rotation, shift = blobs(ARRAY), Rotation.from_rotvec(turn), np.array([5, -3, 2])
    order = np.random.default_rng(0).permutation(ARRAY.count)
    moved = as_points(scan, rotation.apply(ARRAY.positions[order]) + shift, scan.signals[order])
    point = np.array([0.4, -0.1, 2.6])
    true = sonar(scan, pa.Grid(*((at, at, 1) for at in point))).item()
    grid = pa.Grid(*((at - 0.2, at + 0.4, 4) for at in rotation.apply(point) + shift))
    assert sonar(moved, grid)[1, 1, 1] == pytest.approx(true, rel=0.01)


def test_dead_channels_and_a_dead_row_are_bridged():
    scan = blobs(ARRAY)
    for dead in range(7, ARRAY.count, 23), range(20 * 51, 21 * 51):
        signals = scan.signals.copy()
        signals[dead] = 1e3
        found = sonar(scan.replace(signals=signals, dead_channels=tuple(dead)))
        assert relative_error(found, sonar(scan)) < 0.03


def test_scattered_detectors_are_back_projected():
    positions = ARRAY.positions
    positions[:, :2] += np.random.default_rng(0).uniform(-0.04, 0.04, (ARRAY.count, 2))
    found = sonar(blobs(pa.Points(positions)), route="direct")
    assert relative_error(found, sonar(blobs(ARRAY))) < 0.03


def test_the_default_width_is_recorded_and_leaves_no_ripples():
    grid = pa.Grid(x=(0.1, 0.1, 1), y=(-1, 1, 7), z=(2, 7.5, 56))
    image = pa.reconstruct(scene(12, balls=False), "sonar", grid)
    true = floor_image(grid.coordinates[0], image.recipe["options"]["width"], 3)
    assert abs(image.data - true[:, None, None]).max() < 0.05 * true.max()
    assert pa.reconstruct(blobs(ARRAY), grid=VOLUME).recipe["method"] != "sonar"


def visibility(scan, grid, **options):
    return pa.reconstruct(scan, "sonar", grid, show="visibility", **options).data.ravel()


def test_the_visible_share_is_the_solid_angle_of_the_array_or_the_record():
    axis, depths = pa.Grid(x=(0, 0, 1), y=(0, 0, 1), z=(1, 5, 5)), np.arange(1, 6)
    square = 2 / np.pi * np.arcsin(3.03**2 / (3.03**2 + depths**2))
    np.testing.assert_allclose(visibility(scene(3), axis), square, atol=2e-3)
    np.testing.assert_allclose(visibility(scene(12), axis), 1 - depths / 10, atol=2e-3)
    scan = scene(3, count=25)
    positions = scan.geometry.positions
    inside = np.linalg.norm(positions, axis=1) <= 3
    disc = as_points(scan, positions[inside], scan.signals[inside])
    np.testing.assert_allclose(
        visibility(disc, axis), 1 - depths / np.hypot(depths, 3.125), atol=0.015
    )


def test_one_direction_shows_where_its_normal_meets_the_array():
    x = np.arange(-4.5, 7)
    row = pa.Grid(x=(-4.5, 6.5, 12), y=(0, 0, 1), z=(2, 2, 1))
    np.testing.assert_array_equal(visibility(scene(3), row, tilt=0), abs(x) < 3)
    np.testing.assert_array_equal(visibility(scene(3), row, tilt=np.pi / 4), abs(x - 2) < 3)
    assert not visibility(scene(3), row, tilt=1.1, azimuth=np.pi / 2).any()
    assert not visibility(scene(12), row, tilt=1.38).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width must be between"),
        ({"width": 800}, "Check its unit"),
        ({"order": 2}, "at least 3"),
        ({"tilt": 0.1}, "only to show='visibility'"),
        ({"show": "visibility", "azimuth": 1}, "Give a tilt"),
        ({"grid": pa.Grid(x=(0, 1, 2), y=(0, 1, 2), z=(-2, -1, 2))}, "z > 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.reconstruct(blobs(ARRAY), "sonar", **{"grid": VOLUME} | options)


def test_a_narrow_width_is_warned_of_and_refused_if_memory_is_short(monkeypatch):
    with pytest.warns(pa.PhotoacousticWarning, match="too small"):
        sonar(blobs(ARRAY), width=0.3)
    scan = scene(12, balls=False)
    monkeypatch.setattr(memory, "available_memory", lambda: 10**7)
    with pytest.raises(pa.InputError, match="larger width"):
        sonar(scan, width=0.05)


def test_progress_ascends_and_can_cancel():
    shares = []
    sonar(scene(), progress=shares.append)
    assert shares == sorted(shares)

    def cancel(done):
        if 0 < done < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sonar(scene(), progress=cancel)
