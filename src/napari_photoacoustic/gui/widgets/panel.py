"""What the docks share: scrolling sections above Run, Cancel, progress and a report."""

from collections.abc import Callable, Iterable
from typing import Any

import napari
from magicgui.widgets import Container, ProgressBar, PushButton
from napari.layers import Layer
from qtpy.QtCore import QEvent, QEventLoop, QObject, Qt
from qtpy.QtWidgets import QFrame, QPlainTextEdit, QScrollArea, QVBoxLayout, QWidget

from ...model.errors import InputError
from ..viewer.results import LiveResult
from .dock_tabs import Tabber
from .forms import fold
from .worker import Cancelled, Job, Runner, Work

Finish = Callable[[Any, LiveResult], Iterable[str]]
"""Takes the work's result to the viewer, and returns the lines of the report."""

_POLL_MILLISECONDS = 40
_POLLS_PER_ESTIMATE = 5
_WIDTH = 340
ERROR_STYLE = "QPlainTextEdit { border: 2px solid #d9534f; }"
_WARNING_STYLE = "QPlainTextEdit { border: 2px solid #d99a00; }"


class Panel(Container):
    """A dock that runs one job at a time. A subclass adds its forms and defines `prepare`."""

    report_lines = 8

    def __init__(self, viewer: napari.Viewer | None, action: str) -> None:
        self.run_button = PushButton(text=action)
        self.cancel_button = PushButton(text="Cancel", enabled=False)
        self.progress_bar = ProgressBar(min=0, max=100, value=0)
        buttons = Container(
            widgets=[self.run_button, self.cancel_button], layout="horizontal", labels=False
        )
        buttons.margins = (0, 0, 0, 0)
        super().__init__(widgets=[buttons, self.progress_bar], labels=False)
        self.margins = (4, 4, 4, 4)
        # napari's proxy wraps whatever comes from a module named "napari...", as ours do.
        self.viewer: napari.Viewer = getattr(viewer, "__wrapped__", viewer)
        if self.viewer is None:
            self.viewer = napari.current_viewer()

        body = QWidget()
        self._sections = QVBoxLayout(body)
        self._sections.setContentsMargins(0, 0, 4, 0)
        self._sections.addStretch()
        scroll = self._scroll = QScrollArea()
        scroll.setWidget(body)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        scroll.setMinimumWidth(_WIDTH)
        self._report = QPlainTextEdit()
        self._report.setReadOnly(True)
        self._report.setFixedHeight(self.report_lines * self._report.fontMetrics().lineSpacing())
        self.native.layout().insertWidget(0, scroll, 1)
        self.native.layout().addWidget(self._report)

        self._failure: Exception | None = None
        self._tabber = Tabber(self.native)
        self._runner = Runner(self.native, _POLL_MILLISECONDS)
        self._runner.polled.connect(self._poll)
        self._runner.ended.connect(self._conclude)
        self._watcher = _DockWatcher(self.native, self._leave)
        self.run_button.changed.connect(self.run)
        self.cancel_button.changed.connect(self.cancel)

    @property
    def busy(self) -> bool:
        return self._runner.busy

    @property
    def report(self) -> str:
        return self._report.toPlainText()

    def add(self, widget: QWidget, title: str = "") -> None:
        """Add a section. One with a title starts folded."""
        section = fold(title, widget) if title else widget
        self._sections.insertWidget(self._sections.count() - 1, section)

    def show_body(self, visible: bool) -> None:
        """Show or hide everything but the buttons."""
        for widget in (self._scroll, self.progress_bar.native, self._report):
            widget.setVisible(visible)

    def left_dock(self) -> None:
        """Clear up after the dock has been closed. The job is cancelled already."""

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        """Read the forms. Return the work, what to do with its result, and its input layer."""
        raise NotImplementedError

    def run(self) -> None:
        self.start(self.prepare)

    def start(self, prepare: Callable[[], tuple[Work, Finish, Layer | None]]) -> None:
        if self.busy:
            return
        self._failure = None
        try:
            work, self._finish, self._input = prepare()
        except InputError as error:
            self._failure = error
            self.say([str(error)], ERROR_STYLE)
            return
        self._live, self._polls = LiveResult(self.viewer), 0
        self._runner.request(work)
        self._show_busy()
        self.say(["Working… The first run of a method also compiles it."])

    def wait(self) -> None:
        """Return once the job has ended, or raise what stopped it. The window stays alive."""
        if self.busy:
            loop = QEventLoop()
            self._runner.ended.connect(loop.quit)
            loop.exec()
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def cancel(self) -> None:
        if self.busy:
            self._runner.cancel()
            self._live.discard()
            self.say(["Cancelling…"])

    def say(self, lines: Iterable[str], style: str = "") -> None:
        self._report.setPlainText("\n".join(lines))
        self._report.setStyleSheet(style)

    def clear_report(self) -> None:
        if not self.busy:
            self.say([])
            self.progress_bar.value = 0

    def _show_busy(self) -> None:
        self.run_button.enabled = not self.busy
        self.cancel_button.enabled = self.busy
        self.progress_bar.value = 0

    def _leave(self) -> None:
        self._runner.cancel()
        # The widget may be collected before the next poll, and its estimate must go.
        self._runner.poll()
        self.left_dock()

    def _poll(self, job: Job) -> None:
        if job.cancelled or (self._input is not None and self._input not in self.viewer.layers):
            self.cancel()
        elif job.running:
            self.progress_bar.value = min(max(round(100 * job.done), 0), 100)
            self._polls += 1
            if self._polls % _POLLS_PER_ESTIMATE == 0 and (estimate := job.take_estimate()):
                self._live.update(estimate)

    def _conclude(self, job: Job) -> None:
        self._input, self._failure = None, Cancelled() if job.cancelled else job.error
        self._show_busy()
        if job.cancelled or job.error is not None:
            self._live.discard()
        if job.cancelled:
            self.say(["Cancelled."])
        elif isinstance(job.error, InputError):
            self.say([str(job.error)], ERROR_STYLE)
        elif isinstance(job.error, MemoryError):
            self.say(["Memory ran out. Use fewer pixels, or close other programs."], ERROR_STYLE)
        else:
            try:
                self._show_result(job)
            except Exception as error:
                self.say([f"This is a fault in the plugin: {error!r}"], ERROR_STYLE)
                # napari shows the traceback, which a bug report needs.
                raise

    def _show_result(self, job: Job) -> None:
        if job.error is not None:
            raise job.error
        lines = [f"Warning: {text}" for text in job.warnings]
        self.say([*lines, *self._finish(job.result, self._live)], _WARNING_STYLE * bool(lines))
        self.progress_bar.value = 100


class _DockWatcher(QObject):
    """Calls ``leave`` when the widget, or a panel that holds it, is taken out of its dock."""

    def __init__(self, widget: Any, leave: Callable[[], None]) -> None:
        super().__init__(widget)
        self._leave = leave
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        reparented = event is not None and event.type() == QEvent.Type.ParentChange
        if reparented and watched is not None and watched.parent() is None:
            # Panels inside this one keep their parents, and so would not notice.
            for watcher in watched.findChildren(_DockWatcher):
                watcher._leave()
        return False
