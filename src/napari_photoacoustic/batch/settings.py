"""What a recipe passes on to other scans.

The preprocessing options, the method with its options, and the grid say how to make an image,
and are taken over. The facts about the recipe's own scan are not, unless a user chose them.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..analysis.choices import CHOICES, chosen_in
from ..analysis.repeating import LATER_STEPS, cleanings_in, options_in, same_cleaning
from ..io import detect
from ..io.paths import PathLike, as_path, reading
from ..io.recipe_json import check_recipe, read_recipe
from ..io.scanner_profile import Profile
from ..model import checks, units
from ..model.errors import InputError, Message, collecting_warnings, keyword, warn
from ..model.grid import Grid
from ..model.recipe import geometry_as_dict, grid_as_dict
from ..model.scan import Scan
from ..model.waves import waves_of
from ..preprocessing.options import PreprocessOptions

# The facts about a scan that users tune, with their units.
ACQUISITION_PARAMETERS = {
    "speed_of_sound": units.METRES_PER_SECOND,
    "start_time": units.MICROSECOND,
    "slice_thickness": units.MM,
}
_ALL_FRAMES = "The recipe's frames were selected, averaged or stacked; here each is kept as it is."
_ITHERA = (detect.ITHERA, detect.ITHERA_STUDY)
_OLD_WAVES = (
    "The recipe is from an earlier release, and takes this measured scan for 2D waves, which "
    "shows its edges only. Make a new recipe for an absorption map."
)
_UNMIXED = (
    "The image is unmixed, and a batch only reconstructs. Use the recipe of the "
    "reconstruction that it came from, and unmix the results."
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to reconstruct every scan. The defaults decide everything for each scan anew.

    ``profile`` overrides every file. ``model`` holds the recipe's `ACQUISITION_PARAMETERS`.
    """

    profile: Profile = field(default_factory=Profile)
    preprocessing: tuple[Mapping[str, Any], ...] = ({},)
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    grid: Grid | None = None
    model: Mapping[str, float | None] = field(default_factory=dict)
    had_selection: bool = False
    """Whether the recipe's frames were selected, averaged or stacked."""
    recipe_version: int | None = None

    @classmethod
    def from_recipe(cls, recipe: Mapping[str, Any], profile: Profile) -> "Settings":
        """Check a recipe, so that a fault in it is found once and not for every scan."""
        if "unmixing" in recipe:
            raise InputError(_UNMIXED)
        check_recipe(dict(recipe))
        method = checks.one_of("The recipe's method", chosen_in(recipe), ["auto", *CHOICES])
        if method != "auto":
            _check_options(method, options_in(recipe))
        scan = recipe["scan"]
        return cls(
            profile=profile,
            preprocessing=tuple(
                PreprocessOptions.parse("preprocess", c).as_dict() for c in cleanings_in(recipe)
            ),
            method=method,
            options=options_in(recipe),
            grid=Grid(**recipe["grid"]),
            model={
                name: scan[name] for name in ACQUISITION_PARAMETERS if name not in scan["assumed"]
            },
            had_selection=bool(scan.get("selection") or recipe.get("selection")),
            recipe_version=recipe["format_version"],
        )

    def key(self, stamp: str) -> str:
        """Return a digest of all that the result of a scan with this stamp depends on."""
        profile = self.profile.given()
        if self.profile.geometry is not None:
            profile["geometry"] = geometry_as_dict(self.profile.geometry)
        plain = vars(self) | {"profile": profile, "grid": self.grid and grid_as_dict(self.grid)}
        if self.recipe_version in (None, 1):
            # Settings that an earlier release could have had keep their key, and so their results.
            del plain["recipe_version"]
            plain["preprocessing"] = [
                {name: v for name, v in options.items() if v or name not in LATER_STEPS}
                for options in self.preprocessing
            ]
        return hashlib.sha256(json.dumps([stamp, plain], sort_keys=True).encode()).hexdigest()

    def complete(self, scan: Scan, file_format: str | None = None) -> tuple[Scan, dict[str, str]]:
        """Fill in what the file cannot tell, and say where each fact came from."""
        given = set(self.profile.given())
        if "waves" in given:
            given.add("slice_thickness")
        origins = {name: "chosen" if name in given else "file" for name in ACQUISITION_PARAMETERS}
        if self.recipe_version == 1:
            scan = self._as_version_1(scan, file_format, given)
        if scan.waves_assumed and "slice_thickness" in self.model:
            origins["slice_thickness"] = "recipe"
            scan = scan.replace(slice_thickness=self.model["slice_thickness"])
        elif scan.waves_assumed:
            origins["slice_thickness"] = "assumed"
        if "speed_of_sound" in scan.assumed:
            speed = self.model.get("speed_of_sound")
            origins["speed_of_sound"] = "recipe" if speed else "assumed"
            scan = scan.replace(speed_of_sound=speed)
        for name, value in _differences(self.model, scan).items():
            if name not in given:
                own, unit = getattr(scan, name), ACQUISITION_PARAMETERS[name]
                warn(
                    Message(
                        f"Its own {name.replace('_', ' ')}, "
                        f"{'none' if own is None else unit.format(own)}, is used and not the "
                        f"recipe's {unit.format(value)}. Give ",
                        keyword(name),
                        " to set one for all scans.",
                    )
                )
        if "slice_thickness" not in given and _lacks_slice(self.model, scan):
            warn(
                Message(
                    "Its own 3D waves from a slice are used, and not the recipe's 2D waves. Give ",
                    keyword("waves", "2d"),
                    " to set those for all scans.",
                )
            )
        if self.had_selection and not scan.selection:
            warn(_ALL_FRAMES)
        return scan, origins

    def _as_version_1(self, scan: Scan, file_format: str | None, given: set[str]) -> Scan:
        """Forget what the release that wrote version 1 of recipes did not read from a file."""
        if file_format in _ITHERA and "speed_of_sound" not in given:
            scan = scan.replace(speed_of_sound=None)
        is_scanners = file_format in (*_ITHERA, detect.PATATO)
        if is_scanners and "slice_thickness" not in given and waves_of(scan) == "3d":
            scan = scan.replace(slice_thickness=None, waves_assumed=True)
            if self.model["slice_thickness"] is None:
                warn(_OLD_WAVES)
        return scan

    def cleaning_for(self, scan: Scan) -> tuple[Mapping[str, Any], ...]:
        """Return the rounds of preprocessing, less those that were done before it was saved."""
        done = 0
        for entry, options in zip(scan.history, self.preprocessing, strict=False):
            if not options or not same_cleaning(entry.get("options", {}), options):
                break
            done += 1
        return self.preprocessing[done:]


def load_recipe(path: PathLike) -> dict[str, Any]:
    """Do as `read_recipe`, but say what is wrong with an unmixed image."""
    from ..io.images.read import read_record

    source = as_path(path)
    if source.suffix.lower() != ".json":
        recipe: Mapping[str, Any] = {}
        with suppress(InputError), reading(source):
            recipe = read_record(source).recipe
        if "unmixing" in recipe:
            raise InputError(_UNMIXED)
    return read_recipe(source)


def chosen_facts(recipe: Mapping[str, Any], originals: Iterable[Scan]) -> dict[str, Any]:
    """Return, as fields of a profile, the facts of a recipe that a user chose, if that shows.

    A recipe holds the values that were used, so a choice shows only against its own scan as
    that was opened. It is looked for among ``originals``.
    """
    facts = recipe["scan"]
    stated = {name: facts[name] for name in ACQUISITION_PARAMETERS if name not in facts["assumed"]}
    with suppress(LookupError, TypeError):
        origins = recipe["batch"]["origins"]
        chosen = {name: value for name, value in stated.items() if origins[name] == "chosen"}
        if chosen.get("slice_thickness", 0) is None:
            del chosen["slice_thickness"]
            chosen["waves"] = "2d"
        return chosen
    own = [
        scan
        for scan in originals
        if scan.name == facts["name"] and list(scan.signals.shape[-2:]) == facts["shape"][-2:]
    ]
    if not own:
        return {}
    chosen = {
        name: value
        for name, value in stated.items()
        if all(name in _differences(stated, scan) for scan in own)
    }
    # In version 1, no file of a scanner's was read as a slice, so 2D waves show no choice.
    if recipe["format_version"] > 1 and all(_lacks_slice(stated, scan) for scan in own):
        chosen["waves"] = "2d"
    return chosen


def with_chosen_facts(
    profile: Profile, recipe: Mapping[str, Any], scans: Iterable[Path]
) -> Profile:
    """Add to a profile the facts chosen in a recipe, if it names its scan or that is here."""
    from ..io.read import read

    paths = [path for path in scans if path.stem == recipe["scan"]["name"]]
    with suppress(LookupError, TypeError):
        if os.path.exists(named := Path(recipe["origin"]["file"])):  # noqa: PTH110 - never raises
            paths = [named]

    def originals() -> Iterable[Scan]:
        for path in paths:
            # The run itself reports what is wrong with a file.
            with suppress(InputError):
                with collecting_warnings():
                    scan = read(path, profile=profile)
                yield scan

    return Profile(**chosen_facts(recipe, originals())).overridden(**profile.given())


def _lacks_slice(facts: Mapping[str, float | None], scan: Scan) -> bool:
    """Tell whether a recipe's facts have 2D waves where the scan has a slice."""
    return facts.get("slice_thickness", 0) is None and waves_of(scan) == "3d"


def _differences(facts: Mapping[str, float | None], scan: Scan) -> dict[str, float]:
    def differs(name: str, value: float) -> bool:
        own = getattr(scan, name)
        return own is None or name in scan.assumed or not math.isclose(own, value, rel_tol=1e-9)

    return {n: value for n, value in facts.items() if value is not None and differs(n, value)}


def _check_options(method: str, options: Mapping[str, Any]) -> None:
    declared = CHOICES[method].options
    for spec in declared.specs():
        if spec.kind == "map" and options.get(spec.name) is not None:
            raise InputError(
                f"The recipe was made with a map for {spec.name}, which it does not hold and which "
                "belongs to one object. Use a recipe without it, or reconstruct each scan alone."
            )
    declared.parse(method, options)
