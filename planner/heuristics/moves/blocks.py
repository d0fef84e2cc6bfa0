"""Moves of blocks: entities that follow each other in a sequence, such as a nurse's next few days.

The entities are laid out in a grid, with a row for each position. If each is in a fixed line, such as a nurse's, a
column is a line. Otherwise a line is made of whichever entities have one value, such as one employee's shifts.
"""

import attrs
import numpy as np

from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.structured import StructuredLeaf, StructuredMoves, from_entity, random_value
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.ranges import in_range, may_swap
from planner.heuristics.structure.facts import Order
from planner.heuristics.validators import positive_int
from planner.kernels.layout import UNJOURNALED_WORK
from planner.kernels.native import Kernel, Words, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import word
from planner.kernels.variables import assign, read
from planner.model.schema import Variable


class Blocks(StructuredLeaf):
    grid = word()  # The address of the entities, row by row. A gap is 0.
    row_count = word()  # The number of positions.
    width = word()  # The number of columns.
    places = word()  # The address of each entity's index in the grid.
    maximum = word()  # The most positions in a block.


@attrs.frozen(kw_only=True)
class _BlockMoves(StructuredMoves):
    maximum_size: int = attrs.field(default=7, validator=positive_int)

    def _blocks(self, builder: Builder, scope: Scope, variable: Variable, kernels: tuple[Kernel, Kernel]) -> MoveNode:
        """`kernels` has one for fixed lines, and one for lines that go by value."""
        structure = builder.structure(variable)
        rows = [row for row, _ in builder.director.state.rows_of(variable)]
        # Without a constraint on sequences, the entities are in the order in which they are listed.
        order = structure.facts.order or Order("", {row: n for n, row in enumerate(rows)}, {})
        columns, filled = dict(order.lines), [0] * (max(order.positions.values(), default=0) + 1)
        for entity, position in order.positions.items():
            columns.setdefault(entity, filled[position])
            filled[position] += 1
        width = max(columns.values(), default=0) + 1
        grid, places = np.zeros(len(filled) * width, np.int64), np.zeros(structure.entity_count + 1, np.int64)
        places[rows] = [order.positions[row] * width + columns[row] for row in rows]
        grid[places[rows]] = rows
        return self._leaf(
            builder,
            scope,
            variable,
            structure.allowed,
            kernels[not order.lines],
            Blocks,
            grid=builder.arena.store(grid),
            row_count=len(filled),
            width=width,
            places=builder.arena.store(places),
            maximum=min(self.maximum_size, len(filled)),
        )


@attrs.frozen(kw_only=True)
class BlockChangeMoves(_BlockMoves):
    """Gives consecutive entities of a sequence one value, or moves their values along the sequence."""

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        return self._blocks(builder, scope, variable, (change_block, hand_over_block))


@attrs.frozen(kw_only=True)
class BlockSwapMoves(_BlockMoves):
    """Two sequences exchange what they have over some consecutive positions, as two nurses exchange a few days."""

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        return self._blocks(builder, scope, variable, (swap_blocks, trade_blocks))


@inline
def _block_around(arena: Words, node: int, row: int) -> tuple[int, int]:
    """The first row and the size of a random block with that row in it. Short blocks are the likeliest."""
    size = 1 + random_below(arena, 1 + random_below(arena, fixed(arena, node + Blocks.maximum)))
    return min(max(row - random_below(arena, size), 0), fixed(arena, node + Blocks.row_count) - size), size


@inline
def _place(arena: Words, node: int, entity: int) -> tuple[int, int]:
    index, width = fixed(arena, fixed(arena, node + Blocks.places) + entity), fixed(arena, node + Blocks.width)
    return index // width, index % width


@inline
def _at(arena: Words, node: int, row: int, column: int) -> int:
    return fixed(arena, fixed(arena, node + Blocks.grid) + row * fixed(arena, node + Blocks.width) + column)


@inline
def _give(arena: Words, node: int, entity: int, value: int) -> bool:
    """Assigns a value, unless there is no entity or it may not have that."""
    is_allowed = entity != 0 and in_range(arena, fixed(arena, node + Blocks.ranges), entity, value)
    return is_allowed and assign(arena, fixed(arena, node + Blocks.variable), entity, value)


@inline
def _exchange(arena: Words, node: int, a: int, b: int) -> bool:
    variable = fixed(arena, node + Blocks.variable)
    of_a, of_b = read(arena, variable, a), read(arena, variable, b)
    if not (a and b and of_a != of_b and may_swap(arena, fixed(arena, node + Blocks.ranges), a, of_a, b, of_b)):
        return False
    assign(arena, variable, a, of_b)
    return assign(arena, variable, b, of_a)


@inline
def change_block(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _change_in_line)


@inline
def _change_in_line(arena: Words, node: int, entity: int) -> bool:
    row, line = _place(arena, node, entity)
    first, size = _block_around(arena, node, row)
    rows, way, is_changed = fixed(arena, node + Blocks.row_count), random_below(arena, 4), False
    if way < 2:  # One value for the block, and perhaps another for a second block, to keep a total as it is.
        for _ in range(way + 1):
            value = random_value(arena, fixed(arena, node + Blocks.ranges), entity)
            for own in range(first, first + size):
                is_changed |= _give(arena, node, _at(arena, node, own, line), value)
            first, size = _block_around(arena, node, random_below(arena, rows))
    elif way == 2:  # An exchange with another block of the line.
        other = random_below(arena, rows - size + 1)
        for n in range(size):
            is_changed |= _exchange(arena, node, _at(arena, node, first + n, line), _at(arena, node, other + n, line))
    else:  # A rotation by one position, in either direction.
        size = min(size + 1 + random_below(arena, fixed(arena, node + Blocks.maximum)), rows - first)
        is_forward = random_below(arena, 2)
        for n in range(size - 1):
            own = first + (n if is_forward else size - 2 - n)
            is_changed |= _exchange(arena, node, _at(arena, node, own, line), _at(arena, node, own + 1, line))
    return is_changed


@inline
def swap_blocks(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _swap_between_lines)


@inline
def _swap_between_lines(arena: Words, node: int, entity: int) -> bool:
    """Sometimes a second block goes with the first, because one alone would change a total of both lines."""
    row, line = _place(arena, node, entity)
    other, is_changed = random_below(arena, fixed(arena, node + Blocks.width)), False
    for _ in range(1 + (random_below(arena, 3) == 0)):
        first, size = _block_around(arena, node, row)
        for own in range(first, first + size):
            is_changed |= _exchange(arena, node, _at(arena, node, own, line), _at(arena, node, own, other))
        row = random_below(arena, fixed(arena, node + Blocks.row_count))
    return is_changed


@inline
def hand_over_block(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _hand_over)


@inline
def trade_blocks(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _trade)


@inline
def _hand_over(arena: Words, node: int, entity: int) -> bool:
    return _replace_value(arena, node, entity, False)


@inline
def _trade(arena: Words, node: int, entity: int) -> bool:
    return _replace_value(arena, node, entity, True)


@inline
def _replace_value(arena: Words, node: int, entity: int, is_mutual: bool) -> bool:
    """Within a block, the entities with this one's value get another. If `is_mutual`, those with that get this one."""
    variable, width = fixed(arena, node + Blocks.variable), fixed(arena, node + Blocks.width)
    source, target = read(arena, variable, entity), random_value(arena, fixed(arena, node + Blocks.ranges), entity)
    first, size = _block_around(arena, node, _place(arena, node, entity)[0])
    start, is_changed = fixed(arena, node + Blocks.grid) + first * width, False
    arena[UNJOURNALED_WORK] += size * width >> 1
    for address in range(start, start + size * width if source and target else start):
        own = read(arena, variable, fixed(arena, address))
        if own == source or (is_mutual and own == target):
            is_changed |= _give(arena, node, fixed(arena, address), source + target - own)
    return is_changed
