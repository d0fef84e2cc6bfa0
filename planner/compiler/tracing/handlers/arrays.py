"""NumPy's reductions of a dynamic list or slice of ints. Floats are left out: it adds them in its own order."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from planner.compiler.core.ir import Node, cast, cond
from planner.compiler.core.types import FLOAT, INT, Scalar, Vector
from planner.compiler.tracing import collections
from planner.compiler.tracing.prelude import numbers

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer


def _reduce(function: Any, tracer: "Tracer", items: Node) -> Node | None:
    """`np.sum`, `np.mean`, `np.min` or `np.max`, whose result keeps NumPy's class."""
    cls = collections.class_of(tracer, items)
    if not collections.is_dynamic(items) or cls not in (list, tuple, np.ndarray):
        return None
    listed = collections.vector(tracer, collections.indexable(tracer, items))
    assert isinstance(listed.type, Vector)
    item = listed.type.item
    if not (isinstance(item, Scalar) and item == INT and item.classes <= {int, np.int64}):
        return None
    if function is np.mean:
        return _as_numpy(tracer, tracer.inline_prelude(numbers.mean_of_ints, [listed]), FLOAT, np.float64)
    if function is not np.sum:
        return _as_numpy(tracer, tracer.operate(max if function is np.max else min, listed), INT, np.int64)
    total = _as_numpy(tracer, tracer.inline_prelude(numbers.sum_of_ints, [listed]), INT, np.int64)
    if cls is np.ndarray:
        return total
    # An empty list becomes an array of floats.
    return cond(tracer.truth(listed), total, _as_numpy(tracer, total, FLOAT, np.float64))


def _as_numpy(tracer: "Tracer", number: Node, type_: Scalar, cls: type) -> Node:
    return cast(tracer.lowering.convert(number, type_), attrs.evolve(type_, classes=frozenset({cls})))


HANDLERS: dict[Any, Callable[..., Node | None]] = {
    function: partial(_reduce, function) for function in (np.sum, np.mean, np.min, np.max)
}
