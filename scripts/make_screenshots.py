"""Regenerate the manual's pictures of the viewer, from simulated data.

Needs a display: on Linux, run it under ``xvfb-run -a -s "-screen 0 1600x1000x24"``.
"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest

from napari_photoacoustic.gui.docks.reconstruct.guided import Workbench
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.widgets.panel import Panel

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "docs" / "images"
MOST_BYTES = 250_000


def pause(milliseconds: int = 600) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def finish(panel: Panel) -> None:
    while panel.busy:
        pause(50)
    pause()


def reconstructed(viewer: napari.Viewer, sample: str) -> Workbench:
    viewer.layers.clear()
    viewer.open_sample("napari-photoacoustic", sample)
    dock = open_reconstruct(viewer)
    dock.run()
    finish(dock)
    return dock


def save(viewer: napari.Viewer, name: str) -> None:
    pause()
    path = FOLDER / f"{name}.png"
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    picture.save(path, optimize=True)
    if path.stat().st_size > MOST_BYTES:
        picture.quantize(dither=Image.Dither.NONE).save(path, optimize=True)
    print(f"{path}: {path.stat().st_size // 1000} kB")


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)

    viewer.open(ROOT / "sample_data" / "arc.hdf5", plugin="napari-photoacoustic")
    dock = open_reconstruct(viewer)
    dock.step = "Reconstruct"
    for action in (dock.run, dock.calibrate):
        action()
        finish(dock)
    save(viewer, "calibrate")

    dock = reconstructed(viewer, "vessels")
    dock.find_speed()
    finish(dock)
    dock.run()
    finish(dock)
    save(viewer, "demo")

    dock.step = "Scan"
    dock.acquisition.click()
    pause()
    canvas = viewer.window._qt_viewer.canvas.native
    QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=canvas.rect().center() + QPoint(0, 110))
    save(viewer, "acquisition")
    dock.acquisition.click()

    dock = reconstructed(viewer, "shepp-logan")
    dock.step = "Analyse"
    dock.analyse.compare.run()
    finish(dock.analyse.compare)
    save(viewer, "compare")

    dock = reconstructed(viewer, "vessels-3d")
    dock.step = "Scan"
    viewer.dims.ndisplay = 3
    dock.acquisition.click()
    viewer.scene.camera.angles = (10, 30, 15)
    viewer.scene.camera.zoom *= 1.5
    save(viewer, "volume")
    viewer.close()


if __name__ == "__main__":
    main()
