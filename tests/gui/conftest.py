import gc
import threading

import numpy as np
import pytest
from napari.utils.notifications import notification_manager

import napari_photoacoustic as pa
from napari_photoacoustic.gui.plugin.opening import open_reconstruct
from napari_photoacoustic.gui.viewer import display, layers

PATIENCE = 120_000


@pytest.fixture(scope="module", autouse=True)
def quick_collection():
    """Keep the garbage collector out of the imported modules. napari runs it for each layer."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def notifications():
    """The messages that napari pops up."""
    messages = []

    def note(notification):
        messages.append(notification.message)

    notification_manager.notification_ready.connect(note)
    yield messages
    notification_manager.notification_ready.disconnect(note)


@pytest.fixture
def viewer(make_napari_viewer):
    return make_napari_viewer()


@pytest.fixture
def shown_viewer(make_napari_viewer):
    """A viewer that draws, which is when napari checks units."""
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    return viewer


@pytest.fixture(scope="session")
def scan():
    """One source at x = 4 mm, y = 2 mm."""
    source = pa.Gaussian((0.004, 0.002), 0.0006)
    return pa.simulate(source, pa.Ring(96, 0.012), sampling_rate=12e6).replace(name="dot")


@pytest.fixture(scope="session")
def stack(scan):
    """That scan at two wavelengths."""
    axes = [pa.Axis("wavelength", (700e-9, 850e-9), "m")]
    return scan.replace(signals=np.stack([scan.signals, scan.signals / 2]), axes=axes)


@pytest.fixture
def open_scan():
    """Add a scan to a viewer, and return the Reconstruct dock."""

    def open_scan(viewer, scan):
        display.add(viewer, layers.sinogram(scan))
        return open_reconstruct(viewer)

    return open_scan


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)


@pytest.fixture
def run(wait):
    """Click a dock's main button, and wait for the outcome."""

    def run(dock):
        dock.run_button.native.click()
        wait(lambda: not dock.busy)
        return dock.viewer.layers[-1] if dock.viewer.layers else None

    return run


@pytest.fixture
def workers():
    return lambda: [t for t in threading.enumerate() if t.name == "photoacoustic job"]


@pytest.fixture
def peak():
    """Return the world position of a layer's brightest pixel."""
    return lambda layer: layer.data_to_world(
        np.unravel_index(np.argmax(layer.data), layer.data.shape)
    )
