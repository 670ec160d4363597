"""From a time series to regions, curves, corrected maps and figures."""

import csv
import json

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.utils.triangulation_backend import TriangulationBackend, set_backend
from PIL import Image as Bitmap
from qtpy.QtWidgets import QFileDialog
from scipy import special

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.unmixing.spectra import absorption_at, built_in_spectra
from napari_photoacoustic.gui.docks.analyse import region_files
from napari_photoacoustic.gui.docks.analyse.dock import AnalysePanel
from napari_photoacoustic.gui.docks.analyse.drawn_regions import add_shapes, outlines_of
from napari_photoacoustic.gui.docks.analyse.maps.fluence_recipe import apply_fluence
from napari_photoacoustic.gui.docks.analyse.region_results import RegionResults
from napari_photoacoustic.gui.docks.analyse.regions import RegionsSection
from napari_photoacoustic.gui.viewer import display, layers
from napari_photoacoustic.model.geometry.outlines import masks_of
from napari_photoacoustic.model.recipe import split_steps

GRID = pa.Grid((0.001, 0.013, 31), (-0.007, 0.005, 25))
LIGHT = np.array([700e-9, 760e-9, 800e-9, 850e-9])
TIMES, SO2, DYE = (0, 4, 10), np.array([0.5, 0.5, 0.8]), np.array([0, 0, 0.003])
BODY = pa.Outline(
    "body", [(0.002, -0.006), (0.012, -0.006), (0.012, 0.004), (0.002, 0.004)], "ellipse"
)
# The blood ends at x = 8 mm, so the second region has it in 2 of its 6 columns.
INNER = pa.Outline(
    "3-1", [(0.0052, -0.0022), (0.0072, -0.0022), (0.0072, 0.0003), (0.0052, 0.0003)]
)
EDGE = pa.Outline("edge", INNER.points * (1.2, 1) + (0.00096, 0))


def series():
    """Return a disc that is lit all round, with 5% of blood in the tissue."""
    y, x = np.meshgrid(*GRID.coordinates, indexing="ij")
    radius = np.hypot(x - 0.007, y + 0.001)
    mu = pa.tissue_attenuation(LIGHT, blood=0.05)[:, None, None]
    fluence = special.i0(mu * radius) / special.i0(mu * 0.005)
    spectra = [absorption_at(k, built_in_spectra()[k], LIGHT) for k in ("Hb", "HbO2", "ICG")]
    absorbed = np.column_stack([1 - SO2, SO2, DYE]) @ spectra
    data = absorbed[..., None, None] * fluence * ((radius < 0.0049) & (x < 0.008))
    axes = pa.Axis("frame", times=TIMES), pa.Axis("wavelength", tuple(LIGHT), "m")
    return pa.Image(data.astype(np.float32), GRID, axes=axes)


@pytest.fixture
def answer(monkeypatch, tmp_path):
    """Have the file dialogs return a name."""

    def answer(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        return tmp_path / name

    return answer


@pytest.fixture(autouse=True)
def shapes_without_compiling():
    """napari would take half a minute to compile what draws a polygon with holes."""
    before = set_backend(TriangulationBackend.pure_python)
    yield
    set_backend(before)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_from_a_series_to_curves_and_a_figure(qtbot, run, wait, answer, tmp_path):
    # The sections need no canvas, which would take most of the time.
    viewer = ViewerModel()
    (image,) = display.add(viewer, layers.picture(series(), "mouse"))
    qtbot.addWidget(panel := AnalysePanel(viewer))
    regions, light, unmix, figure = panel.regions, panel.light, panel.unmix, panel.figure
    pa.write_regions(answer("mouse.regions.json"), [BODY, INNER, EDGE])
    regions.load_button.click()
    drawn = regions.regions.get()

    run(light)
    assert "without a tissue" in light.report
    light.outline.set(drawn)
    light.tissue.fields["blood"].set(0.05)
    run(light)
    unmix.form.fields["icg"].set(True)
    assert "ICG good" in unmix.separation.text()
    assert "rests on the stated outline" in unmix.note.text()
    unmix.residual.setChecked(True)
    so2 = run(unmix)
    # Maps have no wavelengths to slide through.
    assert viewer.dims.nsteps[:2] == (3, 1)
    assert np.nanmax(viewer.layers["Unexplained (corrected) · mouse"].data) < 0.001
    dye = viewer.layers["ICG (corrected) · mouse"]
    assert dye.contrast_limits[1] == pytest.approx(DYE[-1], rel=0.02)

    regions.course.fields["baseline"].set((0, 5))
    regions.statistic.set("relative_change")
    run(regions)
    measured = regions.measurements.regions
    assert measured["3-1"].weighted.ravel() == pytest.approx(SO2, abs=0.002)
    assert np.ravel(regions.plot.curves["3-1"]) == pytest.approx([*TIMES, 0, 0, 60], abs=0.3)
    answer("table")
    regions.export_button.click()
    *_, inner, _, _, edge = rows_of(tmp_path / "table.csv")
    assert (inner["Region"], inner["Scan"], inner["Note"]) == ("'3-1", "mouse", "")
    assert (edge["Valid pixels"], edge["Pixels"]) == ("10", "30")
    assert (edge["Quantity"], edge["Unit"]) == ("sO₂, corrected for fluence", "fraction")
    assert "Wavelength" not in edge
    path = answer("curves.csv")
    regions.curves_button.click()
    assert [(row["Time (s)"], row["Under half valid"]) for row in rows_of(path)][1] == (
        "4.0",
        "edge",
    )
    regions.course.fields["baseline"].set((0, 3))
    assert not regions.curves_button.isEnabled()

    panel.change.course.fields["baseline"].set((0, 5))
    change = run(panel.change)
    viewer.dims.set_point((0, 1), (2, 3))
    assert change.get_value((2, 3, -1, 6), world=True) == pytest.approx(0.3, abs=0.002)

    figure.map.set(dye)
    figure.overlay_button.click()
    assert dye.contrast_limits[0] > 0
    figure.map.set(so2)
    figure.overlay_button.click()
    assert (dye.contrast_limits[0], dye.colormap.name) == (0, "gray")
    viewer.dims.set_point(1, 3)
    assert viewer.dims.axis_labels[:2] == ("10 s", "850 nm")
    assert figure.on_screen() == [[viewer.layers["Corrected · mouse"], so2]]
    figure.sizes.fields["width"].set(300)
    so2.contrast_limits = 0.7, 0.9
    path = answer("figure.svg")
    run(figure)
    assert all(f">{words}" in path.read_text("utf-8") for words in ("10 s", "edge<", "0.7<"))
    path = answer("film.gif")
    figure.film_button.click()
    wait(lambda: not figure.busy)
    with Bitmap.open(path) as film:
        assert film.n_frames == 3

    state = json.loads(json.dumps(panel.state()))
    light.tissue.fields["blood"].set(0.01)
    assert "other choices" in light.origin.names.text()
    assert panel.restore(state) == []
    assert panel.state()["sections"]["Light"] == state["sections"]["Light"]
    assert not figure.why_stale()
    image.data = image.data * 2
    path = answer("stale.png")
    run(figure)
    assert "out of date" in figure.report
    assert not path.exists()

    # A recipe brings the attenuation and the outline, which give the same image again.
    corrected = viewer.layers["Corrected · mouse (out of date)"].metadata["image"]
    step = split_steps(corrected.recipe)[1][0].fields
    assert "brings the body's outline" in apply_fluence(light, step, image)
    assert light.stated.text().startswith("700: ")
    run(light)
    again = viewer.layers["Corrected · mouse"].data
    np.testing.assert_allclose(again, 2 * corrected.data, rtol=1e-4)
    light.stated.setText("700: 2, 850: 3")
    run(light)
    assert "no value for 760 nm" in light.report


@pytest.mark.parametrize(
    ("grid", "name"),
    [(GRID, "a.zip"), (pa.Grid(GRID.x, GRID.y, (0.002, 0.005, 4)), "a.regions.json")],
)
def test_painted_regions_with_holes_come_back_on_their_pixels(qapp, tmp_path, grid, name):
    viewer, mask = ViewerModel(), np.zeros(grid.shape, np.uint8)
    (image,) = display.add(viewer, layers.picture(pa.Image(np.ones(grid.shape), grid)))
    plane = mask if grid.ndim == 2 else mask[1]
    plane[3:12, 5:20] = 1
    plane[5:7, 8:10] = plane[9, 15] = 0
    painted = viewer.add_labels(
        mask, scale=image.scale, translate=image.translate, units=image.units
    )
    region_files.save(str(tmp_path / name), painted, image)
    region_files.load(viewer, str(tmp_path / name), image)
    found = masks_of(outlines_of(viewer.layers[-1], image), grid)
    np.testing.assert_array_equal(found["1"], mask)
    np.testing.assert_array_equal(viewer.layers[-1].data, mask)
    # Labels have no names, so these come as shapes.
    path = pa.write_regions(tmp_path / name, {"rim": mask}, grid, overwrite=True)
    region_files.load(viewer, str(path), image)
    np.testing.assert_array_equal(
        masks_of(outlines_of(viewer.layers[-1], image), grid)["rim"], mask
    )


def test_a_region_that_is_cut_off_is_also_flagged_for_its_blank_pixels(qtbot):
    data = np.full(GRID.shape, np.nan)
    data[:, :2] = 1
    cut = pa.Outline("cut", [(-0.002, -0.003), (0.006, -0.003), (0.006, 0), (-0.002, 0)])
    measured = pa.measure_regions(pa.Image(data, GRID), [cut])
    qtbot.addWidget(results := RegionResults())
    results.show_measured(measured, measured.table, ())
    assert all(words in results.flags.text() for words in ("off the image", "under half"))


def test_regions_are_put_away_while_another_scan_is_shown(qapp):
    viewer, content = ViewerModel(), lambda: layers.picture(pa.Image(np.ones(GRID.shape), GRID))
    (first,) = display.add(viewer, content())
    drawn, unwanted = (add_shapes(viewer, first, name) for name in "ab")
    unwanted.visible = False
    display.add(viewer, content())
    assert not drawn.visible
    display.present(viewer, [first])
    assert (drawn.visible, unwanted.visible) == (True, False)


def test_a_new_shape_does_not_join_the_one_named_before_it(qtbot):
    viewer = ViewerModel()
    display.add(viewer, layers.picture(pa.Image(np.ones(GRID.shape), GRID)))
    qtbot.addWidget((regions := RegionsSection(viewer)).native)
    regions.draw()
    drawn = regions.regions.get()
    drawn.add_rectangles([[(1, 1), (5, 6)]])
    regions.name_line.setText("tumour")
    regions.name_line.returnPressed.emit()
    drawn.selected_data = {0}
    drawn.add_rectangles([[(8, 8), (12, 16)]])
    assert regions.background.values == [None, "tumour", "2"]


def test_a_shape_shows_on_the_slice_that_it_is_drawn_on(qapp):
    viewer, grid = ViewerModel(), pa.Grid(GRID.x, GRID.y, (0.0013, 0.0057, 13))
    (image,) = display.add(viewer, layers.picture(pa.Image(np.ones(grid.shape), grid)))
    drawn = add_shapes(viewer, image, "Regions")
    # napari truncates the index of the slice.
    assert [int(drawn.world_to_data((z, 0, 0))[0]) for z in np.linspace(1.3, 5.7, 13)] == list(
        range(13)
    )
