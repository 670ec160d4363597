"""Choosing a scan, and correcting what its file says."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ....model import units
from ....model.errors import InputError
from ....model.geometry.detectors import RotatingLines
from ....model.geometry.element import Element
from ....model.geometry.layout import place
from ....model.geometry.surfaces import Round
from ....model.options import Options, option
from ....model.parameters import Parameter
from ....model.scan import Scan
from ....model.waves import USUAL_SLICE_THICKNESS, waves_of
from ...viewer import lineage
from ...viewer.record import record_of, scan_of
from ...viewer.scan_settings import ADJUSTED, ScanSettings
from ...viewer.settings import (
    change_settings,
    corrected_scan,
    set_settings,
    settings_of,
    suited_to_waves,
    waves_assumed,
)
from ...widgets.controls import button
from ...widgets.fields import LayerChoice
from ...widgets.forms import OptionsForm, Rows, fold
from ...widgets.text import plain_label, tooltip, warning_label
from ...widgets.wave_choice import WAVES_HELP, WAVES_LABEL, wave_choice
from ..importing.element_form import ElementForm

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
    fields_shown: tuple[str, ...] = ("parameters", "geometry", "element", "tissue", "rotation")

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__([*map(_row, ADJUSTED.values()), *RotationOptions.specs()])
        self._viewer = viewer
        self.scan: Scan | None = None
        self.choice = LayerChoice(viewer, scan_of)
        self.description = plain_label()
        self.assumption = warning_label("Assumed: the file states no speed of sound.")
        self.rows.insertRow(0, self.description)
        self.rows.insertRow(2, self.assumption)
        self.waves = wave_choice()
        self.add_row(WAVES_LABEL, self.waves.widget.native, WAVES_HELP)
        self.question = warning_label("The file does not say. Was it measured, or simulated in 2D?")
        self.rows.addRow(self.question)
        self._advanced, thickness = Rows(), self.fields["slice_thickness"].widget.native
        caption = self.rows.labelForField(thickness)
        self.rows.takeRow(thickness)
        self.element = ElementForm()
        self.reset_button = button("Return to the file's values", self._reset)
        self.reset_button.setToolTip(tooltip("Of the speed, timing, phase, detectors and tissue."))
        self._advanced.rows.addRow(caption, thickness)
        self._advanced.rows.addRow(self.element)
        self._advanced.rows.addRow(self.reset_button)
        self.rows.addRow(fold("Advanced", self._advanced))
        self.element.changed.connect(self.announce)
        # Only the slice thickness is stored. The choice of waves sets or clears it.
        self.waves.widget.changed.connect(self._write_waves)
        self.waves.widget.native.activated.connect(self._answer)
        self.fields["slice_thickness"].widget.changed.connect(self._show_waves)
        opened = [layer for layer in self.choice.values if not record_of(layer).preprocessed]
        if opened and lineage.chosen_scan(viewer) is None:
            lineage.choose_scan(viewer, opened[-1])
        self.refresh()
        self.choice.widget.changed.connect(self._share_choice)

    @property
    def layer(self) -> Layer | None:
        return self.choice.get()

    @property
    def settings(self) -> ScanSettings:
        return ScanSettings() if self.layer is None else settings_of(self.layer)

    @property
    def rotation(self) -> int | None:
        return self.fields["rotation"].get()

    @property
    def waves_assumed(self) -> bool:
        """Whether the scan is taken as measured only because nobody has said otherwise."""
        return self.layer is not None and waves_assumed(self.layer, self.settings)

    def refresh(self) -> None:
        """Follow the viewer's layers, and turn to the scan that was last chosen or opened."""
        self.choice.refresh()
        if (chosen := lineage.chosen_scan(self._viewer)) in self.choice.values:
            self.choice.set(chosen)
        self._flag_assumption()
        self._show_waves()

    def show_settings(self, settings: ScanSettings, sinogram: Layer | None) -> None:
        self.scan = scan = None if sinogram is None else scan_of(sinogram)
        if scan is not None:
            for name in ADJUSTED:
                self.fields[name].set(getattr(scan, name))
                self.fields[name].revise(settings.parameters.get(name, getattr(scan, name)))
            self.fields["rotation"].set(settings.rotation)
            is_own = settings.element == scan.element
            self.element.set(None if is_own else settings.element or Element())
        self._describe(settings)

    def entered(self, settings: ScanSettings) -> ScanSettings:
        if self.scan is None:
            raise InputError(NO_SCAN)
        if blanks := self.element.blanks():
            raise InputError(f"Give the focused element's {' and '.join(blanks)}.")
        parameters = {}
        for name in ADJUSTED:
            value = self.fields[name].get()
            # A value that confirms the file's is no longer an assumption.
            if self.fields[name].edited or settings.parameters.get(name, "none") == value:
                parameters[name] = value
        typed = self.element.get()
        element = self.scan.element if typed is None else typed if typed.as_dict() else None
        return replace(settings, parameters=parameters, element=element, rotation=self.rotation)

    def corrected(self) -> Scan:
        """Return the scan with its settings. Raise `InputError` while a field is invalid."""
        self.entered(self.settings)
        assert self.layer is not None
        return corrected_scan(self.layer)

    def changes(self) -> dict[str, Any]:
        """Return the keywords of `Scan.replace` for what the user has changed."""
        settings = self.entered(self.settings)
        assert self.scan is not None
        return settings.changes_to(self.scan)

    def _share_choice(self) -> None:
        if self.layer is not None:
            lineage.choose_scan(self._viewer, self.layer)

    def _reset(self) -> None:
        if self.layer is not None and self.scan is not None:
            own = {"element": self.scan.element, "tissue": self.scan.tissue}
            change_settings(self.layer, parameters={}, geometry=None, **own)

    def _describe(self, settings: ScanSettings) -> None:
        self._flag_assumption()
        scan = self.scan
        turns = scan is not None and isinstance(scan.geometry, RotatingLines)
        self.show_row(self.fields["rotation"].widget.native, turns)
        has_choice = scan is not None and waves_of(scan) is not None
        self._advanced.show_row(self.fields["slice_thickness"].widget.native, has_choice)
        self.show_row(self.waves.widget.native, has_choice)
        self._show_waves()
        if scan is None:
            self.description.setText(NO_SCAN)
            return
        rate = units.MHZ.format(scan.sampling_rate)
        lines = [
            f"{place(scan.geometry).describe()}, {scan.signals.shape[-1]} samples at {rate}"
            + (" (assumed)" if "sampling_rate" in scan.assumed else "")
        ]
        if settings.geometry is not None:
            shape = place(settings.geometry).shape
            radius = units.MM.format(shape.radius) if isinstance(shape, Round) else ""
            lines.append(f"The radius is corrected to {radius}." if radius else "They are moved.")
        if settings.tissue is not None:
            lines.append("It has a tissue, so this speed is the one outside it.")
        self.description.setText("\n".join(lines))

    def _answer(self, *_: object) -> None:
        if self.layer is not None and self.scan is not None and self.waves_assumed:
            stated = {**self.settings.parameters, "slice_thickness": self.scan.slice_thickness}
            settings = replace(self.settings, parameters=stated)
            set_settings(self.layer, suited_to_waves(self.layer, settings))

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
        self.assumption.setVisible(assumed and "speed_of_sound" not in self.settings.parameters)
