"""What moves can choose from, laid out in the arena: the entities that may move and the values they may take."""

from functools import cache

import attrs

from planner.compiler.director import Director
from planner.kernels.native import Words, fixed, inline
from planner.model.schema import Role, Variable

# The ranges of a basic variable. STARTS and SIZES are arrays by entity; SORTED is 0 if all share one range.
VARIABLE, STARTS, SIZES, SORTED = range(4)
# The places of a list variable. ANCHORS holds the owners, then the elements, after which something can go.
LISTS, ELEMENTS, ANCHORS, OWNER_COUNT, ANCHOR_COUNT, MAY_UNASSIGN = range(6)


@attrs.frozen
class Ranges:
    address: int
    largest: int


@attrs.frozen
class Places:
    address: int
    element_count: int
    anchor_count: int


@inline
def range_size(arena: Words, ranges: int, entity: int) -> int:
    return fixed(arena, fixed(arena, ranges + SIZES) + entity)


@inline
def range_value(arena: Words, ranges: int, entity: int, index: int) -> int:
    return fixed(arena, fixed(arena, fixed(arena, ranges + STARTS) + entity) + index)


@inline
def in_range(arena: Words, ranges: int, entity: int, value: int) -> bool:
    """Whether an entity may take a value that another entity has."""
    if fixed(arena, ranges + SORTED) == 0:
        return True
    low = fixed(arena, fixed(arena, ranges + SORTED) + entity)
    high = end = low + range_size(arena, ranges, entity)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if fixed(arena, middle) < value else (low, middle)
    return low < end and fixed(arena, low) == value


class Spaces:
    def __init__(self, director: Director) -> None:
        self.director, self.problem, self.arena = director, director.problem, director.arena
        self.ranges, self.places = cache(self._ranges), cache(self._places)

    def variables(self, role: Role) -> list[Variable]:
        return [variable for variable in self.problem.ranges if variable.role is role]

    def movable(self, variable: Variable) -> list[int]:
        """The entities that have a variable and are not pinned."""
        return [row for row, entity in self.director.state.rows_of(variable) if not self.problem.is_pinned(entity)]

    def _ranges(self, variable: Variable) -> Ranges:
        arena, state, number = self.arena, self.director.state, self.problem.value_domain(variable).add
        offered = self.problem.ranges[variable]
        # "Unassigned" comes last, so that construction prefers any value that scores as well.
        numbers = {own: [*map(number, own.values), *[0] * variable.optional] for own in dict.fromkeys(offered)}
        stored = {
            own: (arena.store(values), len(values), arena.store(sorted(values))) for own, values in numbers.items()
        }
        columns = [[0] * len(state.column(variable).rows) for _ in range(3)]
        for (row, _), own in zip(state.rows_of(variable), offered, strict=True):
            columns[0][row], columns[1][row], columns[2][row] = stored[own]
        starts, sizes, ordered = map(arena.store, columns)
        address = arena.store([state.column(variable).address, starts, sizes, ordered if len(stored) > 1 else 0])
        return Ranges(address, max(columns[1]))

    def _places(self, variable: Variable) -> Places:
        arena, lists = self.arena, self.director.state.lists(variable)
        owners = self.movable(variable)
        open_lists = {0, *owners}
        values = self.problem.ranges[variable][0].values if owners else []
        reachable = [x for x in values if arena[lists.owner.start + lists.elements.add(x)] in open_lists]
        elements = [lists.elements.add(value) for value in reachable if not self.problem.is_pinned(value)]
        anchors = [*owners, *map(lists.elements.add, reachable)]
        fields = [lists.first.address, arena.store(elements), arena.store(anchors), len(owners), len(anchors)]
        return Places(arena.store([*fields, variable.optional]), len(elements), len(anchors) + variable.optional)
