"""The table of what it costs for one list element to follow another. `heuristics/probing.py` fills it."""

from planner.kernels.narrow import unpacked
from planner.kernels.native import Words, as_float, fixed, inline

# A square table of floats, whose row 0 has each element alone and whose column 0 is zero; its width; the level
# that it is about; whether harder levels care which of two elements comes first; and how far off its predictions
# have lately been. If the table is packed, its cells have BITS each and count up from LOWEST, and all ones is a clash.
TABLE, WIDTH, LEVEL, ORDER_MATTERS, ERROR, BITS, LOWEST = range(7)
# The link of a pair that does more harm to a harder level than its elements do alone.
CLASH = 1e100


@inline
def arc_cost_cell(arena: Words, arc_costs: int, first: int, second: int) -> int:
    return fixed(arena, arc_costs + TABLE) + first * fixed(arena, arc_costs + WIDTH) + second


@inline
def arc_cost(arena: Words, arc_costs: int, first: int, second: int) -> float:
    bits = fixed(arena, arc_costs + BITS)
    if bits == 0:
        return as_float(fixed(arena, arc_cost_cell(arena, arc_costs, first, second)))
    cell = unpacked(arena, fixed(arena, arc_costs + TABLE), bits, first * fixed(arena, arc_costs + WIDTH) + second)
    return CLASH if cell == (1 << bits) - 1 else float(cell + fixed(arena, arc_costs + LOWEST))
