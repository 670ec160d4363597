"""The work on one scan, in steps that any worker can take and that may be taken twice.

`prepare` makes the store, `compute` fills part of it, and `finish` publishes it. Their
arguments and results are plain descriptions: signals and images never travel.
"""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..io import atomic
from ..io.atomic import OVERWRITE, require_replaceable_store, temporary_name, writing
from ..io.detect import ZARR_METADATA
from ..io.images import ome_zarr_write
from ..io.images.ome_zarr import UNFINISHED, Store, open_store
from ..model.errors import InputError, collecting_warnings
from ..model.lazy import Index
from ..model.progress import Progress, silent, subprogress
from ..model.version import __version__
from ..numerics.parallel import single_threaded
from . import scan_cache
from .inputs import stamp
from .outputs import level_that_fits
from .scan_job import ScanJob
from .summary import with_warnings

Unit = tuple[Index, int | None]
"""A frame's index, and the first plane of a slab or None for the whole frame."""


@dataclass(frozen=True)
class Prepared:
    missing: list[Unit]
    units: int
    pixels: int
    """How many a unit has."""
    up_to_date: dict[str, Any] | None = None
    """The recipe of a result that needs no work."""


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True)
class Task:
    step: Callable[..., Any]
    order: ScanJob
    arguments: tuple[Any, ...] = ()
    share: float = 0.0
    """Its part of the scan's work."""


class Stopped(Exception):
    """Raised from a progress callback to end a task."""


def perform(task: Task, alone: bool, progress: Progress = silent) -> Any:
    """Return the task's result or a `Failure`, since one scan must not stop the others."""
    try:
        if not alone:
            return task.step(task.order, *task.arguments, progress)
        with single_threaded():
            return task.step(task.order, *task.arguments, progress)
    except Stopped:
        raise
    except InputError as error:
        return Failure(error.message)
    except MemoryError:
        return Failure("The memory ran out. Use fewer pixels, or close other programs.")
    except Exception as error:
        return Failure(f"This is a fault in napari-photoacoustic: {error!r}")


def prepare(order: ScanJob, progress: Progress) -> Prepared:
    """Make the unfinished store unless it is there, and say what it lacks."""
    _require_same_view(order)
    result, folder = order.result, order.unfinished
    with writing(result.path):
        if store := _up_to_date(order):
            return Prepared([], 0, 0, _tidy_up(order, store))
        _require_replaceable(order)
    scan = scan_cache.get(order)
    recipe = scan.recipe(order)
    with writing(result.path):
        result.discard_unfinished(but=folder)
        if (folder / ZARR_METADATA).exists():
            return Prepared([], 1, 0)
        if not (folder / UNFINISHED).exists():
            shutil.rmtree(folder, ignore_errors=True)
            new = temporary_name(folder)
            ome_zarr_write.create_store(new, scan.grid, scan.leading, scan.axes, "f4", recipe)
            new.rename(folder)
        store = ome_zarr_write.resume_store(folder)
    if scan.in_slabs:
        # Slab by slab, so that each one's plan serves all frames while it is at hand.
        slabs: list[Unit] = [*sorted(store.missing(), key=lambda unit: unit[1])]
        count = len(store.slabs)
        return Prepared(slabs, scan.frames * count, scan.grid.size // count)
    frames = dict.fromkeys(index for index, _ in store.missing())
    return Prepared([(index, None) for index in frames], scan.frames, scan.grid.size)


def compute(order: ScanJob, units: Sequence[Unit], progress: Progress) -> list[str]:
    """Read, reconstruct and write some frames, or one slab of them, and return any warnings."""
    found: list[str] = []
    progress(0.0)
    _require_same_view(order)
    with writing(order.result.path):
        store = ome_zarr_write.resume_store(order.unfinished)
    scan, plane = scan_cache.get(order, store.saved.grid), units[0][1]
    plan = scan.plan(plane)
    for first in range(0, len(units), plan.frames_at_once):
        indices = [index for index, _ in units[first : first + plan.frames_at_once]]
        report = subprogress(progress, first / len(units), (first + len(indices)) / len(units))
        with collecting_warnings(found):
            images = plan.run_frames(scan.signals(indices), report)
        with writing(order.result.path):
            for index, image in zip(indices, images, strict=True):
                # A volume of one plane may have been computed in 2D.
                planes = image.reshape(-1, *scan.grid.shape[1:])
                ome_zarr_write.write_frame(store, index, planes, plane or 0)
        report(1.0)
    return found


def finish(order: ScanJob, warnings: Sequence[str], progress: Progress) -> dict[str, Any]:
    """Give a whole store its final name and its preview, and return its recipe."""
    try:
        return _publish(order, warnings)
    finally:
        scan_cache.clear_cache(order)


def _publish(order: ScanJob, warnings: Sequence[str]) -> dict[str, Any]:
    _require_same_view(order)
    result, folder = order.result, order.unfinished
    with writing(result.path):
        if folder.exists():
            if not (folder / ZARR_METADATA).exists():
                store = ome_zarr_write.resume_store(folder)
                ome_zarr_write.finish_store(store, result.name, _judged(order, store, warnings))
            (folder / UNFINISHED).unlink(missing_ok=True)
            result.preview.unlink(missing_ok=True)
            atomic.publish(folder, result.path, order.overwrite)
        elif not _up_to_date(order):
            raise InputError("Its unfinished folder was deleted. Run the batch again.")
        return _tidy_up(order, open_store(result.path))


def _judged(order: ScanJob, store: Store, warnings: Sequence[str]) -> dict[str, Any]:
    """Return a whole store's recipe, with the solver's ``warnings`` and those of its image."""
    recipe, scan = store.saved.recipe, scan_cache.get(order, store.saved.grid)
    first = store.frames.place((0,) * len(scan.leading))
    found = scan.cautions_about(np.asarray(store.array(level_that_fits(store))[first]))
    return recipe | {"batch": with_warnings(recipe["batch"], [*warnings, *found])}


def _tidy_up(order: ScanJob, store: Store) -> dict[str, Any]:
    order.result.discard_unfinished()
    if not order.result.preview.exists():
        order.result.write_preview(store)
    return store.saved.recipe


def _up_to_date(order: ScanJob) -> Store | None:
    store = order.result.finished()
    if store and store.saved.recipe["batch"]["key"] == order.key and not any(store.missing()):
        return store
    return None


def _require_replaceable(order: ScanJob) -> None:
    if not order.overwrite and (store := order.result.finished()):
        made = store.saved.recipe["batch"]
        if made["key"] == order.key:
            why = "It has lost some of its chunks"
        elif made.get("stamp") != order.stamp:
            why = "The input has changed since it was made"
        else:
            why = "It was made with another recipe or other settings"
        raise InputError(f"{why}.", "Choose another folder, or ", OVERWRITE, ".")
    require_replaceable_store(order.result.path, order.overwrite)


def _require_same_view(order: ScanJob) -> None:
    """Refuse to go on with other software or files than those for which the order was made."""
    if order.version != __version__:
        raise InputError(
            f"A worker has napari-photoacoustic {__version__}, not {order.version}. "
            "Install the same release everywhere."
        )
    for path in (order.result.folder, order.source):
        if not path.exists():
            raise InputError(
                f"'{path}' is gone, or a worker cannot see it. Workers need the inputs and the "
                "output folder on shared storage, under the same paths."
            )
    if stamp(order.source) != order.stamp:
        raise InputError("It changed during the run. Run the batch again once it is complete.")
