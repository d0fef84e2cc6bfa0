"""Value ranges on the owners of a list variable: each list may hold some elements, and the elements are the union."""

from collections.abc import Iterator
from typing import Any

from planner.errors import ModelError
from planner.model.annotations import PlanningEntityCollectionProperty, ProblemFactCollectionProperty
from planner.model.domains import exact_key
from planner.model.facts import Facts, held_objects
from planner.model.hints import Member, is_subclass
from planner.model.objects import ATOMS, describe, id_member, is_entity
from planner.model.pins import Pins
from planner.model.ranges import (
    ValueRange,
    adopt_lists,
    id_or_equality,
    list_elements,
    offered_values,
    providers_of,
    read_collection,
)
from planner.model.schema import Role, Variable


def owner_providers(facts: Facts, variable: Variable) -> list[Member]:
    """The providers of a list variable's range that are on its owner. Any other kind of variable has none."""
    providers = providers_of(facts.schema, facts.solution, variable) if variable.role is Role.LIST else []
    return [member for member in providers if member.owner is not facts.schema.solution_class]


def load_owner_ranges(facts: Facts, variable: Variable, *, is_part: bool) -> list[ValueRange]:
    """The range of each owner, against which it checks the lists.

    In a part of a partitioned problem, the owners still name the elements of the other parts. Those are left out.
    """
    owners, providers = facts.instances(variable.owner), owner_providers(facts, variable)
    shared = list_elements(facts.schema, facts.solution, variable)
    ranges = _own_values(facts, variable)
    offered = {exact_key(value): value for values in ranges for value in values}
    if is_part:
        listed = (x for owner in owners for x in getattr(owner, variable.name) or ())
        present = set(map(exact_key, (*held_objects(facts.solution), *listed)))
        ranges = [[value for value in values if exact_key(value) in present] for values in ranges]
    else:
        _check_entities(facts, providers[0], offered)
        if offered and not variable.range_ids and offered.keys() <= set(map(exact_key, shared)):
            raise ModelError(
                f"{providers[0]} restricts nothing, because a range of the solution offers the same values to every "
                f"{variable.owner.__name__}. Take the ValueRangeProvider off the solution's field, or name the right "
                f"ranges in the value_range_provider_refs of {variable}."
            )
    distinct: dict[tuple[object, ...], ValueRange] = {}
    found = []
    for values in ranges:
        if (key := tuple(map(exact_key, values))) not in distinct:
            distinct[key] = ValueRange([*shared, *values])
        found.append(distinct[key])
    adopt_lists(variable, owners, found, providers)
    return found


def elements_in(facts: Facts, ranges: list[ValueRange]) -> list[Any]:
    """The union of some ranges, in the order of the solution's collections as far as they have the values."""
    union = {exact_key(value): value for own in dict.fromkeys(ranges) for value in own.values}
    positions = {exact_key(value): n for n, value in enumerate(facts.objects)}
    return [union[key] for key in sorted(union, key=lambda key: positions.get(key, len(positions)))]


def element_count(facts: Facts, variable: Variable) -> int:
    """How many elements a list variable has. This neither checks nor changes the lists."""
    own = _own_values(facts, variable) if owner_providers(facts, variable) else []
    ranges = [list_elements(facts.schema, facts.solution, variable), *own]
    return len({exact_key(value) for values in ranges for value in values})


def check_can_be_placed(facts: Facts, variable: Variable, ranges: list[ValueRange], pins: Pins) -> None:
    """Refuses an element that has to be in a list, if no list may take it."""
    owners, provider = facts.instances(variable.owner), owner_providers(facts, variable)[0]
    elements = {exact_key(value): value for value in elements_in(facts, ranges)}
    remedy = "or use PlanningListVariable(allows_unassigned_values=True)"
    for value in _meant_as_elements(facts, variable, elements):
        if exact_key(value) not in elements:
            raise ModelError(
                f"No {variable.owner.__name__} may hold {describe(value)} in {variable}. Add it to {provider} of "
                f"at least one, {remedy}."
            )
    open_ranges = {own for owner, own in zip(owners, ranges, strict=True) if not pins.holds(owner, variable)}
    placeable = {exact_key(x) for own in open_ranges for x in own.values}
    placeable |= {exact_key(x) for owner in owners for x in getattr(owner, variable.name)}
    for key, value in elements.items():
        if key not in placeable:
            raise ModelError(
                f"{describe(value)} is in no list, and each {variable.owner.__name__} that has it in {provider} is "
                f"pinned. Unpin one, {remedy}."
            )


def _own_values(facts: Facts, variable: Variable) -> list[list[Any]]:
    """What each owner offers. A copy, as loading from JSON makes, gives way to the object that it stands for."""
    known, providers = ValueRange(held_objects(facts.solution)), owner_providers(facts, variable)
    by_id: dict[object, Any] = {}
    originals: dict[object, tuple[Any, Any]] = {}  # It keeps each value alive, as its key may be its address.

    def original(value: Any) -> Any:
        if (key := exact_key(value)) not in originals:
            found = value if type(value) in ATOMS else known.match(value)
            if found is None:
                found = by_id.setdefault(id_or_equality(value), value) if id_member(type(value)) else value
            originals[key] = value, found
        return originals[key][1]

    return [
        [original(value) for member in providers for value in offered_values(member, owner, variable)]
        for owner in facts.instances(variable.owner)
    ]


def _check_entities(facts: Facts, provider: Member, offered: dict[object, Any]) -> None:
    present = set(map(exact_key, facts.objects))
    for key, value in offered.items():
        if is_entity(value) and key not in present:
            raise ModelError(
                f"{provider} offers {describe(value)}, which is not among the solution's entities. Keep it in a field "
                "marked PlanningEntityCollectionProperty, or take it out of the range."
            )


def _meant_as_elements(facts: Facts, variable: Variable, elements: dict[object, Any]) -> Iterator[Any]:
    """The entities of the elements' class, and the facts of that class that share a collection with an element.

    A fact of the same class in a field of its own, such as a depot among locations, is not meant to be in a list.
    """
    classes = variable.value_classes or tuple({type(value) for value in elements.values()})
    for member in facts.schema.members:
        if member.marker(PlanningEntityCollectionProperty) or member.marker(ProblemFactCollectionProperty):
            values = read_collection(member, facts.solution)
            has_elements = any(type(value) not in ATOMS and exact_key(value) in elements for value in values)
            yield from (x for x in values if is_subclass(type(x), classes) and (has_elements or is_entity(x)))
