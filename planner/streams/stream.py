"""The fluent API. Each method returns a new stream with one more step in its plan."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import takewhile, zip_longest
from typing import Any, Generic, Self, TypeAlias, TypeVar, TypeVarTuple

import attrs

from planner.errors import ConstraintError
from planner.model.scores import Score
from planner.streams import plan
from planner.streams.checks import check_function
from planner.streams.collectors import check_collector
from planner.streams.joiners import Joiner, Joiners, conditions_of

A = TypeVar("A")
Objects = TypeVarTuple("Objects")
Weigher: TypeAlias = Callable[[*Objects], float | Decimal] | None

_ANOTHER = Joiners.filtering(lambda a, b: a is not b)


@attrs.frozen
class ConstraintBuilder:
    """A weighted stream that only lacks its name."""

    _constraint: plan.Constraint

    def __class_getitem__(cls, _: object) -> type[Self]:
        return cls

    def justify_with(self, justification_function: plan.Function) -> Self:
        """Explains each match by what a function makes of the tuple's objects, followed by the match's score."""
        checked = check_function(justification_function, self._constraint.step.arity + 1, "A justification function")
        return type(self)(attrs.evolve(self._constraint, justifier=checked))

    def indict_with(self, indictment_function: plan.Function) -> Self:
        """Blames each match on the collection of objects that a function makes of the tuple's objects."""
        checked = check_function(indictment_function, self._constraint.step.arity, "An indictment function")
        return type(self)(attrs.evolve(self._constraint, indicter=checked))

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
    _factory: "ConstraintFactory"

    def get_constraint_factory(self) -> "ConstraintFactory":
        return self._factory

    def filter(self, predicate: Callable[[*Objects], object]) -> Self:
        """Keeps the tuples for which the predicate holds."""
        return self._then(plan.Filter(self._step, self._checked(predicate, "The predicate of a filter")))

    def join(
        self, unistream_or_type: "type[A] | ConstraintStream[A]", *joiners: Joiner
    ) -> "ConstraintStream[*Objects, A]":
        """Extends each tuple by each object that matches all the joiners."""
        conditions = conditions_of(joiners, self._step.arity)
        return ConstraintStream(plan.Join(self._step, _right_side(unistream_or_type), conditions), self._factory)

    def if_exists(self, unistream_or_type: "type[A] | ConstraintStream[A]", *joiners: Joiner) -> Self:
        """Keeps the tuples for which some object matches all the joiners."""
        return self._exists(_right_side(unistream_or_type), joiners, wanted=True)

    def if_not_exists(self, unistream_or_type: "type[A] | ConstraintStream[A]", *joiners: Joiner) -> Self:
        """Keeps the tuples for which no object matches all the joiners."""
        return self._exists(_right_side(unistream_or_type), joiners, wanted=False)

    def if_exists_including_unassigned(self, item_type: type, *joiners: Joiner) -> Self:
        return self._exists(_select(item_type, including_unassigned=True), joiners, wanted=True)

    def if_exists_other(self, item_type: type, *joiners: Joiner) -> Self:
        """Like `if_exists`, but an object does not count for itself."""
        return self.if_exists(item_type, _ANOTHER, *joiners)

    def if_exists_other_including_unassigned(self, item_type: type, *joiners: Joiner) -> Self:
        return self.if_exists_including_unassigned(item_type, _ANOTHER, *joiners)

    def if_not_exists_including_unassigned(self, item_type: type, *joiners: Joiner) -> Self:
        return self._exists(_select(item_type, including_unassigned=True), joiners, wanted=False)

    def if_not_exists_other(self, item_type: type, *joiners: Joiner) -> Self:
        """Like `if_not_exists`, but an object does not count for itself."""
        return self.if_not_exists(item_type, _ANOTHER, *joiners)

    def if_not_exists_other_including_unassigned(self, item_type: type, *joiners: Joiner) -> Self:
        return self.if_not_exists_including_unassigned(item_type, _ANOTHER, *joiners)

    def group_by(self, *args: Callable[[*Objects], object] | plan.Collector) -> Any:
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
        return self._then(plan.GroupBy(self._step, checked, collectors))

    def map(self, *mapping_functions: Callable[[*Objects], object]) -> Any:
        """Replaces each tuple by the results of the functions. Equal tuples all stay."""
        if not mapping_functions:
            raise ConstraintError("map needs at least one function.")
        return self._mapped(*mapping_functions)

    def expand(self, *mapping_functions: Callable[[*Objects], object]) -> Any:
        """Extends each tuple by the results of the functions."""
        return self._mapped(*self._objects(), *mapping_functions)

    def flatten_last(self, flattening_function: Callable[[Any], Iterable[Any]]) -> Any:
        """Replaces the last object of each tuple by each item of what the function makes of it."""
        return self._then(
            plan.Flatten(self._step, check_function(flattening_function, 1, "The function of flatten_last"))
        )

    def distinct(self) -> Self:
        """Keeps one of each set of equal tuples."""
        return self._then(plan.GroupBy(self._step, self._objects(), ()))

    def concat(
        self,
        other: "ConstraintStream[*tuple[Any, ...]]",
        *paddings: plan.Function | None,
        padding_b: plan.Function | None = None,
        padding_c: plan.Function | None = None,
        padding_d: plan.Function | None = None,
    ) -> Any:
        """The tuples of both streams. Shorter ones are filled up by functions of their objects, or with None."""
        if not isinstance(other, ConstraintStream):
            raise ConstraintError(f"concat takes another stream, not {other!r}.")
        shorter = min(self._step.arity, other._step.arity)
        named = [padding_b, padding_c, padding_d][shorter - 1 :]
        fillers = [given or by_name for given, by_name in zip_longest(paddings, named)]
        arity = max(self._step.arity, other._step.arity)
        return self._then(plan.Concat(self._padded(arity, fillers), other._padded(arity, fillers)))

    def complement(
        self,
        cls: type,
        *paddings: plan.Function | None,
        padding: plan.Function | None = None,
        padding_b: plan.Function | None = None,
        padding_c: plan.Function | None = None,
        padding_d: plan.Function | None = None,
    ) -> Self:
        """Adds a tuple for each object of a class that is first in none, filled up as `concat` does."""
        firsts: Any = self._mapped(plan.Nth(0))
        missing: Any = self._factory.for_each(cls).if_not_exists(firsts, Joiners.equal())
        return self.concat(missing, *paddings, padding_b=padding or padding_b, padding_c=padding_c, padding_d=padding_d)  # type: ignore[no-any-return]

    def penalize(self, constraint_weight: Score, match_weigher: Weigher[*Objects] = None) -> ConstraintBuilder:
        """Each tuple lowers the score by the weight, times what the weigher returns, cut to an int."""
        return self._weigh(constraint_weight, -1, match_weigher)

    def reward(self, constraint_weight: Score, match_weigher: Weigher[*Objects] = None) -> ConstraintBuilder:
        """Each tuple raises the score by the weight, times what the weigher returns, cut to an int."""
        return self._weigh(constraint_weight, 1, match_weigher)

    def impact(self, constraint_weight: Score, match_weigher: Weigher[*Objects] = None) -> ConstraintBuilder:
        """Like `reward`, but the weigher may return a negative number."""
        return self._weigh(constraint_weight, 0, match_weigher)

    def penalize_decimal(self, constraint_weight: Score, match_weigher: Weigher[*Objects] = None) -> ConstraintBuilder:
        """For a decimal score: like `penalize`, but the match weight keeps its fraction."""
        return self._weigh(constraint_weight, -1, match_weigher, is_decimal=True)

    def reward_decimal(self, constraint_weight: Score, match_weigher: Weigher[*Objects] = None) -> ConstraintBuilder:
        return self._weigh(constraint_weight, 1, match_weigher, is_decimal=True)

    def impact_decimal(self, constraint_weight: Score, match_weigher: Weigher[*Objects] = None) -> ConstraintBuilder:
        return self._weigh(constraint_weight, 0, match_weigher, is_decimal=True)

    def _then(self, step: plan.Step) -> Self:
        return type(self)(step, self._factory)

    def _mapped(self, *functions: Any) -> Self:
        return self._then(plan.Map(self._step, tuple(self._checked(each, "A mapping function") for each in functions)))

    def _objects(self) -> tuple[plan.Function, ...]:
        return tuple(plan.Nth(n) for n in range(self._step.arity))

    def _padded(self, arity: int, fillers: Sequence[plan.Function | None]) -> plan.Step:
        if arity == self._step.arity:
            return self._step
        added = [*fillers, *[None] * arity][: arity - self._step.arity]
        return self._mapped(*self._objects(), *(filler or (lambda *_: None) for filler in added))._step

    def _exists(self, right: plan.Step, joiners: tuple[Joiner, ...], wanted: bool) -> Self:
        return self._then(plan.Exists(self._step, right, conditions_of(joiners, self._step.arity), wanted))

    def _weigh(
        self, weight: Score, sign: int, weigher: plan.Function | None, is_decimal: bool = False
    ) -> ConstraintBuilder:
        checked = None if weigher is None else self._checked(weigher, "A match weigher")
        package = self._factory.get_default_constraint_package()
        return ConstraintBuilder(plan.Constraint("", self._step, weight, sign, checked, is_decimal, package=package))

    def _checked(self, function: Any, role: str) -> plan.Function:
        return check_function(function, self._step.arity, role)


class ConstraintFactory:
    """Starts streams. A constraint provider is handed one."""

    def __init__(self, package: str = "") -> None:
        self._package = package

    def get_default_constraint_package(self) -> str:
        """The module of the solution class."""
        return self._package

    def for_each(self, source_class: type[A]) -> ConstraintStream[A]:
        """The facts or entities of a class, except the entities that are still unassigned."""
        return ConstraintStream(_select(source_class), self)

    def for_each_including_unassigned(self, source_class: type[A]) -> ConstraintStream[A]:
        """All the facts or entities of a class."""
        return ConstraintStream(_select(source_class, including_unassigned=True), self)

    def for_each_unique_pair(self, source_class: type[A], *joiners: Joiner) -> ConstraintStream[A, A]:
        """Each pair of different objects once, the one with the lower planning id first."""
        return ConstraintStream(plan.UniquePairs(_select(source_class), conditions_of(joiners, 1)), self)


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
