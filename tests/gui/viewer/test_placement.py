"""A mirrored, shifted or rescaled image would look plausible, so positions are checked."""

import numpy as np
import pytest
from napari.components import ViewerModel

import napari_photoacoustic as pa
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.gui.viewer.record import record_of


def _on_screen(viewer):
    """Return the brightest spot's offset from the canvas's centre in mm, rightwards and upwards."""
    viewer.canvas.overlays.scale_bar.visible = viewer.canvas.overlays.text.visible = False
    grey = viewer.screenshot(flash=False)[..., 0]
    row, column = np.argwhere(grey >= grey.max() - 2).mean(axis=0)
    per_mm = viewer.scene.camera.zoom * grey.shape[0] / viewer.canvas.size[0]
    return np.array([column - grey.shape[1] / 2, grey.shape[0] / 2 - row]) / per_mm


def _set_grid(dock, pixel, **extents):
    fields = dock.grid_form.fields
    fields["automatic"].set(False)
    fields["pixel_size"].set(pixel)
    for name, extent in extents.items():
        fields[name].set(extent)


def test_a_ring_has_y_upwards_and_a_probe_downwards(
    shown_viewer, scan, open_scan, run, peak, notifications
):
    viewer = shown_viewer
    dock = open_scan(viewer, scan)
    assert not viewer.canvas.overlays.scale_bar.visible
    _set_grid(dock, 1e-4, x=(-0.002, 0.008), y=(-0.004, 0.004))
    ring = run(dock)
    assert viewer.canvas.overlays.scale_bar.visible
    assert [str(unit) for unit in viewer.layers.units] == ["millimeter"] * 2
    np.testing.assert_allclose(peak(ring), (2, 4), atol=0.01)
    np.testing.assert_allclose(_on_screen(viewer), (1, 2), atol=0.1)
    height, width = viewer.canvas.size
    assert max(8 / height, 10 / width) * viewer.scene.camera.zoom > 0.9
    zoom = viewer.scene.camera.zoom
    viewer.reset_view()
    assert viewer.scene.camera.zoom == pytest.approx(zoom, rel=0.05)

    open_scan(viewer, pa.simulate(pa.Gaussian((-0.002, 0.006), 0.0004), pa.Line(96, 3e-4)))
    _set_grid(dock, 1e-4, x=(-0.005, 0.005), y=(0.0, 0.008))
    probe = run(dock)
    np.testing.assert_allclose(peak(probe), (6, -2), atol=0.11)
    np.testing.assert_allclose(_on_screen(viewer), (-2, -2), atol=0.15)

    probe.visible, ring.visible = False, True
    assert viewer.scene.camera.orientation2d[0] == "up"
    viewer.layers.clear()
    assert viewer.scene.camera.orientation2d[0] == "down"
    assert notifications == []


def test_a_volume_keeps_z_apart_from_the_wavelength(
    shown_viewer, stack, open_scan, run, peak, notifications
):
    viewer = shown_viewer
    directions = np.random.default_rng(0).normal(size=(200, 3))
    sphere = pa.Points(0.012 * directions / np.linalg.norm(directions, axis=1, keepdims=True))
    one = pa.simulate(pa.Gaussian((0.003, -0.002, 0.001), 0.001), sphere, sampling_rate=8e6)
    dock = open_scan(viewer, stack)
    flat = run(dock)
    viewer.dims.ndisplay = 3
    assert viewer.canvas.overlays.text.text == "depth is the wavelength, not a length"
    open_scan(
        viewer, one.replace(signals=np.stack([one.signals, one.signals / 2]), axes=stack.axes)
    )
    _set_grid(dock, 5e-4, x=(0.0, 0.005), y=(-0.005, 0.001), z=(-0.001, 0.004))
    volume = run(dock)

    np.testing.assert_allclose(peak(volume), (0, 1, -2, 3), atol=0.01)
    np.testing.assert_allclose(peak(flat), (0, 0, 2, 4), atol=0.1)
    assert viewer.dims.axis_labels == ("700 nm", "z", "y", "x")
    assert viewer.dims.nsteps == volume.data.shape
    assert viewer.screenshot(flash=False)[..., 0].mean() > 5
    open_scan(viewer, stack)
    assert viewer.layers[-1].axis_labels == ("wavelength", "z", "detector", "time")
    assert viewer.screenshot(flash=False)[..., 0].mean() > 5
    viewer.dims.ndisplay = 3
    viewer.screenshot(flash=False)
    assert notifications == []


def test_a_saved_image_remembers_that_y_is_depth(qapp, tmp_path):
    viewer = ViewerModel()
    positions = np.insert(pa.Line(32, 5e-4).positions, 1, 0.0, axis=1)
    scan = pa.simulate(pa.Gaussian((0.0, 0.004), 0.001), pa.Line(32, 5e-4))
    image = pa.reconstruct(scan.replace(geometry=pa.Points(positions)), "delay-and-sum")
    viewer.scene.camera.orientation2d = ("up", "right")
    display.add(viewer, layers.picture(pa.read_image(pa.write(tmp_path / "a.tif", image))))
    assert viewer.scene.camera.orientation2d[0] == "down"


def test_an_image_is_framed_in_a_world_with_more_axes_and_finer_units(qapp, stack):
    viewer = ViewerModel()
    viewer.add_image(np.eye(4), units=("um", "um"))
    display.add(viewer, layers.sinogram(stack))
    grid = pa.Grid(x=(0.002, 0.004, 21), y=(-0.004, 0.004, 81))
    display.add(viewer, layers.picture(pa.Image(np.ones(grid.shape), grid)))
    camera = viewer.scene.camera
    np.testing.assert_allclose(camera.center[1:], (0, 3000), atol=1e-6)
    assert camera.zoom * 8100 == pytest.approx(0.95 * viewer.canvas.size[0])


def test_a_map_unmixed_from_a_probes_image_has_depth_downwards(stack):
    grid = pa.Grid((-0.002, 0.002, 9), (0.001, 0.005, 9))
    image = pa.reconstruct(stack.replace(geometry=pa.Line(96, 3e-4)), "delay-and-sum", grid)
    assert record_of(layers.picture(pa.unmix(image).total)).y_axis == "down"


def test_slices_along_x_start_in_the_middle_and_a_flat_scan_returns_to_2d(viewer, stack):
    display.add(viewer, layers.sinogram(stack))
    grid = pa.Grid((0.002, 0.006, 41), (-0.002, 0.002, 21), (-0.001, 0.001, 5))
    display.add(viewer, layers.picture(pa.Image(np.ones(grid.shape), grid)))
    assert viewer.dims.point[-2:] == pytest.approx((0, 4), abs=0.1)
    # The hidden sinogram has finer pixels, and two wavelengths.
    assert viewer.dims.nsteps == (1, 5, 21, 41)
    viewer.dims.order, viewer.dims.ndisplay = (0, 3, 1, 2), 3
    display.add(viewer, layers.sinogram(stack))
    assert viewer.dims.displayed == (2, 3)


def test_sliders_and_caption_suit_the_images_that_are_visible(qapp):
    viewer, grid = ViewerModel(), pa.Grid((0, 0.002, 3), (0, 0.001, 2))

    def add(name, frames, light):
        axes = frames, pa.Axis("wavelength", light, "m")
        image = pa.Image(np.ones((len(frames.values), len(light), 2, 3)), grid, axes=axes)
        return display.add(viewer, layers.picture(image, name))[0]

    long = add("long", pa.Axis("frame", (0, 1, 2, 3)), (7e-7, 7.6e-7, 8e-7))
    short = add("short", pa.Axis("frame", (2, 5), times=(1, 2.5)), (7e-7, 8.5e-7))
    viewer.dims.set_point((0, 1), (3, 2))
    assert viewer.canvas.overlays.text.text == "frame 5, at 2.5 s\nwavelength 850 nm"
    assert viewer.dims.axis_labels[:2] == ("2.5 s", "850 nm")
    display.side_by_side(viewer, [long, short])
    assert "wavelength 760 nm | wavelength 850 nm" in viewer.canvas.overlays.text.text
    viewer.dims.set_point(0, 3)
    assert "'short' has no such frame" in viewer.canvas.overlays.text.text
    # napari's controls and Save act on the selected layer.
    display.present(viewer, [long])
    assert viewer.layers.selection.active is long


def test_a_slider_makes_room_for_a_longer_label(shown_viewer):
    axes = [pa.Axis("frame", times=(0, 1234.567))]
    image = pa.Image(np.ones((2, 2, 3)), pa.Grid((0, 0.002, 3), (0, 0.001, 2)), axes=axes)
    display.add(shown_viewer, layers.picture(image))
    shown_viewer.dims.set_point(0, 1)
    label = shown_viewer.window._qt_viewer.dims.slider_widgets[0].axis_label
    assert label.width() > label.fontMetrics().horizontalAdvance("1234.57 s")
