import os
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# SciPy's FFTs repeat to the last bit, and leave the user's cache alone. FFTW's tests turn it on.
os.environ["PHOTOACOUSTIC_FFTW_WISDOM"] = "off"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of third-party scans, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip(f"third-party scans are not at {SHARED_DATA}")
    return SHARED_DATA


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In parallel runs, keep a package in one process: the viewers' tests share a screen.

    They take the longest, so they go first, and the other process does the rest meanwhile.
    """
    items.sort(key=lambda item: "gui" not in item.path.relative_to(Path(__file__).parents[1]).parts)
    for item in items:
        folders = item.path.parent.relative_to(Path(__file__).parents[1]).parts
        package = folders[1 + (folders[0] == "src") :][:1]
        item.add_marker(pytest.mark.xdist_group("".join(package) or "top"))
