import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.gui.plugin.opening import open_reconstruct

PLUGIN = "napari-photoacoustic"


def test_the_sonar_sample_shows_in_2d_and_3d_and_says_what_it_is(
    shown_viewer, run, notifications, open_scan, scan
):
    viewer = shown_viewer
    truth, sinogram = viewer.open_sample(PLUGIN, "sonar")
    np.testing.assert_allclose(truth.extent.world, [[0, -4, -4], [8, 4, 4]], atol=1e-9)
    assert sinogram.metadata["scan"].signals.shape == (22500, 251)
    assert "900 of 22500 detectors" in viewer.canvas.overlays.text.text
    for ndisplay in (3, 2):
        viewer.dims.ndisplay = ndisplay
        viewer.screenshot(flash=False)
    dock = open_reconstruct(viewer)
    for name, value in {"automatic": False, "x": (0, 0), "y": (-3e-3, 3e-3)}.items():
        dock.grid_form.fields[name].set(value)
    result = run(dock)
    assert result.metadata["recipe"]["method"] == "sonar"
    assert result.contrast_limits[0] < 0
    assert "Not quantitative" in dock.report
    assert notifications == []

    open_scan(viewer, scan)
    assert dock.method_form.choice.get() == "auto"


def test_one_rotation_gives_a_projection(viewer, open_scan, run, peak, scan):
    source = pa.Gaussian((0.004, -0.003, 0.002), 0.001)
    lines = pa.simulate(source, pa.RotatingLines(4, 48, 0.012), sampling_rate=6e6)
    dock = open_scan(viewer, scan)
    field = dock.scan_form.fields["rotation"].widget
    assert field.native.isHidden()
    open_scan(viewer, lines)
    assert not field.native.isHidden()
    field.value = "2"
    result = run(dock)
    np.testing.assert_allclose(peak(result), (2, -3), atol=0.1)
    assert result.data.max() == pytest.approx(0.001 * np.sqrt(2 * np.pi), rel=0.02)
    assert "Not quantitative" not in dock.report
    field.value = "4"
    run(dock)
    assert "not among 0 to 3" in dock.report


def test_a_volume_without_units_is_fitted_to_a_sphere(viewer, run, peak):
    data = np.zeros((12, 10, 14))
    data[9, 2, 10] = 1
    layer = viewer.add_image(data)
    dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Simulate")[1]
    for name, value in {"shape": "sphere", "n_polar": 16, "n_azimuth": 32}.items():
        dock.detector_form.fields[name].set(value)
    assert "Balls" in dock.phantom.values
    assert "Discs" not in dock.phantom.values
    dock.options_form.fields["sampling_rate"].set(2e6)
    dock.phantom.set(layer)
    run(dock)
    # The diagonal is 34 mm, and y has turned to point upwards.
    expected = np.array([3.5, 2.5, 3.5]) * 34 / np.linalg.norm(data.shape)
    np.testing.assert_allclose(layer.data_to_world((9, 2, 10)), expected)
    result = run(open_reconstruct(viewer))
    np.testing.assert_allclose(peak(result), expected, atol=0.6)
    assert viewer.dims.point[0] == pytest.approx(expected[0], abs=0.6)
