"""Settings belong to their scan, and results know when those have changed."""

import gc
import json

import numpy as np
import pytest
from napari.layers import Layer

import napari_photoacoustic as pa
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.viewer import display, layers, lineage
from napari_photoacoustic.gui.viewer.provenance import latest_settings
from napari_photoacoustic.gui.viewer.record import LayerRecord, image_of, metadata_for, record_of
from napari_photoacoustic.gui.viewer.scan_settings import FrameSettings, ScanSettings
from napari_photoacoustic.gui.viewer.settings import change_settings, settings_of

GRID = pa.Grid(x=(0.0, 0.006, 13), y=(0.0, 0.004, 9))
TISSUE = pa.Tissue([(-0.002, -0.003), (0.007, -0.002), (0.005, 0.006)], 1560)


def test_settings_pass_through_json():
    settings = ScanSettings(
        parameters={"speed_of_sound": 1481.25, "slice_thickness": None, "phase_correction": 0.3},
        geometry=pa.Points([(0.0, 0.01), (0.01, 0.0), (0.02, 0.03)]),
        element=pa.Element(width=3e-4),
        tissue=TISSUE,
        rotation=2,
        preprocessing={"band": (None, 2e6)},
        frames=FrameSettings(frames="1-3", stack=True, step=-1e-3),
        grid=pa.Grid(GRID.x, GRID.y, blur=1e-4),
        method="delay-and-sum",
        options={"delay-and-sum": {"envelope": True}},
        display={"gain": 3.0},
    )
    assert ScanSettings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
    for damage in ({"grid": [1]}, {"parameters": {"signals": 1}}, {"frames": 3}, {"other": 1}):
        with pytest.raises(pa.InputError):
            ScanSettings.from_dict(damage)


def test_settings_stay_with_their_scan_in_every_dock(viewer, scan, open_scan, run):
    dock = open_scan(viewer, scan)
    first = dock.scan_form.layer
    dock.scan_form.fields["speed_of_sound"].widget.value = "1480"
    dock.preprocess_form.fields["band"].high.widget.value = "2"
    dock.method_form.choice.set("delay-and-sum")
    dock.method_form.forms["delay-and-sum"].fields["envelope"].set(True)
    dock.grid_form.use(GRID)
    result, chosen = run(dock), settings_of(first)

    open_scan(viewer, scan.replace(name="other"))
    dock.read_forms()
    assert settings_of(dock.scan_form.layer) == ScanSettings()
    dock.scan_form.choice.set(first)
    viewer.window.remove_dock_widget(dock.native)
    del dock
    gc.collect()

    dock = open_reconstruct(viewer)
    _, own = viewer.window.add_plugin_dock_widget("napari-photoacoustic", "Delay-and-sum")
    run(dock)
    assert dock.result is result
    assert (settings_of(first), result.name) == (chosen, "dot delay-and-sum")
    np.testing.assert_array_equal(run(own).data, result.data)
    own.scan_form.fields["start_time"].widget.value = "0.25"
    assert dock.scan_form.fields["start_time"].widget.value == "0.25"
    assert latest_settings(viewer, first).scan.start_time == 0.25e-6


def test_a_result_is_marked_while_its_inputs_differ(viewer, scan, open_scan, run):
    dock = open_scan(viewer, scan)
    sinogram = dock.scan_form.layer
    dock.grid_form.use(GRID)
    image = run(dock)
    image.contrast_limits = (0.125, 0.25)
    derived = viewer.add_image(2 * image.data, name="double")
    lineage.derive(viewer, derived, lineage.snapshot(viewer, image))
    table = lineage.Inputs.from_dict(lineage.snapshot(viewer, derived).to_dict())

    image.name = "mine"
    change_settings(sinogram, options={"dmas": {"envelope": True}}, display={"gain": 0.0})
    assert not lineage.why_stale(viewer, table)
    change_settings(sinogram, parameters={"speed_of_sound": 1490})
    assert (image.name, derived.name) == ("mine (out of date)", "double (out of date)")
    assert lineage.why_stale(viewer, table) == "The speed of sound of 'dot sinogram' changed."
    assert "OUT OF DATE" in viewer.canvas.overlays.text.text
    record = LayerRecord(inputs=record_of(derived).inputs)
    twin = viewer.add_image(
        image.data, name="double", metadata=metadata_for(image_of(image), record)
    )
    assert twin.name == "double [1] (out of date)"
    viewer.layers.remove(twin)
    with pytest.raises(pa.InputError, match="out of date"):
        lineage.require_current(image.metadata)
    dock.recipes.copy_button.click()
    assert "out of date" in dock.report
    dock.pin.click()
    assert (image.name, derived.name) == ("mine (earlier settings)", "double")
    lineage.require_current(image)
    dock.pin.click()
    change_settings(sinogram, parameters={"speed_of_sound": 1500})
    assert (image.name, derived.name, dock.outdated.isHidden()) == ("mine", "double", True)

    run(dock)
    assert not lineage.why_stale(viewer, table)
    change_settings(sinogram, parameters={"speed_of_sound": 1490})
    run(dock)
    assert (image.name, tuple(image.contrast_limits)) == ("mine", (0.125, 0.25))
    viewer.layers.remove(image)
    assert lineage.why_stale(viewer, table) == "The values of 'mine' changed."


def test_a_change_during_a_run_marks_its_result(viewer, scan, open_scan, wait):
    dock = open_scan(viewer, scan)
    dock.run()
    dock.grid_form.use(GRID)
    wait(lambda: not dock.busy)
    assert "grid" in lineage.why_stale(viewer, dock.result)
    assert dock.grid_form.grid() == GRID


def test_two_scans_lie_side_by_side_through_a_rerun(viewer, scan, open_scan, run):
    results = []
    for name, factor in (("a", 1), ("b", 3)):
        dock = open_scan(viewer, scan.replace(signals=factor * scan.signals, name=name))
        dock.grid_form.use(GRID)
        results.append(run(dock))
    limits = results[0].contrast_limits[0], results[1].contrast_limits[1]
    own = tuple(results[0].contrast_limits)
    dock.beside_button.click()
    dock.scan_form.fields["speed_of_sound"].widget.value = "1400"
    run(dock)
    assert [layer for layer in viewer.layers if layer.visible] == results
    assert [layer.name[0] for layer in results] == ["a", "b"]
    assert viewer.canvas.grid.enabled
    assert tuple(results[0].contrast_limits) == tuple(results[1].contrast_limits) == limits
    display.add(viewer, layers.sinogram(scan))
    results[1].contrast_limits = (0, 9)
    assert (viewer.canvas.grid.enabled, tuple(results[0].contrast_limits)) == (False, own)


def test_only_a_swept_probe_starts_stacked(scan):
    axes = [pa.Axis("frame", bed_positions=(0.0, 1e-3))]
    ring = scan.replace(signals=np.stack([scan.signals] * 2), axes=axes)
    probe = ring.replace(geometry=pa.Line(96, 3e-4))
    stacks = [settings_of(Layer.create(*layers.sinogram(s))).frames.stack for s in (ring, probe)]
    assert stacks == [False, True]
