from pathlib import Path

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.io import lazy
from napari_photoacoustic.model.lazy import LazyStack

BARE = "--ring 32:10 --sampling-rate 10 --x -3:5:17 --y -4:2:13 --method delay-and-sum"


@pytest.fixture
def signals():
    return np.random.default_rng(0).normal(size=(11, 32, 160)).astype("f4")


def test_a_large_scan_is_never_held_whole(cli, signals, monkeypatch):
    np.save("long.npy", signals)
    expected = cli.image(f"long.npy {BARE}").data
    monkeypatch.setattr(lazy, "SMALL_BYTES", 0)
    keys, index = [], LazyStack.__getitem__
    monkeypatch.setattr(LazyStack, "__getitem__", lambda s, k: keys.append(k) or index(s, k))
    assert "Reconstructing   100%" in cli.succeeds(f"reconstruct long.npy {BARE}")
    assert keys == list(np.ndindex(11))
    found = pa.read_image("long.ome.tif").data
    np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected).max())


def test_a_bad_frame_midway_leaves_no_output(cli, signals, monkeypatch):
    monkeypatch.setattr(lazy, "SMALL_BYTES", 0)
    signals[8, 0, 0] = np.nan
    np.save("long.npy", signals)
    assert "frame 8" in cli.refuses(f"reconstruct long.npy {BARE}")
    assert not Path("long.ome.tif").exists()
