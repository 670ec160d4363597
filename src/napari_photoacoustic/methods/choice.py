"""Checking the choice of the Fourier method against the signals, not only the geometry."""

from dataclasses import dataclass

from ..model.scan import Scan
from . import backprojection, fourier
from .base import Method, Problem


@dataclass(frozen=True)
class Choice:
    method: Method
    problem: Problem
    why: str | None = None
    """Why ``auto`` did not take the usual method for these detectors."""
    cautions: tuple[str, ...] = ()


def choose_for(scan: Scan, usual: Method, problem: Problem, blur: float, auto: bool) -> Choice:
    """Return the method to use, given the ``usual`` one for the geometry.

    Where the Fourier method would do badly, ``auto`` takes back-projection instead. If it was asked
    for by name it is kept, with a warning if it will smear the image.
    """
    if usual is not fourier.METHOD or problem.layout.kind in ("ring", "rotating lines"):
        return Choice(usual, problem)
    from .fourier.undersampling import SMEAR, judge_fourier

    verdict = judge_fourier(scan, problem, blur)
    if verdict.harm and auto:
        why = f"Back-projection was used, since fourier would {verdict.harm}: {verdict.cause}."
        return Choice(backprojection.METHOD, problem, why)
    if verdict.harm == SMEAR:
        warning = f"fourier will {SMEAR}: {verdict.cause}. Use backprojection."
        return Choice(usual, verdict.problem, cautions=(warning,))
    return Choice(usual, verdict.problem)
