import csv
from pathlib import Path

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.batch.inputs import find_scans
from napari_photoacoustic.batch.run import run_batch
from napari_photoacoustic.batch.settings import Settings


@pytest.fixture(scope="session")
def scan():
    source = pa.Gaussian((2e-3, -1e-3), 1e-3)
    return pa.simulate(source, pa.Ring(32, 0.01), sampling_rate=10e6, samples=300)


@pytest.fixture(scope="session")
def series(scan):
    """Return a scan of so many frames at two wavelengths, all different, with an offset."""

    def series(frames):
        gains = np.arange(1, 2 * frames + 1, dtype="f4").reshape(frames, 2, 1, 1)
        axes = ["frame", pa.Axis("wavelength", (700e-9, 850e-9), "m")]
        return scan.replace(signals=scan.signals * (1 + gains / frames) + 3, axes=axes)

    return series


@pytest.fixture(scope="session")
def grid():
    return pa.Grid(x=(-5e-3, 5e-3, 71), y=(-4e-3, 3e-3, 50))


@pytest.fixture(scope="session")
def sphere():
    source = pa.Gaussian((2e-3, -1e-3, 1e-3), 1.5e-3)
    return pa.simulate(source, pa.Sphere(8, 16, 0.01), sampling_rate=10e6, samples=160)


@pytest.fixture(scope="session")
def volume():
    """Its first slab is outside the sphere, and its last has one plane."""
    return pa.Grid(x=(-4e-3, 4e-3, 9), y=(-3e-3, 3e-3, 8), z=(-19e-3, 5e-3, 49))


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    return tmp_path


@pytest.fixture
def batch(study):
    """Run a batch from the folder "in", and return each scan's outcome."""

    def batch(settings=None, inputs=("in",), output="out", **keywords):
        settings = settings or Settings()
        return run_batch(find_scans(inputs, settings.profile), Path(output), settings, **keywords)

    return batch


@pytest.fixture
def summary():
    def summary():
        with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return summary


@pytest.fixture
def same():
    def same(path, expected, tolerance=1e-5):
        image = pa.read_image(path)
        assert (image.grid, image.axes) == (expected.grid, expected.axes)
        peak = abs(expected.data).max()
        assert peak > 0
        np.testing.assert_allclose(image.data, expected.data, rtol=0, atol=tolerance * peak)

    return same
