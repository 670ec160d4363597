"""From a scan to an image."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..model.cache import BoundedCache
from ..model.errors import InputError, warn
from ..model.geometry.layout import place_on
from ..model.grid import Grid, describe_shape, shrunk
from ..model.image import Image
from ..model.lazy import Index, LazyStack, frames_of
from ..model.memory import keep_freed_memory, require_memory
from ..model.options import Options
from ..model.progress import Progress, silent, subprogress, watching
from ..model.recipe import make_recipe
from ..model.sampling import Recorded, Sampling
from ..model.scan import Scan, require_scan
from .base import Method, Plan, Problem, Show
from .blurring import Blurred
from .choice import choose_for
from .default_grid import beyond_grid, default_grid
from .polarity import wrong_sign
from .registry import choose_method
from .validation import check_reach, check_scale, check_side

PLANS = BoundedCache[Plan](limit=768 * 2**20)
_CACHE_BYTES = 128 * 2**20


@dataclass(frozen=True)
class Task:
    """``grid`` is the image's, and ``problem.grid`` the one to compute on."""

    scan: Scan
    grid: Grid
    method: Method
    options: Options
    problem: Problem
    why: str | None = None
    cautions: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, scan: Scan, name: str, grid: Grid | None, options: Mapping[str, Any], dtype: np.dtype
    ) -> "Task":
        """Raise `InputError` unless the scan, method, grid and options fit together."""
        if grid is None:
            grid = default_grid(scan)
        elif not isinstance(grid, Grid):
            raise InputError(f"grid must be a Grid or None, not a {type(grid).__name__}.")
        layout, working = place_on(scan.geometry, scan.dead_channels, grid)
        method = choose_method(name, layout)
        settings = method.options.parse(method.name, options)
        check_scale(scan, layout)
        if method.quantitative:
            check_side(method.name, layout, working)
        check_reach(scan, layout, working)
        extent = beyond_grid(scan, layout, working) if method.models_object else None
        sampling, recorded = Sampling.of(scan), Recorded.of(scan, layout.ndim)
        problem = Problem(layout, working, sampling, recorded, dtype, scan.speed_of_sound, extent)
        choice = choose_for(scan, method, problem, grid.blur, name == "auto")
        if choice.method is not method:
            settings = choice.method.options()
        return cls(scan, grid, choice.method, settings, choice.problem, choice.why, choice.cautions)

    def plan(self, frames: int = 1, part: Problem | None = None) -> Plan:
        """Return the plan of the problem, or of a ``part``, if so many frames fit in memory."""
        method, problem = self.method, part or self.problem
        grid = part.grid if part else self.grid
        per_pixel = (frames + method.copies[problem.grid.ndim - 2]) * problem.dtype.itemsize

        def advice(available: int) -> str:
            fitting = shrunk(grid, int(0.8 * available / per_pixel))
            return f"Use fewer pixels{' or frames' * (frames > 1)}: {fitting} would fit."

        what = f"{method.name} on {describe_shape(grid)}" + f" for {frames:,} frames" * (frames > 1)
        require_memory(per_pixel * grid.size, what, advice)

        def build() -> Plan:
            from ..numerics.parallel import serial_blas

            keep_freed_memory()
            # BLAS rounds by its number of threads, which other work may change at any moment.
            with serial_blas:
                return method.plan(problem, self.options)

        plan = PLANS.get_or_build((method.name, problem, self.options), build)
        if self.cautions:
            plan = copy.copy(plan)  # the cached one also serves scans that need no caution
            plan.cautions += self.cautions
        return Blurred(plan, problem, self.grid.blur) if self.grid.blur else plan

    def recipe(self, plan: Plan) -> dict[str, Any]:
        options = self.options.as_dict() | dict(plan.chosen)
        recipe = make_recipe(self.scan, self.problem.layout, self.grid, self.method.name, options)
        findings = dict(plan.findings) | ({"why": self.why} if self.why else {})
        return recipe | ({"findings": findings} if findings else {})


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
        ``"auto"`` for the best one that fits the scan, or one of:

        - ``"fourier"``: exact and the fastest, for rings, lines, spheres and planes.
        - ``"backprojection"``: for any detectors.
        - ``"fbp"``, ``"kernel"``, ``"galerkin"``: other exact inversions, for rings and spheres.
        - ``"model-based"``: iterative, for few detectors or a narrow view.
        - ``"time-reversal"``: for a speed of sound that varies.
        - ``"delay-and-sum"``: the signals summed as they are, on no physical scale.
        - ``"sonar"``: the boundaries before a plane of detectors.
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

    Returns
    -------
    Image
        With the scan's leading axes, and the recipe that makes it again.

    Raises
    ------
    InputError
        If the scan, method, grid and options do not fit together, or in memory.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> scan = pa.simulate(pa.Gaussian((0.004, 0.002), 0.001), pa.Ring(128, 0.02))
    >>> image = pa.reconstruct(scan)
    >>> image.recipe["method"], round(float(image.data.max()), 2)
    ('fourier', 1.0)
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
        warn(caution)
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
        warn(text)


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
        report = subprogress(progress, number / len(frames), (number + len(some)) / len(frames))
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
