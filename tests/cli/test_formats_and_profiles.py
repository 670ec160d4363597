from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from scipy.io import savemat

import napari_photoacoustic as pa
from napari_photoacoustic.io.recipe_json import read_recipe

BARE = "--ring 32:10 --sampling-rate 10"


def converted(cli, flags):
    cli.succeeds(f"convert {flags} out.hdf5 --overwrite")
    return pa.read("out.hdf5")


def test_every_bare_format_is_a_scan(cli, scan):
    tifffile.imwrite("a.tif", scan.signals)
    np.savetxt("a.csv", scan.signals.T, delimiter=";")
    np.savez("a.npz", p=scan.signals, q=-scan.signals)
    with h5py.File("a.h5", "w") as file:
        file["run/p"] = scan.signals
    for name in ("a.tif", "a.csv", "a.npz --variable p", "a.h5"):
        found = converted(cli, f"{name} {BARE}")
        np.testing.assert_allclose(found.signals, scan.signals)
        assert (found.geometry, found.sampling_rate) == (scan.geometry, 10e6)
    assert "TIFF" in cli.succeeds(f"info a.tif {BARE}")


def test_convert_names_what_other_programs_will_miss(cli, scan):
    assert "Other programs" not in cli.succeeds("convert scan.hdf5 plain.hdf5")
    said = cli.succeeds("convert scan.hdf5 late.hdf5 --start-time 2")
    assert "will not find in the file: the start time\n" in said


def test_a_profile_describes_binary_and_flags_override_it(cli, scan):
    scan.signals.astype(">f4").tofile("a.raw")
    layout = {"number_type": "float32", "byte_order": "big", "shape": (32, 300)}
    facts = {"geometry": scan.geometry, "sampling_rate": 5e6, "speed_of_sound": 1480}
    pa.write_profile("p.toml", pa.Profile(**layout, **facts))
    found = converted(cli, "a.raw --profile p.toml --sampling-rate 10")
    np.testing.assert_allclose(found.signals, scan.signals)
    assert (found.sampling_rate, found.speed_of_sound) == (10e6, 1480)
    assert "[binary]" in cli.succeeds("info a.raw")
    assert "Give a --profile" in cli.refuses(f"reconstruct a.raw {BARE}")


def test_positions_are_in_mm_unless_the_header_or_the_flag_says_otherwise(cli, scan):
    metres = scan.geometry.positions[::-1]
    np.savetxt("mm.csv", metres * 1e3, delimiter=",")
    np.savetxt("cm.csv", metres * 1e2, delimiter=",", header="x (cm),y (cm)", comments="")
    savemat("m.mat", {"xy": metres.T})
    for flags in ("mm.csv", "cm.csv", "m.mat --positions-unit m"):
        found = converted(cli, f"scan.hdf5 --positions {flags}")
        np.testing.assert_allclose(found.geometry.positions[:, :2], metres, atol=1e-9)
    savemat("two.mat", {"a": metres, "b": metres})
    assert '--profile, with "variable"' in cli.refuses("info scan.hdf5 --positions two.mat")


def test_info_lists_what_a_bare_file_holds_offers_and_needs(cli, scan):
    savemat("run.mat", {"p": scan.signals, "q": scan.signals.T, "dt": 1e-7})
    out = cli.succeeds("info run.mat")
    for fact in ("p: 32 × 300", "q: 300 × 32", "--sampling-rate 10, from dt", "--variable"):
        assert fact in out
    assert "--sampling-rate 10." in cli.refuses("reconstruct run.mat --variable p --ring 32:10")
    assert "no variable 'r'" in cli.refuses("info run.mat --variable r")
    assert "30 detectors" in cli.refuses("info bare.npy --ring 30:10 --sampling-rate 10")


def test_an_image_goes_to_every_format_with_its_recipe(cli):
    cli.succeeds("reconstruct scan.hdf5 --pixels 9 -m delay-and-sum -o a.ome.zarr")
    cli.succeeds("convert a.ome.zarr b.ome.tif")
    cli.succeeds("convert b.ome.tif c.nii.gz")
    first, second = pa.read_image("a.ome.zarr"), pa.read_image("b.ome.tif")
    np.testing.assert_array_equal(first.data, second.data)
    assert first.grid == second.grid
    assert read_recipe("c.nii.gz") == first.recipe
    assert "OME-Zarr" in cli.succeeds("info a.ome.zarr")
    Path("a.ome.zarr/in.ome.tif").write_bytes(Path("b.ome.tif").read_bytes())
    assert "holds an input" in cli.refuses("convert a.ome.zarr/in.ome.tif a.ome.zarr --overwrite")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("scan.hdf5 a.ome.tif", "Scans are written as IPASC"),
        ("scan.hdf5 scan.hdf5 --overwrite", "an input"),
        (f"bare.npy scan.hdf5 {BARE}", "--overwrite"),
        ("scan.hdf5 a.h5 --positions-unit m", "Give --positions"),
    ],
)
def test_convert_refuses_before_it_writes(cli, line, said):
    assert said in cli.refuses(f"convert {line}")
