"""A digest of a problem's data that is the same in every process, whatever has been assigned.

Checkpoints store it, so its definition must never change: a new one needs a new version of their format.
"""

import array
import datetime
import enum
import functools
import hashlib
import inspect
import numbers
from collections import deque
from collections.abc import Mapping, Set
from pathlib import PurePath
from typing import Any

import attrs
import numpy as np

from planner.model.objects import ATOMS, per_class, slots_of, stored_fields
from planner.model.problem import Problem
from planner.model.ranges import ValueRange

_DEPTH = 3  # How many references it follows from a fact or an entity, to objects that are neither.
_NESTING = 8
_PLAIN = frozenset({int, float})


def fingerprint(problem: Problem) -> str:
    """Covers the facts, the entities and the value ranges, in their order, but no field that starts with `_`."""
    digester = _Digester(problem)
    parts = [digester.fields(value, _DEPTH) for value in problem.objects]
    for variable in sorted(problem.ranges, key=str):
        ranges = problem.ranges[variable]
        texts = {own: digester.text(_outline(own), _DEPTH) for own in dict.fromkeys(ranges)}
        parts += [str(variable), *(texts[own] for own in ranges)]
    return _digest("\n".join(parts))


@per_class
def cached_fields(cls: type) -> frozenset[str]:
    """Where instances keep their cached properties. attrs gives each one a slot that is not among the fields."""
    plain = (
        name for name in dir(cls) if isinstance(inspect.getattr_static(cls, name, None), functools.cached_property)
    )
    slotted = (
        name
        for name, slot in slots_of(cls).items()
        if "__attrs_attrs__" in vars(slot.__objclass__) and name not in attrs.fields_dict(slot.__objclass__)
    )
    return frozenset(name for name in (*plain, *slotted) if not name.startswith(("__", "_attrs_")))


def _outline(offered: ValueRange) -> list[Any]:
    return offered.values if offered.span is None else [*offered.span[:1], *offered.span[-1:], len(offered.span)]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


class _Digester:
    def __init__(self, problem: Problem) -> None:
        self._positions = {id(value): n for n, value in enumerate(problem.objects) if type(value) not in ATOMS}
        self._schema = problem.schema
        self._known: dict[tuple[int, int], tuple[Any, str]] = {}

    def fields(self, value: Any, depth: int) -> str:
        cls, stored = type(value), stored_fields(value)
        stored |= stored.get("__pydantic_extra__") or {}
        if not stored or isinstance(value, PurePath):  # A path keeps its data in private fields.
            return self._items(value, depth)
        variables = {variable.name for variable in self._schema.variables_of(cls)}
        if cls is self._schema.solution_class:  # A fact may refer back to it.
            variables.add(self._schema.score_member.name)
        names = sorted(name for name in stored.keys() - variables - cached_fields(cls) if name[0] != "_")
        return f"{cls.__name__}({','.join(f'{name}={self.text(stored[name], depth - 1)}' for name in names)})"

    def text(self, value: Any, depth: int, nesting: int = _NESTING) -> str:
        if type(value) in ATOMS:
            return self._leaf(value)
        if id(value) in self._positions:
            return f"#{self._positions[id(value)]}"
        if (id(value), depth) not in self._known:
            is_object = depth > 0 and stored_fields(value) and not isinstance(value, Mapping | list | tuple)
            text = self.fields(value, depth) if is_object else self._items(value, depth, nesting)
            self._known[id(value), depth] = value, _digest(text)
        return self._known[id(value), depth][1]

    def _items(self, value: Any, depth: int, nesting: int = _NESTING) -> str:
        if isinstance(value, np.ndarray | array.array):
            value = value.tolist()
        if not nesting or not isinstance(value, Mapping | Set | list | tuple | deque):
            return self._leaf(value)
        if isinstance(value, Mapping):
            texts = sorted(":".join(self.text(x, depth, nesting - 1) for x in pair) for pair in value.items())
        elif _PLAIN.issuperset(map(type, value)):  # The same as below, but quick enough for a distance matrix.
            texts = list(map(str, value))
        else:
            texts = [self.text(x, depth, nesting - 1) for x in value]
        return f"[{','.join(sorted(texts) if isinstance(value, Set) else texts)}]"

    @staticmethod
    def _leaf(value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, enum.Enum):
            return f"{type(value).__name__}.{value.name}"
        if isinstance(value, str):
            return f"{len(value)}'{value}"
        if isinstance(value, datetime.date | datetime.time):
            return value.isoformat()
        if isinstance(value, PurePath):
            return value.as_posix()
        if type(value) in ATOMS or isinstance(value, numbers.Number):
            return str(value)
        return type(value).__name__
