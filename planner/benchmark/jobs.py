"""Does one run, in whichever process it is given to, and turns its failure into a result."""

import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeGuard

import attrs

from planner.benchmark.results import RunKey, RunResult
from planner.model.annotations import PlanningScore, is_solution_class
from planner.model.hints import marked_members
from planner.model.scores import Score
from planner.solver.configuration import SolverConfig
from planner.solver.session.events import BestSolutionChangedEvent
from planner.solver.solver import SolverFactory
from planner.solver.tools.profiling import profile

_RESOLUTION = 1.01  # Of best scores within 1% of each other in time, the last is kept. An hour leaves about a thousand.


@attrs.frozen
class Job:
    key: RunKey
    config: SolverConfig[Any]
    source: object  # A problem, or a function that loads it.
    profile_seconds: float  # 0 for no profile.

    def load(self) -> object:
        return self.source() if is_loader(self.source) else self.source

    def stages(self, load: Callable[[], object]) -> Iterator[RunResult]:
        """The result as soon as it is solved, and then again with its profile."""
        result = RunResult(**self.key._asdict())
        try:
            solution, result = self._solve(load(), result)
        except Exception as error:
            yield with_error(result, error)
            return
        yield result
        if self.profile_seconds:
            try:
                measured = profile(solution, self.config, seconds=self.profile_seconds, seed=self.key.seed)
            except Exception as error:
                yield with_error(result, error)
            else:
                yield attrs.evolve(result, profile=measured)

    def _solve(self, problem: object, result: RunResult) -> tuple[object, RunResult]:
        solver = SolverFactory.create(attrs.evolve(self.config, random_seed=self.key.seed)).build_solver()
        solver.add_event_listener(history := History())
        solution = solver.solve(problem)
        if solver.is_terminate_early():  # The solver has taken a Ctrl-C, and a run that is cut short would mislead.
            raise KeyboardInterrupt
        score, statistics = _score_of(solution), solver.statistics
        ending = [] if statistics.unassigned_count else [(statistics.solve_seconds, score)]
        return solution, attrs.evolve(
            result, score=score, statistics=statistics, best_scores=(*history.points, *ending)
        )


class History:
    """Listens to a solver, and keeps its best scores."""

    def __init__(self) -> None:
        self.points: list[tuple[float, Score]] = []
        self._open_until = 0.0

    def __call__(self, event: BestSolutionChangedEvent[Any]) -> None:
        if not event.is_new_best_solution_initialized:
            return
        seconds = event.time_spent.total_seconds()
        if seconds < self._open_until:
            self.points.pop()
        else:
            self._open_until = seconds * _RESOLUTION
        self.points.append((seconds, event.new_best_score))


def is_problem(source: object) -> bool:
    return is_solution_class(type(source))


def is_loader(source: object) -> TypeGuard[Callable[[], object]]:
    return callable(source) and not is_problem(source)


def with_error(result: RunResult, error: BaseException) -> RunResult:
    summary = f"{type(error).__name__}: {error}".removesuffix(": ")
    return attrs.evolve(result, error=summary, traceback="".join(traceback.format_exception(error)))


def _score_of(solution: object) -> Score:
    member = next(member for member in marked_members(type(solution)) if member.marker(PlanningScore))
    score: Score = member.read(solution)
    return score
