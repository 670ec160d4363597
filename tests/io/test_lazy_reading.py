import itertools
import pickle

import h5py
import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.io import lazy as stored
from napari_photoacoustic.io.inspection import inspect_file
from napari_photoacoustic.model.lazy import is_lazy

SIGNALS = np.random.default_rng(0).normal(size=(7, 3, 8, 200)).astype("f4")
BARE = {"geometry": pa.Ring(8, 0.002), "sampling_rate": 40e6}


@pytest.fixture(autouse=True)
def small_files_count_as_large(monkeypatch):
    monkeypatch.setattr(stored, "SMALL_BYTES", 0)
    monkeypatch.setattr(stored, "_BLOCK_BYTES", 6 * SIGNALS[0, 0].nbytes)
    monkeypatch.setattr(stored, "_WORTH_SKIPPING", 1000)
    monkeypatch.setattr(stored, "_PIECE_BYTES", 3000)


def assert_lazily(scan, expected=SIGNALS):
    assert is_lazy(scan.signals)
    np.testing.assert_array_equal(scan.signals[::3, -1], expected[::3, -1], strict=True)
    np.testing.assert_array_equal(scan.signals[...], expected, strict=True)


@pytest.fixture
def npy(tmp_path):
    np.save(tmp_path / "scan.npy", SIGNALS)
    return tmp_path / "scan.npy"


@pytest.mark.parametrize("places", list(itertools.permutations(range(4), 2)))
@pytest.mark.parametrize("order", "CF")
def test_npy_in_any_layout(tmp_path, places, order):
    np.save(tmp_path / "a.npy", np.moveaxis(SIGNALS, (2, 3), places).astype(">f4", order=order))
    assert_lazily(pa.read(tmp_path / "a.npy", **BARE))


@pytest.mark.parametrize("storage", [{}, {"chunks": (2, 2, 4, 50), "compression": "gzip"}])
def test_any_dataset_and_a_part_of_it(tmp_path, storage):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.create_dataset("group/p", data=SIGNALS, **storage)
    assert_lazily(pa.read(tmp_path / "a.h5", **BARE))
    assert_lazily(pa.read(tmp_path / "a.h5", variable="group/p[2:6]", **BARE), SIGNALS[2:6])


@pytest.mark.parametrize("chunks", [None, (8, 20, 3, 2)])
def test_ipasc_with_frames_last(tmp_path, chunks):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        data = SIGNALS.transpose(2, 3, 1, 0)
        file.create_dataset("binary_time_series_data", data=data, chunks=chunks)
    assert_lazily(pa.read(tmp_path / "a.hdf5", **BARE))


def test_raw_after_a_header(tmp_path):
    (tmp_path / "a.raw").write_bytes(b"abc" + SIGNALS.astype("<f4").tobytes())
    layout = pa.Profile(number_type="float32", byte_order="little", shape=(-1, 3, 8, 200), offset=3)
    assert_lazily(pa.read(tmp_path / "a.raw", profile=layout, **BARE))


@pytest.mark.parametrize("axes", [("frame", "wavelength"), ("wavelength", "frame"), ("a", "b")])
def test_a_lazy_scan_is_written_with_a_chunk_for_each_frame(tmp_path, npy, axes):
    path = pa.write(tmp_path / "a.hdf5", pa.read(npy, **BARE).replace(axes=axes))
    assert_lazily(pa.read(path))
    with h5py.File(path, "r") as file:
        assert file["binary_time_series_data"].chunks == (8, 200, 1, 1)


def test_nan_is_refused_when_its_frame_is_read(npy):
    signals = SIGNALS.copy()
    signals[4, 1, 2, 3] = np.nan
    np.save(npy, signals)
    scan = pa.read(npy, **BARE)
    np.testing.assert_array_equal(scan.signals[3], SIGNALS[3])
    with pytest.raises(pa.InputError, match=r"scan\.npy.*frame \(4, 1\).*NaN"):
        scan.signals[4]
    np.save(npy, signals[4])
    with pytest.raises(pa.InputError, match="NaN"):
        pa.read(npy, **BARE)


def test_a_file_that_changes_or_goes_is_noticed(npy):
    scan = pa.read(npy, **BARE)
    np.save(npy, SIGNALS[:2])
    with pytest.raises(pa.InputError, match=r"scan\.npy.*has changed"):
        scan.signals[0]
    npy.unlink()
    with pytest.raises(pa.InputError, match=r"scan\.npy.*removed"):
        scan.signals[0]


def test_a_file_cut_short_is_refused_at_once(npy):
    npy.write_bytes(npy.read_bytes()[:-4])
    with pytest.raises(pa.InputError, match="cut short"):
        pa.read(npy, **BARE)


def test_it_outlives_a_change_of_folder_and_pickling(npy, monkeypatch):
    monkeypatch.chdir(npy.parent)
    scan = pa.read(npy.name, **BARE)
    monkeypatch.chdir(npy.parent.parent)
    assert_lazily(pickle.loads(pickle.dumps(scan)))


def test_the_first_image_reads_a_few_frames_and_all_match_the_eager_ones(npy, monkeypatch):
    facts = {"pulse_energy": np.arange(1, 22).reshape(7, 3), "dead_channels": [2]}
    reads, read = [], stored.Stored.read
    monkeypatch.setattr(stored.Stored, "read", lambda *a: reads.append(a) or read(*a))
    scan = pa.preprocess(pa.read(npy, **BARE).replace(**facts), offset=True, band=(1e5, 8e6))
    image = pa.reconstruct(scan, "delay-and-sum", lazy=True)
    assert image.data[0, 0].any()
    assert len(reads) == 4

    grid = pa.Grid(x=(-1e-3, 1e-3, 9), y=(-1e-3, 1e-3, 7))
    eager = pa.preprocess(pa.Scan(SIGNALS, **BARE, **facts), offset=True, band=(1e5, 8e6))
    assert scan.history == eager.history
    expected = pa.reconstruct(eager, "delay-and-sum", grid).data
    for lazy in (True, False):
        image = pa.reconstruct(scan, "delay-and-sum", grid, lazy=lazy)
        assert is_lazy(image.data) == lazy
        np.testing.assert_allclose(image.data, expected, atol=1e-5 * abs(expected).max())


def test_patato_with_bed_positions(patato):
    z = np.repeat([[42.0], [41.5], [41.0]], 2, axis=1)
    scan = pa.read(patato(**{"Z-POS": z}))
    assert_lazily(scan, np.arange(3 * 2 * 12 * 20, dtype=scan.signals.dtype).reshape(3, 2, 12, 20))
    assert scan.axes[0].bed_positions == pytest.approx((0.042, 0.0415, 0.041))
    with pytest.warns(pa.PhotoacousticWarning, match=r"bed moved by up to 0\.2 mm"):
        pa.read(patato(**{"Z-POS": np.add(z, [0, 0.2])}))


def test_ithera_with_bed_positions(ithera):
    shots = {f"<POWER>{10.5 + i}": 7 - i // 2 for i in range(6)}
    scan = pa.read(ithera(edit={old: f"<Z-POS>{z}</Z-POS>{old}" for old, z in shots.items()}))
    assert_lazily(scan, np.arange(3 * 2 * 12 * 20, dtype="u2").reshape(3, 2, 12, 20))
    assert scan.axes[0].bed_positions == pytest.approx((0.007, 0.006, 0.005))


def test_a_survey_leaves_a_large_array_in_its_file(npy):
    array = inspect_file(npy, pa.Profile(**BARE)).array
    assert not isinstance(array, np.ndarray)
    np.testing.assert_array_equal(np.moveaxis(array, 2, 0)[5, ::-2], SIGNALS[::-2, :, 5])
