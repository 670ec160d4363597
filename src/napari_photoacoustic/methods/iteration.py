"""Running a solver for a method: progress, live estimates, and saying when it falls short."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from ..model.errors import warn
from ..model.progress import Progress
from ..numerics.solvers import Steps


def iterate(
    steps: Steps,
    most: int,
    progress: Progress,
    *,
    name: str,
    converged: float,
    acceptable: float,
    show: Callable[[np.ndarray], object] | None = None,
) -> np.ndarray:
    """Take steps until the residual is ``converged``.

    Warn if they run out while the residual, or the last step, is more than ``acceptable``.
    """
    previous: np.ndarray | float = 0.0
    for done, (estimate, residual) in enumerate(islice(steps, most), start=1):
        progress(done / most)
        if residual <= converged:
            return estimate
        if done == most - 1:
            previous = estimate.copy()
        if show is not None and done < most:
            show(estimate)
    change = np.linalg.norm(estimate - previous) / (np.linalg.norm(estimate) or 1.0)
    if not (residual <= acceptable and change <= acceptable):
        warn(
            f"{name} did not converge in {done} iteration{'s' * (done > 1)}: the residual is "
            f"{residual:.1%} of the first, and the last step changed the image by {change:.1%}. "
            "Allow more iterations."
        )
    return estimate
