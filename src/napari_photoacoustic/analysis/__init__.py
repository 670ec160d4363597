"""Focusing, comparing and measuring, as plain functions on scans and images."""
