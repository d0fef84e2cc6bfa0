"""Measures the default search on public timetabling and routing files, beside PyVRP, and prints a table."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from statistics import mean

from benchmarks.processes import measure
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import Job

FAMILIES = {"course": "course/comp*.ctt", "routing": "routing/X-*.vrp", "windows": "routing/*_10_*.vrp"}


def best_known(job: Job) -> float | None:
    """From the solution file beside the instance, in the units of the model."""
    solution = Path(job.input).with_suffix(".sol")
    found = re.search(r"Cost:? +([\d.]+)", solution.read_text()) if solution.exists() else None
    return float(found[1]) * (10 if job.workload == "windows" else 1) if found else None


def outcome(jobs: list[Job]) -> float:
    """The mean cost, or its gap in percent where a best one is known. It is infinite unless every run is sound."""
    results, best = [measure(job) for job in jobs], best_known(jobs[0])
    cost = mean(-x["soft"] if x["hard"] == 0 and x.get("verified", True) else float("inf") for x in results)
    return float(100 * (cost / best - 1) if best else cost)


def family_table(folder: Path, family: str, solvers: dict[str, Job], seeds: int) -> str:
    """A row for each solver, which is a job that lacks its input."""
    paths, rows = sorted(folder.resolve().glob(FAMILIES[family])), []
    if not paths:
        raise SystemExit(f"{folder} has no {FAMILIES[family]}.")
    for name, solver in solvers.items():
        jobs = [[replace(solver, workload=family, input=str(x), seed=n) for n in range(seeds)] for x in paths]
        check(jobs[0][0])
        figures = list(map(outcome, jobs))
        figures.append(sum(figures) if family == "course" else mean(figures))
        rows.append([name, *(f"{x:.0f}" if family == "course" else f"{x:.2f}" for x in figures)])
    corner, last = ("cost", "sum") if family == "course" else ("% above best known", "mean")
    return markdown([corner, *(path.stem for path in paths), last], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("data_folder", type=Path, help=f"a folder with {', '.join(FAMILIES.values())}")
    parser.add_argument("--seconds", type=int, default=30, help="the length of each solve (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=3, help="how many to average over (default: %(default)s)")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES), help="default: all")
    args = parser.parse_args()

    for family in args.families:
        names = ["planner"] if family == "course" else ["planner", "pyvrp"]
        solvers = {name: Job(name, family, "", seconds=args.seconds) for name in names}
        print(family_table(args.data_folder, family, solvers, args.seeds), end="\n\n", flush=True)
    print(f"{args.seconds} s a solve, one search thread, seeds: {args.seeds}. inf is an infeasible result.")


if __name__ == "__main__":
    main()
