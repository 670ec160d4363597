"""The list of methods, and the choice among them."""

from ..model import checks
from ..model.errors import InputError
from ..model.geometry.layout import Layout
from . import (
    backprojection,
    delay_and_sum,
    fbp,
    fourier,
    galerkin,
    model_based,
    sonar,
    summability_kernel,
    time_reversal,
)
from .base import Method

# "auto" takes the first that fits, unless `choose_for` finds that the signals speak against it.
METHODS = {
    method.name: method
    for method in (
        fourier.METHOD,
        backprojection.METHOD,
        fbp.METHOD,
        summability_kernel.METHOD,
        galerkin.METHOD,
        model_based.METHOD,
        time_reversal.METHOD,
        delay_and_sum.METHOD,
        sonar.METHOD,
    )
}


def choose_method(name: str, layout: Layout) -> Method:
    """Return the method called ``name``, or the best for ``"auto"``, if it fits the detectors."""
    checks.one_of("method", name, ["auto", *METHODS])
    fitting = [method for method in METHODS.values() if method.misfit(layout) is None]
    if name == "auto":
        return fitting[0]
    if reason := METHODS[name].misfit(layout):
        raise InputError(f"{reason}. Use {' or '.join(method.name for method in fitting)}.")
    return METHODS[name]
