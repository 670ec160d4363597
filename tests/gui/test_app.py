import napari
import numpy as np
import pytest
from imageio.v3 import imread

import napari_photoacoustic as pa
from napari_photoacoustic.gui import app


@pytest.fixture
def opened(make_napari_viewer, monkeypatch):
    """The names of the layers and docks of each viewer at the time it is saved."""
    seen, save = [], app._save

    def note_and_save(viewer, path):
        seen.append(([layer.name for layer in viewer.layers], list(viewer.window.dock_widgets)))
        save(viewer, path)

    monkeypatch.setattr(napari, "Viewer", lambda **_: make_napari_viewer(show=True))
    monkeypatch.setattr(app, "_save", note_and_save)
    return seen


def test_the_demo_saves_a_finished_reconstruction(opened, tmp_path):
    app.demo(screenshot=tmp_path / "demo.png")
    ((names, docks),) = opened
    assert (names[-1], docks) == ("Vessel tree fourier", ["Reconstruct (Photoacoustic)"])
    window = imread(tmp_path / "demo.png")
    assert (window[200:550, 450:850, 0] > 150).mean() > 0.01


def test_view_opens_the_dock_for_a_scan_only(opened, scan, tmp_path):
    app.view(scan, screenshot=tmp_path / "scan.png")
    app.view(pa.Image(np.eye(3), pa.Grid((0, 1, 3), (0, 1, 3))), screenshot=tmp_path / "image.png")
    assert opened == [(["dot sinogram"], ["Reconstruct (Photoacoustic)"]), (["Image"], [])]


def test_a_screenshot_needs_its_folder(scan, tmp_path):
    with pytest.raises(pa.InputError, match="folder does not exist"):
        app.view(scan, screenshot=tmp_path / "missing" / "a.png")
