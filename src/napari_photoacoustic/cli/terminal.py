"""Everything the command prints. Text may come from a file, so none is taken as markup."""

import io
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import rich.progress
from rich.console import Console

from ..io.paths import one_line
from ..model.errors import PhotoacousticWarning, Wording, worded
from ..model.progress import Progress

Row = tuple[str, str]

_LABEL_WIDTH = 16
_STDERR = Console(stderr=True)


def tolerate_any_encoding() -> None:
    """Keep a µ or a foreign name from ending the run where the output cannot encode it."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


def say(text: str) -> None:
    sys.stdout.write(one_line(text) + "\n")
    sys.stdout.flush()


def show(rows: Iterable[Row]) -> None:
    """Print labelled lines. A label that repeats is printed once."""
    previous = None
    for label, text in rows:
        say(f"{'' if label == previous else label:<{_LABEL_WIDTH}} {text}")
        previous = label


def complain(text: str) -> None:
    """Print one line on stderr, above the progress bar if there is one."""
    _STDERR.out(one_line(text), highlight=False)


@contextmanager
def one_line_warnings(wording: Wording) -> Iterator[None]:
    """Print each of the library's warnings once, without the source line that raised it."""
    seen: set[str] = set()
    usual = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, PhotoacousticWarning):
            usual(message, category, *where)
        elif str(message) not in seen:
            seen.add(str(message))
            text = message.args[0] if isinstance(message, Warning) else message
            complain(f"Warning: {worded(text, wording)}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", PhotoacousticWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Show a bar on a terminal. A log gets a line for each quarter of the work instead."""
    if not _STDERR.is_interactive:
        yield _in_quarters(label)
        return
    with rich.progress.Progress(console=_STDERR, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda done: bar.update(task, completed=done)


def _in_quarters(label: str) -> Progress:
    reported = 0

    def report(done: float) -> None:
        nonlocal reported
        if int(4 * done) > reported:
            reported = int(4 * done)
            show([(label, f"{done:.0%}")])

    return report
