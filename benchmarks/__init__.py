"""Measurements to run by hand: `python -m benchmarks.speed`, `benchmarks.startup` and `benchmarks.agreement`."""
