"""Layers, and how the viewer shows them."""
