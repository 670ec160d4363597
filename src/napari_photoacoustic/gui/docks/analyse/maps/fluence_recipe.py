"""Filling the Light tab from a recipe."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from .....analysis.fluence.attenuation import tissue_attenuation
from .....analysis.fluence.options import PER_CM, SIDES, TissueOptics
from .....model import checks
from .....model.units import MM, NM
from ....viewer import lineage
from ....viewer.record import record_of, scan_id, update_record
from ..drawn_regions import BODY, OUTLINED, region_names
from .fluence import FLAT, TISSUE, FluenceSection


def apply_fluence(section: FluenceSection, step: Mapping[str, Any], sinogram: Layer) -> str:
    """Fill the tab with a recipe's correction for fluence, and return a note for the user."""
    try:
        skin = checks.real_array("outline", step["outline"]).astype(float)
        stated = _as_typed(np.array(step["attenuation"], float).ravel(), step["wavelengths"])
        gain, lit = checks.positive("max_gain", step["max_gain"]), step["lit"]
        from_tissue = step["from_tissue"]
        if skin.ndim:
            skin = skin.reshape(len(skin), 2)
    except (KeyError, TypeError, ValueError):
        return "Its correction for the light cannot be filled in. Set it under Analyse > Light."
    note = "Then use Analyse > Light, whose values are filled in."
    section.stated.setText(stated)
    section.tissue.show_values({})
    section.limits.show_values({"max_gain": gain, "skin": None if skin.ndim else float(skin)})
    section.lit.set(lit if lit in SIDES else "auto")
    if lit not in SIDES:
        note += f" Choose the side that is lit: the recipe has the direction {lit}."
    section.usual_outline = TISSUE if skin.ndim else FLAT
    if from_tissue or not skin.ndim:
        section.outline.set(section.usual_outline)
        return note
    own = [
        layer
        for layer in section.outline.values
        if isinstance(layer, Layer)
        and record_of(layer).scan_id == scan_id(sinogram)
        and BODY in map(str.casefold, region_names(layer))
    ]
    section.outline.set(own[-1] if own else _add_body(section, skin, sinogram))
    if own:
        return f"{note} The outline is this scan's own, in {own[-1].name!r}."
    return f"{note} It brings the body's outline. For another animal, correct that."


def _as_typed(attenuation: np.ndarray, light: Any) -> str:
    """Return the attenuation as the tab takes it, or nothing if the usual tissue gives it."""
    if light is not None:
        usual = tissue_attenuation(light, **TissueOptics().as_dict())
        if np.allclose(attenuation, usual, rtol=1e-9):
            return ""
    values = [f"{value / PER_CM.size:.9g}" for value in attenuation]
    if len(set(values)) == 1:
        return values[0]
    pairs = zip(light, values, strict=True)
    return ", ".join(f"{NM.from_si(each):g}: {value}" for each, value in pairs)


def _add_body(section: FluenceSection, corners: np.ndarray, sinogram: Layer) -> Shapes:
    places = corners[:, ::-1] / MM.size
    layer = Shapes(
        [places],
        shape_type="polygon",
        name=f"Body · {lineage.scan_name(section.viewer, sinogram)}",
        features={"name": [BODY]},
        edge_width=float(np.ptp(places, axis=0).max()) / 250,
        units=("mm", "mm"),
        axis_labels=("y", "x"),
        **OUTLINED,
    )
    update_record(layer, scan_id=scan_id(sinogram))
    section.viewer.add_layer(layer)
    return layer
