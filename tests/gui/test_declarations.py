"""A new parameter, geometry or format is added to a copy of the package, and shows everywhere."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_photoacoustic as pa

START = """
import contextlib, io, pathlib
import numpy as np
from qtpy.QtWidgets import QApplication
import napari_photoacoustic as pa
from napari_photoacoustic.cli.main import main

app = QApplication([])
np.save("bare.npy", np.ones((8, 40)))

def run(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(line.split()) == 0
    return " ".join(out.getvalue().split())
"""


@pytest.fixture
def check(tmp_path):
    """Put each piece of text in front of a landmark in its file, and run a script on the result."""

    def run(additions, script):
        package = tmp_path / "napari_photoacoustic"
        shutil.copytree(Path(pa.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
        for name, landmark, text in additions:
            source = (package / name).read_text("utf-8") if landmark else ""
            assert landmark in source
            (package / name).write_text(source.replace(landmark, text + landmark, 1), "utf-8")
        environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "COLUMNS": "200"}
        call = [sys.executable, "-c", START + script]
        done = subprocess.run(call, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return run


def test_a_new_parameter_takes_three_files(check):
    declaration = (
        '    gap: float | None = parameter(help="The gap.", unit=units.MM, tuned=True)\n\n'
    )
    additions = [
        ("model/parameters.py", "    def given(", declaration),
        ("model/scan.py", "        waves_assumed: bool = False,", "        gap=None,\n"),
        ("io/read.py", "    variable: str | None = None,", "    gap=None,\n"),
    ]
    script = """
from napari_photoacoustic.gui.docks import batch
from napari_photoacoustic.gui.docks.importing.forms import ParametersForm
from napari_photoacoustic.model.geometry.layout import place
from napari_photoacoustic.model.recipe import RecordedScan

profile = pa.Profile(geometry=pa.Ring(8, 0.01), sampling_rate=1e7, gap=2e-3)
assert "gap_mm = 2.0" in pa.write_profile("p.toml", profile).read_text()
assert pa.read("bare.npy", profile="p.toml").gap == 2e-3
scan = pa.read("bare.npy", profile=profile, gap=3e-3)
assert pa.read(pa.write("a.hdf5", scan)).replace(name="b").gap == 3e-3
assert RecordedScan.of(scan, place(scan.geometry)).to_dict()["gap"] == 3e-3
assert "Gap 3 mm" in run("info a.hdf5")
assert "Gap 4 mm" in run("info a.hdf5 --gap 4")
assert "--gap" in run("batch --help")
assert "gap" in [spec.name for spec in batch._FOR_ALL_SCANS]
form = ParametersForm()
form.set(profile)
assert pa.Profile(**form.values()).gap == 2e-3
"""
    check(additions, script)


def test_a_new_geometry_takes_one_file(check):
    declaration = """
@dataclass(frozen=True)
class Mast(Geometry):
    levels: int = _count(help="From the foot up.", example=8)
    pitch: float = _pitch()
    foot: float = _field(0.0, help="The lowest detector's y.", unit=MM)

    @property
    def positions(self):
        return np.array([[0, self.foot + self.pitch * i] for i in range(self.count)])


"""
    additions = [
        ("model/geometry/detectors.py", "# Each geometry's name", declaration),
        ("model/geometry/detectors.py", '    "plane": (', '    "mast": (Mast, "A mast."),\n'),
    ]
    script = """
from napari_photoacoustic.gui.docks.importing.geometry_form import GeometryForm
from napari_photoacoustic.model.geometry.detectors import Mast

mast = Mast(8, 1e-3, 2e-3)
run("convert bare.npy a.hdf5 --mast 8:1 --foot 2 --sampling-rate 10")
assert pa.read("a.hdf5").geometry == mast
assert "foot_mm = 2.0" in pa.write_profile("p.toml", pa.Profile(geometry=mast)).read_text()
assert pa.read_profile("p.toml").geometry == mast
form = GeometryForm()
form.kind.set("mast")
assert form.blanks() == ("levels", "pitch")
form.set(mast)
assert (form.kind.get(), form.get()) == ("mast", mast)
"""
    check(additions, script)


def test_a_new_format_takes_its_module_and_one_record(check):
    module = """
import numpy as np
from ...model.geometry.detectors import Ring
from ..contents import Contents

def load(path, request):
    contents = Contents(np.load(path))
    contents.state(geometry=Ring(8, 0.01), sampling_rate=1e7)
    return contents

def save(file, scan, path):
    np.save(file, scan.signals)
"""
    record = """    Format(
        "Toy", (".toy",), lambda probe: probe.suffix == ".toy", "scanners.toy:load",
        writer="scanners.toy:save",
    ),
"""
    additions = [
        ("io/scanners/toy.py", "", module),
        ("io/detect.py", "    Format(ITHERA, ", record),
    ]
    script = """
from napari_photoacoustic.batch.inputs import find_scans

run("convert bare.npy a.toy --ring 8:10 --sampling-rate 10")
assert pa.read("a.toy").geometry == pa.Ring(8, 0.01)
assert "Format Toy" in run("info a.toy")
assert "a.toy" in [path.name for path in find_scans(["."], pa.Profile())]
"""
    check(additions, script)
