"""Bare arrays in every kind of file, and the survey of a file."""

import io
import itertools
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa
from napari_photoacoustic.io.arrays import variables
from napari_photoacoustic.io.inspection import Candidate, inspect_file
from napari_photoacoustic.io.read import scan_from_array
from napari_photoacoustic.io.scanner_profile import NUMBER_TYPES

RING = pa.Ring(12, 0.001)
SCANNER = {"geometry": RING, "sampling_rate": 4e7}
NOISE = np.random.default_rng(6).integers(0, 127, (2, 12, 60))


def save_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["run/signals"], file["run/gain"] = array, np.ones(12)


def save_mat73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["p"] = array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_with(function):
    def save(path, array):
        with path.open("wb") as file:
            function(file, array)

    return save


SAVERS = {
    "a.NPY": save_with(np.save),
    "a.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "a.mat": lambda path, array: scipy.io.savemat(path, {"p": array}, do_compression=True),
    "v73.MAT": save_mat73,
    "é b.h5": save_hdf5,
    "a.TIF": lambda path, array: tifffile.imwrite(path, array, photometric="minisblack"),
    "plain.tiff": lambda path, array: tifffile.imwrite(
        path, array, photometric="minisblack", metadata=None, compression="zlib"
    ),
    "a.raw": lambda path, array: array.tofile(path),
    "a.csv": lambda path, array: np.savetxt(path, array, delimiter=","),
    "a.dat": lambda path, array: np.savetxt(path, array),
}


def layout(name, stored):
    order = "big" if stored.dtype.byteorder == ">" else "little"
    binary = {"number_type": stored.dtype.name, "byte_order": order, "shape": stored.shape}
    return pa.Profile(**SCANNER, **(binary if name == "a.raw" else {}))


@pytest.mark.parametrize("name", SAVERS)
def test_every_axis_order_and_type_gives_the_same_signals_and_image(tmp_path, name):
    signals = NOISE[0] if name.endswith((".csv", ".dat")) else NOISE
    grid, random = pa.Grid((-5e-4, 5e-4, 5), (-5e-4, 5e-4, 4)), np.random.default_rng(1)
    expected = pa.reconstruct(pa.Scan(signals, **SCANNER), "delay-and-sum", grid).data
    assert np.ptp(expected) > 0
    for axes, kind in itertools.product(itertools.permutations(range(signals.ndim)), NUMBER_TYPES):
        stored = signals.transpose(axes).astype(np.dtype(kind).newbyteorder(random.choice([*"<>"])))
        SAVERS[name](tmp_path / name, stored)
        scan = pa.read(tmp_path / name, profile=layout(name, stored))
        assert_array_equal(scan.signals, signals)
        if axes[0]:
            image = pa.reconstruct(scan, "delay-and-sum", grid)
            np.testing.assert_allclose(image.data, expected, rtol=1e-5)


@pytest.mark.parametrize("name", SAVERS)
def test_truncated_empty_and_mislabelled(tmp_path, refusal, name):
    path, stored = tmp_path / name, NOISE[0] if name.endswith((".csv", ".dat")) else NOISE
    SAVERS[name](path, stored)
    data = path.read_bytes()
    foreign = b"\x89PNG\r\n\x1a\n" + bytes(range(256))
    for content in data[: len(data) * 5 // 9], data[:130], data[:5], b"", foreign:
        path.write_bytes(content)
        refusal(pa.read, path, profile=layout(name, stored))


def test_tiff_cut_between_pages(tmp_path, refusal):
    path = tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as tiff:
        for plane in NOISE:
            tiff.write(plane, metadata=None)
    with tifffile.TiffFile(path) as tiff:
        second = tiff.pages[1].offset
    path.write_bytes(path.read_bytes()[:second])
    assert "cut short" in refusal(pa.read, path, **SCANNER)


def test_imagej_hyperstack_keeps_its_axes(tmp_path, counting):
    stored = counting(3, 2, 12, 20)
    tifffile.imwrite(tmp_path / "a.tif", stored, imagej=True, metadata={"axes": "TCYX"})
    assert_array_equal(pa.read(tmp_path / "a.tif", **SCANNER).signals, stored)


def test_archive_with_a_pickle_or_an_absurd_size(tmp_path, refusal):
    path, header = tmp_path / "a.npz", io.BytesIO()
    np.savez(path, p=np.full((12, 20), None))
    assert "never loaded" in refusal(pa.read, path, variable="p", **SCANNER)
    claim = {"descr": "<f8", "fortran_order": False, "shape": (12, 10**12)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("p.npy", header.getvalue())
    assert "has room for 0" in refusal(pa.read, path, **SCANNER)


def test_hdf5_never_leaves_the_file_or_trusts_a_size(tmp_path, refusal):
    save_hdf5(tmp_path / "other.h5", NOISE)
    NOISE.tofile(tmp_path / "other.raw")
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink("other.h5", "run/signals")
        outside = [(tmp_path / "other.raw", 0, NOISE.nbytes)]
        file.create_dataset("stored", NOISE.shape, NOISE.dtype, external=outside)
        file.create_dataset("huge", (12, 10**13), "f8", compression="gzip")
        file["loop"] = file["/"]
    for name, cause in ("link", "never followed"), ("stored", "never followed"), ("huge", "GB"):
        assert cause in refusal(pa.read, path, variable=name, **SCANNER)


def test_oadat_with_more_slices_than_samples(tmp_path, counting, refusal):
    stored = counting(30, 20, 12)
    with h5py.File(path := tmp_path / "SWFD.h5", "w") as file:
        file["sc,ss32_raw"], file["sc,ss32_BP"] = stored, np.ones((30, 12, 12))
    assert_array_equal(pa.read(path, **SCANNER).signals, stored.swapaxes(1, 2))
    part = pa.read(path, variable="sc,ss32_raw[3:5]", **SCANNER)
    assert_array_equal(part.signals, stored[3:5].swapaxes(1, 2))
    assert "within 0:30" in refusal(pa.read, path, variable="sc,ss32_raw[3:50]", **SCANNER)


@pytest.fixture(params=["v7", "v7.3"])
def cells(request, tmp_path):
    def save(arrays, shape):
        path, held = tmp_path / "cells.mat", np.empty(len(arrays), object)
        if request.param == "v7":
            held[:] = [np.asarray(array) for array in arrays]
            scipy.io.savemat(path, {"c": held.reshape(shape)}, do_compression=True)
            return path
        save_mat73(path, np.ones((1, 1)))
        with h5py.File(path, "r+") as file:
            for i, array in enumerate(arrays):
                held[i] = file.create_dataset(f"#refs#/{i}", data=array.T).ref
            file.create_dataset("c", data=held.reshape(shape).T, dtype=h5py.ref_dtype)
            file["c"].attrs["MATLAB_class"] = np.bytes_("cell")
        return path

    return save


def test_cells_lead_if_alike_and_are_listed_if_not(cells, counting, refusal, monkeypatch):
    stored = counting(2, 3, 20, 12)
    path = cells(stored.reshape(6, 20, 12), (2, 3))
    assert_array_equal(pa.read(path, **SCANNER).signals, stored.swapaxes(2, 3))
    path = cells([counting(12, 20), counting(13, 30), counting(14, 12)], (1, 3))
    assert "c{1} (12 x 20), c{3} (14 x 12)" in refusal(pa.read, path, **SCANNER)
    assert_array_equal(pa.read(path, variable="c{1}", **SCANNER).signals, counting(12, 20))
    monkeypatch.setattr(variables, "MOST_VARIABLES", 2)
    assert "more than 2 variables" in refusal(pa.read, path, **SCANNER)


def test_siblings_are_offered_but_never_taken(mat, refusal):
    path = mat(p=NOISE, dt=2e-8, medium={"sound_speed": 1540.0}, count=1500.0)
    assert "dt = 2e-08 suggests sampling_rate=50000000" in refusal(pa.read, path, geometry=RING)
    with pytest.warns(pa.PhotoacousticWarning, match="medium.sound_speed = 1540 suggests"):
        scan = pa.read(path, **SCANNER)
    assert (scan.sampling_rate, scan.assumed) == (4e7, ("speed_of_sound",))


def test_survey_leads_to_the_scan_that_read_gives(tmp_path, counting):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["dark"], file["lit"] = counting(12, 30), counting(12, 12)
        file["lit"].attrs["Fs_MHz"] = 62.5
    found = inspect_file(path)
    assert found.candidates[1] == Candidate("lit", (12, 12), "uint16")
    assert found.missing == ("variable", "geometry", "sampling_rate", "speed_of_sound")
    assert [(offer.field, offer.value) for offer in found.suggestions] == [
        ("sampling_rate", 62.5e6)
    ]
    answers = SCANNER | {"variable": "lit", "speed_of_sound": 1480}
    assert inspect_file(path, pa.Profile(**answers)).missing == ("detector_axis",)
    found = inspect_file(path, pa.Profile(**answers, detector_axis=1))
    assert (found.missing, found.problem) == ((), None)
    for scan in scan_from_array(found.array, found.profile), pa.read(path, profile=found.profile):
        assert_array_equal(scan.signals, counting(12, 12).T)


def test_survey_of_other_kinds_of_file(tmp_path, ithera):
    assert inspect_file(ithera()).missing == ("speed_of_sound",)
    (tmp_path / "a.raw").write_bytes(bytes(99))
    assert inspect_file(tmp_path / "a.raw").missing[:3] == ("number_type", "byte_order", "shape")
    (tmp_path / "a.csv").write_text("t (ms),a,b\n0,1,2\n1,3,4\n2,5,6")
    found = inspect_file(tmp_path / "a.csv")
    assert (found.profile.sampling_rate, found.array.shape) == (1000, (3, 2))
