"""xarray and dask: labels in, labels out. The statistics live in `cpxr.core`."""
