"""Which transforms repeat, and their FFTW plans.

A background thread fetches wisdom, from the disk or from the measuring process. This process
only makes plans from wisdom, which takes under a millisecond and touches no array.
"""

import atexit
import concurrent.futures.thread  # noqa: F401 (see the hooks for fork)
import json
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from . import measure, wisdom
from .measure import Transform

# A transform is worth a plan after this many calls, and this long in SciPy.
_CALLS, _SECONDS = 4, 0.05
_MOST_RECORDS, _MOST_PLANS = 512, 2000

_log = logging.getLogger(__name__)
_memory = cache(measure.plan_memory)


@dataclass
class _Record:
    calls: int = 0
    seconds: float = 0.0
    requested: bool = False


class _Planner:
    def __init__(self) -> None:
        self.records: dict[Transform, _Record] = {}
        # A plan serves one thread at a time, so a transform has as many as have run at once.
        # None is ever freed, since that is unsafe while another thread makes one.
        self.idle: dict[Transform, list[Any]] = {}
        self.waiting: deque[Transform] = deque()
        self.thread: threading.Thread | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self.stopped = False
        self.lock = threading.RLock()  # for the above
        self.fftw_lock = threading.RLock()  # for pyFFTW's import, planner and wisdom

    def count(self, transform: Transform, seconds: float) -> None:
        with self.lock:
            record = self.records.pop(transform, _Record())
            self.records[transform] = record  # the latest is last
            if len(self.records) > _MOST_RECORDS:
                del self.records[next(iter(self.records))]
            record.calls += 1
            record.seconds += seconds
            if record.calls >= _CALLS and record.seconds >= _SECONDS:
                self.request(transform, record)

    def request(self, transform: Transform, record: _Record) -> None:
        if record.requested or self.stopped or wisdom.is_off():
            return
        record.requested = True
        if transform in self.idle or len(self.idle) >= _MOST_PLANS:
            return
        if not transform.can_be_planned():
            return
        self.waiting.append(transform)
        if self.thread is None:
            with suppress(RuntimeError):  # no thread can start while Python shuts down
                thread = threading.Thread(target=self.serve, name="fftw", daemon=True)
                thread.start()
                self.thread = thread

    def serve(self) -> None:
        while True:
            with self.lock:
                if self.stopped or not self.waiting:
                    process, self.process, self.thread = self.process, None, None
                    break
                transform = self.waiting.popleft()
            try:
                self.learn(transform)
            except Exception:  # such as no Python to start, or no memory: SciPy carries on
                _log.debug("FFTW's plans cannot be measured", exc_info=True)
                self.stopped = True
        if process is not None:
            process.kill()
            process.communicate()

    def learn(self, transform: Transform) -> None:
        """Make the first plan for a transform, unless SciPy is as fast."""
        with suppress(KeyError):
            saved = wisdom.load(transform)
            if saved is None or self.accept(transform, saved):
                return
        measured = self.measure(transform)
        wisdom.save(transform, measured)
        if measured is not None:
            self.accept(transform, measured)

    def accept(self, transform: Transform, parts: list[str]) -> bool:
        with self.fftw_lock:
            if self.stopped:
                return False
            measure.library().import_wisdom([part.encode() for part in parts])
            if (plan := self.new_plan(transform)) is not None:
                self.idle.setdefault(transform, []).append(plan)
            return plan is not None

    def new_plan(self, transform: Transform) -> Any:
        with self.fftw_lock, suppress(RuntimeError):  # the wisdom is another FFTW's, or forgotten
            return transform.plan(_memory(), "FFTW_WISDOM_ONLY")

    def measure(self, transform: Transform) -> list[str] | None:
        with self.lock:
            if self.stopped or not Path(sys.executable).name.lower().startswith("python"):
                raise ChildProcessError("Python is exiting, or is part of another program")
            process = self.process = self.process or subprocess.Popen(
                [sys.executable, "-P", measure.__file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0)
                | getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
            )
        assert process.stdin is not None
        assert process.stdout is not None
        process.stdin.write(json.dumps(transform).encode() + b"\n")
        line = b""
        while not line.endswith(b"\n") and (more := process.stdout.read(1 << 16)):
            line += more
        parts: list[str] | None = json.loads(line)
        return parts

    def stop(self) -> None:
        with self.fftw_lock, self.lock:
            self.stopped = True
            if self.process is not None:
                self.process.kill()
                self.process.wait()


_planner = _Planner()


def count(transform: Transform, seconds: float) -> None:
    """Note that SciPy has done a transform, and ask for a plan if it has repeated enough."""
    _planner.count(transform, seconds)


def execute(transform: Transform, x: np.ndarray, out: np.ndarray | None) -> np.ndarray | None:
    """Return the unscaled transform of ``x``, or None if it has no plan."""
    idle = _planner.idle.get(transform)
    if idle is None:
        return None
    if out is None:
        out = x if transform.in_place else np.empty(*transform.result())
    try:
        plan = idle.pop()
    except IndexError:
        plan = _planner.new_plan(transform)
    if plan is None:
        return None
    placeholders = plan.input_array, plan.output_array
    try:
        plan.update_arrays(x, out)
    except ValueError:  # an array is not aligned
        out = None
    else:
        plan.execute()
        plan.update_arrays(*placeholders)  # so that the plan keeps no one's array alive
    idle.append(plan)
    return out


def wait_for_plans() -> None:
    """Plan every transform that has repeated, and wait: for timing what a long run settles to."""
    with _planner.lock:
        for transform, record in _planner.records.items():
            if record.calls > 1:
                _planner.request(transform, record)
        thread = _planner.thread
    if thread is not None:
        thread.join()


def _after_fork() -> None:
    """Keep the plans, but not the parent's thread, process or locks."""
    global _planner
    idle, _planner = _planner.idle, _Planner()
    _planner.idle = idle


atexit.register(lambda: _planner.stop())
# A fork waits for the import of pyFFTW to end. Modules that have such hooks of their own must be
# in place before, or only the second half of theirs would run.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _planner.fftw_lock.acquire(),
        after_in_parent=lambda: _planner.fftw_lock.release(),
        after_in_child=_after_fork,
    )
