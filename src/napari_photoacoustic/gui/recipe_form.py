"""Saving a layer's recipe, loading one into the forms, and copying one as a script."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton

from ..analysis.scripts import FILL_IN, as_script
from ..io.recipes import read_recipe, write_recipe
from ..model.errors import InputError
from .fields import LayerChoice
from .forms import Rows, side_by_side
from .text import tooltip

Recipe = dict[str, Any]


class RecipeForm(Rows):
    """``apply`` fills the dock's forms from a recipe, and returns what there is to say of it."""

    said = Signal(str)
    refused = Signal(str)

    def __init__(self, viewer: ViewerModel, apply: Callable[[Recipe], list[str]]) -> None:
        super().__init__()
        self._apply = apply
        self.choice = LayerChoice(viewer, lambda layer: layer.metadata.get("recipe"))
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
                self.refused.emit(str(error))

        button = QPushButton(text)
        button.setToolTip(tooltip(help))
        button.clicked.connect(act)
        return button

    def _recipe(self) -> Recipe:
        if (layer := self.choice.get()) is None:
            raise InputError("No layer has a recipe yet. Click Reconstruct first.")
        return layer.metadata["recipe"]

    def _save(self) -> list[str]:
        recipe = self._recipe()
        if "unmixing" in recipe:
            if not recipe.get("source"):
                raise InputError("The image that was unmixed has no recipe. Copy it as Python.")
            # A recipe file is a reconstruction's, which may hold further keys.
            recipe = recipe["source"] | {"unmixing": recipe["unmixing"]}
        name, _ = QFileDialog.getSaveFileName(self, "Save the recipe", "recipe.json", "*.json")
        if not name:
            return []
        path = Path(name if Path(name).suffix else f"{name}.json")
        # The dialog has asked about replacing the name that it returned, and no other.
        return [f"Saved {write_recipe(path, recipe, overwrite=path == Path(name))}."]

    def _load(self) -> list[str]:
        kinds = "Recipes and images (*.json *.tif *.tiff *.nii *.nii.gz)"
        name, _ = QFileDialog.getOpenFileName(self, "Load a recipe", "", kinds)
        return self._apply(read_recipe(name)) if name else []

    def _copy(self) -> list[str]:
        script = as_script(self._recipe())
        if clipboard := QApplication.clipboard():
            clipboard.setText(script)
        gaps = [f"Complete the lines marked {FILL_IN}."] * (f"\n# {FILL_IN}" in script)
        return ["Copied a script that leaves this layer's array in image.data.", *gaps]
