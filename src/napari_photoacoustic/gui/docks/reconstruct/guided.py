"""The guided dock: Scan, Clean, Reconstruct, Analyse."""

from collections.abc import Iterable

import napari
from napari.layers import Layer
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QFileDialog, QMenu, QPushButton, QTabBar, QWidget

import napari_photoacoustic as pa

from ....analysis.provenance import from_file
from ....model.recipe import FLUENCE, UNMIXING, Recipe
from ...plugin.reader import read_layers
from ...viewer import display, outline
from ...viewer.coordinates import top_image
from ...viewer.record import scan_of, update_record
from ...widgets.forms import fold, side_by_side, stacked
from ...widgets.panel import ERROR_STYLE
from ...widgets.text import escape_markup, tooltip
from ...work import dialogs
from ..analyse.dock import AnalysePanel
from ..analyse.maps.fluence_recipe import apply_fluence
from ..importing.dock import open_import
from .acquisition_overlay import AcquisitionBox
from .base import ReconstructWidget
from .calibration import CalibrationForm
from .focus import FocusForm
from .grid_form import RegionButton
from .recipes import RecipeForm, apply_recipe, apply_unmixing
from .signal_plots import ArrivalView, TraceView
from .tissue_form import TissueForm

_STEPS = {
    "Scan": "Choose a scan, and check what its file says.",
    "Clean": "Remove what is not sound from the signals. The defaults suit most scans.",
    "Reconstruct": "Focus, and choose a method and a region.",
    "Analyse": "Compare methods, explore volumes, unmix wavelengths and measure regions.",
}


class Workbench(ReconstructWidget):
    """Leads from a scan to measurements. Reconstruct works from every step."""

    report_lines = 6

    def __init__(self, napari_viewer: napari.Viewer | None = None) -> None:
        self._analyse: AnalysePanel | None = None
        self._is_closed = False
        super().__init__(napari_viewer)
        self._show_step()

    @property
    def step(self) -> str:
        return self.steps.tabText(self.steps.currentIndex())

    @step.setter
    def step(self, name: str) -> None:
        self.steps.setCurrentIndex(list(_STEPS).index(name))

    @property
    def analyse(self) -> AnalysePanel:
        """The Analyse step's widget. It is built when first needed, so the dock opens sooner."""
        if self._is_closed and self.native.parent() is None:
            return AnalysePanel.for_viewer(self.viewer)
        if self._analyse is None:
            self._analyse = AnalysePanel.for_viewer(self.viewer)
            self._analyse.hide()
            self.native.layout().insertWidget(1, self._analyse, 1)
        return self._analyse

    def arrange(self) -> None:
        self.steps = QTabBar()
        self.steps.setDrawBase(False)
        self.steps.setUsesScrollButtons(False)
        for name, help in _STEPS.items():
            self.steps.setTabToolTip(self.steps.addTab(name), tooltip(help))
        self.native.layout().insertWidget(0, self.steps)
        self.steps.currentChanged.connect(self._show_step)
        self._add_work_buttons()
        self._pages = {
            "Scan": self._scan_page(),
            "Clean": self._clean_page(),
            "Reconstruct": self._reconstruct_page(),
        }
        self.add(self.heading)
        for page in self._pages.values():
            page.hide()
            self.add(page)

    def _add_work_buttons(self) -> None:
        """Put a menu beside Cancel, where every step shows it and it takes no row of its own."""
        self.work_button = _button("Work", "Save all of the work as one file, or open such a file.")
        menu = QMenu(self.work_button)
        self.save_work_action = menu.addAction("Save work…", self._save_work)
        self.open_work_action = menu.addAction("Open work…", self._open_work)
        self.work_button.setMenu(menu)
        self.run_button.native.parentWidget().layout().addWidget(self.work_button)

    def _save_work(self) -> None:
        dialogs.ask_to_save(self.viewer)

    def _open_work(self) -> None:
        dialogs.ask_to_open(self.viewer)

    def report_work(self, outcome: str, notes: list[str]) -> None:
        """Say that work was saved or opened, with what is missing from it."""
        self.say([outcome, *(f"• {note}" for note in notes)], ERROR_STYLE * bool(notes))
        if self.step == "Analyse":
            show_info(escape_markup(outcome))

    def _scan_page(self) -> QWidget:
        self.open_button = _button(
            "Open a scan…", "An iThera, PATATO or IPASC file, a saved image, or saved work."
        )
        self.import_button = _button("Import an array…", "Describe the scanner of a bare array.")
        self.acquisition = AcquisitionBox(self.viewer, self.scan_form)
        self.arrivals = ArrivalView(self.viewer, self.scan_form)
        self.open_button.clicked.connect(self._open)
        self.import_button.clicked.connect(self._import)
        self.acquisition.toggled.connect(self._need_image)
        buttons = side_by_side(self.open_button, self.import_button)
        return stacked(buttons, self.scan_form, self.acquisition, self.arrivals)

    def _clean_page(self) -> QWidget:
        self.traces = TraceView(self.viewer, self.scan_form, self.preprocess_form)
        steps = fold("Cleaning steps", self.preprocess_form)
        return stacked(self.traces, self.clean_button.native, steps)

    def _reconstruct_page(self) -> QWidget:
        forms = self.viewer, self.scan_form, self.preprocess_form, self._focus_grids
        self.calibration = CalibrationForm(*forms)
        self.focus = FocusForm(*forms, self.calibration.button)
        self.tissue_form = TissueForm(self.viewer, self._show_to_draw_on)
        self._binding.add(self.tissue_form)
        self.region_button = RegionButton(self.viewer, self._show_to_draw_on)
        self.whole_button = _button("Whole view", "Return to the automatic field of view.")
        self.beside_button = _button(
            "Scans side by side", "Show each scan's image in a cell of its own, with one contrast."
        )
        self.beside_button.setCheckable(True)
        self.beside_button.clicked.connect(self._show_beside)
        self.recipes = RecipeForm(self.viewer, self._apply_recipe)
        self.focus.find_button.clicked.connect(self.find_speed)
        self.calibration.button.clicked.connect(self.calibrate)
        self.tissue_form.find_button.clicked.connect(self.find_tissue)
        self.tissue_form.speed.moved.connect(self.focus.show_preview)
        self.region_button.chosen.connect(self._run_on)
        self.scan_form.choice.widget.changed.connect(self._stop_drawing)
        self.whole_button.clicked.connect(self._run_whole)
        for part in (
            self.focus,
            self.calibration,
            self.tissue_form,
            self.region_button,
            self.recipes,
        ):
            part.said.connect(self._show_message)
        for part in (self.calibration, self.recipes):
            part.failed.connect(self._show_error)
        return stacked(
            self.focus,
            self.calibration,
            fold("What to calibrate", self.calibration.choices),
            fold("Tissue: a second speed of sound", self.tissue_form),
            self.method_form,
            side_by_side(self.region_button, self.whole_button, self.pin),
            self.beside_button,
            fold("Display: dB and gain", self.display_form),
            self.frames_form.section,
            fold("Grid and range of speeds", stacked(self.grid_form, self.focus.range_form)),
            fold("Reproduce", self.recipes),
        )

    def followed(self) -> None:
        for part in (self.focus, self.calibration, self.region_button, self.recipes):
            part.refresh()
        settings, scan = self.scan_form.settings, self.scan_form.scan
        outside = settings.parameters.get("speed_of_sound") or (scan.speed_of_sound if scan else 0)
        self.tissue_form.follow(settings, outside)
        self.beside_button.setVisible(len(self._images()) > 1)
        is_beside = display.is_side_by_side(self.viewer) and not self.calibration.pictures
        self.beside_button.setChecked(is_beside)
        self.traces.outdate()
        self.arrivals.outdate()

    def find_speed(self) -> None:
        self.start(lambda: self.focus.prepare(self.read_forms()))

    def calibrate(self) -> None:
        self._calibrate(new_outline=False)

    def find_tissue(self) -> None:
        self._calibrate(new_outline=True)

    def _calibrate(self, new_outline: bool) -> None:
        if self.busy:
            return
        self.focus.preview.discard()
        sinogram = self.scan_form.layer
        # An outline that cannot be used must not stand in the way of finding a new one.
        if new_outline and sinogram is not None and outline.problem(self.viewer, sinogram):
            self.viewer.layers.remove(outline.layer_of(self.viewer, sinogram))
        self.start(lambda: self.calibration.prepare(self.read_forms(), new_outline))

    def run(self) -> None:
        self.focus.preview.worker.cancel()
        super().run()

    def cancel(self) -> None:
        self.focus.preview.worker.cancel()
        super().cancel()

    def say(self, lines: Iterable[str], style: str = "") -> None:
        super().say(lines, style)
        # The Analyse step has no room for the report, and a warning must be seen.
        if style and self.step == "Analyse":
            self.step = "Reconstruct"

    def finished(self, result: Layer) -> None:
        self.focus.preview.discard()
        self.calibration.discard()
        self.followed()
        self.recipes.choice.set(result)

    def left_dock(self) -> None:
        self.traces.worker.cancel()
        self.focus.preview.discard()
        self.calibration.discard()
        self.acquisition.setChecked(False)
        self.region_button.setChecked(False)
        if self._analyse is not None:
            if self.step == "Analyse":
                self.step = "Reconstruct"
            self._analyse.leave_behind()
            self._analyse = None
        self._is_closed = True

    def _show_step(self) -> None:
        step = self.step
        for name, page in self._pages.items():
            page.setVisible(name == step)
        self.show_body(step != "Analyse")
        if step == "Analyse" or self._analyse is not None:
            self.analyse.setVisible(step == "Analyse")

    def _show_message(self, text: str) -> None:
        if not self.busy and text != self.report:
            self.say([text])

    def _show_error(self, text: str) -> None:
        self.say([text], ERROR_STYLE)

    def _images(self) -> list[Layer]:
        found = map(self._results.of, self.scan_form.choice.values)
        return [layer for layer in found if layer is not None]

    def _show_beside(self, wanted: bool) -> None:
        self.focus.preview.discard()
        self.calibration.discard()
        if wanted:
            display.side_by_side(self.viewer, self._images())
        else:
            self._show_alone()
        self.followed()

    def _show_alone(self) -> None:
        """Leave only the chosen scan on the canvas, so that what is drawn there is its own."""
        if display.is_side_by_side(self.viewer) and self.scan_form.layer is not None:
            display.present(
                self.viewer, [self.scan_form.layer if self.result is None else self.result]
            )
        self.show_chosen()

    def _show_to_draw_on(self) -> bool:
        """Show an image of the chosen scan alone. Return whether there is one."""
        if self.calibration.pictures and self.calibration.pictures[-1] in self.viewer.layers:
            display.present(self.viewer, self.calibration.pictures[-1:])
        self._show_alone()
        return top_image(self.viewer) is not None

    def _open(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self.native, "Open a scan")
        if not name:
            return
        # viewer.open refuses the extensions that the manifest leaves to napari, such as .tif.
        for content in read_layers(name):
            if content[0] is not None:
                layer = Layer.create(*content)
                if scan_of(layer):
                    update_record(layer, provenance=from_file(name))
                self.viewer.add_layer(layer)

    def _import(self) -> None:
        open_import(self.viewer)

    def _need_image(self, wanted: bool) -> None:
        # A sinogram's mm mean nothing, so the detectors need an image to lie on.
        if wanted and top_image(self.viewer) is None:
            self.run()

    def _stop_drawing(self) -> None:
        self.region_button.setChecked(False)

    def _run_on(self, grid: pa.Grid) -> None:
        # A stack of slices takes its z from the bed, not from the grid.
        stacks = self.frames_form.fields["stack"].get()
        self.grid_form.use(pa.Grid(grid.x, grid.y, blur=grid.blur) if stacks else grid)
        self.run()

    def _run_whole(self) -> None:
        self.grid_form.fields["automatic"].set(True)
        self.run()

    def _focus_grids(self) -> tuple[pa.Grid | None, pa.Grid | None]:
        chosen = self.chosen_grid()
        return chosen, chosen or self.last_grid()

    def _apply_recipe(self, recipe: Recipe) -> list[str]:
        notes = apply_recipe(self, recipe)
        if (step := recipe.step(FLUENCE)) and (sinogram := self.scan_form.layer) is not None:
            notes.append(apply_fluence(self.analyse.light, step.fields, sinogram))
        if step := recipe.step(UNMIXING):
            notes.append(apply_unmixing(self.analyse.unmix.form, step.fields))
        return notes


def _button(text: str, help: str) -> QPushButton:
    button = QPushButton(text)
    button.setToolTip(tooltip(help))
    return button
