"""Many frames and scans, on Dask."""
