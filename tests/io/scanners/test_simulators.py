"""SIMPA and k-Wave files, iThera studies, and volume geometries in IPASC."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_photoacoustic as pa

GRID = {"Nx": 6, "Ny": 5, "Nz": 1, "Nt": 25, "dt": 2e-8, "dx": 1e-3, "dy": 2e-3}


def solver_file(path, kind, **fields):
    with h5py.File(path, "w") as file:
        file.attrs["file_type"] = np.bytes_(kind)
        for name, value in (GRID | fields).items():
            file[name] = np.array(value, "f4", ndmin=3)
    return path


def test_kwave_takes_mask_and_speed_from_its_input(tmp_path, counting, refusal):
    path = solver_file(tmp_path / "a_output.h5", "output", p=counting(20, 3))
    solver_file(tmp_path / "finer.h5", "input", dx=5e-4, sensor_mask_index=[4, 5, 6])
    assert "none beside it" in refusal(pa.read, path)
    for name in "b.h5", "c.h5":
        solver_file(tmp_path / name, "input", sensor_mask_index=[4, 5, 6])
    assert "b.h5, c.h5" in refusal(pa.read, path)
    source = solver_file(tmp_path / "a_input.h5", "input", sensor_mask_index=[1, 8, 30], c0=1540)
    scan = pa.read(path)
    assert_array_equal(scan.signals, counting(20, 3).T)
    assert_allclose(scan.geometry.positions * 1000, [[-3, -4], [-2, -2], [2, 4]])
    assert (scan.sampling_rate, scan.speed_of_sound) == (5e7, 1540)
    assert scan.start_time == pytest.approx(1e-7)
    assert "Open the output" in refusal(pa.read, source)
    path.write_bytes(path.read_bytes()[:-9])
    assert "cut short" in refusal(pa.read, path)


def test_kwave_boxes_in_a_volume(tmp_path, counting):
    fields = {"p/1": counting(25, 2, 1, 2), "p/2": counting(25, 1, 1, 1), "Nz": 4, "dz": 1e-3}
    corners = [[1, 3, 1, 2, 3, 2], [4, 3, 3, 4, 3, 3]]
    scan = pa.read(solver_file(tmp_path / "a.h5", "output", sensor_mask_corners=corners, **fields))
    expected = [[-3, 0, -2], [-2, 0, -2], [-3, 0, -1], [-2, 0, -1], [0, 0, 0]]
    assert_allclose(scan.geometry.positions * 1000, expected)
    assert scan.signals[:, 1].tolist() == [4, 5, 6, 7, 1]


@pytest.mark.parametrize(
    ("kind", "fields", "first"),
    [
        ("Linear", {}, [-2.5, 0]),
        ("Curved", {"radius_mm": 5 / np.pi}, [5 / np.pi, 0]),
        ("Curved", {"radius_mm": 10, "angular_origin_offset": 0}, [-2.474, 9.689]),
        ("Planar", {"number_detector_elements_x": 3, "number_detector_elements_y": 2}, [-1, -0.5]),
    ],
)
def test_simpa_devices(tmp_path, counting, refusal, kind, fields, first):
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file["settings/Settings/dt_acoustic_sim"] = 2e-8
        series = file.create_group("simulations/time_series_data")
        series["800"], series["1064"] = counting(2, 6, 20)
        device = f"digital_device/Device/detection_geometry/{kind}ArrayDetectionGeometry"
        file.create_group(device).update(fields | {"pitch_mm": 1})
    scan = pa.read(path)
    assert_array_equal(scan.signals, counting(2, 6, 20))
    assert (scan.axes[0].values, scan.sampling_rate) == ((800e-9, 1064e-9), 5e7)
    assert_allclose(scan.geometry.positions[0, :2] * 1000, first, atol=1e-3)
    path.write_bytes(path.read_bytes()[:-9])
    assert "cut short" in refusal(pa.read, path)


def test_ithera_study(ithera, refusal):
    study = ithera(folder="Study_1/Scan_10").parents[1]
    assert pa.read(study).signals.shape[0] == 3
    ithera(fired=(700, 850), folder="Study_1/Scan_2")
    assert "Scan_2, Scan_10" in refusal(pa.read, study)
    assert pa.read(study, variable="Scan_2").signals.shape[0] == 1


@pytest.mark.parametrize(
    "geometry", [pa.Sphere(3, 4, 0.05), pa.RotatingLines(3, 4, 0.05), pa.Plane(3, 4, 1e-3)], ids=str
)
def test_volume_geometries_in_ipasc(tmp_path, counting, geometry):
    pacfish = pytest.importorskip("pacfish")
    path = pa.write(tmp_path / "a.h5", pa.Scan(counting(12, 20), geometry))
    assert pa.read(path).geometry == geometry
    theirs = pacfish.load_data(str(path))
    assert pacfish.ConsistencyChecker().check_device_meta_data(theirs.meta_data_device)
    flat = isinstance(geometry, pa.Plane)
    facing = [[0, 0, 1]] * 12 if flat else -geometry.positions / 0.05
    assert_allclose(theirs.get_detector_position(), geometry.positions)
    assert_allclose(theirs.get_detector_orientation(), facing, atol=1e-12)
    assert theirs.get_field_of_view()[4] == (0 if flat else -0.05)
