"""How often the defaults are silently wrong, on random scans from closed forms.

    python benchmarks/random_trial.py [FIRST_SEED COUNT]

It lists every scan that counts against a rate.
"""

import multiprocessing
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import measuring as m

import napari_photoacoustic as pa
from napari_photoacoustic.numerics.parallel import single_threaded, thread_count

sys.path.insert(0, str(m.ROOT / "tests"))
from random_scans import draw
from trial import Verdict, judge

# These seeds were not used in choosing any threshold.
SEEDS = range(100_000, 100_500)
FOCUS_TOLERANCE = 10.0


class Outcome(NamedTuple):
    """``focus_error`` is in m/s, or None if the focus was not clear."""

    faultless: bool
    verdict: Verdict
    focus_error: float | None


def run(seed: int) -> Outcome:
    case = draw(seed)
    with single_threaded():
        verdict = judge(case)
        with warnings.catch_warnings(action="ignore", category=pa.PhotoacousticWarning):
            found = pa.focus(case.scan.replace(speed_of_sound=None))
    error = abs(found.speed_of_sound - case.scan.speed_of_sound) if found.clear else None
    flaws = [verdict.wrong] * verdict.silently_wrong + [*verdict.warnings] * (not case.faults)
    if error is not None and error > FOCUS_TOLERANCE:
        flaws.append(f"a clear focus is {error:.0f} m/s off")
    for flaw in flaws:
        print(f"{seed}, {case}: {flaw}", file=sys.stderr, flush=True)
    return Outcome(not case.faults, verdict, error)


def rows(seeds: range = SEEDS) -> Iterator[tuple[str, str, str]]:
    with multiprocessing.get_context("spawn").Pool(thread_count()) as pool:
        outcomes = pool.map(run, seeds, chunksize=4)
    errors = [o.focus_error for o in outcomes if o.focus_error is not None]
    for name, flags in (
        ("Scans that are silently wrong", [o.verdict.silently_wrong for o in outcomes]),
        ("Faultless scans with a warning", [o.verdict.warnings for o in outcomes if o.faultless]),
        ("Clear focuses over 10 m/s off", [error > FOCUS_TOLERANCE for error in errors]),
        ("Scans that are wrong, with a warning that names the cause", [
            o.verdict.wrong and o.verdict.named for o in outcomes
        ]),
        ("Scans whose focus is clear", [o.focus_error is not None for o in outcomes]),
    ):  # fmt: skip
        count = sum(map(bool, flags))
        yield name, f"{count} of {len(flags)}", f"{count / max(len(flags), 1):.1%}"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:] or (SEEDS.start, len(SEEDS)))
    m.print_table(("What", "Count", "Rate"), rows(range(first, first + count)))
