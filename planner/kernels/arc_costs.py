"""The table of what it costs for one list element to follow another. `heuristics/nearby/arc_costs.py` fills it."""

from planner.kernels.narrow import unpacked
from planner.kernels.native import Words, as_float, fixed, inline
from planner.kernels.records import Record, word

# The arc cost of a pair that worsens a harder level than the table's, beyond what its two elements do on their own.
FORBIDDEN = 1e100


class ArcTable(Record):
    """A square table, indexed by an element and its successor.

    Row 0 has the cost of each element alone in a list, and column 0 is zero.
    """

    cells = word()  # The address of the cells, row by row. They are floats, unless they are packed.
    width = word()  # The length of a row.
    level = word()  # The score level that the costs are measured on.
    order_matters = word()  # Whether a harder level depends on which of two elements comes first.
    error = word()  # A running estimate of how far predicted insertion costs are from scored ones, as a float.
    cell_bits = word()  # The bits of a packed cell, or 0. A packed cell of all ones means FORBIDDEN.
    lowest = word()  # The cost that a packed cell of 0 stands for.


@inline
def arc_cost_cell(arena: Words, arc_costs: int, first: int, second: int) -> int:
    """The address of a cell of a table that is not packed."""
    return fixed(arena, arc_costs + ArcTable.cells) + first * fixed(arena, arc_costs + ArcTable.width) + second


@inline
def arc_cost(arena: Words, arc_costs: int, first: int, second: int) -> float:
    """The cost of `second` directly after `first`, or FORBIDDEN."""
    bits = fixed(arena, arc_costs + ArcTable.cell_bits)
    if bits == 0:
        return as_float(fixed(arena, arc_cost_cell(arena, arc_costs, first, second)))
    index = first * fixed(arena, arc_costs + ArcTable.width) + second
    cell = unpacked(arena, fixed(arena, arc_costs + ArcTable.cells), bits, index)
    return FORBIDDEN if cell == (1 << bits) - 1 else float(cell + fixed(arena, arc_costs + ArcTable.lowest))
