import subprocess
import sys
from importlib.resources import files
from pathlib import Path

from npe2 import PluginManifest

from napari_photoacoustic.methods.registry import METHODS
from napari_photoacoustic.simulation.samples import SAMPLES

TOP_LEVEL = Path(__file__).resolve().parents[3] / "napari.yaml"


def test_the_installed_manifest_is_the_top_level_one():
    installed = files("napari_photoacoustic_assets") / "napari.yaml"
    assert installed.read_bytes() == TOP_LEVEL.read_bytes(), "Install the package again."


def test_every_command_imports():
    PluginManifest.from_file(TOP_LEVEL).validate_imports()


def test_the_manifest_lists_every_method_and_sample():
    contributions = PluginManifest.from_file(TOP_LEVEL).contributions
    names = {command.id: command.python_name for command in contributions.commands}
    listed = {
        names[widget.command].split(":")[1].replace("_", "-"): widget.display_name
        for widget in contributions.widgets
        if "method_widgets" in names[widget.command]
    }
    assert listed == {name: method.label for name, method in METHODS.items()}
    samples = {s.key: names[s.command].split(":")[1] for s in contributions.sample_data}
    assert samples == {key: key.replace("-", "_") for key in [*SAMPLES, "oxygenation"]}


def test_discovery_and_the_reader_load_no_heavy_library():
    script = (
        "import sys, npe2\n"
        "npe2.PluginManager.instance().discover()\n"
        "from napari_photoacoustic.gui.plugin.reader import get_reader\n"
        "get_reader('missing.msot')\n"
        "print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
