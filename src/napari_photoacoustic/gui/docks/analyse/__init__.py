"""The Analyse panels: compare, explore volumes, unmix and measure regions."""
