"""``python -m napari_photoacoustic.cli`` is the ``photoacoustic`` command."""

import sys

from .main import main

sys.exit(main())
