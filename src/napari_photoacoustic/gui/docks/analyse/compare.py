"""Methods side by side."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QCheckBox

from ....analysis.compare import compare
from ....analysis.comparison import GAIN, LEFT_OUT_ERROR, Comparison, resampled
from ....analysis.export import Table
from ....analysis.vendor import has_vendor_band
from ....methods.default_grid import default_grid
from ....model.errors import InputError
from ....model.grid import Grid
from ....model.image import Image
from ....model.progress import subprogress
from ....model.waves import waves_of
from ...viewer import lineage
from ...viewer.coordinates import current_frame
from ...viewer.layers import as_image, has_lengths, y_direction
from ...viewer.provenance import latest_settings, provenance_of, true_image
from ...viewer.record import (
    Direction,
    LayerData,
    image_of,
    layer_id,
    record_of,
    scan_id,
    scan_of,
)
from ...viewer.results import LiveResult
from ...widgets.fields import Choice, LayerChoice
from ...widgets.forms import Rows, side_by_side
from ...widgets.panel import Finish
from ...widgets.table import TableView
from ...widgets.worker import Job, Work
from . import result_layers, state
from .compare_form import CompareForm
from .line_profile import ProfileView
from .result_layers import Gallery, frame_words, show_alone, show_colour_bar
from .section import Section, button, chosen, follow_newest, is_picture
from .state import Made

_NONE = [("None", None)]
_Outcome = tuple[Comparison, dict[str, list[LayerData]], list[str]]


class CompareSection(Section):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer, "Compare")
        self.comparison: Comparison | None = None
        self.gallery = Gallery(self.viewer, "compare")
        self._y_axis: Direction = "up"
        self._judged: Layer | None = None
        self._notes: list[str] = []
        self._differences: list[LayerData] = []
        self._name, self._owner = "", ""
        self._layer_ids: dict[str, str] = {}
        self.scan = LayerChoice(self.viewer, scan_of)
        self.form = CompareForm(self.viewer)
        self.reference = LayerChoice(self.viewer, _may_be_reference, _NONE)
        heading, scoring = Rows(), Rows()
        heading.add_row(
            "Scan",
            self.scan.widget.native,
            "It is compared with its settings, cleaning and grid, as Reconstruct shows them.",
        )
        scoring.add_row(
            "Reference",
            self.reference.widget.native,
            "What the errors are measured against: an image or, after a run, one of its results.",
        )
        self.leave_out = QCheckBox()
        scoring.add_row(
            "Leave out detectors",
            self.leave_out,
            "Also run each without every fourth detector, and score how well it predicts their "
            "signals. This needs no reference. The images shown are from all detectors.",
        )

        self.view = Choice(
            [("Results", "results"), ("Differences", "differences"), ("Line profile", "line")]
        )
        self.table = TableView()
        self.profile = ProfileView(self.viewer, self._export_profiles)
        self.export_button = button("Save table…", "Write the table as CSV.", self._export)
        self.picture_button = button("Save picture…", "Write the results as a PNG.", self._picture)
        self._results = Rows()
        self._results.add_row("Show", self.view.widget.native, "What the canvas shows.")
        self._scores = Rows()
        self._scores.rows.addRow(self.table)
        self._scores.rows.addRow(side_by_side(self.export_button, self.picture_button))
        self._results.rows.addRow(self._scores)
        self._results.rows.addRow(self.profile)
        for widget in (heading, self.form):
            self.add(widget)
        self.add(self.form.options, "Options")
        self.add(scoring)
        self.add(self.origin)
        self.add(self._results)
        self._scoring = scoring
        self._results.hide()
        self.profile.hide()

        if opened := [layer for layer in self.scan.values if _is_raw(layer)]:
            self.scan.set(opened[-1])
        self._shared: Layer | None = None
        self._follow_docks()
        lineage.changes(self.viewer).connect(self._follow_docks)
        self.scan.widget.changed.connect(self._judge)
        self.scan.widget.native.activated.connect(
            lambda _: lineage.choose_scan(self.viewer, self.scan.get())
        )
        # Only the user's own choice scores again, not one that follows the layers.
        self.reference.widget.native.activated.connect(lambda _: self.rescore())
        self.view.widget.changed.connect(self._show)
        for choice in (self.scan, self.reference):
            choice.widget.changed.connect(self.follow_results)

    def controls(self) -> dict[str, Any]:
        scoring = {"reference": self.reference, "leave_out": self.leave_out}
        return {"scan": self.scan, **self.form.controls(), **scoring, "view": self.view}

    def choose(self, choices: Mapping[str, Any]) -> list[str]:
        for name in choices.get("options", ()):
            self.form.form_of(name)
        # A result can be the reference of the run that makes it.
        if (
            isinstance(label := choices.get("reference"), str)
            and label not in self.reference.values
        ):
            self.reference.fixed = [*self.reference.fixed, (f"Result: {label}", label)]
            self.reference.refresh()
        return super().choose(choices)

    def follow_results(self) -> None:
        made = self.latest if self.is_of_chosen("scan") else None
        against = made and made.choices["reference"]

        def wording(scan: str, reference: str = repr(against) if against else "") -> str:
            return f"Of {scan}" + f", against {reference}" * bool(reference) + "."

        self.show_origin(made, wording)
        self._results.setVisible(made is not None)
        current = made is not None and not self.why_stale()
        for each in (self.export_button, self.picture_button, self.profile.export_button):
            each.setEnabled(current)

    def why_stale(self) -> str:
        if self.latest is not None and not self.is_of_chosen("reference"):
            return super().why_stale() or "The scores are against another reference."
        return super().why_stale()

    def repeat(self, key: str | None = None) -> None:
        if key is None and self.latest is not None and not self.busy:
            # The reference stays as it is chosen now.
            self.choose({k: v for k, v in self.latest.choices.items() if k != "reference"})
            self.run()
        else:
            super().repeat(key)

    def _with_reference(self, made: Made, reference: Layer | str | None) -> Made:
        """Return what a comparison is made from, once it is scored against ``reference``."""
        given = [reference] if isinstance(reference, Layer) else []
        sources = made.inputs.sources[:1] + lineage.snapshot(self.viewer, *given).sources
        return Made(lineage.Inputs(sources), made.choices | {"reference": state.plain(reference)})

    def follow_layers(self) -> None:
        follow_newest(self.scan, _is_raw)
        self.reference.refresh()
        self._judge()

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        sinogram = chosen(self.scan, "No scan is open. Open a file, or use File > Open Sample.")
        settings, request = latest_settings(self.viewer, sinogram), self.form.request()
        reference, warm_up = self.reference.get(), self.form.warm_up.isChecked()
        leave_out = self.leave_out.isChecked()
        y_axis = y_direction(settings.scan.geometry)
        provenance = provenance_of(sinogram, settings.rotation)
        of_scan = lineage.snapshot(self.viewer, sinogram, ignoring=("method", "options"))
        made = self._with_reference(self.made_from(of_scan), reference)

        def work(job: Job) -> _Outcome:
            scan = settings.preprocessed(subprogress(job.report, 0, 0.05))
            truth = as_image(reference) if isinstance(reference, Layer) else None
            grid = settings.grid or (truth.grid if truth else default_grid(scan, every_frame=True))
            against, notes = _on_grid(truth, grid) if truth else (None, [])
            compared = compare(
                scan,
                request.methods,
                grid,
                options=request.options,
                sweep=request.sweep,
                reference=against,
                leave_out=leave_out,
                warm_up=warm_up,
                progress=subprogress(job.report, 0.05, 0.98),
            )
            if isinstance(reference, str) and reference in compared.images:
                compared = compared.against(reference, progress=subprogress(job.report, 0.98, 1))
            contents = {"results": result_layers.results(compared, y_axis, provenance)}
            return compared, contents | _scored_layers(compared, y_axis), notes

        def finish(outcome: _Outcome, live: LiveResult) -> list[str]:
            self._y_axis, self._owner = y_axis, str(scan_id(sinogram))
            self._name = lineage.scan_name(self.viewer, sinogram)
            self._notes = [settings.describe(on_reference=isinstance(reference, Layer))]
            scored = outcome[0].reference is not None
            return self._finish_with(
                made if scored else self._with_reference(made, None), outcome, live
            )

        return work, finish, sinogram

    def rescore(self) -> None:
        """Score the same results against the reference that is chosen now."""
        if self.latest and self.is_of_chosen("scan") and self.comparison and self.comparison.images:
            self.start(partial(self._prepare_scoring, self.comparison, self.latest))

    def _prepare_scoring(
        self, earlier: Comparison, made: Made
    ) -> tuple[Work, Finish, Layer | None]:
        reference, y_axis = self.reference.get(), self._y_axis
        made = self._with_reference(made, reference)
        grid = next(iter(earlier.images.values())).grid

        def work(job: Job) -> _Outcome:
            against, notes = reference, list[str]()
            if isinstance(reference, Layer):
                against, notes = _on_grid(as_image(reference), grid)
            compared = earlier.against(against, progress=job.report)
            return compared, _scored_layers(compared, y_axis), notes

        return work, partial(self._finish_with, made), None

    def _finish_with(self, made: Made, outcome: _Outcome, _: LiveResult) -> list[str]:
        compared, contents, notes = outcome
        self.comparison = compared
        for content in (each for group in contents.values() for each in group):
            content[1]["name"] += f" · {self._name}"
        self._differences = contents.pop("differences")
        self.gallery.replace("differences", [])
        added = self.gallery.replace("reference", contents["reference"], made.inputs, self._owner)
        if added:
            self._layer_ids[result_layers.REFERENCE] = layer_id(added[0])
        if "results" in contents:
            of_scan = lineage.Inputs(made.inputs.sources[:1])
            added = self.gallery.replace("results", contents["results"], of_scan, self._owner)
            self._layer_ids |= dict(zip(compared.images, map(layer_id, added), strict=True))
        self._link([*self.gallery.layers("results"), *self.gallery.layers("reference")])
        usable = [each.label for each in compared.results if each.image and each.quantitative]
        self.reference.fixed = [*_NONE, *((f"Result: {label}", label) for label in usable)]
        self.reference.refresh()
        self.table.show_table(_compact(compared.table), _hidden(compared))
        if "results" in contents or compared.reference is None:
            with self.view.widget.changed.blocked():
                self.view.set("results")
        self.remember(made)
        self._show()
        return [*_failures(compared), *_shares(compared), *self._notes, *notes, *compared.remarks]

    def _link(self, shown: list[Layer]) -> None:
        if len(alike := result_layers.on_true_scale(shown)) > 1:
            low, high = zip(*(layer.contrast_limits_range for layer in alike), strict=True)
            limits = alike[0].contrast_limits
            for layer in alike:
                layer.contrast_limits_range, layer.contrast_limits = (min(low), max(high)), limits
            self.viewer.layers.link_layers(alike, ("contrast_limits", "gamma"))

    def _shown_results(self) -> list[Layer]:
        return [*self.gallery.layers("reference"), *self.gallery.layers("results")]

    def _show(self) -> None:
        view, results = self.view.get(), self._shown_results()
        if self.comparison is None or self.latest is None:
            return
        self._scores.setVisible(view != "line")
        self.profile.setVisible(view == "line")
        if self.is_of_chosen("scan"):
            self.reveal(self.origin if view == "line" else self._scoring)
        self.profile.put_away()
        if view == "line" and results:
            self.viewer.dims.ndisplay = 2
            show_alone(self.viewer, results[0])
            self.profile.draw_on(self.comparison, self.gallery.layers("results") or results)
        elif view == "differences" and self._differences:
            if not self.gallery.layers("differences"):
                made_from = self.latest.inputs, self._owner
                self._link(self.gallery.replace("differences", self._differences, *made_from))
            shown = self.gallery.layers("differences")
            show_colour_bar(shown[-1])
            self.gallery.show(shown)
        else:
            self.gallery.show(results)
            if view == "differences":
                self.say(["Differences need a reference, and another result on its scale."])

    def _follow_docks(self) -> None:
        """Turn to the scan that another dock has chosen, and judge the methods by its settings."""
        shared = lineage.chosen_scan(self.viewer)
        if shared is not self._shared and shared in self.scan.values:
            self._shared = shared
            self.scan.set(shared)
        self._judge()

    def _judge(self) -> None:
        sinogram = self.scan.get()
        scan = None if sinogram is None else scan_of(sinogram)
        # While a setting is being typed it may be invalid. A run then says so.
        with suppress(InputError):
            scan = scan and latest_settings(self.viewer, sinogram).scan
        self.form.judge_by(scan)
        if sinogram is not self._judged:
            self._judged = sinogram
            if scan is not None:
                # Summed as they are, 3D waves show an absorber's slopes and leave its middle dark.
                self.form.prefer_vendor(waves_of(scan) != "2d" and has_vendor_band(scan))
            truth = None if sinogram is None else true_image(self.viewer, sinogram)
            self.reference.set(truth if truth in self.reference.values else None)

    def _export(self) -> None:
        table = self.comparison.table if self.comparison else None
        self.export(table, f"{self._name} comparison.csv")

    def _export_profiles(self, table: Table | None) -> None:
        self.export(table, f"{self._name} profiles.csv")

    def _picture(self) -> None:
        if (compared := self.comparison) is None:
            return
        results = self.gallery.layers("results")
        image = image_of(results[0]) if results else None
        frame = current_frame(self.viewer, results[0], image) if image else None
        contrast = {
            label: (layer.contrast_limits[0], layer.contrast_limits[1], layer.gamma)
            for label, known in self._layer_ids.items()
            if (layer := lineage.layer_with_id(self.viewer, known)) is not None
        }
        write = partial(compared.write_picture, frame=frame, overwrite=True, contrast=contrast)
        shown = frame_words(image, frame) if image and frame else ""
        self.save(f"{self._name} comparison{shown}.png", write)


def _is_raw(sinogram: Layer) -> bool:
    return not record_of(sinogram).preprocessed


def _may_be_reference(layer: Layer) -> bool:
    return is_picture(layer) and has_lengths(layer) and not record_of(layer).group


def _on_grid(image: Image, grid: Grid) -> tuple[Image, list[str]]:
    fitted = resampled(image, grid)
    return fitted, [] if fitted is image else ["The reference is interpolated to the same grid."]


def _scored_layers(compared: Comparison, y_axis: Direction) -> dict[str, list[LayerData]]:
    return {
        "reference": result_layers.reference(compared, y_axis),
        "differences": result_layers.differences(compared, y_axis),
    }


def _failures(compared: Comparison) -> Iterator[str]:
    for each in compared.results:
        if each.failure:
            yield f"{each.label} failed: {each.failure}"
        elif each.prediction and each.prediction.failure:
            yield f"{each.label} has no left-out error: {each.prediction.failure.rstrip('.')}."


def _shares(compared: Comparison) -> Iterator[str]:
    for each in compared.results:
        if each.explained is not None and not compared.left_out:
            yield f"{each.label} explains {each.explained:.1%} of the signals."


def _compact(table: Table) -> Table:
    """Drop the column of notes, and show a short form of each in the empty error cell."""
    rows = []
    for label, time, error, psnr, ssim, note, *more in table.rows:
        short = str(note).partition(":")[0].partition(";")[0].replace("on another", "other")
        if LEFT_OUT_ERROR in table.header and more[0] is None:
            more[0] = "failed" if short == "failed" else "none"
        if short == "no left-out error" or short.startswith("explains"):
            short = ""
        rows.append((label, time, short or error, psnr, ssim, *more))
    return Table(tuple(title for title in table.header if title != "Note"), tuple(rows))


def _hidden(compared: Comparison) -> list[str]:
    """Return the columns that would push the left-out error out of a narrow dock."""
    if not compared.left_out:
        return []
    return [GAIN, "PSNR (dB)", "SSIM", *["Relative error"] * (compared.reference is None)]
