"""Traces custom moves: functions that change basic and list variables of any entity, and may draw random numbers.

While a move is traced, each basic variable stands for the list of (row, value) pairs assigned so far, and a list
variable for its drafts (see `list_edits.py`). A read looks there first. The kernel computes them all, and only then
changes anything.
"""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from planner.compiler.core import ir
from planner.compiler.core.ir import FAILURE, NOTHING, Node, Op, Unsupported, const, pack, symbol
from planner.compiler.core.types import INT, Structure, Vector
from planner.compiler.core.writer import Block
from planner.compiler.lowering.tabulation import Parameter
from planner.compiler.tracing import collections, effects
from planner.compiler.tracing.list_edits import NO_DRAFTS, numbering
from planner.kernels.random import nth_random
from planner.model.numbers import NumberDomain
from planner.model.schema import Role, Variable

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame
    from planner.compiler.tracing.tracer import Tracer


class Dice(random.Random):
    """The random numbers of a generator that runs in Python."""


@dataclass(frozen=True)
class _TracedDice:
    """Stands in for `random.Random` while a generator of moves is traced."""

    seed: int

    def random(self) -> float:
        return next_random(self.seed) / (1 << 53)

    def randrange(self, start: int, stop: int | None = None) -> int:
        low, high = (0, start) if stop is None else (start, stop)
        if high <= low:
            raise ValueError("empty range")
        return low + next_random(self.seed) % (high - low)

    def randint(self, low: int, high: int) -> int:
        return self.randrange(low, high + 1)

    def choice(self, items: Sequence[Any]) -> Any:
        return items[self.randrange(len(items))]


def next_random(seed: int) -> int:
    """Stands for 53 random bits. Compiled, they are a function of the seed, the call and the rounds of its loops."""
    return nth_random(seed, 0)


def dice(seed: Node) -> Node:
    return Node(Op.RECORD, [seed], _TracedDice)


def traced_random(tracer: "Tracer", seed: Node) -> Node:
    tracer.draw_count += 1
    for part in (ir.integer(tracer.draw_count), *tracer.cursors):
        seed = ir.code("nth_random({0}, {1})", INT, seed, tracer.lowering.lower(part))
    return seed


def trace_move(tracer: "Tracer", make: Callable[[], Node], variables: list[Variable]) -> dict[Variable, Node]:
    """For each variable that is assigned: a vector of pairs of an entity's number and a value's, or its drafts."""
    start = {variable: NO_DRAFTS if variable.role is Role.LIST else pack((), list) for variable in variables}
    frame = tracer.frame(dict(start.items()))

    def perform(move: Node) -> None:
        if move.op is Op.COND:
            frame.branch(move.args[0], lambda: perform(move.args[1]), lambda: perform(move.args[2]))
        elif move is FAILURE:
            frame.env |= dict.fromkeys(variables, FAILURE)
        elif move is not NOTHING:
            is_doable = _is_doable(tracer, frame, move)
            frame.branch(is_doable, lambda: effects.call_method(frame, move, "apply", [], {}), lambda: None)

    tracer.is_moving, tracer.draw_count = True, 0
    try:
        perform(make())
        return {x: _as_words(tracer, x, frame.env[x]) for x in variables if frame.env[x] is not start[x]}
    finally:
        tracer.is_moving = False


def write_move(block: Block, assigned: Mapping[Variable, Node], ranges: Mapping[Variable, int]) -> str:
    """Writes the source that carries out a traced move. Returns the expression for its outcome.

    `ranges` has the address of each basic variable's `VariableRanges`, and of a list variable's `Arranger`.
    """
    block.compute(list(assigned.values()), "pairs")
    outcome = block.let("outcome", "0")
    for variable, pairs in assigned.items():
        [address] = block.evaluate(
            [ir.code("fixed(arena, {0})", INT, symbol(Parameter(f"{variable.name} ranges", ranges[variable])))]
        )
        function = "arrange_lists" if variable.role is Role.LIST else "assign_pairs"
        block.line(f"{outcome} = {function}(arena, {address}, {block.texts[pairs]}, {outcome})")
        block.program.uses_bookmarks |= variable.role is Role.LIST
    return f"max({outcome}, 0)"


def row_of(tracer: "Tracer", entity: Node, variable: Variable) -> Node:
    """The entity's row in a variable's column. It is a plain int, so that no table is made of the list of pairs."""
    row = tracer.row_in(entity, tracer.state.column(variable))
    return ir.code("whole({0})", INT, row)


def latest(pairs: Any, row: int, value: Any) -> Any:
    """The value that a move has last assigned to a row, or else `value`."""
    for assigned, new in pairs:
        if assigned == row:
            value = new
    return value


def _numbered(pairs: Any, number_of: Callable[[Any], int]) -> Any:
    return [(row, number_of(value)) for row, value in pairs]


def _asked(move: Any) -> Any:
    return not hasattr(move, "is_doable") or move.is_doable()


def _is_doable(tracer: "Tracer", frame: "Frame", move: Node) -> Node:
    """A move without the base class need not have the method."""
    if move.op is not Op.RECORD:
        return tracer.truth(tracer.inline_prelude(_asked, [move], {}))
    has_method = hasattr(move.data, "is_doable")
    return tracer.truth(tracer.call_method(frame, move, "is_doable", [], {})) if has_method else ir.TRUE


def _as_words(tracer: "Tracer", variable: Variable, pairs: Node) -> Node:
    """Replaces each assigned value by its number in the variable's range, which is negative if it has none."""
    if variable.role is Role.LIST:
        return tracer.lowering.convert(pairs, INT)
    values = tracer.problem.value_domain(variable)
    if isinstance(values, NumberDomain):
        if values.places is not None:
            raise Unsupported("it assigns a variable with a huge range of decimals")
        offset = values.offset
        number_of: Callable[[Any], int] = lambda value: 0 if value is None else value - offset  # noqa: E731
    else:
        number_of = numbering(values)
    listed = tracer.inline_prelude(_numbered, [collections.vector(tracer, pairs), const(number_of)], {})
    vector = collections.vector(tracer, listed)
    return tracer.lowering.convert(vector, Vector(Structure(tuple, (INT, INT))))
