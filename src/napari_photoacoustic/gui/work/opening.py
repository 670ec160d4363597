"""Opening saved work: its scans are read, and the docks compute its results again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Layer

from ...analysis.choices import CHOICES
from ...io.paths import PathLike, as_path, parsing, reading
from ...methods.registry import require_installed
from ...model import checks
from ...model.errors import InputError
from ..docks.analyse.state import Made
from ..plugin.method_widgets import widget_class
from ..plugin.opening import open_reconstruct
from ..viewer import display, fingerprints, layers, lineage, outline
from ..viewer.record import LayerData, layer_id, plain_name, record_of, scan_of, update_record
from ..viewer.scan_settings import ScanSettings
from ..viewer.settings import set_settings, settings_of
from ..widgets.worker import Cancelled
from . import analyses, appearance, signatures, sources
from .file import Fields, read_work
from .reading import Loaded, Locate, Reader
from .saving import OPENED, PARTLY_OPENED, RECORDED
from .waiting import Waiting, pause

# A new layer is framed once more after the window has been laid out.
_LAYOUT_MILLISECONDS = 150
_CLEANED = "cleaned sinogram"


def open_work(viewer: napari.Viewer, path: PathLike, *, locate: Locate | None = None) -> list[str]:
    """Add saved work to a viewer, and return once its results have been computed.

    Parameters
    ----------
    locate
        Is given a `Missing` for each file that has moved or changed. It returns the file's new
        path, the same path to take a changed file, or None to go without, which is the default.

    Returns
    -------
    list of str
        A sentence for each thing that is not as it was saved.

    Raises
    ------
    InputError
        If the file is damaged, newer than this release, or open already. No layer has changed.
    """
    viewer, source = getattr(viewer, "__wrapped__", viewer), as_path(path).absolute()
    fields = read_work(source)
    with reading(source), parsing():
        entries = {entry["id"]: entry for entry in fields["work"]["layers"]}
        if any(record_of(layer).layer_id in entries for layer in viewer.layers):
            raise InputError(
                "Its layers are open already.", "Remove them first, or open it in a new window."
            )
        dock = open_reconstruct(viewer)
        if dock.busy or dock.analyse.busy:
            raise InputError("A dock is still at work.", "Wait for it, or cancel it.")
    before = [(layer, layer.visible) for layer in viewer.layers]
    opening = _Opening(viewer, dock, source, fields, locate)
    try:
        opening.run()
    except Exception as error:
        for layer in reversed([each for each in viewer.layers if each not in dict(before)]):
            with suppress(ValueError):
                viewer.layers.remove(layer)
        for layer, visible in before:
            layer.visible = visible
        with reading(source), parsing():
            raise error
    finally:
        opening.waiting.close()
    partly = PARTLY_OPENED.setdefault(viewer, set())
    (partly.discard if opening.is_whole else partly.add)(source.resolve())
    OPENED[viewer] = source
    return opening.notes


class _Opening:
    def __init__(
        self, viewer: napari.Viewer, dock: Any, path: Path, fields: Fields, locate: Locate | None
    ) -> None:
        self._viewer, self._dock, self._work = viewer, dock, fields["work"]
        self._entries: list[Fields] = self._work["layers"]
        self.waiting = Waiting(dock)
        self._reader = Reader(path, fields["files"], self.waiting.run, locate)
        self.notes = self._reader.notes
        self.is_whole = True
        self._layers: dict[str, Layer] = {}
        self._changed: set[str] = set()
        self._unwanted: list[Layer] = []
        # The results that came out as they were saved, by their ids.
        self._alike: dict[str, Layer] = {}

    def run(self) -> None:
        try:
            self._add_sources()
            self._add_drawings()
            # Compare would take a stored result without inputs for the scan's current one.
            self._link_stored()
            self._compute()
        except Cancelled:
            self.is_whole = False
            self.notes.append("Opening was stopped.")
        self._restore_choices()
        if absent := [e["name"] for e in self._entries if e["id"] not in self._layers]:
            self.is_whole = False
            self.notes.append(f"Not opened: {', '.join(map(repr, absent))}.")
        self._restore_view()

    def _of_kind(self, *kinds: str) -> list[Fields]:
        return [entry for entry in self._entries if entry["source"]["kind"] in kinds]

    def _resolved(self, saved: Any) -> Any:
        ids = {known: layer_id(layer) for known, layer in self._layers.items()}
        return analyses.resolved(saved, ids, self._reader.paths)

    @contextmanager
    def _noting(self, subject: str) -> Iterator[None]:
        """Let the rest of the work open if one part is refused."""
        try:
            yield
        except InputError as error:
            self.is_whole = False
            self.notes.append(f"{subject} is left out. {error}")

    def _add_sources(self) -> None:
        loaded: dict[str, Loaded] = {}
        for entry in self._of_kind("scan", "image"):
            with self._noting(repr(entry["name"])):
                loaded[entry["id"]] = found = self._reader.load(entry)
                if found.difference:
                    self._changed.add(entry["record"]["scan_id"] or entry["id"])
        for entry in self._of_kind("scan", "image", "array", "truth"):
            source, content = entry["source"], None
            if entry["id"] in loaded:
                content = loaded[entry["id"]].content
            elif source["kind"] == "array":
                content = _plain_picture(entry)
            elif source.get("of") in loaded and (truth := loaded[source["of"]].truth):
                content = layers.picture(truth, entry["name"])
            if content is not None:
                update_record(content, **_record(entry))
                if "scan" in entry:
                    update_record(
                        content, settings=ScanSettings.from_dict(entry["scan"]["settings"])
                    )
                self._adopt(entry, display.add(self._viewer, content)[0])

    def _adopt(self, entry: Fields, layer: Layer) -> None:
        """Give a new layer its saved name, pin and place, which later results depend on."""
        self._layers[entry["id"]] = layer
        if plain_name(layer) != entry["name"]:
            layer.name = entry["name"]
        if entry["pinned"]:
            layer.metadata["pinned"] = True
        # A changed file may give an image on another grid.
        if entry["source"]["kind"] not in ("regions", "outline") and self._is_as_saved(entry):
            appearance.set_place(layer, entry["place"])

    def _is_as_saved(self, entry: Fields) -> bool:
        is_changed = (entry["record"]["scan_id"] or entry["id"]) in self._changed
        return "stored" in entry["source"] or not is_changed

    def _add_drawings(self) -> None:
        for entry in self._of_kind("outline"):
            if (sinogram := self._layers.get(entry["source"]["of"])) is not None:
                update_record(drawn := outline.show(self._viewer, sinogram), layer_id=entry["id"])
                self._adopt(entry, drawn)
        self._dock.analyse.restore(self._resolved(self._work["analyse"]))
        for entry in self._of_kind("regions"):
            if (layer := lineage.layer_with_id(self._viewer, entry["id"])) is not None:
                update_record(layer, fitted=entry["record"]["fitted"])
                appearance.undo_rounding(layer, entry["place"], entry["source"]["corners"])
                self._adopt(entry, layer)

    def _compute(self) -> None:
        """Make each result once the layers that it needs are there."""
        runs = self._work["analyse"]["runs"]
        waiting: list[tuple[str, Fields, Callable[[], None]]] = [
            *((repr(e["name"]), e, partial(self._reconstruct, e)) for e in self._of_kind("result")),
            *((analyses.title_of(run), run, partial(self._analyse, run)) for run in runs),
        ]

        def is_ready(task: tuple[str, Fields, Any]) -> bool:
            return all(known in self._layers for known in analyses.needed_by(task[1]))

        while task := next(filter(is_ready, waiting), None):
            waiting.remove(task)
            with self._noting(task[0]):
                task[2]()
        for title, saved, _ in waiting:
            self.is_whole = False
            self.notes += [f"{title} is left out, since an input is."] * ("tab" in saved)

    def _reconstruct(self, entry: Fields) -> None:
        viewer, kind = self._viewer, entry["source"]["dock"]
        sinogram = self._layers[entry["source"]["of"]]
        is_shared = kind in ("reconstruction", _CLEANED)
        method = settings_of(sinogram).method if is_shared else kind
        if kind != _CLEANED and method != "auto":
            # The dock would fall back on Automatic.
            require_installed(method)
            checks.one_of("Its method", method, CHOICES)
        lineage.choose_scan(viewer, sinogram)
        dock = self._dock if is_shared else widget_class(kind)(viewer)
        try:
            start = dock.show_cleaned if kind == _CLEANED else dock.run
            self.waiting.drive(f"Computing {entry['name']!r}", dock, start)
        finally:
            if not is_shared:
                dock.native.deleteLater()
        layer = next(e for e in viewer.layers if record_of(e).slot == entry["record"]["slot"])
        update_record(layer, layer_id=entry["id"], given_name=entry["record"]["given_name"])
        if "scan" in entry:
            set_settings(layer, ScanSettings.from_dict(entry["scan"]["settings"]))
        self._adopt(entry, layer)
        self._check(entry, layer)

    def _analyse(self, run: Fields) -> None:
        section, made = (
            analyses.section(self._dock, run["tab"]),
            Made.from_dict(self._resolved(run)),
        )
        before, key, latest = list(self._viewer.layers), self._resolved(run["key"]), section.latest
        section.results[key] = made
        try:
            self.waiting.drive(analyses.title_of(run), section, partial(section.repeat, key))
        finally:
            if section.results.get(key) is made:
                del section.results[key]
        if section.latest is latest:
            raise InputError(section.report)
        # These views of a comparison add their layers when they are first shown.
        groups = {entry["record"]["group"] for entry in self._of_kind("analysis", "line")}
        for view in ("differences", "line"):
            if run["tab"] == "Compare" and f"compare {view}" in groups:
                section.choose({"view": view})
        self._match([layer for layer in self._viewer.layers if layer not in before])

    def _match(self, made: list[Layer]) -> None:
        """Tell which saved layer each new one is. Any other had been deleted."""
        for is_same in (_has_same_title, _has_same_values):
            for entry in self._of_kind("analysis", "line"):
                group = self._resolved(entry["record"]["group"])
                alike = (each for each in made if record_of(each).group == group)
                if entry["id"] in self._layers:
                    continue
                if (layer := next((e for e in alike if is_same(e, entry)), None)) is None:
                    continue
                made.remove(layer)
                if (source := entry["source"])["kind"] == "line":
                    layer.data = []
                    for corners, kind in zip(source["corners"], source["kinds"], strict=True):
                        layer.add(np.array(corners), shape_type=kind)
                self._adopt(entry, layer)
                self._check(entry, layer)
        self._unwanted += [layer for layer in made if record_of(layer).group]

    def _check(self, entry: Fields, layer: Layer) -> None:
        if "signature" not in entry or not self._is_as_saved(entry):
            return
        saved, scan = entry["signature"], scan_of(layer)
        if not scan and signatures.fits(layer.data, saved):
            self._alike[layer_id(layer)] = layer
        elif not scan or signatures.difference(scan, saved):
            self.notes.append(
                f"{entry['name']!r} does not come out as it was saved. Another release may have "
                "computed it, or a script changed it."
            )

    def _restore_choices(self) -> None:
        viewer, analyse = self._viewer, self._work["analyse"]
        if (chosen := self._layers.get(self._work["chosen_scan"])) is not None:
            lineage.choose_scan(viewer, chosen)
        for title, saved in analyse["sections"].items():
            analyses.section(self._dock, title).choose(self._resolved(saved["choices"]))
        self._dock.analyse.restore({"tab": analyse["tab"]})
        for layer in self._unwanted:
            if layer in viewer.layers:
                viewer.layers.remove(layer)
        for layer in self._link_stored():
            sinogram = lineage.scan_layer(viewer, layer)
            if record_of(layer).slot and sinogram is not None and not scan_of(layer):
                self._dock.display_form.draw(layer, settings_of(sinogram), sinogram)
        self._dock.step = self._work["step"]

    def _link_stored(self) -> list[Layer]:
        stored = [e for e in self._entries if "stored" in e["source"] and e["inputs"]]
        return [self._link(e, self._layers[e["id"]]) for e in stored if e["id"] in self._layers]

    def _link(self, entry: Fields, layer: Layer) -> Layer:
        """Tell a stored result its inputs again. It must not pass for current if it was not."""
        inputs = lineage.Inputs.from_dict(self._resolved(entry["inputs"]))
        is_stale = entry["stale"] or entry["record"]["scan_id"] in self._changed
        if not entry["stale"]:
            inputs = lineage.Inputs(tuple(map(self._as_computed, inputs.sources)))
        if is_stale and not lineage.why_stale(self._viewer, inputs):
            # What made it so is gone. No layer has this aspect, so it differs for good.
            lasting = lineage.Source(entry["id"], entry["name"], {"inputs": "changed"})
            inputs = lineage.Inputs((*inputs.sources, lasting))
        update_record(layer, group=self._resolved(entry["record"]["group"]))
        lineage.derive(self._viewer, layer, inputs)
        return layer

    def _as_computed(self, source: lineage.Source) -> lineage.Source:
        """Accept a result's new last digits, and the new path in a lazy one's recipe."""
        if (layer := self._alike.get(source.layer_id)) is None:
            return source
        values = fingerprints.fingerprint(layer)["values"]
        return replace(source, fingerprint={**source.fingerprint, "values": values})

    def _restore_view(self) -> None:
        viewer, view = self._viewer, self._work["view"]
        found = [(e, self._layers.get(e["id"])) for e in self._entries]
        opened = [(e, layer) for e, layer in found if layer is not None and layer in viewer.layers]
        if not opened:
            return
        for entry, layer in opened:
            _move_to_top(viewer, layer)
            # An earlier result may have had the same name until it got its mark.
            if plain_name(layer) != entry["name"]:
                layer.name = entry["name"]
            if is_as_saved := self._is_as_saved(entry):
                limits = _record(entry)["given_limits"]
                update_record(layer, given_limits=limits)
                # Each new image has stretched the sinograms over itself.
                if scan_of(layer):
                    appearance.set_place(layer, entry["place"])
            appearance.set_look(layer, entry["look"], contrast=is_as_saved)
        shown = [layer for entry, layer in opened if entry["look"]["visible"]]
        if not self.is_whole and not any(map(_is_picture, shown)):
            pictures = [layer for _, layer in opened if _is_picture(layer)]
            if pictures:
                display.present(viewer, pictures[-1:])
            return
        appearance.arrange(viewer, view, shown)
        for entry, layer in opened:
            contrast = self._is_as_saved(entry)
            appearance.resume_overlay(viewer, layer, entry["look"], contrast=contrast)
        viewer.layers.selection.active = self._layers.get(self._work["selected"])
        pause(_LAYOUT_MILLISECONDS)
        appearance.look_at(viewer, view)


def _record(entry: Fields) -> Fields:
    fields = {name: entry["record"][name] for name in RECORDED}
    return fields | {
        "layer_id": entry["id"],
        "given_limits": fields["given_limits"] and tuple(fields["given_limits"]),
        "view_box": tuple(slice(*ends) for ends in entry["view_box"]),
    }


def _plain_picture(entry: Fields) -> LayerData:
    source, place = entry["source"], entry["place"]
    keywords = {name: tuple(place[name]) for name in ("scale", "translate", "units")}
    drawn = {"rgb": bool(source["rgb"]), "axis_labels": tuple(source["axis_labels"])}
    return (
        sources.array_from(source),
        {"name": entry["name"], "metadata": {}, **keywords, **drawn},
        "image",
    )


def _has_same_title(layer: Layer, entry: Fields) -> bool:
    """The scan's name ends that of a result, and may have changed since the result was made."""
    names = record_of(layer).given_name, entry["record"]["given_name"]
    return len({str(name).partition(" · ")[0] for name in names}) == 1


def _has_same_values(layer: Layer, entry: Fields) -> bool:
    return "signature" in entry and signatures.fits(layer.data, entry["signature"])


def _is_picture(layer: Layer) -> bool:
    return isinstance(layer, napari.layers.Image)


def _move_to_top(viewer: napari.Viewer, layer: Layer) -> None:
    """Move a layer, with the one above it if that only draws it with gain."""
    index = viewer.layers.index(layer)
    above = [each for each in viewer.layers[index + 1 : index + 2] if record_of(each).display_only]
    for each in (layer, *above):
        if each is not viewer.layers[-1]:
            viewer.layers.move(viewer.layers.index(each), len(viewer.layers))
