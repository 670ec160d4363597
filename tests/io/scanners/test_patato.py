import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photoacoustic as pa


@pytest.mark.parametrize("name", ["souris é.hdf5", "souris é.H5", "souris é.dat"])
def test_scan_is_read_as_stored_whatever_the_extension(patato, counting, arc, name):
    scan = pa.read(patato(name))
    assert_array_equal(scan.signals, counting(3, 2, 12, 20), strict=True)
    assert isinstance(scan.geometry, pa.Ring)
    assert_allclose(scan.geometry.positions, arc.positions, atol=1e-12)
    assert scan.axes == (pa.Axis("frame"), pa.Axis("wavelength", (700e-9, 730e-9), "m"))
    assert scan.pulse_energy.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert_array_equal(scan.impulse_response, np.hanning(20))
    assert (scan.sampling_rate, scan.speed_of_sound, scan.assumed) == (4e7, 1468, ())
    assert scan.name == "souris é"


def test_attributes_of_the_signals_outrank_those_of_the_root(patato):
    path = patato()
    with h5py.File(path, "r+") as file:
        file["raw_data"].attrs["speedofsound"] = 1490.0
    assert pa.read(path).speed_of_sound == 1490


def test_keywords_override_the_file(patato):
    given = {
        "geometry": pa.Line(12, 1e-3),
        "sampling_rate": 2e7,
        "speed_of_sound": 1540.0,
        "start_time": -1e-6,
        "quantity": "means",
    }
    scan = pa.read(patato(GEOMETRY=np.full((12, 3), np.nan)), **given)
    assert {name: getattr(scan, name) for name in given} == given


@pytest.mark.parametrize("speed", [0, np.nan, "None"])
def test_placeholder_speed_is_assumed(patato, speed):
    scan = pa.read(patato(attributes={"fs": 4e7, "speedofsound": speed}))
    assert scan.assumed == ("speed_of_sound",)


def test_power_stands_in_for_broken_correction_factors(patato):
    factors = [[1, np.nan], [1, 1], [1, 1]]
    scan = pa.read(patato(OverallCorrectionFactor=factors, POWER=np.full((3, 2), 7.0)))
    assert scan.pulse_energy.tolist() == [[7, 7]] * 3


@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_blank_metadata_count_as_absent(patato, blank):
    scan = pa.read(patato(OverallCorrectionFactor=np.full((3, 2), blank), irf=np.full(20, blank)))
    assert scan.pulse_energy is None
    assert scan.impulse_response is None


def test_unusable_metadata_are_left_out_with_warnings(patato):
    path = patato(OverallCorrectionFactor=np.ones((7, 2)), irf=[1, np.nan], wavelengths=[700])
    with pytest.warns(pa.PhotoacousticWarning, match="mouse.hdf5") as caught:
        scan = pa.read(path)
    assert len(caught) == 3
    assert (scan.pulse_energy, scan.impulse_response, scan.axes[1].values) == (None, None, None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"GEOMETRY": np.eye(3)}, "signals of 12 detectors, but the geometry has 3"),
        ({"GEOMETRY": None}, "Give geometry"),
        ({"attributes": {}}, "Give sampling_rate"),
        ({"raw_data": np.ones((12, 20))}, "shape (12, 20)"),
        ({"raw_data": "text"}, "not an array of real numbers"),
        ({"raw_data": np.full((3, 2, 12, 20), np.nan)}, "NaN"),
    ],
)
def test_broken_scan(patato, refusal, changes, cause):
    assert cause in refusal(pa.read, patato(**changes))
