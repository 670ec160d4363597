"""The table and the curves of measured regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....analysis.export import Table, as_name
from ....analysis.regions import TIME, Measurements
from ....model.axes import seconds_along
from ....model.units import MM
from ...widgets.fields import Choice
from ...widgets.forms import Rows, side_by_side
from ...widgets.plot import Plot
from ...widgets.table import TableView
from ...widgets.text import plain_label, warning_label

_STATISTICS = {
    "mean": "Mean",
    "median": "Median",
    "weighted": "Weighted sO₂",
    "change": "Change",
    "relative_change": "Change (%)",
    "std": "Standard deviation",
    "cnr": "Contrast-to-noise",
    "valid_share": "Valid share",
}
_NO_BASELINE = "needs a baseline"
_NEEDS = {"weighted": "needs sO₂", "change": _NO_BASELINE, "relative_change": _NO_BASELINE}
_WITHOUT_UNIT = "relative_change", "cnr", "valid_share"
_ONLY_SAVED = "Minimum", "Maximum", "Scan", "Quantity", "Unit"
# The dock has room for five columns, so these follow those that name the row.
_FIRST = "Mean", "Valid share", "Weighted sO₂", "Change", "Median", "Valid pixels", "Pixels"
_BED = "Bed position (mm)"
_MOST_CURVES, _MOST_NAMED = 8, 3


class RegionResults(Rows):
    """``curves`` is a table of what the plot shows, for all the regions."""

    def __init__(self, *buttons: Any) -> None:
        super().__init__()
        self._measured: Measurements | None = None
        self._frame: Sequence[int] = ()
        self.curves: Table | None = None
        self.quantity, self.flags = plain_label(), warning_label()
        self.table, self.plot = TableView(most_rows=4), Plot()
        self.plot.setFixedHeight(175)
        self.statistic = Choice([(label, name) for name, label in _STATISTICS.items()])
        self.along = Choice()
        for widget in (self.quantity, self.flags, self.table):
            self.rows.addRow(widget)
        self.add_row(
            "Plot",
            side_by_side(self.statistic.widget.native, self.along.widget.native),
            "What to plot, and against what. Other axes follow the sliders.",
        )
        self.rows.addRow(self.plot)
        self.rows.addRow(side_by_side(*buttons))
        for control in (self.statistic, self.along):
            control.widget.changed.connect(self._plot)

    def show_measured(self, measured: Measurements, table: Table, frame: Sequence[int]) -> None:
        self._measured, lengths = None, next(iter(measured.regions.values())).mean.shape
        self.quantity.setText(f"{measured.quantity.name} ({measured.quantity.unit})")
        self.flags.setText(" ".join(_cautions(measured)))
        self.flags.setVisible(bool(self.flags.text()))
        self._show_table(table)
        moving = [(i, axis) for i, axis in enumerate(measured.axes) if lengths[i] > 1][::-1]
        timed = [("by time", i) for i, axis in moving if seconds_along(axis)]
        others = [(f"by {axis.name}", i) for i, axis in moving if not seconds_along(axis)]
        offered = self.along.values
        self.along.offer([*timed, *others, ("by region", None)])
        if self.along.values != offered:
            self.along.set(self.along.values[0])
        self._measured = measured
        self.show_frame(frame)

    def show_frame(self, frame: Sequence[int]) -> None:
        self._frame = frame
        self._plot()

    def _show_table(self, table: Table) -> None:
        header = table.header
        axes = header[1 : header.index("Pixels")]
        single = [h for i, h in enumerate(axes, 1) if len({row[i] for row in table.rows}) == 1]
        numbered = ["Frame"] * (TIME in header)
        shares = {row[header.index("Valid share")] for row in table.rows}
        whole = ["Valid share", "Valid pixels"] * (shares == {1})
        self.table.show_table(table, hidden=(*single, *numbered, *whole, *_ONLY_SAVED))
        columns = self.table.horizontalHeader()
        assert columns is not None
        order = dict.fromkeys([header[0], TIME, *axes, _BED, *_FIRST, *header])
        for place, title in enumerate(title for title in order if title in header):
            columns.moveSection(columns.visualIndex(header.index(title)), place)

    def _plot(self, _: Any = None) -> None:
        if (measured := self._measured) is None:
            return
        key, axis, regions = self.statistic.get(), self.along.get(), measured.regions
        label, quantity, self.curves = _STATISTICS[key], measured.quantity, None
        if getattr(next(iter(regions.values())), key) is None:
            self.plot.show_curves({}, f"{label} {_NEEDS[key]}", "")
            return
        unit = f" ({quantity.unit})" * (key not in _WITHOUT_UNIT)
        frame = tuple(slice(None) if i == axis else at for i, at in enumerate(self._frame))
        factor = 100 if key == "relative_change" else 1
        values = {name: factor * getattr(each, key)[frame] for name, each in regions.items()}
        if axis is None:
            numbers = np.arange(1, len(values) + 1)
            dots = {name: ([x], [values[name]]) for name, x in zip(values, numbers, strict=True)}
            curves = dots if len(dots) <= _MOST_CURVES else {"": (numbers, list(values.values()))}
            self.plot.show_curves(curves, "Region, in the table's order", label)
            return
        x_label, x = measured.coordinates(axis)
        self.curves = _curves(measured, axis, frame, values, label + unit)
        shown = list(regions)[:_MOST_CURVES]
        label += f" (first {len(shown)} regions)" * (len(shown) < len(regions))
        self.plot.show_curves({name: (x, values[name]) for name in shown}, x_label, label)


def _curves(
    measured: Measurements, axis: int, frame: tuple[Any, ...], values: dict[str, Any], label: str
) -> Table:
    """Return a column for each region, and in each row what they hold and which are in doubt."""
    heading, places = measured.coordinates(axis)
    about: dict[str, Any] = {"Scan": as_name(measured.quantity.scan)}
    about |= {"Quantity": measured.quantity.name, "Measure": label}
    for other, index in enumerate(frame):
        name, coordinates = measured.coordinates(other)
        if other != axis and len(coordinates) > 1:
            about[name] = coordinates[index]
    flagged = {name: region.flagged[frame] for name, region in measured.regions.items()}
    beds = measured.axes[axis].bed_positions or ()
    beds = beds if len(set(beds)) > 1 else ()
    rows = (
        (
            place,
            *(round(MM.from_si(bed), 6) for bed in beds[i : i + 1]),
            *(float(curve[i]) for curve in values.values()),
            *about.values(),
            as_name(", ".join(name for name in flagged if flagged[name][i])),
        )
        for i, place in enumerate(places)
    )
    header = heading, *[_BED] * bool(beds), *map(as_name, values), *about, "Under half valid"
    return Table(header, tuple(rows))


def with_names_as_text(table: Table) -> Table:
    """Return the table such that a spreadsheet takes no name for a number or a date."""
    names = {i for i, title in enumerate(table.header) if title in ("Region", "Scan")}
    rows = (
        tuple(as_name(str(cell)) if i in names else cell for i, cell in enumerate(row))
        for row in table.rows
    )
    return Table(table.header, tuple(rows))


def _cautions(measured: Measurements) -> list[str]:
    """Return sentences on the regions whose numbers are missing or in doubt."""
    lines = []
    for name, region in measured.regions.items():
        if region.caution:
            lines.append(f"{name!r}: {region.caution}")
        if region.pixels and (count := int(region.flagged.sum())):
            frames = f" in {count:,} of {region.flagged.size:,} rows" * (region.flagged.size > 1)
            lines.append(
                f"The mean of {name!r} rests on under half of its pixels{frames}: "
                f"{'as few as ' * bool(frames)}{region.valid.min():,} of {region.pixels:,}."
            )
    more = len(lines) - _MOST_NAMED
    return lines[:_MOST_NAMED] + [f"See the column Note for {more} more."] * (more > 0)
