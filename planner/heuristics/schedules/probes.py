"""Runs the suppliers of list elements in Python on imagined places and times, and notes what they read."""

import random
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import cache
from typing import Any, TypeAlias

from planner.compiler.core.types import MICROSECOND, Scalar, Unit
from planner.heuristics import parameters
from planner.heuristics.selection.ranges import SearchSpace
from planner.model.derived import supply
from planner.model.schema import Role, Variable

Cell: TypeAlias = tuple[Variable, int]  # A supplier variable, and the number of an element.

_TICKS = {Unit.INT: 1, Unit.FLOAT: 2.0**-20, Unit.DATE: timedelta(days=1)}
_TICKS |= {Unit.DATETIME: MICROSECOND, Unit.DURATION: MICROSECOND}


class _NotYet(BaseException):
    """A supplier has read a cell that must be computed first."""


class TimeProbe:
    """What the suppliers make of one element in one place. Elements and owners are given by their numbers.

    Every other element is *alone*: first in the list of the first of its `owners`, as if it had that to itself. A
    *time* is a supplier variable that depends on a supplier variable of the previous element, such as a start or an
    end. The *clock* is the one time by which elements are compared, in whole *ticks*.

    A user's function may raise on what is imagined here, so every use has to expect any exception.
    """

    def __init__(self, space: SearchSpace, variable: Variable, owners: Mapping[int, Sequence[int]]) -> None:
        director, lists = space.director, space.director.state.lists(variable)
        self._director, self._variable, self.owners = director, variable, owners
        self._elements, self._holders = lists.elements.values, lists.first.rows.values
        self._numbers = {id(self._elements[number]): number for number in owners}
        self.candidates: dict[int, list[int]] = {}  # By owner: the elements that it may hold.
        for element, own in owners.items():
            for owner in own:
                self.candidates.setdefault(owner, []).append(element)
        derived = space.variables(Role.DERIVED)
        self._suppliers = [x for x in derived if all(isinstance(self._elements[n], x.owner) for n in owners)]
        self.alone: dict[Cell, Any] = {}
        self._reads: dict[Cell, list[Cell]] = {}  # The cells of other elements that each reads while it is alone.
        self.times: list[Variable] = []  # Those that are read from the previous element, and those that read it.
        self.clock: Variable | None = None
        self.entry: Variable | None = None  # The time that itself reads the previous element.
        self.predecessors: dict[int, list[int]] = {element: [] for element in owners}
        self.tick: Any = None  # The clock's unit, or None if its values are not numbers, dates or durations.
        self.far = 0  # In ticks: a shift that puts an element well after, or before, all the others.
        self._innermost = variable  # The supplier that has last read another element.
        self._on_owner = cache(self._value_on)
        self.arc = cache(self._arc)
        self._ranges = cache(self._ranges_of)

    def find_clock(self) -> None:
        """Computes every element alone, and then tries a few after another, to fill in the attributes above."""
        for cell in ((supplier, element) for element in self.owners for supplier in self._suppliers):
            self._compute_alone(cell)
        links = self._links()
        dependent = [x for x in self._suppliers if any(x is outer for outer, _, _ in links)]
        passed_on = [x for x in dependent if any(x is read for _, _, read in links)]
        if not passed_on:
            return
        graphs = {
            time: {x: sorted({n for read, n in self._reads[time, x] if read in dependent}) for x in self.owners}
            for time in passed_on
        }
        self.clock = max(passed_on, key=lambda time: sum(map(len, graphs[time].values())))
        self.entry = next(inner for outer, inner, _ in links if outer is self.clock)
        self.predecessors = {x: sorted({n for graph in graphs.values() for n in graph[x]}) for x in self.owners}
        type_ = self._director.state.column(self.clock).type
        unit = type_.unit if isinstance(type_, Scalar) else None
        others = (x for x in dependent if x in passed_on or x is self.entry or self._is_read_alone(x))
        self.times = [x for x in others if getattr(self._director.state.column(x).type, "unit", None) is unit]
        values = [self.alone[self.clock, element] for element in self.owners]
        if isinstance(type_, Scalar) and unit is not Unit.BOOL and all(value is not None for value in values):
            self.tick, self._origin = _TICKS.get(type_.unit) or Decimal(1).scaleb(-type_.places), min(values)
            arcs = (self._arc(*each) for each in self.sample())
            self.far = parameters.FAR_SHIFT * (self.ticks(max(values)) + 1)
            self.far += parameters.FAR_SHIFT * max(map(abs, arcs))

    def ticks(self, value: Any) -> int:
        """A value of the clock, from the earliest that any element has alone."""
        since = value - self._origin
        return int(since // self.tick if isinstance(self.tick, int | timedelta) else round(since / self.tick))

    def sample(self) -> list[tuple[int, int, int]]:
        """A few cases of a previous element, an element, and an owner that may hold both."""
        chance, shared = random.Random(0), [x for x in self.candidates if len(self.candidates[x]) > 1]
        owners = chance.choices(shared, k=parameters.PROBED_ARCS) if shared else []
        pairs = [chance.sample(self.candidates[owner], 2) for owner in owners]
        return [(a, b, owner) for (a, b), owner in zip(pairs, owners, strict=True)]

    def are_linked(self, a: int, b: int) -> bool:
        """Whether one of two elements is the other, or a fixed predecessor of it."""
        return a == b or a in self.predecessors[b] or b in self.predecessors[a]

    def time_of(self, element: int, owner: int, previous: int = 0, shifts: Mapping[int, int] | None = None) -> int:
        """An element's clock in ticks, after `previous` in an owner's list, with the times of some others shifted."""
        assert self.clock is not None

        def other(variable: Variable, number: int) -> Any:
            value = self._on_owner(variable, number, owner) if number == previous else self.alone[variable, number]
            return (
                value + shifts[number] * self.tick if shifts and number in shifts and variable in self.times else value
            )

        return self.ticks(self._evaluate(self.clock, element, owner, previous, other))

    def time_on(self, element: int, owner: int) -> int:
        """An element's clock in ticks, if it is alone in an owner's list."""
        return self.ticks(self._on_owner(self.clock, element, owner))

    def delayed(self, function: Callable[[], Any], shift: int, read: set[int]) -> Any:
        """Calls a function with all elements alone, but `shift` ticks later. Adds those whose times it has `read`."""

        def reader(variable: Variable, entity: Any) -> Any:
            if variable in self.times and (number := self._numbers.get(id(entity))):
                read.add(number)
                return self.alone[variable, number] + shift * self.tick
            return supply(variable, entity) if variable.role is Role.DERIVED else self._placed(variable, entity)

        with self._director.views.using(reader):
            return function()

    def _arc(self, previous: int, element: int, owner: int) -> int:
        """By how many ticks an element's clock follows that of the previous one, if nothing else holds it up."""
        return self.time_of(element, owner, previous, {previous: self.far}) - self.time_on(previous, owner) - self.far

    def _value_on(self, variable: Variable, element: int, owner: int) -> Any:
        if owner == self.owners[element][0]:
            return self.alone[variable, element]
        return self._evaluate(variable, element, owner, 0, lambda *cell: self.alone[cell])

    def _is_read_alone(self, variable: Variable) -> bool:
        return any(read is variable for cells in self._reads.values() for read, _ in cells)

    def _compute_alone(self, first: Cell) -> None:
        """A stack stands in for recursion, as chains are long."""
        stack: dict[Cell, None] = {first: None}

        def other(*cell: Any) -> Any:
            if cell not in self.alone:
                raise _NotYet(*cell)
            self._reads[top].append(cell)
            return self.alone[cell]

        while stack:
            top = next(reversed(stack))
            try:
                if top not in self.alone:
                    self._reads[top] = []
                    self.alone[top] = self._evaluate(*top, self.owners[top[1]][0], 0, other)
                del stack[top]
            except _NotYet as missing:
                if missing.args in stack:
                    raise ValueError("The fixed predecessors form a cycle.") from None
                stack[missing.args] = None

    def _links(self) -> list[tuple[Variable, Variable, Variable]]:
        """Each variable that reads the previous element, with the one through which it does, and the one it reads."""
        links: list[tuple[Variable, Variable, Variable]] = []

        def other(variable: Variable, number: int) -> Any:
            if number == previous and (variable, number) not in self._reads[supplier, element]:
                links.append((supplier, self._innermost, variable))
            return self.alone[variable, number]

        for previous, element, owner in self.sample():
            for supplier in self._suppliers:
                self._evaluate(supplier, element, owner, previous, other)
        return links

    def _evaluate(
        self, variable: Variable, element: int, owner: int, previous: int, other: Callable[[Variable, int], Any]
    ) -> Any:
        """One supplier's value for an element in a place. `other` gives the supplier variables of other elements."""
        subject, before, holder = self._elements[element], self._elements[previous], self._holders[owner]
        values: dict[tuple[Variable, int], Any] = {}
        running: list[Variable] = []  # The element's suppliers that are under way, innermost last.

        def reader(read: Variable, entity: Any) -> Any:
            if read.role is Role.DERIVED:
                if entity is not subject and read in self._suppliers and (number := self._numbers.get(id(entity))):
                    self._innermost = running[-1]
                    return other(read, number)
                if (read, id(entity)) not in values:
                    running.append(read if entity is subject else running[-1])
                    values[read, id(entity)] = supply(read, entity)
                    running.pop()
                return values[read, id(entity)]
            if read is self._variable and entity is holder:
                return [before, subject] if previous else [subject]
            if read.source is self._variable and (entity is subject or entity is before):
                match read.role:
                    case Role.OWNER:
                        return holder
                    case Role.PREVIOUS if entity is subject:
                        return before
                    case Role.NEXT if entity is before:
                        return subject
                    case Role.INDEX if entity is subject:
                        return int(previous != 0)
            return self._placed(read, entity)

        views = self._director.views
        outer, views.reader = views.reader, reader
        try:
            return reader(variable, subject)
        finally:
            views.reader = outer

    def _placed(self, variable: Variable, entity: Any) -> Any:
        """Any variable without a supplier, while all elements are alone. A basic one has some value in any case."""
        if variable is self._variable:
            return []
        if variable.source is self._variable and variable.role is not Role.CASCADE and id(entity) in self._numbers:
            if variable.role is Role.OWNER:
                return self._holders[self.owners[self._numbers[id(entity)]][0]]
            return 0 if variable.role is Role.INDEX else None
        value = self._director.state.value(self._director.arena, variable, entity)
        if value is None and variable.role is Role.BASIC:
            row = self._director.state.column(variable).rows.add(entity)
            own = self._ranges(variable)[row]
            return (own.span or own.values or [None])[0]
        return value

    def _ranges_of(self, variable: Variable) -> dict[int, Any]:
        rows = (row for row, _ in self._director.state.rows_of(variable))
        return dict(zip(rows, self._director.problem.ranges[variable], strict=True))
