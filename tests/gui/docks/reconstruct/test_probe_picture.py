"""The picture that a measured probe starts with, and its display in dB and with gain."""

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.export.script import as_script
from napari_photoacoustic.gui.viewer import decibels, display, layers
from napari_photoacoustic.model.lazy import LazyStack

GRID = pa.Grid((-4e-3, 4e-3, 41), (2e-3, 12e-3, 51))


@pytest.fixture(scope="module")
def probe():
    line = pa.Line(32, 3e-4)
    distances = np.hypot(line.positions[:, :1] - 1e-3, 6e-3)
    ahead = (distances - np.arange(300) * 7.5e-5) / 2e-4
    return pa.Scan(ahead * np.exp(-(ahead**2) / 2), line, 20e6, 1500.0, slice_thickness=1e-3)


def test_only_a_measured_probe_starts_with_the_envelope(viewer, open_scan, run, probe, scan):
    dock = open_scan(viewer, probe)
    run(dock)
    layer = viewer.layers[-1]
    expected = pa.reconstruct(pa.preprocess(probe), "delay-and-sum", envelope=True, f_number=1)
    np.testing.assert_array_equal(layer.data, expected.data)
    assert "not the initial pressure" in dock.report
    assert "30 dB" in viewer.canvas.overlays.text.text
    assert "f_number=1" in as_script(layer.metadata["recipe"])

    dock.scan_form.waves.set("2d")
    run(dock)
    assert layer.metadata["recipe"]["method"] != "delay-and-sum"
    assert (layer.colormap.name, layer.gamma) == ("gray", 1)
    dock.scan_form.waves.set("3d")
    assert dock.method_form.values()[1]["envelope"]
    display.add(viewer, layers.sinogram(scan))
    dock.reset_choices()
    assert dock.method_form.values() == ("auto", {})
    assert dock.method_form.forms["delay-and-sum"].values()["f_number"] is None


@pytest.mark.parametrize(("haze", "method"), [(0, "delay-and-sum"), (1, "auto")])
def test_signals_decide_where_the_file_does_not_say(viewer, open_scan, probe, haze, method):
    signals = probe.signals + 900 + haze * np.sin(2 * np.pi * 130e3 * probe.times)
    dock = open_scan(
        viewer, probe.replace(signals=signals, slice_thickness=None).replace(waves_assumed=True)
    )
    assert dock.method_form.values()[0] == method


def test_gain_follows_a_rerun_and_leaves_the_values_alone(viewer, open_scan, run, probe):
    dock = open_scan(viewer, probe)
    dock.display_form.fields["gain"].set(20.0)
    for grid in (pa.Grid(GRID.x, (3e-3, 8e-3, 26)), GRID):
        dock.grid_form.use(grid)
        run(dock)
    _, stored, drawn = viewer.layers
    np.testing.assert_array_equal(stored.data, stored.metadata["image"].data)
    np.testing.assert_allclose(drawn.data, stored.data * np.logspace(0, 1, 51)[:, None], rtol=1e-4)
    np.testing.assert_allclose(drawn.extent.world, stored.extent.world)
    assert viewer.layers.selection.active is stored
    with pytest.raises(pa.InputError, match="only draws"):
        layers.as_image(drawn)
    stored.visible = False
    assert not drawn.visible
    viewer.layers.remove(stored)
    assert len(viewer.layers) == 1


def test_gain_computes_only_the_frames_that_are_shown(viewer, wait):
    asked = set()

    def compute(some):
        asked.update(some)
        return [np.full(GRID.shape, i + 1.0) for (i,) in some]

    image = pa.Image(LazyStack((50,), GRID.shape, np.float32, compute, 1), GRID)
    (layer,) = display.add(viewer, layers.picture(image))
    decibels.show(viewer, layer, 40, np.full(GRID.shape, 2, np.float32))
    wait(lambda: all(each.loaded for each in viewer.layers))
    assert viewer.layers[-1].data[7].max() == 16
    assert len(asked) < 5


def test_the_screen_is_linear_in_decibels(shown_viewer):
    levels = np.array([0, -15, -30, -45, -70])
    image = pa.Image(np.tile(7 * 10 ** (levels / 20), (5, 1)), pa.Grid(*[(0, 4e-3, 5)] * 2))
    (layer,) = display.add(shown_viewer, layers.picture(image))
    decibels.show(shown_viewer, layer, 60)
    screen = shown_viewer.screenshot(flash=False)
    greys, counts = np.unique(screen[len(screen) // 2, :, 0], return_counts=True)
    np.testing.assert_allclose(greys[counts > 10], [0, 64, 128, 191, 255], atol=2)


def test_methods_of_one_speed_are_grey_for_a_scan_with_a_tissue(viewer, open_scan, scan):
    tissue = pa.Tissue(np.array([[-5, -5], [5, -5], [5, 5], [-5, 5]]) * 1e-3, 1550.0)
    form = open_scan(viewer, scan.replace(tissue=tissue)).method_form
    items = form.choice.widget.native.model()
    enabled = {name for row, name in enumerate(form.choice.values) if items.item(row).isEnabled()}
    assert {"auto", "backprojection", "dmas", "vendor"} <= enabled
    assert not {"fourier", "fbp"} & enabled
