"""How a specialist takes part in the default search.

A specialist works on plain tables from the structure analysis, and on its own copy of one variable. So it can weigh
all its moves at a few nanoseconds each, which no general score can offer. To the default search it is one more move
type: it runs for a while, and proposes its best values whenever those have improved. The real score judges them.
"""

from collections.abc import Callable

from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.selection.choices import NOT_DOABLE, Leaf, recorded, replayed, selects
from planner.kernels.layout import INT_LIMIT, REPLAY
from planner.kernels.native import Kernel, Words, fixed, inline
from planner.kernels.records import word
from planner.kernels.variables import assign
from planner.model.schema import Variable


class Specialist(Leaf):
    """A table "by entity and value" has `width` words for each entity."""

    variable = word()  # Its descriptor.
    entity_count = word()  # The highest entity number.
    width = word()  # The number of values, with None.
    values = word()  # The address of each entity's value in this search.
    best_values = word()  # The same at its lowest cost.
    best_cost = word(INT_LIMIT)  # That cost, in the specialist's own terms.
    tabu_until = word()  # By entity and value: the iteration from which the entity may have the value again.
    iteration = word()  # 0 until it has started.


def specialist_node(
    builder: Builder, variable: Variable, name: str, kernel: Kernel, record: type[Specialist], **fields: int
) -> MoveNode:
    """`name` is for the statistics and the log."""
    arena, (size, width) = builder.arena, builder.structure(variable).allowed_flags.shape
    node = builder.node(
        kernel,
        record,
        variable=builder.director.state.column(variable).address,
        entity_count=size - 1,
        width=width,
        values=arena.allocate(size),
        best_values=arena.allocate(size),
        tabu_until=arena.allocate(size * width),
        **fields,
    )
    leaf = builder.leaf(node, [1], (None, (), lambda formatter: f"{name}({formatter.changes()})"))
    builder.space.move_counts[node + Leaf.counts] = f"{name}({variable.name})"
    return leaf


@inline
def propose_best(arena: Words, node: int, search: Callable[[Words, int], bool]) -> int:
    """The move of a `Specialist`. `search` runs for a slice of work, and tells whether it has found a new best."""
    if not (replayed(arena) if arena[REPLAY] else recorded(arena, int(search(arena, node)))):
        return NOT_DOABLE
    selects(arena, node, 0, 0)
    is_changed = False
    for entity in range(1, fixed(arena, node + Specialist.entity_count) + 1):
        if value := arena[fixed(arena, node + Specialist.best_values) + entity]:
            is_changed |= assign(arena, fixed(arena, node + Specialist.variable), entity, value)
    return int(is_changed)


@inline
def row_of(arena: Words, node: int, table: int, entity: int) -> int:
    """The address of an entity's words in a table by entity and value. `table` is the field that points to it."""
    return fixed(arena, node + table) + entity * fixed(arena, node + Specialist.width)
