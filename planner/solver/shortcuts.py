"""One call for each everyday task, with no configuration to write."""

from collections.abc import Sequence
from typing import Literal

from planner.analysis.breakdown import ScoreAnalysis, analysis_as_written
from planner.compiler.runtime.pipeline import compile_model
from planner.errors import ConfigError
from planner.heuristics import Phase
from planner.heuristics.stopping.termination import Duration, TerminationConfig
from planner.heuristics.validators import is_amount
from planner.model.problem import Problem
from planner.solver.configuration import Solution, SolverConfig
from planner.solver.solver import Solver
from planner.streams.provider import ConstraintProvider, collect_rules

DEFAULT_SECONDS = 10


def solve(
    problem: Solution,
    constraints: ConstraintProvider,
    *,
    seconds: float | None = None,
    moves: int | None = None,
    seed: int = 0,
    phases: Sequence[Phase] | None = None,
    strict: bool = False,
    workers: int | Literal["auto"] | None = None,
    progress: bool = False,
) -> Solution:
    """Returns a solved copy of the problem.

    The search ends after `seconds`, or after evaluating `moves` moves, which gives the same result every time for
    the same `seed`. The construction's moves count, although it always runs to its end. With neither it takes ten
    seconds. Compiling does not count. With `strict`, a function that cannot be compiled is an error, not a warning.
    `workers` search side by side, and `progress` shows a bar.
    """
    if seconds is None and moves is None:
        seconds = DEFAULT_SECONDS
    if seconds is not None and not is_amount(seconds):
        raise ConfigError(f"seconds must be a number, 0 or more, not {seconds!r}.")
    limits = TerminationConfig(
        spent_limit=None if seconds is None else Duration(seconds=seconds), move_count_limit=moves
    )
    config: SolverConfig[Solution] = SolverConfig(
        termination_config=limits, random_seed=seed, phases=phases, strict=strict, workers=workers, progress=progress
    )
    return Solver(config, constraints).solve(problem)


def analyze(solution: object, constraints: ConstraintProvider) -> ScoreAnalysis:
    """The score of a solution as it stands, constraint by constraint. It compiles nothing and changes nothing."""
    problem = Problem(solution)
    return analysis_as_written(problem, collect_rules(constraints, problem))


def kernel_source(problem: object, constraints: ConstraintProvider) -> str:
    """The kernel source that the constraints become for this problem."""
    loaded = Problem(problem)
    rules, views = collect_rules(constraints, loaded), loaded.views()
    views.attach()
    return compile_model(loaded, rules, views).module.text()
