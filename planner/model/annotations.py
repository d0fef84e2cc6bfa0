"""The decorators and `Annotated` markers with which users describe a problem."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, overload

import attrs

from planner.errors import ModelError

Class = TypeVar("Class", bound=type)

_ROLE, _OPTIONS, _DEEP = "__planner_role__", "__planner_options__", "__planner_deep__"


def _mark(cls: Class, role: str) -> Class:
    if not isinstance(cls, type):
        raise ModelError(f"@planning_{role} decorates a class, not {cls!r}.")
    setattr(cls, _ROLE, role)
    return cls


@attrs.frozen
class EntityOptions:
    pinning_filter: Callable[[Any, Any], object] | None = None
    difficulty: Callable[[Any], Any] | None = None


@overload
def planning_entity(entity_class: Class, /) -> Class: ...
@overload
def planning_entity(
    *, pinning_filter: Callable[[Any, Any], object] | None = None, difficulty: Callable[[Any], Any] | None = None
) -> Callable[[Class], Class]: ...
def planning_entity(entity_class: Any = None, /, *, pinning_filter: Any = None, difficulty: Any = None) -> Any:
    """Marks a class whose instances hold planning variables or shadow variables.

    `pinning_filter(solution, entity)` says which entities are pinned. `difficulty(entity)` is a sort key:
    construction places the most difficult entities first.
    """

    def decorate(cls: Class) -> Class:
        inherited = entity_options(_mark(cls, "entity"))
        setattr(
            cls, _OPTIONS, EntityOptions(pinning_filter or inherited.pinning_filter, difficulty or inherited.difficulty)
        )
        return cls

    return decorate if entity_class is None else decorate(entity_class)


def entity_options(cls: type) -> EntityOptions:
    return getattr(cls, _OPTIONS, EntityOptions())


def constraint_configuration(constraint_configuration_class: Class, /) -> Class:
    """Marks a class whose fields, marked `ConstraintWeight`, hold the weights of constraints."""
    return constraint_configuration_class


@overload
def deep_planning_clone(entity_class: Class, /) -> Class: ...
@overload
def deep_planning_clone() -> Callable[[Class], Class]: ...
def deep_planning_clone(entity_class: Any = None, /) -> Any:
    """Marks a class of facts that each solve copies. Facts that refer to an entity are copied anyway."""
    if entity_class is None:
        return deep_planning_clone
    setattr(entity_class, _DEEP, True)
    return entity_class


def is_deeply_cloned(cls: type) -> bool:
    return hasattr(cls, _DEEP)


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


@attrs.frozen(kw_only=True)
class PlanningPin(Marker):
    """A bool field. While it is true, the solver leaves the entity's variables, or the named one, as they are."""

    variable_name: str | None = None


@attrs.frozen
class PlanningPinToIndex(Marker):
    """An int field: how many elements at the front of the entity's list variable stay as they are."""


@attrs.frozen(kw_only=True)
class PlanningScore(Marker):
    """The field of the solution that receives its score. A bendable score needs its sizes."""

    bendable_hard_levels_size: int | None = None
    bendable_soft_levels_size: int | None = None


@attrs.frozen
class DeepPlanningClone(Marker):
    """A field whose object each solve copies."""


@attrs.frozen
class ConstraintConfigurationProvider(Marker):
    """The field of the solution that holds its `@constraint_configuration`. That is also a problem fact."""


@attrs.frozen
class ConstraintWeight(Marker):
    """A field of a constraint configuration, with the weight of the constraint of this name."""

    constraint_name: str
    constraint_package: str | None = attrs.field(default=None, kw_only=True)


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


class PlanningVariableGraphType(enum.Enum):
    NONE = "NONE"
    CHAINED = "CHAINED"  # Each entity points at the one before it, and the first of a chain at an anchor.


@attrs.frozen(kw_only=True)
class PlanningVariable(Marker):
    """A field to which the solver gives one value from a range.

    `strength(value)` is a sort key: construction tries the weakest values first.
    """

    value_range_provider_refs: tuple[str, ...] = attrs.field(default=None, converter=as_names)
    allows_unassigned: bool = False
    graph_type: PlanningVariableGraphType = PlanningVariableGraphType.NONE
    strength: Callable[[Any], Any] | None = None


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
    """What points at this object: the owner of its list, the next entity of its chain, or else a list of entities."""


class AnchorShadowVariable(SourcedShadowVariable):
    """The anchor at the start of this entity's chain, or None."""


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


@attrs.frozen(kw_only=True)
class ShadowVariable(Marker):
    """A field that the user's own code computes, in one of two ways.

    A `supplier` is a function of the entity, or the name of a method, that returns the value. It is compiled, and
    runs again whenever a variable that it read has changed. A `variable_listener_class` runs in Python, whenever
    the variable `source_variable_name` has changed; repeat the marker for each source.
    """

    supplier: Callable[[Any], Any] | str | None = None
    variable_listener_class: type | None = None
    source_variable_name: str | None = None
    source_entity_class: type | None = None

    def __attrs_post_init__(self) -> None:
        has_listener = self.variable_listener_class is not None and self.source_variable_name is not None
        if has_listener == (self.supplier is not None):
            raise ModelError(
                "ShadowVariable needs a supplier, or else a variable_listener_class and a source_variable_name."
            )


@attrs.frozen(kw_only=True)
class PiggybackShadowVariable(Marker):
    """A field that the listener of another shadow variable also sets."""

    shadow_variable_name: str
    shadow_entity_class: type | None = None
