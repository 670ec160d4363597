"""The scans that this process has open, so that each is read, judged and planned for once."""

import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.choices import VENDOR
from ..analysis.vendor import marked, vendor_signals
from ..io.read import read, readable_format
from ..methods.base import Plan
from ..methods.default_grid import default_grid
from ..methods.reconstruct import Task, warn_if_negative
from ..model.cache import BoundedCache
from ..model.errors import InputError, Message, Term, advice, collecting_warnings
from ..model.grid import Grid
from ..model.lazy import Index, LazyStack, frames_of, is_lazy
from ..model.scan import Scan
from ..preprocessing.preprocess import preprocess
from .scan_job import ScanJob
from .slabs import slab_of, splits
from .summary import with_warnings

_MOST_OPEN = 3
_open = BoundedCache["PreparedScan"](_MOST_OPEN)
_opening = threading.Lock()


class PreparedScan:
    """A scan made ready as `reconstruct` would, but checked whole and planned by the slab."""

    def __init__(self, order: ScanJob, grid: Grid | None) -> None:
        settings = order.settings
        with collecting_warnings() as cautions:
            scan = _read(order)
            scan, origins = settings.complete(scan, readable_format(order.source, settings.profile))
            scan = _frame_by_frame(scan)
            for cleaning in settings.cleaning_for(scan):
                scan = preprocess(scan, **cleaning)
            method, grid = settings.method, grid or settings.grid
            grid = grid or default_grid(scan, every_frame=True)
            if method == VENDOR.name:
                method, scan = "delay-and-sum", vendor_signals(scan)
            chosen = method, grid, settings.options
            self._task = task = Task.of(scan, *chosen, np.dtype(np.float32))
        self._scan, self.grid = scan, task.grid
        self.leading, self.axes = scan.signals.shape[:-2], scan.axes
        self.frames = math.prod(self.leading)
        self.in_slabs = splits(task.method, task.options, task.problem, self.frames)
        self._origins, self._cautions = origins, cautions
        self._planning = threading.Lock()
        self._latest: tuple[int | None, Plan] | None = None

    def recipe(self, order: ScanJob) -> dict[str, Any]:
        plan = self.plan(0 if self.in_slabs else None)
        recipe = self._task.recipe(plan)
        if order.settings.method == VENDOR.name:
            recipe = marked(recipe)
        record = {
            "source": order.result.way_to(order.source),
            "stamp": order.stamp,
            "key": order.key,
            "frames": self.frames,
            "origins": self._origins,
        }
        recipe["batch"] = with_warnings(record, [*self._cautions, *plan.cautions])
        return recipe

    def cautions_about(self, first_frame: np.ndarray) -> list[str]:
        """Return what `reconstruct` would warn of on seeing the first frame's image."""
        with collecting_warnings() as cautions:
            warn_if_negative(self._task, first_frame, self.signals([(0,) * len(self.leading)])[0])
        return cautions

    def plan(self, first_plane: int | None) -> Plan:
        """Return the plan for a slab, or for the whole grid."""
        with self._planning:
            # The shared cache does not keep the largest plans.
            if self._latest is None or self._latest[0] != first_plane:
                self._latest = None
                self._latest = first_plane, self._build(first_plane)
            return self._latest[1]

    def signals(self, indices: list[Index]) -> np.ndarray:
        """Return some cleaned frames, without their dead channels."""
        frames, dead = (
            np.stack(list(frames_of(self._scan.signals, indices))),
            self._scan.dead_channels,
        )
        return np.delete(frames, dead, axis=1) if dead else frames

    def _build(self, first_plane: int | None) -> Plan:
        if first_plane is None:
            return self._task.plan()
        whole = self._task.problem
        return self._task.plan(part=replace(whole, grid=slab_of(whole.grid, first_plane)))


def get(order: ScanJob, grid: Grid | None = None) -> PreparedScan:
    """Return an order's scan. ``grid`` is that of its store, if there is one yet."""
    key = order.source, order.key
    with _opening:
        found = _open.get(key)
        if found is None or grid not in (None, found.grid):
            found = PreparedScan(order, grid)
            _open.put(key, found, 1)
        return found


def clear_cache(order: ScanJob | None = None) -> None:
    """Release one scan, or all."""
    _open.discard(order and (order.source, order.key))


def _read(order: ScanJob) -> Scan:
    try:
        return read(order.source, profile=order.settings.profile)
    except InputError as error:
        raise error.worded(_from_a_profile) from error


def _from_a_profile(term: Term) -> str | None:
    """Word a request for keywords of `read`, which a batch takes only from a profile."""
    if term.kind != "give":
        return None
    verb, names = term.value
    return Message(f"{verb} ", advice("profile with", "a profile with "), " and ".join(names))


def _frame_by_frame(scan: Scan) -> Scan:
    """Make a scan lazy, so that a worker cleans only its own frames."""
    signals = scan.signals
    if is_lazy(signals) or signals.ndim == 2:
        return scan
    leading, frame = signals.shape[:-2], signals.shape[-2:]
    stack = LazyStack(leading, frame, signals.dtype, lambda some: frames_of(signals, some), 4, 0)
    return scan.replace(signals=stack)
