"""Which runs a comparison has, and running them: here, or on a Dask cluster."""
