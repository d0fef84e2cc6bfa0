"""Changes and swaps of basic variables."""

from collections.abc import Sequence

import attrs

from planner.compiler.core.types import Ref
from planner.heuristics.moves import lists
from planner.heuristics.moves.base import Builder, MoveNode, Moves, entity_type
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.prefilter import skip_changes, skip_swaps
from planner.heuristics.moves.views import ChangeMove, SwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import DONE, LEAF_SIZE, NOT_DOABLE, REFUSED, pick, pick_from, selects
from planner.heuristics.selection.ranges import SIZE, VARIABLE, Ranges, in_range, may_swap, range_of
from planner.heuristics.selection.selectors import EntitySelector, ValueSelector
from planner.heuristics.validators import instance_of
from planner.kernels.journal import put
from planner.kernels.layout import SUBJECT
from planner.kernels.native import Words, fixed, inline
from planner.kernels.variables import assign, cell, read
from planner.model.annotations import as_names
from planner.model.numbers import NumberDomain
from planner.model.schema import Role, Variable

# The settings of a change. A value picker that is not plain offers every value, so its pick must be checked.
ENTITIES, VALUES, RANGES, MUST_CHECK, DECIDED = range(LEAF_SIZE, LEAF_SIZE + 5)
# Those of a swap. The ranges of each variable follow.
LEFT, RIGHT, VARIABLE_COUNT, ALL_RANGES = range(LEAF_SIZE, LEAF_SIZE + 4)

IS_ENTITY_SELECTOR, IS_VALUE_SELECTOR = instance_of(EntitySelector), instance_of(ValueSelector)


@attrs.frozen(kw_only=True)
class ChangeMoves(Moves):
    """Gives one variable of an entity another value: any basic or chained variable, or the one that is named."""

    variable_name: str | None = None
    entities: EntitySelector = attrs.field(factory=EntitySelector, validator=IS_ENTITY_SELECTOR)
    values: ValueSelector = attrs.field(factory=ValueSelector, validator=IS_VALUE_SELECTOR)

    _can_place = True

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        names = [self.variable_name or self.values.variable_name]
        variables = builder.variables(self, roles_for(builder), names, self.entities)
        if builder.subject is not None:
            variables = [x for x in variables if subject_domain(builder, x) is builder.subject.offer.domain]
        parts = [self._of(builder, scope, variable) for variable in variables]
        if builder.subject is not None:
            return builder.product([part for part in parts if part and part.size])
        return builder.union(((part, 1.0) for part in parts), scope)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        if variable.role is not Role.BASIC:
            return lists.list_change(builder, scope, variable, self.entities, self.values)
        ranges = ranges_for(builder, scope, variable, self.values)
        if ranges.largest < 2 - scope.is_placing:
            return None
        entities = entity_selector(builder, scope, self.entities, [variable], self.values.downcast_entity_class)
        values = value_selector(builder, scope, self.values, ranges, entities)
        settings = [entities.address, values.address, ranges.address, not values.is_plain, builder.decided]

        def text(formatter: MoveFormatter, entity: object, value: object) -> str:
            return f"{formatter.name(entity)} {{{formatter.values([variable], entity)} -> {formatter.name(value)}}}"

        types = entity_type(entities), builder.director.state.column(variable).type
        picks = entities, values
        leaf = builder.leaf(place if scope.is_placing else change, settings, picks, (ChangeMove, types, text))
        return builder.skippable(leaf, skip_changes, variable, picks, [ranges.address])


def roles_for(builder: Builder) -> Sequence[Role]:
    """A chain is a list underneath. So that plain moves always work, they also apply to a list that is all there is."""
    return (Role.BASIC, Role.CHAIN) if builder.space.variables(Role.BASIC, Role.CHAIN) else (Role.LIST,)


def subject_domain(builder: Builder, variable: Variable) -> object:
    state = builder.director.state
    return state.column(variable).rows if variable.role is Role.BASIC else state.lists(variable).elements


def ranges_for(builder: Builder, scope: Scope, variable: Variable, values: ValueSelector) -> Ranges:
    if builder.is_exhaustive and isinstance(builder.space.problem.value_domain(variable), NumberDomain):
        return builder.space.ranges(variable)
    return builder.space.ranges(variable, values.sorter_manner or (builder.value_order if scope.is_placing else None))


def entity_selector(
    builder: Builder,
    scope: Scope,
    selector: EntitySelector,
    variables: Sequence[Variable],
    downcast: type | None = None,
    origin: SelectorNode | None = None,
) -> SelectorNode:
    classes = [cls for cls in (variables[-1].owner, selector.entity_class, downcast) if cls is not None]
    offer = builder.space.entities(variables, max(classes, key=lambda cls: len(cls.__mro__)))
    if builder.subject is not None:
        return builder.selectors.repeating(builder.subject, offer)
    return builder.selectors.build(selector, builder.space.sorted_by(offer, selector.sorter_manner), scope, origin)


def value_selector(
    builder: Builder, scope: Scope, selector: ValueSelector, ranges: Ranges, origin: SelectorNode
) -> SelectorNode:
    if builder.value is not None:
        return builder.selectors.repeating(builder.value, ranges.offer)
    picked = builder.selectors.build(selector, ranges.offer, scope, origin)
    return attrs.evolve(picked, size=ranges.largest, sweep=ranges.largest) if picked.is_plain else picked


@inline
def change(arena: Words, node: int, _b: int, _c: int) -> int:
    ranges, entity = fixed(arena, node + RANGES), pick(arena, fixed(arena, node + ENTITIES))
    if entity < 0:
        return entity
    value = pick_from(arena, fixed(arena, node + VALUES), range_of(arena, ranges, entity))
    if value < 0 or (fixed(arena, node + MUST_CHECK) and not in_range(arena, ranges, entity, value)):
        return min(value, REFUSED)
    selects(arena, node, entity, value)
    return int(assign(arena, fixed(arena, ranges + VARIABLE), entity, value))


@inline
def place(arena: Words, node: int, _b: int, _c: int) -> int:
    """The change of a construction: only of what has not been decided, and leaving it unassigned counts too."""
    ranges, entity = fixed(arena, node + RANGES), pick(arena, fixed(arena, node + ENTITIES))
    if entity < 0:
        return entity
    variable, offered = fixed(arena, ranges + VARIABLE), range_of(arena, ranges, entity)
    decided = fixed(arena, node + DECIDED) + cell(arena, variable, entity)
    if read(arena, variable, entity) or arena[decided] or fixed(arena, offered + SIZE) == 0:
        selects(arena, node, entity, read(arena, variable, entity))
        return NOT_DOABLE
    value = pick_from(arena, fixed(arena, node + VALUES), offered)
    if value < 0 or (fixed(arena, node + MUST_CHECK) and not in_range(arena, ranges, entity, value)):
        return min(value, REFUSED)
    selects(arena, node, entity, value)
    assign(arena, variable, entity, value)
    put(arena, decided, 1)
    arena[SUBJECT] = decided
    return DONE


@attrs.frozen(kw_only=True)
class SwapMoves(Moves):
    """Two entities of a class exchange the values of all their basic variables, or of those that are named."""

    variable_names: tuple[str, ...] = attrs.field(default=(), converter=as_names)
    entities: EntitySelector = attrs.field(factory=EntitySelector, validator=IS_ENTITY_SELECTOR)
    secondary_entities: EntitySelector | None = attrs.field(
        default=None, validator=instance_of(EntitySelector, optional=True)
    )

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        named = builder.variables(self, roles_for(builder), self.variable_names, self.entities)
        parts = [
            lists.list_swap(builder, scope, x, self.entities, self.secondary_entities)
            for x in named
            if x.role is not Role.BASIC
        ]
        parts += [self._of(builder, scope, variables) for variables in by_class(builder, named)]
        return builder.union(((part, 1.0) for part in parts), scope)

    def _of(self, builder: Builder, scope: Scope, variables: list[Variable]) -> MoveNode | None:
        left = entity_selector(builder, scope, self.entities, variables)
        if builder.arena[left.offer.address + SIZE] < 2 and self.secondary_entities is None:
            return None
        right = entity_selector(
            builder, scope, self.secondary_entities or lists.twin(self.entities), variables, origin=left
        )
        ranges = [builder.space.ranges(variable).address for variable in variables]

        def text(formatter: MoveFormatter, a: object, b: object) -> str:
            return " <-> ".join(f"{formatter.name(x)} {{{formatter.values(variables, x)}}}" for x in (a, b))

        kernel = swap_once if lists.is_paired_once(scope, self.entities, self.secondary_entities) else swap
        types = Ref(left.offer.domain), Ref(right.offer.domain)
        settings, picks = [left.address, right.address, len(ranges), *ranges], (left, right)
        leaf = builder.leaf(kernel, settings, picks, (SwapMove, types, text))
        return builder.skippable(leaf, skip_swaps, variables[0], picks, ranges)


def by_class(builder: Builder, named: list[Variable]) -> list[list[Variable]]:
    """For each class that declares one of the basic variables: all those that it has, its own last."""
    basic = [
        variable for variable in named if variable.role is Role.BASIC and builder.space.ranges(variable).largest > 1
    ]
    return [
        [x for x in basic if issubclass(cls, x.owner)] for cls in dict.fromkeys(variable.owner for variable in basic)
    ]


@inline
def _swap(arena: Words, node: int, is_once: bool) -> int:
    a = pick(arena, fixed(arena, node + LEFT))
    b = a if a < 0 else pick(arena, fixed(arena, node + RIGHT))
    if b < 0 or a == b or (is_once and a > b):
        return min(b, REFUSED)
    selects(arena, node, a, b)
    changed = False
    for n in range(fixed(arena, node + VARIABLE_COUNT)):
        ranges = fixed(arena, node + ALL_RANGES + n)
        variable = fixed(arena, ranges + VARIABLE)
        of_a, of_b = read(arena, variable, a), read(arena, variable, b)
        if not may_swap(arena, ranges, a, of_a, b, of_b):
            return NOT_DOABLE
        changed |= assign(arena, variable, a, of_b)
        assign(arena, variable, b, of_a)
    return int(changed)


@inline
def swap(arena: Words, node: int, _b: int, _c: int) -> int:
    return _swap(arena, node, False)


@inline
def swap_once(arena: Words, node: int, _b: int, _c: int) -> int:
    """In order, each pair comes up once."""
    return _swap(arena, node, True)
