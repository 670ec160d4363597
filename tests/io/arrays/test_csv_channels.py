import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa

SCANNER = {"geometry": pa.Line(12, 1e-3), "sampling_rate": 4e7}
SIGNALS = np.random.default_rng(0).integers(-99, 99, (12, 20)) + 0.5
ORDERS = [list(range(11, -1, -1)), sorted(range(12), key=lambda i: str(i + 1))]


def table(folder, rows):
    path = folder / "signals.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in rows), "utf-8")
    return path


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "name", ["ch{}", "Channel {} (mV)", "Dev1/ai{}", "CH-{:02d}", "CH{}.0", "{}"]
)
@pytest.mark.parametrize("timed", [False, True])
def test_columns_are_sorted_by_their_numbers(tmp_path, order, name, timed):
    columns = [["time (ns)", *range(0, 500, 25)]] * timed
    columns += [[name.format(i + 1), *SIGNALS[i]] for i in order]
    with pytest.warns(pa.PhotoacousticWarning, match="columns are numbered out of order"):
        scan = pa.read(table(tmp_path, zip(*columns, strict=True)), **SCANNER)
    assert_array_equal(scan.signals, SIGNALS)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", ["ch{}", "{}"])
def test_rows_are_sorted_by_their_numbers(tmp_path, order, name):
    rows = [["channel", *(f"s{k}" for k in range(20))]]
    rows += [[name.format(i + 1), *SIGNALS[i]] for i in order]
    with pytest.warns(pa.PhotoacousticWarning, match="rows are numbered out of order"):
        assert_array_equal(pa.read(table(tmp_path, rows), **SCANNER).signals, SIGNALS)


@pytest.mark.parametrize(
    "names",
    [
        [f"ch{i}" for i in range(12)],
        [f"x={12 - i}.0" for i in range(12)],
        [f"x={i - 6}" for i in range(12)],
        [f"detector {12 - i / 2} mm" for i in range(12)],
        [f"at {12 - i} mm" for i in range(12)],
        [f"x{i % 4}_y{i // 4}" for i in range(12)],
        [f"{'AB'[i // 6]}{i % 6}" for i in range(12)],
    ],
)
def test_other_headers_leave_the_order_alone(tmp_path, names):
    assert_array_equal(pa.read(table(tmp_path, [names, *SIGNALS.T]), **SCANNER).signals, SIGNALS)


@pytest.mark.parametrize(
    ("name", "separator"),
    [("det{}_700nm", ","), ("ch{} (0.5 V)", ";"), ("ch{} -3 dB", "\t"), ("Channel {} (mV)", " ")],
)
def test_other_numbers_and_spaces_in_names_do_not_hide_the_order(tmp_path, name, separator):
    rows = [[name.format(i) for i in range(12, 0, -1)], *SIGNALS[::-1].T]
    path = tmp_path / "signals.txt"
    path.write_text("\n".join(separator.join(map(str, row)) for row in rows), "utf-8")
    with pytest.warns(pa.PhotoacousticWarning, match="out of order"):
        assert_array_equal(pa.read(path, **SCANNER).signals, SIGNALS)


@pytest.mark.parametrize(
    "names",
    [
        [f"ch{6 - i % 6}" for i in range(12)],
        [f"ch{i % 6}{'.1' * (i // 6)}" for i in range(12)],
        [f"{['left', 'right'][i // 6]} detector {i % 6}" for i in range(12)],
    ],
)
@pytest.mark.parametrize("by_row", [False, True])
def test_numbers_that_repeat_keep_the_order_and_say_so(tmp_path, names, by_row):
    rows = [names, *SIGNALS.T]
    path = table(tmp_path, zip(*rows, strict=True) if by_row else rows)
    with pytest.warns(pa.PhotoacousticWarning, match="no single order"):
        assert_array_equal(pa.read(path, **SCANNER).signals, SIGNALS)


def test_profile_takes_its_choices_in_any_case(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(
        'format_version = 2\nwaves = "3D"\n[geometry]\ntype = "Ring"\ncount = 8\nradius_mm = 40'
    )
    assert pa.read_profile(path) == pa.Profile(geometry=pa.Ring(8, 0.04), waves="3d")


@pytest.mark.parametrize("order", ORDERS)
def test_rows_are_sorted_by_a_first_column_without_a_name(tmp_path, order):
    rows = [[i + 1, *SIGNALS[i]] for i in order]
    with pytest.warns(pa.PhotoacousticWarning, match="rows are numbered out of order"):
        assert_array_equal(pa.read(table(tmp_path, rows), **SCANNER).signals, SIGNALS)


POSITIONS = np.random.default_rng(1).integers(-99, 99, (12, 3)) + 0.5


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("header", "numbers", "as_columns"),
    [
        (["channel"], ["{n}"], False),
        (["element", "channel"], ["{row}", "{n}"], False),
        (["name"], ["el{n}"], False),
        (["name"], ["el{n}"], True),
        (None, ["{n}"], False),
    ],
)
def test_positions_are_sorted_by_their_numbers(tmp_path, order, header, numbers, as_columns):
    rows = [[*header, "x", "y", "z"]] if header else []
    for row, i in enumerate(order):
        rows.append([*(each.format(n=i + 1, row=row) for each in numbers), *POSITIONS[i]])
    path = table(tmp_path, zip(*rows, strict=True) if as_columns else rows)
    with pytest.warns(pa.PhotoacousticWarning, match="numbered out of order"):
        assert_array_equal(pa.read_positions(path, unit="m").positions, POSITIONS)


def test_falling_numbers_beside_two_coordinates_are_not_taken_for_x(tmp_path, refusal):
    path = table(tmp_path, [[12 - i, *POSITIONS[i, :2]] for i in range(12)])
    assert "detectors' numbers" in refusal(pa.read_positions, path, unit="mm")
