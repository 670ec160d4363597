"""Regions and unmixing, on a grid that is off centre and has unequal sides and pixels."""

import csv

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.unmixing.spectra import absorption_at, haemoglobin_spectra
from napari_photoacoustic.gui.docks.analyse.regions import RegionsSection
from napari_photoacoustic.gui.docks.analyse.unmix import UnmixSection
from napari_photoacoustic.gui.plugin.samples import oxygenation
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.gui.viewer.record import image_of, scan_of

FLAT = pa.Grid((0.002, 0.014, 61), (-0.009, -0.003, 61))
SOLID = pa.Grid((0.002, 0.014, 25), (-0.009, -0.003, 31), (0.001, 0.005, 5))
LIGHT = pa.Axis("wavelength", (700e-9, 850e-9), "m")


def coordinates(grid):
    """Return a stack that holds each pixel's ([z,] y, x) in mm, so that means are centroids."""
    return pa.Image(1e3 * np.array(np.meshgrid(*grid.coordinates, indexing="ij")), grid)


def box(top, left, bottom, right):
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left)])


@pytest.fixture
def dock(viewer):
    def dock(section):
        widget = section(viewer)
        viewer.window.add_dock_widget(widget)
        return widget

    return dock


def test_shapes_land_on_their_pixels_and_names_stay_text(viewer, dock, run, tmp_path, monkeypatch):
    display.add(viewer, layers.picture(coordinates(FLAT)))
    section = dock(RegionsSection)
    shapes = [
        box(-8.05, 3.1, -7.05, 6.1),
        np.array([(-6, 9), (-4, 13), (-3.2, 12.6), (-5.2, 8.6)]),
        np.array([(-8.55, 9.1), (-8.55, 13.1), (-6.55, 9.1)]),
    ]
    viewer.add_shapes(
        [(1e3 * shape - (500, -700)) / (20, 50) for shape in shapes],
        shape_type=["rectangle", "ellipse", "polygon"],
        scale=(20, 50),
        translate=(500, -700),
        units=("µm", "µm"),
        features={"name": ["=1+1", "<b>tilted</b>", ""]},
    )
    run(section)
    rectangle, ellipse, triangle = section.measurements.regions.values()
    assert rectangle.mean == pytest.approx((-7.55, 4.6), abs=1e-4)
    assert rectangle.size == pytest.approx(3e-6)
    assert ellipse.mean == pytest.approx((-4.6, 10.8), abs=0.03)
    assert ellipse.size == pytest.approx(np.pi / 4 * 4e-6, rel=0.04)
    assert triangle.mean == pytest.approx((-8.55 + 2 / 3, 9.1 + 4 / 3), abs=0.05)
    assert section.plot.curves["=1+1"][1] == pytest.approx(rectangle.mean)
    assert section.table.model().index(2, 0).data() == "<b>tilted</b>"

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    section.export_button.click()
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1::2]] == ["'=1+1", "<b>tilted</b>", "3"]

    # A flipped layer of other pixels, painted on the second frame only.
    painted = np.zeros((2, 20, 30), int)
    painted[1, 2:4, 10:15] = 7
    place = {"scale": (1, -0.5, 0.4), "translate": (0, -3.2, 0.1), "units": ("pixel", "mm", "mm")}
    viewer.add_labels(painted, **place)
    run(section)
    assert section.measurements.regions["7"].mean == pytest.approx((-4.45, 4.9), abs=1e-4)
    assert section.measurements.regions["7"].size == pytest.approx(2e-6)


def test_regions_in_a_volume(viewer, dock, run):
    display.add(viewer, layers.picture(coordinates(SOLID)))
    section = dock(RegionsSection)
    section.draw_button.click()
    drawn = viewer.layers[-1]
    run(section)
    assert "has no regions" in section.report
    in_z = [(4, y, x) for y, x in box(-8.1, 3.25, -7.1, 6.25)]
    in_y = [(z, -4, x) for z, x in box(0.5, 9.25, 2.5, 10.25)]
    drawn.add_rectangles([[drawn.world_to_data(p) for p in each] for each in (in_z, in_y)])
    section.background.set("2")
    run(section)
    first, second = section.measurements.regions.values()
    assert first.mean == pytest.approx((4, -7.6, 4.75), abs=1e-4)
    assert first.size == pytest.approx(3e-9)
    assert second.mean == pytest.approx((1.5, -4, 9.75), abs=1e-4)
    assert first.cnr[0] == pytest.approx(2.5 / np.std([1, 1, 2, 2], ddof=1))

    section.paint_button.click()
    labels = viewer.layers[-1]
    labels.paint(labels.world_to_data((3, -5, 11)), 2)
    section.background.set(None)
    run(section)
    assert section.measurements.regions["2"].mean == pytest.approx((3, -5, 11), abs=1e-4)


def test_the_sample_gives_its_saturation_from_signals_to_map(viewer, dock, run):
    known, truth, sinogram = display.add(viewer, *oxygenation())
    found = pa.reconstruct(scan_of(sinogram), grid=image_of(truth).grid)
    (image,) = display.add(viewer, layers.picture(found))
    section = dock(UnmixSection)
    assert section.image.get() is image
    assert "fluence is not corrected" in section.note.text()
    so2 = run(section)
    assert [layer.name.split(" · ")[0] for layer in viewer.layers if layer.visible] == [
        "Hb",
        "HbO₂",
        "Total haemoglobin",
        "sO₂",
    ]
    assert so2.extent.world == pytest.approx(known.extent.world)
    assert np.nanmax(abs(so2.data - known.data)) < 0.02
    assert np.isnan(so2.data[0, 0])

    section.wavelengths.setText("700, 730, 760, 800, 1100")
    run(section)
    assert "1100 nm" in section.report


def test_unmixed_frames_keep_their_slider_and_take_own_spectra(viewer, dock, run, tmp_path):
    oxy = absorption_at("HbO2", haemoglobin_spectra()["HbO2"], np.array(LIGHT.values))
    data = np.multiply.outer(np.outer([1, 2, 3], oxy), np.ones(FLAT.shape))
    display.add(viewer, layers.picture(pa.Image(data, FLAT, axes=["frame", LIGHT])))
    section = dock(UnmixSection)
    run(section)
    viewer.dims.set_point((0, 1), (2, 1))
    assert viewer.layers["HbO₂ · Image"].get_value((2, 1, -5, 4), world=True) == pytest.approx(3)
    assert viewer.dims.nsteps[:2] == (3, 1)

    (tmp_path / "dye.csv").write_text(f"wavelength (nm),dye\n700,{oxy[0] / 2}\n850,{oxy[1] / 2}\n")
    section.spectra.setText(str(tmp_path / "dye.csv"))
    section.form.fields["haemoglobin"].set(False)
    dye = run(section)
    assert [layer.name for layer in viewer.layers[1:]] == ["dye · Image"]
    assert dye.data[:, 0, 0, 0] == pytest.approx([2, 4, 6])
