"""Run the core over a panel, in memory or with dask."""
