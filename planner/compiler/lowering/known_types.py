"""Decides whether the meaning of a value is known, by what its class defines and never by a name.

An operation is translated only for a built-in type, or for a subclass that overrides none of the methods involved.
"""

import operator
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from planner.model.objects import per_class

# For each operator: the method that Python calls on the left operand, and then the one on the right.
METHODS: dict[Any, tuple[str, ...]] = {
    **{
        getattr(operator, f"__{name}__"): (f"__{name}__", f"__r{name}__")
        for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor", "lshift", "rshift")
    },
    **{
        getattr(operator, name): (f"__{name}__", f"__{mirror}__")
        for name, mirror in {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}.items()
    },
    **{getattr(operator, name): (f"__{name}__",) for name in ("neg", "pos", "invert", "getitem", "contains")},
    **{function: (f"__{function.__name__}__",) for function in (abs, len, bool, int, float)},
}
_CONVERSIONS = ("int", "float", "index", "bool", "round", "trunc", "floor", "ceil")
_BITWISE = (operator.and_, operator.or_, operator.xor, operator.invert)
_SEQUENCE_METHODS = ("__getitem__", "__iter__", "__len__", "__contains__", "__reversed__", "__add__", "__radd__")
_CONSTRUCTION = {"__new__", "__init__", "__repr__", "__getnewargs__"}
_MAPPING_METHODS = ("__getitem__", "__iter__", "__len__", "__contains__", "__missing__", "get", "items")


def class_attribute(cls: type, name: str) -> Any:
    """What a class or an ancestor defines under a name, or None. This is where Python finds an operator."""
    return next((vars(ancestor)[name] for ancestor in cls.__mro__ if name in vars(ancestor)), None)


def inherits(cls: type, base: type, names: Iterable[str]) -> bool:
    """Whether a class has these methods of a base as they are."""
    return issubclass(cls, base) and all(class_attribute(cls, name) is class_attribute(base, name) for name in names)


def number_base(cls: type, function: Any) -> type | None:
    """`int` or `float`, for a subclass to which an operation means the same. An `IntFlag` has its own `&` and `|`."""
    involved = [x for x in METHODS if x not in (len, bool) and (x not in _BITWISE or function in _BITWISE)]
    names = [*(name for each in involved for name in METHODS[each]), *(f"__{name}__" for name in _CONVERSIONS)]
    # A Flag restates `in` and truth, as being a member and being other than 0.
    names = [name for name in names if name != "__contains__" and (name != "__bool__" or function is bool)]
    return next((base for base in (int, float) if inherits(cls, base, names)), None)


@per_class
def sequence_base(cls: type) -> type | None:
    """The built-in sequence that a class behaves as."""
    if cls is np.ndarray:
        return cls
    return next((base for base in (list, tuple, str, range) if inherits(cls, base, _SEQUENCE_METHODS)), None)


@per_class
def mapping_base(cls: type) -> type | None:
    """The mapping of the standard library that a class behaves as."""
    bases = (Counter, defaultdict, OrderedDict, dict)
    return next((base for base in bases if inherits(cls, base, _MAPPING_METHODS)), None)


@per_class
def set_base(cls: type) -> type | None:
    names = ("__iter__", "__len__", "__contains__", "__eq__", "__or__", "__and__", "__sub__", "__xor__", "__le__")
    return next((base for base in (set, frozenset) if inherits(cls, base, names)), None)


@per_class
def collection_base(cls: type) -> type | None:
    """The collection of the standard library that a class behaves as in every way. A named tuple is a tuple."""
    if cls is np.ndarray:
        return cls
    bases = (Counter, defaultdict, dict, list, tuple, set, frozenset, deque, range, str)
    base = next((base for base in bases if issubclass(cls, base)), object)
    names = {name for ancestor in base.__mro__ for name, member in vars(ancestor).items() if callable(member)}
    names |= {"__bool__", "__missing__", "__reversed__", *(name for pair in METHODS.values() for name in pair)}
    return base if base is not object and inherits(cls, base, names - _CONSTRUCTION) else None
