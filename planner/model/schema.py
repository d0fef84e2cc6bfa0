"""What the classes of a model say: its variables, collections, value ranges and score type."""

import dataclasses
import enum
import graphlib
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from planner.errors import ModelError, did_you_mean
from planner.model import annotations as marks
from planner.model.hints import Member, is_subclass, marked_members
from planner.model.scores import SCORE_CLASSES, Bendable, Score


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
    CHAIN = enum.auto()
    ANCHOR = enum.auto()
    FOLLOWER = enum.auto()  # The inverse of a chained variable.
    DERIVED = enum.auto()  # The result of a function.
    LISTENED = enum.auto()  # Assigned by a variable listener.


_ROLES: dict[type[marks.Marker], Role] = {
    marks.PlanningVariable: Role.BASIC,
    marks.PlanningListVariable: Role.LIST,
    marks.InverseRelationShadowVariable: Role.OWNER,
    marks.PreviousElementShadowVariable: Role.PREVIOUS,
    marks.NextElementShadowVariable: Role.NEXT,
    marks.IndexShadowVariable: Role.INDEX,
    marks.CascadingUpdateShadowVariable: Role.CASCADE,
    marks.AnchorShadowVariable: Role.ANCHOR,
    marks.ShadowVariable: Role.LISTENED,
    marks.PiggybackShadowVariable: Role.LISTENED,
}
# For each kind of shadow variable that follows a planning variable: its role, by the role of that one.
_FOLLOWING: dict[Role, dict[Role, Role]] = {
    Role.OWNER: {Role.LIST: Role.OWNER, Role.BASIC: Role.USERS, Role.CHAIN: Role.FOLLOWER},
    Role.ANCHOR: {Role.CHAIN: Role.ANCHOR},
    **{role: {Role.LIST: role} for role in (Role.PREVIOUS, Role.NEXT, Role.INDEX, Role.CASCADE)},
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
    supplier: Any = None  # The function of a derived variable, or the name of its method.
    triggers: list[tuple[type, "Variable"]] = attrs.Factory(list)  # Each listener class, with a variable it hears of.
    strength: Callable[[Any], Any] | None = None

    @property
    def owner(self) -> type:
        return self.member.owner

    @property
    def name(self) -> str:
        return self.member.name

    @property
    def is_genuine(self) -> bool:
        return self.role in (Role.BASIC, Role.LIST, Role.CHAIN)

    @property
    def is_required(self) -> bool:
        """Whether `for_each` leaves out an entity for which this is None."""
        return self.role in (Role.BASIC, Role.CHAIN, Role.OWNER)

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
            if variable.role in _FOLLOWING:
                self._link_shadow(variable)
            elif variable.role is Role.LISTENED:
                self._link_listeners(variable)
        self._check_variables()
        self.listened_in_order()

    def variables_of(self, cls: type) -> list[Variable]:
        return [variable for variable in self.variables if issubclass(cls, variable.owner)]

    def with_role(self, *roles: Role) -> list[Variable]:
        return [variable for variable in self.variables if variable.role in roles]

    def listened_in_order(self) -> list[Variable]:
        """The variables that listeners assign, each after those that its listeners hear of."""
        graph = {
            x: [*(source for _, source in x.triggers), *filter(None, [x.source])] for x in self.with_role(Role.LISTENED)
        }
        try:
            return [variable for variable in graphlib.TopologicalSorter(graph).static_order() if variable in graph]
        except graphlib.CycleError as error:
            cycle = ", ".join(map(str, error.args[1]))
            raise ModelError(f"Shadow variables listen to each other in a cycle: {cycle}. Remove one source.") from None

    def declared_zero(self) -> Score | None:
        """The zero of the score type in the hint of the score field. If that does not say, the constraints decide."""
        classes = [cls for cls in SCORE_CLASSES if is_subclass(cls, self.score_member.hint.classes)]
        if len(classes) != 1:
            return None
        if not issubclass(classes[0], Bendable):
            return classes[0].ZERO  # type: ignore[attr-defined, no-any-return]
        marker = self.score_member.marker(marks.PlanningScore)
        assert marker is not None
        hard, soft = marker.bendable_hard_levels_size, marker.bendable_soft_levels_size
        return None if hard is None or soft is None else classes[0].zero(hard, soft)

    def _find_score_member(self) -> Member:
        found = [member for member in self.members if member.marker(marks.PlanningScore)]
        if len(found) != 1:
            raise ModelError(
                f"{self.solution_class.__name__} has {len(found)} fields marked PlanningScore. It needs one, such as "
                "`score: Annotated[HardSoftScore | None, PlanningScore] = None`."
            )
        classes = found[0].hint.classes
        if classes and not any(is_subclass(cls, classes) for cls in SCORE_CLASSES):
            raise ModelError(f"{found[0]} is typed {classes[0].__name__}. Use a score type, such as HardSoftScore.")
        return found[0]

    def _link_shadow(self, shadow: Variable) -> None:
        roles = _FOLLOWING[shadow.role]
        sources = [x for x in self.with_role(*roles) if x.role is Role.CHAIN or _may_hold(x, shadow.owner)]
        if marker := shadow.member.marker(marks.SourcedShadowVariable):
            name = marker.source_variable_name
            named = [variable for variable in sources if variable.name == name]
            if not named:
                kind = {Role.OWNER: "planning", Role.ANCHOR: "chained"}.get(shadow.role, "list") + " variable"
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
        shadow.source, shadow.role = sources[0], roles[sources[0].role]

    def _link_listeners(self, shadow: Variable) -> None:
        def find(cls: type | None, name: str) -> Variable:
            own = {variable.name: variable for variable in self.variables_of(cls or shadow.owner)}
            if name not in own:
                raise ModelError(
                    f"{shadow} follows {name!r}, which is not a variable of {(cls or shadow.owner).__name__}. "
                    + did_you_mean(name, own)
                )
            return own[name]

        for marker in shadow.member.markers:
            if isinstance(marker, marks.PiggybackShadowVariable):
                shadow.source = find(marker.shadow_entity_class, marker.shadow_variable_name)
            elif isinstance(marker, marks.ShadowVariable) and marker.variable_listener_class:
                source = find(marker.source_entity_class, marker.source_variable_name or "")
                shadow.triggers.append((marker.variable_listener_class, source))

    def _check_variables(self) -> None:
        if not any(variable.is_genuine for variable in self.variables):
            names = ", ".join(cls.__name__ for cls in self.entity_classes) or "none found"
            raise ModelError(
                f"{self.solution_class.__name__} has nothing to plan (entity classes: {names}). Decorate a class with "
                "@planning_entity, mark a field of it with PlanningVariable or PlanningListVariable, and keep its "
                "instances in a field marked PlanningEntityCollectionProperty."
            )
        lists = self.with_role(Role.LIST)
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
    if len(found) > 1 and not all(getattr(marker, "variable_listener_class", None) for marker in found):
        raise ModelError(f"{member} is marked {' and '.join(type(x).__name__ for x in found)}. Keep one of them.")
    if member.is_method:
        raise ModelError(f"{member} is a method, which the solver cannot assign. Put its marker on a field.")
    variable = Variable(member, _ROLES[type(found[0])])
    match found[0]:
        case marks.PlanningVariable() as basic:
            variable.range_ids, variable.optional = basic.value_range_provider_refs, basic.allows_unassigned
            variable.strength = basic.strength
            if basic.graph_type is marks.PlanningVariableGraphType.CHAINED:
                variable.role = Role.CHAIN
            if variable.role is Role.CHAIN and variable.optional:
                raise ModelError(f"{member} is chained, so it cannot allow unassigned. Use a list variable for that.")
        case marks.ShadowVariable(supplier=supplier) if supplier is not None:
            variable.role = Role.DERIVED
            variable.supplier = _checked_method(member, supplier) if isinstance(supplier, str) else supplier
        case marks.PlanningListVariable() as listed:
            variable.range_ids, variable.optional = listed.value_range_provider_refs, listed.allows_unassigned_values
        case marks.CascadingUpdateShadowVariable(target_method_name=method):
            variable.method = _checked_method(member, method)
    if not variable.is_genuine:
        variable.default = _default(member)
    return variable


def _checked_method(member: Member, method: str) -> str:
    if not callable(getattr(member.owner, method, None)):
        methods = (name for name, value in vars(member.owner).items() if callable(value) and name[0] != "_")
        raise ModelError(
            f"{member} is updated by {method!r}, which is not a method of {member.owner.__name__}. "
            + did_you_mean(method, methods)
        )
    return method


def _default(member: Member) -> Any:
    cls, name = member.owner, member.name
    if attrs.has(cls) and name in attrs.fields_dict(cls):
        default = attrs.fields_dict(cls)[name].default
    elif dataclasses.is_dataclass(cls) and name in cls.__dataclass_fields__:
        default = cls.__dataclass_fields__[name].default
    elif name in getattr(cls, "model_fields", ()):
        default = cls.model_fields[name].default  # type: ignore[attr-defined]
    else:
        default = getattr(cls, name, None)
    return default if isinstance(default, member.hint.classes or (int, float)) or type(default) is int else None
