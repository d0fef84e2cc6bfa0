"""Measures how long a new process takes to start searching, and its peak memory, before and after caching."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.instances import FOLDER_HELP, input_of, title_of
from benchmarks.processes import measure
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import GENERATED, WORKLOADS, Job

HEADER = ["workload", "first start, s", "first peak, MB", "repeat start, s", "repeat peak, MB"]


def start(job: Job, cache: str) -> list[str]:
    """The seconds from launching a process until its search starts, and its peak memory."""
    launched = time.time()
    result = measure(job, PLANNER_CACHE_DIR=cache)
    return [f"{result['search_started_at'] - launched:.1f}", str(result["python_peak_mb"])]


def cells(job: Job) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        first = start(job, cache)
        repeat = start(job, cache)
    return [title_of(job.workload), *first, *repeat]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.startup", description=__doc__)
    parser.add_argument("data_folder", nargs="?", type=Path, help=FOLDER_HELP)
    parser.add_argument("--seconds", type=int, default=2, help="the length of each solve (default: %(default)s)")
    args = parser.parse_args()

    workloads = WORKLOADS if args.data_folder else tuple(GENERATED)
    folder = args.data_folder or Path()
    jobs = [Job("planner", workload, input_of(workload, folder), seconds=args.seconds) for workload in workloads]
    for job in jobs:
        check(job)

    print(markdown(HEADER, [cells(job) for job in jobs]))
    print(
        "\nA start covers importing, reading the data and compiling. The first has an empty kernel cache, and the "
        f"repeat has\nthe cache that the first filled. Peak memory covers the whole process, with {args.seconds} s of "
        "default search."
    )


if __name__ == "__main__":
    main()
