"""The columns that hold a problem's variables in the arena, and the copying of values between them and the objects.

Where a method takes a `shift`, that is added to each address: 0 reads the current solution, and BEST_SHIFT the best.
"""

import copy
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from planner.compiler.core.program import Program, Symbol
from planner.compiler.core.types import NEVER, Ref, Scalar, Type, Unit, Vector
from planner.kernels import layout
from planner.kernels.arena import Arena, Array
from planner.kernels.journal import LogEntry
from planner.kernels.lists import Lists
from planner.kernels.native import Words
from planner.kernels.variables import SHADOW, VALUE_NUMBERS, VariableDescriptor
from planner.model.domains import Domain
from planner.model.numbers import NumberDomain
from planner.model.objects import set_field
from planner.model.problem import Problem
from planner.model.schema import Role, Variable
from planner.model.shadows import users_collection

# Shadow variables without a column of their own: they are the links of their planning variable's list.
_ALIASES = (Role.OWNER, Role.PREVIOUS, Role.NEXT, Role.ANCHOR, Role.FOLLOWER)


@attrs.define(eq=False)
class Column:
    """The values of one variable, or of one part of a list: a word for each entity."""

    label: str
    symbol: Symbol  # Its descriptor, or that of the list that it is a part of.
    rows: Domain  # The entities.
    type: Type
    part: str = ""  # For a part of a list other than its first elements: the name of its field in `Lists`.
    logged: bool = False  # Whether some kernel needs its changes in the change log.
    start: int = 0  # The address of its first word, once it is in an arena.

    @property
    def address(self) -> int:
        """The address of its descriptor, by which kernels identify a variable."""
        return self.symbol.address + (getattr(Lists, self.part) if self.part else 0)

    def text(self, program: Program) -> str:
        """Source for that address."""
        return program.name_of(self.symbol) + self.offset_text

    @property
    def offset_text(self) -> str:
        return f" + Lists.{self.part}" if self.part else ""

    def value(self, arena: Words, entity: object, shift: int = 0) -> Any:
        """An entity's value, as a Python object."""
        assert not isinstance(self.type, Vector)
        return self.type.decode(arena[self.start + shift + (self.rows.find(entity) or 0)])

    def words(self, arena: Arena, shift: int = 0) -> Array:
        """The column as a view of the arena's array."""
        return arena.array[self.start + shift : self.start + shift + len(self.rows)]


class ListColumns:
    """The columns of a list variable, a chained one (whose anchors own the lists), or the inverse of a basic one."""

    def __init__(self, label: str, owners: Domain, elements: Domain) -> None:
        self.symbol = symbol = Symbol(label, "A list variable.")
        symbol.size = Lists.SIZE
        self.elements = elements
        element = Ref(elements, optional=True)
        self.first = Column(label, symbol, owners, element)
        self.last = Column("last", symbol, owners, element, "last")
        self.size = Column("size", symbol, owners, Scalar(Unit.INT), "length")
        self.owner = Column("owner", symbol, elements, Ref(owners, optional=True), "owner")
        self.previous = Column("previous", symbol, elements, element, "previous")
        self.next = Column("next", symbol, elements, element, "next")
        self.parts = (self.first, self.last, self.size, self.owner, self.previous, self.next)

    def numbers(self, arena: Words, owner: int, shift: int = 0) -> Iterator[int]:
        """The numbers of the elements in an owner's list, in order."""
        element = arena[self.first.start + shift + owner]
        while element:
            yield element
            element = arena[self.next.start + shift + element]

    def write(self, arena: Arena, owner: int, elements: list[int]) -> None:
        """Sets an owner's list, without journal or log entries."""
        padded = [0, *elements, 0]
        self.first.words(arena)[owner], self.last.words(arena)[owner] = padded[1], padded[-2]
        self.size.words(arena)[owner] = len(elements)
        self.owner.words(arena)[elements] = owner
        self.previous.words(arena)[elements], self.next.words(arena)[elements] = padded[:-2], padded[2:]


class State:
    """Which columns hold each variable of a problem."""

    def __init__(self, problem: Problem, program: Program) -> None:
        self.problem = problem
        self.storage: dict[Variable, Column | ListColumns] = {}
        self._rows: dict[Variable, list[tuple[int, Any]]] = {}
        for variable in sorted(problem.schema.variables, key=lambda variable: not variable.is_genuine):
            self.storage[variable] = self._plan(variable)
            program.name_of(self.storage[variable].symbol)

    def column(self, variable: Variable) -> Column:
        """The column under which changes to a variable are logged, and which names it to kernels."""
        storage = self.storage[variable]
        return storage.first if isinstance(storage, ListColumns) else storage

    def required_column(self, variable: Variable) -> Column:
        """The column that is 0 while an entity is unassigned."""
        return self.lists(variable).owner if variable.role is Role.CHAIN else self.column(variable)

    def columns_of(self, variable: Variable) -> tuple[Column, ...]:
        storage = self.storage[variable]
        return storage.parts if isinstance(storage, ListColumns) else (storage,)

    def watched_columns(self, variable: Variable) -> tuple[Column, ...]:
        """The columns in which an entity's cell is logged when its variable changes."""
        if variable.role is Role.CHAIN:
            return self.lists(variable).previous, self.lists(variable).owner
        return (self.column(variable), *([self.lists(variable).next] if variable.role is Role.FOLLOWER else []))

    def cells(self, variable: Variable, entity: object) -> list[int]:
        """The addresses to watch, in order to notice a change to an entity's variable."""
        return [column.start + (column.rows.find(entity) or 0) for column in self.watched_columns(variable)]

    def lists(self, variable: Variable | None) -> ListColumns:
        storage = None if variable is None else self.storage[variable]
        assert isinstance(storage, ListColumns)
        return storage

    def columns(self, *, genuine: bool) -> list[Column]:
        """The columns that are part of a solution if `genuine`, or else those that a rebuild derives."""
        own = [
            variable
            for variable in self.storage
            if _is_in_solution(variable) == genuine and variable.role not in _ALIASES
        ]
        return [column for variable in own for column in self.columns_of(variable)]

    def install(self, arena: Arena) -> None:
        """Lays out every column, and loads the planning variables from the objects."""
        arena[layout.GENUINE_START] = arena.size
        for genuine in (True, False):
            for column in self.columns(genuine=genuine):
                column.start = arena[column.address + VariableDescriptor.column] = arena.allocate(len(column.rows))
                VariableDescriptor.write(
                    arena, column.address, is_logged=column.logged, first_entity=SHADOW, first_value=layout.NONE
                )
            if genuine:
                arena[layout.GENUINE_END] = arena.size
        self.end = arena.size
        # Up to here lie the planning variables. From here to GENUINE_END lie the variables that listeners assign.
        self.assignment_end = max(x.start + len(x.rows) for each in self.problem.ranges for x in self.columns_of(each))
        first_entities, count = {}, 0
        for family in self.problem.families.values():
            first_entities[family], count = count, count + len(family) - 1
        arena[layout.ENTITY_COUNT] = count
        self._number_values(arena)
        for variable in self.problem.ranges:
            for column in self.watched_columns(variable):
                VariableDescriptor.write(
                    arena, column.address, is_logged=True, first_entity=first_entities[column.rows]
                )
            self._load(arena, variable)

    def _number_values(self, arena: Arena) -> None:
        """Numbers the values of all ranges in one sequence, for tabu search."""
        firsts: dict[Domain, int] = {}
        for variable in self.problem.ranges:
            is_basic = variable.role is Role.BASIC
            domain = self.problem.value_domain(variable) if is_basic else self.lists(variable).elements
            if domain not in firsts:
                firsts[domain] = arena[layout.VALUE_COUNT]
                arena[layout.VALUE_COUNT] += min(len(domain) - 1, VALUE_NUMBERS)
            arena[self.column(variable).address + VariableDescriptor.first_value] = (
                firsts[domain] if is_basic else ~firsts[domain]
            )
        arena[layout.MOVED] = arena.allocate(arena[layout.ENTITY_COUNT] + self.end + 1)

    def is_initialized(self, arena: Arena) -> bool:
        return self.count_unassigned(arena) == 0

    def count_unassigned(self, arena: Arena) -> int:
        """How many variables and elements lack a value or a place that they must have."""
        count = 0
        for variable in (variable for variable in self.problem.ranges if not variable.optional):
            if variable.role is Role.BASIC:
                column, rows = self.column(variable), [row for row, _ in self.rows_of(variable)]
            else:
                column = self.lists(variable).owner
                rows = list(map(column.rows.add, self.problem.elements(variable)))
            count += int((column.words(arena)[rows] == 0).sum())
        return count

    def clear_shadows(self, arena: Arena) -> None:
        for column in self.columns(genuine=False):
            column.words(arena)[:] = layout.NONE if isinstance(column.type, Scalar) and column.type.optional else 0

    def everything_changed(self, arena: Arena) -> Array:
        """A change log that names every logged cell, from which a rebuild computes everything.

        List elements come in list order, so that a cascading update passes along each list only once.
        """
        orders: dict[Domain, list[int]] = {}
        for variable in self.problem.ranges:
            if variable.role is not Role.BASIC:
                held = self.lists(variable)
                placed = [number for owner in range(1, len(held.first.rows)) for number in held.numbers(arena, owner)]
                orders[held.elements] = list(dict.fromkeys([*placed, *range(1, len(held.elements))]))
        entries = []
        for column in (*self.columns(genuine=True), *self.columns(genuine=False)):
            if arena[column.address + VariableDescriptor.is_logged]:
                entities = orders.get(column.rows, range(1, len(column.rows)))
                entries.append(part := np.empty((len(entities), LogEntry.SIZE), np.int64))
                part[:, LogEntry.variable], part[:, LogEntry.entity] = column.address, entities
        return np.concatenate(entries).ravel()

    def value(self, arena: Words, variable: Variable, entity: object, shift: int = 0) -> Any:
        """A variable's value as a Python object."""
        storage = self.storage[variable]
        if isinstance(storage, Column):
            return storage.value(arena, entity, shift)
        if variable.role is Role.CHAIN:
            previous = storage.previous.value(arena, entity, shift)
            return storage.owner.value(arena, entity, shift) if previous is None else previous
        if variable.role is Role.FOLLOWER and variable.source is not None:
            return (storage.next if isinstance(entity, variable.source.owner) else storage.first).value(arena, entity)
        values = [storage.elements.values[n] for n in storage.numbers(arena, storage.first.rows.add(entity), shift)]
        return users_collection(variable, values) if variable.role is Role.USERS else values

    def export(self, arena: Arena, shift: int = 0) -> None:
        """Writes the planning variables into the objects."""
        for entity, variable, value in self.assignment(arena, shift):
            set_field(entity, variable.name, value)

    def assignment(self, arena: Words, shift: int = 0, *, listened: bool = True) -> Iterator[tuple[Any, Variable, Any]]:
        """Each entity, variable and value of a solution. `listened` includes what listeners have assigned."""
        for variable in filter(_is_in_solution, self.storage) if listened else self.problem.ranges:
            for _, entity in self.rows_of(variable):
                value = self.value(arena, variable, entity, shift)
                yield entity, variable, copy.copy(value) if type(value) in (list, set, dict) else value

    def rows_of(self, variable: Variable) -> list[tuple[int, Any]]:
        """The entities that have a variable, with their numbers."""
        if variable not in self._rows:
            entities = self.problem.entity_domain(variable).values
            self._rows[variable] = [(row, x) for row, x in enumerate(entities) if isinstance(x, variable.owner)]
        return self._rows[variable]

    def _load(self, arena: Arena, variable: Variable) -> None:
        storage = self.storage[variable]
        if isinstance(storage, ListColumns):
            for owner, elements in self.problem.lists(variable):
                storage.write(arena, storage.first.rows.add(owner), list(map(storage.elements.add, elements)))
        else:
            for row, entity in self.rows_of(variable):
                arena[storage.start + row] = self.problem.value_domain(variable).add(getattr(entity, variable.name))

    def _plan(self, variable: Variable) -> Column | ListColumns:
        """The storage for a variable: new columns, or those of the list that it is a view of."""
        label, rows = f"{variable.owner.__name__}_{variable.name}", self.problem.entity_domain(variable)
        type_: Type = NEVER  # A computed shadow variable gets its type later, when its function is traced.
        match variable.role:
            case Role.LIST:
                return ListColumns(label, rows, self.problem.value_domain(variable))
            case Role.USERS:
                assert variable.source is not None
                return ListColumns(label, rows, self.problem.entity_domain(variable.source))
            case Role.CHAIN:
                return ListColumns(label, self.problem.value_domain(variable), rows)
            case Role.FOLLOWER:
                return self.lists(variable.source)
            case Role.OWNER | Role.ANCHOR:
                return self.lists(variable.source).owner
            case Role.PREVIOUS:
                return self.lists(variable.source).previous
            case Role.NEXT:
                return self.lists(variable.source).next
            case Role.BASIC:
                values = self.problem.value_domain(variable)
                type_ = Ref(values, optional=True, open=isinstance(values, NumberDomain))
            case Role.INDEX:
                type_ = Scalar(Unit.INT, optional=True)
        descriptor = Symbol(label, "A planning variable." if variable.is_genuine else "A shadow variable.")
        descriptor.size = VariableDescriptor.SIZE
        return Column(variable.name, descriptor, rows, type_)


def _is_in_solution(variable: Variable) -> bool:
    """Whether a variable is saved with the best solution. A listener's cannot always be derived again."""
    return variable.is_genuine or variable.role is Role.LISTENED
