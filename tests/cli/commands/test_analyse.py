"""``photoacoustic focus`` and ``photoacoustic compare``."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image as Bitmap

import napari_photoacoustic as pa
from napari_photoacoustic.methods.reconstruct import PLANS
from napari_photoacoustic.simulation.phantoms import render

SOURCE = pa.Gaussian((2e-3, -1e-3), 1e-3)
GRID = "--x -2:5:29 --y -4:2:31"


def table(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def test_focus_finds_the_speed_or_says_that_it_cannot(cli):
    fine = pa.Gaussian((2e-3, -1e-3), 2e-4)
    scan = pa.simulate(fine, pa.Ring(64, 0.01), sampling_rate=20e6, speed_of_sound=1470)
    pa.write("fine.hdf5", scan.replace(speed_of_sound=1500))
    out = cli.succeeds(f"focus fine.hdf5 {GRID} -o curve.csv")
    assert float(re.search(r"Sharpest at +(\S+) m/s\n", out)[1]) == pytest.approx(1470, abs=2)
    speeds, sharpness = np.array([list(row.values()) for row in table("curve.csv")], float).T
    assert speeds[sharpness.argmax()] == pytest.approx(1470, abs=3)
    outcome = cli.run(f"focus fine.hdf5 {GRID} --speeds 1490:1560")
    assert outcome.err.startswith("Warning: The sharpness has no clear peak")
    assert "(no clear peak)" in outcome.out


def test_compare_scores_against_a_true_image_on_other_pixels(cli):
    pa.write("true.ome.tif", render([SOURCE], pa.Grid((-0.004, 0.006, 101), (-0.005, 0.004, 61))))
    methods = "fbp,delay-and-sum,sonar"
    out = cli.succeeds(f"compare scan.hdf5 -m {methods} --reference true.ome.tif {GRID}")
    exact, summed, misfit = table("scan-comparison.csv")
    assert 0 < float(exact["Relative error"]) < 0.1
    assert (summed["Relative error"], summed["Note"]) == ("", "on another scale")
    assert misfit["Note"].startswith("failed: sonar needs")
    assert "second run" in out
    with Bitmap.open("scan-comparison.png") as picture:
        assert picture.width > 3 * picture.height


@pytest.mark.parametrize(
    ("geometry", "is_above"), [(pa.Ring(32, 0.01), True), (pa.Line(32, 5e-4), False)]
)
def test_the_picture_is_the_way_up_that_the_viewer_shows(cli, geometry, is_above):
    source = pa.Gaussian((2e-3, 5e-3), 6e-4)
    pa.write("one.hdf5", pa.simulate(source, geometry, sampling_rate=10e6))
    cli.succeeds("compare one.hdf5 -m backprojection --x -3:3:25 --y 1:6:21")
    with Bitmap.open("one-comparison.png") as picture:
        # Within the margins, the title and the scale bar.
        tile = np.asarray(picture)[70:-50, 20:-20]
    row, column = np.unravel_index(tile.argmax(), tile.shape)
    assert (row < len(tile) / 2) == is_above
    assert column > tile.shape[1] * 0.7


@pytest.mark.parametrize(
    ("flag", "heading", "runs"), [("", "Time (s)", 4), ("--no-warm-up", "Time with set-up (s)", 2)]
)
def test_a_sweep_and_what_its_times_mean(cli, monkeypatch, flag, heading, runs):
    asked, get = [], PLANS.get_or_build
    monkeypatch.setattr(
        PLANS, "get_or_build", lambda key, build: asked.append(key) or get(key, build)
    )
    sweep = "-m model-based --sweep iterations=1,3 --reference 3 --tikhonov 0.25"
    assert cli.run(f"compare scan.hdf5 {sweep} {GRID} -o a.csv {flag}").status == 0
    first, second = table("a.csv")
    assert (first["Result"], second["Note"]) == ("model-based, iterations = 1", "reference")
    assert heading in first
    assert [key[2].tikhonov for key in asked] == [0.25] * runs


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("focus scan.hdf5 --speeds 1500", "LOW:HIGH"),
        ("focus scan.hdf5 --speeds 1600:1400", "--speeds runs from"),
        ("focus scan.hdf5 --frame 2", "leading shape"),
        ("focus scan.hdf5 -o scan.hdf5 --overwrite", "an input"),
        ("compare scan.hdf5 -m fbp,magic", "--methods"),
        ("compare scan.hdf5 --sweep order=1,2", "one method"),
        ("compare scan.hdf5 -m fbp --sweep order=1,2", "no option 'order'"),
        ("compare scan.hdf5 -m fbp --iterations 3", "not an option of fbp"),
        ("compare scan.hdf5 --reference delay-and-sum", "another scale"),
        ("compare scan.hdf5 -m sonar", "No method gave an image"),
        ("compare scan.hdf5 --picture a.jpg", ".png"),
    ],
)
def test_refusals(cli, line, message):
    assert message in cli.refuses(line)
