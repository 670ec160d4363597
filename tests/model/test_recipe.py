import json

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.export.script import as_script
from napari_photoacoustic.model.recipe import Recipe

GRID = pa.Grid(x=(-0.003, 0.003, 4), y=(0.001, 0.002, 3))


@pytest.fixture(scope="module")
def scan():
    signals = np.random.default_rng(0).standard_normal((4, 2, 8, 128))
    axes = ["frame", pa.Axis("wavelength", (700e-9, 850e-9), "m")]
    return pa.Scan(signals, pa.Ring(8, 0.01), 1e7, 1500, axes=axes)


@pytest.fixture(scope="module")
def image(scan):
    return pa.reconstruct(pa.select_frames(scan, slice(1, 4)), "delay-and-sum", GRID)


def test_unknown_keys_survive(image):
    stored = json.loads(json.dumps(image.recipe)) | {"note": [1], "batch": 7}
    stored["scan"]["animal"] = "mouse 3"
    assert Recipe.from_dict(stored).to_dict() == stored


def test_later_steps_keep_their_order_and_are_repeated(scan, image, tmp_path):
    total = pa.average_frames(pa.unmix(pa.select_frames(image, [0, 2])).total)
    recipe = Recipe.from_dict(total.recipe)
    assert [step.name for step in recipe.steps] == ["select_frames", "unmixing", "average_frames"]
    assert recipe.to_dict() == total.recipe
    path = str(pa.write(tmp_path / "scan.hdf5", scan))
    exec(
        as_script(total.recipe).replace(ascii("FILL IN: the scan's file"), ascii(path)), names := {}
    )
    np.testing.assert_array_equal(names["image"].data, total.data)


def test_a_recipe_file_holds_unmixing_beside_the_reconstruction(image):
    nested = pa.unmix(image).total.recipe
    flat = Recipe.from_dict(nested).to_dict(nested=False)
    assert flat == image.recipe | {"unmixing": nested["unmixing"]}
    assert Recipe.from_dict(flat).to_dict() == nested


@pytest.mark.parametrize("source", [{"sample": "discs"}, {"sample": "oxygenation"}])
def test_a_script_imports_only_the_package(image, source):
    script = as_script(image.recipe | {"origin": source})
    assert [line for line in script.splitlines() if "import" in line] == [
        "import napari_photoacoustic as pa"
    ]
