"""The file formats of scanners and simulators."""
