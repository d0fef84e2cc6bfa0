"""Solving with several workers, on threads or on a Dask cluster."""
