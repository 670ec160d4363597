from pathlib import Path

import numpy as np
import pytest

import napari_photoacoustic as pa

BARE = "--ring 32:10 --sampling-rate 10"


@pytest.fixture
def bad_files(cli, scan):
    Path("cut.hdf5").write_bytes(Path("scan.hdf5").read_bytes()[:5000])
    Path("notes.odt").write_text("Not a scan.")
    np.save("nan.npy", np.where(np.arange(300) == 7, np.nan, scan.signals))
    np.save("short.npy", scan.signals[:, :40])
    np.save("square.npy", scan.signals[:, :32])
    np.save("metres.npy", scan.geometry.positions)
    np.save("scattered.npy", np.random.default_rng(0).uniform(-10, 10, (32, 2)))
    np.save("pickled.npy", np.array([{}]))
    pa.write("image.ome.tif", pa.Image(np.ones((2, 2)), pa.Grid(x=(0, 1, 2), y=(0, 1, 2))))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("absent.hdf5", ["absent.hdf5", "no such file"]),
        ("cut.hdf5", ["cut.hdf5", "damaged"]),
        ("notes.odt", ["notes.odt", "not a known kind of scan"]),
        ("image.ome.tif -o out.tif", ["image.ome.tif", "photoacoustic view"]),
        ("bare.npy", ["--ring", "--sampling-rate"]),
        ("bare.npy --ring 30:10 --sampling-rate 10", ["30 detectors", "(32, 300)"]),
        (f"square.npy {BARE}", ["Give --detector-axis"]),
        (f"nan.npy {BARE}", ["nan.npy", "NaN"]),
        (f"short.npy {BARE} --fov 2", ["record ends at 3.9 µs"]),
        ("scan.hdf5 --ring 32:10000", ["radius is 10 m", "Flags take mm"]),
        ("scan.hdf5 --ring 32:0.04", ["0.08 mm", "in mm, not m"]),
        ("scan.hdf5 --positions metres.npy", ["0.02 mm", "in mm, not m"]),
        ("scan.hdf5 --sampling-rate 10e6", ["Flags take mm, MHz"]),
        ("scan.hdf5 --positions scattered.npy -m fourier", ["fourier needs", "backprojection"]),
        ("scan.hdf5 --pixels 2000000", ["2,000,000 × 2,000,000", "memory"]),
        ("scan.hdf5 --x 20:22:3 --y 20:22:3", ["x from 20 mm to 22 mm", "is not there"]),
        ("scan.hdf5 --deconvolve", ["no impulse response", "Switch deconvolution off."]),
        ("scan.hdf5 --variable p", ["--variable does not apply"]),
        ("scan.hdf5 --positions pickled.npy", ["pickled.npy"]),
        ("scan.hdf5 --positions bare.npy", ["bare.npy", "2 or 3 coordinates"]),
        ("scan.hdf5 --positions notes.odt", ["notes.odt", "not a MAT, NumPy"]),
    ],
)
@pytest.mark.usefixtures("bad_files")
def test_bad_input_is_one_line_that_names_it(cli, flags, said):
    message = cli.refuses(f"reconstruct {flags}")
    assert [words for words in said if words not in message] == [], message


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--ring 32", "--ring must be written COUNT:RADIUS"),
        ("--ring 32:-10", "radius of --ring must be greater than zero, not -10 mm"),
        ("--ring 1000000000000000:10", "memory"),
        ("--line 3.5:1", "count of --line must be a whole number"),
        ("--ring 32:10 --line 32:1", "--ring and --line"),
        ("--ring 32:10 --angle-step 20", "at most 11.25 degrees"),
        ("--first-angle 10", "Give --ring"),
        ("--sampling-rate 40MHz", "--sampling-rate must be a number in MHz"),
        ("--speed-of-sound nan", "--speed-of-sound must be a finite number"),
        ("--quantity volts", "--quantity must be one of"),
        ("--band 3:1", "--band runs from 3 MHz to 1 MHz"),
        ("--method best", "--method must be one of auto"),
        ("--x 0:1:2", "Give both --x and --y"),
        ("--x 1:0:2 --y 0:1:2", "--x 1:0:2"),
        ("--fov 5 --x 0:1:2 --y 0:1:2", "--fov and --x"),
        ("--pixels 9 --pixel-size 1", "--pixels and --pixel-size"),
        ("--pixel-size 1e-300", "--pixel-size"),
        ("--fov 0.02 --pixel-size 0.1", "lengths are in mm"),
    ],
)
def test_a_bad_value_is_refused_in_terms_of_its_flag(cli, flags, said):
    assert said in cli.refuses(f"reconstruct scan.hdf5 {flags}")
