"""Finds the values that each planning variable may take, and checks its start values against them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

from planner.errors import ModelError, did_you_mean
from planner.model.annotations import ValueRangeProvider
from planner.model.domains import Domain, exact_key
from planner.model.hints import Member, is_subclass, marked_members
from planner.model.keys import key_of
from planner.model.objects import describe, id_member, set_field
from planner.model.schema import Role, Schema, Variable


def read_collection(member: Member, instance: object) -> list[Any]:
    values = member.read(instance)
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise ModelError(f"{member} must be a list or another collection, but it is {describe(values)}.")
    # The order of a set differs from one process to the next, and the result of a seeded solve must not.
    return sorted(values, key=describe) if isinstance(values, set | frozenset) else list(values)


class ValueRange:
    """The distinct values on offer to one entity, or to all of them."""

    def __init__(self, values: Iterable[Any]) -> None:
        self.values: list[Any] = Domain("range", values).values[1:]

    def match(self, value: Any) -> Any:
        """The value of the range that is this one, or else that has its planning id or equals it, or else None."""
        for key, index in self._indexes:
            if not index:
                index.update((key(offered), offered) for offered in reversed(self.values))
            if (found := index.get(key(value))) is not None:
                return found
        return None

    @cached_property
    def _indexes(self) -> list[tuple[Callable[[Any], object], dict[object, Any]]]:
        return [(exact_key, {}), (_id_or_equality, {})]


def _id_or_equality(value: Any) -> object:
    member = id_member(type(value))
    return key_of(value) if member is None else (type(value), key_of(member.read(value)))


def load_ranges(schema: Schema, solution: object, variable: Variable, entities: Sequence[Any]) -> list[ValueRange]:
    """The range of each entity. Entities that have none of their own share one object."""
    providers = _providers(schema, solution, variable)
    own = [member for member in providers if member.owner is not schema.solution_class]
    shared = [value for member in providers if member not in own for value in _values(member, solution, variable)]
    if variable.role is Role.LIST:
        _check_list_range(variable, own, shared)
    common = ValueRange(shared)
    ranges = []
    for entity in entities:
        extra = [value for member in own for value in _values(member, entity, variable)]
        ranges.append(ValueRange(shared + extra) if own else common)
        if not ranges[-1].values and variable.role is Role.BASIC and not variable.optional:
            raise ModelError(
                f"The value range of {variable} is empty for {describe(entity)}. Put at least one value in "
                f"{' or '.join(map(str, providers))}, or use PlanningVariable(allows_unassigned=True)."
            )
    if variable.role is Role.LIST:
        if shared and not entities and not variable.optional:
            raise ModelError(
                f"There is no {variable.owner.__name__} whose {variable.name} could take the {len(shared)} values of "
                f"{providers[0]}. Add at least one."
            )
        _adopt_lists(variable, entities, common, providers)
    else:
        for entity, offered in zip(entities, ranges, strict=True):
            value = getattr(entity, variable.name, None)
            adopted = None if value is None else _adopt(variable, entity, value, offered, providers)
            set_field(entity, variable.name, adopted)
    return ranges


def _providers(schema: Schema, solution: object, variable: Variable) -> list[Member]:
    ids = {
        member: marker.id
        for member in (*schema.members, *marked_members(variable.owner))
        if (marker := member.marker(ValueRangeProvider))
    }
    for wanted in variable.range_ids:
        if wanted not in ids.values():
            raise ModelError(
                f"{variable} asks for the value range {wanted!r}, but no ValueRangeProvider has that id. "
                + did_you_mean(wanted, filter(None, ids.values()))
            )
    if variable.range_ids:
        return [member for member, name in ids.items() if name in variable.range_ids]
    fitting = [member for member in ids if _fits(member, solution, variable)]
    if not fitting:
        wanted = variable.value_classes[0].__name__ if variable.value_classes else "..."
        raise ModelError(
            f"{variable} has no value range. Add a field to {schema.solution_class.__name__} such as "
            f"`values: Annotated[list[{wanted}], ValueRangeProvider]`."
        )
    fitting = [member for member in fitting if ids[member] is None] or fitting
    if len(fitting) > 1 and (not variable.value_classes or ids[fitting[0]] is not None):
        raise ModelError(
            f"{variable} could take its values from {fitting[0]} or from {fitting[1]}. Give it a more exact type hint, "
            "or give the right ValueRangeProvider an id and name it in value_range_provider_refs."
        )
    return fitting


def _fits(provider: Member, solution: object, variable: Variable) -> bool:
    offered = provider.hint.elements
    if not offered and isinstance(solution, provider.owner):
        offered = tuple({type(value) for value in read_collection(provider, solution)})
    return not variable.value_classes or all(is_subclass(cls, variable.value_classes) for cls in offered)


def _values(provider: Member, instance: object, variable: Variable) -> list[Any]:
    values = read_collection(provider, instance)
    if any(value is None for value in values):
        raise ModelError(
            f"{provider}, the value range of {variable}, holds None. Remove it; to let the solver leave things "
            f"unassigned, pass allows_unassigned{'_values' if variable.role is Role.LIST else ''}=True to the marker."
        )
    return values


def _check_list_range(variable: Variable, own: list[Member], values: list[Any]) -> None:
    if own:
        raise ModelError(f"{variable} is a list variable, so its range belongs on the solution, not in {own[0]}.")
    seen = Domain("elements")
    for count, value in enumerate(values, start=1):
        if seen.add(value) != count:
            raise ModelError(f"The value range of {variable} holds {describe(value)} twice. List each value once.")


def _adopt(variable: Variable, entity: object, value: Any, offered: ValueRange, providers: list[Member]) -> Any:
    found = offered.match(value)
    if found is None:
        raise ModelError(
            f"{variable} of {describe(entity)} starts with {describe(value)}, which is outside its value range. "
            f"Add the value to {providers[0]}, or start without it."
        )
    return found


def _adopt_lists(variable: Variable, entities: Sequence[Any], offered: ValueRange, providers: list[Member]) -> None:
    holders: dict[object, object] = {}
    for entity in entities:
        given = [] if getattr(entity, variable.name, None) is None else read_collection(variable.member, entity)
        values = [_adopt(variable, entity, value, offered, providers) for value in given]
        for value in values:
            if exact_key(value) in holders:
                raise ModelError(
                    f"{describe(value)} is in {variable} of {describe(holders[exact_key(value)])} and again of "
                    f"{describe(entity)}. A value can be in one list, once: remove one of them."
                )
            holders[exact_key(value)] = entity
        set_field(entity, variable.name, values)
