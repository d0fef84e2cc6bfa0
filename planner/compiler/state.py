"""Where the variables of a problem live in the arena, and how they get there and back."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from planner.compiler.kinds import NEVER, Kind, Ref, Scalar, Unit
from planner.compiler.program import Program, Symbol
from planner.kernels import layout, lists
from planner.kernels.arena import Arena, Array
from planner.kernels.variables import COLUMN, DESCRIPTOR_SIZE, FIRST_ENTITY, LOGGED, SHADOW
from planner.model.domains import Domain
from planner.model.objects import set_field
from planner.model.problem import Problem
from planner.model.schema import Role, Variable
from planner.model.shadows import users_collection


@attrs.define(eq=False)
class Column:
    """One word per entity."""

    label: str
    symbol: Symbol
    rows: Domain
    kind: Kind
    part: str = ""  # For a part of a list: the name of its offset in the list's descriptor.
    logged: bool = False
    start: int = 0

    @property
    def address(self) -> int:
        """Of its descriptor. This is how kernels name a variable."""
        return self.symbol.address + (getattr(lists, self.part) if self.part else 0)

    def text(self, program: Program) -> str:
        return program.name_of(self.symbol) + (f" + {self.part}" if self.part else "")

    def words(self, arena: Arena, shift: int = 0) -> Array:
        return arena.array[self.start + shift : self.start + shift + len(self.rows)]


class ListColumns:
    """The columns of a list variable, or of the inverse of a basic one."""

    def __init__(self, label: str, owners: Domain, elements: Domain) -> None:
        self.symbol = symbol = Symbol(label)
        symbol.size = lists.LIST_DESCRIPTOR_SIZE
        self.elements = elements
        element = Ref(elements, optional=True)
        self.first = Column(label, symbol, owners, element)
        self.last = Column("last", symbol, owners, element, "LAST")
        self.size = Column("size", symbol, owners, Scalar(Unit.INT), "SIZE")
        self.owner = Column("owner", symbol, elements, Ref(owners, optional=True), "OWNER")
        self.previous = Column("previous", symbol, elements, element, "PREVIOUS")
        self.next = Column("next", symbol, elements, element, "NEXT")
        self.parts = (self.first, self.last, self.size, self.owner, self.previous, self.next)

    def numbers(self, arena: Arena, owner: int, shift: int = 0) -> Iterator[int]:
        element = arena[self.first.start + shift + owner]
        while element:
            yield element
            element = arena[self.next.start + shift + element]

    def write(self, arena: Arena, owner: int, elements: list[int]) -> None:
        padded = [0, *elements, 0]
        self.first.words(arena)[owner], self.last.words(arena)[owner] = padded[1], padded[-2]
        self.size.words(arena)[owner] = len(elements)
        self.owner.words(arena)[elements] = owner
        self.previous.words(arena)[elements], self.next.words(arena)[elements] = padded[:-2], padded[2:]


class State:
    def __init__(self, problem: Problem, program: Program) -> None:
        self.problem = problem
        self.storage: dict[Variable, Column | ListColumns] = {}
        for variable in sorted(problem.schema.variables, key=lambda variable: not variable.is_genuine):
            self.storage[variable] = self._plan(variable)
            program.name_of(self.storage[variable].symbol)

    def column(self, variable: Variable) -> Column:
        """The column under which changes to a variable are logged."""
        storage = self.storage[variable]
        return storage.first if isinstance(storage, ListColumns) else storage

    def lists(self, variable: Variable | None) -> ListColumns:
        storage = None if variable is None else self.storage[variable]
        assert isinstance(storage, ListColumns)
        return storage

    def columns(self, *, genuine: bool) -> list[Column]:
        own = [
            storage
            for variable, storage in self.storage.items()
            if variable.is_genuine == genuine and variable.role not in (Role.OWNER, Role.PREVIOUS, Role.NEXT)
        ]
        return [part for storage in own for part in (storage.parts if isinstance(storage, ListColumns) else [storage])]

    def install(self, arena: Arena) -> None:
        """Lays out every column, and loads the planning variables from the objects."""
        arena[layout.GENUINE_START] = arena.size
        for genuine in (True, False):
            for column in self.columns(genuine=genuine):
                column.start = arena[column.address + COLUMN] = arena.allocate(len(column.rows))
                arena[column.address + LOGGED], arena[column.address + FIRST_ENTITY] = column.logged, SHADOW
            if genuine:
                arena[layout.GENUINE_END] = arena.size
        self.end = arena.size
        first_entities, count = {}, 0
        for family in self.problem.families.values():
            first_entities[family], count = count, count + len(family) - 1
        arena[layout.ENTITY_COUNT], arena[layout.MOVED] = count, arena.allocate(count + 1)
        for variable in self.problem.ranges:
            column = self.column(variable)
            arena[column.address + LOGGED], arena[column.address + FIRST_ENTITY] = True, first_entities[column.rows]
            self._load(arena, variable)

    def clear_shadows(self, arena: Arena) -> None:
        for column in self.columns(genuine=False):
            column.words(arena)[:] = layout.NONE if isinstance(column.kind, Scalar) and column.kind.optional else 0

    def everything_changed(self, arena: Arena) -> Array:
        """Log entries for every cell. Elements come in list order, so that each cascade runs once."""
        orders: dict[Domain, list[int]] = {}
        for variable in self.problem.ranges:
            if variable.role is Role.LIST:
                held = self.lists(variable)
                placed = [number for owner in range(1, len(held.first.rows)) for number in held.numbers(arena, owner)]
                orders[held.elements] = list(dict.fromkeys([*placed, *range(1, len(held.elements))]))
        entries = [
            np.column_stack(np.broadcast_arrays(column.address, orders.get(column.rows, range(1, len(column.rows)))))
            for column in (*self.columns(genuine=True), *self.columns(genuine=False))
            if arena[column.address + LOGGED]
        ]
        return np.concatenate(entries).astype(np.int64).ravel()

    def value(self, arena: Arena, variable: Variable, row: int, shift: int = 0) -> Any:
        """A variable's value as a Python object."""
        storage = self.storage[variable]
        if isinstance(storage, Column):
            return storage.kind.decode(arena[storage.start + shift + row])
        values = [storage.elements.values[number] for number in storage.numbers(arena, row, shift)]
        return users_collection(variable, values) if variable.role is Role.USERS else values

    def export(self, arena: Arena, shift: int = 0) -> None:
        """Writes the planning variables into the objects."""
        for variable in self.problem.ranges:
            for row, entity in self.rows_of(variable):
                set_field(entity, variable.name, self.value(arena, variable, row, shift))

    def rows_of(self, variable: Variable) -> list[tuple[int, Any]]:
        """The entities that have a variable, with their numbers."""
        entities = self.problem.entity_domain(variable).values
        return [(row, entity) for row, entity in enumerate(entities) if isinstance(entity, variable.owner)]

    def _load(self, arena: Arena, variable: Variable) -> None:
        storage, number = self.storage[variable], self.problem.value_domain(variable).add
        for row, entity in self.rows_of(variable):
            if isinstance(storage, ListColumns):
                storage.write(arena, row, list(map(number, getattr(entity, variable.name))))
            else:
                arena[storage.start + row] = number(getattr(entity, variable.name))

    def _plan(self, variable: Variable) -> Column | ListColumns:
        label, rows = f"{variable.owner.__name__}_{variable.name}", self.problem.entity_domain(variable)
        kind: Kind = NEVER  # A cascading variable's kind comes from tracing its method.
        match variable.role:
            case Role.LIST:
                return ListColumns(label, rows, self.problem.value_domain(variable))
            case Role.USERS:
                assert variable.source is not None
                return ListColumns(label, rows, self.problem.entity_domain(variable.source))
            case Role.OWNER:
                return self.lists(variable.source).owner
            case Role.PREVIOUS:
                return self.lists(variable.source).previous
            case Role.NEXT:
                return self.lists(variable.source).next
            case Role.BASIC:
                kind = Ref(self.problem.value_domain(variable), optional=True)
            case Role.INDEX:
                kind = Scalar(Unit.INT, optional=True)
        descriptor = Symbol(label)
        descriptor.size = DESCRIPTOR_SIZE
        return Column(variable.name, descriptor, rows, kind)
