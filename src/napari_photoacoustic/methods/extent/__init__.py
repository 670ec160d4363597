"""Judging from the signals where the object is, and how fine its detail."""
