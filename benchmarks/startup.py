"""Measures how long a new process takes to start searching, against Timefold's Python solver, and its peak memory."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import timefold_start
from benchmarks.instances import FOLDER_HELP, input_of, title_of
from benchmarks.processes import CHECKOUT, measure
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import GENERATED, WORKLOADS, Job

CASES = EMPTY, NEW, EDITED, REPEAT = "empty cache", "new model", "one constraint added", "repeat"
HEADER = ["workload", *CASES, "first peak, MB", "repeat peak, MB"]
# For each workload, another with the same kind of variable. Solving that puts the search's kernels into the cache.
OTHERS = {"school": "packing", "course": "school", "rostering": "packing", "packing": "school"}
OTHERS |= {"routing": "windows", "windows": "routing"}


class Start(NamedTuple):
    seconds: float  # From launching the process until its search starts.
    peak_mb: int


def start(job: Job, cache: Path) -> Start:
    launched = time.time()
    result = measure(job, PLANNER_CACHE_DIR=str(cache))
    return Start(result["search_started_at"] - launched, result["python_peak_mb"])


def start_timefold() -> float:
    print("Running timefold-python on school 300", file=sys.stderr)
    launched = time.time()
    done = subprocess.run([sys.executable, "-m", timefold_start.__name__], cwd=CHECKOUT, stdout=subprocess.PIPE)
    if done.returncode:
        raise SystemExit(f"The run of timefold-python failed with exit status {done.returncode}.")
    return float(done.stdout.splitlines()[-1]) - launched


def cache_all_but_one_constraint(job: Job, cache: Path) -> None:
    """It is for a process of its own, because every later child would inherit the peak memory of this one."""
    import planner

    os.environ["PLANNER_CACHE_DIR"], model = str(cache), job.import_model()
    planner.precompile(model.load(job.input), lambda factory: model.constraints(factory)[:-1])


def one_round(job: Job, other: Job, folder: Path) -> dict[str, Start]:
    """`folder` keeps the caches that stand for earlier work. Each start gets a copy."""
    earlier = {NEW: folder / other.workload, EDITED: folder / f"most of {job.workload}"}
    if not earlier[NEW].exists():
        start(other, earlier[NEW])
    if not earlier[EDITED].exists():
        with ProcessPoolExecutor(1) as pool:
            pool.submit(cache_all_but_one_constraint, job, earlier[EDITED]).result()
    with tempfile.TemporaryDirectory() as name:
        starts = {case: start(job, Path(name, "own")) for case in (EMPTY, REPEAT)}
        return starts | {case: start(job, shutil.copytree(path, Path(name, case))) for case, path in earlier.items()}


def row(workload: str, rounds: list[dict[str, Start]], timefold: float) -> list[str]:
    seconds = [median(starts[case].seconds for starts in rounds) for case in CASES]
    peaks = [max(starts[case].peak_mb for starts in rounds) for case in (EMPTY, REPEAT)]
    return [title_of(workload), *(f"{each:.1f} s, {each / timefold:.2f}" for each in seconds), *map(str, peaks)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.startup", description=__doc__)
    parser.add_argument("data_folder", nargs="?", type=Path, help=FOLDER_HELP)
    parser.add_argument("--seconds", type=int, default=2, help="the length of each solve (default: %(default)s)")
    parser.add_argument("--rounds", type=int, default=3, help="how often to measure each start (default: %(default)s)")
    parser.add_argument("--rows", nargs="+", choices=WORKLOADS, help="the workloads to measure (default: all)")
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error(f"--rounds must be 1 or more, not {args.rounds}")

    workloads = args.rows or (WORKLOADS if args.data_folder else tuple(GENERATED))
    folder = args.data_folder or Path()
    needed = [*workloads, *(OTHERS[workload] for workload in workloads)]
    jobs = {name: Job("planner", name, input_of(name, folder), seconds=args.seconds) for name in needed}
    for job in (*jobs.values(), timefold_start.JOB):
        check(job)

    peer, rounds = [], defaultdict(list)
    with tempfile.TemporaryDirectory() as caches:
        for _ in range(args.rounds):  # The two solvers take turns, so that a slow spell of the machine hits both.
            peer.append(start_timefold())
            for workload in workloads:
                rounds[workload].append(one_round(jobs[workload], jobs[OTHERS[workload]], Path(caches)))
    print(markdown(HEADER, [row(workload, rounds[workload], median(peer)) for workload in workloads]))
    print(
        f"\nEach cell has the median of {args.rounds} starts, and its ratio to the {median(peer):.1f} s of Timefold's "
        "Python solver on school 300.\nA start covers importing, reading the data and compiling. A new model has the "
        "cache of another model, and\na model with one constraint added has that of the model without its last. Peak "
        f"memory covers the whole process,\nwith {args.seconds} s of default search."
    )


if __name__ == "__main__":
    main()
