"""One control for each kind of option. Each has a ``widget``, and gets and sets SI values."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from magicgui.widgets import CheckBox, ComboBox, Container, Label, LineEdit, Widget
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.layers import Layer
from napari.utils.naming import inc_name_count
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QComboBox

from ...model.errors import InputError
from ...model.image import Image
from ...model.options import OptionSpec
from ..viewer.layers import as_image
from ..viewer.record import record_of, scan_of
from .text import tooltip


class Field(Protocol):
    @property
    def widget(self) -> Widget: ...

    def get(self) -> Any: ...

    def set(self, value: Any) -> None: ...


class Number:
    """A number as text: a spin box rounds 1e-6 to zero, and cannot be left empty for "auto"."""

    def __init__(self, spec: OptionSpec, unset: str) -> None:
        self._spec, self._unset = spec, unset
        self.widget = LineEdit()
        self.widget.native.setPlaceholderText(unset)
        self.widget.native.setMinimumWidth(50)
        self._value: float | None = None
        self._original: float | None = None
        self._text = self._baseline = ""

    @property
    def edited(self) -> bool:
        return self.widget.value.strip() != self._baseline or self._revised

    def set(self, value: float | None) -> None:
        self._original, self._baseline = value, self._format(value)
        self.revise(value)

    def revise(self, value: float | None) -> None:
        """Set a value as if it had been typed, but without the rounding."""
        self._value, self._text = value, self._format(value)
        self.widget.value = self._text

    @property
    def _revised(self) -> bool:
        return self._text == self._baseline and self._value != self._original

    def _format(self, value: float | None) -> str:
        return "" if value is None else f"{self._spec.unit.from_si(value):.9g}"

    def get(self) -> float | None:
        spec, text = self._spec, self.widget.value.strip()
        if self._unset and text.lower() in ("", self._unset.lower()):
            return None
        # The way through the display unit and back would change the last digits.
        if text and text == self._text:
            return self._value
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            empty = f", or empty for {self._unset}" if self._unset else ""
            raise InputError(
                f"{spec.label} must be a number such as 12 or 1.5e-3{empty}; not {text!r}."
            )
        if spec.kind == "int" and number.is_integer():
            return int(text) if text.isdecimal() else int(number)
        return spec.unit.to_si(number)


class Range:
    """Two numbers. An empty side is open, and two empty sides leave the option unset."""

    def __init__(self, spec: OptionSpec) -> None:
        self._may_be_unset = bool(spec.unset)
        self.low, self.high = (Number(spec, spec.unset or "open") for _ in range(2))
        self.widget = Container(
            widgets=[self.low.widget, Label(value="to"), self.high.widget],
            layout="horizontal",
            labels=False,
        )
        self.widget.margins = (0, 0, 0, 0)

    def set(self, value: Sequence[float | None] | None) -> None:
        for side, number in zip((self.low, self.high), value or (None, None), strict=True):
            side.set(number)

    def get(self) -> tuple[float | None, float | None] | None:
        sides = self.low.get(), self.high.get()
        return None if self._may_be_unset and sides == (None, None) else sides


class Text:
    def __init__(self, unset: str) -> None:
        self.widget = LineEdit()
        self.widget.native.setPlaceholderText(unset)

    def set(self, value: str | None) -> None:
        self.widget.value = value or ""

    def get(self) -> str | None:
        return self.widget.value.strip() or None


class Switch:
    def __init__(self) -> None:
        self.widget = CheckBox()

    def set(self, value: bool) -> None:
        self.widget.value = value

    def get(self) -> bool:
        return bool(self.widget.value)


class Choice:
    """One of several labelled values. They are told apart by identity or equality, not label."""

    def __init__(self, entries: Sequence[tuple[str, Any]] = ()) -> None:
        self._entries = list(entries)
        self.widget = ComboBox(choices=self._choices)
        # A long name must not widen the dock.
        self.widget.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.widget.native.setMinimumContentsLength(8)

    def _choices(self, _: Widget) -> list[tuple[str, int]]:
        # magicgui would merge entries that have the same label.
        labels: dict[str, int] = {}
        for index, (label, _) in enumerate(self._entries):
            while label in labels:
                label = inc_name_count(label)
            labels[label] = index
        return list(labels.items())

    def offer(self, entries: Sequence[tuple[str, Any]]) -> None:
        """Replace the entries without a signal, keeping the chosen value if it is still there."""
        if list(entries) == self._entries:
            return
        chosen, self._entries = self.get(), list(entries)
        with self.widget.changed.blocked():
            self.widget.native.clear()
            self.widget.reset_choices()
            self.set(chosen if chosen in self.values else next(iter(self.values), None))

    @property
    def values(self) -> list[Any]:
        return [value for _, value in self._entries]

    def forbid(self, reasons: Mapping[Any, str]) -> None:
        """Grey out these values, each with its reason as a tooltip, and allow the others."""
        model = self.widget.native.model()
        for index, value in enumerate(self.values):
            item, reason = model.item(index), reasons.get(value)
            item.setEnabled(reason is None)
            item.setToolTip("" if reason is None else tooltip(reason))
            item.setData(None if reason is None else QColor("gray"), Qt.ItemDataRole.ForegroundRole)

    def set(self, value: Any) -> None:
        if self._entries:
            self.widget.value = self.values.index(value)

    def get(self) -> Any:
        index = self.widget.value
        return None if index is None else self._entries[index][1]


class LayerChoice(Choice):
    """One of the viewer's layers that ``accepts`` lets through, or one of the ``fixed`` entries."""

    def __init__(
        self,
        viewer: ViewerModel | None,
        accepts: Callable[[Layer], object],
        fixed: Sequence[tuple[str, Any]] = (),
    ) -> None:
        super().__init__(fixed)
        self._viewer, self._accepts, self.fixed = viewer, accepts, fixed
        self.refresh()

    def refresh(self) -> None:
        present = () if self._viewer is None else self._viewer.layers
        prefix = "Layer: " if self.fixed else ""
        found = [
            (prefix + layer.name, layer)
            for layer in present
            if self._accepts(layer)
            and not (record_of(layer).display_only or record_of(layer).is_preview)
        ]
        chosen = self.get()
        self.offer([*self.fixed, *found])
        visible = [layer for _, layer in found if layer.visible]
        if visible and not self.fixed and chosen is not None and chosen not in self.values:
            # The chosen layer was removed, so choose the topmost visible one.
            with self.widget.changed.blocked():
                self.set(visible[-1])


class MapChoice:
    def __init__(self, spec: OptionSpec, viewer: ViewerModel | None) -> None:
        self.layers = LayerChoice(
            viewer,
            lambda layer: isinstance(layer, ImageLayer) and not scan_of(layer),
            [(spec.unset or "none", None)],
        )
        self.widget = self.layers.widget

    def set(self, value: Layer | None) -> None:
        self.layers.set(value)

    def get(self) -> Image | None:
        layer = self.layers.get()
        return None if layer is None else as_image(layer)


def make_field(spec: OptionSpec, viewer: ViewerModel | None) -> Field:
    """Return the control for an option, set to its default."""
    unset = [(spec.unset, None)] if spec.unset else []
    field: Field
    if spec.kind == "bool":
        field = Choice([*unset, ("on", True), ("off", False)]) if unset else Switch()
    elif spec.kind == "choice":
        field = Choice([*unset, *((choice, choice) for choice in spec.choices)])
    elif spec.kind == "range":
        field = Range(spec)
    elif spec.kind == "text":
        field = Text(spec.unset)
    elif spec.kind == "map":
        field = MapChoice(spec, viewer)
    else:
        field = Number(spec, spec.unset)
    field.set(spec.default)
    return field
