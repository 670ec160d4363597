"""The command says what it took where a file cannot tell, and passes choices on."""

import dataclasses

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.methods import default_grid, reconstruct

BARE = "bare.npy --ring 32:10 --sampling-rate 10"
GRID = "--x -3:5:17 --y -4:2:13"


def test_untold_waves_are_named_with_the_flag_that_changes_them(cli):
    assert "--waves 3d" in cli.succeeds(f"info {BARE}")
    for flags in "scan.hdf5", f"{BARE} --waves 2d", f"{BARE} --waves 3D":
        assert "--waves" not in cli.succeeds(f"info {flags}")
    assert cli.image(f"{BARE} --waves 3d {GRID}").recipe["scan"]["slice_thickness"] == 1e-3
    assert "--slice-thickness" in cli.refuses(f"info {BARE} --waves 2d --slice-thickness 1")


def test_the_vendors_picture_is_a_method(cli, scan):
    image = cli.image(f"scan.hdf5 -m vendor {GRID}")
    np.testing.assert_array_equal(
        image.data, pa.vendor_picture(pa.preprocess(scan), image.grid).data
    )
    assert "vendor's picture" in cli.succeeds("info result.ome.tif")


def test_the_reason_for_autos_method_is_printed(cli, monkeypatch):
    choose = reconstruct.choose_for

    def with_reason(*given):
        return dataclasses.replace(choose(*given), why="For a reason." if given[-1] else None)

    monkeypatch.setattr(reconstruct, "choose_for", with_reason)
    assert "For a reason." in cli.succeeds(f"reconstruct scan.hdf5 {GRID}")


@pytest.mark.parametrize(
    ("flags", "spacing", "blur"),
    [
        ("", (0.1, 0.4), 0.08),
        ("--pixels 11", (0.2, 0.8), 0.16),
        ("--fov 4", (0.05, 0.2), 0.04),
        ("--pixel-size 0.2", (0.2, 0.2), 0.16),
    ],
)
def test_flags_keep_the_automatic_grids_blur_and_proportions(
    cli, monkeypatch, flags, spacing, blur
):
    automatic = pa.Grid((-4e-3, 4e-3, 21), (-2e-3, 2e-3, 41), blur=8e-5)
    monkeypatch.setattr(default_grid, "default_grid", lambda *_, **__: automatic)
    grid = cli.image(f"scan.hdf5 {flags}").grid
    np.testing.assert_allclose(1e3 * np.array([*grid.spacing, grid.blur]), [*spacing, blur])
    assert f"blur: {blur} mm" in cli.succeeds("info result.ome.tif")
