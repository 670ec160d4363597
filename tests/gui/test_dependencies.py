"""The viewer brings many libraries along, which would hide one that we fail to declare."""

import ast
import re
import sys
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
DISTRIBUTIONS = {"PIL": "pillow", "napari_builtins": "napari"}


def _imported(paths):
    modules = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
                modules.update(a.value for a in node.args[:1] if isinstance(a, ast.Constant))
    tops = {module.partition(".")[0] for module in modules}
    foreign = tops - sys.stdlib_module_names - {"napari_photoacoustic"}
    return {DISTRIBUTIONS.get(top, top).replace("_", "-") for top in foreign}


def _names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def test_the_declared_libraries_are_the_imported_ones():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    plain = _names(project["dependencies"] + extras["cluster"])
    package = CHECKOUT / "src" / "napari_photoacoustic"
    gui = set((package / "gui").rglob("*.py"))
    assert _imported(set(package.rglob("*.py")) - gui) == plain
    assert _imported(gui) - plain == _names(extras["napari"])
