"""What the dock's range of speeds means to the search."""

import closed_forms as cf
import pytest

import napari_photoacoustic as pa


def test_only_a_typed_range_binds_the_search(viewer, open_scan, wait):
    blobs = [(0.21, 0.12, 0.008, 1.0), (-0.12, 0.27, 0.01, 0.7)]
    scan = cf.gaussian_scan(pa.Ring(64, cf.RADIUS), blobs, end=1.6, step=1 / 300)
    faster = scan.replace(sampling_rate=scan.sampling_rate * 1640 / cf.SPEED)
    dock = open_scan(viewer, faster)
    speeds = dock.focus.range_form.fields["speeds"]

    speeds.set((1420, 1580))
    dock.focus.find_button.click()
    wait(lambda: not dock.busy)
    assert "the peak is at 1640 m/s" in dock.report
    assert dock.scan_form.corrected().speed_of_sound == cf.SPEED

    speeds.set((1400, 1600))
    dock.focus.find_button.click()
    wait(lambda: not dock.busy and not dock.focus.preview.worker.busy)
    assert dock.scan_form.corrected().speed_of_sound == pytest.approx(1640, abs=2)
    slider = dock.focus.speed
    assert slider.minimum() < slider.value() < slider.maximum()
