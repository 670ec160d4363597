"""One detector's trace or spectrum, before and after cleaning."""

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QHideEvent
from qtpy.QtWidgets import QSpinBox

import napari_photoacoustic as pa

from ..analysis.signals import Trace, detector_trace
from ..model.units import MHZ, MICROSECOND
from .fields import Choice
from .forms import OptionsForm, side_by_side
from .jobs import Job
from .newest import Newest
from .plots import Plot
from .scan_form import ScanForm
from .selection import Selection
from .shown import WhileShown
from .text import plain_label

_DECIBELS_SHOWN = 100


class TraceView(WhileShown):
    def __init__(self, viewer: ViewerModel, scan_form: ScanForm, cleaning: OptionsForm) -> None:
        super().__init__(viewer)
        self._forms = scan_form, cleaning
        self._asked: tuple[Selection, float] | None = None
        self._scans: tuple[pa.Scan, pa.Scan] | None = None
        self.detector = QSpinBox()
        self.kind = Choice([("Trace", "trace"), ("Spectrum", "spectrum")])
        self.plot, self.note = Plot(), plain_label()
        self.plot.setMinimumHeight(220)
        controls = side_by_side(self.detector, self.kind.widget.native)
        self.add_row("Detector", controls, "Counted from 0, in the frame that the viewer shows.")
        self.rows.addRow(self.plot)
        self.rows.addRow(self.note)

        self.worker = Newest(self)
        self.worker.done.connect(self._take)
        self.worker.refused.connect(self._refuse)
        self.detector.valueChanged.connect(self._draw)
        self.kind.widget.changed.connect(self._draw)
        for field in (scan_form.choice, *scan_form.fields.values(), *cleaning.fields.values()):
            field.widget.changed.connect(self.outdate)

    def redraw(self) -> None:
        try:
            selection = Selection.read(self.viewer, *self._forms)
        except pa.InputError as error:
            self.worker.cancel()
            self._asked = None
            self._refuse(str(error))
            return
        if self._asked == (asked := (selection, selection.speed_and_start[1])):
            return
        self._asked = asked

        def work(job: Job) -> tuple[pa.Scan, pa.Scan]:
            # Divided by the pulse energy, the two curves could not share an axis.
            return selection.raw, selection.cleaned(job.report, pulse_energy=False)

        self.worker.request(work)

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        self.worker.cancel()
        self._asked = None

    def _take(self, scans: tuple[pa.Scan, pa.Scan]) -> None:
        self._scans = scans
        self.detector.setMaximum(scans[0].geometry.count - 1)
        self._draw()

    def _refuse(self, reason: str) -> None:
        self._scans = None
        self.plot.show_curves({}, "", "")
        self.note.setText(reason)

    def _draw(self, *_: object) -> None:
        if self._scans is None:
            return
        number = self.detector.value()
        before, after = (detector_trace(scan, number) for scan in self._scans)
        steps = self._scans[1].history[-1]["steps"]
        notes = [f"• {step['summary']}" for step in steps] or ["Cleaning changes nothing."]
        if self.kind.get() == "spectrum":
            self.plot.show_curves(_spectra(before, after), "Frequency (MHz)", "Amplitude (dB)")
        else:
            times, offset = before.times / MICROSECOND.size, float(np.median(before.values))
            # An offset far above the signal would flatten both curves.
            if abs(offset) > 3 * np.std(before.values):
                notes.insert(
                    0, f"Before is drawn without its offset of about {float(f'{offset:.3g}'):g}."
                )
            else:
                offset = 0.0
            curves = {"Before": (times, before.values - offset), "After": (times, after.values)}
            self.plot.show_curves(curves, "Time (µs)", "Signal")
        if number in self._scans[1].dead_channels:
            notes.insert(0, "This detector is dead, and is left out of the image.")
        self.note.setText("\n".join(notes))


def _spectra(before: Trace, after: Trace) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    top, floor = before.amplitudes.max() or 1.0, 10 ** (-_DECIBELS_SHOWN / 20)
    return {
        name: (
            trace.frequencies[1:] / MHZ.size,
            20 * np.log10(np.maximum(trace.amplitudes[1:] / top, floor)),
        )
        for name, trace in (("Before", before), ("After", after))
    }
