"""Changes and swaps of basic variables."""

from collections.abc import Sequence

import attrs

from planner.compiler.core.types import Ref
from planner.heuristics.moves import lists
from planner.heuristics.moves.base import Builder, MoveNode, Moves, entity_type
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.prefilter import Prefilter, is_hopeless, skip_while
from planner.heuristics.moves.views import ChangeMove, SwapMove
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import (
    DONE,
    NOT_DOABLE,
    REFUSED,
    Leaf,
    PickItem,
    pick,
    pick_from,
    pick_with,
    preview_from,
    selects,
)
from planner.heuristics.selection.ranges import Range, Ranges, VariableRanges, in_range, may_swap, range_of
from planner.heuristics.selection.selectors import EntitySelector, ValueSelector
from planner.heuristics.validators import instance_of
from planner.kernels.journal import put
from planner.kernels.layout import SUBJECT
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import tail, word
from planner.kernels.screening import propose, withdraw
from planner.kernels.variables import VariableDescriptor, assign, cell, read
from planner.model.annotations import as_names
from planner.model.numbers import NumberDomain
from planner.model.schema import Role, Variable

IS_ENTITY_SELECTOR, IS_VALUE_SELECTOR = instance_of(EntitySelector), instance_of(ValueSelector)


class Change(Leaf):
    """Gives one variable of one entity another value."""

    entities = word()  # The selector of the entity.
    values = word()  # The selector of the value.
    ranges = word()  # The `VariableRanges` of the variable.
    must_check = word()  # Whether the value comes from all entities' ranges, and so may be outside this entity's.
    decided = word()  # In a construction: the address of a flag for each cell that has been placed.


class Swap(Leaf):
    """Exchanges the values of two entities."""

    left = word()  # The selector of the first entity.
    right = word()  # The selector of the second.
    variable_count = word()  # How many variables are exchanged.
    ranges = tail()  # The `VariableRanges` of each.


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
            variables = [x for x in variables if subject_domain(builder, x) is builder.subject.range.domain]
        parts = [self._of(builder, scope, variable) for variable in variables]
        if builder.subject is not None:
            return builder.product([part for part in parts if part and part.size])
        return builder.union(((part, 1.0) for part in parts), scope)

    def _ranges(self, builder: Builder, scope: Scope, variable: Variable) -> Ranges:
        return ranges_for(builder, scope, variable, self.values)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        if variable.role is not Role.BASIC:
            return lists.list_change(builder, scope, variable, self.entities, self.values)
        ranges = self._ranges(builder, scope, variable)
        if ranges.largest < 2 - scope.is_placing:
            return None
        entities = entity_selector(builder, scope, self.entities, [variable], self.values.downcast_entity_class)
        values = value_selector(builder, scope, self.values, ranges, entities)
        node = builder.node(
            place if scope.is_placing else change,
            Change,
            entities=entities.address,
            values=values.address,
            ranges=ranges.address,
            must_check=not values.is_plain,
            decided=builder.decided,
        )

        def text(formatter: MoveFormatter, entity: object, value: object) -> str:
            return f"{formatter.name(entity)} {{{formatter.values([variable], entity)} -> {formatter.name(value)}}}"

        types = entity_type(entities), builder.director.state.column(variable).type
        picks = entities, values
        leaf = builder.leaf(node, picks, (ChangeMove, types, text))
        return builder.with_preview(leaf, skip_changes, variable, picks, is_change=True)


@attrs.frozen(kw_only=True)
class PromisingChangeMoves(ChangeMoves):
    """Changes to only those values that break no hard constraint by themselves, and that prices do not rule out."""

    def _ranges(self, builder: Builder, scope: Scope, variable: Variable) -> Ranges:
        return builder.structure(variable).promising


def roles_for(builder: Builder) -> Sequence[Role]:
    """The variables that `ChangeMoves` and `SwapMoves` apply to: basic and chained ones, or else lists."""
    return (Role.BASIC, Role.CHAIN) if builder.space.variables(Role.BASIC, Role.CHAIN) else (Role.LIST,)


def subject_domain(builder: Builder, variable: Variable) -> object:
    """The domain of what a construction places for a variable: its entities, or its list elements."""
    state = builder.director.state
    return state.column(variable).rows if variable.role is Role.BASIC else state.lists(variable).elements


def ranges_for(builder: Builder, scope: Scope, variable: Variable, values: ValueSelector) -> Ranges:
    """A variable's ranges in the order that the selector, or else the construction, asks for."""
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
    """A selector of the entities that can move, of the most specific class that any setting names.

    In a construction it mimics the entity that is being placed.
    """
    classes = [cls for cls in (variables[-1].owner, selector.entity_class, downcast) if cls is not None]
    value_range = builder.space.entities(variables, max(classes, key=lambda cls: len(cls.__mro__)))
    if builder.subject is not None:
        return builder.selectors.mimicking(builder.subject, value_range)
    return builder.selectors.build(
        selector, builder.space.sorted_by(value_range, selector.sorter_manner), scope, origin
    )


def value_selector(
    builder: Builder, scope: Scope, selector: ValueSelector, ranges: Ranges, origin: SelectorNode
) -> SelectorNode:
    """A selector of a value for the entity that `origin` selects. A queue of values makes it mimic its own."""
    if builder.value is not None:
        return builder.selectors.mimicking(builder.value, ranges.all_values)
    node = builder.selectors.build(selector, ranges.all_values, scope, origin)
    return attrs.evolve(node, size=ranges.largest, sweep=ranges.largest) if node.is_plain else node


@inline
def _draw_change(arena: Words, node: int, pick_item: PickItem, entity: int, has_one_range: bool) -> tuple[int, int]:
    """Selects an entity, unless one is given, and a value for it. The value is negative if nothing was selected.

    With `has_one_range`, the first entity's range serves for all. The processor can then fetch the value without
    waiting for the entity, which is much quicker.
    """
    entity = entity or pick_with(arena, fixed(arena, node + Change.entities), pick_item)
    if entity < 0:
        return entity, entity
    value_range = range_of(arena, fixed(arena, node + Change.ranges), 1 if has_one_range else entity)
    return entity, pick_item(arena, fixed(arena, node + Change.values), value_range)


@inline
def _changed_variable(arena: Words, node: int) -> int:
    return fixed(arena, fixed(arena, node + Change.ranges) + VariableRanges.variable)


@inline
def _is_refused(arena: Words, node: int, entity: int, value: int) -> bool:
    ranges = fixed(arena, node + Change.ranges)
    return value < 0 or (fixed(arena, node + Change.must_check) != 0 and not in_range(arena, ranges, entity, value))


@inline
def change(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `Change`."""
    entity, value = _draw_change(arena, node, pick_from, 0, False)
    if _is_refused(arena, node, entity, value):
        return min(value, REFUSED)
    selects(arena, node, entity, value)
    return int(assign(arena, _changed_variable(arena, node), entity, value))


@inline
def _previews_hopeless_change(arena: Words, prefilter: int) -> bool:
    """Draws a change of one entity, with a value for each leaf, and tells whether it is hopeless."""
    entity, is_doable = 0, False
    for n in range(fixed(arena, prefilter + Prefilter.leaf_count)):
        node = fixed(arena, prefilter + Prefilter.leaves + n)
        entity, value = _draw_change(arena, node, preview_from, entity, False)
        if value < 0:
            return False
        is_doable |= _propose_change(arena, node, entity, value)
    return is_doable and is_hopeless(arena, prefilter, entity, 0)


@inline
def _previews_hopeless_simple_change(arena: Words, prefilter: int) -> bool:
    """The fast case of `_previews_hopeless_change`: one variable, whose range all entities share."""
    node = fixed(arena, prefilter + Prefilter.leaves)
    entity, value = _draw_change(arena, node, preview_from, 0, True)
    return value >= 0 and _propose_change(arena, node, entity, value) and is_hopeless(arena, prefilter, entity, 0)


@inline
def _propose_change(arena: Words, node: int, entity: int, value: int) -> bool:
    """Proposes a value to the screen, and returns whether it differs from the entity's current one."""
    variable = _changed_variable(arena, node)
    propose(arena, variable, VariableDescriptor.first_proposal, value)
    return value != read(arena, variable, entity)


@inline
def skip_changes(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The prefilter of changes to one variable, or to several variables of one entity."""
    count = fixed(arena, prefilter + Prefilter.leaf_count)
    ranges = fixed(arena, fixed(arena, prefilter + Prefilter.leaves) + Change.ranges)
    if count == 1 and fixed(arena, ranges + VariableRanges.is_shared):
        skipped = skip_while(arena, prefilter, most, _previews_hopeless_simple_change)
    else:
        skipped = skip_while(arena, prefilter, most, _previews_hopeless_change)
    for n in range(count):
        withdraw(arena, _changed_variable(arena, fixed(arena, prefilter + Prefilter.leaves + n)))
    return skipped


@inline
def place(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `Change` in a construction.

    It only assigns a variable that is unassigned and not yet decided. Choosing "unassigned" is a doable move too, and
    marks the variable as decided.
    """
    ranges = fixed(arena, node + Change.ranges)
    entity = pick(arena, fixed(arena, node + Change.entities))
    if entity < 0:
        return entity
    variable = fixed(arena, ranges + VariableRanges.variable)
    value_range = range_of(arena, ranges, entity)
    decided = fixed(arena, node + Change.decided) + cell(arena, variable, entity)
    if read(arena, variable, entity) or arena[decided] or fixed(arena, value_range + Range.size) == 0:
        selects(arena, node, entity, read(arena, variable, entity))
        return NOT_DOABLE
    value = pick_from(arena, fixed(arena, node + Change.values), value_range)
    if _is_refused(arena, node, entity, value):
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
        if builder.arena[left.range.address + Range.size] < 2 and self.secondary_entities is None:
            return None
        right = entity_selector(
            builder, scope, self.secondary_entities or lists.counterpart(self.entities), variables, origin=left
        )
        ranges = [builder.space.ranges(variable).address for variable in variables]

        def text(formatter: MoveFormatter, a: object, b: object) -> str:
            return " <-> ".join(f"{formatter.name(x)} {{{formatter.values(variables, x)}}}" for x in (a, b))

        kernel = swap_once if lists.is_paired_once(scope, self.entities, self.secondary_entities) else swap
        types = Ref(left.range.domain), Ref(right.range.domain)
        node = builder.node(
            kernel, Swap, left=left.address, right=right.address, variable_count=len(ranges), ranges=ranges
        )
        leaf = builder.leaf(node, (left, right), (SwapMove, types, text))
        return builder.with_preview(leaf, skip_swaps, variables[0], (left, right))


def by_class(builder: Builder, named: list[Variable]) -> list[list[Variable]]:
    """Groups basic variables by the class that declares them. A group starts with those that the class inherits."""
    basic = [
        variable for variable in named if variable.role is Role.BASIC and builder.space.ranges(variable).largest > 1
    ]
    return [
        [x for x in basic if issubclass(cls, x.owner)] for cls in dict.fromkeys(variable.owner for variable in basic)
    ]


@inline
def _draw_swap(arena: Words, node: int, pick_item: PickItem) -> tuple[int, int]:
    """Two entities. The second is negative if nothing was selected."""
    a = pick_with(arena, fixed(arena, node + Swap.left), pick_item)
    return a, a if a < 0 else pick_with(arena, fixed(arena, node + Swap.right), pick_item)


@inline
def _swap(arena: Words, node: int, is_once: bool) -> int:
    a, b = _draw_swap(arena, node, pick_from)
    if b < 0 or a == b or (is_once and a > b):
        return min(b, REFUSED)
    selects(arena, node, a, b)
    changed = False
    for n in range(fixed(arena, node + Swap.variable_count)):
        ranges = fixed(arena, node + Swap.ranges + n)
        variable = fixed(arena, ranges + VariableRanges.variable)
        of_a, of_b = read(arena, variable, a), read(arena, variable, b)
        if not may_swap(arena, ranges, a, of_a, b, of_b):
            return NOT_DOABLE
        changed |= assign(arena, variable, a, of_b)
        assign(arena, variable, b, of_a)
    return int(changed)


@inline
def swap(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `Swap`."""
    return _swap(arena, node, False)


@inline
def swap_once(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `Swap` in an enumeration. It refuses (b, a), so that each pair comes up once."""
    return _swap(arena, node, True)


@inline
def _previews_hopeless_swap(arena: Words, prefilter: int) -> bool:
    node, is_doable = fixed(arena, prefilter + Prefilter.leaves), False
    a, b = _draw_swap(arena, node, preview_from)
    for n in range(fixed(arena, node + Swap.variable_count) if b >= 0 else 0):
        ranges = fixed(arena, node + Swap.ranges + n)
        variable = fixed(arena, ranges + VariableRanges.variable)
        of_a, of_b = read(arena, variable, a), read(arena, variable, b)
        if not may_swap(arena, ranges, a, of_a, b, of_b):
            return False
        is_doable |= of_a != of_b
        propose(arena, variable, VariableDescriptor.first_proposal, of_b)
        propose(arena, variable, VariableDescriptor.second_proposal, of_a)
    return is_doable and is_hopeless(arena, prefilter, a, b)


@inline
def skip_swaps(arena: Words, prefilter: int, most: int, _: int) -> int:
    """The prefilter of swaps."""
    skipped = skip_while(arena, prefilter, most, _previews_hopeless_swap)
    node = fixed(arena, prefilter + Prefilter.leaves)
    for n in range(fixed(arena, node + Swap.variable_count)):
        withdraw(arena, fixed(arena, fixed(arena, node + Swap.ranges + n) + VariableRanges.variable))
    return skipped
