"""What a source and the answers so far add up to. Nothing here touches Qt."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...io import bare, formats
from ...io.profile import Profile
from ...io.survey import Survey
from ...model.errors import InputError
from ...model.geometry import Geometry
from . import wording
from .answers import Answers
from .sources import LAYER, Source

BARE = {*formats.BARE_FORMATS, LAYER}


@dataclass
class Findings:
    """``frame`` is the first of the signals: detector by sample if ``arranged``, else as stored."""

    kinds: set[str] = field(default_factory=set)
    survey: Survey | None = None
    geometry: Geometry | None = None
    frame: np.ndarray | None = None
    arranged: bool = False
    problems: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def ready(self) -> bool:
        return self.survey is not None and not self.problems and not self.needs

    def lines(self) -> list[str]:
        needs = [f"Still needed: {'; '.join(self.needs)}."] if self.needs else []
        ready = ["Ready to import."] if self.ready else []
        return [*map(wording.for_dock, self.problems), *needs, *ready, *self.notes]


class Examiner:
    """Examines one source again and again, reading it only when an answer bears on that."""

    def __init__(self, source: Source | None) -> None:
        self.source = source
        self._last: tuple[object, Survey] | None = None

    def examine(self, answers: Answers) -> Findings:
        found, given = Findings(), answers.profile
        try:
            given = answers.resolved()
        except InputError as error:
            found.problems.append(str(error))
        found.geometry = given.geometry
        if self.source is None:
            found.needs.append("a file or an image layer. Browse, or drop a file on this dock")
            return found
        try:
            found.kinds = self.source.kinds(given)
            found.survey = self._survey(self.source, given, formats.TEXT in found.kinds)
        except InputError as error:
            found.problems.append(str(error))
            return found
        if found.survey.format in formats.IMAGE_FORMATS:
            note = "It is a reconstructed image. It opens in mm, with its recipe."
            return Findings(found.kinds, found.survey, notes=[note])
        _judge(found, found.survey, given, answers)
        return found

    def _survey(self, source: Source, given: Profile, is_table: bool) -> Survey:
        asked = replace(given, speed_of_sound=None, quantity=None, slice_thickness=None, waves=None)
        # Only a table's column of times is read in the light of these.
        if not is_table:
            asked = replace(asked, sampling_rate=None, start_time=None)
        key = replace(asked, geometry=None), given.geometry and given.geometry.count
        if self._last is None or self._last[0] != key:
            # The earlier signals go first, so that two copies are never held.
            self._last = None
            self._last = key, source.survey(asked)
        return self._last[1]


def _judge(found: Findings, survey: Survey, given: Profile, answers: Answers) -> None:
    profile = replace(survey.profile, **given.given())
    is_chosen = bool(answers.blanks or answers.positions)
    found.geometry = given.geometry if is_chosen else profile.geometry
    missing = {*survey.missing, "geometry", "sampling_rate"} - set(profile.given())
    if survey.format == formats.ITHERA_STUDY and "variable" in missing:
        missing = {"variable"}
    if is_chosen:
        missing.discard("geometry")
    found.needs += [words for name, words in wording.NEEDS.items() if name in missing]
    if answers.blanks:
        found.needs.append(f"the detectors' {', '.join(answers.blanks)}")
    if survey.array is not None:
        _arrange(found, survey, replace(profile, geometry=found.geometry))
    elif survey.problem and not survey.problem.startswith("Several"):
        found.problems.append(survey.problem)

    if found.geometry is not None:
        found.notes.append(wording.detectors(found.geometry))
    if given.geometry is not None and survey.format not in BARE:
        found.notes.append("These detectors replace any that the source states.")
    for name, (words, unit) in wording.FACTS.items():
        stated, answer = getattr(survey.profile, name), getattr(given, name)
        if stated and answer is not None and not np.isclose(stated, answer, atol=0):
            found.notes.append(f"Your {words} replaces the source's {unit.format(stated)}.")
    if given.waves and survey.waves not in (None, given.waves):
        stated_as = "measured" if survey.waves == "3d" else "simulated in 2D"
        found.notes.append(f"Your answer replaces the source's, which is that it was {stated_as}.")
    if found.ready and profile.speed_of_sound is None:
        is_offered = any(offer.field == "speed_of_sound" for offer in survey.offers)
        rest = ", unless you accept the one offered" if is_offered else ""
        found.notes.append(f"A speed of sound of 1500 m/s will be assumed{rest}.")


def _arrange(found: Findings, survey: Survey, profile: Profile) -> None:
    array, geometry = survey.array, profile.geometry
    assert array is not None
    if survey.format not in BARE:
        found.arranged = True
        if geometry is not None and geometry.count != array.shape[-2]:
            found.problems.append(
                f"It holds the signals of {array.shape[-2]} detectors, not {geometry.count}."
            )
    elif geometry is not None:
        try:
            # The arrangement does not depend on the rate, which may be yet to come.
            array = bare.arrange(array, replace(profile, sampling_rate=1.0))
            found.arranged = True
        except InputError as error:
            found.problems.append(str(error))
    if array.ndim >= 2 and array.size:
        found.frame = array[(0,) * (array.ndim - 2)]
    if found.arranged:
        *frames, count, samples = array.shape
        several = f"{wording.size(frames)} frames of " if frames else ""
        rate, start = profile.sampling_rate, 1e6 * (profile.start_time or 0.0)
        times = f", {start:.4g} to {start + 1e6 * (samples - 1) / rate:.4g} µs" if rate else ""
        found.notes.append(f"{several}{count} signals of {samples} samples{times}.")
