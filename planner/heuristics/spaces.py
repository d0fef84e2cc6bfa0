"""What moves can choose from, laid out in the arena: the entities that may move and the values they may take."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import attrs

from planner.compiler.director import Director
from planner.errors import ModelError
from planner.kernels.native import Words, fixed, inline
from planner.model.annotations import entity_options
from planner.model.blame import explain_failure
from planner.model.ranges import ValueRange
from planner.model.schema import Role, Variable
from planner.model.views import read_stored

# The ranges of a basic variable: its descriptor, the address of each entity's range, and whether all have the same.
VARIABLE, RANGE_OF, IS_SHARED = range(3)
# One range. Of its SIZE choices the first COUNT are values, and any other is "unassigned". With a STEP the values
# count up from FIRST; without, they are listed at FIRST, and again in order at SORTED.
SIZE, COUNT, STEP, FIRST, SORTED = range(5)
# The places of a list variable. ANCHORS holds the owners, then the elements, after which something can go.
LISTS, ELEMENTS, ANCHORS, OWNER_COUNT, ANCHOR_COUNT, MAY_UNASSIGN = range(6)

MAX_TRIED = 1000  # Construction tries this many evenly spaced values of a range that is too large to list.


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
def range_of(arena: Words, ranges: int, entity: int) -> int:
    return fixed(arena, fixed(arena, ranges + RANGE_OF) + entity)


@inline
def range_size(arena: Words, ranges: int, entity: int) -> int:
    return fixed(arena, range_of(arena, ranges, entity) + SIZE)


@inline
def range_value(arena: Words, ranges: int, entity: int, index: int) -> int:
    own = range_of(arena, ranges, entity)
    if index >= fixed(arena, own + COUNT):
        return 0
    first, step = fixed(arena, own + FIRST), fixed(arena, own + STEP)
    return first + index * step if step else fixed(arena, first + index)


@inline
def in_range(arena: Words, ranges: int, entity: int, value: int) -> bool:
    """Whether an entity may take a value that another entity has."""
    if fixed(arena, ranges + IS_SHARED):
        return True
    own = range_of(arena, ranges, entity)
    count, step = fixed(arena, own + COUNT), fixed(arena, own + STEP)
    if value == 0:
        return fixed(arena, own + SIZE) > count
    if step:
        offset = value - fixed(arena, own + FIRST)
        return 0 <= offset < count * step and offset % step == 0
    low = fixed(arena, own + SORTED)
    high = end = low + count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if fixed(arena, middle) < value else (low, middle)
    return low < end and fixed(arena, low) == value


class Spaces:
    def __init__(self, director: Director) -> None:
        self.director, self.problem, self.arena = director, director.problem, director.arena
        self.ranges, self.places = cache(self._ranges), cache(self._places)

    def variables(self, *roles: Role) -> list[Variable]:
        return self.problem.schema.with_role(*roles)

    def movable(self, variable: Variable) -> list[int]:
        """The entities whose variable is not pinned."""
        return [
            row
            for row, entity in self.director.state.rows_of(variable)
            if not self.problem.pins.holds(entity, variable)
        ]

    def by_difficulty(self, objects: Sequence[Any]) -> list[Any]:
        """The most difficult first, if their class says what that means."""
        difficulty = entity_options(type(objects[0])).difficulty if objects else None
        return self.in_order(objects, difficulty, "The difficulty function", reverse=True)

    def in_order(
        self, objects: Sequence[Any], key: Callable[[Any], Any] | None, subject: str, reverse: bool = False
    ) -> list[Any]:
        try:
            with self.director.views.using(read_stored):
                return list(objects) if key is None else sorted(objects, key=key, reverse=reverse)
        except Exception as error:
            raise ModelError(explain_failure(subject, error)) from error

    def _ranges(self, variable: Variable, to_construct: bool = False) -> Ranges:
        arena, column = self.arena, self.director.state.column(variable)
        stored: dict[ValueRange, int] = {}
        addresses = [0] * len(column.rows)
        for (row, entity), offered in zip(
            self.director.state.rows_of(variable), self.problem.ranges[variable], strict=True
        ):
            if self.problem.pins.holds(entity, variable):
                addresses[row] = self._listed(
                    [arena[column.start + row]] if arena[column.start + row] else [], not arena[column.start + row]
                )
            else:
                if offered not in stored:
                    stored[offered] = self._range(variable, offered, to_construct)
                addresses[row] = stored[offered]
        is_shared = len(set(addresses) - {0}) <= 1
        largest = max((arena[address + SIZE] for address in stored.values()), default=0)
        return Ranges(arena.store([column.address, arena.store(addresses), is_shared]), largest)

    def _range(self, variable: Variable, offered: ValueRange, to_construct: bool) -> int:
        number, span = self.problem.value_domain(variable).add, offered.span
        if span and not to_construct:
            return self.arena.store([len(span) + variable.optional, len(span), span.units.step, number(span[0]), 0])
        values = span[:: -(-len(span) // MAX_TRIED)] if span else offered.values
        ordered = self.in_order(
            values, variable.strength if to_construct else None, f"The strength function of {variable}"
        )
        return self._listed(list(map(number, ordered)), variable.optional)

    def _listed(self, numbers: list[int], optional: bool) -> int:
        """ "Unassigned" comes last, so that construction prefers any value that scores as well."""
        store = self.arena.store
        return store([len(numbers) + optional, len(numbers), 0, store(numbers), store(sorted(numbers))])

    def _places(self, variable: Variable, to_construct: bool = False) -> Places:
        arena, lists, pins = self.arena, self.director.state.lists(variable), self.problem.pins
        owners, closed, pinned = [], set(), set()
        for owner in self.problem.owners(variable):
            row = lists.first.rows.add(owner)
            held = list(lists.numbers(arena, row))
            count = pins.fixed_count(variable, owner, [lists.elements.values[number] for number in held])
            is_locked = variable.role is Role.LIST and pins.holds(owner, variable)
            pinned.update(held[:count])
            closed.update(held if is_locked else held[: max(count - 1, 0)])
            owners += [] if count or is_locked else [row]
        values = self.problem.elements(variable)
        numbers = list(map(lists.elements.add, self.by_difficulty(values) if to_construct else values))
        free = [x for x in numbers if x not in pinned and not pins.holds(lists.elements.values[x], variable)]
        anchors = [*owners, *(number for number in map(lists.elements.add, values) if number not in closed)]
        fields = [lists.first.address, arena.store(free), arena.store(anchors), len(owners), len(anchors)]
        return Places(arena.store([*fields, variable.optional]), len(free), len(anchors) + variable.optional)
