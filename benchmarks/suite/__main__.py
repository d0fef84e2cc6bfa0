"""Measures the default search on twelve families of public instances, and prints tables of how near it comes."""

import argparse
import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from benchmarks.processes import report_of
from benchmarks.suite.instances import FAMILIES, INSTANCES, Instance, import_model
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check_package

_FIGURES = ["feasible", "cost", "best known", "% above"]


@dataclass(frozen=True)
class Outcome:
    instance: Instance
    runs: int
    costs: list[int]  # Of the runs that were feasible.

    @property
    def gaps(self) -> list[float]:
        """How far each of those costs is above the best known, in percent."""
        best = self.instance.best_known
        return [100 * (cost / best - 1) for cost in self.costs] if best else []


def check(instances: list[Instance], folder: Path) -> None:
    """Exits, saying what to do, if a file or a package is missing."""
    if missing := [str(x.file_in(folder)) for x in instances if not x.file_in(folder).is_file()]:
        more = f", and {len(missing) - 1} more" if missing[1:] else ""
        raise SystemExit(f"The data file {missing[0]} is missing{more}. docs/benchmarks.md describes the folder.")
    for model in {x.model for x in instances}:
        try:
            import_model(model)
        except ModuleNotFoundError:
            check_package("vrplib")
            raise


def measure(instance: Instance, folder: Path, seconds: float, seeds: list[int], workers: int = 1) -> Outcome:
    """Progress goes to stderr, which leaves stdout to the tables."""
    costs = []
    for seed in seeds:
        name = f"{instance.source} with seed {seed}"
        command = ["benchmarks.suite.run", instance.model, instance.input_in(folder)]
        result = report_of(name, [*command, f"--seconds={seconds}", f"--seed={seed}", f"--workers={workers}"])
        print(
            f"{name}: hard {result['hard']}, cost {result['cost']}, unassigned {result['unassigned']}", file=sys.stderr
        )
        if result["feasible"]:
            costs.append(result["cost"])
    return Outcome(instance, len(seeds), costs)


def figures(outcomes: Iterable[Outcome]) -> list[str]:
    """The cells under `_FIGURES`. The cost is the sum of the instances' means, so each needs a feasible run."""
    outcomes = list(outcomes)
    gaps = [gap for x in outcomes for gap in x.gaps]
    return [
        f"{sum(len(x.costs) for x in outcomes)} of {sum(x.runs for x in outcomes)}",
        f"{sum(mean(x.costs) for x in outcomes):,.1f}" if all(x.costs for x in outcomes) else "",
        f"{sum(x.instance.best_known for x in outcomes):,}",
        f"{mean(gaps):.2f}" if gaps else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.suite", description=__doc__)
    parser.add_argument("data_folder", type=Path, help="the folder of public files that docs/benchmarks.md describes")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES, help="default: all")
    parser.add_argument("--set", choices=["core", "extra"], default="core", help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=10, help="the length of each solve (default: %(default)s)")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="the seeds to average over (default: 0)")
    parser.add_argument("--workers", type=int, default=1, help="the threads of each solve (default: %(default)s)")
    args = parser.parse_args()
    if not 0 < args.seconds < math.inf:
        raise SystemExit(f"--seconds must be a positive number, not {args.seconds:g}.")
    families = list(dict.fromkeys(args.families))
    instances = [x for family in families for x in INSTANCES if (x.family, x.set) == (family, args.set)]
    check(instances, args.data_folder)

    outcomes = [measure(x, args.data_folder, args.seconds, args.seeds, args.workers) for x in instances]
    by_instance = [[f"{x.instance.family} {x.instance.name}", *figures([x])] for x in outcomes]
    by_family = [[family, *figures(x for x in outcomes if x.instance.family == family)] for family in families]
    print(markdown(["instance", *_FIGURES], by_instance), markdown(["family", *_FIGURES], by_family), sep="\n\n")
    seeds = ", ".join(map(str, args.seeds))
    print(f"\nThe {args.set} set, {args.seconds:g} s a solve, seeds: {seeds}. Only feasible runs are averaged.")


if __name__ == "__main__":
    main()
