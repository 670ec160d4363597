"""A reconstruction that has been checked and is ready to plan."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.errors import InputError
from ..model.grid import Grid, describe_shape, shrunk
from ..model.layout import place_on
from ..model.memory import keep_freed_memory, require_memory
from ..model.options import Options
from ..model.recipe import make_recipe
from ..model.sampling import Recorded, Sampling
from ..model.scan import Scan
from .blurring import Blurred
from .choice import choose_for
from .declaration import Method, Plan, Problem
from .field_of_view import beyond_grid, default_grid
from .plan_cache import PLANS
from .plausibility import check_reach, check_scale, check_side
from .registry import choose_method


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
            from ..numerics.threads import serial_blas

            keep_freed_memory()
            # BLAS rounds by its number of threads, which other work may change at any moment.
            with serial_blas:
                return method.plan(problem, self.options)

        plan = PLANS.get((method.name, problem, self.options), build)
        if self.cautions:
            plan = copy.copy(plan)  # the cached one also serves scans that need no caution
            plan.cautions += self.cautions
        return Blurred(plan, problem, self.grid.blur) if self.grid.blur else plan

    def recipe(self, plan: Plan) -> dict[str, Any]:
        options = self.options.as_dict() | dict(plan.chosen)
        recipe = make_recipe(self.scan, self.problem.layout, self.grid, self.method.name, options)
        findings = dict(plan.findings) | ({"why": self.why} if self.why else {})
        return recipe | ({"findings": findings} if findings else {})
