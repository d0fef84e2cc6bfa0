"""Tells listeners of new best solutions, without holding up the search."""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, Generic, NoReturn

from planner.compiler.core.state import State
from planner.compiler.runtime import snapshots
from planner.errors import PlannerError
from planner.heuristics.engine.run import Run
from planner.kernels import layout
from planner.model.cloning import Template
from planner.model.facts import facts_of
from planner.model.objects import set_field
from planner.model.scores import Score
from planner.solver.configuration import Solution

LISTENER_SHARE = 0.02  # Listeners take at most about this share of the time. Best solutions in between are skipped.


class BestSolutionChangedEvent(Generic[Solution]):
    """The solution is only built if it is asked for, which may be later and in another thread."""

    is_every_problem_change_processed = True

    def __init__(self, score: Score, is_initialized: bool, seconds: float, build: Callable[[], Solution]) -> None:
        self.new_best_score, self.is_new_best_solution_initialized = score, is_initialized
        self.time_spent, self._build = timedelta(seconds=seconds), build

    @cached_property
    def new_best_solution(self) -> Solution:
        return self._build()

    def __getstate__(self) -> dict[str, Any]:
        """The solution is built from the identities of objects, which a pickle does not keep. So it is built first."""
        return {**vars(self), "new_best_solution": self.new_best_solution, "_build": _lost}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _build=_lost)


def _lost() -> NoReturn:
    raise PlannerError("This event was pickled by planner 0.1.0 before its solution was read, so it has only a score.")


Listener = Callable[[BestSolutionChangedEvent[Any]], object]


class EventDispatcher:
    """`earlier` is the time that was spent before the problem last changed."""

    def __init__(self, run: Run, is_heard: Callable[[], bool], tell: Listener, earlier: float) -> None:
        self._run, self._is_heard, self._tell, self._earlier = run, is_heard, tell, earlier
        self._announced, self._quiet_until = run.arena[layout.BEST_COUNT], 0.0
        self._last: tuple[Score, bytes] | None = None

    def between_batches(self) -> None:
        """Within a phase, only a search finds best solutions, and those are complete."""
        if self._has_news and time.perf_counter() >= self._quiet_until:
            self.announce(is_initialized=True)

    def after_phase(self) -> None:
        if self._has_news:
            self.announce(self._run.is_initialized)

    def announce(self, is_initialized: bool) -> None:
        run, started, score = self._run, time.perf_counter(), self._run.best_score
        self._announced = run.arena[layout.BEST_COUNT]
        best = snapshots.of_best(run.director) if self._is_heard() else None
        # An equal score is no reason to keep quiet: workers may settle on another solution than they published.
        if best is not None and (news := (score, best.words.tobytes())) != self._last:
            self._last = news
            build = partial(_build, self._template, run.director.state, best, score)
            started = time.perf_counter()
            self._tell(BestSolutionChangedEvent(score, is_initialized, self._earlier + run.budget.seconds, build))
        self._quiet_until = started + (time.perf_counter() - started) / LISTENER_SHARE

    @property
    def _has_news(self) -> bool:
        return self._run.arena[layout.BEST_COUNT] != self._announced and self._is_heard()

    @cached_property
    def _template(self) -> tuple[Template[Any], dict[int, Any]]:
        """Any thread can make more copies from this one."""
        solution, copies = self._run.director.objects.copy()
        return Template(solution), copies


def _build(template: tuple[Template[Any], dict[int, Any]], state: State, best: snapshots.Snapshot, score: Score) -> Any:
    solution, copies = template[0].clone()

    def own(value: Any) -> Any:
        if type(value) is list:
            return list(map(own, value))
        return copies[id(template[1][id(value)])] if id(value) in template[1] else value

    for entity, variable, value in state.assignment(best):
        set_field(own(entity), variable.name, own(value))
    schema = state.problem.schema
    if not all(variable.is_genuine for variable in schema.variables):
        facts_of(solution, schema.entity_classes).update_shadows(listeners=False)
    set_field(solution, schema.score_member.name, score)
    return solution
