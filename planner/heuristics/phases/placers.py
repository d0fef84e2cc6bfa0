"""Builds what construction and exhaustive search work through: queues of things to place, and their moves."""

from collections.abc import Iterable, Sequence

import attrs

from planner.compiler.runtime.memory import until_it_fits
from planner.errors import ConfigError, did_you_mean
from planner.heuristics.moves import wrappers
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.basic import ChangeMoves
from planner.heuristics.moves.composite import CartesianProductMoves, UnionMoves
from planner.heuristics.moves.lists import LIST_ROLES, ListChangeMoves
from planner.heuristics.moves.wrappers import ForEachItem
from planner.heuristics.schedules.placing import guarded, window_placing
from planner.heuristics.schedules.precedence import has_precedence, is_schedule, precedence_of
from planner.heuristics.selection.builder import Scope, SelectorNode
from planner.heuristics.selection.choices import CursorEntry, PlainSelector, TreeNode
from planner.heuristics.selection.ranges import Range, SearchSpace, StoredRange
from planner.heuristics.selection.selectors import EntitySelector, ItemSelector, ValueSelector, own_order
from planner.kernels import layout
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word
from planner.model.schema import Role, Variable

PLACING = Scope(is_ordered=True, is_placing=True)


class Task(Record):
    """One thing to place."""

    node = word()  # The tree of the ways to place it.
    selector = word()  # The selector that the tree's own selectors mimic, or 0.
    item = word()  # The entity, element or value that those selectors get.


@attrs.frozen
class Queue:
    """Entities, elements or values to take in turn, with the trees of moves that place each, one after the other."""

    selector: SelectorNode
    nodes: list[MoveNode]
    variables: list[Variable]


class Placer:
    """Builds the queues of one phase. The two orders are sorter manners, for the selectors that have none.

    In a schedule that is queued by time, each element tries only the `latest_places` of each list, if that is given.
    """

    def __init__(
        self, space: SearchSpace, entity_order: str, value_order: str, latest_places: int | None = None
    ) -> None:
        self._latest_places = latest_places
        self.space, self.arena, self.builder = space, space.arena, Builder(space)
        self.entity_order, self.builder.value_order = entity_order, value_order
        self.builder.decided = self.arena.allocate(space.director.state.end)

    def by_entity(self, entities: EntitySelector, values: ValueSelector, moves: Sequence[Moves]) -> list[Queue]:
        """A queue for the entities of each family that has basic variables, then for the elements of each list."""
        if any(map(selects_subject, moves)):
            raise ConfigError(
                "A move of the construction selects its own entities or elements, but the queue does that. Give "
                "those settings to the phase's `entities` or `values`, or in XML to a <queuedEntityPlacer>."
            )
        queues = []
        for settings, value_range, variables in self._subjects(entities, values):
            first = variables[0]
            if not self.builder.is_exhaustive and has_precedence(self.space, first):
                queues.append(self._with_precedence(settings, value_range, first, moves))
                continue
            self.builder.subject = selector = self._selector_node(settings, value_range)
            if first.role is Role.LIST:
                own = moves or [ListChangeMoves(values=ValueSelector(variable_name=first.name))]
            else:
                default = ChangeMoves(variable_name=first.name if first.role is Role.CHAIN else None)
                own = [self._with_values(each, values, first) for each in moves or [default]]
            queues.append(Queue(selector, self._trees(own), variables))
        self.builder.subject = None
        return queues

    def by_value(self, entities: EntitySelector, values: ValueSelector, moves: Sequence[Moves]) -> list[Queue]:
        """A queue for the values of each basic variable."""
        if own_order(entities) is None and entities.cache != "just_in_time":
            entities = attrs.evolve(entities, sorter_manner=self.entity_order)  # type: ignore[arg-type]
        queues = []
        for variable in self.space.variables(Role.BASIC):
            if _is_named(variable, values) and issubclass(entities.entity_class or variable.owner, variable.owner):
                value_range = self.space.ranges(variable, values.sorter_manner or self.builder.value_order).all_values
                self.builder.value = selector = self._selector_node(values, value_range)
                own = [_narrowed(each, variable, entities) for each in moves or [ChangeMoves()]]
                queues.append(Queue(selector, self._trees(filter(None, own)), [variable]))
        self.builder.value = None
        return queues

    def pool(self, queues: list[Queue]) -> MoveNode | None:
        """One tree with all the moves of all the queues, so that a step can choose among everything unassigned."""
        parts = [
            attrs.evolve(
                self.builder.wrap(
                    node, wrappers.for_each_item, ForEachItem, choices=1, selector=queue.selector.address
                ),
                size=node.size * queue.selector.size,
            )
            for queue in queues
            for node in queue.nodes
        ]
        return self.builder.union(((part, 1.0) for part in parts), PLACING)

    def one_after_another(self, trees: Sequence[MoveNode]) -> MoveNode:
        """A node that enumerates the moves of each tree in turn. The first tree has the leaves of all the others."""
        union = self.builder.union(((tree, 1.0) for tree in trees), PLACING) or trees[0]
        return self.builder.enumerated(attrs.evolve(union, leaves=trees[0].leaves))

    def items(self, selector: SelectorNode) -> list[int]:
        """The items of a queue in order, with its filter and its sorting applied to the current solution."""
        if selector.is_plain:
            optional = [0] * (
                self.arena[selector.range.address + Range.size] > len(numbers := self.space.numbers(selector.range))
            )
            return numbers + optional
        memory, arena = self.space.director.memory, self.arena
        cursor = CursorEntry.store(arena)
        index, size = cursor + CursorEntry.index, cursor + CursorEntry.size
        items: list[int] = []

        def list_items() -> bool:
            items.clear()
            arena[index] = 0
            arena[layout.STEP_STAMP] += 1
            while not (items and arena[index] >= arena[size]) and not memory.needs_recovery:
                arena[layout.ENUMERATION_CURSOR] = cursor
                items.append(arena.call(arena[selector.address + TreeNode.kernel], selector.address))
                arena[layout.ENUMERATION_CURSOR] = 0
                arena[index] += 1
            return not memory.needs_recovery

        until_it_fits(list_items, memory.recover)
        return [item for item in items if item >= 0]

    def _with_precedence(
        self, settings: ItemSelector, elements: StoredRange, variable: Variable, moves: Sequence[Moves]
    ) -> Queue:
        """The queue of a list's elements, whose placements leave room for all that is placed later."""
        builder, space = self.builder, self.space
        changes = ListChangeMoves(values=ValueSelector(variable_name=variable.name))
        if moves or not is_schedule(space, variable):
            builder.subject = selector = self._selector_node(settings, elements)
            return Queue(selector, [guarded(builder, variable, x) for x in self._trees(moves or [changes])], [variable])
        is_unsorted = (
            space.numbers(elements) == space.numbers(space.places(variable).elements) and own_order(settings) is None
        )
        if is_by_time := is_unsorted and self.entity_order.endswith("_if_available"):
            ranks = {element: rank for rank, element in enumerate(precedence_of(space, variable).order)}
            numbers = sorted(space.numbers(elements), key=lambda element: ranks.get(element, 0))
            elements = space.store_range(numbers, elements.domain, elements.cls)
        builder.subject = selector = self._selector_node(settings, elements)
        with builder.counting_as(changes):
            tree = window_placing(builder, PLACING, variable, self._latest_places if is_by_time else None)
        return Queue(selector, [tree], [variable])

    def _trees(self, moves: Iterable[Moves]) -> list[MoveNode]:
        return list(filter(None, (self.builder.build(each, PLACING) for each in moves)))

    def _with_values(self, moves: Moves, values: ValueSelector, variable: Variable) -> Moves:
        """Gives the phase's selector of values to the changes that have none of their own."""
        if isinstance(moves, UnionMoves | CartesianProductMoves):
            return attrs.evolve(moves, children=tuple(self._with_values(x, values, variable) for x in moves.children))
        if not isinstance(moves, ChangeMoves):
            return moves
        if moves.values == ValueSelector(variable_name=moves.values.variable_name):
            name = moves.values.variable_name or values.variable_name
            moves = attrs.evolve(moves, values=attrs.evolve(values, variable_name=name))
        if variable.role is Role.CHAIN:
            return attrs.evolve(moves, values=self._by_strength(moves.values, variable))
        return moves

    def _by_strength(self, values: ValueSelector, chain: Variable) -> ValueSelector:
        """The values of a chain are places rather than a range, so their order takes a sort key."""
        manner = values.sorter_manner or ("none" if own_order(values) or values.nearby else self.builder.value_order)
        if manner is None or manner == "none" or (chain.strength is None and manner.endswith("_if_available")):
            return values
        if chain.strength is None:
            raise ConfigError(
                f"The order {manner!r} needs a sort key on {chain}. Give it one with PlanningVariable(strength=...)."
            )
        is_reversed = manner.startswith("decreasing")
        return attrs.evolve(values, sorter_manner=None, sort_key=chain.strength, descending=is_reversed, cache="phase")

    def _selector_node(self, selector: ItemSelector, value_range: StoredRange) -> SelectorNode:
        return self.builder.selectors.build(selector, value_range, PLACING)

    def _subjects(
        self, entities: EntitySelector, values: ValueSelector
    ) -> list[tuple[ItemSelector, StoredRange, list[Variable]]]:
        """For each queue of entities or elements: its selector's settings, its range, and the variables to assign."""
        space, wanted = self.space, entities.entity_class
        subjects: list[tuple[ItemSelector, StoredRange, list[Variable]]] = []
        manner = entities.sorter_manner or self.entity_order
        for cls, family in space.problem.families.items():
            variables = [x for x in space.variables(Role.BASIC) if space.problem.entity_domain(x) is family]
            if variables and (wanted is None or issubclass(wanted, cls)):
                subjects.append(
                    (entities, space.sorted_by(space.entities(variables, wanted or cls), manner), variables)
                )
        for variable in space.variables(*LIST_ROLES):
            if wanted is None or issubclass(wanted, variable.owner):
                selector, own = (
                    (entities, manner) if variable.role is Role.CHAIN else (values, values.sorter_manner or manner)
                )
                subjects.append((selector, space.sorted_by(space.places(variable).elements, own, variable), [variable]))
        if not subjects:
            raise ConfigError(
                f"The phase selects {getattr(wanted, '__name__', wanted)}, which has no planning variable."
            )
        known = [variable.name for _, _, variables in subjects for variable in variables]
        if (name := values.variable_name) and name not in known:
            raise ConfigError(
                f"The phase names {name!r}, which is not a planning variable. {did_you_mean(name, known)}"
            )
        return [subject for subject in subjects if any(_is_named(variable, values) for variable in subject[2])]


def selects_subject(moves: Moves) -> bool:
    """Whether moves filter or order what they place, rather than take whatever a queue hands them."""
    if isinstance(moves, UnionMoves | CartesianProductMoves):
        return any(map(selects_subject, moves.children))
    if not isinstance(moves, ChangeMoves | ListChangeMoves):
        return False
    selector = moves.entities if isinstance(moves, ChangeMoves) else moves.values
    return bool(selector.filter or selector.count_limit or own_order(selector) not in (None, "original"))


def _is_named(variable: Variable, values: ValueSelector) -> bool:
    return values.variable_name in (None, variable.name)


def _narrowed(moves: Moves, variable: Variable, entities: EntitySelector) -> Moves | None:
    """A change as it applies to one variable, with the phase's selector of entities unless it has its own."""
    if not isinstance(moves, ChangeMoves):
        return moves
    if (moves.variable_name or moves.values.variable_name) not in (None, variable.name):
        return None
    own = entities if moves.entities == EntitySelector() else moves.entities
    return attrs.evolve(moves, variable_name=variable.name, entities=own)


@inline
def enter_task(arena: Words, task: int) -> int:
    """Makes the task's item the last selection of its selector, for the tree to mimic. Returns the tree's node."""
    if fixed(arena, task + Task.selector):
        arena[fixed(arena, task + Task.selector) + PlainSelector.last] = fixed(arena, task + Task.item)
    return fixed(arena, task + Task.node)
