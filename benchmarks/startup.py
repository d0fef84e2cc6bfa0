"""Measures how long a new process takes to start searching, and its peak memory, before and after caching."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from benchmarks.instances import FOLDER_HELP, input_of, title_of
from benchmarks.processes import measure
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import GENERATED, WORKLOADS, Job

HEADER = ["workload", "first start, s", "first peak, MB", "repeat start, s", "repeat peak, MB", "new model, s"]
# For each workload, another with the same kind of variable. Solving that puts the engine into the cache.
OTHERS = {"school": "packing", "course": "school", "rostering": "packing", "packing": "school"}
OTHERS |= {"routing": "windows", "windows": "routing"}


def start(job: Job, cache: Path) -> list[str]:
    """The seconds from launching a process until its search starts, and its peak memory."""
    launched = time.time()
    result = measure(job, PLANNER_CACHE_DIR=str(cache))
    return [f"{result['search_started_at'] - launched:.1f}", str(result["python_peak_mb"])]


def table(jobs: list[Job], folder: Path) -> str:
    rows = [
        [title_of(job.workload), *start(job, folder / job.workload), *start(job, folder / job.workload)] for job in jobs
    ]
    for job, row in zip(jobs, rows, strict=True):
        row.append(start(job, shutil.copytree(folder / OTHERS[job.workload], folder / f"new {job.workload}"))[0])
    return markdown(HEADER, rows)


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

    with tempfile.TemporaryDirectory() as caches:
        print(table(jobs, Path(caches)))
    print(
        "\nA start covers importing, reading the data and compiling. The first has an empty kernel cache, the repeat "
        "has the\ncache that the first filled, and a new model has that of another model. Peak memory covers the whole "
        f"process, with\n{args.seconds} s of default search."
    )


if __name__ == "__main__":
    main()
