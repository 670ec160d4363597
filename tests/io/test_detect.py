"""Telling formats apart, and what is true of a bad file of any format."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile

import napari_photoacoustic as pa
from napari_photoacoustic.io.detect import identify

SCANNER = {"geometry": pa.Ring(12, 0.04), "sampling_rate": 4e7}


@pytest.fixture
def scans(tmp_path, ithera, patato, ipasc, mat, counting):
    np.save(tmp_path / "bare.npy", counting(12, 20))
    return {
        "iThera": ithera(),
        "PATATO": patato(),
        "IPASC": ipasc(),
        "MATLAB": mat(p=counting(12, 20)),
        "NumPy": tmp_path / "bare.npy",
    }


def test_each_format_is_named(scans):
    assert [identify(str(path)) for path in scans.values()] == list(scans)
    assert identify(scans["iThera"].parent) == "iThera"
    assert identify(scans["iThera"].with_suffix(".bin")) == "iThera"


def test_our_image_is_named_but_is_no_scan(tmp_path, refusal):
    path = pa.write(tmp_path / "a.tif", pa.Image(np.eye(2), pa.Grid((0, 1, 2), (0, 1, 2))))
    assert identify(path) == "OME-TIFF"
    assert "read_image" in refusal(pa.read, path)


def test_foreign_files_are_left_alone_and_refused(tmp_path, refusal):
    tifffile.imwrite(tmp_path / "cells.ome.tif", np.ones((5, 5), "u1"))
    with h5py.File(tmp_path / "weights.h5", "w") as file:
        file["raw_data"] = np.ones(3)
    for suffix in ".npy", ".mat", ".hdf5", ".bin", ".tif", ".csv", "":
        (tmp_path / f"text{suffix}").write_text("time,pressure\n" * 20)
    for path in [tmp_path, *tmp_path.iterdir()]:
        assert identify(path) is None
        assert "damaged" not in refusal(pa.read, path, **SCANNER)


@pytest.mark.parametrize("path", [None, ["a.npy"], "nul\0.npy", "x" * 5000, "~nobody-here/a.mat"])
def test_paths_that_cannot_exist(path):
    assert identify(path) is None
    with pytest.raises(pa.InputError, match=r"no such file|must be text"):
        pa.read(path)


def test_truncated_and_empty_files(scans, refusal):
    for path in scans.values():
        data = path.read_bytes()
        for size in len(data) - 9, len(data) // 2, 130, 0:
            path.write_bytes(data[:size])
            assert ("cut short" if size else "empty") in refusal(pa.read, path, **SCANNER)


def test_truncated_hdf5_is_claimed_so_that_the_cause_can_be_shown(patato):
    path = patato()
    path.write_bytes(path.read_bytes()[:1000])
    assert identify(path) == "damaged HDF5"


def test_identify_loads_no_heavy_library(ithera):
    code = (
        "import sys; from napari_photoacoustic.io.detect import identify;"
        "print(identify(sys.argv[1]), *{'h5py', 'scipy', 'tifffile', 'numba'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, ithera()], text=True)
    assert output.split() == ["iThera"]
