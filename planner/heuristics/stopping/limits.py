"""Lays out the terminations that apply to a phase as the clauses that its kernel checks.

The clauses are in disjunctive normal form: a phase ends once all the limits of any one clause have been reached.
"""

import itertools
import math
from collections.abc import Iterator
from typing import TypeAlias

import attrs

from planner.compiler.core.weights import Scale
from planner.compiler.runtime.director import Director
from planner.errors import ConfigError
from planner.heuristics.stopping import clocks
from planner.heuristics.stopping.termination import TerminationCompositionStyle, TerminationConfig, seconds_in
from planner.kernels import layout, progress
from planner.kernels.layout import INT_LIMIT
from planner.kernels.native import as_word
from planner.kernels.progress import LimitRow
from planner.model.scores import Score, hard_level_count

# Beside a count limit, this share of a time limit does not count toward the time gradient. So the count sets the
# gradient unless time is really short, and a generous time limit leaves the result reproducible.
_CLOCK_HANDICAP = 0.1
_BY_STEP = (progress.STEPS, progress.UNIMPROVED_STEPS)


@attrs.frozen(eq=False)
class Limit:
    """One limit, as it goes into a `LimitRow`. `kind` is one of the constants in `kernels/progress.py`."""

    kind: int
    base: int = 0
    amount: int = 0
    clock: clocks.Clock | None = None
    target: tuple[int, ...] = ()

    @property
    def is_steady(self) -> bool:
        """Whether it is a plain time or count, which runs out whatever the search finds."""
        counts = progress.MOVES, progress.CALCULATIONS, progress.STEPS
        return self.kind in counts or isinstance(self.clock, clocks.Spent)


Clauses: TypeAlias = list[tuple[Limit, ...]]


@attrs.frozen
class Spending:
    """What has been used up when a phase starts."""

    now: float
    since: float  # When the time limit started to run.
    moves: int = 0
    calculations: int = 0


def clauses_of(
    config: TerminationConfig | None, spent: Spending, scale: Scale, kinds: tuple[int, ...] | None = None
) -> Clauses:
    """The clauses of a termination. With `kinds`, only time limits and limits of those kinds can be reached."""
    if config is None:
        return []
    own = [
        x if kinds is None or x.kind in kinds or isinstance(x.clock, clocks.Spent) else _never()
        for x in _limits(config, spent, scale)
    ]
    nested = (clauses_of(each, spent, scale, kinds) for each in config.termination_config_list or ())
    parts: list[Clauses] = [[(limit,)] for limit in own]
    parts += filter(None, nested)
    if config.termination_composition_style is TerminationCompositionStyle.AND and parts:
        return [tuple(itertools.chain(*combination)) for combination in itertools.product(*parts)]
    return [clause for part in parts for clause in part]


def _never() -> Limit:
    return Limit(progress.CLOCK, clock=clocks.Never())


def _limits(config: TerminationConfig, spent: Spending, scale: Scale) -> Iterator[Limit]:
    if config.spent_limit is not None:
        yield Limit(progress.CLOCK, clock=clocks.Spent(spent.now, spent.since + seconds_in(config.spent_limit)))
    if config.unimproved_spent_limit is not None:
        given = config.unimproved_score_difference_threshold
        threshold = None if given is None else _levels(given, "unimproved_score_difference_threshold", scale)
        yield Limit(progress.CLOCK, clock=clocks.Unimproved(seconds_in(config.unimproved_spent_limit), threshold))
    if (returns := config.diminished_returns) is not None:
        yield Limit(
            progress.CLOCK,
            clock=clocks.Diminishing(seconds_in(returns.sliding_window), returns.minimum_improvement_ratio),
        )
    for kind, used, count in (
        (progress.MOVES, spent.moves, config.move_count_limit),
        (progress.CALCULATIONS, spent.calculations, config.score_calculation_count_limit),
        (progress.STEPS, 0, config.step_count_limit),
        (progress.UNIMPROVED_STEPS, 0, config.unimproved_step_count_limit),
    ):
        if count is not None:
            yield Limit(kind, amount=max(0, min(count - used, INT_LIMIT)))
    if config.best_score_limit is not None:
        yield Limit(progress.BEST_SCORE, target=_levels(config.best_score_limit, "best_score_limit", scale))
    if config.best_score_feasible:
        hard = hard_level_count(scale.zero)
        if not hard:
            raise ConfigError(
                f"best_score_feasible needs a hard level, and {type(scale.zero).__name__} has none. "
                "Use best_score_limit."
            )
        yield Limit(progress.BEST_SCORE, target=(0,) * hard + (-INT_LIMIT,) * (len(scale.zero.levels) - hard))


def _levels(score: Score | str, setting: str, scale: Scale) -> tuple[int, ...]:
    """A score setting as kernel words, rounded up. In its text, `*` stands for the lowest possible level."""
    parsed = scale.parse(score.replace("*", f"-{INT_LIMIT}") if isinstance(score, str) else score, setting)
    return tuple(max(-INT_LIMIT, min(math.ceil(level), INT_LIMIT + 1)) for level in scale.exact(parsed))


class Limits:
    """The clauses of the running phase, in the arena."""

    def __init__(self, director: Director, clauses: Clauses) -> None:
        self.director, arena = director, director.arena
        self._addresses: list[tuple[Limit, int]] = []
        start = arena.store(director.words_at(layout.BEST))
        first = arena.allocate(LimitRow.SIZE * (sum(map(len, clauses)) + 1))
        for clause in clauses:
            for limit in clause:
                address = first + LimitRow.SIZE * len(self._addresses)
                base, amount = (arena.store(limit.target), start) if limit.target else (limit.base, limit.amount)
                LimitRow.write(
                    arena, address, type=limit.kind, base=base, amount=amount, ends_clause=limit is clause[-1]
                )
                self._addresses.append((limit, address))
        limits = [limit for limit, _ in self._addresses]
        self._is_counted = any(limit.kind not in (progress.CLOCK, progress.BEST_SCORE) for limit in limits)
        by_move = [
            limit.amount if limit.kind == progress.MOVES else 0
            for limit in limits
            if limit.kind in (progress.MOVES, progress.CALCULATIONS)
        ]
        arena[layout.LIMITS], arena[layout.CHECK_FROM] = first, min(by_move, default=INT_LIMIT)
        if any(limit.kind in (*_BY_STEP, progress.BEST_SCORE) for limit in limits):
            arena[layout.CHECK_FROM] = 0

    def read_clocks(self, now: float) -> None:
        """Writes into the arena whether each time limit has been reached, and its part of the time gradient."""
        arena, best = self.director.arena, tuple(self.director.words_at(layout.BEST))
        for limit, address in self._addresses:
            if limit.clock is not None:
                passed = min(limit.clock.read(now, best), 1.0)
                steering = max(0.0, passed - _CLOCK_HANDICAP) / (1 - _CLOCK_HANDICAP) if self._is_counted else passed
                LimitRow.write(arena, address, base=passed >= 1, amount=as_word(steering))

    def have_ended(self, clauses: Clauses) -> bool:
        """Whether one of these clauses has been reached. Step limits do not count, as they start anew in each phase."""
        reached = {
            x for x, at in self._addresses if x.kind not in _BY_STEP and progress.is_reached(self.director.arena, at)
        }
        return any(reached.issuperset(clause) for clause in clauses)
