"""The user's own moves. They assign variables as plain Python does, and the journal undoes them."""

import random
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from planner.compiler.core.ir import Node, Unsupported, const, var
from planner.compiler.core.types import INT, Ref
from planner.compiler.planning.functions import attempt
from planner.compiler.runtime.user_kernels import compile_user_kernel, demotion_of, in_python
from planner.compiler.tracing import custom_moves
from planner.errors import ConfigError
from planner.heuristics.moves.arranging import arrange_lists, store_arranger
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.editor import Editor, Refusal
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import NOT_DOABLE, REFUSED, Leaf, choose, reseed, selects
from planner.heuristics.selection.ranges import VariableRanges, range_contains, range_of
from planner.heuristics.selection.selectors import own_cache
from planner.heuristics.validators import function, positive_int
from planner.kernels import drafts
from planner.kernels.layout import ENTITY_COUNT, PENDING_FAULT, RANDOM, STEP_STAMP
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.records import Record, word
from planner.kernels.variables import assign
from planner.kernels.vectors import LENGTH_BITS, vector_length
from planner.model.blame import place_of
from planner.model.domains import Domain
from planner.model.objects import describe
from planner.model.schema import Role
from planner.model.views import VariableRead

# How many seeds Python tries in order to reproduce the failure of a compiled generator, whose random numbers differ.
_SEEDS = 10_000


class CustomLeaf(Leaf):
    """Makes the user's own moves. Generated ones need only the first field."""

    apply = word()  # The kernel that does a move, given its number or a seed.
    move_count = word()  # The length of the list of moves.
    renew = word()  # The kernel that lists them again and returns the new length, or 0.
    is_per_phase = word()  # Whether that is needed only once, rather than in every step.
    stamp = word()  # The STEP_STAMP of the step in which they were listed.


class Assignment(Record):
    """One item of the vector in which a compiled move collects what it assigns to one variable."""

    entity = word()  # Its number.
    value = word()  # The number of its new value, or a negative one for a value that the variable cannot take.


class Move:
    """The base of custom moves. One that changes nothing, or breaks a pin or a value range, is skipped."""

    def is_doable(self) -> bool:
        return True

    def apply(self) -> None:
        """Assigns planning variables, or changes list variables in place. There is no undo to write."""
        raise NotImplementedError


@attrs.frozen
class ListedMoves(Moves):
    """The moves that `factory(solution)` lists.

    A factory that reads planning variables runs again in each step, unless the cache lasts longer.
    """

    factory: Callable[[Any], Iterable[Move]] = attrs.field(validator=function)

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        director, solution = builder.director, builder.space.problem.solution
        label, domain = f"The move list at {place_of(self.factory)}", Domain("move")
        is_live = _reads_variables(builder, label, lambda: list(self.factory(solution)))
        cache = own_cache(self)
        if is_live and scope.cache != "just_in_time" and cache == "just_in_time":
            raise ConfigError(f"{label} reads variables, so the cache must be its own.")

        def fill() -> int:
            domain.values[1:] = in_python(director, label, lambda: list(map(_checked, self.factory(solution))))
            return len(domain) - 1

        def renew(*_: int) -> int:
            if (count := fill()) > size and cache != "just_in_time":
                raise ConfigError(
                    f"{label} has grown to {count:,} moves, and its cache holds {size:,}. Leave that out."
                )
            return count

        # A factory that reads variables cannot run on an incomplete solution, so its length is then a guess.
        length = (
            fill() if not is_live or director.state.is_initialized(builder.arena) else 25 * builder.arena[ENTITY_COUNT]
        )
        size = 4 * length + 1000 if is_live else length
        if not size:
            return None
        move = var("move", "move", Ref(domain, open=is_live))
        reason = Unsupported("its factory reads variables, so it runs during the search") if is_live else None
        kernel = _kernel(builder, label, move, lambda: move, lambda number: domain.values[number], reason)
        node = builder.node(
            listed_move,
            CustomLeaf,
            apply=kernel,
            move_count=len(domain) - 1,
            renew=director.kernels.callback(renew) if is_live else 0,
            is_per_phase=cache in ("phase", "solver"),
        )
        built = builder.leaf(node, [size], (object, (move.type or INT,), lambda _, move: str(move)))
        return attrs.evolve(built, sweep=min(size, 4 * length + 10))


@attrs.frozen
class GeneratedMoves(Moves):
    """The moves that `generator(solution, random)` makes just in time, one per call, or None for no move.

    `random` has `random`, `randrange`, `randint` and `choice`. `size` is a rough count of the different moves.
    """

    generator: Callable[[Any, random.Random], Move | None] = attrs.field(validator=function)
    size: int = attrs.field(default=10_000, kw_only=True, validator=positive_int)

    _is_cacheable = False

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        if scope.is_ordered:
            raise ConfigError("GeneratedMoves can only be selected at random, just in time. Use ListedMoves.")
        tracer, solution = builder.director.compiled.functions.tracer, builder.space.problem.solution
        seed = var("seed", "seed", INT)

        def traced() -> Node:
            return tracer.call(tracer.frame(), const(self.generator), [const(solution), custom_moves.dice(seed)], {})

        def python(seed: int) -> Move | None:
            return self.generator(solution, custom_moves.Dice(seed))

        kernel = _kernel(builder, f"The move generator at {place_of(self.generator)}", seed, traced, python)
        node = builder.node(generated_move, CustomLeaf, apply=kernel)
        return builder.leaf(node, [self.size], (None, (), MoveFormatter.changes))


def _checked(move: Any) -> Any:
    if not callable(getattr(move, "apply", None)):
        raise ConfigError(
            f"{describe(move)} is not a move. Give its class the base planner.heuristics.Move, and an `apply`."
        )
    return move


def _reads_variables(builder: Builder, label: str, action: Callable[[], object]) -> bool:
    """Runs an action, and tells whether it tried to read a planning variable."""

    def blindly() -> None:
        with builder.director.views.using(None):
            action()

    try:
        in_python(builder.director, label, blindly)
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
    """The address of a kernel that does a custom move: compiled if possible, and otherwise a callback to Python.

    `given` is the kernel's argument, a listed move or a seed. `traced` gives the move as IR, and `python` gives it as
    an object from that argument. `reason` says why it cannot be compiled, if that is known already.
    """
    director, editor = builder.director, Editor(builder.space)
    variables = builder.space.variables(Role.BASIC, Role.LIST)

    def propose(a: int) -> None:
        editor.edits.clear()
        with editor.editing():
            move = python(a)
            if move is not None and getattr(_checked(move), "is_doable", lambda: True)():
                move.apply()

    def repeat(a: int, _: int) -> None:
        for each in range(_SEEDS) if given.type == INT else [a]:
            propose(each)

    def perform(a: int) -> int:
        propose(a)
        try:
            return int(editor.apply(may_unassign=False))
        except Refusal:
            return NOT_DOABLE

    tracer = director.compiled.functions.tracer
    if demotion := demotion_of(director, label):
        reason = Unsupported(demotion)
    written = attempt(lambda: custom_moves.trace_move(tracer, traced, variables)) if reason is None else reason
    if isinstance(written, Unsupported):
        director.slow_paths.report(f"{label}{f' ({written.place})' if written.place else ''}", str(written))
        director.memory.maintain_all_shadows()
        return director.kernels.callback(lambda a, b, c: in_python(director, label, lambda: perform(a)))
    space = builder.space
    ranges = {x: store_arranger(space, x) if x.role is Role.LIST else space.ranges(x).address for x in written}
    imports: list[Callable[..., int]] = [
        assign_pairs,
        *([arrange_lists, *drafts.FUNCTIONS] if space.variables(Role.LIST) else []),
    ]
    return compile_user_kernel(
        director, label, [given], lambda block: custom_moves.write_move(block, written, ranges), repeat, imports
    )


@native
def assign_pairs(arena: Words, ranges: int, pairs: int, outcome: int) -> int:
    """Makes a vector of `Assignment`s to one variable, for a compiled move.

    `outcome` is that of the move so far, and the new one is returned: DONE once anything has changed, and negative once
    a value has been out of range.
    """
    variable, start = fixed(arena, ranges + VariableRanges.variable), pairs >> LENGTH_BITS
    end = start if arena[PENDING_FAULT] or outcome < 0 else start + Assignment.SIZE * vector_length(pairs)
    for pair in range(start, end, Assignment.SIZE):
        entity, value = arena[pair + Assignment.entity], arena[pair + Assignment.value]
        later = pair + Assignment.SIZE
        if value >= 0 and range_contains(arena, range_of(arena, ranges, entity), value):
            outcome |= assign(arena, variable, entity, value)
        else:
            # Only the last value that an entity is given has to be in its range.
            while later < end and arena[later + Assignment.entity] != entity:
                later += Assignment.SIZE
            if later == end:
                return REFUSED
    return outcome


@inline
def listed_move(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of `ListedMoves`. It has the factory list the moves again if they are stale."""
    stamp = 1 if fixed(arena, node + CustomLeaf.is_per_phase) else arena[STEP_STAMP]
    if fixed(arena, node + CustomLeaf.renew) and arena[node + CustomLeaf.stamp] != stamp:
        arena[node + CustomLeaf.move_count] = call(fixed(arena, node + CustomLeaf.renew), arena, 0, 0, 0)
        arena[node + CustomLeaf.stamp] = stamp
    index = choose(arena, arena[node + CustomLeaf.move_count])
    if index < 0:
        return index
    selects(arena, node, index + 1, 0)
    return call(fixed(arena, node + CustomLeaf.apply), arena, index + 1, 0, 0)


@inline
def generated_move(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of `GeneratedMoves`. The move's only choice is the seed that the generator gets."""
    state = reseed(arena)
    seed, arena[RANDOM] = arena[RANDOM], state
    selects(arena, node, 0, 0)
    return call(fixed(arena, node + CustomLeaf.apply), arena, seed, 0, 0)
