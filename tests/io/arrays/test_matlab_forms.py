"""Version 4, unclosed streams, and single elements of cell and struct arrays."""

import io
import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa
from napari_photoacoustic.io.arrays import matlab_v5

SCANNER = {"geometry": pa.Ring(12, 0.04), "sampling_rate": 4e7}
P = np.arange(240.0).reshape(12, 20)


def saved(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


def put(folder, data):
    (folder / "a.mat").write_bytes(data)
    return folder / "a.mat"


def cells(*values):
    array = np.empty((1, len(values)), object)
    for index, value in enumerate(values):
        array[0, index] = value
    return array


@pytest.mark.parametrize("dtype", ["f8", "f4", "i2", "u1"])
def test_version_4(tmp_path, dtype):
    data = saved({"note": "text", "z": P[:2] * 1j, "p": P.astype(dtype), "n": 3.0}, format="4")
    assert_array_equal(
        pa.read(put(tmp_path, data), **SCANNER).signals, P.astype(dtype), strict=True
    )


def test_version_4_big_endian_and_damaged(tmp_path, refusal):
    data = struct.pack(">5I", 1000, 12, 20, 0, 2) + b"p\0" + P.astype(">f8").tobytes("F")
    assert_array_equal(pa.read(put(tmp_path, data), **SCANNER).signals, P)
    for damaged in data[:-1], data + b"\0", data[:4] + b"\x7f" + data[5:]:
        assert "damaged or cut short" in refusal(pa.read, put(tmp_path, damaged), **SCANNER)


def unclosed(data):
    packer = zlib.compressobj()
    packed = packer.compress(data[128:]) + packer.flush(zlib.Z_SYNC_FLUSH)
    return data[:128] + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize("value", [P, {"p": P, "n": 1.0}])
def test_unclosed_stream_is_read_only_at_its_full_length(tmp_path, refusal, value):
    data = saved({"p": value})
    assert_array_equal(pa.read(put(tmp_path, unclosed(data)), **SCANNER).signals, P)
    for damaged in data[:-8], data + bytes(6), data + bytes(64):
        assert "damaged" in refusal(pa.read, put(tmp_path, unclosed(damaged)), **SCANNER)


def test_stream_that_just_stops_is_read_with_a_warning(tmp_path):
    data = saved({"p": P})
    packed = zlib.compress(data[128:])[:-4]
    path = put(tmp_path, data[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.warns(pa.PhotoacousticWarning, match="no checksum"):
        assert_array_equal(pa.read(path, **SCANNER).signals, P)


@pytest.mark.parametrize(
    ("variable", "factors"),
    [
        ("frames{2}", 2),
        ("frames", [1, 2, 3]),
        ("runs(2).p", 5),
        ("runs(2)", 5),
        ("nested{2}", [8, 9]),
        ("nested{2}{1}", 8),
    ],
)
def test_one_of_like_elements(tmp_path, refusal, variable, factors):
    runs = np.array([[(4 * P, 1.0), (5 * P, 2.0)]], [("p", "O"), ("n", "O")])
    nested = cells(cells(6 * P, 7 * P), cells(8 * P, 9 * P))
    path = put(tmp_path, saved({"frames": cells(P, 2 * P, 3 * P), "runs": runs, "nested": nested}))
    signals = pa.read(path, variable=variable, **SCANNER).signals
    assert_array_equal(signals, np.multiply.outer(factors, P), strict=True)
    for wrong in ("frames{4}", "frames{0}", "frames(2)", "frames{1,2}"):
        assert "frames{1} to frames{3}" in refusal(pa.read, path, variable=wrong, **SCANNER)


@pytest.mark.parametrize("first", [P, P[:, :10]])
def test_struct_array_of_version_7_3(tmp_path, first):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{i}", data=p.T) for i, p in enumerate((first, -P))]
        file.create_dataset("runs/p", data=[[part.ref] for part in parts], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_array_equal(pa.read(path, variable="runs(2).p", **SCANNER).signals, -P)


@pytest.mark.parametrize("header", [b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", b""])
def test_a_name_that_is_not_utf_8(tmp_path, header):
    path = tmp_path / ("a.mat" if header else "a.h5")
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("p in µV".encode("latin-1"), data=P.T)
        file.create_dataset("cell", data=file.create_dataset("one", data=1).ref)
        file.attrs["µs".encode("latin-1")] = 1
    with path.open("r+b") as file:
        file.write(header)
    for name in (None, "p in µV"):
        assert_array_equal(pa.read(path, variable=name, **SCANNER).signals, P)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(category, shape, rest, name=b"a"):
    head = element(6, struct.pack("<II", category, 0)) + element(5, struct.pack("<ii", *shape))
    return element(14, head + element(1, name) + rest)


def compressed(data, checksum=None):
    packed = zlib.compress(data)
    return struct.pack("<II", 15, len(packed)) + packed[:-4] + (checksum or packed[-4:])


ONE = matrix(6, (1, 1), element(9, bytes(8)))
FIELDS = element(5, struct.pack("<i", 1)) + element(1, b"a" * 99_999)
DAMAGED = {
    "many cells": lambda: compressed(matrix(1, (1, 99_999), ONE * 99_999), checksum=bytes(4)),
    "many variables": lambda: ONE * 20_000 + b"x",
    "a long name for many fields": lambda: compressed(matrix(2, (1, 1), FIELDS, b"n" * 2**16)),
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_is_found_before_many_parts_are_listed(tmp_path, refusal, monkeypatch, kind):
    listed = []
    monkeypatch.setattr(matlab_v5, "Variable", lambda *fields, **more: listed.append(fields))
    path = put(tmp_path, saved({})[:128] + DAMAGED[kind]())
    assert "damaged" in refusal(pa.read, path, **SCANNER)
    assert not listed
