"""Partitioned search: solves the parts of a problem as problems of their own, and puts the results together."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import attrs

from planner.compiler.core.program import Program
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.core.state import State
from planner.compiler.runtime.snapshots import Snapshot
from planner.errors import ConfigError, PlannerError
from planner.heuristics import parameters
from planner.heuristics.adaptive.phase import AdaptiveSearch
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.editor import Editor, Refusal
from planner.heuristics.parallel.budgets import config_for, each_limit, has_count, share_of
from planner.heuristics.parallel.coordinator import Coordinator, coordinating
from planner.heuristics.parallel.messages import WorkerSetup
from planner.heuristics.parallel.pools import usable_cores
from planner.heuristics.parallel.routes import RoutePartitioner
from planner.heuristics.phases.construction import Construction
from planner.heuristics.stopping.termination import TerminationConfig, seconds_in
from planner.heuristics.validators import must_be
from planner.kernels import layout, progress
from planner.kernels.arena import Arena
from planner.model.blame import explain_failure
from planner.model.cloning import changeable_objects, clone_with_map
from planner.model.objects import ATOMS, describe
from planner.model.problem import Problem
from planner.model.ranges import ValueRange
from planner.model.schema import Role, Variable

_MERGING_SHARE = 0.05  # Merging for the listeners takes at most about this share of the coordinator's time.


def _as_tuple(phases: Iterable[Phase]) -> tuple[Phase, ...]:
    return tuple(phases)


@attrs.frozen
class PartitionedSearch(Phase):
    """Solves the parts of a problem at the same time, and merges the results.

    The partitioner gets a copy of the best solution, and returns smaller solutions that share no entity. Each part goes
    through `phases`, and the limits of this phase apply to them all. The merged solution is kept if it has more
    assigned than the best one, or as much and no worse a score.
    """

    partitioner: Callable[[Any], Iterable[Any]] | RoutePartitioner = attrs.field(
        validator=must_be("a function or a RoutePartitioner", lambda x: callable(x) or isinstance(x, RoutePartitioner))
    )
    phases: tuple[Phase, ...] = attrs.field(
        default=(Construction(sample_above=parameters.MOST_CONSTRUCTION_MOVES), AdaptiveSearch()),
        kw_only=True,
        converter=_as_tuple,
        validator=must_be(
            "phases other than a PartitionedSearch",
            lambda x: all(isinstance(y, Phase) and not isinstance(y, PartitionedSearch) for y in x),
        ),
    )

    def _prepare(self, run: Run) -> Callable[[], None]:
        editor, workers = Editor(run.space), run.config.workers or usable_cores()
        if isinstance(self.partitioner, RoutePartitioner):
            self.partitioner._prepare(run)

        def run_phase() -> None:
            run.budget.begin_supervising(self.termination, (progress.BEST_SCORE,) if run.is_initialized else ())
            parts = self._split(run)
            if not parts:
                return
            setups = [self._setup(run, part, n, len(parts)) for n, part in enumerate(parts)]
            merger = _Merger(run, editor, parts)
            shared_tables = [SharedTables(run.director.shared_tables.warned) for _ in parts]
            with coordinating(run, setups, shared_tables) as coordinator:
                if coordinator is None:
                    return
                while coordinator.goes_on():
                    for worker in coordinator.waiting[: workers - len(coordinator.busy)]:
                        coordinator.send(worker)
                    if not has_count(run.budget.termination, self.termination):
                        merger.publish(coordinator)
            merger.finish(coordinator)
            run.budget.has_ended = False  # The parts cannot tell the solver's limits from those of this phase.

        return run_phase

    def _split(self, run: Run) -> list["_Part"]:
        with run.director.objects.exported() as problem:
            solution, copies = clone_with_map(problem.solution)
        if isinstance(self.partitioner, RoutePartitioner):
            given = self.partitioner._split(run, solution, lambda value: copies.get(id(value), value))
        else:
            try:
                given = list(self.partitioner(solution))
            except PlannerError:
                raise
            except Exception as error:
                raise ConfigError(explain_failure("The partitioner", error)) from error
            if not given or not all(isinstance(part, type(solution)) for part in given):
                raise ConfigError(f"The partitioner must return one or more instances of {type(solution).__name__}.")
        with run.director.kernels.compiling():
            whole = _Whole(problem, copies)
            return [_Part(part, whole, run.config.entity_classes) for part in given]

    def _setup(self, run: Run, part: "_Part", number: int, count: int) -> WorkerSetup:
        """The setup of one part's worker, with its share of the solver's limits and of this phase's.

        Score limits are dropped, because they are about the whole problem. The phase's time limit is shifted, because
        the worker's clock runs from the start of the solve.
        """

        def for_part(limits: TerminationConfig) -> TerminationConfig:
            return attrs.evolve(limits, best_score_limit=None)

        def of_phase(limits: TerminationConfig) -> TerminationConfig:
            own = limits.spent_limit
            end = None if own is None else timedelta(seconds=run.phase_started + seconds_in(own))
            return attrs.evolve(for_part(share_of(limits, count)), spent_limit=end)

        run_config = config_for(run, number, count)
        both = [x for x in (each_limit(run_config.termination, for_part), each_limit(self.termination, of_phase)) if x]
        limits = TerminationConfig(termination_config_list=both)
        return WorkerSetup(
            part.problem.solution, attrs.evolve(run_config, termination=limits), self.phases, is_part=True
        )


class _Whole:
    """Maps the objects of the parts back to the solver's own: by identity, by planning id, or else by equality."""

    def __init__(self, problem: Problem, copies: dict[int, Any]) -> None:
        values = [x for ranges in problem.ranges.values() for each in dict.fromkeys(ranges) for x in each.values]
        self._own = {id(copies.get(id(value), value)): value for value in (*problem.objects, *values)}
        self._copies = ValueRange(copies.get(id(value), value) for value in self._own.values())
        self.claimed: set[tuple[Variable, int]] = set()
        self.variables = {(variable.owner, variable.name): variable for variable in problem.ranges}

    def find(self, value: Any) -> Any:
        if type(value) in ATOMS:
            return value
        if (found := self._copies.match(value)) is None:
            raise ConfigError(
                f"A part holds {describe(value)}, which is not in the problem. Put the solution's own objects into "
                "the parts, or copies that have the same PlanningId."
            )
        return self._own[id(found)]


class _Part:
    """One part as a problem of its own. It claims its entities, so that no other part can have them too."""

    def __init__(self, solution: Any, whole: _Whole, entity_classes: Sequence[type]) -> None:
        copy, copies = clone_with_map(solution)
        self.problem, self._whole = Problem(copy, entity_classes, in_place=True, is_part=True), whole
        self._originals = {id(copies.get(id(x), x)): x for x in changeable_objects(solution)}
        program = Program()
        self._state = State(self.problem, program)
        self._state.install(arena := Arena(program.end, jit=False))
        self._start = arena[layout.GENUINE_START]
        for variable in self.problem.ranges:
            placed = self.problem.elements(variable) if variable.role is Role.LIST else []
            for entity in map(self._in_whole, (*self.problem.instances(variable.owner), *placed)):
                if (claim := (whole.variables[variable.owner, variable.name], id(entity))) in whole.claimed:
                    raise ConfigError(f"The partitioner put {describe(entity)} into two parts. Leave it out of one.")
                whole.claimed.add(claim)

    def assignment(self, snapshot: Snapshot) -> Iterator[tuple[Any, Variable, Any]]:
        """What a worker has found for this part, in the objects of the whole."""
        for entity, variable, value in self._state.assignment(
            attrs.evolve(snapshot, start=self._start), listened=False
        ):
            own = list(map(self._in_whole, value)) if variable.role is Role.LIST else self._in_whole(value)
            yield self._in_whole(entity), self._whole.variables[variable.owner, variable.name], own

    def _in_whole(self, value: Any) -> Any:
        return self._whole.find(self._originals.get(id(value), value))


class _Merger:
    """Puts the parts' best solutions together in the solver's own arena."""

    def __init__(self, run: Run, editor: Editor, parts: list[_Part]) -> None:
        self._run, self._editor, self._parts = run, editor, parts
        self._start_rank = self._rank()
        self._merged: object = None
        self._quiet_until = 0.0

    def publish(self, coordinator: Coordinator) -> None:
        """Merges while the parts are still running, so that listeners see progress. It keeps only a new best."""
        started = time.perf_counter()
        scores = [report.best.score for report in coordinator.reports.values()]
        if started >= self._quiet_until and scores != self._merged:
            self._merged, director = scores, self._run.director
            unassigned, score = self._merge(coordinator)
            if not unassigned and (not self._run.is_initialized or score > director.words_at(layout.BEST)):
                self._keep()
            self._quiet_until = started + (time.perf_counter() - started) / _MERGING_SHARE

    def finish(self, coordinator: Coordinator) -> None:
        director = self._run.director
        published = 0 if self._run.is_initialized else self._start_rank[0], director.words_at(layout.BEST)
        # Constraints across the parts can make an earlier merge the better one.
        if self._merge(coordinator) >= published:
            self._keep()

    def _merge(self, coordinator: Coordinator) -> tuple[int, list[int]]:
        found = zip(self._parts, coordinator.reports.values(), strict=True)
        try:
            self._editor.adopt(each for part, report in found for each in part.assignment(report.best))
        except Refusal as refusal:
            raise ConfigError(f"The solved parts do not fit the problem: {refusal}") from refusal
        return self._rank()

    def _rank(self) -> tuple[int, list[int]]:
        """Orders merged solutions: by how much is assigned, then by score. One with a cycle of shadows comes last."""
        director = self._run.director
        missing = director.state.count_unassigned(director.arena)
        return -missing - layout.INT_LIMIT * bool(director.arena[layout.CYCLIC]), director.words_at(layout.SCORE)

    def _keep(self) -> None:
        director = self._run.director
        director.solutions.keep_as_best()
        self._run.is_initialized = director.state.is_initialized(director.arena)
