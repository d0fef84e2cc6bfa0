"""Lowers the joiners of a join: equalities to keys, one comparison or overlap to a window, and the rest to tests."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Unsupported, code
from planner.compiler.core.types import BOOL, INT
from planner.compiler.lowering.layouts import words_of
from planner.compiler.lowering.sort_keys import natural_order, orders_floats
from planner.compiler.network.operators import Nodes, Operator, Window
from planner.compiler.planning.flows import Flow, Flows
from planner.compiler.planning.functions import Value, attempt
from planner.compiler.planning.inverted_index import invert, invert_filter
from planner.streams import plan
from planner.streams.results import same_key

_SIGNS: dict[Any, str] = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}


@attrs.frozen
class Input:
    """One side of a join."""

    operator: Operator
    keys: Nodes
    window: Window | None


@attrs.frozen
class Matching:
    """How a join finds its pairs."""

    left: Input
    right: Input
    tests: Nodes  # What each pair with equal keys must still pass.
    is_symmetric: bool  # Whether both inputs have the same keys and window, so that one index can serve as both.
    has_following: bool  # Whether the filter that follows the join has become a key.


def match(
    flows: Flows,
    left: Flow,
    right: Flow,
    conditions: Sequence[plan.Condition],
    inverts: bool = False,
    following: Value | None = None,
) -> Matching:
    """Plans the conditions between two streams.

    With `inverts`, a filter on `x in collection` becomes a key where it can. That goes for a filter that is
    `following` the join too, which is otherwise left to the caller.
    """
    functions, objects, given = flows.functions, left.objects + right.objects, right
    keys: list[Sequence[Node]] = []
    compared: list[tuple[plan.Compare, Value, Value]] = []
    tests: list[Node] = []
    filters: list[Value] = []
    for condition in conditions:
        inverted: tuple[Flow, Sequence[Node]] | Unsupported | None = None
        if isinstance(condition, plan.Filtering):
            value = functions.call(condition.predicate, objects)
            if not (inverts and (inverted := invert_filter(flows, value, left, right, keys))):
                filters.append(value)
        else:
            a, b = functions.call(condition.left, left.objects), functions.call(condition.right, right.objects)
            if isinstance(condition, plan.Equal):
                keys += zip(*map(words_of, functions.keys([a, b])), strict=True)
            elif isinstance(condition, plan.Compare):
                compared.append((condition, a, b))
            elif isinstance(inverted := attempt(partial(invert, flows, condition, a, b, right)), Unsupported):
                tests.append(functions.test(functions.call(_containment(condition), [a, b])))
        if isinstance(inverted, tuple):
            right = inverted[0]
            keys.append(inverted[1])
    absorbed = invert_filter(flows, following, left, right, keys) if inverts and following else None
    if absorbed:
        right, keys = absorbed[0], [absorbed[1], *keys]
    orders = _orders(flows, compared, tests)
    pairs = [*keys, *(pair for _, pair in orders)]
    is_float = any(orders_floats(word) for _, pair in orders for word in pair)
    (parent, lefts), (other, rights) = (
        flows.settle(flow, [pair[n] for pair in pairs]) for n, flow in enumerate((left, right))
    )
    bounds = list(zip((condition for condition, _ in orders), lefts[len(keys) :], rights[len(keys) :], strict=True))
    tests[:0] = [code(f"({{0}} {_SIGNS[condition.holds]} {{1}})", BOOL, a, b) for condition, a, b in bounds]
    tests += map(functions.test, filters)
    windows = _windows(bounds, is_float)

    renaming = {right.objects[0].untraced: left.objects[0].untraced}
    mirrored = (
        [*keys, *((orders[0][1][0], orders[1][1][1]), (orders[1][1][0], orders[0][1][1]))]
        if _is_overlap(bounds)
        else pairs
    )
    is_symmetric = (not bounds or (len(bounds) == 2 and _is_overlap(bounds))) and right is given
    is_symmetric = is_symmetric and all(
        a is ir.substitute(b, renaming) and not (bounds and a.is_live) for a, b in mirrored
    )
    return Matching(
        Input(parent, lefts[: len(keys)], windows[0]),
        Input(other, rights[: len(keys)], windows[1]),
        tuple(tests),
        is_symmetric,
        absorbed is not None,
    )


def _orders(
    flows: Flows, compared: list[tuple[plan.Compare, Value, Value]], tests: list[Node]
) -> list[tuple[plan.Compare, Sequence[Node]]]:
    """The comparisons whose two sides can be sorted as one int each, with those ints. Overlaps come first.

    The other comparisons are appended to `tests`.
    """
    groups: dict[object, list[tuple[plan.Compare, Value, Value]]] = {}
    for each in sorted(compared, key=lambda each: each[0].overlap is None):
        groups.setdefault(each[0].overlap or object(), []).append(each)
    orders: list[tuple[plan.Compare, Sequence[Node]]] = []
    for group in groups.values():
        values = [value for _, a, b in group for value in (a, b)]
        words = attempt(lambda: natural_order(flows.lowering, [value.node for value in values], strict=True))  # noqa: B023
        if isinstance(words, Unsupported) or any(len(each) != 1 for each in words):
            tests += [flows.functions.test(flows.functions.call(x.holds, [a, b])) for x, a, b in group]
        else:
            orders += [(condition, (words[2 * n][0], words[2 * n + 1][0])) for n, (condition, _, _) in enumerate(group)]
    return orders


def _is_overlap(bounds: list[tuple[plan.Compare, Node, Node]]) -> bool:
    return bool(bounds) and bounds[0][0].overlap is not None


def _windows(bounds: list[tuple[plan.Compare, Node, Node]], is_float: bool) -> tuple[Window | None, Window | None]:
    """The windows of the two sides, from the first comparison or overlap.

    A window may let too many rows through, because the exact tests follow. So the sort keys of floats can drop two
    bits, which keeps an interval's length from overflowing.
    """
    if not bounds:
        return None, None
    coarse = [[code("({0} >> 2)", INT, x) if is_float else x for x in (a, b)] for _, a, b in bounds]
    if _is_overlap(bounds):
        (left_start, right_end), (left_end, right_start) = coarse[:2]
        left, right = (
            Window(start, code("({0} - {1})", INT, end, start), start, end)
            for start, end in ((left_start, left_end), (right_start, right_end))
        )
        return left, right
    a, b = coarse[0]
    if bounds[0][0].holds in (operator.lt, operator.le):
        return Window(a, None, a, None), Window(b, None, None, b)
    return Window(a, None, None, a), Window(b, None, b, None)


def _containment(condition: plan.Contains) -> plan.Function:
    """A containment joiner as a plain function, for when it cannot be indexed."""
    if not condition.right_is_collection:
        return lambda items, wanted: any(same_key(item, wanted) for item in items)
    if not condition.left_is_collection:
        return lambda wanted, items: any(same_key(item, wanted) for item in items)
    return lambda items, others: any(same_key(item, other) for item in items for other in others)
