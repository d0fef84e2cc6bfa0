"""Solving with several workers, on threads or on a Dask cluster. Read `messages.py` first, then `portfolio.py`."""
