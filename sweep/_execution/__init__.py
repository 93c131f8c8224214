"""Computing a study: plans, chunks, resuming, dask and clusters."""
