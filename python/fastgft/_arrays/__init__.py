"""The caller's arrays: their checks, types, layouts and labels, and Dask."""
