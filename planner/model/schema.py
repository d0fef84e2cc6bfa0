"""What the classes of a model say: its variables, collections, value ranges and score type."""

import dataclasses
import enum
from collections.abc import Iterable
from typing import Any

import attrs

from planner.errors import ModelError, did_you_mean
from planner.model import annotations as marks
from planner.model.hints import Member, is_subclass, marked_members
from planner.model.scores import Score


class Role(enum.Enum):
    """How a variable gets its value."""

    BASIC = enum.auto()
    LIST = enum.auto()
    OWNER = enum.auto()  # The inverse of a list variable.
    USERS = enum.auto()  # The inverse of a basic variable.
    PREVIOUS = enum.auto()
    NEXT = enum.auto()
    INDEX = enum.auto()
    CASCADE = enum.auto()


_ROLES: dict[type[marks.Marker], Role] = {
    marks.PlanningVariable: Role.BASIC,
    marks.PlanningListVariable: Role.LIST,
    marks.InverseRelationShadowVariable: Role.OWNER,
    marks.PreviousElementShadowVariable: Role.PREVIOUS,
    marks.NextElementShadowVariable: Role.NEXT,
    marks.IndexShadowVariable: Role.INDEX,
    marks.CascadingUpdateShadowVariable: Role.CASCADE,
}


@attrs.define(eq=False, repr=False)
class Variable:
    """A planning variable or a shadow variable."""

    member: Member
    role: Role
    range_ids: tuple[str, ...] = ()
    optional: bool = False  # Whether the solver may leave the entity, or a list element, unassigned.
    source: "Variable | None" = None  # The planning variable that a shadow variable follows.
    method: str = ""  # What sets a cascading variable.
    default: Any = None  # What a cascading variable holds until its method assigns it.

    @property
    def owner(self) -> type:
        return self.member.owner

    @property
    def name(self) -> str:
        return self.member.name

    @property
    def is_genuine(self) -> bool:
        return self.role in (Role.BASIC, Role.LIST)

    @property
    def value_classes(self) -> tuple[type, ...]:
        """The declared classes of the values, or nothing if the hint does not say."""
        return self.member.hint.elements if self.role in (Role.LIST, Role.USERS) else self.member.hint.classes

    def __repr__(self) -> str:
        return str(self.member)


def entity_family(cls: type) -> type:
    """The most general entity class above this one. The entities of a family are numbered together."""
    return next(ancestor for ancestor in reversed(cls.__mro__) if marks.is_entity_class(ancestor))


class Schema:
    """The checked description of a solution class and its entity classes."""

    def __init__(self, solution_class: type, entity_classes: Iterable[type]) -> None:
        if not (isinstance(solution_class, type) and marks.is_solution_class(solution_class)):
            name = getattr(solution_class, "__name__", repr(solution_class))
            raise ModelError(f"{name} is not a planning solution. Decorate its class with @planning_solution.")
        self.solution_class = solution_class
        self.members = marked_members(solution_class)
        self.score_member = self._find_score_member()
        hinted = (cls for member in self.members for cls in (*member.hint.classes, *member.hint.elements))
        self.entity_classes = _with_entity_ancestors([*filter(marks.is_entity_class, hinted), *entity_classes])
        self.variables: list[Variable] = []
        for cls in self.entity_classes:
            inherited = {variable.name for variable in self.variables_of(cls)}
            declared = (_variable(member) for member in marked_members(cls) if member.name not in inherited)
            self.variables += [variable for variable in declared if variable]
        for variable in self.variables:
            if not variable.is_genuine:
                self._link_shadow(variable)
        self._check_variables()

    def variables_of(self, cls: type) -> list[Variable]:
        return [variable for variable in self.variables if issubclass(cls, variable.owner)]

    def required_variables(self, cls: type) -> list[Variable]:
        """The variables that must not be None for `for_each` to select an instance."""
        return [variable for variable in self.variables_of(cls) if variable.role in (Role.BASIC, Role.OWNER)]

    def declared_score_type(self) -> type[Score] | None:
        """The score type in the hint of the score field. If that does not say, the constraints decide."""
        concrete = [cls for cls in Score.__subclasses__() if is_subclass(cls, self.score_member.hint.classes)]
        return concrete[0] if len(concrete) == 1 else None

    def _find_score_member(self) -> Member:
        found = [member for member in self.members if member.marker(marks.PlanningScore)]
        if len(found) != 1:
            raise ModelError(
                f"{self.solution_class.__name__} has {len(found)} fields marked PlanningScore. It needs one, such as "
                "`score: Annotated[HardSoftScore | None, PlanningScore] = None`."
            )
        classes = found[0].hint.classes
        if classes and not any(is_subclass(cls, classes) for cls in Score.__subclasses__()):
            raise ModelError(f"{found[0]} is typed {classes[0].__name__}. Use a score type, such as HardSoftScore.")
        return found[0]

    def _link_shadow(self, shadow: Variable) -> None:
        sources = [
            variable
            for variable in self.variables
            if variable.is_genuine
            and (variable.role is Role.LIST or shadow.role is Role.OWNER)
            and _may_hold(variable, shadow.owner)
        ]
        if marker := shadow.member.marker(marks.SourcedShadowVariable):
            name = marker.source_variable_name
            named = [variable for variable in sources if variable.name == name]
            if not named:
                kind = "planning variable" if shadow.role is Role.OWNER else "list variable"
                raise ModelError(
                    f"{shadow} follows {name!r}, but no {kind} of that name holds a {shadow.owner.__name__}. "
                    + did_you_mean(name, (variable.name for variable in sources))
                )
            sources = [variable for variable in named if is_subclass(variable.owner, _hinted(shadow))] or named
        elif not sources:
            raise ModelError(
                f"{shadow} cascades along a list, but no list variable holds a {shadow.owner.__name__}. "
                "Mark that list with PlanningListVariable."
            )
        shadow.source = sources[0]
        if shadow.source.role is Role.BASIC:
            shadow.role = Role.USERS

    def _check_variables(self) -> None:
        if not any(variable.is_genuine for variable in self.variables):
            names = ", ".join(cls.__name__ for cls in self.entity_classes) or "none found"
            raise ModelError(
                f"{self.solution_class.__name__} has nothing to plan (entity classes: {names}). Decorate a class with "
                "@planning_entity, mark a field of it with PlanningVariable or PlanningListVariable, and keep its "
                "instances in a field marked PlanningEntityCollectionProperty."
            )
        lists = [variable for variable in self.variables if variable.role is Role.LIST]
        if len(lists) > 1:
            raise ModelError(
                f"{lists[0]} and {lists[1]} are both list variables, and a model can have one. "
                "Give their classes a common entity base class that declares it."
            )


def _hinted(shadow: Variable) -> tuple[type, ...]:
    return shadow.member.hint.elements or shadow.member.hint.classes


def _may_hold(variable: Variable, cls: type) -> bool:
    classes = variable.value_classes
    return not classes or is_subclass(cls, classes) or any(is_subclass(other, (cls,)) for other in classes)


def _with_entity_ancestors(classes: Iterable[type]) -> list[type]:
    """The classes, each after the entity classes that it inherits from."""
    ordered: dict[type, None] = {}
    for cls in classes:
        if not (isinstance(cls, type) and marks.is_entity_class(cls)):
            name = getattr(cls, "__name__", repr(cls))
            raise ModelError(f"{name} is not a planning entity. Decorate its class with @planning_entity.")
        ordered |= dict.fromkeys(filter(marks.is_entity_class, reversed(cls.__mro__)))
    return list(ordered)


def _variable(member: Member) -> Variable | None:
    found = [marker for marker in member.markers if type(marker) in _ROLES]
    if not found:
        return None
    if len(found) > 1:
        raise ModelError(f"{member} is marked {' and '.join(type(x).__name__ for x in found)}. Keep one of them.")
    if member.is_method:
        raise ModelError(f"{member} is a method, which the solver cannot assign. Put its marker on a field.")
    variable = Variable(member, _ROLES[type(found[0])])
    match found[0]:
        case marks.PlanningVariable() as basic:
            variable.range_ids, variable.optional = basic.value_range_provider_refs, basic.allows_unassigned
        case marks.PlanningListVariable() as listed:
            variable.range_ids, variable.optional = listed.value_range_provider_refs, listed.allows_unassigned_values
        case marks.CascadingUpdateShadowVariable(target_method_name=method):
            if not callable(getattr(member.owner, method, None)):
                methods = (name for name, value in vars(member.owner).items() if callable(value) and name[0] != "_")
                raise ModelError(
                    f"{member} is updated by {method!r}, which is not a method of {member.owner.__name__}. "
                    + did_you_mean(method, methods)
                )
            variable.method, variable.default = method, _default(member)
    return variable


def _default(member: Member) -> Any:
    cls, name = member.owner, member.name
    if attrs.has(cls) and name in attrs.fields_dict(cls):
        default = attrs.fields_dict(cls)[name].default
    elif dataclasses.is_dataclass(cls) and name in cls.__dataclass_fields__:
        default = cls.__dataclass_fields__[name].default
    else:
        default = getattr(cls, name, None)
    return default if isinstance(default, member.hint.classes or (int, float)) or type(default) is int else None
