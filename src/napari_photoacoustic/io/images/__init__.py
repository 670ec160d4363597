"""The file formats of reconstructed images."""
