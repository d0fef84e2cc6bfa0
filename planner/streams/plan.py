"""The immutable plan that the fluent API builds, and that the interpreter and the compiler both read."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs

from planner.model.schema import Schema, Variable
from planner.model.scores import Score

Function: TypeAlias = Callable[..., Any]


@attrs.frozen
class Nth:
    """The function that picks one object of a tuple."""

    position: int

    def __call__(self, *objects: Any) -> Any:
        return objects[self.position]


@attrs.frozen
class Equal:
    """Matches when the left tuple and the right object have the same key."""

    left: Function
    right: Function


@attrs.frozen
class Filtering:
    """Matches when the predicate holds for the left tuple followed by the right object."""

    predicate: Function


@attrs.frozen
class Compare:
    """Matches when `holds(left key, right key)`, for one of the four orderings of `operator`."""

    left: Function
    right: Function
    holds: Callable[[Any, Any], Any]
    overlap: object = None  # The two comparisons of an `overlapping` joiner share this.


@attrs.frozen
class Contains:
    """Matches when the two sides have a key in common. A side is a collection of keys, or one key."""

    left: Function
    right: Function
    left_is_collection: bool
    right_is_collection: bool


Condition: TypeAlias = Equal | Filtering | Compare | Contains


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
class Extreme(Collector):
    function: Function
    is_largest: bool


@attrs.frozen
class Gather(Collector):
    """A list, in the problem's `Ordering`, of one function's results or of tuples of several functions' results."""

    functions: tuple[Function, ...]
    distinct: bool = False


@attrs.frozen
class Conditional(Collector):
    predicate: Function
    inner: Collector


@attrs.frozen
class Composed(Collector):
    parts: tuple[Collector, ...]
    function: Function


@attrs.frozen
class Balance(Collector):
    item: Function
    load: Function
    initial: Function


@attrs.frozen
class ForEach:
    cls: type
    including_unassigned: bool = False

    def required(self, schema: Schema) -> list[Variable]:
        """The variables that must have a value. As in Timefold, those that a subclass adds do not count."""
        variables = [] if self.including_unassigned else schema.variables
        return [variable for variable in variables if variable.is_required and issubclass(self.cls, variable.owner)]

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


@attrs.frozen
class Map:
    parent: "Step"
    functions: tuple[Function, ...]

    @property
    def arity(self) -> int:
        return len(self.functions)


@attrs.frozen
class Flatten:
    """Replaces the last object by each item of what the function makes of it."""

    parent: "Step"
    function: Function

    @property
    def arity(self) -> int:
        return self.parent.arity


@attrs.frozen
class Concat:
    parent: "Step"
    right: "Step"

    @property
    def arity(self) -> int:
        return self.parent.arity


Step: TypeAlias = ForEach | UniquePairs | Filter | Join | Exists | GroupBy | Map | Flatten | Concat


@attrs.frozen
class Constraint:
    """A named rule: each tuple of a stream changes the score by the weight times the tuple's match weight."""

    name: str
    step: Step
    weight: Score
    sign: int  # -1 to penalize, 1 to reward, and 0 if the match weight has its own sign.
    weigher: Function | None
    is_decimal: bool = False  # Whether the match weight is a Decimal.
    justifier: Function | None = None  # Of the tuple's objects and the match's score.
    indicter: Function | None = None
    description: str = ""
    group: str = "default"
    package: str = ""


def sources(step: Step) -> list[ForEach]:
    """The selections at the leaves of a plan."""
    match step:
        case ForEach():
            return [step]
        case UniquePairs():
            return [step.source]
        case Join() | Exists() | Concat():
            return sources(step.parent) + sources(step.right)
    return sources(step.parent)
