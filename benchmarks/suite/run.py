"""Solves one instance of the suite with the default search, checks the result, and prints a line of JSON."""

import argparse
import json
from datetime import timedelta
from types import ModuleType
from typing import Any

from benchmarks.suite.instances import INSTANCES, import_model
from planner import SolverFactory
from planner.config import ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig


def solve(
    model: ModuleType, source: str, termination: TerminationConfig, seed: int, workers: int = 1
) -> dict[str, Any]:
    """Strict, so that no figure comes from a function that fell back to Python. Exits if the recount differs."""
    config: SolverConfig[Any] = SolverConfig(
        solution_class=model.SOLUTION,
        entity_class_list=model.ENTITIES,
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=model.constraints),
        termination_config=termination,
        random_seed=seed,
        workers=workers,
        strict=True,
    )
    solver = SolverFactory.create(config).build_solver()
    solution = solver.solve(model.load(source))
    hard, soft = solution.score.levels
    unassigned = solver.statistics.unassigned_count
    if not unassigned and (recounted := model.recount(solution)) != (hard, soft):
        raise SystemExit(f"The solver reports {(hard, soft)} for {source}, but the recount gives {recounted}.")
    return {"feasible": hard == 0 and not unassigned, "cost": -soft, "hard": hard, "unassigned": unassigned}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.suite.run", description=__doc__)
    parser.add_argument("model", choices=sorted({x.model for x in INSTANCES}))
    parser.add_argument("input", help="a data file; for colouring, FILE:COLOURS")
    parser.add_argument("--seconds", type=float, default=10, help="how long to solve (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search (default: %(default)s)")
    parser.add_argument("--workers", type=int, default=1, help="the number of threads (default: %(default)s)")
    args = parser.parse_args()
    termination = TerminationConfig(spent_limit=timedelta(seconds=args.seconds))
    print(json.dumps(solve(import_model(args.model), args.input, termination, args.seed, args.workers)))


if __name__ == "__main__":
    main()
