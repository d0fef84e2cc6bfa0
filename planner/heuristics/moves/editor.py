"""Lets the user's Python assign planning variables, and carries that over to the arena."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from planner.errors import ConfigError, ModelError
from planner.heuristics.selection.ranges import (
    CAN_BE_FOLLOWED,
    CAN_MOVE,
    SearchSpace,
    has_owner_ranges,
    is_free,
    may_hold,
    range_contains,
    range_of,
)
from planner.kernels.layout import DIRTY_END, DIRTY_TOP
from planner.kernels.lists import move_element
from planner.kernels.variables import assign
from planner.model.objects import describe
from planner.model.schema import Role, Variable
from planner.model.shadows import chains_of


class Refusal(ConfigError):
    """A change would break a pin, a value range, a list or a chain."""


class Editor:
    """Collects the assignments that the user's code makes inside `editing`, until `apply` writes them to the arena.

    A list variable may be changed in place, so every list that the code reads counts as edited.
    """

    def __init__(self, space: SearchSpace) -> None:
        self.space = space
        self.director = space.director
        self.arena = space.arena
        self.state = space.director.state
        self.edits: dict[tuple[Variable, int], tuple[Any, Any]] = {}
        # Laid out now, because the arena must not grow while a kernel is running.
        self._ranges = {variable: space.ranges(variable).address for variable in space.variables(Role.BASIC)}
        self._places = {variable: space.places(variable).address for variable in space.variables(Role.LIST, Role.CHAIN)}

    @contextmanager
    def editing(self) -> Iterator[None]:
        with self.director.views.using(self._read, self._write):
            yield

    def apply(self, *, may_unassign: bool) -> bool:
        """Writes the changes to the arena through the journal, and tells whether anything is different."""
        changed = False
        for (variable, _), (entity, value) in self.edits.items():
            if variable.role is Role.BASIC:
                changed |= self._assign(variable, entity, value, may_unassign)
        for variable in dict.fromkeys(variable for variable, _ in self.edits if variable.role is not Role.BASIC):
            changed |= self._arrange(variable, may_unassign or variable.optional)
        return changed

    def adopt(self, assignment: Iterable[tuple[Any, Variable, Any]]) -> None:
        """Assigns any number of variables with no way to undo that, and scores the result from scratch."""
        self.edits = {(variable, id(entity)): (entity, value) for entity, variable, value in assignment}
        self.apply(may_unassign=True)
        self.arena[DIRTY_TOP] = self.arena[DIRTY_END]
        self.director.memory.rebuild()

    def _read(self, variable: Variable, entity: Any) -> Any:
        if (variable, id(entity)) in self.edits:
            return self.edits[variable, id(entity)][1]
        value = self.state.value(self.arena, variable, entity)
        if variable.role is Role.LIST:
            self.edits[variable, id(entity)] = entity, value
        return value

    def _write(self, variable: Variable, entity: Any, value: Any) -> None:
        if not variable.is_genuine:
            raise ConfigError(f"{variable} is a shadow variable, which the solver assigns. Change what it follows.")
        self.edits[variable, id(entity)] = entity, list(value) if variable.role is Role.LIST else value

    def _assign(self, variable: Variable, entity: Any, value: Any, may_unassign: bool) -> bool:
        column, domain = self.state.column(variable), self.space.problem.value_domain(variable)
        row, number = column.rows.add(entity), domain.find(value)
        if number is None:
            number = domain.find(self.space.problem.ranges[variable][0].match(value) or value)
        if number == self.arena[column.start + row]:
            return False
        if self.space.problem.pins.holds(entity, variable):
            raise Refusal(f"{variable} of {describe(entity)} is pinned, so it cannot become {describe(value)}.")
        value_range = range_of(self.arena, self._ranges[variable], row)
        if number is None or not (range_contains(self.arena, value_range, number) or (may_unassign and value is None)):
            raise Refusal(
                f"{variable} of {describe(entity)} cannot become {describe(value)}, which is outside its range."
            )
        return assign(self.arena, column.address, row, number)

    def _arrange(self, variable: Variable, may_unassign: bool) -> bool:
        """Checks the edited lists or chains of a variable, and moves the elements to match. True if any has changed."""
        arena, lists, places = self.arena, self.state.lists(variable), self._places[variable]
        if variable.role is Role.CHAIN:
            chains = self._chains(variable)
            wanted = [(anchor, chains.get(id(anchor), [])) for anchor in self.space.problem.owners(variable)]
        else:
            wanted = [edit for (edited, _), edit in self.edits.items() if edited is variable]
        new = {
            lists.first.rows.add(owner): [lists.elements.find(x) or 0 for x in elements] for owner, elements in wanted
        }
        old = {owner: list(lists.numbers(arena, owner)) for owner in new}
        placed = [x for each in new.values() for x in each]
        before = {x for each in old.values() for x in each}
        if (
            0 in placed
            or len(set(placed)) < len(placed)
            or any(arena[lists.owner.start + x] for x in set(placed) - before)
        ):
            raise Refusal(
                f"{variable} would hold a value twice, or one from outside its range. Remove it from its old list."
            )
        if not may_unassign and before - set(placed):
            raise Refusal(f"{variable} would lose {describe(lists.elements.values[min(before - set(placed))])}.")
        self._check_ranges(variable, new)
        self._check_pins(variable, old, new)
        for owner, elements in new.items():
            for previous, element in itertools.pairwise([0, *elements]):
                if (arena[lists.owner.start + element], arena[lists.previous.start + element]) != (owner, previous):
                    if not is_free(arena, places, previous or len(lists.elements) + owner, CAN_BE_FOLLOWED):
                        raise self._pinned(variable, element)
                    move_element(arena, lists.first.address, element, owner, previous)
        for element in sorted(before - set(placed)):
            move_element(arena, lists.first.address, element, 0, 0)
        return new != old

    def _chains(self, variable: Variable) -> dict[int, list[Any]]:
        try:
            with self.editing():
                chains = chains_of(variable, self.space.problem.elements(variable))
                return {id(anchor): chain for anchor, chain in chains}
        except ModelError as error:
            raise Refusal(str(error)) from error

    def _check_ranges(self, variable: Variable, new: dict[int, list[int]]) -> None:
        lists, places = self.state.lists(variable), self._places[variable]
        for owner, elements in new.items() if has_owner_ranges(self.arena, places) else ():
            for element in (x for x in elements if not may_hold(self.arena, places, owner, x)):
                raise Refusal(
                    f"{variable} of {describe(lists.first.rows.values[owner])} cannot hold "
                    f"{describe(lists.elements.values[element])}, which is outside its range."
                )

    def _check_pins(self, variable: Variable, old: dict[int, list[int]], new: dict[int, list[int]]) -> None:
        """Pinned elements keep their lists and their order. Others may pass them."""
        for sides in zip(old.values(), new.values(), strict=True):
            pinned = (
                [x for x in side if not is_free(self.arena, self._places[variable], x, CAN_MOVE)] for side in sides
            )
            for was, now in itertools.zip_longest(*pinned):
                if was != now:
                    raise self._pinned(variable, was or now)

    def _pinned(self, variable: Variable, element: int) -> Refusal:
        name = describe(self.state.lists(variable).elements.values[element])
        return Refusal(f"{name} cannot move there in {variable}, because of a pin.")
