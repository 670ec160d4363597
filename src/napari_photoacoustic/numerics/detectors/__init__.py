"""Integrating and interpolating over the detectors of an array."""
