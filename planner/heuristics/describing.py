"""Puts the move that is in the arena into words."""

from typing import Any

from planner.compiler.director import Director
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.model.objects import describe


class _Before:
    """The arena as it was before the changes in its journal."""

    def __init__(self, arena: Arena) -> None:
        entries = arena.read(arena[layout.JOURNAL_START], arena[layout.JOURNAL_TOP] - arena[layout.JOURNAL_START])
        self._arena, self._old = arena, dict(reversed(list(zip(entries[::2], entries[1::2], strict=True))))

    def __getitem__(self, address: int) -> int:
        return self._old.get(address, self._arena[address])

    def __setitem__(self, address: int, value: int) -> None:
        raise TypeError("the past cannot be changed")


def describe_changes(director: Director) -> str:
    """Such as `Lesson(id=3).room {Room(name='A') -> Room(name='B')}`."""
    arena, state, before = director.arena, director.state, _Before(director.arena)
    log = arena.read(arena[layout.LOG_START], arena[layout.LOG_TOP] - arena[layout.LOG_START])
    columns = {column.address: (x, column) for x in director.problem.ranges for column in state.watched_columns(x)}
    changes = {}
    with director.views.using(lambda variable, entity: state.value(arena, variable, entity)):
        for address, row in zip(log[::2], log[1::2], strict=True):
            if address in columns:
                variable, entity = columns[address][0], columns[address][1].rows.values[row]
                old, new = (_text(state.value(words, variable, entity)) for words in (before, arena))
                changes[f"{describe(entity)}.{variable.name} {{{old} -> {new}}}"] = old != new
    return ", ".join(text for text, differs in changes.items() if differs) or "that changes nothing"


def _text(value: Any) -> str:
    return f"[{', '.join(map(describe, value))}]" if isinstance(value, list) else describe(value)
