"""Saving a layer's recipe, loading one into the forms, and copying one as a script."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton

from ....analysis.choices import CHOICES, NO_PREPROCESSING
from ....analysis.export.script import FILL_IN, as_script, own_spectra
from ....analysis.unmixing.options import UnmixOptions
from ....io.recipe_json import read_recipe, write_recipe
from ....methods.registry import require_installed
from ....model import checks
from ....model.errors import InputError
from ....model.recipe import Recipe, split_steps
from ....model.scan import Scan
from ....model.waves import waves_of
from ....preprocessing.options import PreprocessOptions
from ....preprocessing.phase import turned_so_far, wrapped
from ...viewer import lineage
from ...viewer.provenance import corrected_as
from ...viewer.record import recipe_of
from ...viewer.scan_settings import FrameSettings, without_defaults
from ...viewer.settings import set_settings
from ...widgets.fields import LayerChoice
from ...widgets.forms import OptionsForm, Rows, side_by_side
from ...widgets.text import tooltip
from .base import ReconstructWidget
from .scan_form import NO_SCAN


class RecipeForm(Rows):
    """``apply`` fills the dock's forms from a recipe, and returns what there is to say of it."""

    said = Signal(str)
    failed = Signal(str)

    def __init__(self, viewer: ViewerModel, apply: Callable[[Recipe], list[str]]) -> None:
        super().__init__()
        self._apply = apply
        self.choice = LayerChoice(viewer, recipe_of)
        self.add_row("Layer", self.choice.widget.native, "A reconstruction or an unmixed map.")
        self.save_button = self._button("Save…", "Write its recipe as a JSON file.", self._save)
        self.load_button = self._button(
            "Load…", "Fill the forms from a recipe, or from a saved image.", self._load
        )
        self.copy_button = self._button(
            "Copy as Python", "Copy a script that gives the same array.", self._copy
        )
        self.rows.addRow(side_by_side(self.save_button, self.load_button, self.copy_button))

    def refresh(self) -> None:
        """Follow the viewer's layers, and turn to a new result."""
        known = self.choice.values
        self.choice.refresh()
        if new := [layer for layer in self.choice.values if layer not in known]:
            self.choice.set(new[-1])

    def _button(self, text: str, help: str, action: Callable[[], list[str]]) -> QPushButton:
        def act() -> None:
            try:
                if lines := action():
                    self.said.emit("\n".join(lines))
            except InputError as error:
                self.failed.emit(str(error))

        button = QPushButton(text)
        button.setToolTip(tooltip(help))
        button.clicked.connect(act)
        return button

    def _recipe(self) -> dict[str, Any]:
        if (layer := self.choice.get()) is None or (recipe := recipe_of(layer)) is None:
            raise InputError("No layer has a recipe yet. Click Reconstruct first.")
        lineage.require_current(layer)
        return recipe

    def _save(self) -> list[str]:
        if not split_steps(self._recipe())[0]:
            raise InputError("The image that was unmixed has no recipe. Copy it as Python.")
        recipe = Recipe.from_dict(self._recipe()).to_dict(nested=False)
        name, _ = QFileDialog.getSaveFileName(self, "Save the recipe", "recipe.json", "*.json")
        if not name:
            return []
        path = Path(name if Path(name).suffix else f"{name}.json")
        # The dialog has asked about replacing the name that it returned, and no other.
        return [f"Saved {write_recipe(path, recipe, overwrite=path == Path(name))}."]

    def _load(self) -> list[str]:
        kinds = "Recipes and images (*.json *.tif *.tiff *.nii *.nii.gz)"
        name, _ = QFileDialog.getOpenFileName(self, "Load a recipe", "", kinds)
        return self._apply(Recipe.from_dict(read_recipe(name))) if name else []

    def _copy(self) -> list[str]:
        script = as_script(self._recipe())
        if clipboard := QApplication.clipboard():
            clipboard.setText(script)
        gaps = [f"Complete the lines marked {FILL_IN}."] * (f"\n# {FILL_IN}" in script)
        return ["Copied a script that leaves this layer's array in image.data.", *gaps]


def apply_recipe(dock: ReconstructWidget, recipe: Recipe) -> list[str]:
    """Change all the scan's settings or, if the recipe is refused, none. Return notes."""
    layer, scan = dock.scan_form.layer, dock.scan_form.scan
    if layer is None or scan is None:
        raise InputError(NO_SCAN)
    require_installed(recipe.choice, recipe.findings)
    name = checks.one_of("method", recipe.choice, CHOICES)
    rounds = recipe.preprocessing_options(PreprocessOptions)
    method = CHOICES[name]
    maps = {spec.name: spec.label for spec in method.options.specs() if spec.kind == "map"}
    given = {key: value for key, value in recipe.choice_options.items() if key not in maps}
    options = method.options.parse(name, given).as_dict()
    steps = PreprocessOptions.parse(
        "preprocess", rounds[-1] if rounds else NO_PREPROCESSING
    ).as_dict()

    settings = corrected_as(recipe, scan, dock.scan_form.settings)
    # The turn goes to the scan's phase, which the slider shows.
    turn, parameters = steps.pop("phase"), dict(settings.parameters)
    phase = None if turn is None else wrapped(turn + turned_so_far(scan))
    if phase != scan.phase_correction:
        parameters["phase_correction"] = phase
    chosen = settings.options.get(name, {})
    options |= {key: chosen.get(key) for key in maps if recipe.options.get(key) is not None}
    frames, is_whole = _frames_as(recipe, scan, settings.frames)
    settings = replace(
        settings.with_options(name, without_defaults(method.options, options)),
        parameters=parameters,
        preprocessing=without_defaults(PreprocessOptions, steps),
        frames=frames,
        method=name,
        grid=recipe.grid,
    )
    # A tissue may not suit these detectors.
    settings.applied_to(scan)
    set_settings(layer, settings)

    notes = [f"Loaded a recipe for {method.label}. Click Reconstruct to apply it."]
    if settings.geometry is not None:
        notes.append("It corrects the detectors' radius.")
    if settings.tissue is not None:
        notes.append("It brings a tissue. For another animal, correct or remove the outline.")
    notes += [
        f"A recipe holds no map: choose the layer for {label}."
        for key, label in maps.items()
        if recipe.options.get(key) is not None
    ]
    if frames.breathing or frames.average:
        notes.append("It drops breaths or averages frames: see Frames and wavelengths.")
    if not is_whole:
        notes.append(
            "Its frames were also chosen, averaged or stacked. "
            "Enter that under Frames and wavelengths."
        )
    if recipe.scan.parameters["slice_thickness"] is None and waves_of(scan) == "3d":
        notes.append('It takes the scan as simulated in 2D. If it was not, choose "Measured".')
    if len(rounds) > len(scan.history) + 1:
        notes.append(f"Its scan was cleaned {len(rounds)} times. The forms hold the last.")
    return notes


def _frames_as(recipe: Recipe, scan: Scan, own: FrameSettings) -> tuple[FrameSettings, bool]:
    """Return the settings with the recipe's breaths and averaging, and whether that is all of it.

    The dock drops breaths first, and averages once.
    """
    steps, frames = recipe.frame_steps, replace(own, breathing=False, average=None)
    lengths = dict(zip((axis.name for axis in scan.axes), scan.signals.shape, strict=False))
    if lengths.get("frame", 1) == 1:
        return frames, not steps
    chosen = [step for step in steps if step.name == "select_frames"]
    steps = [step for step in steps if step.name != "select_frames"]
    if steps and steps[0].name == "drop_breathing":
        frames, steps = replace(frames, breathing=True), steps[1:]
    if steps and steps[0].name == "average_frames":
        count = steps.pop(0).fields.get("count") or lengths["frame"]
        frames = replace(frames, average=checks.whole("The frames to average", count, minimum=1))
    return frames, not (steps or chosen)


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
