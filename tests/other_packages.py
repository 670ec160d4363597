"""Packages that add methods, found through their entry points as if they were installed."""

import importlib
import re
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

from napari_photoacoustic.methods.external import GROUP
from napari_photoacoustic.methods.reconstruct import PLANS
from napari_photoacoustic.methods.registry import METHODS

PAGE = (Path(__file__).parents[1] / "docs/developing/extending.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@contextmanager
def installed(folder, code, entries, package="their-package", group=GROUP):
    """Put a module with this code on the path, with entry points as {name: "module:function"}."""
    module = package.replace("-", "_")
    info = folder / f"{module}-1.0.dist-info"
    info.mkdir(parents=True)
    (folder / f"{module}.py").write_text(code, encoding="utf-8")
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    METHODS.forget()
    try:
        yield folder
    finally:
        sys.path.remove(str(folder))
        sys.modules.pop(module, None)
        METHODS.forget()
        PLANS.discard()


def manuals_package(folder):
    """Install the solver of the manual, from its page's own code and pyproject."""
    project = tomllib.loads(blocks("toml")[0])["project"]
    ((group, entries),) = project["entry-points"].items()
    return installed(folder, blocks("python")[1], entries, project["name"], group)
