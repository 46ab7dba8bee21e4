"""Many solves, on this process, the local cores or a Dask cluster."""
