"""The immutable plan that the fluent API builds, and that the interpreter and the compiler both read."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs

from planner.model.scores import Score

Function: TypeAlias = Callable[..., Any]


@attrs.frozen
class Equal:
    """Matches when the left tuple and the right object have the same key."""

    left: Function
    right: Function


@attrs.frozen
class Filtering:
    """Matches when the predicate holds for the left tuple followed by the right object."""

    predicate: Function


Condition: TypeAlias = Equal | Filtering


@attrs.frozen
class Collector:
    """Sums up the tuples of a group in one value. Get one from `ConstraintCollectors`."""


@attrs.frozen
class Count(Collector):
    pass


@attrs.frozen
class CountDistinct(Collector):
    function: Function


@attrs.frozen
class Sum(Collector):
    function: Function


@attrs.frozen
class ForEach:
    cls: type
    including_unassigned: bool = False
    arity = 1


@attrs.frozen
class UniquePairs:
    source: ForEach
    conditions: tuple[Condition, ...]
    arity = 2


@attrs.frozen
class Filter:
    parent: "Step"
    predicate: Function

    @property
    def arity(self) -> int:
        return self.parent.arity


@attrs.frozen
class Join:
    parent: "Step"
    right: "Step"
    conditions: tuple[Condition, ...]

    @property
    def arity(self) -> int:
        return self.parent.arity + 1


@attrs.frozen
class Exists:
    parent: "Step"
    right: "Step"
    conditions: tuple[Condition, ...]
    wanted: bool  # False for if_not_exists.

    @property
    def arity(self) -> int:
        return self.parent.arity


@attrs.frozen
class GroupBy:
    parent: "Step"
    keys: tuple[Function, ...]
    collectors: tuple[Collector, ...]

    @property
    def arity(self) -> int:
        return len(self.keys) + len(self.collectors)


Step: TypeAlias = ForEach | UniquePairs | Filter | Join | Exists | GroupBy


@attrs.frozen
class Constraint:
    """A named rule: each tuple of a stream changes the score by the weight times the tuple's match weight."""

    name: str
    step: Step
    weight: Score
    sign: int  # -1 to penalize, 1 to reward.
    weigher: Function | None
    description: str = ""
    group: str = "default"


def sources(step: Step) -> list[ForEach]:
    """The selections at the leaves of a plan."""
    match step:
        case ForEach():
            return [step]
        case UniquePairs():
            return [step.source]
        case Join() | Exists():
            return sources(step.parent) + sources(step.right)
    return sources(step.parent)
