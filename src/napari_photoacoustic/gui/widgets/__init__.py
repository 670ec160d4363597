"""The controls that the docks are built from."""
