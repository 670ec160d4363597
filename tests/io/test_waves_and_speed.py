"""Which waves a file's detectors hear, and iThera's speed of sound."""

from pathlib import Path

import numpy as np
import pytest
from closed_forms import fibonacci_sphere

import napari_photoacoustic as pa
from napari_photoacoustic.io.recipe_json import read_recipe
from napari_photoacoustic.io.scanners.ithera_speed import water_speed

HERE = Path(__file__).parent


def waves(scan):
    return scan.slice_thickness, scan.waves_assumed


def test_scanners_files_are_points_around_a_slice(ithera, patato):
    for path in ithera(), patato():
        assert waves(pa.read(path)) == (1e-3, False)
        assert waves(pa.read(path, slice_thickness=2e-3)) == (2e-3, False)
        assert waves(pa.read(path, waves="2d")) == (None, False)


def test_a_hand_held_arc_is_a_slice_and_a_cup_is_not(patato, arc):
    upright = np.insert(arc.positions, 1, 0, axis=1)
    assert waves(pa.read(patato(GEOMETRY=upright))) == (1e-3, False)
    assert waves(pa.read(patato(GEOMETRY=fibonacci_sphere(24, 0.04)[12:]))) == (None, False)


def test_files_that_cannot_tell_stay_2d_and_say_so(ipasc, arc, counting, tmp_path):
    np.save(tmp_path / "a.npy", counting(12, 20))
    for path in ipasc(), tmp_path / "a.npy":
        facts = {"geometry": arc, "sampling_rate": 4e7}
        scan = pa.read(path, **facts)
        assert waves(scan) == waves(scan.replace(start_time=1e-6)) == (None, True)
        assert waves(scan.replace(slice_thickness=None)) == (None, False)
        assert waves(pa.read(path, waves="3d", **facts)) == (1e-3, False)
        assert waves(pa.read(path, quantity="means", **facts)) == (None, False)


@pytest.mark.parametrize("thickness", [None, 3e-3])
def test_a_saved_scan_knows_its_waves(arc, counting, tmp_path, thickness):
    scan = pa.Scan(counting(12, 20), arc, slice_thickness=thickness)
    path = pa.write(tmp_path / "a.hdf5", scan)
    assert waves(pa.read(path)) == (thickness, False)
    assert waves(pa.read(path, waves="2d")) == (None, False)
    assert waves(pa.read(path, waves="3d")) == (thickness or 1e-3, False)


def test_keywords_override_a_profiles_waves(patato, refusal):
    path = patato()
    assert (
        pa.read(path, profile=pa.Profile(slice_thickness=2e-3), waves="2d").slice_thickness is None
    )
    assert (
        pa.read(path, profile=pa.Profile(waves="2d"), slice_thickness=2e-3).slice_thickness == 2e-3
    )
    assert "Give one" in refusal(pa.read, path, waves="2d", slice_thickness=1e-3)
    assert "waves must be one of" in refusal(pa.read, path, waves="flat")


def test_files_of_format_version_2_still_open(tmp_path):
    profile = pa.read_profile(HERE / "version-2.toml")
    assert profile == pa.Profile(sampling_rate=4e7, waves="2d")
    assert "format_version = 2" in pa.write_profile(tmp_path / "a.toml", profile).read_text()
    recipe, image = (
        read_recipe(HERE / "version-2.recipe.json"),
        pa.read_image(HERE / "version-2.ome.tif"),
    )
    assert (recipe["preset"], recipe["grid"]["blur"], image.grid.blur) == ("vendor", 2e-4, 2e-4)


def test_water_has_its_tabulated_speeds():
    # Del Grosso and Mader's measurements, which Marczak's polynomial was fitted to with others.
    np.testing.assert_allclose(
        water_speed(np.array([10, 25, 37])), [1447.3, 1496.7, 1523.6], atol=0.1
    )


def stating(celsius=25, base=-90, trim=43, couplant=0, corrected="false"):
    """Return the edits that put a speed of sound into the description. None leaves a part out."""

    def element(tag, value):
        return "" if value is None else f"<{tag}>{value}</{tag}>"

    hardware = element("SPEED-OF-SOUND-BASE", base) + element("COUPLANT-SPEED-OF-SOUND", couplant)
    node = element("TrimSpeedOfSound", trim) + element("CouplantCorrection", corrected)
    return {
        "<FRAME-DESC>": f"{hardware}<FRAME-DESC>",
        "<ScanFrames>": f"{node}<ScanFrames>",
        "</Frame>": f"{element('TEMPERATURE', celsius)}</Frame>",
    }


def test_the_speed_is_waters_plus_both_offsets(ithera):
    scan = pa.read(ithera(edit=stating()))
    assert (scan.speed_of_sound, scan.assumed) == (pytest.approx(1496.7 - 47, abs=0.1), ())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"celsius": None}, "No shot has a TEMPERATURE"),
        ({"celsius": 0}, "No shot has a TEMPERATURE"),
        ({"celsius": 306}, "No shot has a TEMPERATURE"),
        ({"base": None}, "no number for SPEED-OF-SOUND-BASE"),
        ({"trim": "n/a"}, "no number for TrimSpeedOfSound"),
        ({"base": 1500}, "impossible 3040 m/s"),
        ({"couplant": 1397}, "couplant"),
        ({"corrected": "true"}, "couplant"),
    ],
)
def test_a_speed_in_doubt_is_assumed_with_the_reason(ithera, changes, cause):
    path = ithera(edit=stating(**changes))
    with pytest.warns(pa.PhotoacousticWarning, match=cause):
        assert pa.read(path).assumed == ("speed_of_sound",)
    assert pa.read(path, speed_of_sound=1510).speed_of_sound == 1510


def test_a_bath_that_cools_is_named_and_a_lost_reading_is_not(ithera):
    def first_shot_at(celsius):
        first = {"<POWER>10.5": f"<TEMPERATURE>{celsius}</TEMPERATURE><POWER>10.5"}
        return ithera(edit=stating() | first, folder=f"Scan_{celsius}")

    assert pa.read(first_shot_at(0)).speed_of_sound == pytest.approx(1449.7)
    with pytest.warns(pa.PhotoacousticWarning, match="27 m/s from the 1450"):
        pa.read(first_shot_at(37))


def test_patatos_temperature_is_no_speed(patato):
    path = patato(attributes={"fs": 4e7}, TEMPERATURE=np.full((3, 2), 33.0))
    assert pa.read(path).assumed == ("speed_of_sound",)
