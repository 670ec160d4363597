"""One thing done to every frame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Step:
    """A step whose settings are decided.

    ``apply`` takes floating-point ``(..., detector, sample)`` signals, which it may overwrite.
    ``summary`` and ``details`` go into the recipe, and ``changes`` into the new scan.
    """

    name: str
    summary: str
    apply: Callable[[np.ndarray], np.ndarray] = np.asarray
    details: Mapping[str, Any] = field(default_factory=dict)
    changes: Mapping[str, Any] = field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        return {"step": self.name, "summary": self.summary, **self.details}
