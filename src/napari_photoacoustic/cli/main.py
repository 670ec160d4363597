"""The ``photoacoustic`` command: its subcommands, and how it ends."""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from ..model.errors import InputError
from ..model.memory import keep_freed_memory
from ..model.version import __version__
from . import terminal
from .commands import (
    batch,
    calibrate,
    compare,
    convert,
    figure,
    focus,
    info,
    measure,
    optics,
    raster,
    reconstruct,
    simulate,
    view,
)
from .flags.base import add_command

_REFUSED, _MISUSED, _INTERRUPTED = 1, 2, 130
# Typer does not export this class, and its home differs between releases.
_UsageError: Any = typer.BadParameter.__base__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Every error is one line on stderr."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if arguments is None:
        # As a process of its own: searching numba's and SciPy's many objects for garbage,
        # while they load and again on leaving, would be a fifth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        keep_freed_memory()
    terminal.tolerate_any_encoding()
    try:
        status = build_app()(words, prog_name="photoacoustic", standalone_mode=False, obj=words)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "photoacoustic"
        cause = " ".join(error.format_message().split())
        stop = "" if cause.endswith((".", "?")) else "."
        terminal.complain(f"Error: {cause}{stop} See '{command} --help'.")
        return _MISUSED
    except InputError as error:
        terminal.complain(f"Error: {error.message.rstrip()}")
        return _REFUSED
    except OSError as error:
        name = f"'{error.filename}': " if error.filename else ""
        terminal.complain(f"Error: {name}{error.strerror or error}.")
        return _REFUSED
    except MemoryError:
        terminal.complain("Error: The memory ran out. Use fewer pixels, or close other programs.")
        return _REFUSED
    except KeyboardInterrupt:
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        terminal.complain("Interrupted.")
    return status or 0


def build_app() -> typer.Typer:
    """Assemble the command from the methods that are in the registry now."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_photoacoustic)
    add_command(app, info.info, info.FLAGS)
    add_command(app, reconstruct.reconstruct, reconstruct.flags())
    add_command(app, batch.batch, batch.FLAGS)
    add_command(app, measure.measure, measure.FLAGS)
    add_command(app, focus.focus, focus.FLAGS)
    add_command(app, calibrate.calibrate, calibrate.FLAGS)
    add_command(app, compare.compare, compare.flags())
    add_command(app, optics.fluence, optics.FLUENCE_FLAGS)
    add_command(app, optics.unmix, optics.UNMIX_FLAGS)
    add_command(app, figure.figure, figure.FIGURE_FLAGS)
    add_command(app, convert.convert, convert.FLAGS)
    add_command(app, raster.flatten, raster.FLATTEN_FLAGS)
    add_command(app, raster.bands, raster.BANDS_FLAGS)
    add_command(app, raster.project, raster.PROJECT_FLAGS)
    add_command(app, view.view, view.VIEW_FLAGS)
    add_command(app, view.demo, view.DEMO_FLAGS)
    add_command(app, simulate.simulate, simulate.FLAGS)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"napari-photoacoustic {__version__}")
        raise typer.Exit


def _photoacoustic(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Reconstruct photoacoustic images. Flags take mm, MHz, µs and degrees."""
