"""Scans saved as IPASC, with PACFISH as the independent reader."""

import errno
import os
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pacfish
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.io import geometries
from napari_photoacoustic.io.images.read import check_destination
from napari_photoacoustic.io.scanners import ipasc_extension
from napari_photoacoustic.model.geometry.detectors import Geometry

RING = pa.Ring(4, 0.04)
SCATTERED = np.random.default_rng(0).normal(size=(6, 3)) / 100


def full_scan():
    """The scan in version-1.hdf5, so it must not change."""
    return pa.Scan(
        np.arange(90, dtype="i2").reshape(2, 3, 3, 5),
        pa.Ring(3, 0.04, first_angle=0.25, step=-0.5),
        2e7,
        1480.0,
        1e-6,
        "means",
        axes=[pa.Axis("wavelength", (700, 850), "nm"), pa.Axis("z", (1, 2, 4), "mm")],
        pulse_energy=[[1, 2, 3], [4, 5, 6]],
        impulse_response=np.array([0, 1, -0.5], "f4"),
        dead_channels=[1],
        slice_thickness=1e-3,
        name="Zoë",
        history=[{"band": (5e4, None), "steps": [{"step": "offset", "by": {2: 0.5}}]}],
    )


def assert_same(found, expected):
    for name, value in vars(expected).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(found, name), value, strict=True)
        else:
            assert getattr(found, name) == value, name


def checked(path):
    data, checker = pacfish.load_data(str(path)), pacfish.ConsistencyChecker()
    assert checker.check_acquisition_meta_data(data.meta_data_acquisition)
    assert checker.check_device_meta_data(data.meta_data_device)
    return data


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


def test_every_field_comes_back(path):
    assert_same(pa.read(pa.write(path, full_scan())), full_scan())


def test_version_1_still_opens():
    assert_same(pa.read(Path(__file__).with_name("version-1.hdf5")), full_scan())


@pytest.mark.parametrize("dtype", ["u2", "i8", "f2", "f8"])
@pytest.mark.parametrize(
    "axes", [{}, {"frame": 1}, {"wavelength": 1}, {"a": 2, "wavelength": 3, "b": 4}]
)
def test_shapes_and_types(path, counting, axes, dtype):
    signals = counting(*axes.values(), 4, 4, dtype=dtype)
    scan = pa.Scan(signals, RING, axes=list(axes), pulse_energy=2.0, name="")
    assert_same(pa.read(pa.write(path, scan)), scan)
    assert "speed_of_sound" not in checked(path).meta_data_acquisition


@pytest.mark.parametrize(
    "geometry",
    [
        pa.Line(1, 1e-3),
        pa.Line(5, 1e-3),
        pa.Ring(2, 0.01),
        pa.Points(RING.positions),
        pa.Points(pa.Line(5, 1e-3).positions),
        pa.Points(np.insert(RING.positions, 1, 0.01, axis=1)),
        pa.Points(SCATTERED),
        pa.Points(SCATTERED[:1]),
        pa.Points(SCATTERED[:, :2]),
    ],
)
def test_geometries(path, counting, geometry):
    pa.write(path, pa.Scan(counting(geometry.count, 9), geometry))
    assert pa.read(path).geometry == geometry
    assert checked(path).get_detector_position().size == 3 * geometry.count


def test_standard_fields(path):
    scan = full_scan()
    data = checked(pa.write(path, scan))
    np.testing.assert_array_equal(data.binary_time_series_data, scan.signals.transpose(2, 3, 0, 1))
    np.testing.assert_allclose(data.get_acquisition_wavelengths(), [700e-9, 850e-9])
    np.testing.assert_array_equal(data.get_pulse_energy(), scan.pulse_energy)
    assert (data.get_sampling_rate(), data.get_speed_of_sound()) == (2e7, 1480)


@pytest.mark.parametrize(
    ("geometry", "position", "orientation", "view"),
    [
        (RING, [0.04, 0, 0], [-1, 0, 0], [-0.04, 0.04, -0.04, 0.04, 0, 0]),
        (pa.Line(3, 1e-3), [-1e-3, 0, 0], [0, 0, 1], [-1e-3, 1e-3, 0, 0, 0, 0.012]),
    ],
)
def test_what_other_tools_see(path, counting, geometry, position, orientation, view):
    data = checked(pa.write(path, pa.Scan(counting(geometry.count, 9), geometry, 1e6, 1500)))
    np.testing.assert_allclose(data.get_detector_position()[0], position)
    np.testing.assert_allclose(data.get_detector_orientation()[0], orientation)
    np.testing.assert_allclose(data.get_field_of_view(), view, atol=1e-12)
    with h5py.File(path, "r+") as file:
        del file[ipasc_extension.GROUP]
    np.testing.assert_allclose(pa.read(path).geometry.positions, geometry.positions, atol=1e-12)


def test_keywords_override(path):
    changes = {
        "geometry": pa.Line(3, 1e-3),
        "sampling_rate": 1e6,
        "speed_of_sound": 1400.0,
        "start_time": 0.0,
        "quantity": "pressure",
        "slice_thickness": 2e-3,
    }
    # Correcting a file's sampling rate corrects that of its impulse response too.
    expected = full_scan().replace(impulse_response=full_scan().impulse_response, **changes)
    assert_same(pa.read(pa.write(path, full_scan()), **changes), expected)


def test_new_geometry_needs_only_the_table(path, counting, refusal, monkeypatch):
    @dataclass(frozen=True)
    class Mast(Geometry):
        count: int
        foot: tuple[float, float]

        @property
        def positions(self):
            return np.array([[*self.foot, z] for z in range(self.count)], float)

    scan = pa.Scan(counting(3, 9), Mast(3, (1.0, 2.0)))
    assert "Mast cannot be saved" in refusal(pa.write, path, scan)
    with monkeypatch.context() as patch:
        patch.setitem(geometries.GEOMETRIES, "Mast", Mast)
        assert_same(pa.read(pa.write(path, scan)), scan)
    assert "Upgrade" in refusal(pa.read, path)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("format_version", 99, "format version 99"),
        ("format_version", "one", "damaged"),
        ("record", np.bytes_(b"{}"), "checksum"),
        ("record", None, "missing"),
        ("impulse_response", None, "impulse_response"),
        ("/binary_time_series_data", np.ones((3, 5, 3, 2)), "were saved as"),
    ],
)
def test_newer_or_damaged_extras(path, refusal, name, value, cause):
    with h5py.File(pa.write(path, full_scan()), "r+") as file:
        del file[ipasc_extension.GROUP][name]
        if value is not None:
            file[ipasc_extension.GROUP][name] = value
    assert cause in refusal(pa.read, path)


def test_failures_leave_the_earlier_file(path, refusal, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space")

    path.write_text("earlier")
    assert "already exists" in refusal(pa.write, path, full_scan())
    odd = full_scan().replace(history=[{"mask": {1}}])
    assert "holds a set" in refusal(pa.write, path, odd, overwrite=True)
    monkeypatch.setattr(os, "fsync", fail)
    assert "No space" in refusal(pa.write, path, full_scan(), overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_destination_of_either_kind(path, refusal):
    assert check_destination(path, False) == path
    assert ".ome.tif" in refusal(check_destination, path, kind=pa.Image)
