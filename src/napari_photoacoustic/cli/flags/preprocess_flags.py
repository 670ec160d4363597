"""The flags for preprocessing, generated from its options."""

from typing import Any

from ...preprocessing.options import PreprocessOptions
from .base import Flag, Given
from .option_flags import flag_for, flag_name, read_options

_PANEL = "Preprocessing"
# Delay-and-sum has --envelope, for the envelope of the image.
_RENAMED = {"envelope": "--signal-envelope"}
_SPECS = {_RENAMED.get(s.name, flag_name(s.name)): s for s in PreprocessOptions.specs()}

FLAGS = [
    Flag(
        "--auto-preprocess",
        "",
        "Do the steps marked auto if the data call for them. (default: yes)",
        _PANEL,
        negatable=True,
    ),
    *(flag_for(spec, _PANEL, name) for name, spec in _SPECS.items()),
]


def read_preprocessing(given: Given) -> dict[str, Any]:
    """Return the keywords for `preprocess`."""
    asked = read_options(_SPECS.items(), given)
    if given.get("--auto-preprocess", True):
        return asked
    return {spec.name: False for spec in _SPECS.values() if spec.kind == "bool"} | asked
