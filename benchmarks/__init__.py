"""Measurements to run by hand: `python -m benchmarks.speed` and `python -m benchmarks.startup`."""
