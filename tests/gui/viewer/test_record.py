"""Layers are linked by their records, and a script may set the documented keys."""

import napari_photoacoustic as pa
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.gui.viewer.provenance import latest_settings, true_image

GRID = pa.Grid(x=(0.0, 0.006, 13), y=(0.0, 0.004, 9))


def test_links_outlast_renaming_and_tell_scans_of_one_name_apart(viewer, scan, open_scan, run):
    truth, first = display.add(viewer, *layers.simulation(scan, pa.reconstruct(scan, grid=GRID)))
    truth.name = "mine"
    dock = open_scan(viewer, scan.replace())
    second = viewer.layers[-1]
    dock.scan_form.choice.set(first)
    dock.grid_form.use(GRID)
    result = run(dock)
    assert (true_image(viewer, first), true_image(viewer, second)) == (truth, None)
    assert latest_settings(viewer, first).source == result.name
    assert latest_settings(viewer, second).grid is None


def test_layers_that_a_script_made_are_used(viewer, scan):
    image = pa.reconstruct(scan.replace(speed_of_sound=1480), grid=GRID)
    sinogram = viewer.add_image(scan.signals, metadata={"scan": scan})
    viewer.add_image(image.data, metadata={"image": image})
    settings = latest_settings(viewer, sinogram)
    assert (settings.grid, settings.scan.speed_of_sound) == (GRID, 1480)
