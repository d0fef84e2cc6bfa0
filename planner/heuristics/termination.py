"""When to stop."""

import math
from datetime import timedelta

import attrs

from planner.compiler.weights import Scale
from planner.heuristics.settings import amount, instance_of, optional_count
from planner.kernels.layout import INT_LIMIT
from planner.model.scores import Score, hard_level_count


@attrs.frozen(kw_only=True)
class Duration:
    """A length of time: the sum of its parts."""

    milliseconds: float = attrs.field(default=0, validator=amount)
    seconds: float = attrs.field(default=0, validator=amount)
    minutes: float = attrs.field(default=0, validator=amount)
    hours: float = attrs.field(default=0, validator=amount)
    days: float = attrs.field(default=0, validator=amount)

    def to_milliseconds(self) -> int:
        return int(1000 * (self.seconds + 60 * (self.minutes + 60 * (self.hours + 24 * self.days))) + self.milliseconds)

    def to_seconds(self) -> int:
        return self.to_milliseconds() // 1000

    def to_minutes(self) -> int:
        return self.to_seconds() // 60

    def to_hours(self) -> int:
        return self.to_minutes() // 60

    def to_days(self) -> int:
        return self.to_hours() // 24


@attrs.define(kw_only=True)
class TerminationConfig:
    """The limits of a solve or of one phase. The first one to be reached ends it.

    On a solver, the step limit applies to each local search, and only time cuts a construction short.
    """

    spent_limit: Duration | timedelta | None = attrs.field(
        default=None, validator=instance_of(Duration, timedelta, optional=True)
    )
    move_count_limit: int | None = attrs.field(default=None, validator=optional_count)
    step_count_limit: int | None = attrs.field(default=None, validator=optional_count)
    best_score_limit: Score | str | None = attrs.field(default=None, validator=instance_of(Score, str, optional=True))
    best_score_feasible: bool | None = attrs.field(default=None, validator=instance_of(bool, optional=True))


def seconds_of(termination: TerminationConfig) -> float:
    limit = termination.spent_limit
    if limit is None:
        return float("inf")
    return limit.total_seconds() if isinstance(limit, timedelta) else limit.to_milliseconds() / 1000


def targets_of(termination: TerminationConfig, scale: Scale) -> list[tuple[int, ...]]:
    """The best scores at which to stop."""
    targets = []
    if termination.best_score_limit is not None:
        targets.append(
            tuple(map(math.ceil, scale.exact(scale.parse(termination.best_score_limit, "best_score_limit"))))
        )
    if termination.best_score_feasible:
        hard = hard_level_count(scale.zero)
        targets.append((0,) * hard + (-INT_LIMIT,) * (len(scale.zero.levels) - hard))
    return [tuple(max(-INT_LIMIT, min(level, INT_LIMIT + 1)) for level in target) for target in targets]
