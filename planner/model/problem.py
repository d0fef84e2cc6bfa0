"""A checked private copy of the user's problem, with its objects numbered."""

from collections.abc import Iterable
from typing import Any

from planner.errors import ModelError
from planner.model import annotations as marks
from planner.model.cloning import clone
from planner.model.domains import Domain, exact_key
from planner.model.hints import Member, is_subclass, marked_members
from planner.model.keys import key_of
from planner.model.objects import describe, id_member, is_entity
from planner.model.ranges import ValueRange, load_ranges, read_collection
from planner.model.schema import Role, Schema, Variable, entity_family
from planner.model.shadows import update_shadows

_SINGLE = (marks.ProblemFactProperty, marks.PlanningEntityProperty)
_MANY = (marks.ProblemFactCollectionProperty, marks.PlanningEntityCollectionProperty)
_ENTITIES = (marks.PlanningEntityProperty, marks.PlanningEntityCollectionProperty)


class Problem:
    """The objects of one solve. Entity classes that are not given are found in the hints and the data."""

    def __init__(self, solution: object, entity_classes: Iterable[type] = ()) -> None:
        if not marks.is_solution_class(type(solution)):
            raise ModelError(
                f"The problem must be an instance of a class decorated with @planning_solution, "
                f"but it is {describe(solution)}."
            )
        self.solution = clone(solution)
        self._members = marked_members(type(solution))
        self._selectable = {member: self._read(member) for member in self._members if _has(member, *_SINGLE, *_MANY)}
        self.objects = _distinct(value for values in self._selectable.values() for value in values)
        offered = [
            value
            for member in self._members
            if member.marker(marks.ValueRangeProvider)
            for value in read_collection(member, self.solution)
        ]
        self.objects = _distinct([*self.objects, *filter(is_entity, offered)])
        entities = list(filter(is_entity, self.objects))
        self.schema = Schema(type(solution), dict.fromkeys([*entity_classes, *map(type, entities)]))
        _check_ids(_distinct([*self.objects, *offered]))

        families = dict.fromkeys(map(entity_family, self.schema.entity_classes))
        self.families = {cls: Domain(cls.__name__, self.instances(cls)) for cls in families}
        self.ranges: dict[Variable, list[ValueRange]] = {}
        self._value_domains: dict[Variable, Domain] = {}
        for variable in self.schema.variables:
            if variable.is_genuine:
                self._load(variable)
        self._pinned = self._find_pinned()
        self.update_shadows()

    def instances(self, cls: type) -> list[Any]:
        """The facts and entities of a class, in the order of the solution's fields."""
        return [value for value in self.objects if isinstance(value, cls)]

    def can_select(self, cls: type) -> bool:
        """Whether some field of the solution holds instances of the class, or would in other data."""
        for member in self._selectable:
            held = member.hint.elements if _has(member, *_MANY) else member.hint.classes
            if not held or is_subclass(cls, held) or any(is_subclass(other, (cls,)) for other in held):
                return True
        return cls in self.schema.entity_classes or bool(self.instances(cls))

    def entity_domain(self, variable: Variable) -> Domain:
        """The numbering of the entities that have the variable."""
        return self.families[entity_family(variable.owner)]

    def value_domain(self, variable: Variable) -> Domain:
        """The numbering of a planning variable's values. Values that are entities keep their entity numbers."""
        return self._value_domains[variable]

    def family_holding(self, values: Iterable[Any]) -> Domain | None:
        """The entity domain that holds all these values, if there is one and they are not all None."""
        present = [value for value in values if value is not None]
        if present and is_entity(present[0]):
            domain = self.families.get(entity_family(type(present[0])))
            if domain is not None and all(value in domain for value in present):
                return domain
        return None

    def is_pinned(self, entity: object) -> bool:
        return id(entity) in self._pinned

    def update_shadows(self) -> None:
        update_shadows(self.schema, self.instances)

    def count_unassigned(self) -> int:
        """How many variables and list elements still lack a place that they must have."""
        count = 0
        for variable, ranges in self.ranges.items():
            values = [getattr(entity, variable.name) for entity in self.instances(variable.owner)]
            if variable.optional or not values:
                continue
            if variable.role is Role.LIST:
                count += len(ranges[0].values) - sum(map(len, values))
            else:
                count += sum(value is None for value in values)
        return count

    def _read(self, member: Member) -> list[Any]:
        if _has(member, *_MANY):
            values = read_collection(member, self.solution)
        else:
            values = [value for value in [member.read(self.solution)] if value is not None]
        seen: set[int] = set()
        for value in values:
            if value is None:
                raise ModelError(f"{member} holds None. Remove it from the collection.")
            if _has(member, *_ENTITIES):
                if not is_entity(value):
                    raise ModelError(
                        f"{member} holds {describe(value)}, which is not a planning entity. Decorate "
                        f"{type(value).__name__} with @planning_entity, or mark the field as holding problem facts."
                    )
                if id(value) in seen:
                    raise ModelError(f"{member} holds {describe(value)} twice. List each entity once.")
                seen.add(id(value))
        return values

    def _load(self, variable: Variable) -> None:
        ranges = load_ranges(self.schema, self.solution, variable, self.instances(variable.owner))
        self.ranges[variable] = ranges
        values = [value for offered in dict.fromkeys(ranges) for value in offered.values]
        family = self.family_holding(values)
        shadows = [shadow for shadow in self.schema.variables if shadow.source is variable]
        for shadow in shadows:
            family = self.entity_domain(shadow)
            if stranger := next((value for value in values if value not in family), None):
                raise ModelError(
                    f"{variable} can hold {describe(stranger)}, which is not among the solution's {family.name} "
                    f"entities, so {shadow} cannot follow it. Give the values one entity base class, and keep them "
                    "in a field marked PlanningEntityCollectionProperty."
                )
        self._value_domains[variable] = Domain(variable.name, values) if family is None else family

    def _find_pinned(self) -> set[int]:
        pinned = {
            id(entity): entity
            for cls in self.schema.entity_classes
            for member in marked_members(cls)
            if member.marker(marks.PlanningPin)
            for entity in self.instances(cls)
            if member.read(entity)
        }
        for entity in pinned.values():
            for variable in self.schema.variables_of(type(entity)):
                if variable.role is Role.BASIC and not variable.optional and getattr(entity, variable.name) is None:
                    raise ModelError(
                        f"{describe(entity)} is pinned, but {variable} is None, so it could never get a value. "
                        "Assign it, or unpin the entity."
                    )
        return set(pinned)


def _has(member: Member, *kinds: type[marks.Marker]) -> bool:
    return any(isinstance(marker, kinds) for marker in member.markers)


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list({exact_key(value): value for value in values}.values())


def _check_ids(objects: list[Any]) -> None:
    seen: set[object] = set()
    for value in objects:
        if (member := id_member(type(value))) is None:
            continue
        identifier = member.read(value)
        if identifier is None:
            raise ModelError(f"{member} is a PlanningId, but is None for {describe(value)}. Give each one its own id.")
        key = (type(value), key_of(identifier))
        if key in seen:
            raise ModelError(
                f"{member} is a PlanningId, but {identifier!r} is a duplicate: two objects have it. "
                f"Give each {member.owner.__name__} its own id."
            )
        seen.add(key)
