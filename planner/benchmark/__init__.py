"""Compares solver configurations on several data sets and seeds, here or on a Dask cluster."""

from planner.benchmark.ranking import Standing
from planner.benchmark.results import RunResult
from planner.benchmark.running import BenchmarkResult, run

__all__ = ["BenchmarkResult", "RunResult", "Standing", "run"]
