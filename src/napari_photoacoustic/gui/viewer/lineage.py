"""What each result was made from, and whether that has changed since.

Take a `snapshot` when the inputs are read. A layer is given it by `derive`, and is then marked
whenever it is out of date. A table or plot keeps it, follows `changes`, and asks `why_stale`.
"""

import weakref
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.events import EventEmitter
from napari.utils.naming import inc_name_count

from ...model.errors import InputError
from ...model.recipe import Recipe
from . import fingerprints, settings
from .inputs import Inputs as Inputs
from .inputs import Source as Source
from .record import (
    EARLIER,
    OUT_OF_DATE,
    is_pinned,
    layer_id,
    plain_name,
    recipe_of,
    record_in,
    record_of,
    scan_of,
    update_record,
)

_EVENTS = {"inserted", "removed", "name", "data", "paint", "features", "metadata"}
_MOVES = {"scale", "translate", "rotate", "shear", "affine", "units"}
_WORDS = {
    "speed_of_sound": "speed of sound",
    "start_time": "start time",
    "slice_thickness": "waves",
    "phase_correction": "phase",
    "preprocessing": "cleaning",
}
_NO_OPTIONS = fingerprints.digest({})
_WATCHERS: "weakref.WeakKeyDictionary[ViewerModel, _Watcher]" = weakref.WeakKeyDictionary()


def snapshot(
    viewer: ViewerModel, *layers: Layer, ignoring: Collection[str] = (), method: str | None = None
) -> Inputs:
    """Record layers as they are now.

    ``ignoring`` names fields of a scan's settings that the result does not depend on. Of the
    options, only those of the scan's method count, or those of a fixed ``method``.
    """
    _watcher(viewer)
    sources = []
    for layer in layers:
        found = fingerprints.fingerprint(layer)
        if scan_of(layer):
            used = f"options.{method or settings.settings_of(layer).method}"
            others = {*ignoring, "options", *["method"] * bool(method)}
            own = {} if "options" in ignoring else {used: found.get(used, _NO_OPTIONS)}
            found = {k: v for k, v in found.items() if k.split(".")[0] not in others} | own
        sources.append(Source(layer_id(layer), plain_name(layer), found))
    return Inputs(tuple(sources))


def derive(viewer: ViewerModel, layer: Layer, inputs: Inputs) -> None:
    """Record what a layer was made from, and keep it marked while that differs."""
    update_record(layer, inputs=inputs)
    refresh(viewer)


def why_stale(viewer: ViewerModel, result: Inputs | Layer) -> str:
    """Return a sentence on why a result is out of date, or nothing if it is current or pinned."""
    if isinstance(result, Inputs):
        return _watcher(viewer).reason(result)
    return "" if is_pinned(result) else _watcher(viewer).reason(record_of(result).inputs)


def require_current(result: Layer | dict[str, Any]) -> None:
    """Refuse a layer, or the metadata of one, that is out of date."""
    metadata = result if isinstance(result, dict) else result.metadata
    reason = record_in(metadata).stale
    if reason and not metadata.get("pinned"):
        raise InputError(
            f"This result is out of date. {reason} Compute it again, or pin the reconstruction to "
            "keep it with its earlier settings."
        )


def find(viewer: ViewerModel, inputs: Inputs) -> list[Layer | None]:
    """Return the layer of each input, or None for one that has been removed."""
    return [layer_with_id(viewer, source.layer_id) for source in inputs.sources]


def layer_with_id(viewer: ViewerModel, wanted: str) -> Layer | None:
    return next((layer for layer in viewer.layers if record_of(layer).layer_id == wanted), None)


def scan_layer(viewer: ViewerModel, layer: Layer) -> Layer | None:
    """Return the sinogram that a layer belongs to, if that is open."""
    if scan_of(layer):
        return layer
    wanted = record_of(layer).scan_id
    found = (o for o in viewer.layers if scan_of(o) and record_of(o).scan_id == wanted)
    ordered = sorted(found, key=lambda other: record_of(other).preprocessed)
    return ordered[0] if wanted and ordered else None


def scan_name(viewer: ViewerModel, layer: Layer) -> str:
    """Return the name of a layer's scan as the viewer shows it, or else the layer's own."""
    if (sinogram := scan_layer(viewer, layer)) is not None:
        return plain_name(sinogram).replace(" sinogram", "")
    recipe = Recipe.parse(recipe_of(layer))
    return plain_name(layer) if recipe is None else recipe.scan.name


def chosen_scan(viewer: ViewerModel) -> Layer | None:
    """Return the sinogram that the docks work on: the one last chosen or opened."""
    return layer_with_id(viewer, _watcher(viewer).chosen)


def choose_scan(viewer: ViewerModel, sinogram: Layer) -> None:
    """Turn every dock to a sinogram."""
    watcher = _watcher(viewer)
    if watcher.chosen != layer_id(sinogram):
        watcher.chosen = layer_id(sinogram)
        watcher.update()


def changes(viewer: ViewerModel) -> EventEmitter:
    """Return the signal of any change to settings, values, names or the list of layers."""
    return _watcher(viewer).changed


def refresh(viewer: ViewerModel) -> None:
    """Mark the layers anew, after a change that napari has no event for, such as a pin."""
    _watcher(viewer).update()


def _watcher(viewer: ViewerModel) -> "_Watcher":
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _WATCHERS:
        _WATCHERS[viewer] = _Watcher(viewer)
    return _WATCHERS[viewer]


@dataclass(frozen=True)
class _State:
    """What a result needs to know of one of its inputs."""

    name: str
    fingerprint: Mapping[str, str]
    inputs: Inputs | None

    @classmethod
    def of(cls, layer: Layer) -> "_State":
        inputs = None if is_pinned(layer) else record_of(layer).inputs
        return cls(plain_name(layer), fingerprints.fingerprint(layer), inputs)


class _Watcher:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        # napari's emitter drops a listener whose widgets Qt has deleted, as after closing a dock.
        self.changed = EventEmitter(type_name="changed")
        self.chosen = ""
        # Removing an input must not make a result that was out of date look current.
        self._removed: dict[str, _State] = {}
        self._updating = self._again = False
        # The list's group also relays the events of each layer in it.
        viewer.layers.events.connect(self._on_event, position="last")
        settings.changed.connect(self._on_settings)

    def reason(self, inputs: Inputs | None, passed: tuple[str, ...] = ()) -> str:
        viewer = self._viewer()
        if viewer is None or inputs is None:
            return ""
        for source, layer in zip(inputs.sources, find(viewer, inputs), strict=True):
            now = self._removed.get(source.layer_id) if layer is None else _State.of(layer)
            if now is None or source.layer_id in passed:
                continue
            differing = [
                _WORDS.get(aspect, aspect.split(".")[0])
                for aspect, then in source.fingerprint.items()
                if now.fingerprint.get(aspect, _NO_OPTIONS) != then
            ]
            if differing:
                return f"The {_listed(differing)} of {now.name!r} changed."
            if earlier := self.reason(now.inputs, (*passed, source.layer_id)):
                return earlier
        return ""

    def update(self) -> None:
        self._again = True
        # Marking renames layers, and a listener may change settings in its turn.
        if self._updating:
            return
        self._updating = True
        try:
            while self._again and (viewer := self._viewer()) is not None:
                for layer in list(viewer.layers):
                    self._mark(viewer, layer)
                self._again = False
                self.changed()
        finally:
            self._updating = False

    def _mark(self, viewer: ViewerModel, layer: Layer) -> None:
        record = record_of(layer)
        if record.inputs is None and not record.stale:
            return
        reason = self.reason(record.inputs)
        if reason != record.stale:
            update_record(layer, stale=reason)
        mark = (EARLIER if is_pinned(layer) else OUT_OF_DATE) if reason else ""
        if mark not in layer.name or (not mark and layer.name != plain_name(layer)):
            # napari does not yet keep the name of a layer unique while it is being added.
            name = plain_name(layer)
            while any(other.name == name + mark for other in viewer.layers if other is not layer):
                name = inc_name_count(name)
            layer.name = name + mark

    def _on_settings(self, sinogram: Layer) -> None:
        if (viewer := self._viewer()) is not None and sinogram in viewer.layers:
            self.update()

    def _on_event(self, event: Any) -> None:
        kind, viewer = getattr(event, "type", ""), self._viewer()
        layer = next((source for source in event.sources if isinstance(source, Layer)), None)
        if viewer is None:
            return
        if kind == "inserted":
            _tell_apart(viewer, event.value)
            # A cleaned sinogram is only for viewing. As the input it would be filtered twice.
            if scan_of(event.value) and not record_of(event.value).preprocessed:
                self.chosen = layer_id(event.value)
        elif kind == "removed" and (known := record_of(event.value).layer_id):
            self._removed[known] = _State.of(event.value)
        elif kind == "data" and layer is not None:
            fingerprints.forget(layer)
        # Undoing a stroke of paint has no event of its own.
        repainted = kind == "set_data" and isinstance(layer, Labels)
        # A sinogram is stretched over each new image.
        moved = kind in _MOVES and layer is not None and not scan_of(layer)
        if kind in _EVENTS or moved or repainted:
            self.update()


def _tell_apart(viewer: ViewerModel, layer: Layer) -> None:
    """Give a duplicate of a layer an identity of its own."""
    known = record_of(layer).layer_id
    if known and any(record_of(o).layer_id == known for o in viewer.layers if o is not layer):
        update_record(layer, layer_id=None, slot=None, is_outline=False)
        if scan_of(layer):
            update_record(layer, scan_id=None)


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
