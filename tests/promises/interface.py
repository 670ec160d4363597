"""What a program can use of the package. Run this at a release, to record it:

python tests/promises/interface.py > tests/promises/interface-N.txt
"""

import inspect
import pkgutil
import sys

import typer

import napari_photoacoustic as pa
from napari_photoacoustic.cli.main import build_app

# The first release's manual, and the scripts that it copied, import these from inside the package.
INNER = [
    "analysis.export:check_export",
    "analysis.projections:depth_projection",
    "analysis.projections:maximum_projection",
    "analysis.refocusing:Refocuser",
    "analysis.samples:oxygenation",
    "analysis.signals:arrival_samples",
    "analysis.signals:detector_trace",
    "simulation.placement:ready_made",
    "simulation.samples:SAMPLES",
    "simulation.samples:discs",
]


def _parts(value):
    if isinstance(value, dict):
        yield from (f"[{key}]" for key in value)
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if not callable(value) or is_error:
        return
    if inspect.isclass(value):
        yield from (f".{member}" for member in dir(value) if not member.startswith("_"))
    for place, parameter in enumerate(inspect.signature(value).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{parameter.name}@{place}"
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{parameter.name}="


def interface():
    """Return each name's members, keywords and positional arguments, and each command's flags."""
    values = {name: getattr(pa, name) for name in pa.__all__}
    values |= {name: pkgutil.resolve_name(f"{pa.__name__}.{name}") for name in INNER}
    found = {name: list(_parts(value)) for name, value in values.items()}
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = (flag for given in command.params for flag in (*given.opts, *given.secondary_opts))
        found[f"photoacoustic-{name}"] = [flag for flag in flags if flag.startswith("-")]
    return found


if __name__ == "__main__":
    for name, parts in interface().items():
        sys.stdout.write(" ".join([name, *parts]) + "\n")
