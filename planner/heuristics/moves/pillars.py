"""Moves of pillars: sets of entities that have the same value."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import attrs

from planner.compiler.core.types import Ref, Vector
from planner.compiler.runtime.user_kernels import in_python
from planner.errors import ConfigError
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.basic import (
    IS_ENTITY_SELECTOR,
    IS_VALUE_SELECTOR,
    by_class,
    entity_selector,
    ranges_for,
    value_selector,
)
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import counterpart, is_paired_once
from planner.heuristics.moves.views import PillarChangeMove, PillarSwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import (
    DONE,
    NOT_DOABLE,
    REFUSED,
    Leaf,
    choose,
    pick,
    pick_from,
    reseed,
    selects,
)
from planner.heuristics.selection.ranges import Range, VariableRanges, in_range, range_of, value_at
from planner.heuristics.selection.selectors import EntitySelector, ValueSelector
from planner.heuristics.validators import (
    function,
    instance_of,
    one_of,
    optional_positive_int,
    positive_int,
    sizes_in_order,
)
from planner.kernels.layout import INT_LIMIT, RANDOM
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, tail, word
from planner.kernels.variables import assign, read
from planner.kernels.vectors import LENGTH_BITS, vector_length
from planner.model.annotations import as_names
from planner.model.schema import Role, Variable

SubPillars: TypeAlias = Literal["all", "sequence", "none"]

WHOLE, SEQUENCE, SUBSET = range(3)  # Which part of a pillar is selected: the `SubPillars` "none", "sequence", "all".


class PillarSource(Record):
    """Selects a pillar, or a part of one."""

    selector = word()  # Selects an entity, which stands for its pillar.
    by_any_member = word()  # Whether any member may stand for a pillar. Otherwise only its first does.
    members = word()  # The `Range` of all the entities, in the order of a sequence.
    member_filter = word()  # The kernel of the user's filter, or 0.
    part = word()  # WHOLE, SEQUENCE or SUBSET.
    minimum = word()  # The fewest members.
    maximum = word()  # The most.
    buffer = word()  # Room for the members.
    variable_count = word()  # In how many variables the members agree.
    ranges = tail()  # The `VariableRanges` of each.


class PillarLeaf(Leaf):
    """Changes a pillar, or swaps two."""

    pillars = word()  # A `PillarSource`.
    other = word()  # The selector of the new value, or the `PillarSource` of the second pillar.
    is_once = word()  # Whether each pair of pillars comes up in one order only.


@attrs.frozen(kw_only=True)
class PillarSelector:
    """Selects a whole pillar, any subset of one, or consecutive members in the order of `sequence_key` or of `<`."""

    entities: EntitySelector = attrs.field(factory=EntitySelector, validator=IS_ENTITY_SELECTOR)
    sub_pillars: SubPillars | None = attrs.field(default=None, validator=one_of(SubPillars))  # "all" if at random.
    sequence_key: Callable[[Any], Any] | None = attrs.field(default=None, validator=function)
    minimum_size: int = attrs.field(default=1, validator=positive_int)
    maximum_size: int | None = attrs.field(default=None, validator=[optional_positive_int, sizes_in_order])

    def __attrs_post_init__(self) -> None:
        if self.sequence_key and self.sub_pillars != "sequence":
            raise ConfigError("PillarSelector has a sequence_key, which needs sub_pillars='sequence'.")


@attrs.frozen(kw_only=True)
class PillarChangeMoves(Moves):
    """Gives the entities that share a value of one variable another value."""

    variable_name: str | None = None
    pillars: PillarSelector = attrs.field(factory=PillarSelector, validator=instance_of(PillarSelector))
    values: ValueSelector = attrs.field(factory=ValueSelector, validator=IS_VALUE_SELECTOR)

    _is_cacheable = False

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        variables = builder.variables(
            self, [Role.BASIC], [self.variable_name or self.values.variable_name], self.pillars.entities
        )
        return builder.union(((self._of(builder, scope, variable), 1.0) for variable in variables), scope)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        ranges = ranges_for(builder, scope, variable, self.values)
        if ranges.largest < 2:
            return None
        address, picks, pillar_type = _pillar_source(builder, scope, self.pillars, [variable])
        values = value_selector(builder, scope, self.values, ranges, picks[0])  # type: ignore[arg-type]

        def text(formatter: MoveFormatter, pillar: list[Any], value: object) -> str:
            return f"{formatter.name(pillar)} {{{formatter.values([variable], pillar[0])} -> {formatter.name(value)}}}"

        types = pillar_type, builder.director.state.column(variable).type
        node = builder.node(pillar_change, PillarLeaf, pillars=address, other=values.address)
        return builder.leaf(node, [*picks, values], (PillarChangeMove, types, text))


@attrs.frozen(kw_only=True)
class PillarSwapMoves(Moves):
    """Two pillars exchange the values of all their basic variables, or of those that are named."""

    variable_names: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    pillars: PillarSelector = attrs.field(factory=PillarSelector, validator=instance_of(PillarSelector))
    secondary_pillars: PillarSelector | None = attrs.field(
        default=None, validator=instance_of(PillarSelector, optional=True)
    )

    _is_cacheable = False

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        named = builder.variables(self, [Role.BASIC], self.variable_names, self.pillars.entities)
        return builder.union(
            ((self._of(builder, scope, variables), 1.0) for variables in by_class(builder, named)), scope
        )

    def _of(self, builder: Builder, scope: Scope, variables: list[Variable]) -> MoveNode:
        secondary = self.secondary_pillars or attrs.evolve(self.pillars, entities=counterpart(self.pillars.entities))
        left, picks, pillar_type = _pillar_source(builder, scope, self.pillars, variables)
        right, more, _ = _pillar_source(builder, scope, secondary, variables, picks[0])  # type: ignore[arg-type]

        def text(formatter: MoveFormatter, *pillars: list[Any]) -> str:
            return " <-> ".join(f"{formatter.name(x)} {{{formatter.values(variables, x[0])}}}" for x in pillars)

        is_once = is_paired_once(scope, self.pillars.entities, self.secondary_pillars)
        node = builder.node(pillar_swap, PillarLeaf, pillars=left, other=right, is_once=is_once)
        return builder.leaf(node, [*picks, *more], (PillarSwapMove, (pillar_type, pillar_type), text))


def _pillar_source(
    builder: Builder,
    scope: Scope,
    selector: PillarSelector,
    variables: Sequence[Variable],
    origin: SelectorNode | None = None,
) -> tuple[int, list[SelectorNode | int], Vector]:
    """Stores a `PillarSource`. Returns its address, its choices for `Builder.leaf`, and the type of a pillar."""
    space, part = builder.space, selector.sub_pillars or ("none" if scope.is_ordered else "all")
    if part == "all" and scope.is_ordered:
        raise ConfigError("A pillar has too many parts to go through in order. Use sub_pillars='none' or 'sequence'.")
    entity_node = entity_selector(builder, scope, selector.entities, variables, origin=origin)
    numbers, entities = space.numbers(entity_node.range), entity_node.range.domain.values
    if part == "sequence":
        key = selector.sequence_key or (lambda entity: entity)
        numbers = in_python(
            builder.director,
            "The order of a sequential pillar",
            lambda: sorted(numbers, key=lambda n: key(entities[n])),
        )
    user_functions, test = builder.selectors.user_functions, selector.entities.filter
    kernel = (
        0
        if test is None
        else user_functions.filter(
            test, user_functions.items(entity_node.range.domain, entity_node.range.cls), is_once=False
        )
    )
    largest = min(selector.maximum_size or INT_LIMIT, len(numbers))
    address = PillarSource.store(
        builder.arena,
        selector=entity_node.address,
        by_any_member=bool(selector.entities.mimic or selector.entities.nearby or selector.entities.count_limit),
        members=space.store_range(numbers, entity_node.range.domain).address,
        member_filter=kernel,
        part={"none": WHOLE, "sequence": SEQUENCE, "all": SUBSET}[part],
        minimum=selector.minimum_size,
        maximum=selector.maximum_size or INT_LIMIT,
        buffer=builder.arena.allocate(len(numbers) + 1),
        variable_count=len(variables),
        ranges=[space.ranges(x).address for x in variables],
    )
    # A sub-pillar takes two more choices: its size, and its start or seed. The latter counts as one option,
    # because all pillars together have no more starts than there are entities.
    choices: list[SelectorNode | int] = [entity_node, *([] if part == "none" else [max(largest, 1), 1])]
    return address, choices, Vector(Ref(entity_node.range.domain))


@native
def _select_pillar(arena: Words, source: int) -> int:
    """Selects a pillar or a sub-pillar, and returns it as a vector: its address and its length in one word.

    The result is negative if nothing was selected. Unless `by_any_member` is set, only a pillar's first member selects
    it, so that large and small pillars have the same chance.
    """
    entity = pick(arena, fixed(arena, source + PillarSource.selector))
    members = fixed(arena, source + PillarSource.members)
    buffer = fixed(arena, source + PillarSource.buffer)
    count = 0
    for index in range(fixed(arena, members + Range.count) if entity > 0 else 0):
        member = value_at(arena, members, index)
        test = fixed(arena, source + PillarSource.member_filter)
        if _have_same_values(arena, source, entity, member) and (test == 0 or call(test, arena, member, 0, 0)):
            if count == 0 and member != entity and not fixed(arena, source + PillarSource.by_any_member):
                return REFUSED
            arena[buffer + count] = member
            count += 1
    part = fixed(arena, source + PillarSource.part)
    least = fixed(arena, source + PillarSource.minimum)
    if count < least or (part == WHOLE and count > fixed(arena, source + PillarSource.maximum)):
        return min(entity, REFUSED)
    if part == WHOLE:
        return buffer << LENGTH_BITS | count
    size = least + choose(arena, min(count, fixed(arena, source + PillarSource.maximum)) - least + 1)
    if part == SEQUENCE:
        return (buffer + choose(arena, count - size + 1)) << LENGTH_BITS | size
    state, kept = reseed(arena), 0
    for index in range(count):
        if random_below(arena, count - index) < size - kept:
            arena[buffer + kept] = arena[buffer + index]
            kept += 1
    arena[RANDOM] = state
    return buffer << LENGTH_BITS | size


@inline
def _have_same_values(arena: Words, source: int, a: int, b: int) -> bool:
    for n in range(fixed(arena, source + PillarSource.variable_count)):
        variable = fixed(arena, fixed(arena, source + PillarSource.ranges + n) + VariableRanges.variable)
        if read(arena, variable, a) != read(arena, variable, b):
            return False
    return True


@native
def _assign_all(arena: Words, ranges: int, pillar: int, value: int) -> bool:
    """Gives all members of a pillar a value. Stops and returns False if it is outside the range of one of them."""
    for address in range(pillar >> LENGTH_BITS, (pillar >> LENGTH_BITS) + vector_length(pillar)):
        if not in_range(arena, ranges, arena[address], value):
            return False
        assign(arena, fixed(arena, ranges + VariableRanges.variable), arena[address], value)
    return True


@inline
def pillar_change(arena: Words, node: int, _b: int, _c: int) -> int:
    source = fixed(arena, node + PillarLeaf.pillars)
    pillar, ranges = _select_pillar(arena, source), fixed(arena, source + PillarSource.ranges)
    if pillar < 0:
        return pillar
    first = arena[pillar >> LENGTH_BITS]
    value = pick_from(arena, fixed(arena, node + PillarLeaf.other), range_of(arena, ranges, first))
    if value < 0:
        return value
    selects(arena, node, pillar, value)
    return int(
        value != read(arena, fixed(arena, ranges + VariableRanges.variable), first)
        and _assign_all(arena, ranges, pillar, value)
    )


@inline
def pillar_swap(arena: Words, node: int, _b: int, _c: int) -> int:
    source = fixed(arena, node + PillarLeaf.pillars)
    left = _select_pillar(arena, source)
    right = left if left < 0 else _select_pillar(arena, fixed(arena, node + PillarLeaf.other))
    if right < 0:
        return right
    a, b = arena[left >> LENGTH_BITS], arena[right >> LENGTH_BITS]
    if fixed(arena, node + PillarLeaf.is_once) and a > b:
        return REFUSED
    selects(arena, node, left, right)
    if _have_same_values(arena, source, a, b):
        return NOT_DOABLE
    for n in range(fixed(arena, source + PillarSource.variable_count)):
        ranges = fixed(arena, source + PillarSource.ranges + n)
        of_a = read(arena, fixed(arena, ranges + VariableRanges.variable), a)
        of_b = read(arena, fixed(arena, ranges + VariableRanges.variable), b)
        if not (_assign_all(arena, ranges, left, of_b) and _assign_all(arena, ranges, right, of_a)):
            return NOT_DOABLE
    return DONE
