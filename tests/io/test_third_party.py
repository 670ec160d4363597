"""Files that other people's scanners and programs wrote."""

import math

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_photoacoustic as pa


def test_mouse_is_the_same_from_the_scanner_and_from_patato(shared_data):
    patato = pa.read(shared_data / "mouse-patato" / "test_data.hdf5")
    ithera = pa.read(shared_data / "mouse-ithera" / "Scan_9")
    assert (patato.signals.shape, patato.signals.dtype) == ((1, 2, 256, 2030), np.uint16)
    assert_array_equal(ithera.signals, patato.signals[:, :1], strict=True)
    assert_allclose(ithera.pulse_energy, patato.pulse_energy[:, :1])
    assert_allclose(ithera.impulse_response, patato.impulse_response, atol=1e-12)
    assert (patato.axes[1].values, ithera.axes[1].values) == ((700e-9, 730e-9), (700e-9,))
    assert (patato.speed_of_sound, ithera.assumed) == (1468, ())
    assert ithera.speed_of_sound == pytest.approx(patato.speed_of_sound, abs=2)
    for scan in patato, ithera:
        ring = scan.geometry
        found = ring.radius, math.degrees(ring.first_angle), math.degrees(ring.step)
        assert found == pytest.approx((0.0405, -44.47265625, 1.0546875))
        assert scan.sampling_rate == 4e7


def test_linear_probe_agrees_with_pacfish(shared_data):
    pacfish = pytest.importorskip("pacfish")
    path = shared_data / "line-ipasc" / "CompletePipelineExample_4711_ipasc.hdf5"
    scan, theirs = pa.read(path), pacfish.load_data(str(path))
    assert isinstance(scan.geometry, pa.Line)
    assert_allclose(scan.geometry.positions, theirs.get_detector_position()[:, [0, 2]], atol=1e-12)
    assert_array_equal(scan.signals[0, 0], theirs.binary_time_series_data[..., 0, 0], strict=True)
    assert (scan.axes[1].values, scan.assumed) == ((850e-9,), ("speed_of_sound",))


def test_format_sample_whose_sizes_contradict_its_shape(shared_data):
    scan = pa.read(shared_data / "ipasc-format" / "ipasc_compatible_V1.hdf5")
    assert scan.signals.shape == (2, 4, 100)
    assert_allclose(scan.geometry.positions[0], [0.00020244, 0.00867977, -0.02262519], atol=1e-8)


def test_simulated_ring_is_turned_to_detectors_by_samples(shared_data):
    path = shared_data / "ring-simulated" / "measurements.npy"
    scan = pa.read(path, geometry=pa.Ring(1024, 1.0), sampling_rate=128, speed_of_sound=1)
    assert_array_equal(scan.signals, np.load(path).T, strict=True)


def test_simpa_file_agrees_with_its_ipasc_export(shared_data):
    folder = shared_data / "line-ipasc"
    simpa = pa.read(folder / "CompletePipelineExample_4711.hdf5", speed_of_sound=1540)
    ipasc = pa.read(folder / "CompletePipelineExample_4711_ipasc.hdf5")
    assert_allclose(simpa.signals, ipasc.signals[0], rtol=1e-6)
    assert_allclose(simpa.geometry.positions, ipasc.geometry.positions, atol=1e-12)
    assert (simpa.sampling_rate, simpa.axes[0].values) == (4e7, (850e-9,))


def test_linear_probe_shows_its_discs_where_they_are(shared_data):
    folder = shared_data / "line-ipasc"
    with h5py.File(folder / "CompletePipelineExample_4711.hdf5") as file:
        # The true image is this times the fluence, which would shade the discs' outlines.
        absorption = file["simulations/simulation_properties/mua/850"][()].T
    labels, count = ndimage.label(absorption > absorption.max() / 2)
    assert count == 16
    rows, columns = np.transpose(ndimage.center_of_mass(labels > 0, labels, range(1, 17)))
    # The probe is over the middle of voxel 187 of 375, and the stored crop starts at voxel 92.
    places = 2e-4 * np.column_stack([columns - 95, rows + 0.5])
    assert abs(places[:, 0].mean()) < 1e-9

    scan = pa.read(folder / "CompletePipelineExample_4711_ipasc.hdf5", speed_of_sound=1540)
    image = pa.reconstruct(scan)
    x, y = np.meshgrid(*(np.linspace(*span) for span in image.grid.spans))
    for place in places:
        near = np.where(np.hypot(x - place[0], y - place[1]) < 2e-3, image.data[0, 0], 0)
        weights = np.where(near > near.max() / 2, near, 0)
        found = [np.average(coordinate, weights=weights) for coordinate in (x, y)]
        assert math.dist(found, place) < 3e-4
