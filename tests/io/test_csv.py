"""Text tables, and the signals in them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_photoacoustic as pa
from napari_photoacoustic.io import csv
from napari_photoacoustic.io.paths import reading

CLEAN = "t (µs),a,b\n0.5,-1.25,3\n1,2e-3,1234.5\n1.5,7,8\n"
VALUES = [[0.5, -1.25, 3], [1, 2e-3, 1234.5], [1.5, 7, 8]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SIGNALS = np.random.default_rng(0).integers(-99, 99, (5, 30)) / 4
RING = pa.Ring(5, 0.04)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "mesure été 1.CSV"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def read_table(path, **options):
    with reading(path):
        return csv.load_table(path, **options)


def as_text(header, *columns):
    return header + "\n" + "\n".join(",".join(map(str, row)) for row in np.column_stack(columns))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    table = read_table(saved(CLEAN, encoding))
    assert (table.values.tolist(), table.names) == (VALUES, ("t (µs)", "a", "b"))


@pytest.mark.parametrize(
    "text",
    [
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        EUROPEAN.replace(";", "   "),
        EUROPEAN.replace("1234", "1.234"),
        '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",\r"),
        CLEAN.replace("\n", "\r\n\r\n") + "\x1a",
        CLEAN.replace("-1", "−1").replace("e-", "D-"),
        "# " + CLEAN,
        CLEAN.replace("t (µs),a,b", "t,a,b\nµs,-,"),
        CLEAN.replace("(µs)", "（µs）"),
        CLEAN.replace("\n", ',"good, so far"\n'),
        "Mouse 3, 2024,\n,,\nRate,40\n\n" + CLEAN + ",,\n# end\n",
        "\n".join("," + line for line in CLEAN.split("\n")),
    ],
)
def test_dialects_give_the_clean_table(saved, text):
    table = read_table(saved(text))
    assert (table.values.tolist(), table.names) == (VALUES, ("t (µs)", "a", "b"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(",7,", ",,"), "Line 4, column 2 is empty"),
        (CLEAN[:-3], "empty_cells"),
        (CLEAN.replace("-1.25", "-1.2S"), "Line 2, column 2 has '-1.2S'"),
        (CLEAN.replace("0.5", "#DIV/0!"), "Line 2, column 1 has '#DIV/0!'"),
        (CLEAN.replace("1.5", "#N/A"), "Line 4, column 1"),
        (CLEAN.replace("7", "NaN"), "'NaN', not a finite"),
        (CLEAN.replace("7", "1_0"), "'1_0'"),
        (EUROPEAN.replace("7", "7.5"), "'7.5'"),
        ("1,234;5\n6;7,890", "set decimal"),
        ("E1,1,2\nE2,3,4\nTotal,4,6", "Line 3, 'Total'"),
        ("a,b\n", "no rows of numbers"),
        ("1,2\n\0\0\0", "not text"),
        ("", "empty"),
    ],
)
def test_doubts_and_damage_are_named(saved, refusal, text, cause):
    assert cause in refusal(read_table, saved(text))


def test_options_settle_doubts(saved):
    path = saved("1,234;5;1\n6;;2")
    assert read_table(path, decimal=",", empty_cells=0).values[:, :2].tolist() == [
        [1.234, 5],
        [6, 0],
    ]
    assert read_table(path, decimal=".", empty_cells=0).values[0, 0] == 1234


def test_size_limit(saved, refusal, monkeypatch):
    monkeypatch.setattr(csv, "MOST_BYTES", 10)
    assert "read up to 10" in refusal(read_table, saved(CLEAN))


@pytest.mark.parametrize(
    ("header", "scale"),
    [("Time [µs],a,b,c,d,e", 1), ("t_ns,1,2,3,4,5", 1e3), ("time,a,b,c,d,e\ns,V,V,V,V,V", 1e-6)],
)
def test_time_column_gives_rate_and_start(saved, header, scale):
    times = scale * (2 + np.arange(30) / 40)
    scan = pa.read(saved(as_text(header, times, SIGNALS.T)), geometry=RING)
    assert_array_equal(scan.signals, SIGNALS)
    assert (scan.sampling_rate, scan.start_time) == pytest.approx((40e6, 2e-6))


def test_named_times_may_be_in_any_column(saved):
    text = as_text("a,b,c,d,e,time (us)", SIGNALS.T, np.arange(30) / 40)
    assert_array_equal(pa.read(saved(text), geometry=RING).signals, SIGNALS)


def test_times_without_a_unit_need_one_or_a_rate(saved, refusal):
    times = 2 + np.arange(30) / 40
    for stored in np.vstack([times, SIGNALS]), np.column_stack([times, SIGNALS.T]):
        path = saved(as_text("", stored))
        assert "time_unit" in refusal(pa.read, path, geometry=RING)
        for known in {"time_unit": "us"}, {"sampling_rate": 40e6}:
            scan = pa.read(path, profile=pa.Profile(geometry=RING, **known))
            assert_array_equal(scan.signals, SIGNALS)
            assert (scan.sampling_rate, scan.start_time) == pytest.approx((40e6, 2e-6))


def test_times_are_never_taken_for_a_detector(saved, refusal):
    path = saved(as_text("", np.arange(30) / 40, SIGNALS.T))
    scanner = {"geometry": pa.Ring(6, 0.04), "sampling_rate": 4e7}
    assert "first_column" in refusal(pa.read, path, **scanner)
    scan = pa.read(path, profile=pa.Profile(first_column="signal"), **scanner)
    assert_array_equal(scan.signals[1:], SIGNALS)


def test_missing_row_shows_in_the_times(saved, refusal):
    text = as_text("t (us),a,b,c,d,e", np.delete(np.arange(31), 15), SIGNALS.T)
    assert "do not rise evenly" in refusal(pa.read, saved(text), geometry=RING)


@pytest.mark.parametrize("index", [True, False])
def test_what_pandas_adds_is_left_out(saved, index):
    rows = [f"{i}," * index + ",".join(map(str, row)) for i, row in enumerate(SIGNALS.T)]
    path = saved("\n".join(["," * index + "0,1,2,3,4", *rows]))
    assert_array_equal(pa.read(path, geometry=RING, sampling_rate=4e7).signals, SIGNALS)
