"""What became of each scan, and the table that says so."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..analysis.choices import chosen_in, reason_in
from ..analysis.export import Cell, Table
from ..model.errors import Message, Term
from ..model.grid import Grid, describe_shape
from ..model.units import MICROSECOND, MM

SUMMARY = "summary.csv"
_HEADER = (
    *("Input", "Result", "Status", "Message", "Frames", "Method", "Options", "Grid"),
    *("Pixel size (mm)", "Speed of sound (m/s)", "Speed from", "Start time (µs)", "Start from"),
    *("Slice thickness (mm)", "Thickness from", "Preprocessing"),
)

Status = Literal["done", "up to date", "failed", "unfinished"]


@dataclass(frozen=True)
class Outcome:
    source: Path
    status: Status = "unfinished"
    result: Path | None = None
    recipe: Mapping[str, Any] | None = None
    error: str = ""

    @property
    def cautions(self) -> list[str]:
        record = self.recipe["batch"] if self.recipe else {}
        parts = record.get("caution_parts", {})
        return [
            Message(*(p if isinstance(p, str) else Term(*p) for p in parts.get(text, [text])))
            for text in record.get("cautions", ())
        ]

    @property
    def waves_assumed(self) -> bool:
        """Whether 2D waves were taken because neither the file nor the settings could tell."""
        origins = self.recipe["batch"]["origins"] if self.recipe else {}
        return origins.get("slice_thickness") == "assumed"


def with_warnings(record: Mapping[str, Any], warnings: Sequence[str]) -> dict[str, Any]:
    """Add warnings to a result's record, with the parts of a `Message`, which JSON would lose."""
    parts = {str(each): each.parts for each in warnings if isinstance(each, Message)}
    added = {"caution_parts": record.get("caution_parts", {}) | parts} if parts else {}
    return {**record, "cautions": [*record.get("cautions", ()), *map(str, warnings)], **added}


def tally(outcomes: Iterable[Outcome]) -> str:
    """Count the scans of each status.

    >>> tally([Outcome(Path("a"), "done"), Outcome(Path("b"), "failed")])
    '1 done, 1 failed'
    """
    statuses = [outcome.status for outcome in outcomes]
    return ", ".join(f"{statuses.count(each)} {each}" for each in sorted(set(statuses)))


def write_summary(folder: Path, outcomes: Iterable[Outcome]) -> None:
    path = folder / SUMMARY
    Table(_HEADER, tuple(map(_row, outcomes))).write_csv(path, overwrite=is_summary(path))


def is_summary(file: Path) -> bool:
    """Tell our table from a user's own of that name."""
    start = ",".join(f'"{name}"' for name in _HEADER[:3]).encode("utf-8-sig")
    with suppress(OSError):
        if file.name == SUMMARY and file.is_file():
            with file.open("rb") as table:
                return table.read(len(start)) == start
    return False


def _row(outcome: Outcome) -> tuple[Cell, ...]:
    cells = (
        str(outcome.source),
        outcome.result.name if outcome.result else None,
        outcome.status,
        outcome.error or " ".join([*outcome.cautions, reason_in(outcome.recipe or {})]).strip(),
        *(_facts(outcome.recipe) if outcome.recipe else ()),
    )
    return cells + (None,) * (len(_HEADER) - len(cells))


def _facts(recipe: Mapping[str, Any]) -> tuple[Cell, ...]:
    scan, origins, grid = recipe["scan"], recipe["batch"]["origins"], Grid(**recipe["grid"])
    steps = (step["summary"] for entry in recipe["preprocessing"] for step in entry["steps"])
    thickness = scan["slice_thickness"]
    return (
        recipe["batch"]["frames"],
        chosen_in(recipe),
        ", ".join(
            f"{key}={value}" for key, value in recipe["options"].items() if value is not None
        ),
        describe_shape(grid),
        MM.from_si(min(grid.spacing)),
        scan["speed_of_sound"],
        origins["speed_of_sound"],
        MICROSECOND.from_si(scan["start_time"]),
        origins["start_time"],
        thickness and MM.from_si(thickness),
        origins["slice_thickness"] if thickness or origins["slice_thickness"] != "file" else None,
        "; ".join(steps),
    )
