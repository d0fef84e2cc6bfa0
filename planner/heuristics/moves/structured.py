"""What the moves that use a model's structure have in common. `heuristics/structure` finds that structure."""

from collections.abc import Callable

import attrs

from planner.errors import ConfigError
from planner.heuristics.moves.base import Builder, MoveNode, Moves, entity_type
from planner.heuristics.moves.basic import IS_ENTITY_SELECTOR, entity_selector
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import Leaf, pick, reseed, selects
from planner.heuristics.selection.ranges import Range, Ranges, VariableRanges, range_of, value_at
from planner.heuristics.selection.selectors import EntitySelector
from planner.kernels.layout import RANDOM
from planner.kernels.native import Kernel, Words, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import word
from planner.model.schema import Role, Variable


class StructuredLeaf(Leaf):
    """A move that starts from one entity, and makes all its other choices from one seed."""

    entities = word()  # The selector of that entity.
    variable = word()  # The descriptor of the variable.
    ranges = word()  # The `VariableRanges` of the values that the move may give.


@attrs.frozen(kw_only=True)
class StructuredMoves(Moves):
    """For every basic variable, or the one that is named. A filter sees the entity that a move starts from."""

    variable_name: str | None = None
    entities: EntitySelector = attrs.field(factory=EntitySelector, validator=IS_ENTITY_SELECTOR)

    _is_cacheable = False

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        if scope.is_ordered:
            raise ConfigError(f"{type(self).__name__} can only be selected at random, just in time.")
        variables = builder.variables(self, [Role.BASIC], [self.variable_name], self.entities)
        changeable = (each for each in variables if builder.space.ranges(each).largest > 1)
        return builder.union(((self._of(builder, scope, variable), 1.0) for variable in changeable), scope)

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        raise NotImplementedError

    def _leaf(
        self,
        builder: Builder,
        scope: Scope,
        variable: Variable,
        ranges: Ranges,
        kernel: Kernel,
        record: type[StructuredLeaf],
        **fields: int,
    ) -> MoveNode:
        entities = entity_selector(builder, scope, self.entities, [variable])
        descriptor = builder.arena[ranges.address + VariableRanges.variable]
        node = builder.node(
            kernel, record, entities=entities.address, variable=descriptor, ranges=ranges.address, **fields
        )

        def text(formatter: MoveFormatter, _entity: object) -> str:
            return f"{type(self).__name__.removesuffix('Moves')}({formatter.changes()})"

        builder.origins[node] = variable, entities
        options = min(ranges.largest, 1000)
        return builder.leaf(node, (entities, options), (object, (entity_type(entities),), text))


@inline
def from_entity(arena: Words, node: int, perform: Callable[[Words, int, int], bool]) -> int:
    """Selects the entity of a `StructuredLeaf`, and has `perform` do the move. That tells whether it was doable."""
    entity = pick(arena, fixed(arena, node + StructuredLeaf.entities))
    if entity < 0:
        return entity
    selects(arena, node, entity, 0)
    state = reseed(arena)
    is_done = perform(arena, node, entity)
    arena[RANDOM] = state
    return int(is_done)


@inline
def random_value(arena: Words, ranges: int, entity: int) -> int:
    """Any value of an entity's range, which is not empty."""
    value_range = range_of(arena, ranges, entity)
    return value_at(arena, value_range, random_below(arena, fixed(arena, value_range + Range.size)))
