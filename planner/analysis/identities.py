"""When two matches are the same match, although they may come from two copies of a solution."""

from collections import Counter
from collections.abc import Set
from typing import Any

from planner.analysis.matches import DefaultConstraintJustification
from planner.model.containers import KeyMap
from planner.model.facts import Facts
from planner.model.keys import compared_fields, key_of
from planner.model.objects import ATOMS, id_member, is_entity

_DEPTH = 4  # Facts may refer to each other in a cycle.


class Identities:
    """Makes hashable keys of justifications as they are now, which later changes to the entities do not affect.

    An entity is known by its planning id, or else by its place among those of its class. With `by_state`, the fields
    that its generated `==` compares count too. Calling that `==` would not do: it recurses without end between
    copies of entities that refer to each other.
    """

    def __init__(self, facts: Facts, *, by_state: bool) -> None:
        self._by_state = by_state
        self._places: dict[int, int] = {}
        self._known: dict[tuple[int, int, bool], tuple[Any, object]] = {}  # Holds each value, so its id stays its own.
        counts: Counter[type] = Counter()
        for entity in filter(is_entity, facts.objects):
            counts[type(entity)] += 1
            self._places[id(entity)] = counts[type(entity)]

    def of(self, justification: Any) -> object:
        if isinstance(justification, DefaultConstraintJustification):
            return tuple(self._key(fact, _DEPTH, self._by_state) for fact in justification.facts)
        return self._key(justification, _DEPTH, self._by_state)

    def _key(self, value: Any, depth: int, by_state: bool) -> object:
        if type(value) in ATOMS:
            return value
        slot = id(value), depth, by_state
        if slot not in self._known:
            self._known[slot] = value, self._new_key(value, depth, by_state)
        return self._known[slot][1]

    def _new_key(self, value: Any, depth: int, by_state: bool) -> object:
        cls = type(value)
        member, names = id_member(cls), compared_fields(cls)
        if is_entity(value):
            name = key_of(member.read(value)) if member else self._places.get(id(value), key_of(value))
            state = names if by_state and names else ()
            return cls, name, *(self._key(getattr(value, x, None), _DEPTH, by_state=False) for x in state)
        if member:
            return cls, key_of(member.read(value))
        if depth and isinstance(value, tuple | list):
            return tuple(self._key(item, depth - 1, by_state) for item in value)
        if depth and isinstance(value, Set | KeyMap):
            items = value.items() if isinstance(value, KeyMap) else value
            return frozenset(self._key(item, depth - 1, by_state) for item in items)
        if depth and names is not None:
            return cls, *(self._key(getattr(value, x, None), depth - 1, by_state) for x in names)
        return key_of(value)
