"""The fluent API. Each method returns a new stream with one more step in its plan."""

from collections.abc import Callable
from itertools import takewhile
from typing import Any, Generic, Self, TypeVar, TypeVarTuple

import attrs

from planner.errors import ConstraintError
from planner.model.scores import Score
from planner.streams import plan
from planner.streams.checks import check_function
from planner.streams.collectors import check_collector
from planner.streams.joiners import Joiner, conditions_of

A = TypeVar("A")
Objects = TypeVarTuple("Objects")


@attrs.frozen
class ConstraintBuilder:
    """A weighted stream that only lacks its name."""

    _constraint: plan.Constraint

    def as_constraint(
        self, constraint_name: str, constraint_description: str | None = None, constraint_group: str | None = None
    ) -> plan.Constraint:
        if not isinstance(constraint_name, str) or not constraint_name.strip():
            raise ConstraintError(f"A constraint needs a name in words, not {constraint_name!r}.")
        return attrs.evolve(
            self._constraint,
            name=constraint_name,
            description=constraint_description or "",
            group=constraint_group or "default",
        )


@attrs.frozen
class ConstraintStream(Generic[*Objects]):
    """A stream of tuples. Every function given to it takes one argument per object in a tuple."""

    _step: plan.Step

    def filter(self, predicate: Callable[[*Objects], object]) -> Self:
        """Keeps the tuples for which the predicate holds."""
        return type(self)(plan.Filter(self._step, self._checked(predicate, "The predicate of a filter")))

    def join(
        self, unistream_or_type: "type[A] | ConstraintStream[A]", *joiners: Joiner
    ) -> "ConstraintStream[*Objects, A]":
        """Extends each tuple by each object that matches all the joiners."""
        conditions = conditions_of(joiners, self._step.arity)
        return ConstraintStream(plan.Join(self._step, _right_side(unistream_or_type), conditions))

    def if_exists(self, unistream_or_type: "type[A] | ConstraintStream[A]", *joiners: Joiner) -> Self:
        """Keeps the tuples for which some object matches all the joiners."""
        return self._exists(_right_side(unistream_or_type), joiners, wanted=True)

    def if_not_exists(self, unistream_or_type: "type[A] | ConstraintStream[A]", *joiners: Joiner) -> Self:
        """Keeps the tuples for which no object matches all the joiners."""
        return self._exists(_right_side(unistream_or_type), joiners, wanted=False)

    def group_by(self, *args: Callable[[*Objects], object] | plan.Collector) -> "ConstraintStream[*tuple[Any, ...]]":
        """Gives one tuple per group that is not empty: its keys, then what each collector made of it."""
        keys = tuple(takewhile(callable, args))
        collectors = tuple(arg for arg in args if isinstance(arg, plan.Collector))
        if not args or len(keys) + len(collectors) != len(args):
            raise ConstraintError(
                "group_by takes key functions, then collectors such as ConstraintCollectors.count(), "
                f"but it was given {args!r}."
            )
        for collector in collectors:
            check_collector(collector, self._step.arity)
        checked = tuple(self._checked(key, "A key of group_by") for key in keys)
        return ConstraintStream(plan.GroupBy(self._step, checked, collectors))

    def penalize(
        self, constraint_weight: Score, match_weigher: Callable[[*Objects], float] | None = None
    ) -> ConstraintBuilder:
        """Each tuple lowers the score by the weight, times what the weigher returns, cut to an int."""
        return self._weigh(constraint_weight, -1, match_weigher)

    def reward(
        self, constraint_weight: Score, match_weigher: Callable[[*Objects], float] | None = None
    ) -> ConstraintBuilder:
        """Each tuple raises the score by the weight, times what the weigher returns, cut to an int."""
        return self._weigh(constraint_weight, 1, match_weigher)

    def _exists(self, right: plan.Step, joiners: tuple[Joiner, ...], wanted: bool) -> Self:
        return type(self)(plan.Exists(self._step, right, conditions_of(joiners, self._step.arity), wanted))

    def _weigh(self, weight: Score, sign: int, weigher: plan.Function | None) -> ConstraintBuilder:
        checked = None if weigher is None else self._checked(weigher, "A match weigher")
        return ConstraintBuilder(plan.Constraint("", self._step, weight, sign, checked))

    def _checked(self, function: Any, role: str) -> plan.Function:
        return check_function(function, self._step.arity, role)


class ConstraintFactory:
    """Starts streams. A constraint provider is handed one."""

    def for_each(self, source_class: type[A]) -> ConstraintStream[A]:
        """The facts or entities of a class, except the entities that are still unassigned."""
        return ConstraintStream(_select(source_class))

    def for_each_including_unassigned(self, source_class: type[A]) -> ConstraintStream[A]:
        """All the facts or entities of a class."""
        return ConstraintStream(_select(source_class, including_unassigned=True))

    def for_each_unique_pair(self, source_class: type[A], *joiners: Joiner) -> ConstraintStream[A, A]:
        """Each pair of different objects once, the one with the lower planning id first."""
        return ConstraintStream(plan.UniquePairs(_select(source_class), conditions_of(joiners, 1)))


def _select(cls: object, including_unassigned: bool = False) -> plan.ForEach:
    if not isinstance(cls, type):
        raise ConstraintError(f"A stream selects from a class of facts or entities, not from {cls!r}.")
    return plan.ForEach(cls, including_unassigned)


def _right_side(source: object) -> plan.Step:
    if not isinstance(source, ConstraintStream):
        return _select(source)
    if source._step.arity != 1:
        raise ConstraintError(
            f"Only a stream of single objects can be joined in, and this one has tuples of {source._step.arity}. "
            "Swap the two streams."
        )
    return source._step
