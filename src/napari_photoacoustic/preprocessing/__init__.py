"""Preprocessing of measured signals, with a module for each fault."""
