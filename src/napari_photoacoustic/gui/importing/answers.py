"""What the forms hold, as plain values that a worker can take."""

from dataclasses import dataclass, replace
from pathlib import Path

from ...io.positions import read_positions
from ...io.profile import Profile
from ...model.errors import InputError
from .wording import for_positions


@dataclass(frozen=True)
class PositionsFile:
    """The arguments of `read_positions`."""

    path: Path
    unit: str | None
    variable: str | None
    detector_axis: int | None


@dataclass(frozen=True)
class Answers:
    """A profile whose geometry may still be in a file, or be short of the ``blanks``."""

    profile: Profile
    positions: PositionsFile | None = None
    blanks: tuple[str, ...] = ()

    def resolved(self) -> Profile:
        """Return the profile with its geometry. This may read a file."""
        if self.positions is None:
            return self.profile
        try:
            geometry = read_positions(**vars(self.positions))
        except InputError as error:
            raise InputError(for_positions(str(error))) from error
        return replace(self.profile, geometry=geometry)
