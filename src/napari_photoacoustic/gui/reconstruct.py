"""The Reconstruct dock."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import napari
from magicgui.widgets import PushButton
from napari.layers import Layer

import napari_photoacoustic as pa

from ..methods.field_of_view import default_grid
from ..methods.registry import METHODS
from ..model.geometry import Geometry
from ..model.grid import describe_shape
from ..model.layout import place, place_on
from ..model.progress import part
from ..model.units import MM
from ..preprocessing.options import PreprocessOptions
from . import layers, stage
from .forms import OptionsForm, Rows
from .grid_form import GridForm
from .jobs import Job
from .layer_images import has_lengths
from .live import LiveResult
from .method_form import MethodForm
from .panel import Finish, Panel, Work
from .scan_form import ScanForm

_CLEANING_SHARE = 0.15


class ReconstructWidget(Panel):
    """Preprocesses and reconstructs a sinogram layer's scan."""

    fixed_method: str | None = None

    def __init__(self, napari_viewer: napari.Viewer | None = None) -> None:
        self._built = False
        super().__init__(napari_viewer, "Reconstruct")
        self._last_grid: tuple[pa.Scan | None, Geometry, pa.Grid] | None = None
        self._judged: pa.Scan | None = None
        self.scan_form = ScanForm(self.viewer)
        self.method_form = MethodForm(self.viewer, self.fixed_method)
        self.preprocess_form = OptionsForm(PreprocessOptions)
        self.grid_form = GridForm(self._suggest_grid)
        self.clean_button = PushButton(text="Show the cleaned sinogram")
        self.preprocess_form.rows.addRow(self.clean_button.native)

        heading = Rows()
        heading.add_row("Scan", self.scan_form.choice.widget.native, "A sinogram layer.")
        self.add(heading)
        self.add(self.scan_form)
        self.add(self.method_form)
        self.add(self.preprocess_form, "Preprocessing")
        self.add(self.grid_form, "Grid")

        self.clean_button.changed.connect(self.show_cleaned)
        self.scan_form.choice.widget.changed.connect(self._judge_methods)
        for field in (self.scan_form.fields["rotation"], *self.grid_form.fields.values()):
            field.widget.changed.connect(self._judge_methods)
        self._built = True
        self._judge_methods()

    def reset_choices(self, *_: Any) -> None:
        """Follow the viewer's layers. napari calls this whenever they change."""
        if self._built:
            before = self.scan_form.scan
            self.scan_form.refresh()
            if self.scan_form.scan is not before:
                self.clear_report()
            self.method_form.refresh()
            self._judge_methods()

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        scan, cleaning = self.scan_form.corrected(), self.preprocess_form.values()
        method, options = self.method_form.values()
        grid, source = self._grid(scan), self.scan_form.scan

        def work(job: Job) -> tuple[pa.Scan, pa.Image]:
            cleaned = pa.preprocess(scan, progress=part(job.report, 0, _CLEANING_SHARE), **cleaning)
            progress = part(job.report, _CLEANING_SHARE, 1)
            return cleaned, pa.reconstruct(
                cleaned, method, grid, progress=progress, preview=job.offer, **options
            )

        def finish(result: tuple[pa.Scan, pa.Image], live: LiveResult) -> list[str]:
            cleaned, image = result
            live.finish(image)
            self._last_grid = source, scan.geometry, image.grid
            if self.grid_form.fields["automatic"].get():
                self.grid_form.fill(image.grid)
            return [
                _outcome(cleaned, image),
                *_meaning(image),
                *self._unit_notes(),
                *_steps(cleaned),
            ]

        return work, finish, self.scan_form.layer

    def show_cleaned(self) -> None:
        """Preprocess only, and add the result as a sinogram."""
        self.start(self._prepare_cleaning)

    def _prepare_cleaning(self) -> tuple[Work, Finish, Layer | None]:
        scan, cleaning = self.scan_form.corrected(), self.preprocess_form.values()

        def work(job: Job) -> pa.Scan:
            return pa.preprocess(scan, progress=job.report, **cleaning)

        def finish(cleaned: pa.Scan, _: LiveResult) -> list[str]:
            content = layers.sinogram(cleaned, f"{cleaned.name} cleaned")
            content[1]["metadata"]["cleaned"] = True
            stage.add(self.viewer, content)
            return _steps(cleaned)

        return work, finish, self.scan_form.layer

    def _grid(self, scan: pa.Scan) -> pa.Grid | None:
        grid, whole = self.grid_form.grid(), self.scan_form.scan
        if grid and grid.z and whole and scan.geometry != whole.geometry:
            # One rotation sees a volume from the side.
            return pa.Grid(grid.x, grid.z)
        return grid

    def _suggest_grid(self) -> pa.Grid | None:
        with suppress(pa.InputError):
            scan = self.scan_form.corrected()
            if self._last_grid and self._last_grid[:2] == (self.scan_form.scan, scan.geometry):
                return self._last_grid[2]
            return default_grid(scan)
        return None

    def _judge_methods(self) -> None:
        scan, layout, layer = self.scan_form.scan, None, self.scan_form.layer
        if scan is not self._judged:
            self._judged = scan
            self.method_form.suggest(None if layer is None else layer.metadata.get("method"))
        if scan is not None:
            layout = place(scan.geometry, scan.dead_channels)
            # What is still being typed leaves the verdict to the scan alone.
            with suppress(pa.InputError):
                scan = self.scan_form.corrected()
                layout = place(scan.geometry, scan.dead_channels)
                if grid := self._grid(scan):
                    layout = place_on(scan.geometry, scan.dead_channels, grid)[0]
        self.method_form.judge_by(layout)

    def _unit_notes(self) -> Iterator[str]:
        for layer in self.viewer.layers:
            if not has_lengths(layer):
                yield f"The scale bar is in mm, but cannot say so: {layer.name!r} has no units."
                return


def _outcome(scan: pa.Scan, image: pa.Image) -> str:
    assumed = " (assumed)" if "speed_of_sound" in scan.assumed else ""
    return (
        f"{METHODS[image.recipe['method']].label}: {describe_shape(image.grid)} of "
        f"{MM.format(min(image.grid.spacing))}, at {scan.speed_of_sound:g} m/s{assumed}."
    )


def _meaning(image: pa.Image) -> list[str]:
    if METHODS[image.recipe["method"]].quantitative:
        return []
    return ["Not quantitative: it shows where things are, but its values are not the pressure."]


def _steps(cleaned: pa.Scan) -> list[str]:
    steps = [f"• {step['summary']}" for step in cleaned.history[-1]["steps"]]
    return steps or ["Preprocessing changed nothing."]
