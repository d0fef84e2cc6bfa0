"""Compares one worker with two, on threads and on a local Dask cluster, and prints tables."""

import argparse
from dataclasses import replace
from pathlib import Path

from benchmarks.processes import measure
from benchmarks.quality import FAMILIES, family_table
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import Job

CREWS = {
    "one worker": Job("planner", "", ""),
    "two threads": Job("planner", "", "", workers=2),
    "two Dask workers": Job("planner", "", "", workers=2, dask=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.workers", description=__doc__)
    parser.add_argument("data_folder", nargs="?", type=Path, help=f"a folder with {', '.join(FAMILIES.values())}")
    parser.add_argument("--seconds", type=int, default=5, help="for each file (default: %(default)s)")
    parser.add_argument("--speed-seconds", type=int, default=30, help="for school 3000 (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=1, help="how many to average over (default: %(default)s)")
    args = parser.parse_args()

    crews = {name: replace(job, seconds=args.seconds) for name, job in CREWS.items()}
    jobs = {
        name: replace(job, workload="school", input="3000", seconds=args.speed_seconds) for name, job in crews.items()
    }
    for job in jobs.values():
        check(job)
    speeds = {name: measure(job)["moves_per_second"] for name, job in jobs.items()}
    rows = [[name, f"{speed:,}", f"{speed / speeds['one worker']:.2f}"] for name, speed in speeds.items()]
    print(markdown(["school 3000", "moves/s", "ratio"], rows), end="\n\n", flush=True)
    for family in FAMILIES if args.data_folder else ():
        print(family_table(args.data_folder, family, crews, args.seeds), end="\n\n", flush=True)
    print(f"The default search, {args.seconds} s a file, seeds: {args.seeds}. inf is an infeasible result.")


if __name__ == "__main__":
    main()
