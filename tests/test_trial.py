"""A few of the random scans whose rates `benchmarks/random_trial.py` measures."""

import pytest
from random_scans import draw
from trial import judge


@pytest.mark.parametrize("seed", range(1000, 1016))
def test_the_defaults_are_right_or_say_why_not(seed):
    case = draw(seed)
    verdict = judge(case)
    assert not verdict.silently_wrong, f"{case}: {verdict.wrong}"
    assert case.faults or not verdict.warnings
