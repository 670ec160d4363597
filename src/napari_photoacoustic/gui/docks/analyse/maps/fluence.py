"""Correcting an image for the fading of the light with depth."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Layer, Shapes
from qtpy.QtWidgets import QLineEdit

from .....analysis.fluence.attenuation import tissue_attenuation
from .....analysis.fluence.correct import correct_fluence
from .....analysis.fluence.options import MAX_GAIN, PER_CM, SIDES, TissueOptics
from .....analysis.unmixing.light import own_wavelengths
from .....io.scanners.metadata import wavelength_axis
from .....model.errors import InputError, warn
from .....model.options import Options, option
from .....model.recipe import FLUENCE
from .....model.units import MM, NM
from ....viewer import layers, lineage
from ....viewer.record import LayerData, image_of, recipe_of, record_of, update_record
from ....viewer.results import LiveResult
from ....widgets.fields import Choice, LayerChoice
from ....widgets.forms import OptionsForm, Rows, side_by_side
from ....widgets.panel import Finish
from ....widgets.text import plain_label, warning_label
from ....widgets.worker import Job, Work
from ..drawn_regions import (
    BODY,
    add_shapes,
    foreign_note,
    is_drawn_by_hand,
    outlines_of,
    region_names,
)
from ..result_layers import Gallery, owner_of, scan_name, show_alone
from ..section import Section, button, choose_last, chosen, follow_newest, typed_wavelengths
from .kinds import is_corrected, is_map, step_of, with_recipe

TISSUE, FLAT = "tissue", "flat"
_NO_IMAGE = "There is no image to correct. Reconstruct a scan first."
_SIDES = {"auto": "As the detectors suggest", "around": "All round"}
_CAUTION = (
    "The result rests on this outline and these values, which are not measured. A wrong sO₂ here "
    "can be worse than no correction: try a low and a high one."
)


@dataclass(frozen=True, kw_only=True)
class _Limits(Options):
    skin: float | None = option(
        None,
        label="Skin at",
        help="Where the flat skin lies on the light's axis, in the image's coordinates.",
        unit=MM,
        unset="not given",
    )
    max_gain: float = option(
        MAX_GAIN,
        label="Highest gain",
        help="No pixel is multiplied by more, since noise would take over.",
        minimum=1.0,
    )


class FluenceSection(Section):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer, "Correct")
        self.gallery = Gallery(self.viewer, "fluence")
        self.image = LayerChoice(self.viewer, _can_be_corrected)
        self.outline = LayerChoice(
            self.viewer,
            lambda layer: isinstance(layer, Shapes) and is_drawn_by_hand(layer),
            [("The scan's tissue", TISSUE), ("A flat skin", FLAT)],
        )
        self.draw_button = button("Draw", "Add a layer to outline the body on.", self.draw)
        self.lit = Choice([(_SIDES.get(side, f"From {side}"), side) for side in SIDES])
        self.wavelengths, self.stated = QLineEdit(), QLineEdit()
        self.stated.setPlaceholderText("from the values below")
        self.tissue, self.limits = OptionsForm(TissueOptics), OptionsForm(_Limits)
        self.attenuation, self.note = plain_label(), warning_label(_CAUTION)
        rows = self._rows = Rows()
        rows.add_row("Image", self.image.widget.native, "A reconstruction, before unmixing.")
        rows.add_row(
            "Outline",
            side_by_side(self.outline.widget.native, self.draw_button),
            f"The skin. Of a layer with several shapes, it is the one named '{BODY}'.",
        )
        rows.add_row("Lit", self.lit.widget.native, "A probe's light comes from its side.")
        rows.add_row("Wavelengths (nm)", self.wavelengths, "The image does not know its own.")
        self.limits.add_row(
            "Attenuation (1/cm)",
            self.stated,
            "In place of the values below: one number, or one for each wavelength in nm, "
            "such as 700: 1.6, 850: 1.9.",
        )
        for widget in (self.note, rows, self.limits, self.tissue, self.attenuation, self.origin):
            self.add(widget)
        choose_last(self.image)
        self.image.widget.changed.connect(self._follow_image)
        for choice in (self.image, self.outline, self.lit):
            choice.widget.changed.connect(self.follow_results)
        for form in (self.tissue, self.limits):
            form.edited.connect(self.follow_results)
        for line in (self.wavelengths, self.stated):
            line.textChanged.connect(lambda _: self.follow_results())
        self._followed: str | None = None
        self.usual_outline = TISSUE
        """For a scan that has no outline drawn. A recipe may ask for a flat skin."""
        self._follow_image()
        self.follow_results()

    def controls(self) -> dict[str, Any]:
        names = "image", "outline", "lit", "wavelengths", "stated", "tissue", "limits"
        return {name: getattr(self, name) for name in names}

    def choose(self, choices: Mapping[str, Any]) -> list[str]:
        # Choices without it were made from the tissue's values.
        return super().choose({"stated": ""} | dict(choices))

    def follow_layers(self) -> None:
        follow_newest(self.image, lambda layer: not record_of(layer).group)
        self.outline.refresh()
        self._follow_image()

    def _follow_image(self) -> None:
        """Turn to the outline that was drawn for the image's scan, when that scan changes."""
        image = self.image.get()
        if image is None or self._followed == owner_of(image):
            return
        self._followed = owner_of(image)
        own = [
            layer
            for layer in self.outline.values
            if isinstance(layer, Layer)
            and record_of(layer).scan_id == self._followed
            and BODY in map(str.casefold, region_names(layer))
        ]
        self.outline.set(own[-1] if own else self.usual_outline)

    def follow_results(self) -> None:
        made = self.latest if self.is_of_chosen("image") else None
        is_alike = self.is_of_chosen("outline", "lit", "stated", "tissue", "limits")
        other = "" if is_alike else ", with other choices than those above"
        self.show_origin(made, lambda *names: f"Corrected {' within '.join(names)}{other}.")
        layer, words = self.image.get(), ""
        image = None if layer is None else image_of(layer)
        self._rows.show_row(self.wavelengths, bool(image and own_wavelengths(image) is None))
        self.limits.show_row(self.limits.fields["skin"].widget.native, self.outline.get() == FLAT)
        self.tissue.setEnabled(not (is_stated := bool(self.stated.text().strip())))
        with suppress(InputError):
            found = self._attenuation(chosen(self.image, _NO_IMAGE)) / PER_CM.size
            ends = dict.fromkeys(f"{end:.3g}" for end in (found.min(), found.max()))
            verb = "You state" if is_stated else "These values give"
            words = f"{verb} an attenuation of {' to '.join(ends)} per cm."
        self.attenuation.setText(words)

    def draw(self) -> None:
        if (layer := self.image.get()) is None:
            self.say([_NO_IMAGE])
            return
        self.viewer.dims.ndisplay = 2
        show_alone(self.viewer, layer)
        drawn = add_shapes(self.viewer, layer, "Body", flat=True)
        drawn.features = {"name": np.empty(0, object)}
        drawn.feature_defaults = {"name": BODY}
        update_record(drawn, numbered=False)
        drawn.mode = "add_ellipse"
        self.outline.set(drawn)
        self.say(["Drag an ellipse, or draw a polygon, along the skin. Then press Correct."])

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        layer, limits = chosen(self.image, _NO_IMAGE), _Limits(**self.limits.values())
        outline, attenuation = self._outline(layer, limits.skin), self._attenuation(layer)
        drawn = [each for each in [self.outline.get()] if isinstance(each, Layer)]
        foreign = foreign_note(self.viewer, drawn[0], layer) if drawn else ""
        made = self.made_from(lineage.snapshot(self.viewer, layer, *drawn))
        lit, record = self.lit.get(), record_of(layer)
        name = f"Corrected · {scan_name(self.viewer, layer)}"

        def work(job: Job) -> LayerData:
            if foreign:
                warn(foreign)
            corrected = correct_fluence(
                with_recipe(layer),
                outline,
                attenuation,
                lit=lit,
                max_gain=limits.max_gain,
                progress=job.report,
            )
            return layers.picture(corrected, name, record.y_axis, record.view_box or None)

        def finish(content: LayerData, _: LiveResult) -> list[str]:
            owner = owner_of(layer)
            (added,) = self.gallery.replace(f"corrected {owner}", [content], made.inputs, owner)
            self.remember(made, owner)
            for each in (each for each in drawn if each in self.viewer.layers):
                self.viewer.layers.move(self.viewer.layers.index(each), len(self.viewer.layers))
            step = step_of(added, FLUENCE)
            assert step is not None
            return [f"{step.summary}.", "Unmix it next. The maps will say that they are corrected."]

        return work, finish, layer

    def _attenuation(self, layer: Layer) -> np.ndarray:
        image = image_of(layer)
        assert image is not None
        light: Any = own_wavelengths(image)
        if light is None:
            axis, light = wavelength_axis(image.axes), typed_wavelengths(self.wavelengths) or []
            if len(light) != (count := 1 if axis is None else image.data.shape[axis]):
                raise InputError(f"The image does not know its wavelengths. Give {count}, in nm.")
        if text := self.stated.text().strip():
            return _stated_attenuation(text, light)
        return tissue_attenuation(light, **self.tissue.values())

    def _outline(self, layer: Layer, skin: float | None) -> Any:
        """Return the outline as `correct_fluence` takes it."""
        source = self.outline.get()
        if source == TISSUE:
            if not (recipe_of(layer) or {}).get("scan", {}).get("tissue"):
                raise InputError(
                    "The image was reconstructed without a tissue, so it has no outline. "
                    "Press Draw and outline the body, or choose another outline."
                )
            return None
        if source == FLAT:
            if skin is None:
                raise InputError("Give the place of the flat skin, in mm.")
            return skin
        shapes = outlines_of(source, layer)
        named = [shape for shape in shapes if shape.name.casefold() == BODY]
        body, *others = named or shapes
        if others or body.normal != 2:
            raise InputError(
                f"The layer {source.name!r} must hold one outline in x and y, or one that is "
                f"named '{BODY}'. Name it under Regions, or press Draw."
            )
        return body.polygon[:, :2]


def _stated_attenuation(text: str, light: Iterable[float]) -> np.ndarray:
    """Return a value in 1/m for each wavelength, from "1.6" or from "700: 1.6, 850: 1.9"."""
    try:
        if ":" not in text:
            return np.array([PER_CM.to_si(float(text)) for _ in light])
        pairs = (pair.split(":") for pair in text.split(","))
        known = {round(float(nm), 1): PER_CM.to_si(float(value)) for nm, value in pairs}
        return np.array([known[round(float(NM.from_si(each)), 1)] for each in light])
    except KeyError as error:
        raise InputError(f"The attenuation has no value for {error.args[0]:g} nm.") from None
    except ValueError:
        raise InputError(
            f"The attenuation must be a number, or pairs such as 700: 1.6, 850: 1.9; not {text!r}."
        ) from None


def _can_be_corrected(layer: Layer) -> bool:
    return image_of(layer) is not None and not (is_map(layer) or is_corrected(layer))
