"""Recognises suppliers that form a precedence graph over the elements of a list variable."""

import heapq
import random
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs

from planner.compiler.core.ir import Op, checked, walk
from planner.compiler.core.types import Ref
from planner.compiler.shadows.suppliers import Suppliers
from planner.heuristics import parameters
from planner.heuristics.schedules.penalties import Lateness, active_shapes, allowed_owners, columns_read, find_lateness
from planner.heuristics.schedules.probes import TimeProbe
from planner.heuristics.selection.ranges import SearchSpace
from planner.model.schema import Role, Variable


@attrs.define
class Precedence:
    """What has been found about one list variable, as plain data. Elements and owners are given by their numbers.

    `probes.py` explains the clock. Variables are given by their places in the schema, because workers share these facts
    but not their variables.
    """

    owners: dict[int, list[int]]  # By element: those that it may have.
    owner_constraints: list[str]  # The names of the constraints that rule out the others.
    predecessors: dict[int, list[int]]  # By element: the fixed ones.
    order: list[int]  # The elements, each after its predecessors, and the earlier the sooner it could be done.
    clock: int | None = None
    entry: int | None = None
    durations: dict[int, int] = attrs.Factory(dict)  # If the clock is a start: about how many ticks each element takes.
    lateness: Lateness = attrs.Factory(Lateness)
    is_routing: bool = False  # Whether it matters more which elements are neighbours than which wait for which.

    @property
    def arc_count(self) -> int:
        return sum(map(len, self.predecessors.values()))


def precedence_of(space: SearchSpace, variable: Variable) -> Precedence:
    """The facts about any list variable. Without suppliers that wait for each other, they have no clock and no arcs."""
    key = "precedence", space.problem.schema.variables.index(variable)
    return space.director.shared_tables.once(key, lambda: _recognise(space, variable))


def has_precedence(space: SearchSpace, variable: Variable) -> bool:
    """Whether some element has a fixed predecessor. Most models are ruled out without running any supplier."""
    return _may_read_others(space, variable) and precedence_of(space, variable).arc_count > 0


def is_schedule(space: SearchSpace, variable: Variable) -> bool:
    return has_precedence(space, variable) and not precedence_of(space, variable).is_routing


def suppliers_of(space: SearchSpace) -> Suppliers | None:
    return next((each for each in space.director.compiled.updaters if isinstance(each, Suppliers)), None)


def successors_of(predecessors: Mapping[int, Sequence[int]]) -> dict[int, list[int]]:
    successors: dict[int, list[int]] = {element: [] for element in predecessors}
    for element, others in predecessors.items():
        for other in others:
            successors[other].append(element)
    return successors


def in_order(predecessors: Mapping[int, Sequence[int]], key: Callable[[int], Any]) -> list[int]:
    """A topological order that always takes the element with the lowest key. A cycle leaves elements out."""
    successors, waiting = successors_of(predecessors), {x: len(others) for x, others in predecessors.items()}
    ready, order = sorted((key(x), x) for x, count in waiting.items() if not count), []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for other in successors[order[-1]]:
            waiting[other] -= 1
            if not waiting[other]:
                heapq.heappush(ready, (key(other), other))
    return order


def describe_schedules(space: SearchSpace) -> list[str]:
    """A line for each fact, for the user."""
    lines = []
    for variable in (each for each in space.variables(Role.LIST) if has_precedence(space, each)):
        found = precedence_of(space, variable)
        assert found.clock is not None
        kind = "routes" if found.is_routing else "a schedule"
        facts = [
            f"{kind} with {found.arc_count:,} fixed precedences, from {space.problem.schema.variables[found.clock]}"
        ]
        named = {"some owners are not allowed": found.owner_constraints, "time costs": found.lateness.constraints}
        facts += [f"{fact}, from {', '.join(map(repr, names))}" for fact, names in named.items() if names]
        lines += [f"{variable}: {fact}" for fact in facts]
    return lines


def _may_read_others(space: SearchSpace, variable: Variable) -> bool:
    """Whether an element's supplier may read a supplier variable of any entity but itself and the previous one."""
    if variable.role is not Role.LIST or not (suppliers := suppliers_of(space)):
        return False
    lists, derived = space.director.state.lists(variable), [unit.column for unit in suppliers.units]
    for unit in (each for each in suppliers.units if each.column.rows is lists.elements):
        nodes = list(walk(*unit.values.values()))
        reads = [node for node in nodes if node.op is Op.READ]
        previous = [x for x in reads if x.args[0] is unit.entity and x.data.column is lists.previous]
        near = [unit.entity, *previous, *(checked("existing", Ref(lists.elements), x) for x in previous)]
        if unit.refusal or any(x.op is Op.PYTHON and x.data.is_live for x in nodes):
            return True
        if any(x.data.column in derived and x.args[0] not in near for x in reads):
            return True
    return False


def _recognise(space: SearchSpace, variable: Variable) -> Precedence:
    """A function may fail on places that the search never tries. That only means that there are fewer facts."""
    owners, constraints = allowed_owners(space, variable)
    found = Precedence(owners, constraints, {element: [] for element in owners}, list(owners))
    probe, variables = TimeProbe(space, variable, owners), space.problem.schema.variables
    with suppress(Exception):
        probe.find_clock()
    if probe.clock is None or probe.entry is None or len(order := in_order(probe.predecessors, int)) < len(owners):
        return found
    found.predecessors, found.order = probe.predecessors, order
    found.clock, found.entry = variables.index(probe.clock), variables.index(probe.entry)
    has_setups = True
    with suppress(Exception):
        if probe.tick is not None:
            entry = probe.entry if probe.entry in probe.times else probe.clock
            found.order = in_order(probe.predecessors, lambda element: probe.alone[entry, element])
            found.lateness = find_lateness(space, probe)
            is_start, has_setups = _read_arcs(probe)
            found.durations = {element: _duration(probe, element) for element in owners} if is_start else {}
    found.is_routing = _is_routing(space, variable, found, has_setups)
    return found


def _read_arcs(probe: TimeProbe) -> tuple[bool, bool]:
    """Whether the clock is a start rather than an end, and whether there are setup times.

    The time from one start to the next depends mostly on the first element, and that between two ends on the second.
    """
    chance, of_first, of_second, of_both = random.Random(0), 0, 0, 0
    for a, b, owner in probe.sample():
        c, d = chance.choices(probe.candidates[owner], k=2)
        if not any(probe.are_linked(first, second) for first in (a, c) for second in (b, d)):
            ab, ad, cb, cd = (probe.arc(first, second, owner) for first in (a, c) for second in (b, d))
            of_first, of_second = of_first + abs(cb - ab), of_second + abs(ad - ab)
            of_both += abs(ab + cd - cb - ad) > (2 if isinstance(probe.tick, float) else 0)
    return of_first > of_second, of_both > 0


def _duration(probe: TimeProbe, element: int) -> int:
    owner = probe.owners[element][0]
    return min((probe.arc(element, x, owner) for x in probe.candidates[owner][:3] if x != element), default=0)


def _is_routing(space: SearchSpace, variable: Variable, found: Precedence, has_setups: bool) -> bool:
    """Routes pay for going from one element to the next. Few of their elements wait, or most owners will do."""
    lists = space.director.state.lists(variable)
    links = {lists.first, lists.previous, lists.next, None}
    shapes = [x for x in active_shapes(space.director) if x.constraint.name not in found.owner_constraints]
    reads_order = any(not links.isdisjoint(columns_read(x)) for x in shapes)
    linked = {x for element, others in found.predecessors.items() if others for x in (element, *others)}
    if len(linked) < parameters.FEW_LINKED * len(found.owners):
        return reads_order or has_setups
    choices = sum(map(len, found.owners.values())) / len(found.owners)
    return reads_order and has_setups and choices > parameters.MOST_OWNERS * len(space.problem.owners(variable))
