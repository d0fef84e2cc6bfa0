"""When to stop."""

import enum
from collections.abc import Sequence
from datetime import timedelta

import attrs

from planner.errors import ConfigError
from planner.heuristics.validators import amount, instance_of, must_be, optional_count
from planner.model.scores import Score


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


_IS_DURATION = instance_of(Duration, timedelta, optional=True)
_IS_SCORE = instance_of(Score, str, optional=True)


class TerminationCompositionStyle(enum.Enum):
    OR = "OR"
    AND = "AND"


@attrs.frozen(kw_only=True)
class DiminishedReturns:
    """Stops once the gain over a sliding window is below a share of the gain over the first such window.

    A gain at a harder level than the softest starts it afresh.
    """

    sliding_window: Duration | timedelta = attrs.field(default=Duration(seconds=30), validator=_IS_DURATION)
    minimum_improvement_ratio: float = attrs.field(default=0.0001, validator=amount)


@attrs.define(kw_only=True)
class TerminationConfig:
    """The limits of a solve or of one phase. By default, the first one to be reached ends it.

    On a solver, step limits apply to each search on its own, and only `spent_limit` cuts a construction short. In
    the threshold, `*` stands for a level that may get worse, as in "1hard/*soft".
    """

    spent_limit: Duration | timedelta | None = attrs.field(default=None, validator=_IS_DURATION)
    unimproved_spent_limit: Duration | timedelta | None = attrs.field(default=None, validator=_IS_DURATION)
    unimproved_score_difference_threshold: Score | str | None = attrs.field(default=None, validator=_IS_SCORE)
    diminished_returns: DiminishedReturns | None = attrs.field(
        default=None, validator=instance_of(DiminishedReturns, optional=True)
    )
    move_count_limit: int | None = attrs.field(default=None, validator=optional_count)
    score_calculation_count_limit: int | None = attrs.field(default=None, validator=optional_count)
    step_count_limit: int | None = attrs.field(default=None, validator=optional_count)
    unimproved_step_count_limit: int | None = attrs.field(default=None, validator=optional_count)
    best_score_limit: Score | str | None = attrs.field(default=None, validator=_IS_SCORE)
    best_score_feasible: bool | None = attrs.field(default=None, validator=instance_of(bool, optional=True))
    termination_config_list: Sequence["TerminationConfig"] | None = attrs.field(
        default=None,
        validator=must_be(
            "a list of TerminationConfig",
            lambda x: isinstance(x, list | tuple) and all(isinstance(y, TerminationConfig) for y in x),
            optional=True,
        ),
    )
    termination_composition_style: TerminationCompositionStyle | None = attrs.field(
        default=None, validator=instance_of(TerminationCompositionStyle, optional=True)
    )

    def __attrs_post_init__(self) -> None:
        if self.unimproved_score_difference_threshold is not None and self.unimproved_spent_limit is None:
            raise ConfigError("An unimproved_score_difference_threshold needs an unimproved_spent_limit to go with it.")


def seconds_in(duration: Duration | timedelta) -> float:
    return duration.total_seconds() if isinstance(duration, timedelta) else duration.to_milliseconds() / 1000
