"""Scores a model's random assignments in this process. Each solver is imported only if it runs."""

import random
import warnings
from collections.abc import Iterable
from decimal import Decimal
from types import ModuleType
from typing import Any, TypeAlias

Scores: TypeAlias = dict[str, str]  # Of one assignment: the total, and the part of each constraint, by name.
TOTAL = "the total"


def interpret(model: ModuleType, seed: int) -> Scores:
    import planner

    problem = model.generate(random.Random(seed))
    if not hasattr(model, "constraints"):
        return {TOTAL: _text(_score_by_solving(model, problem))}
    analysis = planner.analyze(problem, model.constraints)
    return _scores(analysis.score, analysis.constraint_analyses)


def run_kernels(model: ModuleType, seed: int) -> Scores:
    """The kernels keep only a total."""
    return {TOTAL: _text(_score_by_solving(model, model.generate(random.Random(seed))))}


def run_timefold(model: ModuleType, seeds: Iterable[int]) -> list[Scores]:
    """Needs `use_timefold_as_planner`."""
    from planner import SolutionManager

    manager, found = SolutionManager.create(_factory(model)), []
    for seed in seeds:
        problem = model.generate(random.Random(seed))
        total = manager.update(problem)
        parts = manager.analyze(problem).constraint_analyses if hasattr(model, "constraints") else []
        found.append(_scores(total, parts))
    return found


def _score_by_solving(model: ModuleType, problem: object) -> object:
    """With no phases, the kernels score the problem as it stands. The solver warns if its result scores otherwise."""
    import planner

    with warnings.catch_warnings():
        warnings.simplefilter("error", planner.PlannerWarning)
        if getattr(model, "IS_SLOW", False):
            warnings.simplefilter("ignore", planner.SlowPathWarning)
        return _factory(model, phases=[]).build_solver().solve(problem).score


def _factory(model: ModuleType, **planner_only: Any) -> Any:
    from planner import SolverFactory
    from planner.config import ScoreDirectorFactoryConfig, SolverConfig

    source = ScoreDirectorFactoryConfig(
        constraint_provider_function=getattr(model, "constraints", None),
        easy_score_calculator_function=getattr(model, "easy_calculator", None),
        incremental_score_calculator_class=getattr(model, "IncrementalCalculator", None),
    )
    config: SolverConfig[Any] = SolverConfig(
        solution_class=model.SOLUTION,
        entity_class_list=model.ENTITIES,
        score_director_factory_config=source,
        **planner_only,
    )
    return SolverFactory.create(config)


def _scores(total: object, parts: Iterable[Any]) -> Scores:
    """Leaves out the constraints that add nothing, as Timefold does for those with a weight of zero."""
    texts = {part.constraint_name: _text(part.score) for part in parts}
    return {TOTAL: _text(total)} | {name: text for name, text in texts.items() if set(text) - set("0/")}


def _text(score: Any) -> str:
    """The levels of a score of either solver, without trailing zeros: 1.50 and 1.5 are the same score."""
    if hasattr(score, "hard_scores"):
        levels = [*score.hard_scores, *score.soft_scores]
    else:
        names = ("score", "hard_score", "medium_score", "soft_score")
        levels = [getattr(score, name) for name in names if hasattr(score, name)]
    return "/".join(f"{Decimal(level).normalize() + 0:f}" for level in levels)
