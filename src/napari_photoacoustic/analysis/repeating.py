"""What to ask for so that a recipe, of this release or an earlier one, gives its image again."""

from collections.abc import Mapping
from typing import Any

from ..preprocessing.options import PreprocessOptions
from .choices import VENDOR, chosen_in

_Fields = Mapping[str, Any]

_FIRST_AUTOMATIC = ("laser_spike", "offset", "drift", "dead_channels", "invert", "pulse_energy")
# Automatic steps that version 1 of recipes did not know, and so never took.
LATER_STEPS = tuple(
    spec.name
    for spec in PreprocessOptions.specs()
    if spec.kind == "bool" and spec.default is None and spec.name not in _FIRST_AUTOMATIC
)


def cleanings_in(recipe: _Fields) -> list[dict[str, Any]]:
    """Return the options of each `preprocess` that came before the recipe's choice of method."""
    rounds = recipe["preprocessing"]
    if chosen_in(recipe) == VENDOR.name:
        rounds = rounds[:-1]
    return [dict.fromkeys(LATER_STEPS, False) | dict(entry["options"]) for entry in rounds]


def options_in(recipe: _Fields) -> dict[str, Any]:
    """Return the options of the recipe's choice of method."""
    return {} if chosen_in(recipe) == VENDOR.name else dict(recipe["options"])


def same_cleaning(first: _Fields, second: _Fields) -> bool:
    """Compare the options of two cleanings, either of which may be from before `LATER_STEPS`."""

    def comparable(options: _Fields) -> dict[str, Any]:
        return dict(options) | {name: bool(options.get(name)) for name in LATER_STEPS}

    return comparable(first) == comparable(second)
