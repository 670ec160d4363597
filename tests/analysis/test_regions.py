import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_photoacoustic as pa

GRID = pa.Grid(x=(0, 0.006, 4), y=(0, 0.001, 3))
LABELS = np.array([[7, 7, 7, 0], [2, 2, 0, 0], [2, 2, 9, 9]])
FRAME = np.array([[10, 12, 14, 1], [4, 4, 2, 3], [8, np.nan, np.nan, np.nan]])
IMAGE = pa.Image([FRAME, 2 * FRAME + 1], GRID, axes=[pa.Axis("wavelength", (7e-7, 8.5e-7), "m")])


def test_labels_are_measured_at_each_wavelength():
    table = pa.measure_regions(IMAGE, LABELS).table
    assert table.header[:4] == ("Region", "Wavelength (nm)", "Pixels", "Area (mm²)")
    assert [row[0] for row in table.rows] == list("227799")
    assert table.rows[1][1:5] == pytest.approx((850, 4, 4, 35 / 3))
    assert table.rows[3][1:] == pytest.approx((850, 3, 3, 25, 4, 21, 29, 10))
    assert table.rows[4][4:] == (None,) * 5
    against = pa.measure_regions(IMAGE, LABELS, background=7).regions["2"]
    assert_allclose(against.cnr, (16 / 3 - 12) / 2)


def test_a_ball_has_its_volume_and_a_single_plane_an_area():
    grid = pa.Grid((-3, 3, 61), (-3, 3, 41), (-3, 3, 51))
    z, y, x = np.meshgrid(*grid.coordinates, indexing="ij")
    ball = (x - 0.5) ** 2 + y**2 + z**2 < 4
    region = pa.measure_regions(pa.Image(x, grid), {"ball": ball}).regions["ball"]
    assert (region.size, region.mean) == pytest.approx((32 * np.pi / 3, 0.5), rel=0.01)
    plane = pa.Image(x[:, 20:21], pa.Grid(grid.x, (0, 0, 1), grid.z))
    disc = pa.measure_regions(plane, ball[:, 20:21]).regions["1"]
    assert disc.size == pytest.approx(4 * np.pi, rel=0.01)


def test_names_stay_text_in_a_spreadsheet_and_no_file_is_overwritten(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "\t=d", '<b>rate, "é"</b>']
    table = pa.measure_regions(pa.Image(-FRAME, GRID), dict.fromkeys(names, LABELS == 7)).table
    path = tmp_path / "regions.csv"
    table.write_csv(path)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    _, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert [row[0] for row in rows] == ["'=1+1", "'+a", "'-b", "'@c", "' =d", names[-1]]
    assert rows[0][3] == "-12.0"
    with pytest.raises(pa.InputError, match="already exists"):
        table.write_csv(path)
    pa.measure_regions(IMAGE, LABELS).table.write_csv(path, overwrite=True)
    assert "Wavelength" in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (LABELS.T, "grid's shape"),
        (0 * LABELS, "no regions"),
        (LABELS / 4, "whole numbers"),
        ([[1, 2], [3]], "rectangular"),
    ],
)
def test_regions_are_refused(regions, message):
    with pytest.raises(pa.InputError, match=message):
        pa.measure_regions(IMAGE, regions)
