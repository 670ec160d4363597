"""The share of a batch that is done, and the time that the rest will take."""

import threading
import time
from collections.abc import Callable

_SECONDS_TO_JUDGE = 1.0


class ProgressEstimator:
    """Counts work in bytes of input. Work skipped as already done does not enter the speed."""

    def __init__(self, total: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._total, self._clock = total, clock
        self._worked = self._skipped = 0.0
        self._first: tuple[float, float] | None = None
        self._lock = threading.Lock()

    def add(self, amount: float, worked: bool) -> None:
        with self._lock:
            if not worked:
                self._skipped += amount
            elif amount > 0:
                self._worked += amount
                # The time up to here went on compiling and planning.
                self._first = self._first or (self._clock(), self._worked)

    @property
    def done(self) -> float:
        return min((self._worked + self._skipped) / self._total, 1.0)

    @property
    def seconds_left(self) -> float | None:
        if self._first is None or self._worked == self._first[1]:
            return None
        if (elapsed := self._clock() - self._first[0]) < _SECONDS_TO_JUDGE:
            return None
        pace = elapsed / (self._worked - self._first[1])
        return pace * self._total * (1 - self.done)

    def time_left(self) -> str:
        """Return words such as "2:05 left", or none while it is too early to tell."""
        if (seconds := self.seconds_left) is None:
            return ""
        hours, rest = divmod(round(seconds), 3600)
        minutes = f"{hours}:{rest // 60:02}" if hours else f"{rest // 60}"
        return f"{minutes}:{rest % 60:02} left"
