"""The table of what it costs for one list element to follow another. `heuristics/probing.py` fills it."""

from planner.kernels.narrow import unpacked
from planner.kernels.native import Words, as_float, fixed, inline
from planner.kernels.records import Record, word

# The link of a pair that does more harm to a harder level than its elements do alone.
FORBIDDEN = 1e100


class ArcTable(Record):
    """A square table of arc costs. Row 0 has the cost of each element alone, and column 0 is zero."""

    cells = word()  # Their address. They are floats, unless they are packed.
    width = word()  # The length of a row.
    level = word()  # The score level that the costs are about.
    order_matters = word()  # Whether harder levels care which of two elements comes first.
    error = word()  # How far off its predictions have lately been, as a float.
    cell_bits = word()  # The bits of a packed cell, or 0. A packed cell of all ones is a FORBIDDEN.
    lowest = word()  # The cost that a packed cell of 0 stands for.


@inline
def arc_cost_cell(arena: Words, arc_costs: int, first: int, second: int) -> int:
    return fixed(arena, arc_costs + ArcTable.cells) + first * fixed(arena, arc_costs + ArcTable.width) + second


@inline
def arc_cost(arena: Words, arc_costs: int, first: int, second: int) -> float:
    bits = fixed(arena, arc_costs + ArcTable.cell_bits)
    if bits == 0:
        return as_float(fixed(arena, arc_cost_cell(arena, arc_costs, first, second)))
    cell = unpacked(
        arena, fixed(arena, arc_costs + ArcTable.cells), bits, first * fixed(arena, arc_costs + ArcTable.width) + second
    )
    return FORBIDDEN if cell == (1 << bits) - 1 else float(cell + fixed(arena, arc_costs + ArcTable.lowest))
