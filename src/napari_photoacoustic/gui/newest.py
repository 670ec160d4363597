"""Background work for controls that change faster than the work can follow."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..model.errors import InputError
from .jobs import Job, cancel_all

_POLL_MILLISECONDS = 4


class Newest(QObject):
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
