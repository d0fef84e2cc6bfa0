"""Solves one workload with one solver, and prints a line of JSON.

"verified" says that a plain-Python recount of the returned objects gives the reported score. A move counts as
evaluated once it is doable, and scored far enough to be accepted or rejected.
"""

import argparse
import json
import resource
import sys
import time
from dataclasses import asdict
from pathlib import Path

from benchmarks.workloads.checks import check
from benchmarks.workloads.java import solve_in_java
from benchmarks.workloads.job import SEARCHES, WORKLOADS, Job
from benchmarks.workloads.solvers import solve_in_planner, solve_in_pyvrp, solve_in_timefold_python

SOLVERS = {
    "planner": solve_in_planner,
    "timefold-java": solve_in_java,
    "timefold-python": solve_in_timefold_python,
    "pyvrp": solve_in_pyvrp,
}


def peak_megabytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (1024**2 if sys.platform == "darwin" else 1024)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.workloads.run", description=__doc__)
    parser.add_argument("solver", choices=SOLVERS)
    parser.add_argument("workload", choices=WORKLOADS)
    parser.add_argument("input", help="a data file, or the size of a generated problem")
    parser.add_argument("--search", choices=SEARCHES, default="default")
    parser.add_argument("--seconds", type=int, default=30, help="how long to solve (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search (default: %(default)s)")
    parser.add_argument("--workers", type=int, default=1, help="planner's workers (default: %(default)s)")
    parser.add_argument("--dask", action="store_true", help="run them on a local Dask cluster")
    job = Job(**vars(parser.parse_args()))
    check(job)
    started = time.perf_counter()
    result = SOLVERS[job.solver](job)
    costs = {"wall_seconds": round(time.perf_counter() - started, 1), "python_peak_mb": peak_megabytes()}
    print(json.dumps({**asdict(job), "input": Path(job.input).name, **result, **costs}, default=float))


if __name__ == "__main__":
    main()
