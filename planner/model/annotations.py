"""The decorators and `Annotated` markers with which users describe a problem."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, overload

import attrs

from planner.errors import ModelError

Class = TypeVar("Class", bound=type)

_ROLE = "__planner_role__"


def _mark(cls: Class, role: str) -> Class:
    if not isinstance(cls, type):
        raise ModelError(f"@planning_{role} decorates a class, not {cls!r}.")
    setattr(cls, _ROLE, role)
    return cls


@overload
def planning_entity(entity_class: Class, /) -> Class: ...
@overload
def planning_entity() -> Callable[[Class], Class]: ...
def planning_entity(entity_class: Any = None, /) -> Any:
    """Marks a class whose instances hold planning variables or shadow variables."""
    return planning_entity if entity_class is None else _mark(entity_class, "entity")


def planning_solution(planning_solution_class: Class, /) -> Class:
    """Marks the class that holds a whole problem: its facts, its entities and its score."""
    return _mark(planning_solution_class, "solution")


def is_entity_class(cls: type) -> bool:
    return getattr(cls, _ROLE, None) == "entity"


def is_solution_class(cls: type) -> bool:
    return getattr(cls, _ROLE, None) == "solution"


def as_names(refs: str | Sequence[str] | None) -> tuple[str, ...]:
    return (refs,) if isinstance(refs, str) else tuple(refs or ())


class Marker:
    """The base of the markers. One that needs no arguments may be written without parentheses."""


@attrs.frozen
class PlanningId(Marker):
    """Identifies an object within its class. `for_each_unique_pair` puts the lower id first."""


@attrs.frozen
class PlanningPin(Marker):
    """A bool field. While it is true, the solver leaves the entity's planning variables as they are."""


@attrs.frozen
class PlanningScore(Marker):
    """The field of the solution that receives its score."""


@attrs.frozen
class ProblemFactProperty(Marker):
    """A field of the solution with one object that constraints can select."""


@attrs.frozen
class ProblemFactCollectionProperty(Marker):
    """A field of the solution with objects that constraints can select."""


@attrs.frozen
class PlanningEntityProperty(Marker):
    """A field of the solution with one planning entity."""


@attrs.frozen
class PlanningEntityCollectionProperty(Marker):
    """A field of the solution with planning entities."""


@attrs.frozen(kw_only=True)
class ValueRangeProvider(Marker):
    """A field or method, of the solution or of an entity, with the values that a planning variable may take.

    A variable finds its range by type, or by `id` if it lists `value_range_provider_refs`.
    """

    id: str | None = None


@attrs.frozen(kw_only=True)
class PlanningVariable(Marker):
    """A field to which the solver gives one value from a range."""

    value_range_provider_refs: tuple[str, ...] = attrs.field(default=None, converter=as_names)
    allows_unassigned: bool = False


@attrs.frozen(kw_only=True)
class PlanningListVariable(Marker):
    """A list that the solver fills. Each value of the range goes into the list of one entity."""

    value_range_provider_refs: tuple[str, ...] = attrs.field(default=None, converter=as_names)
    allows_unassigned_values: bool = False


@attrs.frozen(kw_only=True)
class SourcedShadowVariable(Marker):
    """The base of the shadow variables that mirror one planning variable."""

    source_variable_name: str


class InverseRelationShadowVariable(SourcedShadowVariable):
    """The entity whose list variable holds this object, or the entities whose basic variable points at it."""


class PreviousElementShadowVariable(SourcedShadowVariable):
    """The element before this one in its list, or None."""


class NextElementShadowVariable(SourcedShadowVariable):
    """The element after this one in its list, or None."""


class IndexShadowVariable(SourcedShadowVariable):
    """The position of this element in its list, or None."""


@attrs.frozen(kw_only=True)
class CascadingUpdateShadowVariable(Marker):
    """A field of a list element that a method sets, element by element from the front of the list."""

    target_method_name: str
