"""Saving what the viewer shows as a figure or a film."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QCheckBox, QLineEdit

from ....analysis.figures.panel import Panel
from ....analysis.figures.save import FILM_SUFFIXES, TURN, save_figure, save_film
from ....analysis.time_courses.options import CourseOptions
from ....model.errors import InputError
from ....model.image import Image
from ....model.options import Options, option
from ....model.units import Unit
from ...plugin.looks import look_of
from ...viewer import lineage
from ...viewer.coordinates import current_frame, sliced_axis
from ...viewer.record import plain_name, record_of
from ...widgets.fields import Choice, LayerChoice
from ...widgets.forms import OptionsForm, Rows, side_by_side
from ...widgets.panel import ERROR_STYLE, Finish
from ...widgets.saving import ask_for_path
from ...widgets.text import plain_label, warning_label
from ...widgets.worker import Job, Work
from .drawn_regions import foreign_note, has_regions, is_drawn_by_hand, outlines_of
from .maps.kinds import is_map, is_placeholder, with_recipe
from .maps.overlay import lay_over
from .result_layers import owner_of, scan_name
from .section import Section, button, choose_last, chosen, follow_newest, is_picture

_FIGURES = {".png": "Picture", ".pdf": "PDF", ".svg": "SVG"}
_FILMS = {".gif": "GIF", ".webp": "WebP, with all colours"}
_PLAYS = [
    ("Frames, or else a turn", None),
    ("Wavelengths", "wavelength"),
    ("A turn of the volume", TURN),
]
_NOTHING = "No image is on screen. Show a reconstruction or a map; views in colour cannot be drawn."
_NO_MAP = "There is no map. Unmix an image, or map a change, first."


@dataclass(frozen=True, kw_only=True)
class _Sizes(Options):
    width: int | None = option(
        None,
        label="Width in pixels",
        help="A figure has 300 to the inch, so 1800 are 152 mm.",
        unset="1800; a film 900",
    )
    fps: float = option(10.0, label="Frames a second", help="The speed of a film.")
    frame_interval: float | None = option(
        None,
        help="The time between the scan's frames, if its file has no time stamps. "
        "The panels then show seconds.",
        unit=Unit("s"),
        unset="from the file",
    )


class FigureSection(Section):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer, "Save figure…")
        self.map = LayerChoice(self.viewer, lambda layer: is_picture(layer) and is_map(layer))
        self.overlay_button = button("Over the anatomy", "Show it over its image.", self.overlay)
        self.description, self.warning = plain_label(), warning_label()
        self.title, self.play, self.sizes = QLineEdit(), Choice(_PLAYS), OptionsForm(_Sizes)
        self.title.setPlaceholderText("the scan's name")
        self.outlines, self.cropped = QCheckBox("Draw the regions"), QCheckBox("Main object only")
        self.outlines.setChecked(True)
        self.film_button = button("Save film…", "Save it as a GIF or WebP.", self.film)
        rows = Rows()
        beside = side_by_side(self.map.widget.native, self.overlay_button)
        rows.add_row("Map", beside, "sO₂, an agent or a change.")
        self.sizes.add_row("Title", self.title, "For several panels, put | between titles.", 0)
        self.sizes.add_row("A film plays", self.play.widget.native, "The others stand still.")
        ticks = side_by_side(self.outlines, self.cropped)
        for widget in (rows, self.description, self.warning, ticks, self.sizes, self.film_button):
            self.add(widget)
        choose_last(self.map)
        self.viewer.layers.events.connect(self._on_visible)
        self.viewer.canvas.grid.events.enabled.connect(self._on_visible)
        self.follow_results()

    def controls(self) -> dict[str, Any]:
        names = "title", "outlines", "cropped", "sizes", "play"
        return {name: getattr(self, name) for name in names}

    def follow_layers(self) -> None:
        follow_newest(self.map)

    def follow_results(self) -> None:
        shown = self.on_screen()
        names = (" over ".join(repr(plain_name(each)) for each in own[::-1]) for own in shown)
        words = f"It shows what is on screen: {', '.join(names)}." if shown else _NOTHING
        self.description.setText(words)
        self.warning.setText(self.why_stale())
        self.warning.setVisible(bool(self.warning.text()))

    def why_stale(self) -> str:
        for layer in (layer for own in self.on_screen() for layer in own):
            if reason := lineage.why_stale(self.viewer, layer):
                return f"{plain_name(layer)!r} is out of date, so it cannot be saved. {reason}"
        return ""

    def on_screen(self) -> list[list[Layer]]:
        """Return the layer of each panel, and after it any that lies over it."""
        visible = [
            layer
            for layer in self.viewer.layers
            if layer.visible and is_picture(layer) and not record_of(layer).display_only
        ]
        if self.viewer.canvas.grid.enabled:
            return [[layer] for layer in visible]
        if len(visible) > 1 and is_map(visible[-1]) and not is_map(visible[-2]):
            return [visible[-2:]]
        return [visible[-1:]] if visible else []

    def overlay(self) -> None:
        try:
            self.say([lay_over(self.viewer, chosen(self.map, _NO_MAP))])
        except InputError as error:
            self.say([str(error)], ERROR_STYLE)

    def run(self) -> None:
        self._ask(_FIGURES)

    def film(self) -> None:
        self._ask(_FILMS)

    def save_to(self, path: str | Path) -> None:
        """Start to save a figure or a film, as the name's ending says, in place of any file."""
        self.start(partial(self._prepare, Path(path)))

    def _ask(self, kinds: dict[str, str]) -> None:
        if self.busy:
            return
        if problem := self._problem():
            self.say([problem], ERROR_STYLE)
        elif path := ask_for_path(self.native, plain_name(self.on_screen()[-1][-1]), kinds):
            self.save_to(path)

    def _problem(self) -> str:
        return self.why_stale() if self.on_screen() else _NOTHING

    def _prepare(self, path: Path) -> tuple[Work, Finish, Layer | None]:
        if problem := self._problem():
            raise InputError(problem)
        shown, sizes, play = self.on_screen(), _Sizes(**self.sizes.values()), self.play.get()
        titles = [title.strip() for title in self.title.text().split("|")]
        if any(titles) and len(titles) != len(shown):
            raise InputError(f"Give a title for each of the {len(shown)} panels, with | between.")
        titles = titles if any(titles) else [""] * len(shown)
        panels = [self._panel(own, title) for own, title in zip(shown, titles, strict=True)]
        keywords: dict[str, Any] = {} if sizes.width is None else {"width": sizes.width}
        notes = ["A volume is drawn as a projection."] * any(p.image.grid.ndim == 3 for p in panels)
        if any(layer.visible and record_of(layer).display_only for layer in self.viewer.layers):
            notes.append("It shows the image's own values, without the gain by depth.")

        def work(job: Job) -> Path:
            if path.suffix.lower() not in FILM_SUFFIXES:
                return save_figure(path, panels, overwrite=True, **keywords)
            keywords.update(play=play, fps=sizes.fps, progress=job.report)
            return save_film(path, panels, overwrite=True, **keywords)

        return work, lambda written, _: [f"Wrote {written}", *notes], None

    def _panel(self, own: list[Layer], title: str) -> Panel:
        below, top = own[0], own[-1]
        course = CourseOptions(frame_interval=self.sizes.values()["frame_interval"])
        images, at = [course.stamped(_drawable(layer)) for layer in own], dict[str, int]()
        for layer, image in zip(own, images, strict=True):
            names = (axis.name for axis in image.axes)
            at |= dict(zip(names, current_frame(self.viewer, layer, image), strict=True))
        looks = [look_of(layer.as_layer_data_tuple()[1]) for layer in own]
        sliced = sliced_axis(self.viewer) if images[0].grid.ndim == 3 else None
        along = "z" if sliced is None else "xyz"[sliced]
        is_compared = record_of(top).compared
        return Panel(
            images[0],
            title or (plain_name(top) if is_compared else scan_name(self.viewer, top)),
            overlay=images[1] if own[1:] else None,
            regions=[each for drawn in self._regions(below) for each in outlines_of(drawn, below)],
            at=at,
            along=along,
            crop=_main_object(below, images[0], along) if self.cropped.isChecked() else None,
            look=looks[0],
            overlay_look=looks[1] if own[1:] else None,
        )

    def _regions(self, image: Layer) -> list[Layer]:
        """Return the visible layers of regions. A grid hides them, so there the scan's newest."""
        if not self.outlines.isChecked():
            return []
        drawn = [
            each for each in self.viewer.layers if has_regions(each) and is_drawn_by_hand(each)
        ]
        if self.viewer.canvas.grid.enabled:
            return [each for each in drawn if record_of(each).scan_id == owner_of(image)][-1:]
        return [e for e in drawn if e.visible and not foreign_note(self.viewer, e, image)]

    def _on_visible(self, event: Any) -> None:
        if event.type in ("visible", "enabled", "reordered"):
            self.follow_results()


def _drawable(layer: Layer) -> Image:
    """Return the layer's image, such that a map has no wavelengths to match the anatomy's."""
    image = with_recipe(layer)
    axes = [replace(a, name="unmixed") if is_placeholder(image, a) else a for a in image.axes]
    return Image(image.data, image.grid, image.recipe, axes=axes)


def _main_object(layer: Layer, image: Image, along: str) -> list[tuple[float, float]] | None:
    """Return the box that the camera frames, as a panel's crop."""
    box, grid = record_of(layer).view_box, image.grid
    if len(box) != grid.ndim:
        return None
    sides = zip("xyz", box[::-1], grid.coordinates[::-1], grid.spacing[::-1], strict=False)
    return [
        (places[part][0] - step / 2, places[part][-1] + step / 2)
        for name, part, places, step in sides
        if name != along
    ]
