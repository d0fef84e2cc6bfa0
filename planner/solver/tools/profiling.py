"""Times the constraints of a model, by running the same moves with one of them switched on at a time."""

import os
import time
from collections.abc import Collection
from typing import Any

from planner.analysis.profiles import ConstraintProfile, Profile
from planner.analysis.tallies import tally
from planner.compiler.core.demotions import Demotions, Divergence
from planner.compiler.runtime.director import Director
from planner.compiler.runtime.slow_paths import SlowPaths
from planner.compiler.runtime.tiers import function_tiers
from planner.errors import ConfigError
from planner.heuristics import Acceptor, LocalSearch, Search
from planner.heuristics.adaptive.phase import DEFAULT_PHASES, describe_routes, enlisted_moves
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.schedules.precedence import describe_schedules
from planner.heuristics.stopping.termination import TerminationConfig
from planner.heuristics.validators import is_amount, is_int
from planner.kernels import layout
from planner.kernels.scoring import NO_LEVEL, WeightDescriptor
from planner.model.problem import Problem
from planner.model.scores import Score
from planner.solver.configuration import SolverConfig, scoring_of
from planner.solver.solver import Solver
from planner.solver.xml import with_xml_applied
from planner.streams.interpreter import score_of
from planner.streams.provider import ConstraintProvider, collect_rules

DEFAULT_SECONDS = 3
CALCULATOR = "Score calculator"  # The name of the one row for a model that has no constraint streams.
_ROUNDS = 7  # A disturbance only ever adds time, so the fastest round counts.
_MOST_MOVES = 1 << 24

# Other processes cannot disturb a thread's own clock, but on Windows it ticks too seldom.
_clock = time.perf_counter if os.name == "nt" else time.thread_time


def profile(
    problem: object,
    constraints: ConstraintProvider | SolverConfig[Any],
    *,
    seconds: float | None = None,
    moves: int | None = None,
    seed: int = 0,
) -> Profile:
    """Measures what each constraint costs, and tells how each function runs. The problem is left as it was.

    An unsolved problem is constructed first. The timing then takes at most about `seconds`, three by default, or
    else runs `moves` moves for each constraint. Of a `SolverConfig`, only the model and its score count.
    """
    _check(seconds, moves, seed)
    config = with_xml_applied(constraints) if isinstance(constraints, SolverConfig) else SolverConfig()
    loaded = Problem(problem, config.entity_class_list or ())
    scoring = scoring_of(config) if isinstance(constraints, SolverConfig) else constraints
    rules = collect_rules(scoring, loaded)
    is_unsolved = _is_unsolved(loaded)
    demotions: Demotions = {}
    while True:
        try:
            # The profile lists what runs in Python, so it needs no warnings.
            quiet = SlowPaths(is_quiet=True)
            director = Director(loaded, rules, jit=Solver._jit, slow_paths=quiet, demotions=demotions)
            run = Run(director, RunConfig(scoring=scoring, seed=seed), lambda: False)
            return _measure(run, is_unsolved, seconds, moves)
        except Divergence as divergence:
            loaded, demotions = Problem(problem, config.entity_class_list or ()), divergence.added_to(demotions)


def _measure(run: Run, is_unsolved: bool, seconds: float | None, moves: int | None) -> Profile:
    director, rules = run.director, run.director.rules
    if is_unsolved:
        run.prepare(DEFAULT_PHASES[:1])
        run.solve()

    # This comes first, because the timer switches constraints off.
    functions, enlisted = function_tiers(director.compiled), tuple(enlisted_moves(run))
    found = run.space.structures
    structure = tuple(f"{variable}: {x}" for variable, facts in found.items() for x in facts.describe(list(found)))
    structure += (*describe_schedules(run.space), *describe_routes(run))

    names = [CALCULATOR] if rules.calculator else [constraint.name for constraint in rules.constraints]
    trials = [names, [], *([name] for name in names)]
    timer = _MoveTimer(run)
    if moves is None:
        moves = timer.moves_within((seconds or DEFAULT_SECONDS) / (_ROUNDS * len(trials)), names)
    timer.prepare(moves)
    rounds = [[timer.seconds_per_move(trial) for trial in trials] for _ in range(_ROUNDS)]
    together, base, *alone = map(min, zip(*rounds, strict=True))
    costs = [max(0.0, each - base) for each in alone]
    total = base + sum(costs) or 1.0

    director.objects.finish()
    parts = _matches_and_scores(director)
    return Profile(
        score=sum((score for _, score in parts), rules.zero),
        move_count=timer.move_count,
        seconds_per_move=together,
        base_seconds_per_move=base,
        base_share=base / total,
        constraints=tuple(
            ConstraintProfile(name=name, seconds_per_move=cost, share=cost / total, match_count=count, score=score)
            for name, cost, (count, score) in zip(names, costs, parts, strict=True)
        ),
        functions=functions,
        structure=structure,
        move_types=enlisted,
    )


def _check(seconds: float | None, moves: int | None, seed: int) -> None:
    if seconds is not None and moves is not None:
        raise ConfigError(f"A profile takes seconds or moves, not both seconds={seconds!r} and moves={moves!r}.")
    if seconds is not None and not (is_amount(seconds) and seconds > 0):
        raise ConfigError(f"seconds must be a number above 0, not {seconds!r}.")
    if moves is not None and not (is_int(moves) and moves > 0):
        raise ConfigError(f"moves must be an int, 1 or more, not {moves!r}.")
    if not is_int(seed):
        raise ConfigError(f"seed must be an int, not {seed!r}.")


def _is_unsolved(problem: Problem) -> bool:
    """Whether a construction has to come first. In a problem with a score, optional variables may stay unassigned."""
    has_score = problem.schema.score_member.read(problem.solution) is not None
    return bool(problem.unassigned() or (not has_score and problem.unassigned(optional=True)))


def _matches_and_scores(director: Director) -> list[tuple[int | None, Score]]:
    problem, rules = director.problem, director.rules
    if rules.calculator:
        return [(None, score_of(problem, rules))]
    tallies = (tally(problem, constraint, with_matches=False) for constraint in rules.constraints)
    return [(each.count, each.score) for each in tallies]


class _RejectAll(Acceptor):
    """Rejects every move, so that the sequence of moves does not depend on which constraints are on."""

    def accepts(self, search: Search) -> bool:
        return False


class _MoveTimer:
    """Runs the same moves again and again from one solution."""

    def __init__(self, run: Run) -> None:
        self.run, self.director, self.arena = run, run.director, run.arena
        self.move_count = 0
        self._random, self._first_kernel = self.arena[layout.RANDOM], self.arena[layout.LEVEL_KERNEL]

    def prepare(self, moves: int) -> None:
        search = LocalSearch(acceptor=_RejectAll(), termination=TerminationConfig(move_count_limit=moves))
        self._search = search._prepare(self.run)

    def moves_within(self, seconds: float, names: Collection[str]) -> int:
        """About how many moves take `seconds`, with the named constraints on."""
        moves = 8
        while True:
            self.prepare(moves)
            # The first run may fill tables and caches.
            per_move = min(self.seconds_per_move(names) for _ in range(2))
            if self.move_count < moves or moves >= _MOST_MOVES:
                return moves
            if per_move * moves > seconds / 8:
                return max(8, int(float(f"{seconds / per_move:.1g}")))
            moves *= 4

    def seconds_per_move(self, names: Collection[str]) -> float:
        """Times the prepared moves with only the named constraints on."""
        self._switch_on(names)
        self.arena[layout.RANDOM] = self._random
        moves, started = self.run.counter.ended.moves, None

        def start_clock() -> bool:
            nonlocal started
            started = _clock() if started is None else started
            return False

        # A run asks whether to stop before each batch of moves, so the time of setting up the phase is left out.
        self.run.budget.is_stopped = start_clock
        self._search()
        self.move_count = self.run.counter.ended.moves - moves
        return (_clock() - started) / self.move_count if self.move_count and started is not None else 0.0

    def _switch_on(self, names: Collection[str]) -> None:
        for weight in self.director.compiled.weights:
            self.arena[weight.address + WeightDescriptor.level] = (
                weight.level if weight.constraint.name in names else NO_LEVEL
            )
        if self.director.rules.calculator:  # A calculator is called as the first level's kernel.
            self.arena[layout.LEVEL_KERNEL] = self._first_kernel if names else 0
        # The indexes of a constraint that was off are empty.
        self.director.memory.rebuild()
        self.director.solutions.keep_as_best()
