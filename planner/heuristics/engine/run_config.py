"""Everything but the problem and the phases that it takes to start a run, here or on a worker."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.runtime.director import Director
from planner.errors import ConfigError
from planner.heuristics.engine.assertions import Assertions, EnvironmentMode
from planner.heuristics.engine.run import Run
from planner.heuristics.stopping.termination import TerminationConfig
from planner.model.problem import Problem
from planner.streams.provider import Scoring, collect_rules


@attrs.frozen(kw_only=True)
class RunConfig:
    scoring: Scoring
    entity_classes: Sequence[type] = ()
    termination: TerminationConfig | None = None
    seed: int = 0
    mode: EnvironmentMode = EnvironmentMode.NO_ASSERT
    distance: Callable[[Any, Any], float] | None = None
    trend: str | None = None
    strict: bool = False
    jit: bool = True
    workers: int | None = None  # None if the user has not said.
    client: Any = None  # A Dask client.

    def start(self, problem: Problem, is_stopped: Callable[[], bool], shared_tables: SharedTables | None = None) -> Run:
        """Compiles the model."""
        rules = collect_rules(self.scoring, problem)
        director = Director(problem, rules, jit=self.jit, strict=self.strict, shared_tables=shared_tables)
        assertions = Assertions(director, self.mode)
        run = Run(director, self.termination, self.seed, is_stopped)
        run.run_config, run.distance, run.stated_trend = self, self.distance, self._falling(len(rules.zero.levels))
        run.after_phase.append(lambda: assertions.check(lambda: f"the phase {run.phase_name}"))
        return run

    def _falling(self, levels: int) -> list[bool] | None:
        if self.trend is None:
            return None
        trend = [part == "only_down" for part in self.trend.lower().split("/")]
        if len(trend) not in (1, levels):
            raise ConfigError(
                f"The initializing score trend {self.trend!r} has {len(trend)} levels, and the score has {levels}."
            )
        return trend * (levels // len(trend))
