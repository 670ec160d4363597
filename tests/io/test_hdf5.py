import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa

SHAPE = (3, 2, 12, 20)


@pytest.mark.parametrize("route", ["link", "soft link to a link", "storage", "virtual"])
def test_data_in_another_file_are_not_followed(patato, refusal, tmp_path, route):
    other, path = str(patato("other.hdf5")), patato(raw_data=None)
    with h5py.File(path, "r+") as file:
        if route == "link":
            file["raw_data"] = h5py.ExternalLink(other, "raw_data")
        elif route == "soft link to a link":
            file["outside"] = h5py.ExternalLink(other, "/")
            file["raw_data"] = h5py.SoftLink("/outside/raw_data")
        elif route == "storage":
            file.create_dataset("raw_data", SHAPE, "u2", external=other)
        else:
            layout = h5py.VirtualLayout(SHAPE, "u2")
            layout[:] = h5py.VirtualSource(other, "raw_data", SHAPE)
            file.create_virtual_dataset("raw_data", layout)
    assert "in another file" in refusal(pa.read, path)


def test_soft_link_within_the_file_is_followed(patato, counting):
    path = patato(raw_data=h5py.SoftLink("/kept/signals"), **{"kept/signals": counting(*SHAPE)})
    assert_array_equal(pa.read(path).signals, counting(*SHAPE))


def test_circle_of_soft_links(patato, refusal):
    assert "circle" in refusal(pa.read, patato(raw_data=h5py.SoftLink("/raw_data")))


@pytest.mark.parametrize(("compression", "cause"), [(None, "room for"), ("gzip", "not all of it")])
def test_absurd_size(patato, refusal, compression, cause):
    path = patato(raw_data=None)
    with h5py.File(path, "r+") as file:
        file.create_dataset("raw_data", (10**12, 2, 12, 20), "u2", compression=compression)
    assert cause in refusal(pa.read, path)


def test_signals_are_refused_until_all_are_written(patato, refusal):
    path = patato(raw_data=None)
    with h5py.File(path, "r+") as file:
        file.create_dataset("raw_data", SHAPE, "u2", chunks=(2, 2, 12, 20), compression="gzip")
        file["raw_data"][:2] = 5
    assert "not all of it was written" in refusal(pa.read, path)
    with h5py.File(path, "r+") as file:
        file["raw_data"][2] = 5
    assert_array_equal(pa.read(path).signals, np.full(SHAPE, 5))
