"""`collections`, `itertools`, `functools`, `math`, `statistics`, `heapq` and `bisect`, on dynamic collections."""

import bisect
import functools
import heapq
import itertools
import math
import operator
import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from planner.compiler.core.ir import Node, Op, Unsupported, checked, integer, literal, pack
from planner.compiler.core.types import FLOAT, NEVER, Scalar, Vector
from planner.compiler.tracing import collections
from planner.compiler.tracing.collections import MAPS, as_class, class_of, indexable, is_dynamic, members
from planner.compiler.tracing.handlers.builtins import arithmetic_over, view
from planner.compiler.tracing.prelude import iterables, maps, numbers, recipes
from planner.compiler.tracing.signatures import LocalFunction, accepts
from planner.model.objects import ATOMS

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

_FACTORIES = (bool, int, float, str, Decimal, timedelta, list, set, dict, Counter, deque)


def _recipe(
    function: Callable[..., Any], iterables_at: tuple[int, ...], tracer: "Tracer", *args: Node, **keywords: Node
) -> Node | None:
    """Inlines a function of `recipes.py`, which gets the iterables at some positions as lists."""
    if all(x.is_static for x in (*args, *keywords.values())) or not accepts(function, args, keywords):
        return None
    in_any_order = function in (recipes.median, recipes.median_low, recipes.median_high)
    given = [indexable(tracer, x, in_any_order=in_any_order) if n in iterables_at else x for n, x in enumerate(args)]
    return tracer.inline_prelude(function, given, keywords)


def _arrangements(by_size: dict[int, Any], tracer: "Tracer", items: Node, size: Node) -> Node | None:
    function = by_size.get(size.value) if size.op is Op.CONST else None
    return function and _recipe(function, (0,), tracer, items)


def _chain(tracer: "Tracer", *parts: Node) -> Node | None:
    return _recipe(recipes.chain_from_iterable, (), tracer, pack(parts))


def _product(tracer: "Tracer", *parts: Node, repeat: Node | None = None) -> Node | None:
    if repeat is not None:
        if not (repeat.op is Op.CONST and repeat.value == 2 and len(parts) == 1) or parts[0].is_static:
            return None
        parts = (indexable(tracer, parts[0]),) * 2
    return _recipe(recipes.product, (0, 1), tracer, *parts)


def _on_numbers(function: Any, classes: set[type], tracer: "Tracer", *args: Node, **keywords: Node) -> Node | None:
    """Inlines a function of `numbers.py`, if all the arguments are of some classes."""
    given = [*args, *keywords.values()]
    if all(x.is_static for x in given) or not accepts(function, args, keywords):
        return None
    types = [tracer.lowering.scalar_type_of(x) for x in given]
    return tracer.inline_prelude(function, args, keywords) if all(x and x.classes <= classes for x in types) else None


def _counter(tracer: "Tracer", items: Node | None = None) -> Node | None:
    if items is None:
        return collections.empty(Counter)
    if not is_dynamic(items) or class_of(tracer, items) is None:
        return None
    if class_of(tracer, items) in MAPS:
        return as_class(tracer, items, Counter)
    counted = tracer.inline_prelude(maps.count_in, [collections.empty(list), items])
    return as_class(tracer, tracer.unpack(counted, 2)[0], Counter)


def _defaultdict(tracer: "Tracer", factory: Node) -> Node:
    """The factory is called once here, so it must give the same each time: an empty collection or a constant."""
    is_lambda = isinstance(factory.data, LocalFunction) and not factory.data.free_names
    if is_lambda or (factory.op is Op.CONST and any(factory.value is known for known in _FACTORIES)):
        default = tracer.call(tracer.frame(), factory, [], {})
        is_constant = default.op is Op.CONST and (default.data.literal or type(default.value) in ATOMS)
        if is_constant or default.op is Op.NUMBER or (default.op is Op.PACK and not default.leaves):
            return collections.empty(defaultdict, default)
    raise Unsupported("the factory of a `defaultdict` is neither a built-in class nor a lambda that gives a constant")


def _deque(tracer: "Tracer", items: Node | None = None) -> Node:
    return collections.empty(deque) if items is None else as_class(tracer, members(tracer, items), deque)


def _distance(tracer: "Tracer", a: Node, b: Node) -> Node | None:
    if not (a.op is b.op is Op.PACK and len(a.args) == len(b.args) == 2):
        return None
    x1, y1, x2, y2 = (tracer.operate(float, each) for each in (*a.args, *b.args))
    return tracer.operate(math.hypot, tracer.operate(operator.sub, x1, x2), tracer.operate(operator.sub, y1, y2))


def _statistic(kernel: str, keeps_class: bool, *more: int) -> Callable[["Tracer", Node], Node | None]:
    """A function of `kernels/statistics.py`. With `keeps_class`, Python gives an int for ints where that is exact."""

    def handle(tracer: "Tracer", items: Node) -> Node | None:
        if not is_dynamic(items):
            return None
        scalars = tracer.inline_prelude(
            iterables.mapped, [literal(operator.pos), members(tracer, items, in_any_order=True)]
        )
        data = collections.vector(tracer, scalars)
        assert isinstance(data.type, Vector)
        type_ = FLOAT if data.type.item == NEVER else data.type.item
        # `statistics` turns its result into the class of the data, which for NumPy's integers cuts it off.
        if not isinstance(type_, Scalar) or not (type_.classes <= {int, float} or type_.classes == {np.float64}):
            return None
        classes = type_.classes | {float} if int in type_.classes else type_.classes
        floats = tracer.lowering.convert(data, Vector(FLOAT))
        return checked(
            kernel, attrs.evolve(FLOAT, classes=classes) if keeps_class else FLOAT, floats, *map(integer, more)
        )

    return handle


HANDLERS: dict[Any, Callable[..., Node | None]] = {
    Counter: _counter,
    defaultdict: _defaultdict,
    deque: _deque,
    functools.reduce: partial(_recipe, recipes.reduce, (1,)),
    itertools.pairwise: partial(view, itertools.pairwise),
    itertools.chain: _chain,
    itertools.chain.from_iterable: partial(_recipe, recipes.chain_from_iterable, ()),
    itertools.accumulate: partial(_recipe, recipes.accumulate, ()),
    itertools.groupby: partial(_recipe, recipes.groupby, (0,)),
    itertools.islice: partial(_recipe, recipes.islice, (0,)),
    itertools.takewhile: partial(_recipe, recipes.takewhile, (1,)),
    itertools.dropwhile: partial(_recipe, recipes.dropwhile, (1,)),
    itertools.starmap: partial(_recipe, recipes.starmap, ()),
    itertools.product: _product,
    itertools.compress: partial(_recipe, recipes.compress, ()),
    itertools.filterfalse: partial(_recipe, recipes.filterfalse, ()),
    itertools.zip_longest: partial(_recipe, recipes.zip_longest, (0, 1)),
    itertools.combinations: partial(_arrangements, {2: recipes.pairs, 3: recipes.triples}),
    itertools.permutations: partial(_arrangements, {2: recipes.ordered_pairs}),
    math.prod: partial(arithmetic_over, iterables.product),
    math.gcd: partial(_on_numbers, numbers.gcd, {int}),
    math.isqrt: partial(_on_numbers, numbers.isqrt, {int}),
    math.comb: partial(_on_numbers, numbers.comb, {int}),
    math.isclose: partial(_on_numbers, numbers.isclose, {int, float}),
    math.dist: _distance,
    math.fsum: _statistic("exact_sum", False),
    statistics.fmean: _statistic("rounded_mean", False),
    statistics.mean: _statistic("exact_mean", True),
    statistics.pvariance: _statistic("variance", True, 0),
    statistics.variance: _statistic("variance", True, 1),
    statistics.pstdev: _statistic("standard_deviation", False, 0),
    statistics.stdev: _statistic("standard_deviation", False, 1),
    statistics.mode: partial(_recipe, recipes.mode, (0,)),
    statistics.median: partial(_recipe, recipes.median, (0,)),
    statistics.median_low: partial(_recipe, recipes.median_low, (0,)),
    statistics.median_high: partial(_recipe, recipes.median_high, (0,)),
    heapq.nlargest: partial(_recipe, recipes.nlargest, (1,)),
    heapq.nsmallest: partial(_recipe, recipes.nsmallest, (1,)),
    bisect.bisect_left: partial(_recipe, recipes.bisect_left, (0,)),
    bisect.bisect_right: partial(_recipe, recipes.bisect_right, (0,)),
}
