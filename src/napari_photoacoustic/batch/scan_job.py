"""All that a worker needs to know to work on a scan."""

from dataclasses import dataclass
from pathlib import Path

from .outputs import Result
from .settings import Settings


@dataclass(frozen=True)
class ScanJob:
    source: Path
    stamp: str
    """The digest of the source's files."""
    settings: Settings
    key: str
    """The digest of the stamp and the settings."""
    result: Result
    overwrite: bool
    version: str

    @property
    def unfinished(self) -> Path:
        return self.result.unfinished(self.key)
