"""Compares the moves a second of planner and of Timefold, one process at a time, and prints a table."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.instances import FOLDER_HELP, input_of, title_of
from benchmarks.processes import measure
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import GENERATED, Job


@dataclass(frozen=True)
class Row:
    workload: str
    target_ratio: int
    search: str = "late-acceptance"  # Of planner. Timefold runs late acceptance in every row.
    peer: str = "Java"  # The language of Timefold's model.

    @property
    def title(self) -> str:
        return title_of(self.workload) + (", custom acceptor" if self.search == "custom" else "")

    def jobs(self, folder: Path, seconds: int, seed: int) -> tuple[Job, Job]:
        source = input_of(self.workload, folder)
        return (
            Job("planner", self.workload, source, self.search, seconds, seed),
            Job(f"timefold-{self.peer.lower()}", self.workload, source, "late-acceptance", seconds, seed),
        )


ROWS = {
    "school": Row("school", 100),
    "course": Row("course", 50),
    "routing": Row("routing", 20),
    "windows": Row("windows", 10),
    "custom": Row("school", 15, search="custom"),
    "rostering": Row("rostering", 100, peer="Python"),
    "packing": Row("packing", 100, peer="Python"),
}
HEADER = [
    "workload",
    "Timefold in",
    "planner, moves/s",
    "Timefold, moves/s",
    "ratio",
    "target",
    "planner's score",
    "Timefold's score",
    "verified",
]


def cells(row: Row, ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    speed, peer_speed = ours["moves_per_second"], theirs["moves_per_second"]
    return [
        row.title,
        row.peer,
        f"{speed:,}",
        f"{peer_speed:,}",
        f"{speed / peer_speed:.1f}" if peer_speed else "-",
        str(row.target_ratio),
        ours["score"],
        theirs["score"] + ("" if theirs.get("complete", True) else ", still constructing"),
        "yes" if ours["verified"] else "NO",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("data_folder", nargs="?", type=Path, help=FOLDER_HELP)
    parser.add_argument("--seconds", type=int, default=30, help="the length of each solve (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of each solve (default: %(default)s)")
    parser.add_argument("--rows", nargs="+", choices=ROWS, help="the rows to run (default: all)")
    args = parser.parse_args()

    names = args.rows or [name for name, row in ROWS.items() if args.data_folder or row.workload in GENERATED]
    pairs = {ROWS[name]: ROWS[name].jobs(args.data_folder or Path(), args.seconds, args.seed) for name in names}
    jobs = dict.fromkeys(job for pair in pairs.values() for job in pair)  # The two school rows share Timefold's run.
    for job in jobs:
        check(job)
    results = {job: measure(job) for job in jobs}

    print(markdown(HEADER, [cells(row, results[ours], results[theirs]) for row, (ours, theirs) in pairs.items()]))
    print(
        f"\n{args.seconds} s a solve, seed {args.seed}, one search thread, late acceptance unless the row says "
        "otherwise.\nTimefold is the free edition, and may be far from converged in this time."
    )
    if any(row.peer == "Python" for row in pairs):
        print("Timefold in Python constructs its first solution and warms up its JVM before its time starts.")
    if not all(results[ours]["verified"] for ours, _ in pairs.values()):
        raise SystemExit("A result of planner was incomplete, or a recount did not give its score.")


if __name__ == "__main__":
    main()
