"""Choosing a scan, and correcting what its file says."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QLabel

from ....model import units
from ....model.errors import InputError
from ....model.geometry.detectors import RotatingLines
from ....model.geometry.layout import place
from ....model.options import Options, option
from ....model.parameters import TUNED, Parameter
from ....model.scan import Scan
from ....model.waves import USUAL_SLICE_THICKNESS, waves_of
from ...viewer.record import record_of, scan_of, update_record
from ...widgets.fields import LayerChoice
from ...widgets.forms import OptionsForm, Rows, fold
from ...widgets.text import plain_label
from ...widgets.wave_choice import WAVES_HELP, WAVES_LABEL, wave_choice

NO_SCAN = (
    "No scan is open. Drop an iThera, PATATO or IPASC file on napari, or use File > Open Sample. "
    "A bare .npy or .mat array needs a geometry: import it, or use `photoacoustic view`."
)


@dataclass(frozen=True, kw_only=True)
class RotationOptions(Options):
    rotation: int | None = option(
        None,
        help="Give one, from 0, for its projection image: the object's integral along the lines.",
        unset="all",
    )


def _row(parameter: Parameter) -> Parameter:
    """Return a parameter as a scan has it: only one without a fallback may be left empty."""
    empty = "2D waves" if parameter.name == "slice_thickness" else "none"
    unset = empty if parameter.fallback is None else ""
    return replace(parameter, default=parameter.fallback, unset=unset)


class ScanForm(OptionsForm):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__([*map(_row, TUNED.values()), *RotationOptions.specs()])
        self.choice = LayerChoice(viewer, scan_of)
        self.description = plain_label()
        self.assumption = QLabel("Assumed: the file states no speed of sound.")
        self.assumption.setStyleSheet("color: #d9a400;")
        self.rows.insertRow(0, self.description)
        self.rows.insertRow(2, self.assumption)
        self.waves = wave_choice()
        self.add_row(WAVES_LABEL, self.waves.widget.native, WAVES_HELP)
        self.question = plain_label("The file does not say. Was it measured, or simulated in 2D?")
        self.question.setStyleSheet("color: #d9a400;")
        self.rows.addRow(self.question)
        advanced, thickness = Rows(), self.fields["slice_thickness"].widget.native
        caption = self.rows.labelForField(thickness)
        self.rows.takeRow(thickness)
        advanced.rows.addRow(caption, thickness)
        self._advanced = fold("Advanced", advanced)
        self.rows.addRow(self._advanced)
        self.scan: Scan | None = None
        self._corrected: tuple[object, Scan] | None = None
        self.choice.widget.changed.connect(self._load)
        self.fields["speed_of_sound"].widget.changed.connect(self._flag_assumption)
        # Only the slice thickness is stored. The choice of waves sets or clears it.
        self.waves.widget.changed.connect(self._write_waves)
        self.waves.widget.native.activated.connect(lambda _: self._answer())
        self.fields["slice_thickness"].widget.changed.connect(self._show_waves)
        self._select_newest(self.choice.values)
        self._describe()

    @property
    def layer(self) -> Layer | None:
        return self.choice.get()

    @property
    def rotation(self) -> int | None:
        return self.fields["rotation"].get()

    @property
    def waves_assumed(self) -> bool:
        """Whether the scan is taken as measured only because nobody has said otherwise."""
        unasked = self.layer is not None and record_of(self.layer).waves_assumed
        return unasked and not self.fields["slice_thickness"].edited

    def correct(self, parameters: Mapping[str, float | None], rotation: int | None) -> None:
        """Enter values as the user would."""
        turns = self.scan is not None and isinstance(self.scan.geometry, RotatingLines)
        for name, value in {**parameters, "rotation": rotation if turns else None}.items():
            self.fields[name].revise(value)

    def refresh(self) -> None:
        """Follow the viewer's layers, and turn to a scan that has just been opened."""
        known = self.choice.values
        self.choice.refresh()
        self._select_newest([layer for layer in self.choice.values if layer not in known])
        self._show_waves()

    def corrected(self) -> Scan:
        """Return the scan with the user's changes. An untouched assumption stays one."""
        if self.scan is None:
            raise InputError(NO_SCAN)
        changes, rotation = self.changes(), self.rotation
        # Making a scan checks all its signals, and this is asked at every change of the layers.
        if self._corrected is None or self._corrected[0] != (changes, rotation):
            scan = self.scan.replace(**changes) if changes else self.scan
            scan = scan if rotation is None else scan.rotation(rotation)
            self._corrected = (changes, rotation), scan
        return self._corrected[1]

    def changes(self) -> dict[str, Any]:
        """Return the keywords of `Scan.replace` for what the user has changed."""
        edited = {name: field.get() for name, field in self.fields.items() if field.edited}
        return {name: value for name, value in edited.items() if name != "rotation"}

    def _select_newest(self, candidates: list[Layer]) -> None:
        # A preprocessed sinogram is only for viewing. As the input it would be filtered twice.
        if opened := [layer for layer in candidates if not record_of(layer).preprocessed]:
            self.choice.set(opened[-1])
        self._load()

    def _load(self) -> None:
        scan = None if self.layer is None else scan_of(self.layer)
        if scan is self.scan:
            return
        self.scan, self._corrected = scan, None
        if scan is not None:
            for name, field in self.fields.items():
                field.set(None if name == "rotation" else getattr(scan, name))
        self._describe()

    def _describe(self) -> None:
        self._flag_assumption()
        scan = self.scan
        turns = scan is not None and isinstance(scan.geometry, RotatingLines)
        self.show_row(self.fields["rotation"].widget.native, turns)
        has_choice = scan is not None and waves_of(scan) is not None
        self._advanced.setVisible(has_choice)
        self.show_row(self.waves.widget.native, has_choice)
        self._show_waves()
        if scan is None:
            self.description.setText(NO_SCAN)
            return
        rate = units.MHZ.format(scan.sampling_rate)
        self.description.setText(
            f"{place(scan.geometry).describe()}, {scan.signals.shape[-1]} samples at {rate}"
            + (" (assumed)" if "sampling_rate" in scan.assumed else "")
        )

    def _answer(self) -> None:
        if self.layer is not None and self.waves.get() == "3d":
            update_record(self.layer, waves_assumed=False)
        self._show_waves()

    def _write_waves(self) -> None:
        own = None if self.scan is None else self.scan.slice_thickness
        measured = self.waves.get() == "3d"
        self.fields["slice_thickness"].revise(own or USUAL_SLICE_THICKNESS if measured else None)

    def _show_waves(self) -> None:
        with suppress(InputError), self.waves.widget.changed.blocked():
            self.waves.set("2d" if self.fields["slice_thickness"].get() is None else "3d")
        self.question.setVisible(self.waves_assumed)

    def _flag_assumption(self) -> None:
        assumed = self.scan is not None and "speed_of_sound" in self.scan.assumed
        self.assumption.setVisible(assumed and not self.fields["speed_of_sound"].edited)
