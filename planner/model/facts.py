"""The objects that constraints select from."""

from collections.abc import Iterable
from typing import Any

from planner.errors import ModelError
from planner.model import annotations as marks
from planner.model.domains import exact_key
from planner.model.hints import Member, is_subclass, marked_members
from planner.model.keys import key_of
from planner.model.objects import describe, id_member, is_entity
from planner.model.ordering import Ordering
from planner.model.ranges import offered_objects, read_collection
from planner.model.schema import Schema
from planner.model.shadows import update_shadows

_SINGLE = (marks.ProblemFactProperty, marks.PlanningEntityProperty, marks.ConstraintConfigurationProvider)
_MANY = (marks.ProblemFactCollectionProperty, marks.PlanningEntityCollectionProperty)
_ENTITIES = (marks.PlanningEntityProperty, marks.PlanningEntityCollectionProperty)


class Facts:
    """Facts and entities as they are, with no copying. That is all that the interpreter needs."""

    def __init__(self, schema: Schema, objects: Iterable[Any], solution: Any = None) -> None:
        self.schema, self.solution = schema, solution
        self.objects = _distinct(objects)
        self.ordering = Ordering(self.objects)

    def instances(self, cls: type) -> list[Any]:
        """The facts and entities of a class, in the order of the solution's fields."""
        return [value for value in self.objects if isinstance(value, cls)]

    def can_select(self, cls: type) -> bool:
        """Whether some field of the solution holds instances of the class, or would in other data."""
        for member in self.schema.members:
            if _has(member, *_SINGLE, *_MANY):
                held = member.hint.elements if _has(member, *_MANY) else member.hint.classes
                if not held or is_subclass(cls, held) or any(is_subclass(other, (cls,)) for other in held):
                    return True
        return cls in self.schema.entity_classes or bool(self.instances(cls))

    def update_shadows(self, *, listeners: bool = True) -> None:
        """Computes the shadow variables from the planning variables, in the objects themselves."""
        update_shadows(self.schema, self.instances, self.solution, self.objects if listeners else None)


def facts_of(solution: object, entity_classes: Iterable[type] = ()) -> Facts:
    """The objects of a solution. Entity classes that are not given are found in the hints and the data."""
    check_solution(solution)
    selectable, offered = _held(solution)
    objects = [*selectable, *filter(is_entity, offered)]
    schema = Schema(type(solution), dict.fromkeys([*entity_classes, *map(type, filter(is_entity, objects))]))
    _check_ids(_distinct([*objects, *offered]))
    return Facts(schema, objects, solution)


def held_objects(solution: object) -> list[Any]:
    """The facts, entities and values of a solution, unchecked."""
    selectable, offered = _held(solution)
    return _distinct([*selectable, *offered])


def _held(solution: object) -> tuple[list[Any], list[Any]]:
    members = marked_members(type(solution))
    ranges = [member for member in members if _has(member, marks.ValueRangeProvider)]
    return (
        [value for member in members if _has(member, *_SINGLE, *_MANY) for value in _read(member, solution)],
        [value for member in ranges for value in offered_objects(member, solution)],
    )


def check_solution(solution: object) -> None:
    if not marks.is_solution_class(type(solution)):
        raise ModelError(
            "The problem must be an instance of a class decorated with @planning_solution, "
            f"but it is {describe(solution)}."
        )


def _read(member: Member, solution: object) -> list[Any]:
    if _has(member, *_MANY):
        values = read_collection(member, solution)
    else:
        values = [value for value in [member.read(solution)] if value is not None]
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
