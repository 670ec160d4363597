"""From a scan to an image."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..model.errors import InputError, PhotoacousticWarning
from ..model.grid import Grid
from ..model.image import Image
from ..model.lazy import Index, LazyStack, frames_of
from ..model.progress import Progress, part, silent, watching
from ..model.scan import Scan, require_scan
from .declaration import Plan, Problem, Show
from .field_of_view import default_grid
from .sign import wrong_sign
from .task import Task

_CACHE_BYTES = 128 * 2**20


def reconstruct(
    scan: Scan,
    method: str = "auto",
    grid: Grid | None = None,
    *,
    dtype: DTypeLike = np.float32,
    lazy: bool = False,
    progress: Progress | None = None,
    preview: Callable[[Image], object] | None = None,
    **options: Any,
) -> Image:
    """Reconstruct every frame of a scan. Nothing is filtered or cleaned: see `preprocess`.

    Parameters
    ----------
    scan
        The signals, which are left unchanged.
    method
        A method's name, or ``"auto"`` for the best one that fits the detectors.
    grid
        The pixel centres. By default, a grid that shows the object.
    dtype
        ``float32`` or ``float64``, for the computation and the result.
    lazy
        Check and plan now, but compute each frame only when ``image.data`` is indexed.
        ``progress`` then covers only the planning, and ``preview`` is never called.
    progress
        Called with the share done, from 0 to 1. Raise from it to cancel.
    preview
        Called with each estimate of an iterative method. Frames still to come are zero.
    **options
        The method's own options.

    Raises
    ------
    InputError
        If the scan, method, grid and options do not fit together, or in memory.
    """
    require_scan(scan, "reconstruct")
    progress = progress or silent
    if grid is None:
        with watching(progress):
            grid = default_grid(scan, every_frame=not lazy)
    task = Task.of(scan, method, grid, options, _precision(dtype))
    grid, problem, leading = task.grid, task.problem, scan.signals.shape[:-2]
    progress(0.0)
    with watching(progress):
        plan = task.plan(1 if lazy else math.prod(leading))
    for caution in plan.cautions:
        warnings.warn(caution, PhotoacousticWarning, stacklevel=2)
    recipe = task.recipe(plan)

    if lazy:
        progress(1.0)
        return Image(_lazy_frames(plan, task), grid, recipe, axes=scan.axes)

    def as_image(data: np.ndarray) -> Image:
        return Image(data.reshape(leading + grid.shape), grid, recipe, axes=scan.axes)

    show = None if preview is None else lambda data: preview(as_image(data))
    data = _run_frames(plan, scan, problem, progress, show)
    warn_if_negative(task, data[0], _live_signals(scan, [(0,) * len(leading)])[0])
    return as_image(data)


def warn_if_negative(task: Task, image: np.ndarray, signals: np.ndarray) -> None:
    """Judge the first frame, if the method gives the pressure."""
    if task.method.quantitative and (text := wrong_sign(image, signals)):
        warnings.warn(text, PhotoacousticWarning, stacklevel=3)


def _lazy_frames(plan: Plan, task: Task) -> LazyStack:
    scan, grid, dtype = task.scan, task.grid, task.problem.dtype

    def compute(some: list[Index]) -> np.ndarray:
        signals = _live_signals(scan, some)
        images = plan.run_frames(signals, silent)
        if not any(some[0]):
            warn_if_negative(task, images[0], signals[0])
        return images

    leading = scan.signals.shape[:-2]
    return LazyStack(leading, grid.shape, dtype, compute, plan.frames_at_once, _CACHE_BYTES)


def _live_signals(scan: Scan, some: list[Index]) -> np.ndarray:
    given, leading = scan.signals, scan.signals.shape[:-2]
    numbers = [int(np.ravel_multi_index(index, leading)) if leading else 0 for index in some]
    if isinstance(given, np.ndarray) and given.flags.c_contiguous and (np.diff(numbers) == 1).all():
        signals = given.reshape(-1, *given.shape[-2:])[numbers[0] : numbers[-1] + 1]
    else:
        frames = list(frames_of(given, some))
        signals = np.stack(frames) if len(frames) > 1 else frames[0][None]
    return np.delete(signals, scan.dead_channels, axis=1) if scan.dead_channels else signals


def _run_frames(
    plan: Plan, scan: Scan, problem: Problem, progress: Progress, show: Show | None
) -> np.ndarray:
    frames = list(np.ndindex(scan.signals.shape[:-2]))
    # Where one call makes all the frames, its result is returned as it is.
    held = 0 if show is None and len(frames) <= plan.frames_at_once else len(frames)
    data = np.zeros((held, *problem.grid.shape), problem.dtype)

    def show_frame(estimate: np.ndarray) -> None:
        assert show is not None
        data[number] = estimate
        show(data.copy())

    for number in range(0, len(frames), plan.frames_at_once):
        some = frames[number : number + plan.frames_at_once]
        signals = _live_signals(scan, some)
        report = part(progress, number / len(frames), (number + len(some)) / len(frames))
        if show is None or len(some) > 1:
            images = plan.run_frames(signals, report)
        else:
            images = plan.run_live(signals[0], report, show_frame)[None]
        report(1.0)
        if len(images) == len(frames):
            return images
        data[number : number + len(some)] = images
    return data


def _precision(dtype: DTypeLike) -> np.dtype:
    for allowed in (np.dtype(np.float32), np.dtype(np.float64)):
        if dtype is not None and allowed == dtype:
            return allowed
    raise InputError(f"dtype must be float32 or float64, not {dtype!r}.")
