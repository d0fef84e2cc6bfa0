"""The user's own moves. They assign variables as plain Python does, and the journal undoes them."""

import random
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from planner.compiler import assignments
from planner.compiler.addons import compile_addon, in_python
from planner.compiler.functions import attempt
from planner.compiler.ir import Node, Unsupported, const, var
from planner.compiler.kinds import INT, Ref
from planner.errors import ConfigError
from planner.heuristics.choices import DONE, LEAF_SIZE, UNDOABLE, choose, reseed, selects
from planner.heuristics.describing import Teller
from planner.heuristics.editing import Editor, Refusal
from planner.heuristics.moves.base import Builder, Built, Moves
from planner.heuristics.picking import Scope
from planner.heuristics.selectors import own_cache
from planner.heuristics.settings import function
from planner.heuristics.spaces import VARIABLE, is_offered, range_of
from planner.kernels.layout import RANDOM, STEP_STAMP
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.variables import assign, read
from planner.model.blame import place_of
from planner.model.domains import Domain
from planner.model.schema import Role
from planner.model.views import VariableRead

# The kernel that does a move, from its number or a seed. A list also has its length, and a kernel that renews it.
APPLY, MOVE_COUNT, RENEW, STAMP = range(LEAF_SIZE, LEAF_SIZE + 4)


class Move:
    """The base of custom moves. One that changes nothing, or breaks a pin or a value range, is skipped."""

    def is_doable(self) -> bool:
        return True

    def apply(self) -> None:
        """Assigns planning variables, or changes list variables in place. There is no undo to write."""
        raise NotImplementedError


@attrs.frozen
class ListedMoves(Moves):
    """The moves that `factory(solution)` lists. One that reads variables runs each step, unless the cache is longer."""

    factory: Callable[[Any], Iterable[Move]] = attrs.field(validator=function)

    def _build(self, builder: Builder, scope: Scope) -> Built | None:
        director, solution = builder.director, builder.space.problem.solution
        label, domain = f"The move list at {place_of(self.factory)}", Domain("move")

        def renew(*_: int) -> int:
            domain.values[1:] = map(_checked, in_python(director, label, lambda: list(self.factory(solution))))
            return len(domain) - 1

        renew()
        is_renewed = own_cache(self) not in ("phase", "solver") and _reads_variables(
            builder, lambda: list(self.factory(solution))
        )
        if is_renewed and scope.cache != "just_in_time" and own_cache(self) != "step":
            raise ConfigError(f"{label} reads variables, so the cache must be its own.")
        if len(domain) == 1 and not is_renewed:
            return None
        move = var("move", "move", Ref(domain, open=is_renewed))
        reason = Unsupported("its factory reads variables, so it runs at each step") if is_renewed else None
        kernel = _kernel(builder, label, move, lambda: move, lambda number: domain.values[number], reason)
        settings = [kernel, len(domain) - 1, director.callback(renew) if is_renewed else 0, 0]
        size = (len(domain) - 1) * (4 if is_renewed else 1) + 1000 * is_renewed
        return builder.leaf(
            listed_move, settings, [size], (object, (move.kind or INT,), lambda teller, move: str(move))
        )


@attrs.frozen
class GeneratedMoves(Moves):
    """The moves that `generator(solution, random)` makes just in time, one per call, or None for no move.

    `random` has `random`, `randrange`, `randint` and `choice`. `size` is a rough count of the different moves.
    """

    generator: Callable[[Any, random.Random], Move | None] = attrs.field(validator=function)
    size: int = attrs.field(default=10_000, kw_only=True)

    _lasts = False

    def _build(self, builder: Builder, scope: Scope) -> Built | None:
        if scope.is_ordered:
            raise ConfigError("GeneratedMoves can only be selected at random, just in time. Use ListedMoves.")
        tracer, solution = builder.director.compiled.functions.tracer, builder.space.problem.solution
        seed = var("seed", "seed", INT)

        def traced() -> Node:
            return tracer.call(tracer.frame(), const(self.generator), [const(solution), assignments.dice(seed)], {})

        def python(seed: int) -> Move | None:
            return self.generator(solution, assignments.Dice(seed))

        kernel = _kernel(builder, f"The move generator at {place_of(self.generator)}", seed, traced, python)
        return builder.leaf(generated_move, [kernel], [self.size], (None, (), Teller.changes))


def _checked(move: Any) -> Any:
    if not callable(getattr(move, "apply", None)):
        raise ConfigError(f"{move!r} is not a move. Give its class the base planner.heuristics.Move, and an `apply`.")
    return move


def _reads_variables(builder: Builder, action: Callable[[], object]) -> bool:
    try:
        with builder.director.views.using(None):
            action()
    except VariableRead:
        return True
    return False


def _kernel(
    builder: Builder,
    label: str,
    given: Node,
    traced: Callable[[], Node],
    python: Callable[[int], Any],
    reason: Unsupported | None = None,
) -> int:
    director, editor = builder.director, Editor(builder.space)
    variables = builder.space.variables(Role.BASIC)

    def perform(a: int, b: int = 0, c: int = 0) -> int:
        editor.edits.clear()
        with editor.editing():
            move = python(a)
            if move is None or not getattr(_checked(move), "is_doable", lambda: True)():
                return UNDOABLE
            move.apply()
        try:
            return int(editor.apply(may_unassign=False))
        except Refusal:
            return UNDOABLE

    tracer = director.compiled.functions.tracer
    written = attempt(lambda: assignments.trace_move(tracer, traced, variables)) if reason is None else reason
    if isinstance(written, Unsupported):
        director.fall_back(f"{label}{f' ({written.place})' if written.place else ''}", str(written))
        return director.callback(lambda a, b, c: in_python(director, label, lambda: perform(a)))
    ranges = {variable: builder.space.ranges(variable).address for variable in written}
    return compile_addon(
        director, label, [given], lambda block: assignments.write_move(block, written, ranges), perform, [__name__]
    )


@inline
def try_assign(arena: Words, ranges: int, entity: int, value: int, outcome: int) -> int:
    """The outcome of a move after one more assignment. It is negative once one has been refused."""
    variable = fixed(arena, ranges + VARIABLE)
    if outcome < 0 or entity == 0 or value == read(arena, variable, entity):
        return outcome
    if value < 0 or not is_offered(arena, range_of(arena, ranges, entity), value):
        return -1
    assign(arena, variable, entity, value)
    return DONE


@inline
def listed_move(arena: Words, node: int, _b: int, _c: int) -> int:
    if fixed(arena, node + RENEW) and arena[node + STAMP] != arena[STEP_STAMP]:
        arena[node + STAMP], arena[node + MOVE_COUNT] = (
            arena[STEP_STAMP],
            call(fixed(arena, node + RENEW), arena, 0, 0, 0),
        )
    index = choose(arena, arena[node + MOVE_COUNT])
    if index < 0:
        return index
    selects(arena, node, index + 1, 0)
    return call(fixed(arena, node + APPLY), arena, index + 1, 0, 0)


@inline
def generated_move(arena: Words, node: int, _b: int, _c: int) -> int:
    state = reseed(arena)
    seed, arena[RANDOM] = arena[RANDOM], state
    selects(arena, node, 0, 0)
    return call(fixed(arena, node + APPLY), arena, seed, 0, 0)
