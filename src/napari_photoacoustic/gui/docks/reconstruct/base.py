"""A dock that reconstructs a scan: each method's own, and the guided one's base."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import napari
from magicgui.widgets import PushButton
from napari.layers import Layer
from qtpy.compat import isalive
from qtpy.QtCore import QTimer

import napari_photoacoustic as pa

from ....analysis.choices import CHOICES
from ....analysis.provenance import with_provenance
from ....methods.default_grid import default_grid
from ....model.geometry.layout import place, place_on
from ....model.grid import describe_pixels, describe_shape
from ....model.progress import subprogress
from ....model.recipe import Recipe
from ... import precompile
from ...viewer import display, layers, lineage, outline
from ...viewer.coordinates import top_image
from ...viewer.layers import has_lengths
from ...viewer.provenance import after_preprocessing, provenance_of, recipe_made_from
from ...viewer.record import is_pinned, record_of, scan_id, update_record
from ...viewer.results import Latest, LiveResult, PinBox
from ...viewer.settings import initial_settings, settings_of
from ...widgets.forms import Rows
from ...widgets.panel import Finish, Panel
from ...widgets.text import warning_label
from ...widgets.worker import Job, Work
from .binding import Binding
from .cleaning_form import CleaningForm
from .display_form import DisplayForm
from .frames_form import FramesForm, frame_notes
from .grid_form import GridForm
from .method_form import MethodForm
from .scan_form import NO_SCAN, ScanForm

_PREPROCESSING_SHARE = 0.15
# Long enough for the window to have drawn a new scan before anything is compiled.
_IDLE_MILLISECONDS = 300
_AFTER_CLEANING = ("frames", "grid", "method", "options")
_CHOSEN_GRID = "The field of view is the one under Grid, so it may leave out part of the object."
_ENVELOPE = (
    "Not quantitative: this is an envelope picture, not the initial pressure. "
    "For that, choose the method Automatic."
)
_TAKEN_AS_MEASURED = 'Taken as measured. If it was simulated in 2D, say so under "The scan was".'


class ReconstructWidget(Panel):
    """Preprocesses and reconstructs a sinogram layer's scan."""

    fixed_method: str | None = None

    def __init__(self, napari_viewer: napari.Viewer | None = None) -> None:
        self._built = False
        super().__init__(napari_viewer, "Reconstruct")
        self.scan_form = ScanForm(self.viewer)
        self.method_form = MethodForm(self.viewer, self.fixed_method)
        self.display_form = DisplayForm(self.viewer)
        self.preprocess_form = CleaningForm()
        self.frames_form = FramesForm()
        self.grid_form = GridForm(self._suggest_grid)
        self.clean_button = PushButton(text="Show the cleaned sinogram")
        self.clean_button.tooltip = (
            "Add the cleaned signals as a layer. The raw scan stays the input."
        )
        self.pin = PinBox(self.viewer)
        self._results = Latest(self.viewer, self.fixed_method or "reconstruction")
        self._preprocessed = Latest(self.viewer, "cleaned sinogram")
        self.heading = Rows()
        self.heading.add_row("Scan", self.scan_form.choice.widget.native, "A sinogram layer.")
        self.outdated = warning_label()
        self.native.layout().insertWidget(1, self.outdated)
        self.outdated.hide()
        self._binding = Binding(
            self.scan_form.choice,
            (
                self.scan_form,
                self.method_form,
                self.display_form,
                self.preprocess_form,
                self.frames_form,
                self.grid_form,
            ),
        )
        self._binding.follow()
        self.arrange()

        self.clean_button.changed.connect(self.show_cleaned)
        self.scan_form.choice.widget.native.activated.connect(self.show_chosen)
        lineage.changes(self.viewer).connect(self._follow)
        self._idle = QTimer(self.native)
        self._idle.setSingleShot(True)
        self._idle.timeout.connect(self._precompile)
        self._built = True
        self._follow()

    @property
    def result(self) -> Layer | None:
        """The layer that this dock last made of the chosen scan."""
        return self._results.of(self.scan_form.layer)

    def arrange(self) -> None:
        """Put the forms into the dock."""
        self.preprocess_form.rows.addRow(self.clean_button.native)
        for section in (self.heading, self.scan_form, self.method_form, self.pin):
            self.add(section)
        self.add(self.display_form, "Display")
        self.add(self.preprocess_form, "Cleaning steps")
        self.add(self.grid_form, "Grid")
        self.add(self.frames_form.section)

    def finished(self, result: Layer) -> None:
        """React to a new reconstruction."""

    def reset_choices(self, *_: Any) -> None:
        """Follow the viewer's layers. napari calls this whenever they change."""
        self._follow()

    def followed(self) -> None:
        """React to a change of the layers, the chosen scan or its settings."""

    def show_chosen(self, *_: object) -> None:
        """Bring the chosen scan's result, or else its sinogram, to the canvas."""
        sinogram, top = self.scan_form.layer, top_image(self.viewer)
        if sinogram is None or display.is_side_by_side(self.viewer):
            return
        if top is None or record_of(top[0]).scan_id != scan_id(sinogram):
            display.present(self.viewer, [sinogram if self.result is None else self.result])

    def read_forms(self) -> Layer:
        """Return the chosen sinogram, whose settings are now exactly what the dock shows."""
        layer = self.scan_form.layer
        if layer is None:
            raise pa.InputError(NO_SCAN)
        self._binding.store()
        if problem := outline.problem(self.viewer, layer):
            raise pa.InputError(problem)
        return layer

    def start(self, prepare: Callable[[], tuple[Work, Finish, Layer | None]]) -> None:
        precompile.stop()
        super().start(prepare)

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        layer = self.read_forms()
        scan, preprocessing = self.scan_form.corrected(), self.preprocess_form.values()
        method, options = self.method_form.values()
        grid, provenance = self.chosen_grid(), provenance_of(layer, self.scan_form.rotation)
        frames, maps = self.frames_form.choice(), self.method_form.maps()
        inputs = lineage.snapshot(self.viewer, layer, *maps, method=self.fixed_method)
        name = self._name(layer)
        waves_note = [_TAKEN_AS_MEASURED] * self.scan_form.waves_assumed

        def work(job: Job) -> tuple[pa.Scan, pa.Image]:
            preprocessed = pa.preprocess(
                frames.applied_to(scan, subprogress(job.report, 0, _PREPROCESSING_SHARE)),
                progress=subprogress(job.report, 0, _PREPROCESSING_SHARE),
                **preprocessing,
            )
            progress = subprogress(job.report, _PREPROCESSING_SHARE, 1)
            return preprocessed, frames.reconstruct(
                preprocessed, job, progress, method, grid, **options
            )

        def finish(result: tuple[pa.Scan, pa.Image], live: LiveResult) -> list[str]:
            preprocessed, image = result
            earlier = self._results.replaceable(layer)
            recipe = Recipe.from_dict(image.recipe)
            made = live.finish(
                with_provenance(image, provenance),
                earlier,
                whole=grid is not None,
                name=f"{name} {recipe.choice}",
                owner=scan_id(layer),
            )
            self.display_form.draw(made, settings_of(layer), layer)
            self._results.remember(layer, made, inputs)
            if layer is self.scan_form.layer and self.grid_form.fields["automatic"].get():
                self.grid_form.fill(recipe.grid)
            self.finished(made)
            filters = recipe.preprocessing[-1:] if recipe.preset else ()
            return [
                _outcome(recipe, image.grid),
                *filter(None, [recipe.reason]),
                *_meaning(recipe),
                *_fit(recipe),
                *waves_note,
                *[_CHOSEN_GRID] * (grid is not None),
                *self._unit_notes(),
                *frame_notes(image, recipe),
                *_steps([preprocessed.history[-1], *filters]),
            ]

        return work, finish, layer

    def show_cleaned(self) -> None:
        """Preprocess only, and add the result as a sinogram."""
        self.start(self._prepare_preprocessing)

    def _prepare_preprocessing(self) -> tuple[Work, Finish, Layer | None]:
        layer = self.read_forms()
        scan, preprocessing = self.scan_form.corrected(), self.preprocess_form.values()
        inputs = lineage.snapshot(self.viewer, layer, ignoring=_AFTER_CLEANING)
        name = self._name(layer)
        provenance = after_preprocessing(provenance_of(layer, self.scan_form.rotation), scan)

        def work(job: Job) -> pa.Scan:
            return pa.preprocess(scan, progress=job.report, **preprocessing)

        def finish(preprocessed: pa.Scan, _: LiveResult) -> list[str]:
            content = layers.sinogram(preprocessed, f"{name} cleaned")
            update_record(content, preprocessed=True, provenance=provenance)
            made = display.replace(self.viewer, self._preprocessed.replaceable(layer), content)
            self._preprocessed.remember(layer, made, inputs)
            return _steps(preprocessed.history[-1:])

        return work, finish, layer

    def chosen_grid(self) -> pa.Grid | None:
        """Return the grid in the form, or None for an automatic one."""
        return self.grid_form.entered(self.scan_form.settings).working_grid

    def last_grid(self) -> pa.Grid | None:
        """Return the grid of the chosen scan's last result, unless that was of other axes."""
        sinogram, result = self.scan_form.layer, self.result
        recipe = None if sinogram is None or result is None else recipe_made_from(result, sinogram)
        is_whole = self.scan_form.settings.rotation is None
        return recipe.grid if recipe and ("rotation" not in recipe.provenance) == is_whole else None

    def _suggest_grid(self) -> pa.Grid | None:
        with suppress(pa.InputError):
            method = self.method_form.choice.get()
            # The last grid may be another method's, and some need the raster's own.
            own = method in CHOICES and CHOICES[method].needs_raster
            last = None if own else self.last_grid()
            return last or default_grid(self.scan_form.corrected(), method=method)
        return None

    def _name(self, sinogram: Layer) -> str:
        rotation = settings_of(sinogram).rotation
        name = lineage.scan_name(self.viewer, sinogram)
        return name if rotation is None else f"{name}, rotation {rotation}"

    def _follow(self) -> None:
        # A closed dock may still be connected after Qt has deleted its widgets.
        if not self._built or not isalive(self.native):
            return
        self.scan_form.refresh()
        self.method_form.refresh()
        if self._binding.follow():
            self.clear_report()
        result = self.result
        self.pin.follow(result)
        self.display_form.follow(result)
        reason = "" if result is None or is_pinned(result) else record_of(result).stale
        sinogram = self.scan_form.layer
        problem = "" if sinogram is None else outline.problem(self.viewer, sinogram)
        self.outdated.setText(problem or (reason and f"The image is out of date. {reason}"))
        self.outdated.setVisible(bool(problem or reason))
        self._judge_methods()
        self.followed()
        self._idle.start(_IDLE_MILLISECONDS)

    def _precompile(self) -> None:
        sinogram, scan = self.scan_form.layer, self.scan_form.scan
        if sinogram is None or scan is None or self.busy or not self.native.isVisible():
            return
        if self.result is None:
            precompile.start(scan, initial_settings(sinogram))

    def _judge_methods(self) -> None:
        scan, layout, settings = self.scan_form.scan, None, self.scan_form.settings
        if scan is not None:
            layout = place(scan.geometry, scan.dead_channels)
            # While the forms hold invalid input, the methods are judged by the scan alone.
            with suppress(pa.InputError):
                if settings.rotation is not None:
                    scan = self.scan_form.corrected()
                    layout = place(scan.geometry, scan.dead_channels)
                if grid := settings.working_grid:
                    layout = place_on(scan.geometry, scan.dead_channels, grid)[0]
        self.method_form.judge_by(layout, settings.tissue is not None)

    def _unit_notes(self) -> Iterator[str]:
        for layer in self.viewer.layers:
            if not has_lengths(layer):
                yield f"The scale bar is in mm, but cannot say so: {layer.name!r} has no units."
                return


def _outcome(recipe: Recipe, grid: pa.Grid) -> str:
    speed = recipe.scan.parameters["speed_of_sound"]
    assumed = " (assumed)" if "speed_of_sound" in recipe.scan.assumed else ""
    tissue = recipe.scan.tissue
    inside = "" if tissue is None else f", and {tissue.speed_of_sound:.5g} m/s in the tissue"
    return (
        f"{CHOICES[recipe.choice].label}: {describe_shape(grid)} of "
        f"{describe_pixels(grid)}, at {speed:.5g} m/s{assumed}{inside}."
    )


def _meaning(recipe: Recipe) -> list[str]:
    if CHOICES[recipe.choice].quantitative:
        return []
    if recipe.options.get("envelope") and not CHOICES[recipe.choice].needs_raster:
        return [_ENVELOPE]
    return ["Not quantitative: it shows where things are, but its values are not the pressure."]


def _fit(recipe: Recipe) -> list[str]:
    share = recipe.findings.get("explained")
    return [] if share is None else [f"The image explains {share:.0%} of the signals."]


def _steps(history: Iterable[Mapping[str, Any]]) -> list[str]:
    steps = [f"• {step['summary']}" for entry in history for step in entry["steps"]]
    return steps or ["Cleaning changed nothing."]
