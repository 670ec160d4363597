"""Where the detectors are, and the curves and surfaces that they lie on."""
