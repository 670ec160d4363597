import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa

SCANNER = {"geometry": pa.Ring(12, 0.04), "sampling_rate": 4e7}


def by_hand(path, order="<", shape=(12, 20), value_type=2):
    """Write doubles as MATLAB does when they are small whole numbers: one byte each."""

    def element(kind, data):
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    matrix = (
        element(6, struct.pack(f"{order}II", 6, 0))
        + element(5, struct.pack(f"{order}ii", *shape))
        + element(1, b"signals")
        + element(value_type, bytes(range(240)))
    )
    header = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    path.write_bytes(header + element(14, matrix))
    return path


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_every_version_gives_the_same_scan(mat, counting, dtype):
    stored = counting(50, 12, 2, 3, dtype=dtype)
    scan = pa.read(mat(sigMat=stored), **SCANNER)
    assert_array_equal(scan.signals, np.einsum("sdab->abds", stored), strict=True)


def test_detector_axis_counts_in_matlab_order(mat, counting, refusal):
    path = mat(p=counting(12, 12))
    assert "detector_axis" in refusal(pa.read, path, **SCANNER)
    assert_array_equal(pa.read(path, detector_axis=0, **SCANNER).signals, counting(12, 12))


def test_only_variable_that_fits_is_picked_from_a_workspace(mat, counting):
    path = mat(
        dt=2.5e-8,
        title="twelve chars",
        positions=np.ones((2, 12)),
        mask=np.ones((12, 30), bool),
        spectrum=np.ones((12, 30), complex),
        run={"note": "first", "sensor_data": {"p_max": np.ones((12, 1)), "p": counting(12, 20)}},
    )
    assert_array_equal(pa.read(path, **SCANNER).signals, counting(12, 20))


def test_candidates_are_listed_and_variable_chooses(mat, counting, refusal):
    path = mat(noise=np.ones((12, 30)), sensor_data={"p": counting(12, 20)}, dt=1.0)
    listed = "one of: noise (12 x 30), sensor_data.p (12 x 20)."
    assert listed in refusal(pa.read, path, **SCANNER)
    for variable in "sensor_data.p", "sensor_data":
        assert_array_equal(pa.read(path, variable=variable, **SCANNER).signals, counting(12, 20))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"geometry": pa.Ring(13, 0.04)}, "13 detectors by samples. It holds: p (12 x 20)"),
        ({"variable": "q"}, "no variable 'q'"),
        ({"variable": "title"}, "title (char) is not a plain array"),
        ({"geometry": None}, "Give geometry"),
    ],
)
def test_wrong_keywords(mat, counting, refusal, keywords, cause):
    assert cause in refusal(pa.read, mat(p=counting(12, 20), title="mouse"), **SCANNER | keywords)


def test_cells_and_sparse_arrays_are_passed_over(tmp_path, counting):
    path = tmp_path / "mixed.MAT"
    fields = {"cell": np.array([1, "a"], object), "none": [], "p": counting(12, 20)}
    scipy.io.savemat(path, {"sparse": scipy.sparse.eye(12), "s": fields}, appendmat=False)
    assert_array_equal(pa.read(path, **SCANNER).signals, counting(12, 20))


@pytest.mark.parametrize("order", "<>")
def test_doubles_packed_into_bytes_come_back_as_doubles(tmp_path, counting, order):
    scan = pa.read(by_hand(tmp_path / "packed.mat", order), **SCANNER)
    assert_array_equal(scan.signals, counting(20, 12, dtype=float).T, strict=True)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [({"value_type": 99}, "unknown type 99"), ({"shape": (12, 2**31 - 1)}, "240 bytes are not")],
)
def test_damaged_header(tmp_path, refusal, damage, cause):
    assert cause in refusal(pa.read, by_hand(tmp_path / "bad.mat", **damage), **SCANNER)


def test_shape_that_is_not_whole_integers(tmp_path, refusal):
    data = bytearray(by_hand(path := tmp_path / "bad.mat").read_bytes())
    data[156] = 7
    path.write_bytes(data)
    assert "shape has 7 bytes" in refusal(pa.read, path, **SCANNER)


def test_wrong_checksum_is_noticed(tmp_path, counting, refusal):
    path = tmp_path / "flipped.mat"
    scipy.io.savemat(path, {"p": counting(12, 20)}, do_compression=True)
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    assert "damaged" in refusal(pa.read, path, **SCANNER)
