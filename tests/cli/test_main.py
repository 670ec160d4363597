import errno
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.cli.messages import as_flags
from napari_photoacoustic.methods import reconstruct
from napari_photoacoustic.model.errors import Message, keyword, switch, worded


def test_help_imports_nothing_heavy():
    code = """
import sys
from napari_photoacoustic.cli.main import main
for command in ([], ["info"], ["reconstruct"], ["view"], ["demo"], ["simulate"]):
    assert main([*command, "--help"]) == 0
sys.exit(", ".join({"numba", "scipy", "napari", "qtpy", "h5py"} & set(sys.modules)) or 0)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_process_ends_with_the_status_and_one_line(cli):
    command = [sys.executable, "-m", "napari_photoacoustic.cli", "info"]
    result = subprocess.run([*command, "absent.hdf5"], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)


def test_output_that_cannot_encode_a_micro_sign(cli):
    command = [sys.executable, "-m", "napari_photoacoustic.cli", "info", "scan.hdf5"]
    result = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (result.returncode, result.stderr) == (0, b"")
    assert b"29.9 ?s" in result.stdout


def test_version(cli):
    assert cli.succeeds("--version") == f"napari-photoacoustic {pa.__version__}\n"


def test_no_arguments_list_the_commands(cli):
    assert "reconstruct" in cli.succeeds("")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("rebuild scan.hdf5", "rebuild"),
        ("reconstruct", "FILE"),
        ("reconstruct scan.hdf5 --colour red", "--colour"),
        ("reconstruct scan.hdf5 --fov", "--fov"),
        ("info scan.hdf5 bare.npy", "bare.npy"),
    ],
)
def test_a_usage_error_is_one_line(cli, line, named):
    assert named in cli.refuses(line, status=2)


def failing(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (OSError(errno.ENOSPC, "No space left", "cache"), "'cache': No space left"),
        (MemoryError(), "memory ran out"),
    ],
)
def test_a_failure_of_the_machine_is_one_line(cli, monkeypatch, error, said):
    monkeypatch.setattr(reconstruct, "reconstruct", failing(error))
    assert said in cli.refuses("reconstruct scan.hdf5")


def test_ctrl_c_while_writing_leaves_no_file(cli, monkeypatch):
    before = set(Path().iterdir())
    monkeypatch.setattr(os, "fsync", failing(KeyboardInterrupt()))
    outcome = cli.run("reconstruct scan.hdf5 --pixels 9")
    assert (outcome.status, outcome.err.strip()) == (130, "Interrupted.")
    assert set(Path().iterdir()) == before


def test_a_warning_is_one_line_said_once_and_the_work_goes_on(cli, monkeypatch):
    message = Message("Check\n", keyword("start_time"), ".")

    def warn(*arguments):
        for _ in range(2):
            warnings.warn(message, pa.PhotoacousticWarning, stacklevel=1)

    monkeypatch.setattr("napari_photoacoustic.methods.reconstruct.check_reach", warn)
    outcome = cli.run("reconstruct scan.hdf5 --pixels 9")
    assert (outcome.status, outcome.err) == (0, "Warning: Check --start-time.\n")
    assert Path("scan.ome.tif").exists()


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            (keyword("band"), " must be low. The band is wide."),
            "--band must be low. The band is wide.",
        ),
        (
            ("The scan's ", keyword("start_time"), " and 'start_time'."),
            "The scan's --start-time and 'start_time'.",
        ),
        (
            ("Use ", keyword("solver", "cg"), ", or ", keyword("band", False), "."),
            "Use --solver cg, or --no-band.",
        ),
        (("Give ", keyword("start_time", 2.5e-6), "."), "Give --start-time 2.5."),
        (("It holds ", keyword("other_name"), "."), "It holds other_name."),
        (("If so, ", switch("band"), "."), "If so, add --band."),
    ],
)
def test_keywords_become_flags_and_words_stay_words(message, expected):
    flags = {"band": "--band", "start_time": "--start-time", "solver": "--solver"}
    assert worded(Message(*message), as_flags(flags)) == expected
