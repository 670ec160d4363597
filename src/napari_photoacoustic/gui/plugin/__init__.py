"""What napari's manifest points at, apart from the docks."""
