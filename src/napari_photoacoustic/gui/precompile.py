"""Compiling what a scan's first reconstruction needs, before the click.

The dock's own steps run on a small stand-in for the scan, on a thread of their own. numba compiles
one kernel at a time, so a click meanwhile waits only for a kernel that it needs itself.
"""

import dataclasses
import math
import threading
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from ..model.errors import collecting_warnings
from ..model.geometry.detectors import Geometry, Plane, Points, RotatingLines, Sphere
from ..model.grid import Grid
from ..model.progress import Progress, watching
from ..model.scan import Scan
from .viewer.scan_settings import ScanSettings

THREAD = "photoacoustic precompile"

_MOST_SAMPLES, _MOST_POINTS, _MOST_ALONG, _MOST_PIXELS = 512, 512, 16, 32
_STARTED: set[Hashable] = set()
_ONE_AT_A_TIME = threading.Lock()
_STOPS: list[threading.Event] = []


class _Stopped(Exception):
    pass


def start(scan: Scan, settings: ScanSettings) -> None:
    """Compile in the background, unless that was done for a scan of this kind."""
    if (kind := _kind(scan, settings)) not in _STARTED:
        _STARTED.add(kind)
        _STOPS.append(stopped := threading.Event())
        threading.Thread(target=_run, args=(scan, settings, stopped), name=THREAD).start()


def stop() -> None:
    """Give way to real work, which compiles what is left itself."""
    while _STOPS:
        _STOPS.pop().set()


def _kind(scan: Scan, settings: ScanSettings) -> Hashable:
    absent = (each is None for each in (scan.slice_thickness, scan.element, scan.tissue))
    return type(scan.geometry), scan.signals.dtype, settings.method, *absent


def _run(scan: Scan, settings: ScanSettings, stopped: threading.Event) -> None:
    def check(_: object = None) -> None:
        # Python waits for this thread before it exits. Killing it could crash the compiler.
        if stopped.is_set() or not threading.main_thread().is_alive():
            raise _Stopped

    # What goes wrong with the scan is for the click to report.
    with _ONE_AT_A_TIME, suppress(Exception), collecting_warnings(), watching(check):
        check()
        rehearse(stand_in(scan), settings, check)


def rehearse(scan: Scan, settings: ScanSettings, progress: Progress) -> None:
    """Clean and reconstruct a scan on few pixels, and keep nothing."""
    from ..analysis.main_object import main_object
    from ..methods.default_grid import default_grid
    from ..methods.reconstruct import PLANS, Task
    from ..model.image import Image
    from ..numerics.parallel import single_threaded
    from ..preprocessing.preprocess import preprocess

    with single_threaded():
        progress(0.0)
        scan = preprocess(scan, progress=progress, **settings.preprocessing)
        grid = _middle(default_grid(scan, method=settings.method))
        options = settings.options.get(settings.method, {})
        task = Task.of(scan, settings.method, grid, options, progress=progress)
        tasks = [task]
        if task.why and task.method.name == "backprojection":
            # The stand-in is too sparse for the Fourier method, which the scan may not be.
            tasks.insert(0, Task.of(scan, "fourier", grid, {}, progress=progress))
        for task in tasks:
            try:
                plan = task.plan()
                ((_, images),) = task.run(plan, [()], progress)
            finally:
                PLANS.discard((task.method.name, task.problem, task.options))
        main_object(Image(images[0], grid, task.recipe(plan).to_dict()))


def stand_in(scan: Scan) -> Scan:
    """Return a scan of the same kind, from some of the first frame's detectors and samples."""
    geometry, rows = _fewer(scan.geometry)
    first = (0,) * (scan.signals.ndim - 2)
    stride = math.ceil(scan.signals.shape[-1] / _MOST_SAMPLES)
    response = scan.impulse_response
    return scan.replace(
        signals=np.ascontiguousarray(scan.signals[first][rows, ::stride]),
        geometry=geometry,
        sampling_rate=scan.sampling_rate / stride,
        impulse_response=None if response is None else response[::stride],
        pulse_energy=None if scan.pulse_energy is None else scan.pulse_energy[first],
    )


def _fewer(geometry: Geometry) -> tuple[Geometry, np.ndarray]:
    """Return a smaller array of the same shape, and the detectors that lend it their signals."""
    names: dict[type, tuple[str, str]] = {
        Sphere: ("n_polar", "n_azimuth"),
        RotatingLines: ("n_rotations", "n_lines"),
        Plane: ("n_y", "n_x"),
    }
    if type(geometry) in names:
        counts = {name: getattr(geometry, name) for name in names[type(geometry)]}
        kept: dict[str, Any] = {name: min(n, _MOST_ALONG) for name, n in counts.items()}
        picks = [np.arange(kept[name]) * n // kept[name] for name, n in counts.items()]
        if isinstance(geometry, Plane):
            # A raster's method depends on how alike neighbouring traces are.
            picks = [np.arange(kept[name]) + (n - kept[name]) // 2 for name, n in counts.items()]
        rows = np.arange(geometry.count).reshape(*counts.values())[np.ix_(*picks)]
        return dataclasses.replace(geometry, **kept), rows.ravel()  # type: ignore[type-var]
    if isinstance(geometry, Points) and geometry.count > _MOST_POINTS:
        rows = np.arange(0, geometry.count, math.ceil(geometry.count / _MOST_POINTS))
        return Points(geometry.positions[rows], geometry.facing), rows
    return geometry, np.arange(geometry.count)


def _middle(grid: Grid) -> Grid:
    """Return the pixels around the grid's centre. Coarser ones might be computed another way."""
    spans = []
    for places in grid.coordinates[::-1]:
        first = max(len(places) - _MOST_PIXELS, 0) // 2
        kept = places[first : first + _MOST_PIXELS]
        spans.append((kept[0], kept[-1], len(kept)))
    return Grid(*spans, blur=grid.blur)
