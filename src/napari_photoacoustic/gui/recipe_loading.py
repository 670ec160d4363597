"""Filling a Reconstruct dock's forms from a recipe."""

from collections.abc import Mapping
from typing import Any

from ..analysis.choices import CHOICES, NO_CLEANING, chosen_in
from ..analysis.origins import CORRECTIONS
from ..analysis.repeating import cleanings_in, options_in
from ..analysis.scripts import own_spectra
from ..analysis.unmixing_options import UnmixOptions
from ..model import checks
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.waves import waves_of
from ..preprocessing.options import PreprocessOptions
from .forms import OptionsForm
from .reconstruct import ReconstructWidget
from .scan_form import NO_SCAN


def apply_recipe(dock: ReconstructWidget, recipe: Mapping[str, Any]) -> list[str]:
    """Change all the forms or, if the recipe is refused, none. Return notes for the user."""
    scan = dock.scan_form.scan
    if scan is None:
        raise InputError(NO_SCAN)
    name, cleanings = checks.one_of("method", chosen_in(recipe), CHOICES), cleanings_in(recipe)
    method = CHOICES[name]
    maps = {spec.name: spec.label for spec in method.options.specs() if spec.kind == "map"}
    given = {key: value for key, value in options_in(recipe).items() if key not in maps}
    options = method.options.parse(name, given).as_dict()
    cleaning = cleanings[-1] if cleanings else NO_CLEANING
    cleaning = PreprocessOptions.parse("preprocess", cleaning).as_dict()
    grid = Grid(**recipe["grid"])

    dock.method_form.choice.set(name)
    for form, values in ((dock.method_form.forms[name], options), (dock.preprocess_form, cleaning)):
        for key, value in values.items():
            if key not in maps or recipe["options"].get(key) is None:
                form.fields[key].set(value)
    facts = {key: recipe["scan"][key] for key in CORRECTIONS}
    origin = recipe.get("origin")
    rotation = origin.get("rotation") if isinstance(origin, Mapping) else None
    dock.scan_form.correct(facts, rotation if isinstance(rotation, int) else None)
    dock.grid_form.use(grid)

    notes = [f"Loaded a recipe for {method.label}. Click Reconstruct to apply it."]
    notes += [
        f"A recipe holds no map: choose the layer for {label}."
        for key, label in maps.items()
        if recipe["options"].get(key) is not None
    ]
    if recipe["scan"].get("selection") or recipe.get("selection"):
        notes.append("Its frames were chosen, averaged or stacked. Set that again under Frames.")
    if recipe["scan"].get("selection"):
        notes.append("It used a selection of frames. Enter that under Frames and wavelengths.")
    if facts["slice_thickness"] is None and waves_of(scan) == "3d":
        notes.append('It takes the scan as simulated in 2D. If it was not, choose "Measured".')
    if len(cleanings) > len(scan.history) + 1:
        notes.append(f"Its scan was cleaned {len(cleanings)} times. The forms hold the last.")
    return notes


def apply_unmixing(form: OptionsForm, step: Any) -> str:
    """Fill the Unmix form, and return a note for the user."""
    try:
        options, own = UnmixOptions.parse("unmix", step["options"]).as_dict(), own_spectra(step)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        return "Its unmixing is damaged, and is left out."
    for name, value in options.items():
        form.fields[name].set(value)
    spectra = f" Choose the spectra of {', '.join(own)} there." if own else ""
    return f"Then use Analyse > Unmix, whose options are filled in.{spectra}"
