import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import placement

QUICK = "--sampling-rate 5 --samples 150"


@pytest.mark.parametrize(
    ("flags", "geometry", "said"),
    [
        ("--sphere 4:6:10", pa.Sphere(4, 6, 0.01), "4 polar angles (gauss) × 6 azimuths"),
        ("--sphere 4:6:10 --nodes equiangular", pa.Sphere(4, 6, 0.01, "equiangular"), "equiang"),
        ("--rotating-lines 4:6:10", pa.RotatingLines(4, 6, 0.01), "6 lines in each of 4 rotations"),
        ("--plane 4:6:2", pa.Plane(4, 6, 0.002), "4 along y × 6 along x, pitch 2 mm"),
    ],
)
def test_each_geometry_is_simulated_and_described(cli, flags, geometry, said):
    cli.succeeds(f"simulate gaussians {flags} {QUICK} --pixel-size 1")
    scan = pa.read("gaussians.hdf5")
    sources = placement.ready_made("gaussians", geometry, 1e-3)[0]
    expected = pa.simulate(sources, geometry, sampling_rate=5e6, samples=150).signals
    assert scan.geometry == geometry
    np.testing.assert_allclose(scan.signals, expected, atol=1e-5 * expected.max())
    np.save("own.npy", expected)
    assert said in " ".join(cli.succeeds(f"info own.npy {flags} --sampling-rate 5").split())


def test_a_volume_file_and_one_rotations_projection(cli):
    z, y, x = np.indices((13, 15, 17))
    np.save("own.npy", np.exp(-((x - 10) ** 2 + (y - 5) ** 2 + (z - 7) ** 2) / (2 * 1.5**2)))
    cli.succeeds(f"simulate own.npy --rotating-lines 2:48:10 --pixel-size 0.5 {QUICK}")
    for rotation, across in enumerate((1, -1)):
        image = cli.image(f"own.hdf5 --rotation {rotation} --x -2:2:9 --y -2:2:9")
        assert np.unravel_index(image.data.argmax(), (9, 9)) == (5, 4 + 2 * across)
        assert image.data.max() == pytest.approx(0.75e-3 * np.sqrt(2 * np.pi), rel=0.05)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("info scan.hdf5 --rotation 0", "--rotation is for rotating lines"),
        ("info bare.npy --rotating-lines 4:8:10 --sampling-rate 10 --rotation 4", "0 to 3"),
        ("info bare.npy --sphere 32:10", "POLAR:AZIMUTH:RADIUS"),
        ("info bare.npy --plane 4:0:1", "Each count of --plane"),
        ("info bare.npy --ring 32:10 --nodes gauss", "Give --sphere"),
        ("simulate balls", "3D phantom"),
        ("simulate sonar --sphere 4:8:10", "needs a plane"),
        ("simulate bare.npy --sphere 4:8:10", "3 axes"),
        ("simulate hair --plane 8:8:1 --pixel-size 50", "--pixel-size must suit"),
    ],
)
def test_refusals(cli, line, said):
    assert said in cli.refuses(line)
