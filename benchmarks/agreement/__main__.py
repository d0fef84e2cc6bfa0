"""Scores the same random assignments of small models in planner and in Timefold's Python solver, and prints a table.

The exit status is 1 if any score differs.
"""

import argparse
import sys
from collections.abc import Callable
from importlib.metadata import version
from types import ModuleType

import planner
from benchmarks.agreement.models import NAMES, import_model
from benchmarks.agreement.peer import ask_timefold
from benchmarks.agreement.scoring import TOTAL, Scores, interpret, run_kernels
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check_jdk, check_package

NEWEST_PYDANTIC = (2, 7)  # That Timefold is known to translate. It fails on the BaseModel of 2.11 and of 2.14.
HEADER = ["model", "constraints that scored", "Timefold's first score", "interpreter agrees", "kernels agree"]


def differences(score: Callable[[ModuleType, int], Scores], model: ModuleType, seed: int, theirs: Scores) -> list[str]:
    try:
        ours = score(model, seed)
    except (planner.PlannerError, planner.PlannerWarning) as error:
        return [f"{type(error).__name__}: {error}"]
    return [
        f"{name} is {ours.get(name, 0)} here and {theirs.get(name, 0)} in Timefold"
        for name in ours | theirs
        if ours.get(name) != theirs.get(name)
    ]


def compare(name: str, theirs: list[Scores]) -> tuple[list[str], list[str]]:
    """A model's row of the table, and a line for each disagreement."""
    print(f"Scoring {name} in planner", file=sys.stderr)
    model, totals = import_model(name), [{TOTAL: scores[TOTAL]} for scores in theirs]
    scored = {constraint for scores in theirs for constraint in scores} - {TOTAL}
    row, faults = [name, str(len(scored) or "-"), theirs[0][TOTAL]], []
    for side, score, expected in ("interpreter", interpret, theirs), ("kernels", run_kernels, totals):
        found = [differences(score, model, seed, scores) for seed, scores in enumerate(expected)]
        row.append(f"{found.count([])} of {len(found)}")
        faults += [f"{name}, seed {seed}, {side}: {line}" for seed, lines in enumerate(found) for line in lines]
    return row, faults


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.agreement", description=__doc__)
    parser.add_argument("--models", nargs="+", choices=NAMES, default=NAMES, help="the models to score (default: all)")
    parser.add_argument("--assignments", type=int, default=10, help="how many of each model (default: %(default)s)")
    args = parser.parse_args()
    if args.assignments < 1:
        parser.error(f"--assignments must be 1 or more, not {args.assignments}")
    check_package("timefold")
    check_package("pydantic")
    check_jdk()
    names, pydantic = list(args.models), version("pydantic")
    if "clinic" in names and tuple(map(int, pydantic.split(".")[:2])) > NEWEST_PYDANTIC:
        names.remove("clinic")

    print("Scoring in Timefold", file=sys.stderr)
    results = [compare(name, theirs) for name, theirs in ask_timefold(names, args.assignments).items()]
    print(markdown(HEADER, [row for row, _ in results]))
    print("\nThe interpreter is compared constraint by constraint, and the compiled kernels by their total.")
    if len(names) < len(args.models):
        print(f"Not compared: clinic, which Timefold runs with pydantic 2.7. The installed version is {pydantic}.")
    if faults := [fault for _, found in results for fault in found]:
        raise SystemExit("\n".join(["The solvers disagree:", *faults]))


if __name__ == "__main__":
    main()
