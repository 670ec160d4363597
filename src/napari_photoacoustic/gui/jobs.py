"""Work on a thread of its own. The thread touches no Qt object; the GUI polls the job."""

import threading
from collections.abc import Callable
from typing import Any

from . import cautions


class Cancelled(Exception):
    """Raised inside the work to stop it."""


class Job:
    """Runs ``work(job)`` at once. The work passes `report` and `offer` on as its callbacks."""

    def __init__(self, work: Callable[["Job"], Any]) -> None:
        self.done = 0.0
        self.result: Any = None
        self.error: Exception | None = None
        self.cautions: list[str] = []
        self.cancelled = False
        self._estimate: Any = None
        self._lock = threading.Lock()
        cautions.install()
        self._thread = threading.Thread(target=self._run, args=(work,), name="photoacoustic job")
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def cancel(self) -> None:
        self.cancelled = True

    def report(self, done: float) -> None:
        # Python waits for this thread before it exits.
        if self.cancelled or not threading.main_thread().is_alive():
            raise Cancelled
        self.done = done

    def offer(self, estimate: Any) -> None:
        """Replace the estimate that waits to be shown, so a slow display never lags behind."""
        with self._lock:
            self._estimate = estimate

    def take_estimate(self) -> Any:
        with self._lock:
            estimate, self._estimate = self._estimate, None
        return estimate

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with cautions.collected(self.cautions):
                self.result = work(self)
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error


def cancel_all(jobs: list[Job], *_: object) -> None:
    for job in jobs:
        job.cancel()
