import numpy as np
import pytest
from closed_forms import (
    BLOBS_3D,
    RADIUS,
    SPEED,
    gaussian_scan,
    lines_scan,
    relative_error,
    scaled_grid,
    true_image,
)

import napari_photoacoustic as pa
from napari_photoacoustic.model.grid import open_mesh
from napari_photoacoustic.simulation import phantoms_3d

GAUSSIANS = [pa.Gaussian(np.multiply(c, RADIUS), s * RADIUS, v) for *c, s, v in BLOBS_3D]
OBLONG = scaled_grid((-0.7, 0.8, 61), (-0.8, 0.8, 50), (-0.55, 0.75, 41))


def like(scan, phantom):
    names = "sampling_rate", "speed_of_sound", "start_time", "quantity"
    options = {name: getattr(scan, name) for name in names}
    return pa.simulate(phantom, scan.geometry, samples=scan.signals.shape[-1], **options).signals


@pytest.mark.parametrize("quantity", ["pressure", "means"])
def test_lines_record_the_closed_form_of_sources_and_of_a_volume(quantity):
    exact = lines_scan(5, 12, quantity)
    assert relative_error(like(exact, GAUSSIANS), exact.signals) < 1e-3
    frames = np.multiply.outer([1, -2], true_image(OBLONG, BLOBS_3D))
    found = like(exact, pa.Image(frames, OBLONG))
    assert relative_error(found, np.multiply.outer([1, -2], exact.signals)) < 5e-3


@pytest.mark.parametrize("quantity", ["pressure", "means"])
@pytest.mark.parametrize("geometry", [pa.Sphere(34, 64, RADIUS), pa.Plane(40, 55, RADIUS / 30)])
def test_many_detectors_record_the_closed_form(geometry, quantity):
    blobs = [*BLOBS_3D, (-0.1, -0.2, 0.5, 0.08, -0.4)]
    sources = [pa.Gaussian(np.multiply(c, RADIUS), s * RADIUS, v) for *c, s, v in blobs]
    exact = gaussian_scan(geometry, blobs, start=0.1, end=1.2, quantity=quantity)
    assert relative_error(like(exact, sources), exact.signals) < 1e-3


@pytest.mark.parametrize(
    ("source", "power"),
    [(pa.Disc((0.3, -0.2, 0.1), 0.4, 2), 0), (pa.Bump((0.3, -0.2, 0.1), 0.4, 2), 3)],
)
def test_a_line_records_the_integral_of_the_pressure_along_it(source, power):
    lines = pa.RotatingLines(3, 4, 1.0)
    scan = pa.simulate(source, lines, speed_of_sound=1, sampling_rate=100, samples=250)
    angles = np.repeat(lines.angles, 4)
    directions = np.column_stack([-np.sin(angles), np.cos(angles), 0 * angles])
    along = np.linspace(-3.5, 3.5, 7001)
    for i in (1, 4, 10):
        points = lines.positions[i] + np.outer(along, directions[i])
        d = np.linalg.norm(points - source.centre, axis=1)[:, None]
        u = d - scan.times
        pressure = 2 * (abs(u) < 0.4) * (1 - (u / 0.4) ** 2) ** power * u / (2 * d)
        assert relative_error(scan.signals[i], pressure.sum(axis=0) * 1e-3) < (
            1e-3 if power else 0.02
        )


def test_a_floor_gives_the_closed_form():
    floor, plane = pa.HalfSpace((7, -3, 6), 0.3), pa.Plane(3, 4, 2.0)
    options = {"speed_of_sound": 1, "sampling_rate": 25, "samples": 250, "start_time": 0.02}
    means = pa.simulate(floor, plane, quantity="means", **options)
    r = means.times
    np.testing.assert_allclose(means.signals[5], 0.3 * np.maximum(r - 6, 0) / (2 * r), atol=1e-7)
    pressure = pa.simulate(floor, plane, **options).signals[5]
    clear = abs(r - 6) > 0.1
    np.testing.assert_allclose(pressure[clear], 0.15 * (r[clear] > 6), atol=1e-5)


def test_the_default_record_is_long_enough_for_lines():
    grid = scaled_grid(*[(-0.6, 0.6, 25)] * 3)
    scan = pa.simulate(GAUSSIANS, pa.RotatingLines(24, 48, RADIUS))
    found = pa.reconstruct(scan, "fourier", grid).data
    assert relative_error(found, true_image(grid, BLOBS_3D)) < 0.02


def test_every_ball_stands_out_of_half_as_much_noise():
    balls, grid = phantoms_3d.balls(RADIUS), scaled_grid(*[(-0.75, 0.75, 61)] * 3)
    options = {"speed_of_sound": SPEED, "sampling_rate": 80 * SPEED / RADIUS, "samples": 400}
    scan = pa.simulate(balls, pa.RotatingLines(96, 128, RADIUS), noise=0.5, **options)
    found, mesh = pa.reconstruct(scan, "fourier", grid).data, open_mesh(grid)
    beyond = [
        np.sqrt(sum((a - at) ** 2 for a, at in zip(mesh, ball.centre, strict=True))) - ball.radius
        for ball in balls
    ]
    background = found[np.min(beyond, axis=0) > 0.03 * RADIUS]
    for distance in beyond:
        inside = found[distance < -0.02 * RADIUS]
        assert inside.mean() == pytest.approx(1, abs=0.15)
        assert np.median(inside) > 1.3 * background.max()
        assert inside.mean() > 8 * background.std()


@pytest.mark.parametrize(
    ("phantom", "message"),
    [(pa.Disc((0, 0), 0.01), "phantom is 2D"), (pa.HalfSpace((0, 0, 0.01)), "no finite integral")],
)
def test_what_lines_cannot_record_is_refused(phantom, message):
    with pytest.raises(pa.InputError, match=message):
        pa.simulate(phantom, pa.RotatingLines(2, 8, RADIUS))
