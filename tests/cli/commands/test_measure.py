import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import napari_photoacoustic as pa

GRID = pa.Grid((0, 3e-3, 4), (0, 2e-3, 3))
BOX = 1e-3 * np.array([(0.5, -0.5), (2.5, -0.5), (2.5, 0.5), (0.5, 0.5)])
TUMOUR = pa.Outline("tumour", BOX)
TUTORIAL = Path(__file__).parents[3] / "docs" / "start" / "study-tutorial.md"


def table():
    with Path("t.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def animal(name, regions=(TUMOUR,), suffix=".regions.json"):
    Path("out").mkdir(exist_ok=True)
    frames = np.multiply.outer([1, 3], np.arange(12.0).reshape(GRID.shape))
    pa.write(f"out/{name}.ome.zarr", pa.Image(frames, GRID))
    if regions:
        pa.write_regions(f"out/{name}{suffix}", regions, GRID)


def test_the_tutorial_finds_six_animals_true_values(cli):
    text = TUTORIAL.read_text("utf-8").replace("frames=120", "frames=20").replace("129", "81")
    names = {}
    for language, code in re.findall(r"^```(py|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "py":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            cli.succeeds(line.removeprefix("photoacoustic"))
    assert (len(names["so2_errors"]), len(names["dye_errors"])) == (6 * 2 * 4, 6 * 2 * 2)
    assert max(names["so2_errors"]) < 0.03
    assert max(names["dye_errors"]) < 0.05


def test_what_cannot_be_measured_is_a_named_row_with_a_reason(cli):
    Path("broken.hdf5").write_text("no scan")
    cli.run("batch broken.hdf5 -o out")
    animal("007", [TUMOUR, pa.Outline("=far", BOX + 0.1)])
    animal("bare", [])
    animal("cut")
    next(path for path in Path("out/cut.ome.zarr/0/c").rglob("*") if path.is_file()).unlink()
    animal("imagej", suffix=".zip")
    outcome = cli.run("measure out -o t.csv")
    assert outcome.status == 1
    assert "Error: 'bare': It has no regions" in outcome.err
    last = {(row["Scan"], row["Region"]): row for row in table()}
    assert len(last) == 5 * 2
    assert [last.pop((name, "tumour"))["Mean"] for name in ("'007", "imagej")] == ["4.5"] * 2
    reasons = {
        "'007": "no pixel of the image",
        "bare": "no regions",
        "broken": "batch failed",
        "cut": "chunk is missing",
        "imagej": "no region of this name",
    }
    for (name, _), row in last.items():
        assert row["Mean"] == ""
        assert reasons[name] in row["Note"]


def test_a_rerun_measures_only_what_changed(cli):
    for name in "abc":
        animal(name)
    line = "measure out -o t.csv --frame-interval 2.5 --baseline 0:1"
    cli.succeeds(line)
    assert [table()[1][key] for key in ("Time (s)", "Change", "Change (%)")] == [
        "2.5",
        "3.0",
        "200.0",
    ]
    lower = pa.Outline("tumour", BOX + np.array([0, 1e-3]))
    pa.write_regions("out/b.regions.json", [lower], overwrite=True)
    shutil.rmtree("out/c.ome.zarr")
    assert re.findall(r"(Up to date|Done) +(\w)\n", cli.succeeds(line)) == [
        ("Up to date", "a"),
        ("Done", "b"),
    ]
    assert [row["Mean"] for row in table()] == ["1.5", "4.5", "5.5", "16.5"]
    assert "--overwrite" in cli.refuses("measure out -o t.csv")
    Path("t.csv").write_text("edited")
    assert "--overwrite" in cli.refuses(line)
    cli.succeeds("measure out -o t.csv --baseline 0:1 --overwrite")
    assert (table()[0]["Change"], "no time stamps" in table()[0]["Note"]) == ("", True)


def test_namesakes_of_two_days_keep_their_own_regions(cli):
    for day, shift in (("day1", 0), ("day2", 1e-3)):
        animal("a", [pa.Outline("tumour", BOX + shift)])
        Path("out").rename(day)
    cli.succeeds("measure day1 day2 -o t.csv")
    assert [(r["Scan"], r["Mean"]) for r in table()[::2]] == [("day1-a", "1.5"), ("day2-a", "6.5")]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("out -o t.xlsx", ".csv"),
        ("out -o t.csv --baseline 5:1", "--baseline"),
        ("out -o t.csv --regions nowhere", "nowhere"),
        ("out -o t.csv --background liver", "liver"),
        (". -o t.csv", "no results"),
    ],
)
def test_bad_flags_are_refused(cli, flags, words):
    animal("a")
    assert words in cli.refuses(f"measure {flags}")


def test_a_second_file_of_regions_is_named(cli):
    animal("a")
    pa.write_regions("out/a.zip", [pa.Outline("tumour", BOX + 1e-3)], GRID)
    outcome = cli.run("measure out -o t.csv")
    assert re.search(r"a.regions.json' are used, not those in '.*a.zip'", outcome.err)
    assert table()[0]["Mean"] == "1.5"


def test_the_maps_that_unmix_writes_are_one_animal(cli, scan):
    light = pa.Axis("wavelength", (7e-7, 8.5e-7), "m")
    recipe = pa.reconstruct(scan, "delay-and-sum", GRID).recipe
    image = pa.Image(np.arange(12.0, 36).reshape(2, *GRID.shape), GRID, recipe, axes=[light])
    pa.write("mouse.ome.tif", image)
    cli.succeeds("unmix mouse.ome.tif -o out")
    pa.write_regions("out/mouse.regions.json", [TUMOUR])
    cli.succeeds("measure out --maps SO2 -o t.csv")
    (row,), maps = table(), pa.unmix(image)
    share = maps.amounts["HbO2"].data[0, 1:3].sum() / maps.total.data[0, 1:3].sum()
    assert (row["Scan"], float(row["Weighted sO₂"])) == ("mouse", pytest.approx(share))


def test_a_body_redrawn_after_the_batch_is_noted(cli, scan):
    square = 4e-3 * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)])
    image = pa.reconstruct(scan, "delay-and-sum", pa.Grid((-5e-3, 5e-3, 21), (-5e-3, 5e-3, 21)))
    pa.write("first.ome.tif", pa.correct_fluence(image, square, 200))
    pa.write_regions("scan.regions.json", [pa.Outline("body", square)])
    cli.succeeds("batch scan.hdf5 --recipe first.ome.tif -o out")
    cli.succeeds("measure out -o t.csv")
    pa.write_regions("scan.regions.json", [pa.Outline("body", 0.9 * square)], overwrite=True)
    assert "another outline" in cli.run("measure out -o t.csv").err
    assert "another outline" in table()[0]["Note"]
