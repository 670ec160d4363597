"""Reading scans, and writing and reading images."""
