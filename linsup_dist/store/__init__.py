"""Trial records and their datasets, in Zarr."""
