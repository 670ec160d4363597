import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.cli.main import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Command:
    """Runs ``photoacoustic`` in this process, on a line as a shell would split it."""

    def __init__(self, capsys):
        self.capsys = capsys

    def run(self, line):
        status = main(shlex.split(line))
        return Outcome(status, *self.capsys.readouterr())

    def succeeds(self, line):
        """Return the output of a run that has nothing to complain of."""
        outcome = self.run(line)
        assert (outcome.status, outcome.err) == (0, "")
        return outcome.out

    def refuses(self, line, status=1):
        """Return the one line of a refusal, which must leave every file as it was."""
        before = _files()
        outcome = self.run(line)
        assert outcome.status == status
        assert outcome.err.startswith("Error: ")
        assert outcome.err.endswith("\n")
        assert outcome.err[:-1].isprintable()
        assert _files() == before
        return outcome.err

    def image(self, flags):
        self.succeeds(f"reconstruct {flags} -o result.ome.tif --overwrite")
        return pa.read_image("result.ome.tif")


def _files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(scope="session")
def scan():
    source = pa.Gaussian((2e-3, -1e-3), 1e-3)
    return pa.simulate(source, pa.Ring(32, 0.01), sampling_rate=10e6, samples=300)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path, scan):
    """The command, in a folder that holds ``scan`` as scan.hdf5 and as bare.npy."""
    monkeypatch.chdir(tmp_path)
    pa.write("scan.hdf5", scan)
    np.save("bare.npy", scan.signals)
    return Command(capsys)
