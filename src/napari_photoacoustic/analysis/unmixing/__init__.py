"""From images at several wavelengths to the amount of each absorber."""
