"""Everything but the problem and the phases that it takes to start a run, here or on a worker."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from planner.compiler.core.demotions import Demotions
from planner.errors import ConfigError
from planner.heuristics.engine.assertions import EnvironmentMode
from planner.heuristics.stopping.termination import TerminationConfig
from planner.streams.provider import Scoring


@attrs.frozen(kw_only=True)
class RunConfig:
    scoring: Scoring
    entity_classes: Sequence[type] = ()
    termination: TerminationConfig | None = None
    seed: int = 0
    mode: EnvironmentMode = EnvironmentMode.NO_ASSERT
    distance: Callable[[Any, Any], float] | None = None  # The user's nearby distance meter.
    trend: str | None = None  # The initializing score trend, such as "only_down/any".
    strict: bool = False
    jit: bool = True
    workers: int | None = None  # None if the user has not said.
    client: Any = None  # A Dask client.
    demotions: Demotions = attrs.Factory(dict)  # What an earlier run of this solve has found must run in Python.

    def falling_levels(self, levels: int) -> list[bool] | None:
        """For each level, whether the user's trend says that it can only fall as more is assigned."""
        if self.trend is None:
            return None
        trend = [part == "only_down" for part in self.trend.lower().split("/")]
        if len(trend) not in (1, levels):
            raise ConfigError(
                f"The initializing score trend {self.trend!r} has {len(trend)} levels, and the score has {levels}."
            )
        return trend * (levels // len(trend))
