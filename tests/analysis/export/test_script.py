import ast
import json

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.analysis import provenance
from napari_photoacoustic.analysis.export.script import FILL_IN, as_script
from napari_photoacoustic.analysis.samples import oxygenation
from napari_photoacoustic.simulation.placement import ready_made

RING, SAMPLING = pa.Ring(32, 0.01), {"sampling_rate": 3e6, "noise": 0.1}
GRID = pa.Grid(x=(-0.004, 0.005, 16), y=(-0.003, 0.003, 13))
HOSTILE = 'x\')\nraise SystemExit #\r\u2028"""\\'


def run(script):
    names = {}
    exec(script, names)
    return names["image"].data


def stored(image, origin):
    """The recipe as it comes back from a file."""
    return json.loads(json.dumps(provenance.with_provenance(image, origin).recipe))


@pytest.fixture(scope="module")
def scan():
    return pa.simulate(ready_made("discs", RING)[0], RING, **SAMPLING)


@pytest.mark.filterwarnings("ignore::napari_photoacoustic.PhotoacousticWarning")
@pytest.mark.parametrize("method", ["auto", "fbp", "kernel", "galerkin", "model-based"])
def test_the_options_that_a_method_chose_give_the_same_array(scan, method):
    cleaned = pa.preprocess(scan.replace(speed_of_sound=1490, start_time=1e-7), band=(None, 1e6))
    image = pa.reconstruct(cleaned, method, GRID)
    script = as_script(stored(image, provenance.from_simulation("discs", RING, SAMPLING)))
    assert FILL_IN not in script
    np.testing.assert_array_equal(run(script), image.data)


def test_a_file_is_read_with_its_keywords(scan, tmp_path):
    np.save(tmp_path / "it's.npy", scan.signals)
    keywords = {"profile": pa.Profile(geometry=pa.Points(RING.positions)), "sampling_rate": 3e6}
    image = pa.reconstruct(pa.read(tmp_path / "it's.npy", **keywords), "delay-and-sum", GRID)
    script = as_script(stored(image, provenance.from_file(tmp_path / "it's.npy", **keywords)))
    np.testing.assert_array_equal(run(script), image.data)


def test_an_unknown_source_is_left_to_fill_in_and_its_name_is_no_code(scan, tmp_path):
    image = pa.reconstruct(scan.replace(name=HOSTILE), "delay-and-sum", GRID)
    script = as_script(image.recipe)
    assert f"# {FILL_IN}: it is not known where" in script
    path = pa.write(tmp_path / "scan.hdf5", scan)
    completed = script.replace(ascii(f"{FILL_IN}: the scan's file"), ascii(str(path)))
    np.testing.assert_array_equal(run(completed), image.data)


def test_nothing_in_a_recipe_becomes_code(scan):
    recipe = pa.reconstruct(scan, "delay-and-sum", GRID).recipe
    script = as_script(recipe | {"origin": {"file": HOSTILE, "keywords": {"variable": HOSTILE}}})
    read = ast.parse(script).body[1].value
    assert [read.args[0].value, read.keywords[0].value.value] == [HOSTILE, HOSTILE]
    for damage in (
        {"method": HOSTILE},
        {"options": {"a=print(1), b": 1}},
        {"origin": {"sample": HOSTILE}},
        {"origin": {"file": "a", "keywords": {"geometry": {"type": "__dict__.clear"}}}},
        {"origin": 3},
        {"scan": None},
    ):
        with pytest.raises(pa.InputError):
            as_script(recipe | damage)


def test_unmixed_maps_are_unmixed_again():
    image = pa.reconstruct(oxygenation()[0], "backprojection", GRID)
    image = provenance.with_provenance(image, provenance.from_sample("oxygenation"))
    maps = pa.unmix(image, {HOSTILE: ([6e-7, 7.5e-7, 9e-7], [1, 900, 5])}, threshold=0.3)
    for each in (maps.so2, maps.amounts[HOSTILE]):
        np.testing.assert_array_equal(run(as_script(each.recipe)), each.data)
    bare = pa.unmix(pa.Image(image.data, GRID, axes=image.axes)).total
    assert f"# {FILL_IN}: the unmixed image has no recipe" in as_script(bare.recipe)
