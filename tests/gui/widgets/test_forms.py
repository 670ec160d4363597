from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest
from napari.components import ViewerModel

import napari_photoacoustic as pa
from napari_photoacoustic.gui.docks.reconstruct.grid_form import GridForm
from napari_photoacoustic.gui.widgets.detector_form import DetectorForm
from napari_photoacoustic.gui.widgets.fields import Choice
from napari_photoacoustic.gui.widgets.forms import OptionsForm
from napari_photoacoustic.methods.registry import METHODS
from napari_photoacoustic.model import units
from napari_photoacoustic.model.options import Map, Options, option
from napari_photoacoustic.preprocessing.options import PreprocessOptions
from napari_photoacoustic.simulation.options import SimulateOptions

pytestmark = pytest.mark.usefixtures("qapp")


@dataclass(frozen=True, kw_only=True)
class EveryKind(Options):
    tiny: float = option(1e-6 / 3, help="A <b>small</b> length.", unit=units.MM)
    weight: float | None = option(None, help="")
    count: int | None = option(3, help="")
    step: bool | None = option(None, help="")
    basis: Literal["a", "b"] | None = option("b", help="")
    band: tuple[float | None, float | None] | None = option(None, help="", unit=units.MHZ)
    speeds: Map | None = option(None, help="")


CLASSES = {name: method.options for name, method in METHODS.items()} | {
    "preprocess": PreprocessOptions,
    "simulate": SimulateOptions,
    "every kind": EveryKind,
}


@pytest.mark.parametrize("name", CLASSES)
def test_an_untouched_form_returns_the_defaults(name):
    options = CLASSES[name]
    assert OptionsForm(options).values() == {spec.name: spec.default for spec in options.specs()}


def test_typed_values_arrive_in_si_units_at_any_magnitude():
    form = OptionsForm(EveryKind)
    form.fields["tiny"].widget.value = "2.5e9"
    form.fields["weight"].widget.value = "1e-30"
    form.fields["count"].widget.value = ""
    form.fields["step"].widget.native.setCurrentText("off")
    form.fields["basis"].widget.native.setCurrentText("auto")
    form.fields["band"].high.widget.value = "7"
    assert EveryKind(**form.values()) == EveryKind(
        tiny=2.5e6, weight=1e-30, count=None, step=False, basis=None, band=(None, 7e6)
    )


@pytest.mark.parametrize("text", ["", "abc", "1,5", "nan", "inf"])
def test_what_is_no_number_is_refused_by_name(text):
    form = OptionsForm(EveryKind)
    form.fields["tiny"].widget.value = text
    with pytest.raises(pa.InputError, match="Tiny must be a number"):
        form.values()


def _map_from(**placement):
    viewer = ViewerModel()
    form = OptionsForm(EveryKind, viewer)
    layer = viewer.add_image(np.arange(6.0).reshape(2, 3), **placement)
    form.refresh()
    form.fields["speeds"].set(layer)
    return form.values()["speeds"]


def test_a_map_keeps_the_place_of_each_pixel():
    image = _map_from(scale=(-200, 100), translate=(1000, -300), units=("um", "um"))
    np.testing.assert_allclose(image.grid.spans, [(-3e-4, -1e-4, 3), (8e-4, 1e-3, 2)])
    assert image.data.tolist() == [[3, 4, 5], [0, 1, 2]]


@pytest.mark.parametrize(
    ("placement", "cause"),
    [({}, "no physical units"), ({"units": ("mm", "mm"), "rotate": 30}, "rotated")],
)
def test_a_map_that_cannot_be_placed_is_refused(placement, cause):
    with pytest.raises(pa.InputError, match=cause):
        _map_from(**placement)


def test_the_grid_form_starts_from_the_suggestion_and_keeps_the_pixel_size():
    suggested = pa.Grid(x=(-0.003, 0.005, 81), y=(0.001, 0.002, 11))
    form = GridForm(lambda: suggested)
    assert form.grid() is None
    form.fields["automatic"].set(False)
    assert form.grid() == suggested
    form.fields["pixel_size"].widget.value = "0.3"
    form.fields["z"].set((0.002, 0.002))
    grid = form.grid()
    assert grid.shape == (1, 4, 28)
    np.testing.assert_allclose([grid.spacing, grid.origin], [[3e-4] * 3, [2e-3, 1e-3, -3e-3]])


def test_the_detector_form_describes_arcs_and_lines():
    form = DetectorForm()
    assert form.values() == {
        **{"shape": "ring", "count": 256, "radius": 0.02, "coverage": 2 * np.pi, "first_angle": 0},
        **{"n_polar": 48, "n_azimuth": 96, "nodes": "gauss", "n_rotations": 64, "n_lines": 128},
        **{"n_y": 96, "n_x": 96, "pitch": 1.5e-4, "pitch_y": None},
    }
    assert form.detectors() == pa.Ring(256, 0.02)
    form.fields["coverage"].widget.value = "180"
    assert form.detectors().step == pytest.approx(np.pi / 256)
    form.fields["shape"].set("line")
    form.fields["radius"].widget.value = "hidden, so not read"
    assert form.detectors() == pa.Line(256, 1.5e-4)


def test_a_choice_keeps_values_with_one_label_apart():
    choice = Choice()
    choice.offer([("Hb", "first"), ("sO₂", "second"), ("Hb", "third")])
    assert (choice.get(), choice.widget.native.count()) == ("first", 3)
    choice.set("third")
    assert choice.get() == "third"
