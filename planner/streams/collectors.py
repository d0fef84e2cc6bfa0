"""Collectors: what `group_by` computes for each group."""

from typing import Any

from planner.streams.checks import check_function
from planner.streams.plan import Collector, Count, CountDistinct, Function, Sum


def whole_tuple(*objects: Any) -> Any:
    return objects[0] if len(objects) == 1 else objects


class ConstraintCollectors:
    """Makes collectors. Their functions take one argument per object in the stream's tuples."""

    @staticmethod
    def count() -> Collector:
        """The number of tuples, for a stream of any arity."""
        return Count()

    count_bi = count_tri = count_quad = count

    @staticmethod
    def count_distinct(function: Function | None = None) -> Collector:
        """The number of different results of the function, or of different tuples."""
        return CountDistinct(whole_tuple if function is None else function)

    @staticmethod
    def sum(function: Function) -> Collector:
        """The sum of the function's results, each cut to an int."""
        return Sum(function)


def check_collector(collector: Collector, arity: int) -> None:
    if isinstance(collector, CountDistinct | Sum):
        check_function(collector.function, arity, "The function of a collector")
