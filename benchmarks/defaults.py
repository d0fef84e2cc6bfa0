"""Compares the default search with late acceptance on the generated problems, and prints a table."""

import argparse
from statistics import mean

from benchmarks.instances import SIZES, title_of
from benchmarks.processes import measure
from benchmarks.tables import markdown
from benchmarks.workloads.job import Job

SEARCHES = ("default", "late-acceptance")


def mean_score(jobs: list[Job]) -> str:
    results = [measure(job) for job in jobs]
    levels = [mean(float(x[level]) for x in results) for level in ("hard", "medium", "soft") if level in results[0]]
    return "/".join(f"{round(level, 1):g}" for level in levels) if all(x["verified"] for x in results) else "unsound"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.defaults", description=__doc__)
    parser.add_argument("--seconds", type=int, nargs="+", default=[1, 30], help="the lengths (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=3, help="how many to average over (default: %(default)s)")
    args = parser.parse_args()

    columns = [(search, seconds) for seconds in args.seconds for search in SEARCHES]
    rows = [
        [title_of(workload)]
        + [mean_score([Job("planner", workload, size, *column, n) for n in range(args.seeds)]) for column in columns]
        for workload, size in SIZES.items()
    ]
    print(markdown(["mean score", *(f"{search}, {seconds} s" for search, seconds in columns)], rows))
    print(f"\nEach level is the mean over the seeds: {args.seeds}.")


if __name__ == "__main__":
    main()
