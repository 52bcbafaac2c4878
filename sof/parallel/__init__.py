"""A map over tasks, here or on dask, and the cache of their results."""
