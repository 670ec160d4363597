"""The ``photoacoustic`` command."""
