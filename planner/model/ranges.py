"""Finds the values that each planning variable may take, and checks its start values against them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

from planner.errors import ModelError, did_you_mean
from planner.model.annotations import ValueRangeProvider
from planner.model.domains import Domain, exact_key
from planner.model.hints import Member, is_subclass, marked_members
from planner.model.keys import key_of
from planner.model.numbers import MAX_LISTED, CountableValueRange
from planner.model.objects import describe, id_member, set_field
from planner.model.schema import Role, Schema, Variable


def read_collection(member: Member, instance: object) -> list[Any]:
    values = member.read(instance)
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise ModelError(f"{member} must be a list or another collection, but it is {describe(values)}.")
    # The order of a set differs from one process to the next, and the result of a seeded solve must not.
    return sorted(values, key=describe) if isinstance(values, set | frozenset) else list(values)


def offered_objects(provider: Member, instance: object) -> list[Any]:
    """The values of a range, or one that stands for them if they are numbers too many to list."""
    span = span_of(provider, instance)
    return read_collection(provider, instance) if span is None else list(span[:1])


def span_of(provider: Member, instance: object) -> CountableValueRange | None:
    values = provider.read(instance)
    if isinstance(values, range):
        return CountableValueRange(values if values.step > 0 else values[::-1])
    return values if isinstance(values, CountableValueRange) else None


class ValueRange:
    """The distinct values on offer to one entity, or to all of them: listed, or else as a span of numbers."""

    def __init__(self, values: Iterable[Any] = (), span: CountableValueRange | None = None) -> None:
        self.values: list[Any] = Domain("range", values).values[1:]
        self.span = span

    def __contains__(self, value: Any) -> bool:
        """Whether this very value is among the listed ones. A copy is not."""
        return exact_key(self.match(value)) == exact_key(value)

    def match(self, value: Any) -> Any:
        """The value of the range that is this one, or else that has its planning id or equals it, or else None."""
        if self.span is not None:
            return value if value in self.span else None
        for key, index in self._indexes:
            if not index:
                index.update((key(offered), offered) for offered in reversed(self.values))
            if (found := index.get(key(value))) is not None:
                return found
        return None

    @cached_property
    def _indexes(self) -> list[tuple[Callable[[Any], object], dict[object, Any]]]:
        return [(exact_key, {}), (id_or_equality, {})]


def id_or_equality(value: Any) -> object:
    member = id_member(type(value))
    return key_of(value) if member is None else (type(value), key_of(member.read(value)))


def load_ranges(schema: Schema, solution: object, variable: Variable, entities: Sequence[Any]) -> list[ValueRange]:
    """The range of each entity. Entities that have none of their own share one object.

    For a list variable whose owners have ranges of their own, see `owner_ranges.py`.
    """
    providers = providers_of(schema, solution, variable)
    own = [member for member in providers if member.owner is not schema.solution_class]
    ranges = _spans(variable, providers, entities if own else [solution]) if variable.role is Role.BASIC else []
    shared = (
        [] if ranges else [x for each in providers if each not in own for x in offered_values(each, solution, variable)]
    )
    if variable.role is not Role.BASIC:
        _check_list_range(variable, own, shared)
    common = ranges[0] if ranges else ValueRange(shared)
    if not own:
        ranges = [common] * len(entities)
    elif not ranges:
        extras = (
            [value for member in own for value in offered_values(member, entity, variable)] for entity in entities
        )
        ranges = [ValueRange(shared + extra) for extra in extras]
    for entity, offered in zip(entities, ranges, strict=True):
        is_chain = variable.role is Role.CHAIN
        usable = offered.span or any(not (is_chain and isinstance(value, variable.owner)) for value in offered.values)
        if not usable and variable.role is not Role.LIST and not variable.optional:
            raise ModelError(
                f"The value range of {variable} is empty for {describe(entity)}. Put at least one "
                f"{'anchor' if is_chain else 'value'} in "
                f"{' or '.join(map(str, providers))}, or use PlanningVariable(allows_unassigned=True)."
            )
    if variable.role is Role.LIST:
        if shared and not entities and not variable.optional:
            raise ModelError(
                f"There is no {variable.owner.__name__} whose {variable.name} could take the {len(shared)} values of "
                f"{providers[0]}. Add at least one."
            )
        adopt_lists(variable, entities, ranges, providers)
    else:
        links = ValueRange(entities if variable.role is Role.CHAIN else ())
        for entity, offered in zip(entities, ranges, strict=True):
            value = getattr(entity, variable.name, None)
            is_link = variable.role is Role.CHAIN and isinstance(value, variable.owner)
            choices = links if is_link else offered
            adopted = None if value is None else _adopt(variable, entity, value, choices, providers)
            set_field(entity, variable.name, adopted)
    return ranges


def list_elements(schema: Schema, solution: object, variable: Variable) -> list[Any]:
    """What the solution offers to every list. Unlike `load_ranges`, this neither checks nor changes the lists."""
    providers = [member for member in providers_of(schema, solution, variable) if member.owner is schema.solution_class]
    return [value for member in providers for value in offered_values(member, solution, variable)]


def _spans(variable: Variable, providers: list[Member], holders: Sequence[Any]) -> list[ValueRange]:
    """The range of each holder as a span, if they are all spans and some are too large to list. Else nothing."""
    spans = [[span_of(member, x) for member in providers if isinstance(x, member.owner)] for x in holders]
    found = [span for own in spans for span in own if span is not None]
    if not any(span.units.stop - span.units.start > MAX_LISTED * span.units.step for span in found):
        return []
    if len(providers) > 1 or len(found) != len(holders) or len({span.places for span in found}) > 1:
        raise ModelError(f"{variable} has a range of over {MAX_LISTED:,} numbers, which cannot be mixed with others.")
    if max(max(-span.units.start, span.units.stop) for span in found) >= 1 << 61:
        raise ModelError(f"The value range of {variable} goes beyond ±2**61. Use coarser units.")
    return [ValueRange(span=span) for span in found]


def providers_of(schema: Schema, solution: object, variable: Variable) -> list[Member]:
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
    is_unclear = not variable.value_classes or ids[fitting[0]] is not None
    if len(fitting) > 1 and is_unclear and variable.role is not Role.CHAIN:
        raise ModelError(
            f"{variable} could take its values from {fitting[0]} or from {fitting[1]}. Give it a more exact type hint, "
            "or give the right ValueRangeProvider an id and name it in value_range_provider_refs."
        )
    return fitting


def _fits(provider: Member, solution: object, variable: Variable) -> bool:
    offered = provider.hint.elements
    if not offered and isinstance(solution, provider.owner):
        offered = tuple({type(value) for value in offered_objects(provider, solution)})
    return not variable.value_classes or all(is_subclass(cls, variable.value_classes) for cls in offered)


def offered_values(provider: Member, instance: object, variable: Variable) -> list[Any]:
    values = read_collection(provider, instance)
    if any(value is None for value in values):
        raise ModelError(
            f"{provider}, the value range of {variable}, holds None. Remove it; to let the solver leave things "
            f"unassigned, pass allows_unassigned{'_values' if variable.role is Role.LIST else ''}=True to the marker."
        )
    return values


def _check_list_range(variable: Variable, own: list[Member], values: list[Any]) -> None:
    if own:
        raise ModelError(f"{variable} is chained, so its range belongs on the solution, not in {own[0]}.")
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


def adopt_lists(variable: Variable, entities: Sequence[Any], ranges: list[ValueRange], providers: list[Member]) -> None:
    """Checks each entity's list against its range, and replaces copies by the values that they stand for."""
    holders: dict[object, object] = {}
    for entity, offered in zip(entities, ranges, strict=True):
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
