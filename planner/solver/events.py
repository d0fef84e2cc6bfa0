"""Tells listeners of new best solutions, without holding up the search."""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import cached_property
from typing import Any, Generic

from planner.heuristics.run import Run
from planner.kernels import layout
from planner.model.cloning import clone_with_map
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


Listener = Callable[[BestSolutionChangedEvent[Any]], object]


class _Snapshot:
    """The best solution's words, at the addresses of the current one's."""

    def __init__(self, run: Run) -> None:
        arena = run.arena
        self._start, shift = arena[layout.GENUINE_START], arena[layout.BEST_SHIFT]
        self._words = arena.array[self._start + shift : arena[layout.GENUINE_END] + shift].copy().data

    def __getitem__(self, address: int) -> int:
        return self._words[address - self._start]

    def __setitem__(self, address: int, value: int) -> None:
        raise TypeError("a snapshot cannot be changed")


class Announcer:
    def __init__(self, run: Run, listeners: list[Listener]) -> None:
        self.run, self.listeners = run, listeners
        self._announced, self._quiet_until = run.arena[layout.BEST_COUNT], 0.0
        self._last: tuple[Score, bool] | None = None

    def announce(self, *, at_once: bool = False) -> None:
        run, started = self.run, time.perf_counter()
        if (
            not self.listeners
            or run.arena[layout.BEST_COUNT] == self._announced
            or not (at_once or started >= self._quiet_until)
        ):
            return
        self._announced, score, words = run.arena[layout.BEST_COUNT], run.director.score_at(layout.BEST), _Snapshot(run)
        # Within a phase, only a search finds best solutions, and those are complete.
        is_initialized = run.is_initialized or not at_once
        if (score, is_initialized) != self._last:
            self._last, template = (score, is_initialized), self._template
            event = BestSolutionChangedEvent(
                score, is_initialized, run.seconds, lambda: self._build(template, words, score)
            )
            for listener in list(self.listeners):
                listener(event)
        self._quiet_until = started + (time.perf_counter() - started) / LISTENER_SHARE

    @cached_property
    def _template(self) -> tuple[Any, dict[int, Any]]:
        """A copy of the objects that the solve does not use, from which any thread can make more."""
        views = self.run.director.views
        views.detach()
        try:
            return clone_with_map(self.run.director.problem.solution)
        finally:
            views.attach()

    def _build(self, template: tuple[Any, dict[int, Any]], words: _Snapshot, score: Score) -> Any:
        director = self.run.director
        solution, copies = clone_with_map(template[0])

        def own(value: Any) -> Any:
            if type(value) is list:
                return list(map(own, value))
            return copies[id(template[1][id(value)])] if id(value) in template[1] else value

        for entity, variable, value in director.state.assignment(words):
            set_field(own(entity), variable.name, own(value))
        facts_of(solution, director.problem.schema.entity_classes).update_shadows(listeners=False)
        set_field(solution, director.problem.schema.score_member.name, score)
        return solution
