"""When `==` between facts agrees with the keys of joins, so that comparing two words can stand for it."""

import itertools
import operator
import random
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import attrs
import numpy as np

from planner.compiler.core.ir import Node
from planner.compiler.core.types import BOOL, UNITS, Scalar
from planner.compiler.lowering.evaluator import EAGER_CELLS, Evaluator, only_values
from planner.compiler.lowering.known_types import class_attribute, inherits
from planner.model.keys import compared_fields, key_of
from planner.model.objects import is_entity, per_class
from planner.model.views import Views

_METHODS = ("__eq__", "__ne__")
_VALUES = (object, int, float, str, bytes, Decimal, Fraction, UUID, date, time, datetime, timedelta, range, np.str_)
_CONTAINERS = (tuple, list, set, frozenset, dict)


def are_plain(values: Iterable[Any], views: Views) -> bool:
    """Whether the values, and all that their `==` looks at, compare in a way that Python itself defines.

    Then each equals itself, and two are equal exactly if they are the same key.
    """
    pending, seen = list(values), set[int]()
    while pending:
        value = pending.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if is_entity(value):
            if not views.compares_by_identity(value.__class__):
                return False
        elif (parts := _parts(value)) is None:
            return False
        else:
            pending += parts
    return True


def _parts(value: Any) -> list[Any] | None:
    """What a value's `==` goes on to compare, or None if that is not known or the value is a NaN."""
    base = _equality_base(type(value))
    if base in _CONTAINERS:
        return [*value, *value.values()] if base is dict else list(value)
    if base is not None:
        return None if (value.is_nan() if base is Decimal else value != value) else []
    names = compared_fields(type(value)) or ()
    return [getattr(value, name, None) for name in names] if compares_fields(type(value)) else None


@per_class
def _equality_base(cls: type) -> type | None:
    """The built-in type whose equality a class has."""
    if cls is type(None):
        return object
    return next((base for base in (*_VALUES, *_CONTAINERS, *UNITS) if inherits(cls, base, _METHODS)), None)


def compares_fields(cls: type) -> bool:
    """Whether `==` and `!=` are those that dataclasses, attrs or pydantic write."""
    method = class_attribute(cls, "__ne__")
    has_default_ne = method is object.__ne__ or getattr(method, "__module__", "").partition(".")[0] in ("attr", "attrs")
    has_eq_key = attrs.has(cls) and any(field.eq_key for field in attrs.fields(cls))
    return has_default_ne and not has_eq_key and compared_fields(cls) is not None


def result_type(evaluator: Evaluator, left: Node, right: Node) -> Scalar:
    """The type of `left == right`, where keys decide it. NumPy's numbers answer with NumPy's own bool."""
    examples = [{type(x): x for x in evaluator.sample(node)}.values() for node in (left, right)]
    if not any(isinstance(x, np.generic) for side in examples for x in side):
        return BOOL
    results = evaluator.run(operator.eq, itertools.product(*examples))
    return attrs.evolve(BOOL, classes=frozenset(np.bool_ if type(x) is np.bool_ else bool for x in results))


def keys_decide(evaluator: Evaluator, comparison: Callable[[Any, Any], Any], left: Node, right: Node) -> bool:
    """Whether `==` or `!=` between two columns can compare their keys.

    For a class with its own `__eq__`, every pair is tried. With too many for that, a sample is tried, and the class is
    taken at the word of its `__hash__`: that equal objects have equal hashes.
    """
    sides = [list({id(x): x for x in only_values(evaluator.column(node))}.values()) for node in (left, right)]
    values = [*sides[0], *sides[1]]
    if any(isinstance(value, float) for value in values):
        return False  # Floats compare natively.
    if are_plain(values, evaluator.views):
        return True
    pairs: Iterable[tuple[Any, Any]] = itertools.product(*sides)
    if len(sides[0]) * len(sides[1]) > EAGER_CELLS:
        if any(is_entity(value) or type(value).__hash__ is None for value in values):
            return False
        chance = random.Random(0)
        drawn = zip(*(chance.choices(side, k=EAGER_CELLS // 10) for side in sides), strict=True)
        pairs = [*drawn, *zip(values, values, strict=True), *itertools.pairwise(values)]
    if_same = comparison(0, 0)

    def agrees() -> bool:
        keys = {id(value): key_of(value) for value in values}
        numbers = {key: n for n, key in enumerate(keys.values())}
        number = {identity: numbers[key] for identity, key in keys.items()}
        return all(comparison(a, b) is ((number[id(a)] == number[id(b)]) == if_same) for a, b in pairs)

    return evaluator.run(agrees, [()]) == [True]
