"""A recipe as a Python script that leaves the same array in ``image.data``."""

import keyword
import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...io.geometries import GEOMETRIES
from ...model import checks
from ...model.errors import InputError
from ...preprocessing.options import PreprocessOptions
from ...simulation.samples import SAMPLES
from ..choices import CHOICES, VENDOR, chosen_in
from ..provenance import ACQUISITION_PARAMETERS
from ..repeating import cleanings_in, options_in
from ..unmixing.spectra import absorption_at, haemoglobin_spectra

_WIDTH = 88
FILL_IN = "FILL IN"

_FRAME_STEPS = {
    "select_frames": ("frames", "wavelengths"),
    "average_frames": ("count",),
    "stack_frames": ("positions", "spacing"),
}
_Fields = Mapping[str, Any]


@dataclass(frozen=True)
class Code:
    """Text that is written as it is. JSON cannot hold one, so no file can supply one."""

    text: str


def literal(value: Any) -> str:
    match value:
        case Code():
            return value.text
        case None | bool():
            return repr(value)
        case str():
            # Escapes also keep out characters that would make the script look other than it is.
            return ascii(str(value))
        case int():
            return repr(int(value))
        case float():
            return repr(float(value)) if math.isfinite(value) else f"float('{float(value)}')"
        case list() | tuple():
            return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
        case Mapping():
            return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    raise InputError(f"The recipe holds {reprlib.repr(value)}, which a script cannot.")


def call(function: str, /, *arguments: Any, **keywords: Any) -> Code:
    """Return a call of ``function``, which must be the caller's own text."""
    for name in keywords:
        if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
            raise InputError(f"The recipe has an option {reprlib.repr(name)}, which is no name.")
    parts = [*map(literal, arguments), *(f"{k}={literal(v)}" for k, v in keywords.items())]
    short = f"{function}({', '.join(parts)})"
    if len(short) <= _WIDTH and "\n" not in short:
        return Code(short)
    lines = "".join(f"\n{part}," for part in parts).replace("\n", "\n    ")
    return Code(f"{function}({lines}\n)")


def as_script(recipe: _Fields) -> str:
    """Return the script of a reconstruction or an unmixed map.

    What the recipe does not hold is marked with `FILL_IN`, under a comment that explains it.

    Raises
    ------
    InputError
        If the recipe is of neither kind, or damaged.
    """
    if not recipe:
        raise InputError("It has no recipe. Choose a reconstruction or an unmixed map.")
    try:
        lines = list(_unmixing(recipe) if "unmixing" in recipe else _reconstruction(recipe))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"The recipe is damaged ({error!r}). Reconstruct again.") from error
    imports = [line for line in lines if line.startswith("from ")]
    body = [line for line in lines if line not in imports]
    return "\n".join(["import napari_photoacoustic as pa", *imports, "", *body, ""])


def _reconstruction(recipe: _Fields) -> Iterator[str]:
    origin, scan = recipe.get("origin", {}), recipe["scan"]
    yield from _source(origin, scan)
    if "rotation" in origin:
        yield _set("scan", "scan.rotation", origin["rotation"])
    yield from _frame_steps("scan", scan.get("selection", [])[origin.get("selection", 0) :])
    # A speed that was assumed in version 1 may be read from the same file today.
    unstated = () if recipe.get("format_version") == 1 else scan["assumed"]
    final = {name: scan[name] for name in ACQUISITION_PARAMETERS if name not in unstated}
    earlier, current = iter(origin.get("cleaned_at", ())), None
    defaults = PreprocessOptions().as_dict()
    for cleaning in cleanings_in(recipe)[origin.get("history", 0) :]:
        if (wanted := next(earlier, final)) != current:
            yield _set("scan", "scan.replace", **(current := wanted))
        options = {k: v for k, v in cleaning.items() if v != defaults.get(k)}
        yield _set("scan", "pa.preprocess", Code("scan"), **options)
    if final != current:
        yield _set("scan", "scan.replace", **final)

    method, options = checks.one_of("method", chosen_in(recipe), CHOICES), options_in(recipe)
    for spec in CHOICES[method].options.specs():
        if spec.kind == "map" and options.get(spec.name) is not None:
            yield f"# {FILL_IN}: a recipe does not hold {spec.name}. Save that layer with pa.write."
            options[spec.name] = call("pa.read_image", f"{FILL_IN}: the map's file")
    yield _set("grid", "pa.Grid", **recipe["grid"])
    if method == VENDOR.name:
        yield "image = pa.vendor_picture(scan, grid)"
    else:
        yield _set("image", "pa.reconstruct", Code("scan"), method, Code("grid"), **options)
    yield from _frame_steps("image", recipe.get("selection", ()))


def _frame_steps(variable: str, steps: Iterable[_Fields]) -> Iterator[str]:
    for step in steps:
        name = checks.one_of("A step", step["step"], _FRAME_STEPS)
        keywords = {key: step[key] for key in _FRAME_STEPS[name] if key in step}
        if isinstance(run := keywords.get("frames"), Mapping):
            keywords["frames"] = call("slice", run["start"], run["stop"], run["step"])
        yield _set(variable, f"pa.{name}", Code(variable), **keywords)


def _source(origin: _Fields, scan: _Fields) -> Iterator[str]:
    if "file" in origin:
        yield _set("scan", "pa.read", origin["file"], **_with_objects(origin["keywords"]))
    elif origin.get("sample") == "oxygenation":
        yield "from napari_photoacoustic.analysis.samples import oxygenation"
        yield "scan = oxygenation()[0]"
    elif "sample" in origin:
        yield "from napari_photoacoustic.simulation.samples import SAMPLES"
        yield f"scan = SAMPLES[{literal(checks.one_of('sample', origin['sample'], SAMPLES))}]()[0]"
    elif "phantom" in origin:
        yield "from napari_photoacoustic.simulation.placement import ready_made"
        yield f"geometry = {_geometry(origin['geometry']).text}"
        yield _set("phantom, truth", "ready_made", origin["phantom"], Code("geometry"))
        yield _set("scan", "pa.simulate", Code("phantom"), Code("geometry"), **origin["options"])
    else:
        yield f"# {FILL_IN}: it is not known where the scan {literal(scan['name'])} came from."
        yield '# If it has no file yet, make one: pa.write("scan.hdf5", layer.metadata["scan"]).'
        facts = {name: scan[name] for name in ("geometry", "sampling_rate", "quantity")}
        if "rotation" in origin:
            del facts["geometry"]
        yield _set("scan", "pa.read", f"{FILL_IN}: the scan's file", **_with_objects(facts))


def _with_objects(keywords: _Fields) -> dict[str, Any]:
    built = dict(keywords)
    if "geometry" in built:
        built["geometry"] = _geometry(built["geometry"])
    if isinstance(built.get("profile"), Mapping):
        built["profile"] = call("pa.Profile", **_with_objects(built["profile"]))
    return built


def _geometry(fields: _Fields) -> Code:
    kind = checks.one_of("The geometry", fields["type"], GEOMETRIES)
    return call(f"pa.{kind}", **{name: v for name, v in fields.items() if name != "type"})


def _unmixing(recipe: _Fields) -> Iterator[str]:
    if recipe["source"]:
        yield from _reconstruction(recipe["source"])
    else:
        yield f"# {FILL_IN}: the unmixed image has no recipe. Save that layer with pa.write."
        yield _set("image", "pa.read_image", f"{FILL_IN}: the image's file")
    step = recipe["unmixing"]
    keywords = {"spectra": own_spectra(step) or None, "wavelengths": step["wavelengths"]}
    yield _set("maps", "pa.unmix", Code("image"), **keywords, **step["options"])
    if step["map"] in step["spectra"]:
        yield f"image = maps.amounts[{literal(step['map'])}]"
    else:
        yield f"image = maps.{checks.one_of('The map', step['map'], ('total', 'so2'))}"


def own_spectra(step: _Fields) -> dict[str, tuple[list[float], list[float]]]:
    """Return the spectra of a recipe's ``unmixing`` that are not the built-in ones."""
    light, first = np.unique(step["wavelengths"], return_index=True)
    built_in = haemoglobin_spectra() if step["options"]["haemoglobin"] else {}
    spectra = {}
    for name, values in step["spectra"].items():
        own = np.take(values, first)
        covered = name in built_in and light.max() <= np.max(built_in[name][0])
        if not (covered and np.array_equal(own, absorption_at(name, built_in[name], light))):
            spectra[name] = light.tolist(), own.tolist()
    return spectra


def _set(variable: str, function: str, /, *arguments: Any, **keywords: Any) -> str:
    return f"{variable} = {call(function, *arguments, **keywords).text}"
