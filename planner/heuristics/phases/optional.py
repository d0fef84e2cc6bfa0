"""Makes sure that a construction weighs "unassigned" where that is allowed, even if its moves never come to it.

A range has "unassigned" as its last choice, which a sample, a limit or a queue of values can miss. So a step has to
be no worse than doing nothing, unless it assigns something that is required. And where a step assigns several
variables at once, it can also be given moves that leave some of the optional ones alone.
"""

from itertools import combinations

import attrs

from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.basic import Change, ChangeMoves
from planner.heuristics.selection.ranges import SearchSpace, VariableRanges
from planner.kernels.journal import JournalEntry
from planner.kernels.layout import CURRENT, JOURNAL_START, JOURNAL_TOP, SCORE
from planner.kernels.native import Words, fixed, native
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import compare
from planner.model.schema import Role

_CHANGE_CHOICES = 2  # An entity and a value.


class RequiredCells(Record):
    """The cells that a complete solution must have filled: values of basic variables, and owners of elements."""

    count = word()  # How many columns they are in.
    bounds = tail()  # For each column: the address of its first cell, and the address after its last.


def store_required_cells(space: SearchSpace) -> int:
    """The address of the problem's `RequiredCells`, or 0 if nothing may stay unassigned."""
    state, variables = space.director.state, space.problem.ranges
    columns = [state.column(x) if x.role is Role.BASIC else state.lists(x).owner for x in variables if not x.optional]
    if len(columns) == len(variables):
        return 0
    bounds = [address for column in columns for address in (column.start, column.start + len(column.rows))]
    return RequiredCells.store(space.arena, count=len(columns), bounds=bounds)


@native
def is_needless_loss(arena: Words, required: int) -> bool:
    """Whether the scored move in the arena lowers the score, and fills none of the `RequiredCells`."""
    if required == 0 or compare(arena, SCORE, CURRENT) >= 0:
        return False
    for n in range(fixed(arena, required + RequiredCells.count)):
        bounds = required + RequiredCells.bounds + 2 * n
        for entry in range(fixed(arena, JOURNAL_START), arena[JOURNAL_TOP], JournalEntry.SIZE):
            if fixed(arena, bounds) <= arena[entry + JournalEntry.address] < fixed(arena, bounds + 1):
                return False
    return True


def partial_changes(builder: Builder, tree: MoveNode) -> list[MoveNode]:
    """For the default product of an entity's changes: the products that leave out some optional variables.

    Each leaves out one of them, all but one, or all. The empty product is not needed, as `is_needless_loss` covers it.
    """
    if not tree.is_product:
        return []
    arena, state = builder.arena, builder.director.state
    columns = {state.column(x).address for x in builder.space.variables(Role.BASIC) if x.optional}
    optional = [x for x in tree.leaves if arena[arena[x.address + Change.ranges] + VariableRanges.variable] in columns]
    changes = [MoveNode(x.address, tree.size, tree.sweep, _CHANGE_CHOICES, (x,)) for x in tree.leaves]
    counts = sorted({n for n in (1, len(optional) - 1, len(optional)) if n > 0})
    with builder.counting_as(ChangeMoves()):
        products = [
            builder.product([x for x in changes if x.leaves[0] not in left_out])
            for count in counts
            for left_out in combinations(optional, count)
        ]
    return [attrs.evolve(x, size=tree.size, sweep=tree.sweep) for x in products if x]
