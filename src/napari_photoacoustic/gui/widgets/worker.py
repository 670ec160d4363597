"""Work on a thread of its own. The thread touches no Qt object; the GUI polls the job."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ...model.errors import InputError, collecting_warnings

_POLL_MILLISECONDS = 4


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
            with collecting_warnings(self.cautions):
                self.result = work(self)
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error


def cancel_all(jobs: list[Job], *_: object) -> None:
    for job in jobs:
        job.cancel()


class LatestOnlyWorker(QObject):
    """Runs one request at a time. Of those that arrive meanwhile, only the newest is kept.

    A running request is left to end, or a slider in steady motion would never show an image.
    """

    done = Signal(object)
    refused = Signal(str)

    def __init__(self, owner: Any) -> None:
        super().__init__(owner)
        self._waiting: Callable[[Job], Any] | None = None
        self._jobs: list[Job] = []
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._poll)
        # Not a method: this object is destroyed with its owner.
        owner.destroyed.connect(partial(cancel_all, self._jobs))

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def request(self, work: Callable[[Job], Any]) -> None:
        self._waiting = work
        if not self._jobs:
            self._start()

    def cancel(self) -> None:
        self._waiting = None
        cancel_all(self._jobs)

    def _start(self) -> None:
        work, self._waiting = self._waiting, None
        if work is None:
            self._timer.stop()
        else:
            self._jobs.append(Job(work))
            self._timer.start(_POLL_MILLISECONDS)

    def _poll(self) -> None:
        if not self._jobs or self._jobs[0].running:
            return
        job = self._jobs.pop()
        # The next one is computed while this one is drawn.
        self._start()
        if job.cancelled:
            return
        if isinstance(job.error, InputError):
            self.refused.emit(str(job.error))
        elif job.error is not None:
            raise job.error
        else:
            self.done.emit(job.result)
