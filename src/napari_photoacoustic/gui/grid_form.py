"""Choosing the pixels: automatically, or by extent and size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..model.errors import InputError
from ..model.grid import Grid, Span
from ..model.options import Options, option
from ..model.pixels import has_square_pixels
from ..model.units import MM
from .forms import OptionsForm

_Extent = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class GridOptions(Options):
    automatic: bool = option(True, help="Choose a field of view and a pixel size from the scan.")
    x: tuple[float | None, float | None] = option(
        (-0.01, 0.01), label="x", help="The first and last pixel centres.", unit=MM
    )
    y: tuple[float | None, float | None] = option(
        (-0.01, 0.01), label="y", help="The first and last pixel centres.", unit=MM
    )
    z: tuple[float | None, float | None] | None = option(
        None,
        label="z",
        help="Give both ends for a volume, or the same value twice for one plane of it.",
        unit=MM,
        unset="2D",
    )
    pixel_size: float = option(
        1e-4,
        help="The shortest side. Pixels are square, unless the grid started from had others.",
        unit=MM,
    )
    blur: float | None = option(
        None,
        help="Show the mean within about this distance of each pixel's centre, so that detail "
        "finer than the pixels is not missed.",
        unit=MM,
        unset="none",
    )


class GridForm(OptionsForm):
    """``suggest`` returns the grid to start from when Automatic is switched off."""

    def __init__(self, suggest: Callable[[], Grid | None]) -> None:
        super().__init__(GridOptions)
        self._suggest = suggest
        self._filled: tuple[dict[str, Any], Grid] | None = None
        self._stretch: dict[str, float] = {}
        self.fields["automatic"].widget.changed.connect(self._switch)
        self._switch()

    def grid(self) -> Grid | None:
        if self.fields["automatic"].get():
            return None
        values = self._measures()
        if self._filled and self._filled[0] == values:
            return self._filled[1]
        pixel = values["pixel_size"]
        if pixel <= 0:
            raise InputError(f"The pixel size must be above zero, not {MM.format(pixel)}.")
        sizes = {name: pixel * self._stretch.get(name, 1.0) for name in "xyz" if values[name]}
        spans = (_span(name, values[name], size) for name, size in sizes.items())
        return Grid(*spans, blur=values["blur"] or 0.0)

    def fill(self, grid: Grid) -> None:
        """Show a grid. With Automatic off, exactly that is given until a field is changed."""
        self.fields["z"].set(None)
        for name, (first, last, _) in zip("xyz", grid.spans, strict=False):
            self.fields[name].set((first, last))
        self.fields["pixel_size"].set(min(grid.spacing))
        self.fields["blur"].set(grid.blur or None)
        sides = {} if has_square_pixels(grid) else zip("xyz", grid.spacing[::-1], strict=False)
        self._stretch = {name: side / min(grid.spacing) for name, side in dict(sides).items()}
        self._filled = self._measures(), grid

    def use(self, grid: Grid) -> None:
        """Switch Automatic off, and give exactly this grid until a field is changed."""
        with self.fields["automatic"].widget.changed.blocked():
            self.fields["automatic"].set(False)
        self._enable()
        self.fill(grid)

    def _measures(self) -> dict[str, Any]:
        return {name: value for name, value in self.values().items() if name != "automatic"}

    def _enable(self) -> None:
        automatic = self.fields["automatic"].get()
        for name, field in self.fields.items():
            field.widget.enabled = name == "automatic" or not automatic

    def _switch(self) -> None:
        self._enable()
        if not self.fields["automatic"].get() and (grid := self._suggest()):
            self.fill(grid)


def _span(name: str, extent: _Extent, pixel: float) -> Span:
    """Return pixels of exactly this size from the first centre, ending nearest to the last."""
    first, last = extent
    if first is None or last is None or first > last:
        raise InputError(f"The grid needs both ends of {name}, the lower one first.")
    steps = (last - first) / pixel
    if not math.isfinite(steps) or steps > 1e9:
        raise InputError(f"Pixels of {MM.format(pixel)} are far too many. Use larger ones.")
    end = first + round(steps) * pixel
    return first, last if round(steps) and abs(end - last) < 1e-6 * pixel else end, round(steps) + 1
