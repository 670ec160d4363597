"""Recipes give their image again, whichever release wrote them."""

import copy

import h5py
import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.analysis.choices import NEWER_STEPS
from napari_photoacoustic.analysis.export.script import as_script
from napari_photoacoustic.analysis.provenance import from_file
from napari_photoacoustic.batch.settings import Settings, with_chosen_parameters

FIRST_STEPS_ONLY = dict.fromkeys(NEWER_STEPS, False)


def as_version_1(recipe):
    old = copy.deepcopy(recipe) | {"format_version": 1}
    for entry in old["preprocessing"]:
        for name in NEWER_STEPS:
            del entry["options"][name]
    return old


def settings_of(recipe, *scans):
    return Settings.from_recipe(recipe, with_chosen_parameters(pa.Profile(), recipe, scans))


@pytest.fixture
def patato(study, scan):
    with h5py.File("in/a.hdf5", "w") as file:
        file["raw_data"], file["wavelengths"] = scan.signals[None, None], [700.0]
        file["GEOMETRY"] = np.pad(scan.geometry.positions, [(0, 0), (0, 1)])
        file.attrs.update(fs=scan.sampling_rate, speedofsound=1490)
    return study / "in/a.hdf5"


@pytest.mark.parametrize("speed", [None, 1480])
def test_a_version_1_recipe_gives_its_image_of_an_ithera_scan(
    shared_data, batch, grid, same, speed
):
    path = shared_data / "mouse-ithera/Scan_9"
    as_read_then = pa.read(path, waves="2d").replace(speed_of_sound=speed)
    old = pa.reconstruct(pa.preprocess(as_read_then, **FIRST_STEPS_ONLY), "fbp", grid)
    recipe = as_version_1(old.recipe)
    (outcome,) = batch(settings_of(recipe), [path])
    same(outcome.result, old)
    assert any("earlier release" in caution for caution in outcome.warnings)
    names = {}
    exec(as_script(recipe | {"origin": from_file(path)}), names)
    np.testing.assert_array_equal(names["image"].data, old.data)


def test_a_version_1_recipe_leaves_later_steps_off(patato, batch, grid, same):
    old = pa.reconstruct(
        pa.preprocess(pa.read(patato, waves="2d"), **FIRST_STEPS_ONLY), "fbp", grid
    )
    (outcome,) = batch(settings_of(as_version_1(old.recipe), patato))
    same(outcome.result, old)
    assert NEWER_STEPS
    assert outcome.recipe["preprocessing"] == old.recipe["preprocessing"]


def test_a_cleaning_is_recognised_across_releases(scan, grid):
    cleaned = pa.preprocess(scan, band=(None, 2e6))
    new = pa.reconstruct(cleaned, "fbp", grid).recipe
    old = as_version_1(new)
    for recipe in new, old:
        settings = Settings.from_recipe(recipe, pa.Profile())
        for history in new["preprocessing"], old["preprocessing"]:
            assert settings.preprocessing_for(cleaned.replace(history=history)) == ()
        assert len(settings.preprocessing_for(pa.preprocess(scan))) == 1


def test_2d_waves_chosen_against_the_file_hold_for_all(patato, batch, grid, same):
    image = pa.reconstruct(pa.read(patato, waves="2d"), "fbp", grid)
    (outcome,) = batch(settings_of(image.recipe, patato))
    same(outcome.result, image)
    (outcome,) = batch(settings_of(outcome.recipe), output="again")
    same(outcome.result, image)
    (outcome,) = batch(settings_of(image.recipe), output="unknown")
    assert "not the recipe's 2D waves" in outcome.warnings[0]


def test_a_file_that_cannot_tell_takes_the_recipes_waves(scan, batch, grid, same):
    np.save("in/a.npy", scan.signals)
    profile = pa.Profile(geometry=scan.geometry, sampling_rate=scan.sampling_rate)
    image = pa.reconstruct(scan.replace(slice_thickness=1e-3), "fbp", grid)
    (outcome,) = batch(Settings.from_recipe(image.recipe, profile))
    same(outcome.result, image)
    assert not outcome.waves_assumed
    assert batch(Settings(profile=profile, grid=grid), output="plain")[0].waves_assumed


def test_the_vendors_picture_and_a_blur_are_repeated(series, batch, grid, same):
    path = pa.write("in/a.hdf5", series(2))
    blurred = pa.Grid(grid.x, grid.y, blur=5e-4)
    image = pa.vendor_picture(pa.preprocess(pa.read(path)), blurred)
    (outcome,) = batch(settings_of(image.recipe))
    same(outcome.result, image, 1e-4)
    assert (outcome.recipe["preset"], pa.read_image(outcome.result).grid.blur) == ("vendor", 5e-4)


def test_a_negative_image_is_named_now_and_on_a_rerun(scan, batch, grid):
    pa.write("in/a.hdf5", scan.replace(signals=-scan.signals))
    for _ in range(2):
        (outcome,) = batch(Settings(preprocessing=(), grid=grid))
        assert ["mostly negative" in caution for caution in outcome.warnings] == [True]
