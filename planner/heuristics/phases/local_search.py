"""Local search: tries moves, and takes the best of those that the acceptor lets through as the next step."""

from collections.abc import Callable

import attrs

from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.acceptance.acceptor_kernels import AcceptorKernels, ask, has_constant_floor, pack_acceptor
from planner.heuristics.acceptance.acceptors import (
    Acceptor,
    HillClimbing,
    LateAcceptance,
    SimulatedAnnealing,
    defines,
    parts_of,
)
from planner.heuristics.acceptance.bound_acceptor import BoundAcceptor
from planner.heuristics.acceptance.foragers import Forager, ForagerState, consider, store_forager, takes_at_once
from planner.heuristics.engine.batches import ENDED, PAUSED, STOPPED_FOR_PYTHON, SearchState
from planner.heuristics.engine.phase import Phase, SearchPhase
from planner.heuristics.engine.retry import Retry, keep_for_retry, take_retry
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.prefilter import PrefilterState, skip, wants_to_skip
from planner.heuristics.phases.default_moves import default_moves
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, EXHAUSTED, count_move, make, start_move
from planner.heuristics.selection.selectors import own_order
from planner.heuristics.validators import instance_of, must_be
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import INT_LIMIT, MOVE_COUNT, MOVE_HOOK, STATUS, STEP_STAMP, TRACE_HOOK
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.progress import must_stop
from planner.kernels.records import Record, word, words
from planner.kernels.scoring import needs_python, rescore, take_step
from planner.model.schema import Role

_MOST_SKIPPED = 256  # Moves that one call of a prefilter may skip, so that a batch stays short.
_IDLE_STEPS = 1000  # An acceptor with a memory may accept again later, so it gets this many steps without a move.
_MOST_MISSES = 200_000_000  # Draws. It bounds the wait for a doable move on huge problems.
_DEAD_END = " If it did, every place for what is left makes shadow variables depend on each other in a cycle."


class SearchLoop(Record):
    """The settings and the state of a local search."""

    root = word()  # The tree of moves.
    forager = word()  # A `ForagerState`.
    acceptor = words(AcceptorKernels.SIZE)  # Its `AcceptorKernels`.
    tried_limit = word()  # A step gives up after so many moves.
    miss_limit = word()  # Or after so many draws in a row that give no doable move.
    idle_limit = word()  # The phase gives up after so many steps in a row that run out of moves and accept none.
    retry = words(Retry.SIZE)  # The move that has to be tried again once Python has made room.
    tried = word()  # Moves in this step.
    misses = word()  # Draws in a row that gave no doable move.
    idle_steps = word()  # Steps in a row that ran out of moves and accepted none.
    prefilter = words(PrefilterState.SIZE)  # A `PrefilterState`.


def _is_acceptor(value: object) -> bool:
    return isinstance(value, Acceptor) and all(defines(part, "accepts") for part in parts_of(value))


IS_ACCEPTOR = must_be("an instance of an Acceptor that defines `accepts`", _is_acceptor)


@attrs.frozen(kw_only=True)
class LocalSearch(SearchPhase):
    """Improves a complete solution, step by step, until a limit is reached or no move is possible."""

    acceptor: Acceptor = attrs.field(factory=LateAcceptance, validator=IS_ACCEPTOR)
    moves: Moves | None = attrs.field(default=None, validator=instance_of(Moves, optional=True))
    forager: Forager | None = attrs.field(default=None, validator=instance_of(Forager, optional=True))

    def _prepare(self, run: Run) -> Callable[[], None]:
        return prepare_search(run, self, self.moves or default_moves(run), self.acceptor, self.forager)


@attrs.frozen(kw_only=True)
class VariableNeighborhoodDescent(Phase):
    """Goes through the moves in order and takes the first that improves, until none does. Put cheap types first."""

    moves: Moves | None = attrs.field(default=None, validator=instance_of(Moves, optional=True))

    def _prepare(self, run: Run) -> Callable[[], None]:
        moves = self.moves or default_moves(run, nearby=False)
        ordered = moves if own_order(moves) else attrs.evolve(moves, order="original")
        return prepare_search(run, self, ordered, HillClimbing(strict=True), None)


def require_complete(run: Run) -> None:
    if not run.is_initialized:
        raise ConfigError(
            "Local search needs a complete solution, and this one is partly unassigned. Put a Construction "
            "phase before it, and let that phase run to its end."
            + (_DEAD_END if run.space.variables(Role.DERIVED) else "")
        )


def prepare_search(
    run: Run, phase: Phase, moves: Moves, acceptor: Acceptor, forager: Forager | None
) -> Callable[[], None]:
    """Builds the moves and compiles the loop of a local search. Returns the function that runs the phase."""
    searcher, builder = Searcher(run, phase, acceptor, forager), Builder(run.space)
    root = builder.build(moves, Scope())
    prefilter, is_ordered = searcher.prefilter(builder, root), own_order(moves) in ("original", "sorted", "shuffled")

    def run_phase() -> None:
        require_complete(run)
        if root is not None:
            run.begin(phase.termination, [], is_search=True)
            searcher.run(root, prefilter, is_ordered=is_ordered)

    return run_phase


class Searcher:
    """The loop of a local search with its acceptor and its forager, ready for any moves."""

    def __init__(self, run: Run, phase: Phase, acceptor: Acceptor, forager: Forager | None) -> None:
        self._run, self._parts = run, parts_of(acceptor)
        cools = any(isinstance(part, SimulatedAnnealing) for part in self._parts)
        if cools and not run.budget.has_any_limit(phase.termination):
            raise ConfigError(
                "SimulatedAnnealing cools as a limit comes near. Set a time, move count or step count limit."
            )
        self._kernel = run.director.kernel(search)
        self._forager = forager or Forager(accepted_count_limit=min(part.accepted_count_limit for part in self._parts))

    def prefilter(self, builder: Builder, root: MoveNode | None) -> int:
        has_floor = any(defines(part, "lowest_acceptable") for part in self._parts)
        return builder.prefilter(root) if root and has_floor else 0

    def run(self, root: MoveNode, prefilter: int, *, is_ordered: bool) -> None:
        """The phase must have begun. `is_ordered` says that each step goes through the same moves."""
        run, director, arena = self._run, self._run.director, self._run.arena
        run.use_moves([root])
        is_memoryless = is_ordered and all(isinstance(part, HillClimbing) for part in self._parts)
        bound = [BoundAcceptor(part, director) for part in self._parts]
        is_watched = arena[MOVE_HOOK] or arena[TRACE_HOOK]
        settings = SearchLoop.store(
            arena,
            root=root.address,
            forager=store_forager(arena, self._forager, run.tape([root])),
            acceptor=pack_acceptor(bound, director),
            tried_limit=int(min(parameters.STEP_SWEEPS * root.sweep, INT_LIMIT)),
            miss_limit=int(min(parameters.MISS_SWEEPS * root.sweep, _MOST_MISSES)),
            idle_limit=1 if is_memoryless else _IDLE_STEPS,
            retry=Retry.pack(tape=run.tape([root])),
            prefilter=PrefilterState.pack(prefilter=prefilter if has_constant_floor(bound) and not is_watched else 0),
        )
        run.driver.drive(self._kernel, settings, director.memory.recover, _LocalSearchState(arena, settings))
        for part in bound:
            part.leave_kernels()


@attrs.frozen
class _LocalSearchState(SearchState):
    arena: Words
    phase: int

    def start_step(self) -> None:
        self.arena[self.arena[self.phase + SearchLoop.forager] + ForagerState.accepted] = 0
        self.arena[self.phase + SearchLoop.tried] = self.arena[self.phase + SearchLoop.retry + Retry.is_due] = 0


@inline
def search(arena: Words, phase: int, batch: int, _: int) -> int:
    """Each round tries one move, or redoes the step's best move once the step has seen enough."""
    acceptor, forager = phase + SearchLoop.acceptor, fixed(arena, phase + SearchLoop.forager)
    while batch > 0:
        batch -= 1
        accepted, is_last = arena[forager + ForagerState.accepted], must_stop(arena)
        if is_last and accepted == 0:
            return ENDED
        is_decided = (
            is_last
            or accepted >= fixed(arena, forager + ForagerState.accepted_limit)
            or arena[phase + SearchLoop.tried] >= fixed(arena, phase + SearchLoop.tried_limit)
        )
        retried = take_retry(arena, phase + SearchLoop.retry)
        if not (is_decided or retried) and wants_to_skip(arena, phase + SearchLoop.prefilter):
            batch -= _skip_hopeless(arena, phase)
        marked = mark(arena)
        start_move(arena, fixed(arena, forager + ForagerState.finalist_tape) if is_decided else retried)
        # A step in which nothing is accepted ends without a move, so that step limits and tabu lists move on.
        outcome = DONE if is_decided and accepted == 0 else make(arena, fixed(arena, phase + SearchLoop.root))
        if outcome != DONE and not is_decided:
            if arena[STATUS]:
                return STOPPED_FOR_PYTHON
            roll_back(arena, marked)
            if _is_out_of_moves(arena, phase, outcome):
                return ENDED
            continue
        if outcome != DONE and not arena[STATUS]:  # A replay that gives up may be half done, so the step has no move.
            roll_back(arena, marked)
        has_floor = not is_decided and arena[STATUS] == 0 and ask(arena, acceptor, AcceptorKernels.lowest_acceptable)
        is_scored = arena[STATUS] == 0 and rescore(arena, has_floor)
        if needs_python(arena):
            keep_for_retry(arena, phase + SearchLoop.retry, True)
            return STOPPED_FOR_PYTHON
        if not is_decided:
            arena[MOVE_COUNT] += 1
            arena[phase + SearchLoop.tried] += 1
            arena[phase + SearchLoop.misses] = 0
            is_accepted = is_scored and ask(arena, acceptor, AcceptorKernels.accepts)
            count_move(arena, is_accepted)
            if fixed(arena, TRACE_HOOK):
                call(fixed(arena, TRACE_HOOK), arena, int(is_scored), int(is_accepted), 0)
            if arena[STATUS]:
                return STOPPED_FOR_PYTHON
            if not (is_accepted and takes_at_once(arena, forager)):
                if is_accepted:
                    consider(arena, forager)
                roll_back(arena, marked)
                continue
        if accepted or not is_decided:
            arena[phase + SearchLoop.idle_steps] = 0
        take_step(arena)
        arena[forager + ForagerState.accepted] = arena[phase + SearchLoop.tried] = 0
        arena[STEP_STAMP] += 1
        ask(arena, acceptor, AcceptorKernels.step_ended)
        if arena[STATUS]:
            return STOPPED_FOR_PYTHON
        commit(arena)
    return PAUSED


@inline
def _skip_hopeless(arena: Words, phase: int) -> int:
    """Has the prefilter skip moves that fall below the acceptor's floor, and returns how many."""
    if not ask(arena, phase + SearchLoop.acceptor, AcceptorKernels.lowest_acceptable):
        return 0
    most = min(fixed(arena, phase + SearchLoop.tried_limit) - arena[phase + SearchLoop.tried] - 1, _MOST_SKIPPED)
    skipped = skip(arena, phase + SearchLoop.prefilter, most)
    arena[phase + SearchLoop.tried] += skipped
    arena[phase + SearchLoop.misses] = 0 if skipped else arena[phase + SearchLoop.misses]
    return skipped


@inline
def _is_out_of_moves(arena: Words, phase: int, outcome: int) -> bool:
    """After a draw that gave no move: whether the phase is over. If only the step is, it is marked as decided."""
    arena[phase + SearchLoop.misses] += 1
    if outcome != EXHAUSTED and arena[phase + SearchLoop.misses] <= fixed(arena, phase + SearchLoop.miss_limit):
        return False
    has_accepted = arena[fixed(arena, phase + SearchLoop.forager) + ForagerState.accepted] != 0
    arena[phase + SearchLoop.idle_steps] += not has_accepted
    if arena[phase + SearchLoop.tried] == 0 or arena[phase + SearchLoop.idle_steps] >= fixed(
        arena, phase + SearchLoop.idle_limit
    ):
        return not has_accepted
    arena[phase + SearchLoop.tried] = fixed(arena, phase + SearchLoop.tried_limit)
    arena[phase + SearchLoop.misses] = 0
    return False
