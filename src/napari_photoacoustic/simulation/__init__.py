"""Phantoms, and the scans that they would give."""
