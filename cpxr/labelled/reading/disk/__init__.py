"""Read files as people save them: text tables, workbooks, NetCDF and Zarr."""
