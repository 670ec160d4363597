"""The package's modules import each other in no circle, not even from inside functions."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "src" / "napari_photoacoustic"
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def imported_by(name):
    for node in ast.walk(ast.parse(MODULES[name].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*name[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                yield from {base, (*base, alias.name)} & MODULES.keys()


def test_no_modules_import_each_other():
    graph = {name: set(imported_by(name)) for name in MODULES}
    assert sum(map(len, graph.values())) > len(graph)
    graphlib.TopologicalSorter(graph).prepare()


def test_no_folder_holds_over_twenty_modules():
    assert max(Counter(name[:-1] for name in MODULES).values()) <= 20
