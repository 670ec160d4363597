import numpy as np
import pytest
import tifffile

import napari_photoacoustic as pa
from napari_photoacoustic.simulation import phantoms

RING = pa.Ring(16, 0.01)
QUICK = "--sampling-rate 5 --samples 120"


def assert_same(scan, expected):
    assert scan.geometry == expected.geometry
    np.testing.assert_allclose(scan.times, expected.times)
    np.testing.assert_allclose(scan.signals, expected.signals, atol=1e-5 * expected.signals.max())


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--speed-of-sound 1400 --start-time 2", {"speed_of_sound": 1400, "start_time": 2e-6}),
        ("--band 0.1:1 --noise 0.2 --seed 3", {"band": (1e5, 1e6), "noise": 0.2, "seed": 3}),
        ("--quantity means", {"quantity": "means"}),
        ("--slice-thickness 0.5", {"slice_thickness": 5e-4}),
    ],
)
def test_each_flag_has_its_unit(cli, flags, options):
    cli.succeeds(f"simulate gaussians --ring 16:10 {QUICK} {flags}")
    sources = phantoms.gaussians(RING.radius)
    expected = pa.simulate(sources, RING, sampling_rate=5e6, samples=120, **options)
    assert_same(pa.read("gaussians.hdf5"), expected)


@pytest.mark.parametrize("name", ["shepp-logan", "discs", "gaussians", "bump", "vessels"])
def test_a_phantom_is_where_its_true_image_says(cli, name):
    np.save("off-centre.npy", pa.Ring(96, 10).positions + np.array([30, -20]))
    cli.succeeds(
        f"simulate {name} --positions off-centre.npy --sampling-rate 15 --samples 300 "
        "--pixel-size 0.15 --truth truth.ome.tif"
    )
    truth = pa.read_image("truth.ome.tif")
    image = pa.reconstruct(pa.read(f"{name}.hdf5"), "fourier", truth.grid)
    assert truth.grid.spacing == pytest.approx((1.5e-4, 1.5e-4))
    assert np.corrcoef(image.data.ravel(), truth.data.ravel())[0, 1] > 0.85


def test_the_default_detectors_are_a_ring(cli):
    cli.succeeds(f"simulate gaussians {QUICK}")
    assert pa.read("gaussians.hdf5").geometry == pa.Ring(512, 0.02)


def test_a_phantom_lies_in_front_of_a_probe(cli):
    cli.succeeds(f"simulate bump --line 16:1 {QUICK} --truth truth.tif")
    truth = pa.read_image("truth.tif")
    assert truth.grid.y[0] > 0
    assert truth.data.sum() > 0 == truth.data[[0, -1]].sum() + truth.data[:, [0, -1]].sum()


@pytest.mark.parametrize(
    "file", ["own.npy --pixel-size 0.5", "own.tif --pixel-size 0.5", "own.ome.tif"]
)
def test_an_image_file_is_a_phantom(cli, file):
    data = np.random.default_rng(0).random((5, 9), np.float32)
    image = pa.Image(data, pa.Grid(x=(-2e-3, 2e-3, 9), y=(-1e-3, 1e-3, 5)))
    np.save("own.npy", data)
    tifffile.imwrite("own.tif", data)
    pa.write("own.ome.tif", image)
    cli.succeeds(f"simulate {file} --ring 16:10 {QUICK}")
    assert_same(pa.read("own.hdf5"), pa.simulate(image, RING, sampling_rate=5e6, samples=120))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("disks", "one of shepp-logan, discs"),
        ("discs -o scan.hdf5", "add --overwrite"),
        ("discs -o out.tif", ".hdf5"),
        ("discs --truth out.hdf5", ".ome.tif"),
        ("discs --noise -1", "--noise must be at least 0"),
        ("discs --pixel-size 1e-6", "memory"),
        ("discs --positions volume.npy --pixel-size 1", "2D phantom"),
        ("colour.tif", "greyscale"),
        ("colour.tif --truth colour.tif --overwrite", "is an input"),
        ("scan.hdf5 -o out.hdf5", "neither a TIFF"),
    ],
)
def test_refusals(cli, flags, said):
    np.save("volume.npy", np.random.default_rng(0).uniform(-10, 10, (32, 3)))
    tifffile.imwrite("colour.tif", np.zeros((8, 8, 3), np.uint8))
    assert said in cli.refuses(f"simulate {flags}")
