"""Local search: tries moves, and takes the best of those that the acceptor lets through as the next step."""

from collections.abc import Callable

import attrs

from planner.errors import ConfigError
from planner.heuristics.acceptance import foragers
from planner.heuristics.acceptance.acceptor_kernels import bind_acceptor
from planner.heuristics.acceptance.acceptors import Acceptor, HillClimbing, LateAcceptance, SimulatedAnnealing, parts_of
from planner.heuristics.acceptance.foragers import Forager, consider, forager_words, takes_at_once
from planner.heuristics.engine.phase import Phase, SearchPhase
from planner.heuristics.engine.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Run, SearchState
from planner.heuristics.moves.base import Builder, Moves
from planner.heuristics.moves.prefilter import skip, wants_to_skip
from planner.heuristics.phases.default_moves import default_moves
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, EXHAUSTED, copy_tape, count_move, make, start_move
from planner.heuristics.selection.selectors import own_order
from planner.heuristics.validators import instance_of, must_be
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import INT_LIMIT, MOVE_COUNT, MOVE_HOOK, STATUS, STEP_STAMP, TAPE, TRACE_HOOK
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.progress import must_stop
from planner.kernels.scoring import needs_python, rescore, take_step

# The settings of the phase: its tree of moves, its forager, and its acceptor with a kernel for each method.
ROOT, FORAGER, ACCEPTOR, LOWEST_ACCEPTABLE, ACCEPTS, STEP_ENDED = range(6)
# A step gives up after so many moves. The phase does after so many draws without a move, or such steps in a row.
TRIED_LIMIT, MISS_LIMIT, IDLE_LIMIT, RETRY_TAPE = range(6, 10)
# Its state. RETRY is the tape of a move that has to be tried again, or 0.
TRIED, MISSES, IDLE_STEPS, RETRY, SKIPPING = range(10, 15)

_MOST_SKIPPED = 256
_IDLE_STEPS = 1000


def _is_acceptor(value: object) -> bool:
    return isinstance(value, Acceptor) and all(type(part).accepts is not Acceptor.accepts for part in parts_of(value))


@attrs.frozen(kw_only=True)
class LocalSearch(SearchPhase):
    """Improves a complete solution, step by step, until a limit is reached or no move is possible."""

    acceptor: Acceptor = attrs.field(
        factory=LateAcceptance, validator=must_be("an instance of an Acceptor that defines `accepts`", _is_acceptor)
    )
    moves: Moves | None = attrs.field(default=None, validator=instance_of(Moves, optional=True))
    forager: Forager | None = attrs.field(default=None, validator=instance_of(Forager, optional=True))

    def _prepare(self, run: Run) -> Callable[[], None]:
        return prepare_search(run, self, self.moves or default_moves(run), self.acceptor, self.forager)


@attrs.frozen(kw_only=True)
class VariableNeighborhoodDescent(Phase):
    """Goes through the moves in order and takes the first that improves, until none does. Put cheap kinds first."""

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
        )


def prepare_search(
    run: Run, phase: Phase, moves: Moves, acceptor: Acceptor, forager: Forager | None
) -> Callable[[], None]:
    parts = parts_of(acceptor)
    if any(isinstance(part, SimulatedAnnealing) for part in parts) and not run.has_gradient(phase.termination):
        raise ConfigError("SimulatedAnnealing cools as a limit comes near. Set a time, move count or step count limit.")
    director, arena = run.director, run.arena
    builder, kernel = Builder(run.space), director.kernel(search)
    root = builder.build(moves, Scope())
    has_floor = any(type(part).lowest_acceptable is not Acceptor.lowest_acceptable for part in parts)
    prefilter = builder.prefilter(root) if root and has_floor else 0
    forager = forager or Forager(accepted_count_limit=min(part.accepted_count_limit for part in parts))

    def run_phase() -> None:
        require_complete(run)
        if root is None:
            return
        run.begin(phase.termination, [root], is_search=True)
        is_memoryless = all(isinstance(part, HillClimbing) for part in parts) and own_order(moves) in (
            "original",
            "sorted",
            "shuffled",
        )
        limits = [4 * root.sweep, min(40 * root.sweep, 2e8), 1 if is_memoryless else _IDLE_STEPS]
        bound, is_steady = bind_acceptor(acceptor, director)
        is_watched = arena[MOVE_HOOK] or arena[TRACE_HOOK]
        words = [root.address, arena.store(forager_words(forager, run.tape([root]))), *bound]
        words += [*(int(min(x, INT_LIMIT)) for x in limits), run.tape([root]), 0, 0, 0, 0]
        settings = arena.store([*words, prefilter if is_steady and not is_watched else 0, 0, 0])
        run.drive(kernel, settings, director.recover, _Steps(arena, settings))

    return run_phase


@attrs.frozen
class _Steps(SearchState):
    arena: Words
    phase: int

    def start_step(self) -> None:
        self.arena[self.arena[self.phase + FORAGER] + foragers.ACCEPTED] = 0
        self.arena[self.phase + TRIED] = self.arena[self.phase + RETRY] = 0


@inline
def search(arena: Words, phase: int, batch: int, _: int) -> int:
    """Each round tries one move, or redoes the step's best move once the step has seen enough."""
    acceptor, forager = fixed(arena, phase + ACCEPTOR), fixed(arena, phase + FORAGER)
    while batch > 0:
        batch -= 1
        accepted, is_last = arena[forager + foragers.ACCEPTED], must_stop(arena)
        if is_last and accepted == 0:
            return ENDED
        is_decided = (
            is_last
            or accepted >= fixed(arena, forager + foragers.ACCEPTED_LIMIT)
            or arena[phase + TRIED] >= fixed(arena, phase + TRIED_LIMIT)
        )
        if not (is_decided or arena[phase + RETRY]) and wants_to_skip(arena, phase + SKIPPING):
            batch -= _skip_hopeless(arena, phase)
        marked = mark(arena)
        start_move(arena, fixed(arena, forager + foragers.FINALIST_TAPE) if is_decided else arena[phase + RETRY])
        # A step in which nothing is accepted ends without a move, so that step limits and tabu lists move on.
        outcome = DONE if is_decided and accepted == 0 else make(arena, fixed(arena, phase + ROOT))
        arena[phase + RETRY] = 0
        if outcome != DONE and not is_decided:
            if arena[STATUS]:
                return STOPPED_FOR_PYTHON
            roll_back(arena, marked)
            if _has_run_dry(arena, phase, outcome):
                return ENDED
            continue
        has_floor = not is_decided and arena[STATUS] == 0 and _ask(arena, phase + LOWEST_ACCEPTABLE, acceptor)
        is_scored = arena[STATUS] == 0 and rescore(arena, has_floor)
        if needs_python(arena):
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, phase + RETRY_TAPE))
            arena[phase + RETRY] = fixed(arena, phase + RETRY_TAPE)
            return STOPPED_FOR_PYTHON
        if not is_decided:
            arena[MOVE_COUNT] += 1
            arena[phase + TRIED] += 1
            arena[phase + MISSES] = 0
            is_accepted = is_scored and _ask(arena, phase + ACCEPTS, acceptor)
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
            arena[phase + IDLE_STEPS] = 0
        take_step(arena)
        arena[forager + foragers.ACCEPTED] = arena[phase + TRIED] = 0
        arena[STEP_STAMP] += 1
        _ask(arena, phase + STEP_ENDED, acceptor)
        if arena[STATUS]:
            return STOPPED_FOR_PYTHON
        commit(arena)
    return PAUSED


@inline
def _skip_hopeless(arena: Words, phase: int) -> int:
    if not _ask(arena, phase + LOWEST_ACCEPTABLE, fixed(arena, phase + ACCEPTOR)):
        return 0
    most = min(fixed(arena, phase + TRIED_LIMIT) - arena[phase + TRIED] - 1, _MOST_SKIPPED)
    skipped = skip(arena, phase + SKIPPING, most)
    arena[phase + TRIED] += skipped
    arena[phase + MISSES] = 0 if skipped else arena[phase + MISSES]
    return skipped


@inline
def _has_run_dry(arena: Words, phase: int, outcome: int) -> bool:
    """After a draw that gave no move: whether the phase is over. If only the step is, it is marked as decided."""
    arena[phase + MISSES] += 1
    if outcome != EXHAUSTED and arena[phase + MISSES] <= fixed(arena, phase + MISS_LIMIT):
        return False
    has_accepted = arena[fixed(arena, phase + FORAGER) + foragers.ACCEPTED] != 0
    arena[phase + IDLE_STEPS] += not has_accepted
    if arena[phase + TRIED] == 0 or arena[phase + IDLE_STEPS] >= fixed(arena, phase + IDLE_LIMIT):
        return not has_accepted
    arena[phase + TRIED], arena[phase + MISSES] = fixed(arena, phase + TRIED_LIMIT), 0
    return False


@inline
def _ask(arena: Words, method: int, acceptor: int) -> bool:
    return fixed(arena, method) != 0 and call(fixed(arena, method), arena, acceptor, 0, 0) != 0
