"""Divides the limits of a solver and of a phase among workers."""

from collections.abc import Callable

import attrs

from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.stopping.termination import TerminationConfig


def config_for(run: Run, worker: int, count: int) -> RunConfig:
    """The configuration of one of `count` workers: its own seed, and its share of the solver's count limits."""
    limits = each_limit(
        run.budget.termination, lambda x: share_of(x, count, run.counter.ended.moves, run.counter.ended.calculations)
    )
    seed = run.config.seed * 7919 + run.counter.ended.moves + worker + 1
    return attrs.evolve(run.config, termination=limits, seed=seed, workers=1, client=None)


def share_of(limits: TerminationConfig, count: int, moves: int = 0, calculations: int = 0) -> TerminationConfig:
    """One of `count` equal shares of what is left after some moves and calculations."""

    def share(limit: int | None, used: int) -> int | None:
        return None if limit is None else -(-max(limit - used, 0) // count)

    return attrs.evolve(
        limits,
        move_count_limit=share(limits.move_count_limit, moves),
        score_calculation_count_limit=share(limits.score_calculation_count_limit, calculations),
    )


def each_limit(
    limits: TerminationConfig | None, change: Callable[[TerminationConfig], TerminationConfig]
) -> TerminationConfig | None:
    """A copy of a termination, with `change` applied to it and to each termination nested in it."""
    if limits is None:
        return None
    nested = [each_limit(each, change) or each for each in limits.termination_config_list or ()]
    return change(attrs.evolve(limits, termination_config_list=nested or None))


def has_count(*limits: TerminationConfig | None) -> bool:
    """Whether any of them counts moves, calculations or steps. The result must then not depend on timing."""
    return any(
        count is not None
        for x in filter(None, limits)
        for count in (
            x.move_count_limit,
            x.score_calculation_count_limit,
            x.step_count_limit,
            x.unimproved_step_count_limit,
        )
    ) or any(has_count(*x.termination_config_list or ()) for x in filter(None, limits))
