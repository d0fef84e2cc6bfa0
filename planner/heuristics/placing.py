"""What construction and exhaustive search have in common: a list of tasks, each a tree of ways to place something."""

from collections.abc import Sequence

import attrs

from planner.errors import ConfigError
from planner.heuristics.choices import LAST
from planner.heuristics.moves import wrappers
from planner.heuristics.moves.base import Builder, Built, Moves
from planner.heuristics.moves.basic import ChangeMoves
from planner.heuristics.moves.lists import LIST_ROLES, ListChangeMoves
from planner.heuristics.picking import Picked, Scope
from planner.heuristics.selectors import EntitySelector, Picker, ValueSelector
from planner.heuristics.spaces import Offer, Spaces
from planner.kernels import layout
from planner.kernels.native import Words, fixed, inline
from planner.model.schema import Role, Variable

# A task: its node, the picker that the node's own pickers mimic, and what that picker stands at.
NODE, PICKER, ITEM, TASK_SIZE = range(4)
PLACING = Scope(is_ordered=True, is_placing=True)


@attrs.frozen
class Queue:
    """Things to take in turn, and for each the trees that place it one after the other."""

    picker: Picked
    nodes: list[Built]
    variables: list[Variable]


class Placer:
    def __init__(self, space: Spaces, entity_order: str, value_order: str) -> None:
        self.space, self.arena, self.builder = space, space.arena, Builder(space)
        self.entity_order, self.builder.value_order = entity_order, value_order
        self.builder.decided = self.arena.allocate(space.director.state.end)

    def by_entity(self, entities: EntitySelector, values: ValueSelector, moves: Sequence[Moves]) -> list[Queue]:
        """A queue for the entities of each family that has basic variables, then for the elements of each list."""
        queues = []
        for selector, offer, variables in self._subjects(entities, values):
            self.builder.subject = picker = self._picker(selector, offer)
            is_list = variables[0].role is not Role.BASIC
            default = (
                ListChangeMoves(values=ValueSelector(variable_name=variables[0].name)) if is_list else ChangeMoves()
            )
            nodes = [self.builder.build(each, PLACING) for each in moves or [default]]
            queues.append(Queue(picker, list(filter(None, nodes)), variables))
        self.builder.subject = None
        return queues

    def by_value(self, values: ValueSelector, moves: Sequence[Moves]) -> list[Queue]:
        queues = []
        for variable in self.space.variables(Role.BASIC):
            if values.variable_name in (None, variable.name):
                offer = self.space.ranges(variable, values.sorter_manner or self.builder.value_order).offer
                self.builder.value = picker = self._picker(values, offer)
                ordered = EntitySelector(sorter_manner=self.entity_order)  # type: ignore[arg-type]
                own = [attrs.evolve(x, variable_name=variable.name) if isinstance(x, ChangeMoves) else x for x in moves]
                nodes = [
                    self.builder.build(x, PLACING)
                    for x in own or [ChangeMoves(variable_name=variable.name, entities=ordered)]
                ]
                queues.append(Queue(picker, list(filter(None, nodes)), [variable]))
        self.builder.value = None
        return queues

    def pool(self, queues: list[Queue]) -> Built | None:
        """One tree of every way to place anything."""
        parts = [
            attrs.evolve(
                self.builder.wrap(node, wrappers.for_each_pick, queue.picker.address, choices=1),
                size=node.size * queue.picker.size,
            )
            for queue in queues
            for node in queue.nodes
        ]
        return self.builder.union(((part, 1.0) for part in parts), PLACING)

    def items(self, picker: Picked) -> list[int]:
        """What a queue holds, as the solution stands now."""
        if picker.is_plain:
            optional = [0] * (self.arena[picker.offer.address] > len(numbers := self.space.numbers(picker.offer)))
            return numbers + optional
        director, arena = self.space.director, self.arena
        digit = arena.allocate(2)
        items: list[int] = []
        arena[layout.STEP_STAMP] += 1
        while not items or arena[digit] < arena[digit + 1]:
            arena[layout.DIGIT] = digit
            items.append(arena.call(arena[picker.address], picker.address))
            arena[digit], arena[layout.DIGIT] = arena[digit] + 1, 0
            if director.in_trouble:
                director.recover()
        return [item for item in items if item >= 0]

    def _picker(self, selector: Picker, offer: Offer) -> Picked:
        return self.builder.pickers.build(selector, offer, PLACING)

    def _subjects(self, entities: EntitySelector, values: ValueSelector) -> list[tuple[Picker, Offer, list[Variable]]]:
        space, wanted = self.space, entities.entity_class
        subjects: list[tuple[Picker, Offer, list[Variable]]] = []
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
        return subjects


@inline
def enter_task(arena: Words, task: int) -> int:
    """Points the task's picker at its item, and returns its node."""
    if fixed(arena, task + PICKER):
        arena[fixed(arena, task + PICKER) + LAST] = fixed(arena, task + ITEM)
    return fixed(arena, task + NODE)
