"""Numerical building blocks that methods, preprocessing and simulation share."""
