"""Puts the move that is in the arena into words."""

import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from planner.compiler.runtime.director import Director
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.native import Words
from planner.model.objects import describe
from planner.model.schema import Variable


class _Before:
    """The arena as it was before the changes in its journal."""

    def __init__(self, arena: Arena) -> None:
        entries = arena.read(arena[layout.JOURNAL_START], arena[layout.JOURNAL_TOP] - arena[layout.JOURNAL_START])
        self._arena = arena
        self._old = dict(reversed(list(zip(entries[::2], entries[1::2], strict=True))))

    def __getitem__(self, address: int) -> int:
        return self._old.get(address, self._arena[address])

    def __setitem__(self, address: int, value: int) -> None:
        raise TypeError("the past cannot be changed")


class MoveFormatter:
    """Describes the move that has just been done.

    Its methods show the solution before it, unless they say otherwise.
    """

    def __init__(self, director: Director) -> None:
        self.director, self.state, self._before = director, director.state, _Before(director.arena)

    def before(self) -> AbstractContextManager[None]:
        """In this block the user's objects, and so their `__str__`, read their variables as before the move."""
        return self.director.views.using(lambda variable, entity: self.state.value(self._before, variable, entity))

    def name(self, value: Any) -> str:
        """An object's own `str`, if its class defines one."""
        if isinstance(value, list):
            return f"[{', '.join(map(self.name, value))}]"
        has_own = any("__str__" in vars(cls) for cls in type(value).__mro__[:-1] if cls.__module__ != "pydantic.main")
        return str(value) if has_own else describe(value)

    def values(self, variables: Sequence[Variable], entity: object) -> str:
        return ", ".join(self.name(self.state.value(self._before, variable, entity)) for variable in variables)

    def position(self, variable: Variable, element: object, size: int = 0, words: Words | None = None) -> str:
        """Where an element is, as `owner[index]`. With a `size`, where the sublist is that starts with it."""
        owner, elements = self._list_of(variable, element, words or self._before)
        index = next((n for n, each in enumerate(elements) if each is element), 0)
        return "unassigned" if owner is None else f"{self.name(owner)}[{index}{f'..{index + size}' if size else ''}]"

    def new_position(self, variable: Variable, element: object) -> str:
        """The position after the move."""
        return self.position(variable, element, words=self.director.arena)

    def sublist(self, variable: Variable, first: object, size: int) -> str:
        """A sublist by its ends, as `[first..last]`."""
        last = first
        for _ in range(size - 1):
            last = self.follower(variable, None, last)
        return f"[{self.name(first)}..{self.name(last)}]"

    def predecessor(self, variable: Variable, element: object) -> Any:
        lists = self.state.lists(variable)
        previous = lists.previous.value(self._before, element)
        return lists.owner.value(self._before, element) if previous is None else previous

    def follower(self, variable: Variable, owner: object, element: object, words: Words | None = None) -> Any:
        lists, words = self.state.lists(variable), words or self._before
        return lists.first.value(words, owner) if element is None else lists.next.value(words, element)

    def edges(self, variable: Variable, element: object) -> str:
        """The edges that a move has removed from an element's list, and those that it has added."""
        sides = []
        for words in (self._before, self.director.arena):
            owner, elements = self._list_of(variable, element, words)
            names = [self.name(each) for each in (owner, *elements, owner)]
            sides.append(list(itertools.pairwise(names)))
        removed, added = (
            ", ".join(f"({a} -> {b})" for a, b in own if (a, b) not in other and (b, a) not in other)
            for own, other in (sides, sides[::-1])
        )
        return f"entity={self.name(owner)}, removed=[{removed}], added=[{added}]"

    def changes(self) -> str:
        """Every planning variable that has changed, such as `Lesson(id=3).room {A -> B}`."""
        arena, state = self.director.arena, self.state
        log = arena.read(arena[layout.LOG_START], arena[layout.LOG_TOP] - arena[layout.LOG_START])
        columns = {column.address: (x, column) for x in state.problem.ranges for column in state.watched_columns(x)}
        changes = {}
        with self.before():
            for address, row in zip(log[::2], log[1::2], strict=True):
                if address in columns:
                    variable, entity = columns[address][0], columns[address][1].rows.values[row]
                    old, new = (self.name(state.value(words, variable, entity)) for words in (self._before, arena))
                    changes[f"{self.name(entity)}.{variable.name} {{{old} -> {new}}}"] = old != new
        return ", ".join(text for text, differs in changes.items() if differs) or "no change"

    def _list_of(self, variable: Variable, element: object, words: Words) -> tuple[Any, list[Any]]:
        lists = self.state.lists(variable)
        owner = lists.owner.value(words, element)
        numbers = lists.numbers(words, lists.first.rows.find(owner) or 0)
        return owner, [lists.elements.values[number] for number in numbers]
