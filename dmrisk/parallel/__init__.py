"""Who runs the tasks: threads, or a Dask cluster."""
