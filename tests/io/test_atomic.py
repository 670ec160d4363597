"""Replacing a Zarr store never costs the earlier result, or anything that is not a store."""

import errno
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import napari_photoacoustic as pa
from napari_photoacoustic.io import atomic
from napari_photoacoustic.io.images import ome_zarr_write

GRID = pa.Grid(x=(0, 1, 40), y=(0, 1, 30))
EARLIER, LATER = (pa.Image(np.full((2, 30, 40), value), GRID) for value in (1.0, 2.0))

# Overwrites the store, but stops to be killed once the named function has first returned.
STALLING = """
import pathlib, sys
import numpy as np
import napari_photoacoustic as pa
from napari_photoacoustic.io import atomic
from napari_photoacoustic.io.images import ome_zarr_write

path, name = sys.argv[1:]
owner = {"write_frame": ome_zarr_write, "rename": pathlib.Path}[name]
original = getattr(owner, name)

def stall(*arguments):
    original(*arguments)
    print("stalled", flush=True)
    sys.stdin.read()

setattr(owner, name, stall)
atomic._exchange = lambda *_: False
pa.write(path, pa.Image(np.zeros((2, 3, 4)), pa.Grid((0, 1, 4), (0, 1, 3))), overwrite=True)
"""


@pytest.fixture
def path(tmp_path):
    return pa.write(tmp_path / "a [1].ome.zarr", EARLIER)


def assert_only(path, image):
    assert np.array_equal(pa.read_image(path).data, image.data)
    assert list(path.parent.iterdir()) == [path]


def kill_after(name, path):
    command = [sys.executable, "-c", STALLING, path, name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        line = child.stdout.readline()
        child.kill()
    assert line.strip() == b"stalled"


@pytest.mark.parametrize("in_steps", [False, True])
def test_store_is_replaced_only_when_asked(path, refusal, monkeypatch, in_steps):
    if in_steps:
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    assert "already exists" in refusal(pa.write, path, LATER)
    assert_only(path, EARLIER)
    assert_only(pa.write(path, LATER, overwrite=True), LATER)


def test_store_of_another_program_can_be_replaced(tmp_path):
    zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    assert_only(pa.write(tmp_path / "a.zarr", LATER, overwrite=True), LATER)


@pytest.mark.parametrize("name", ["thesis.txt", "zarr.json", "inner.zarr/zarr.json"])
def test_other_folders_are_never_replaced(tmp_path, refusal, name):
    file = tmp_path / "a.zarr" / name
    file.parent.mkdir(parents=True)
    file.write_text("mine")
    assert "not a Zarr store" in refusal(pa.write, tmp_path / "a.zarr", LATER, overwrite=True)
    assert file.read_text() == "mine"


def test_folder_that_appears_during_the_write_is_kept(tmp_path, refusal, monkeypatch):
    path = tmp_path / "a.zarr"
    monkeypatch.setattr(
        ome_zarr_write, "finish_store", lambda *_: (path / "mine").mkdir(parents=True)
    )
    assert "not a Zarr store" in refusal(pa.write, path, LATER, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == [path, path / "mine"]


def test_disk_that_fills_up(path, refusal):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Room for the metadata but not for a chunk.
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        message = refusal(pa.write, path, LATER, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "free space" in message
    assert_only(path, EARLIER)


def test_failure_between_the_renames_puts_the_earlier_store_back(path, refusal, monkeypatch):
    original = Path.rename

    def rename(source, target):
        if source.suffix == ".partial":
            raise OSError(errno.ENOSPC, "No space")
        return original(source, target)

    monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    monkeypatch.setattr(Path, "rename", rename)
    assert "No space" in refusal(pa.write, path, LATER, overwrite=True)
    assert_only(path, EARLIER)


def test_kill_in_mid_write(path, refusal):
    kill_after("write_frame", path)
    assert np.array_equal(pa.read_image(path).data, EARLIER.data)
    (partial,) = path.parent.glob(".*.partial")
    assert "unfinished" in refusal(pa.read_image, partial)


def test_kill_between_the_renames(path, refusal):
    kill_after("rename", path)
    (earlier,) = path.parent.glob("*.earlier-*")
    assert earlier.name in refusal(pa.read_image, path)
    assert np.array_equal(pa.read_image(earlier).data, EARLIER.data)
