"""Runs variable listeners and score calculators, which need the variables in the objects' own fields.

The objects lag behind the arena, and catch up when a kernel calls Python. Rolling a move back does not touch them: the
next call reports that undoing and the new move together, as one set of changes.
"""

import copy
from typing import Any

import numpy as np

from planner.compiler.core.program import Symbol
from planner.compiler.core.state import Column, State
from planner.compiler.core.types import Ref, Scalar, Type, Unit, scalar_type
from planner.compiler.core.weights import Scale
from planner.errors import ModelError, ScoreOverflowError
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.journal import put
from planner.kernels.variables import assign
from planner.model.domains import Domain
from planner.model.keys import key_of
from planner.model.listeners import ScoreDirector, change_all, close_listeners, observe, start_listeners
from planner.model.objects import describe, stored_fields
from planner.model.problem import Problem
from planner.model.schema import Role, Variable
from planner.model.views import Views, read_stored, write_stored
from planner.streams.calculators import IncrementalScoreCalculator, calculating, checked_score
from planner.streams.provider import Rules


def listened_type(shadow: Variable, problem: Problem) -> Type:
    """The type of a shadow variable that Python assigns. That code is not traced, so the type hint decides."""
    units = {
        unit for unit in Unit for cls in shadow.member.hint.classes if cls is unit.value and unit is not Unit.DECIMAL
    }
    if len(units) == len(shadow.member.hint.classes) == 1:
        unit = units.pop()
        fields = (value for each in problem.objects for value in stored_fields(each).values())
        moments = [value for value in fields if type(value) is unit.value] if unit is Unit.DATETIME else []
        if found := (scalar_type(moments) if moments else Scalar(unit)):
            return Scalar(unit, optional=True, zone=found.zone)
    families = [family for cls, family in problem.families.items() if shadow.member.hint.classes == (cls,)]
    return Ref(families[0], True) if families else Ref(Domain(shadow.name, key=key_of), optional=True, open=True)


class ObjectMirror(Symbol):
    """Copies changes from the arena to the objects, and notifies the listeners and the calculator of each."""

    def __init__(self, state: State, views: Views, rules: Rules, scale: Scale) -> None:
        super().__init__("listeners", "Runs in Python.")
        self.state, self.views, self.rules, self.scale = state, views, rules, scale
        problem = state.problem
        self.listened = problem.schema.with_role(Role.LISTENED)
        self.followed = [variable for variable in state.storage if variable.role is not Role.LISTENED]
        self.director = ScoreDirector(problem.schema, problem.solution, problem.objects)
        self.calculator: IncrementalScoreCalculator | None = None
        self._written: dict[tuple[Variable, int], Any] = {}  # The entities that listeners have assigned to, by `id`.
        observe(self.director, self._before, self._after)
        for variable in state.storage:
            for column in state.columns_of(variable):
                column.logged = True
        for shadow in self.listened:
            state.column(shadow).type = listened_type(shadow, problem)

    def fallbacks(self) -> list[tuple[str, str]]:
        """What runs in Python here, and why."""
        listeners = dict.fromkeys(cls for shadow in self.listened for cls, _ in shadow.triggers)
        advice = "listeners are never compiled, unlike a ShadowVariable with a supplier"
        found = [(f"The variable listener {cls.__name__}", advice) for cls in listeners]
        if self.rules.calculator is not None:
            found.append(("The score calculator", "calculators are never compiled, unlike constraint streams"))
        return found

    def install(self, arena: Arena) -> None:
        self._start = arena[layout.GENUINE_START]
        self._seen = np.full(self.state.end - self._start, layout.MISSING)  # The words that the objects reflect.
        with self.views.using(read_stored, self._write):
            start_listeners(self.director, self.state.problem.instances)
            if self.rules.calculator is not None:
                calculator = calculating(self.rules.calculator)
                calculating(lambda: calculator.reset_working_solution(self.state.problem.solution))
                self.calculator = calculator
        self._written = {(x, id(entity)): entity for x in self.listened for _, entity in self.state.rows_of(x)}

    def close(self) -> None:
        close_listeners(self.director)

    def serve(self, arena: Arena, a: int, b: int) -> int:
        """Brings the objects up to date, and copies into the arena whatever the listeners then assign."""
        words = arena.array[self._start : self.state.end]
        with self.views.using(read_stored, self._write):
            changes = self._changes(arena, words != self._seen)
            for column in (column for variable in self.followed for column in self.state.columns_of(variable)):
                self._seen_words(column)[:] = column.words(arena)
            self._apply(changes)
            for (shadow, _), entity in self._written.items():
                self._record(shadow, entity)
        self._written.clear()
        for column in map(self.state.column, self.listened):
            own = self._seen_words(column)
            for row in np.flatnonzero(own != column.words(arena)).tolist():
                if row and own[row] != layout.MISSING:  # Row 0 stands for None.
                    assign(arena, column.address, row, int(own[row]))
        return 0

    def calculate(self, arena: Arena) -> int:
        """Takes the place of the first level's score kernel, and sets all levels from the calculator."""
        assert self.calculator is not None
        self.serve(arena, 0, 0)
        with self.views.using(read_stored, self._write):
            score = checked_score(self.calculator, self.rules.zero)
        for level, word in enumerate(self.scale.words(score)):
            if abs(word) > layout.INT_LIMIT:
                raise ScoreOverflowError(f"The score calculator returned {score}, beyond ±{layout.INT_LIMIT:.1e}.")
            put(arena, layout.SCORE + level, word)
        return 0

    def _seen_words(self, column: Column) -> Any:
        """A view of a column's words as the objects last saw them."""
        return self._seen[column.start - self._start :][: len(column.rows)]

    def _changes(self, arena: Arena, differs: Any) -> list[tuple[Any, Variable, Any]]:
        """The entity, variable and new value wherever the objects differ from the arena.

        `differs` has a flag for each word that has changed since the last call, which narrows the search.
        """
        changes = []
        for variable in self.followed:
            candidates: dict[int, Any] = {}
            for column in self.state.columns_of(variable):
                rows = np.flatnonzero(differs[column.start - self._start :][: len(column.rows)]).tolist()
                candidates |= {id(column.rows.values[row]): column.rows.values[row] for row in rows}
                if column.part in ("previous", "next") and variable.role in (Role.LIST, Role.USERS):
                    owners = self.state.lists(variable).owner
                    holders = (owners.value(arena, column.rows.values[row]) for row in rows)
                    candidates |= {id(holder): holder for holder in holders}
            for entity in candidates.values():
                if isinstance(entity, variable.owner):
                    value = self.state.value(arena, variable, entity)
                    if not _is_same(value, read_stored(variable, entity)):
                        changes.append((entity, variable, value))
        return changes

    def _apply(self, changes: list[tuple[Any, Variable, Any]]) -> None:
        """Makes the changes to the objects. A change to a list is reported as replacing the whole list."""
        lists = [
            (variable, read_stored(variable, entity), value)
            for entity, variable, value in changes
            if variable.role is Role.LIST
        ]
        old = {id(element): element for _, elements, _ in lists for element in elements}
        new = {id(element): element for _, _, elements in lists for element in elements}
        events = [("assigned", new[key]) for key in new if key not in old] + [
            ("unassigned", old[key]) for key in old if key not in new
        ]
        for event, element in events:
            self._notify_calculator(f"before_list_variable_element_{event}", lists[0][0].name, element)
        change_all(self.director, changes)
        for event, element in events:
            self._notify_calculator(f"after_list_variable_element_{event}", lists[0][0].name, element)

    def _before(self, entity: Any, variable: Variable, moment: str = "before") -> None:
        if variable.role is Role.LIST:
            self._notify_calculator(
                f"{moment}_list_variable_changed", entity, variable.name, 0, len(read_stored(variable, entity))
            )
        else:
            self._notify_calculator(f"{moment}_variable_changed", entity, variable.name)

    def _after(self, entity: Any, variable: Variable) -> None:
        self._before(entity, variable, "after")
        if variable.role is Role.LISTENED:
            self._written[variable, id(entity)] = entity

    def _notify_calculator(self, event: str, *arguments: Any) -> None:
        if self.calculator is not None:
            calculating(lambda: getattr(self.calculator, event)(*arguments))

    def _write(self, variable: Variable, entity: Any, value: Any) -> None:
        write_stored(variable, entity, value)
        if variable.role is Role.LISTENED:
            self._written[variable, id(entity)] = entity

    def _record(self, shadow: Variable, entity: Any) -> None:
        """Encodes the value that a listener has assigned, for `serve` to copy into the arena."""
        column, value = self.state.column(shadow), read_stored(shadow, entity)
        type_ = column.type
        assert isinstance(type_, Scalar | Ref)
        if not (type_.holds([value]) if isinstance(type_, Scalar) else type_.open or value in type_.domain):
            raise ModelError(
                f"A listener set {shadow} of {describe(entity)} to {value!r}, which does not fit its type hint. "
                "Correct the hint."
            )
        # Store a copy of a collection, because a listener may later change it in place.
        self._seen_words(column)[column.rows.add(entity)] = type_.encode(
            copy.copy(value) if type(value) in (list, set, dict) else value
        )


def _is_same(a: Any, b: Any) -> bool:
    """Whether a variable's value is unchanged: the same object, or an equal plain value or list of such."""
    return a is b or (
        type(a) is type(b) and key_of(a) == key_of(b) and not hasattr(a, "__dict__") and _same_items(a, b)
    )


def _same_items(a: Any, b: Any) -> bool:
    return not isinstance(a, list) or all(map(_is_same, a, b))
