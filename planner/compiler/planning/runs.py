"""Plans a `group_by` into consecutive sequences that is flattened into those sequences, as one `Runs` operator."""

import math
from dataclasses import dataclass
from typing import Any

from planner.compiler.core.ir import Node, Op, Unsupported
from planner.compiler.core.types import INT, Ref, is_finite
from planner.compiler.lowering import layouts
from planner.compiler.lowering.layouts import with_words, words_of
from planner.compiler.lowering.lowering import Lowering
from planner.compiler.lowering.sort_keys import gathering_order
from planner.compiler.network.operators import Runs
from planner.compiler.planning.flows import Flow, Flows
from planner.compiler.planning.functions import Value
from planner.compiler.planning.ranks import known_values, rank_among
from planner.kernels.layout import INT_LIMIT
from planner.streams import plan
from planner.streams.results import ConsecutiveSequence, SequenceChain

MAX_CELLS = 1 << 20  # Of all groups together. With more, each group gathers its own items instead.


@dataclass(frozen=True)
class _Chain(SequenceChain):
    """Handed to a function to see whether it gives just the sequences."""

    _sequences: Any

    @property
    def consecutive_sequences(self) -> Any:
        return self._sequences


@dataclass(frozen=True)
class _Run(ConsecutiveSequence):
    """A sequence of which `Runs` knows four things. The inherited fields, which all else reads, have no value."""

    _length: int
    _count: int
    _first_item: Any
    _last_item: Any

    @property
    def length(self) -> int:
        return self._length

    @property
    def count(self) -> int:
        return self._count

    @property
    def first_item(self) -> Any:
        return self._first_item

    @property
    def last_item(self) -> Any:
        return self._last_item


def sequence_functions(step: plan.Step) -> tuple[plan.Function, ...]:
    """The functions for the index and the item, if a step only groups into consecutive sequences. Otherwise none."""
    match step:
        case plan.GroupBy(collectors=[plan.Composed([plan.Gather(functions, True)], finish)]) if (
            finish is SequenceChain
        ):
            return tuple(functions)
    return ()


def plan_runs(flows: Flows, flow: Flow, group: plan.GroupBy, flattening: plan.Function, entries: Node) -> Flow:
    """Plans a group and its flattening, after the flow of the group's parent. Raises Unsupported if they do not fit.

    `entries` stands for the sorted items of a group. If anything downstream turns out to read it, the result is void.
    """
    functions, lowering = flows.functions, flows.lowering
    keys = [functions.keys([functions.call(key, flow.objects)])[0] for key in group.keys]
    index, given = (functions.call(function, flow.objects) for function in sequence_functions(group))
    sequences = flows.variable("sequences", INT)
    if functions.call(flattening, [Value.of(Node(Op.RECORD, [entries, sequences], _Chain))]).node is not sequences:
        raise Unsupported("it flattens more than the sequences")
    variables = flows.variables_for(word for key in keys for word in words_of(key))
    position = _position(lowering, index.node)
    _check_size([*variables, position])
    [item] = functions.keys([given])
    words, order = tuple(dict.fromkeys(words_of(item))), gathering_order(lowering, item)
    values = [*variables, position, *words, *order]
    parent, settled = flows.settle(flow, values)
    stable = dict(zip(values, settled, strict=True))
    length, count = flows.variable("length", INT), flows.variable("item_count", INT)
    first, last = flows.variables_for(words), flows.variables_for(words)
    runs = Runs(
        parent,
        variables=tuple(variables.values()),
        keys=settled[: len(variables)],
        position=stable[position],
        item=tuple(stable[word] for word in words),
        order=tuple(stable[word] for word in order),
        length=length,
        count=count,
        first_item=tuple(first.values()),
        last_item=tuple(last.values()),
    )
    fields = [entries, entries, entries, length, count, with_words(item, first), with_words(item, last)]
    objects = [*(with_words(key, variables) for key in keys), layouts.structure(_Run, fields)]
    return Flow(runs, tuple(map(Value.of, objects)))


def _position(lowering: Lowering, index: Node) -> Node:
    """An index as its number among all that it can be. Each gap gets one number, and so does the end."""
    values = known_values(lowering, index, [int])
    if not values or max(map(abs, values)) > INT_LIMIT // 2:
        raise Unsupported("its indexes are not a known set of ints")
    position = rank_among(lowering, index, values | {value + 1 for value in values})
    if position.can_fail:
        raise Unsupported("its index can fail")
    return position


def _check_size(keys: list[Node]) -> None:
    sizes = [len(key.type.domain) for key in keys if isinstance(key.type, Ref) and is_finite(key.type)]
    if len(sizes) < len(keys) or math.prod(sizes) > MAX_CELLS:
        raise Unsupported("its groups have too many positions")
