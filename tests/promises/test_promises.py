"""Programs written against a release keep working, and the files that it stored open."""

import inspect
import re
from pathlib import Path

import pytest
from promises.interface import interface

import napari_photoacoustic as pa
from napari_photoacoustic.io.recipe_json import read_recipe
from napari_photoacoustic.methods.registry import METHODS

TESTS = Path(__file__).parents[1]
FUNCTIONS = [name for name in pa.__all__ if inspect.isfunction(getattr(pa, name))]
READERS = {
    "hdf5": pa.read,
    "ome.tif": pa.read_image,
    "ome.zarr": pa.read_image,
    "recipe.json": read_recipe,
    "toml": pa.read_profile,
}


@pytest.mark.parametrize("record", sorted(TESTS.glob("promises/*.txt")), ids=lambda p: p.stem)
def test_every_released_name_argument_and_flag_is_still_there(record):
    today, lost = interface(), []
    for line in record.read_text("utf-8").splitlines():
        name, *parts = line.split()
        offered = today[name]
        # A keyword may have become positional too.
        offered += [re.sub(r"@\d+", "=", part) for part in offered]
        lost += [f"{name} {part}" for part in parts if part not in offered]
    assert lost == []


@pytest.mark.parametrize("kind", READERS)
def test_a_file_of_every_stored_version_opens(kind):
    """The tests of each format check these files' contents."""
    files = sorted(TESTS.glob(f"io/**/version-?.{kind}"))
    assert files[0].name == f"version-1.{kind}"
    for file in files:
        assert READERS[kind](file) is not None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_on_a_function_covers_its_arguments_and_result_with_an_example(name):
    function = getattr(pa, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert all(f"\n{title}\n---" in text for title in ("Returns", "Examples"))
    listed = text.partition("\nParameters\n")[2].partition("\nReturns\n")[0]
    named = [p.name for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    assert [word for word in named if not re.search(rf"(?m)^(\w+, )*{word}\b", listed)] == []


def test_help_on_reconstruct_lists_every_method():
    assert [name for name in METHODS if f'"{name}"' not in pa.reconstruct.__doc__] == []
