"""Sliders for the speed of sound and the start time, and the button that finds the speed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QLabel, QPushButton, QSlider

import napari_photoacoustic as pa

from ..analysis.focusing import USUAL_SPEEDS, Focus
from ..model import units
from ..model.options import Options, option
from .fields import Number
from .focus_preview import FocusPreview
from .forms import OptionsForm, side_by_side
from .jobs import Job
from .live import LiveResult
from .panel import Finish, Work
from .plots import Plot
from .scan_form import ScanForm
from .selection import Selection, frame_shown
from .shown import WhileShown
from .text import tooltip

_STEPS = 400
_PREVIEW_NOTE = "A quick preview of one frame. Click Reconstruct for the full image."


@dataclass(frozen=True, kw_only=True)
class FocusOptions(Options):
    speeds: tuple[float | None, float | None] = option(
        (1400.0, 1600.0),
        label="Speeds",
        help="The range of the slider. If you change it, the search keeps to it too.",
        unit=units.METRES_PER_SECOND,
        minimum=1e-9,
    )


class FieldSlider(QSlider):
    """A second control for a typed number, which stays the one that counts."""

    moved = Signal()

    def __init__(self, field: Number, unit: units.Unit) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, _STEPS)
        self._field, self._unit, self._ends = field, unit, (0.0, 1.0)
        self.readout = QLabel()
        self.readout.setFixedWidth(self.fontMetrics().horizontalAdvance("00000.00 m/s"))
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.valueChanged.connect(self._write)
        field.widget.changed.connect(self._follow)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        # The wheel is for scrolling the dock.
        if event is not None:
            event.ignore()

    def span(self, low: float, high: float) -> None:
        self._ends = low, high
        self._follow()

    def put(self, value: float) -> None:
        self._field.widget.value = f"{self._unit.from_si(value):.6g}"
        self.moved.emit()

    def _write(self, step: int) -> None:
        low, high = self._ends
        self.put(low + (high - low) * step / _STEPS)

    def _follow(self) -> None:
        with suppress(pa.InputError):
            value, (low, high) = self._field.get() or 0.0, self._ends
            self.readout.setText(f"{self._unit.from_si(value):.5g} {self._unit.symbol}")
            self.blockSignals(True)
            self.setValue(round(_STEPS * min(max((value - low) / (high - low), 0), 1)))
            self.blockSignals(False)


class FocusForm(WhileShown):
    """``grids`` returns the grid that the user has set, and the one to preview on."""

    said = Signal(str)

    def __init__(
        self,
        viewer: ViewerModel,
        scan_form: ScanForm,
        cleaning: OptionsForm,
        grids: Callable[[], tuple[pa.Grid | None, pa.Grid | None]],
    ) -> None:
        super().__init__(viewer)
        self._form, self._cleaning, self._grids = scan_form, cleaning, grids
        self._scan: pa.Scan | None = None
        self._previewed: object = None
        # The range as the dock itself last set it. Only one that the user typed binds the search.
        self._offered: object = None
        self.preview = FocusPreview(viewer, self)
        self.speed = FieldSlider(scan_form.fields["speed_of_sound"], units.METRES_PER_SECOND)
        self.start = FieldSlider(scan_form.fields["start_time"], units.MICROSECOND)
        self.find_button = QPushButton("Find the speed")
        self.find_button.setToolTip(tooltip("Search for the speed that gives the sharpest image."))
        self.range_form = OptionsForm(FocusOptions)
        self.plot: Plot | None = None
        for label, slider, help in (
            ("Speed of sound", self.speed, "Drag until edges are single and sharp."),
            ("Start time", self.start, "Drag if small things stay rings at every speed."),
        ):
            self.add_row(label, side_by_side(slider, slider.readout), help)
            slider.moved.connect(self._preview)
        self.rows.addRow(self.find_button)
        self.preview.worker.refused.connect(self.said)
        self.range_form.fields["speeds"].widget.changed.connect(self._span_speeds)
        scan_form.choice.widget.changed.connect(self.refresh)
        self._span_speeds()

    def refresh(self) -> None:
        """Start afresh if another scan has been chosen."""
        scan = self._form.scan
        self.setEnabled(scan is not None)
        if scan is self._scan:
            return
        self._scan = scan
        self.preview.worker.cancel()
        if self.plot is not None:
            self.plot.hide()
        if scan is not None:
            reach = _STEPS / 4 / scan.sampling_rate
            self.start.span(scan.start_time - reach, scan.start_time + reach)
            self._offer_range(scan.speed_of_sound)

    def redraw(self) -> None:
        if self.preview.active and self._position() != self._previewed:
            self._preview()

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        selection, grid = self._selection(), self._grids()[0]
        speeds = None if self._speeds() == self._offered else self._speeds()

        def work(job: Job) -> Focus:
            return pa.focus(selection.cleaned(job.report), speeds, grid, progress=job.report)

        def finish(found: Focus, _: LiveResult) -> list[str]:
            if selection.source is not self._form.scan:
                return [
                    f"The scan that was searched is sharpest at {found.speed_of_sound:.1f} m/s."
                ]
            self._show_curve(found)
            if not found.clear:
                return ["The speed is left as it was."]
            if speeds is None:
                self._offer_range(found.speed_of_sound)
            self.speed.put(round(found.speed_of_sound, 1))
            return [f"Sharpest at {found.speed_of_sound:.1f} m/s.", _PREVIEW_NOTE]

        return work, finish, self._form.layer

    def _offer_range(self, speed: float) -> None:
        """Let the slider reach ``speed``. In an unusual medium, the search keeps near it too."""
        near = FocusOptions().speeds if 1400 < speed < 1600 else (0.9 * speed, 1.1 * speed)
        self.range_form.fields["speeds"].set(near)
        self._offered = self._speeds() if USUAL_SPEEDS[0] < speed < USUAL_SPEEDS[1] else None

    def _show_curve(self, found: Focus) -> None:
        if self.plot is None:
            self.plot = Plot()
            self.plot.setMinimumHeight(170)
            self.rows.addRow(self.plot)
        curves = {"": (found.speeds, found.sharpness)}
        self.plot.show_curves(curves, "Speed of sound (m/s)", "Sharpness")
        self.plot.mark(found.speed_of_sound if found.clear else None)
        self.plot.setToolTip(tooltip(found.measure))
        self.plot.show()

    def _position(self) -> object:
        return frame_shown(self.viewer, self._form), self.preview.slice()

    def _selection(self) -> Selection:
        return Selection.read(self.viewer, self._form, self._cleaning)

    def _speeds(self) -> tuple[float, float]:
        low, high = FocusOptions(**self.range_form.values()).speeds
        if low is None or high is None:
            raise pa.InputError("Give both ends of the range of speeds.")
        return low, high

    def _span_speeds(self) -> None:
        with suppress(pa.InputError):
            self.speed.span(*self._speeds())

    def _preview(self) -> None:
        try:
            selection = self._selection()
            self.preview.request(selection, self._grids()[1])
        except pa.InputError as error:
            self.said.emit(str(error))
            return
        self._previewed = self._position()
        self.said.emit(_PREVIEW_NOTE)
