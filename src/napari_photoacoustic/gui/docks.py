"""Bringing up the Reconstruct dock when a scan arrives."""

from typing import Any

import napari

from . import stage
from .layers import LayerData
from .reconstruct import ReconstructWidget

# The name that the Plugins menu gives it, so that the menu toggles this dock and makes no second.
_NAME = "Reconstruct (Photoacoustic)"


def open_reconstruct(viewer: napari.Viewer) -> ReconstructWidget:
    """Return the viewer's Reconstruct dock, shown and in front."""
    docked = viewer.window.dock_widgets.values()
    widget = next((found for found in docked if type(found) is ReconstructWidget), None)
    if widget is None:
        widget = ReconstructWidget(viewer)
        # Two docks above one another do not fit a small screen.
        viewer.window.add_dock_widget(widget, name=_NAME, area="right", tabify=True)
    dock = widget.native.parentWidget()
    dock.show()
    dock.raise_()
    return widget


def welcome(contents: list[LayerData]) -> None:
    """Present these layers, with the dock, once napari has added them to the current viewer.

    A reader or a sample only returns data, and is told neither of the viewer nor of the layers.
    """
    viewer = napari.current_viewer()
    if viewer is None:
        return
    inserted, expected = viewer.layers.events.inserted, [data for data, _, _ in contents]
    arrived = []

    def on_inserted(event: Any) -> None:
        # Any other layer means that ours went elsewhere, as to a script that called the reader.
        is_ours = event.value.data is expected[len(arrived)]
        arrived.append(event.value)
        if is_ours and len(arrived) < len(expected):
            return
        inserted.disconnect(on_inserted)
        if is_ours:
            open_reconstruct(viewer)
            stage.present(viewer, arrived)

    inserted.connect(on_inserted, position="last")
