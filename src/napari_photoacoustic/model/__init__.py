"""The values that everything else passes around: scans, grids, images and geometries."""
