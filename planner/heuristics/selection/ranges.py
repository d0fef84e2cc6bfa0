"""What moves can choose from, laid out in the arena: the entities that may move and the values they may take."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.compiler.runtime.director import Director
from planner.compiler.runtime.user_kernels import in_python
from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.structure.analysis import analyse
from planner.heuristics.structure.facts import Structure
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word
from planner.model.annotations import entity_options
from planner.model.domains import Domain
from planner.model.ranges import ValueRange
from planner.model.schema import Role, Variable

# What the pins allow at a place in a list: moving the element there, and inserting another after it.
CAN_MOVE, CAN_BE_FOLLOWED = 1, 2
_MOST_BITS = 63


class Range(Record):
    """The entities or values that a selector chooses from."""

    size = word()  # The number of choices. If it exceeds `count`, the last choice is "unassigned".
    count = word()  # How many of them are real entities or values.
    step = word()  # The distance between evenly spaced numbers, or 0 if the numbers are listed.
    first = word()  # The first evenly spaced number, or else the address of the list.
    sorted = word()  # The address of the same numbers in ascending order, or 0 for a span too large to list.
    bits = word()  # If all the numbers are below _MOST_BITS: a bit for each, with "unassigned" as 0. Otherwise 0.


class VariableRanges(Record):
    """The range of a basic variable for each entity. A pinned entity's holds only its own value."""

    variable = word()  # Its descriptor.
    by_entity = word()  # The address of a table with each entity's `Range`, which is empty if it lacks the variable.
    is_shared = word()  # Whether all entities have the same range.


class ListPlaces(Record):
    """Where a list variable's elements may go. A destination is 0 for unassigned, an element, or a list's front."""

    lists = word()  # Its descriptor.
    owners_from = word()  # The front of an owner's list is the destination with this number plus the owner's.
    freedom = word()  # The address of the bits CAN_MOVE and CAN_BE_FOLLOWED for each destination.
    may_unassign = word()  # Whether an element may be in no list.
    allowed = word()  # The address of a bit for each owner and element, or 0 if any list may hold any element.
    words_per_owner = word()  # The length of one owner's row of those bits.


@attrs.frozen
class StoredRange:
    """A range in the arena, and what its numbers stand for."""

    address: int
    domain: Domain
    cls: type = object


@attrs.frozen
class Ranges:
    """Python's handle on a `VariableRanges`."""

    address: int
    largest: int  # The size of the largest range.
    all_values: StoredRange  # Every value that some entity may take.


@attrs.frozen
class Places:
    """Python's handle on a `ListPlaces`, with the ranges that list moves select from."""

    address: int
    elements: StoredRange  # Those that may move.
    neighbours: StoredRange  # The elements after which something may go.
    destinations: StoredRange  # Those elements, the fronts of the lists, and "unassigned" if that is allowed.
    owners: StoredRange  # Those whose lists can grow.
    # By owner and element: whether the owner's range has the element. Row 0 and column 0 are true. None if all are.
    allowed: NDArray[np.bool_] | None = attrs.field(default=None, eq=False)


@inline
def value_at(arena: Words, value_range: int, index: int) -> int:
    """The number of the entity or value at an index of a `Range`, or 0 for "unassigned"."""
    if index >= fixed(arena, value_range + Range.count):
        return 0
    first, step = fixed(arena, value_range + Range.first), fixed(arena, value_range + Range.step)
    return first + index * step if step else fixed(arena, first + index)


@inline
def range_of(arena: Words, ranges: int, entity: int) -> int:
    """The address of an entity's `Range`, from a `VariableRanges`."""
    return fixed(arena, fixed(arena, ranges + VariableRanges.by_entity) + entity)


@inline
def range_contains(arena: Words, value_range: int, value: int) -> bool:
    if bits := fixed(arena, value_range + Range.bits):
        return bits >> min(value, _MOST_BITS) & 1 != 0
    count, step = fixed(arena, value_range + Range.count), fixed(arena, value_range + Range.step)
    if value == 0:
        return fixed(arena, value_range + Range.size) > count
    if step:
        offset = value - fixed(arena, value_range + Range.first)
        return 0 <= offset < count * step and (step == 1 or offset % step == 0)
    low = fixed(arena, value_range + Range.sorted)
    high = end = low + count
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if fixed(arena, middle) < value else (low, middle)
    return low < end and fixed(arena, low) == value


@inline
def in_range(arena: Words, ranges: int, entity: int, value: int) -> bool:
    """Whether a value, which comes from some entity's range, is in this entity's range too."""
    return fixed(arena, ranges + VariableRanges.is_shared) != 0 or range_contains(
        arena, range_of(arena, ranges, entity), value
    )


@inline
def may_swap(arena: Words, ranges: int, a: int, of_a: int, b: int, of_b: int) -> bool:
    return in_range(arena, ranges, a, of_b) and in_range(arena, ranges, b, of_a)


@inline
def is_free(arena: Words, places: int, destination: int, freedom: int) -> bool:
    """Whether the pins allow `freedom`, which is CAN_MOVE or CAN_BE_FOLLOWED, at a destination."""
    return fixed(arena, fixed(arena, places + ListPlaces.freedom) + destination) & freedom != 0


@inline
def has_owner_ranges(arena: Words, places: int) -> bool:
    """Whether some list may not hold some element."""
    return fixed(arena, places + ListPlaces.allowed) != 0


@inline
def may_hold(arena: Words, places: int, owner: int, element: int) -> bool:
    """Whether an element is in the value range of an owner's list. It is true for owner 0 and for element 0."""
    if not has_owner_ranges(arena, places):
        return True
    row = fixed(arena, places + ListPlaces.allowed) + owner * fixed(arena, places + ListPlaces.words_per_owner)
    return fixed(arena, row + (element >> 6)) >> (element & 63) & 1 != 0


@inline
def may_hold_all(arena: Words, places: int, owner: int, buffer: int, count: int) -> bool:
    """Whether an owner's list may hold each of the `count` elements at the address `buffer`."""
    if has_owner_ranges(arena, places):
        for address in range(buffer, buffer + count):
            if not may_hold(arena, places, owner, arena[address]):
                return False
    return True


class SearchSpace:
    """Stores the ranges of a problem in the arena. `ranges`, `places` and `movable` are computed once per variable."""

    def __init__(self, director: Director) -> None:
        self.director, self.problem, self.arena = director, director.problem, director.arena
        self.ranges = cache(self._ranges)
        self.places = cache(self._places)
        self.movable = cache(self._movable)
        self.move_counts: dict[int, str] = {}  # The address of the `MoveCounts` of each move type, with its name.
        self.routes: dict[Variable, int] = {}  # The address of the `Routes` of each list variable that has them.
        self.studies: list[Callable[[Any], None]] = []  # What moves have yet to learn. Each is given the `Run`.

    @cached_property
    def structures(self) -> dict[Variable, Structure]:
        """What the constraints say about each basic variable. Workers share it."""
        found = self.director.shared_tables.once("structure", lambda: list(analyse(self.director).values()))
        return dict(zip(self.variables(Role.BASIC), found, strict=True))

    def variables(self, *roles: Role) -> list[Variable]:
        return self.problem.schema.with_role(*roles)

    def _movable(self, variable: Variable) -> list[int]:
        """The entities whose variable is not pinned."""
        holds = self.problem.pins.holds
        return [row for row, entity in self.director.state.rows_of(variable) if not holds(entity, variable)]

    def entities(self, variables: Iterable[Variable], cls: type) -> StoredRange:
        """The instances of a class in which one of the variables can move."""
        rows = sorted({row for variable in variables for row in self.movable(variable)})
        domain = self.problem.families[next(each for each in self.problem.families if issubclass(cls, each))]
        return self.store_range([row for row in rows if isinstance(domain.values[row], cls)], domain, cls)

    def store_range(
        self, numbers: list[int], domain: Domain, cls: type = object, optional: bool = False
    ) -> StoredRange:
        """Stores a `Range`. "Unassigned" comes last, so that construction prefers any value that scores as well."""
        arena, count = self.arena, len(numbers)
        is_consecutive = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + count))
        step, first = (1, numbers[0]) if is_consecutive else (0, arena.store(numbers))
        in_order = arena.store(sorted(numbers))
        bits = sum(1 << x for x in set(numbers)) | optional if max(numbers, default=0) < _MOST_BITS else 0
        address = Range.store(
            arena, size=count + optional, count=count, step=step, first=first, sorted=in_order, bits=bits
        )
        return StoredRange(address, domain, cls)

    def numbers(self, value_range: StoredRange) -> list[int]:
        """The numbers of the entities or values in a range, without "unassigned"."""
        return [
            value_at(self.arena, value_range.address, index)
            for index in range(self.arena[value_range.address + Range.count])
        ]

    def sorted_by(self, value_range: StoredRange, manner: str | None, variable: Variable | None = None) -> StoredRange:
        """A copy of a range in the order of a sorter manner, or the range itself if there is nothing to sort."""
        if manner in (None, "none") or not self.arena[value_range.address + Range.sorted]:
            return value_range
        numbers, values = self.numbers(value_range), value_range.domain.values
        optional = self.arena[value_range.address + Range.size] > len(numbers)
        return self.store_range(
            self._in_order(numbers, values, manner or "", variable), value_range.domain, value_range.cls, optional
        )

    def _in_order(self, numbers: list[int], values: Sequence[Any], manner: str, variable: Variable | None) -> list[int]:
        if manner == "none" or not numbers:
            return numbers
        key: Callable[[Any], Any] | None = variable.strength if variable else None
        if "difficulty" in manner:
            key = entity_options(type(values[numbers[0]])).difficulty
        if key is None and not manner.endswith("_if_available"):
            setting = "@planning_entity(difficulty=...)" if "difficulty" in manner else "PlanningVariable(strength=...)"
            subject = type(values[numbers[0]]).__name__ if "difficulty" in manner else variable
            raise ConfigError(f"The order {manner!r} needs a sort key on {subject}. Give it one with {setting}.")
        if key is None:
            return numbers
        found, label = key, f"The {'difficulty' if 'difficulty' in manner else 'strength'} function"
        is_reversed = manner.startswith("decreasing")
        in_python(self.director, label, lambda: numbers.sort(key=lambda n: found(values[n]), reverse=is_reversed))
        return numbers

    def _ranges(self, variable: Variable, manner: str | None = None) -> Ranges:
        """Stores each entity's range of a basic variable.

        A construction passes a sorter manner, which may be "none". Its ranges are then sorted, and a huge span of
        numbers is thinned out, so that every value can be tried.
        """
        arena = self.arena
        column = self.director.state.column(variable)
        domain = self.problem.value_domain(variable)
        stored: dict[ValueRange, int] = {}
        addresses = [self.store_range([], domain).address] * len(column.rows)
        for (row, entity), own in zip(
            self.director.state.rows_of(variable), self.problem.ranges[variable], strict=True
        ):
            if self.problem.pins.holds(entity, variable):
                value = arena[column.start + row]
                addresses[row] = self.store_range([value] if value else [], domain, optional=not value).address
            else:
                if own not in stored:
                    stored[own] = self._range(variable, own, manner)
                addresses[row] = stored[own]
        everything = next(iter(stored.values()), addresses[0])
        if len(stored) > 1:
            spans = any(own.span for own in stored)
            merged = ValueRange([value for own in stored for value in own.values])
            everything = (
                self._span(variable, len(domain) - 1, first=1, step=1)
                if spans
                else self._range(variable, merged, manner)
            )
        address = VariableRanges.store(
            arena, variable=column.address, by_entity=arena.store(addresses), is_shared=len(set(addresses[1:])) <= 1
        )
        return Ranges(
            address,
            max((arena[each + Range.size] for each in stored.values()), default=0),
            StoredRange(everything, domain),
        )

    def _range(self, variable: Variable, value_range: ValueRange, manner: str | None) -> int:
        domain, span = self.problem.value_domain(variable), value_range.span
        if span and manner is None:
            return self._span(variable, len(span), first=domain.add(span[0]), step=span.units.step)
        numbers = list(
            map(domain.add, span[:: -(-len(span) // parameters.MOST_TRIED_VALUES)] if span else value_range.values)
        )
        return self.store_range(
            self._in_order(numbers, domain.values, manner or "none", variable), domain, optional=variable.optional
        ).address

    def _span(self, variable: Variable, count: int, first: int, step: int) -> int:
        """A range of evenly spaced values, which need not be listed."""
        return Range.store(self.arena, size=count + variable.optional, count=count, step=step, first=first)

    def _places(self, variable: Variable) -> Places:
        """Works out from the pins which elements may move and where they may go, and stores that."""
        arena, lists, pins = self.arena, self.director.state.lists(variable), self.problem.pins
        elements, owners = lists.elements, lists.first.rows
        destinations = Domain("destination", elements.values)
        destinations.values = [*elements.values, *owners.values]
        numbers = list(map(elements.add, self.problem.elements(variable)))
        freedom, growing = [0] * len(destinations), []
        for number in numbers:
            freedom[number] = CAN_BE_FOLLOWED | (0 if pins.holds(elements.values[number], variable) else CAN_MOVE)
        for owner in self.problem.owners(variable):
            held = list(lists.numbers(arena, owners.add(owner)))
            count = pins.fixed_count(variable, owner, [elements.values[number] for number in held])
            for place in (front := [len(elements) + owners.add(owner), *held[:count]]):
                freedom[place] = 0
            freedom[front[-1]] = 0 if variable.role is Role.LIST and pins.holds(owner, variable) else CAN_BE_FOLLOWED
            growing += [owners.add(owner)] if freedom[front[-1]] else []
        fronts = [len(elements) + owners.add(owner) for owner in self.problem.owners(variable)]
        fronts, open_ones = ([x for x in group if freedom[x] & CAN_BE_FOLLOWED] for group in (fronts, numbers))
        cls = variable.owner if variable.role is Role.CHAIN else object
        allowed, words_per_owner = self._allowed(variable), -(-len(elements) // 64)
        return Places(
            ListPlaces.store(
                arena,
                lists=lists.first.address,
                owners_from=len(elements),
                freedom=arena.store(freedom),
                may_unassign=variable.optional,
                allowed=0 if allowed is None else arena.store(_as_bits(allowed, words_per_owner)),
                words_per_owner=words_per_owner,
            ),
            self.store_range([number for number in numbers if freedom[number] & CAN_MOVE], elements, cls),
            self.store_range(open_ones, elements, cls),
            self.store_range([*fronts, *open_ones], destinations, optional=variable.optional),
            self.store_range(growing, owners),
            allowed,
        )

    def _allowed(self, variable: Variable) -> NDArray[np.bool_] | None:
        ranges = self.problem.ranges[variable]
        if variable.role is not Role.LIST or len(set(ranges)) <= 1:
            return None
        lists = self.director.state.lists(variable)
        numbers = {own: list(map(lists.elements.add, own.values)) for own in dict.fromkeys(ranges)}
        if min(map(len, numbers.values())) == len(self.problem.elements(variable)):
            return None
        allowed = np.zeros((len(lists.first.rows), len(lists.elements)), np.bool_)
        allowed[0] = allowed[:, 0] = True
        for owner, own in zip(map(lists.first.rows.add, self.problem.owners(variable)), ranges, strict=True):
            allowed[owner, numbers[own]] = True
        return allowed


def _as_bits(table: NDArray[np.bool_], words_per_row: int) -> NDArray[np.int64]:
    """The rows of a table one after the other, with 64 cells to a word and the first in the lowest bit."""
    packed = np.packbits(table, axis=1, bitorder="little")
    return np.pad(packed, ((0, 0), (0, 8 * words_per_row - packed.shape[1]))).view("<i8").ravel()
