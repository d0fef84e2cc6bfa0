"""Collectors: what `group_by` computes for each group.

A few are primitive. The others gather the group's values in order and finish them with a plain function, which the
interpreter calls and the compiler inlines.
"""

import operator
from collections.abc import Callable
from typing import Any

from planner.errors import ConstraintError
from planner.model.containers import KeyMap, KeySet
from planner.model.hints import signature_of
from planner.streams import plan
from planner.streams.checks import check_function
from planner.streams.plan import Collector, Composed, Function, Gather
from planner.streams.results import SequenceChain, connect, group_entries


def whole_tuple(*objects: Any) -> Any:
    return objects[0] if len(objects) == 1 else objects


class ConstraintCollectors:
    """Makes collectors. Their functions take one argument per object in the stream's tuples.

    Where a function is optional, it defaults to the tuple's one object, or to the whole tuple. A `comparator(a, b)`
    returns a negative number if `a` comes first, 0 for a tie, and else a positive number.
    """

    @staticmethod
    def count() -> Collector:
        """The number of tuples, for a stream of any arity."""
        return plan.Count()

    count_bi = count_tri = count_quad = count

    @staticmethod
    def count_distinct(function: Function | None = None) -> Collector:
        """The number of different results."""
        return plan.CountDistinct(function or whole_tuple)

    @staticmethod
    def sum(
        function: Function, zero: Any = None, adder: Function | None = None, subtractor: Function | None = None
    ) -> Collector:
        """The sum of numbers or durations, or of anything that `adder` can add to `zero`. No subtractor is needed."""
        if zero is None and adder is None:
            return plan.Sum(function)
        if zero is None:
            raise ConstraintError("sum with an adder also needs the zero to start from.")
        return _finished(function, lambda values: fold(adder or operator.add, zero, values))

    @staticmethod
    def average(group_value_mapping: Function) -> Collector:
        """The mean, or None for no tuples."""
        return Composed(
            (plan.Sum(group_value_mapping), plan.Count()), lambda total, count: total / count if count else None
        )

    @staticmethod
    def min(function: Function | None = None, comparator: Function | None = None) -> Collector:
        """The smallest result, or None for no tuples."""
        return _extreme(function or whole_tuple, comparator, largest=False)

    @staticmethod
    def max(function: Function | None = None, comparator: Function | None = None) -> Collector:
        """The largest result, or None for no tuples."""
        return _extreme(function or whole_tuple, comparator, largest=True)

    @staticmethod
    def to_list(group_value_mapping: Function | None = None) -> Collector:
        """The results, in a fixed order: entities as the solution lists them, and other values ascending."""
        return Gather((group_value_mapping or whole_tuple,))

    @staticmethod
    def to_set(group_value_mapping: Function | None = None) -> Collector:
        """The different results, as a read-only set that may hold unhashable objects."""
        return Composed((Gather((group_value_mapping or whole_tuple,), distinct=True),), set_of_distinct)

    @staticmethod
    def to_sorted_set(group_value_mapping: Function | None = None, comparator: Function | None = None) -> Collector:
        """Like `to_set`, and it iterates in ascending order."""
        gathered = Gather((group_value_mapping or whole_tuple,), distinct=True)
        return Composed((gathered,), lambda values: set_of_distinct(_sorted_set(values, comparator)))

    @staticmethod
    def to_map(
        key_mapper: Function, value_mapper: Function, merge_function_or_set_creator: Function | None = None
    ) -> Collector:
        """A read-only dict from each key to the set of its values, or to what a function of two merges them into."""
        finish = _merging(merge_function_or_set_creator)
        return Composed((Gather((key_mapper, value_mapper)),), lambda entries: group_entries(entries, finish))

    @staticmethod
    def to_sorted_map(
        key_mapper: Function, value_mapper: Function, merge_function_or_set_creator: Function | None = None
    ) -> Collector:
        """Like `to_map`, and it iterates in ascending order of key."""
        unsorted = ConstraintCollectors.to_map(key_mapper, value_mapper, merge_function_or_set_creator)
        return Composed((unsorted,), lambda found: KeyMap(sorted(found.items(), key=lambda pair: pair[0])))

    @staticmethod
    def conditionally(predicate: Function, delegate: Collector) -> Collector:
        """What another collector makes of the tuples for which the predicate holds."""
        return plan.Conditional(predicate, _collector(delegate))

    @staticmethod
    def compose(*args: Collector | Function) -> Collector:
        """Takes collectors, then a function that combines their results."""
        if len(args) < 2:
            raise ConstraintError("compose takes collectors, then a function that combines their results.")
        function: Any = args[-1]
        return Composed(tuple(map(_collector, args[:-1])), check_function(function, len(args) - 1, "The last function"))

    @staticmethod
    def collect_and_then(delegate: Collector, mapping_function: Function) -> Collector:
        """What a function makes of another collector's result."""
        return ConstraintCollectors.compose(delegate, mapping_function)

    @staticmethod
    def to_consecutive_sequences(result_or_index_map: Function, index_map: Function | None = None) -> Collector:
        """A `SequenceChain`. Takes the int index of an item, after a function that gives the item if there is one."""
        if index_map is None:
            return Composed((Gather((result_or_index_map, whole_tuple), distinct=True),), SequenceChain)
        return Composed(
            (Gather((_then(result_or_index_map, index_map), result_or_index_map), distinct=True),), SequenceChain
        )

    @staticmethod
    def to_connected_ranges(*functions: Function) -> Collector:
        """A `ConnectedRangeChain`.

        Takes `(start, end)`, `(start, end, difference)` or `(item, start, end, difference)`.
        `difference(start, end)` gives a length, and defaults to subtraction.
        """
        if not 2 <= len(functions) <= 4:
            raise ConstraintError("to_connected_ranges takes the functions that give a range's start and its end.")
        item, start, end, difference = (whole_tuple, *functions, None)[:4] if len(functions) < 4 else functions
        assert item and start and end
        parts = (start, end, item) if len(functions) < 4 else (_then(item, start), _then(item, end), item)
        return Composed((Gather(parts),), lambda entries: connect(entries, difference))

    @staticmethod
    def load_balance(
        balanced_item_function: Function,
        load_function: Function | None = None,
        initial_load_function: Function | None = None,
    ) -> Collector:
        """A `LoadBalance`. A load is an int, by default 1. An initial load counts once per item."""
        return plan.Balance(
            balanced_item_function, load_function or (lambda *_: 1), initial_load_function or (lambda *_: 0)
        )


def check_collector(collector: Collector, arity: int) -> None:
    functions: tuple[Function, ...] = ()
    inner: tuple[Collector, ...] = ()
    match collector:
        case plan.CountDistinct() | plan.Sum() | plan.Extreme():
            functions = (collector.function,)
        case Gather():
            functions = collector.functions
        case plan.Balance():
            functions = collector.item, collector.load, collector.initial
        case plan.Conditional():
            functions, inner = (collector.predicate,), (collector.inner,)
        case Composed():
            inner = collector.parts
    for function in functions:
        check_function(function, arity, "The function of a collector")
    for each in inner:
        check_collector(each, arity)


def fold(combine: Function, start: Any, values: list[Any]) -> Any:
    for value in values:
        start = combine(start, value)
    return start


def checked_sum(values: list[Any]) -> Any:
    for value in values:
        if not hasattr(value, "__sub__"):  # Strings and lists can be added too, but never taken out of a sum again.
            raise TypeError(f"sum adds numbers or durations, not {value!r}. For other values, give a zero and an adder")
    return add_up(values)


def add_up(values: list[Any]) -> Any:
    """Floats are added one by one, so that every version of Python rounds alike."""
    return fold(operator.add, values[0], values[1:]) if values else 0


def smallest(values: list[Any]) -> Any:
    return min(values, default=None)


def largest(values: list[Any]) -> Any:
    return max(values, default=None)


def set_of_distinct(values: list[Any]) -> KeySet:
    return KeySet(values)


def _finished(function: Function, finish: Function) -> Collector:
    return Composed((Gather((function,)),), finish)


def _then(first: Function, second: Function) -> Function:
    return lambda *objects: second(first(*objects))


def _extreme(function: Function, comparator: Function | None, largest: bool) -> Collector:
    if comparator is None:
        return plan.Extreme(function, largest)
    check_function(comparator, 2, "A comparator")

    def better(best: Any, value: Any) -> Any:
        order = comparator(value, best)
        return value if (order > 0 if largest else order < 0) else best

    return _finished(function, lambda values: fold(better, values[0], values[1:]) if values else None)


def _sorted_set(values: list[Any], comparator: Function | None) -> list[Any]:
    if comparator is None:
        return sorted(values)
    ordered: list[Any] = []
    for value in values:
        place = sum(1 for other in ordered if comparator(other, value) < 0)
        if place == len(ordered) or comparator(ordered[place], value) != 0:
            ordered = [*ordered[:place], value, *ordered[place:]]
    return ordered


def _merging(function: Function | None) -> Callable[[list[Any]], Any]:
    """A function of one argument would make the set for the values, which is always of one kind here."""
    try:
        is_merge = function is not None and bool(signature_of(function).bind(None, None))
    except TypeError:
        is_merge = False
    except ValueError:  # A built-in such as `max`.
        is_merge = not isinstance(function, type)
    if function is not None and is_merge:
        return lambda values: fold(function, values[0], values[1:])
    return lambda values: KeySet(values)


def _collector(value: object) -> Collector:
    if not isinstance(value, Collector):
        raise ConstraintError(f"{value!r} is not a collector. Use one of ConstraintCollectors.")
    return value
