"""Calibrate, the phase slider and the tissue's outline."""

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.refocusing import Refocuser
from napari_photoacoustic.gui.docks.reconstruct.recipes import apply_recipe
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.viewer import outline
from napari_photoacoustic.gui.viewer.provenance import latest_settings
from napari_photoacoustic.gui.viewer.scan_settings import ScanSettings
from napari_photoacoustic.gui.viewer.settings import change_settings, settings_of
from napari_photoacoustic.model.recipe import Recipe

GRID = pa.Grid(x=(0.001, 0.007, 31), y=(-0.001, 0.004, 26))


def test_calibrating_shows_undoes_and_saves(viewer, open_scan, wait, tmp_path):
    true = pa.simulate(pa.Gaussian((0.004, 0.002), 0.0002), pa.Ring(128, 0.02))
    dock = open_scan(viewer, true.replace(signals=-true.signals, geometry=pa.Ring(128, 0.0206)))
    form, sinogram = dock.calibration, dock.scan_form.layer
    dock.grid_form.use(GRID)
    dock.preprocess_form.fields["invert"].set(True)
    before = settings_of(sinogram)

    form.ticks["radius"].click()
    form.button.click()
    wait(lambda: not dock.busy)
    assert "not clear, not applied. The data cannot tell apart speed of sound and" in dock.report
    assert (settings_of(sinogram), form.profile_button.isEnabled()) == (before, False)
    form.apply_button.click()
    assert settings_of(sinogram).geometry is not None
    form.undo_button.click()

    form.ticks["speed_of_sound"].click()
    form.button.click()
    wait(lambda: not dock.busy)
    assert "clear, applied" in dock.report
    blurred, sharp = (layer.data for layer in viewer.layers if layer.visible)
    assert (sharp[15, 15], blurred.max()) == (pytest.approx(1, abs=0.1), pytest.approx(0, abs=0.5))
    pa.write_profile(tmp_path / "rig.toml", pa.Profile(sampling_rate=7e6))
    profile = pa.read_profile(form.save_profile(tmp_path / "rig.toml"))
    assert (profile.sampling_rate, profile.speed_of_sound) == (7e6, None)
    assert profile.geometry.radius == pytest.approx(0.02, abs=2e-5)
    assert abs(profile.phase_correction) == pytest.approx(np.pi, abs=0.1)

    viewer.window.remove_dock_widget(dock.native)
    assert list(viewer.layers) == [sinogram]
    open_reconstruct(viewer).calibration.undo_button.click()
    assert settings_of(sinogram) == before


def test_the_phase_slider_draws_what_preprocessing_would(viewer, scan, open_scan, wait):
    dock = open_scan(viewer, scan)
    dock.grid_form.use(GRID)
    dock.preprocess_form.fields["phase"].set(1.0)
    for step in (100, 250):
        dock.focus.phase.setValue(step)
    wait(lambda: not dock.focus.preview.worker.busy)
    expected = Refocuser(pa.preprocess(scan, phase=np.pi / 4), GRID).image().data
    np.testing.assert_allclose(dock.focus.preview.layer.data, expected, atol=0.01)
    assert dock.scan_form.settings.preprocessing == {}


def test_a_drawn_outline_becomes_the_tissue_unless_it_is_bad(viewer, scan, open_scan, run, wait):
    dock = open_scan(viewer, scan)
    dock.grid_form.use(GRID)
    run(dock)
    form, sinogram = dock.tissue_form, dock.scan_form.layer
    form.draw_button.click()
    shapes = outline.layer_of(viewer, sinogram)
    for rows, cause in (
        ([(0, 0), (4, 6), (0, 6), (4, 0)], "crosses itself"),
        ([(-3, 0), (0, 14), (3, 0)], "of the detectors"),
    ):
        shapes.add_polygons([np.array(rows)])
        run(dock)
        assert cause in dock.report
        assert cause in dock.outdated.text()
        # Inside too, since a selected shape's edge is drawn over.
        assert shapes.face_color[0] == pytest.approx((1, 0.23, 0.19, 0.38), abs=0.01)
        shapes.selected_data = {0}
        shapes.remove_selected()

    shapes.add_ellipses([np.array([(-2, 0), (-2, 8), (4, 8), (4, 0)])])
    assert shapes.face_color[0, 3] == 0
    x, y = (settings_of(sinogram).tissue.outline * 1e3).T
    np.testing.assert_allclose(((x - 4) / 4) ** 2 + ((y - 1) / 3) ** 2, 1, atol=1e-5)
    for step in (100, 300):
        form.speed.setValue(step)
    wait(lambda: not dock.focus.preview.worker.busy)
    tissue = settings_of(sinogram).tissue
    assert tissue.speed_of_sound == pytest.approx(1642.5)
    expected = Refocuser(pa.preprocess(scan.replace(tissue=tissue)), GRID).image().data
    np.testing.assert_allclose(dock.focus.preview.layer.data, expected, atol=1e-3)

    change_settings(sinogram, tissue=pa.Tissue([(0, 0), (0.005, 0), (0, 0.002)], 1550))
    np.testing.assert_allclose(shapes.data, [[(0, 0), (0, 5), (2, 0)]], atol=1e-6)
    form.remove_button.click()
    assert (settings_of(sinogram).tissue, shapes in viewer.layers) == (None, False)


def test_recipes_scripts_and_compare_keep_a_calibration(viewer, scan, run, tmp_path):
    positions = scan.geometry.positions[np.r_[:40, 43:96]]
    raw = scan.replace(signals=scan.signals[np.r_[:40, 43:96]], geometry=pa.Points(positions))
    (sinogram,) = viewer.open(pa.write(tmp_path / "a.hdf5", raw), plugin="napari-photoacoustic")
    dock = open_reconstruct(viewer)
    fitted = {
        "geometry": pa.Points(1.02 * positions),
        "element": pa.Element(width=3e-4),
        "tissue": pa.Tissue([(0, -0.003), (0.008, 0), (0.002, 0.006)], 1560),
    }
    change_settings(sinogram, parameters={"phase_correction": 0.4}, grid=GRID, **fitted)
    expected = pa.reconstruct(pa.preprocess(raw.replace(**fitted), phase=0.4), grid=GRID).data
    result = run(dock)
    np.testing.assert_array_equal(result.data, expected)

    dock.recipes.copy_button.click()
    exec(QApplication.clipboard().text(), names := {})
    np.testing.assert_array_equal(names["image"].data, expected)
    compared = latest_settings(viewer, sinogram).preprocessed(lambda _: None)
    np.testing.assert_array_equal(pa.reconstruct(compared, grid=GRID).data, expected)
    change_settings(sinogram, **vars(ScanSettings()))
    apply_recipe(dock, Recipe.from_dict(result.metadata["recipe"]))
    np.testing.assert_array_equal(run(dock).data, expected)
