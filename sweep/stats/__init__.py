"""The statistics, on plain arrays. Nothing here knows about labels, Dask or Zarr."""
