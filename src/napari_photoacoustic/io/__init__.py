"""Reading and writing scans and images."""
