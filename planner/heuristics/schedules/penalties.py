"""Reads from the constraints which owners an element may have, and from what time on it is penalised."""

import bisect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import attrs
import numpy as np

from planner.compiler.core.ir import Node, Op, walk
from planner.compiler.core.state import Column
from planner.compiler.runtime.director import Director
from planner.heuristics import parameters
from planner.heuristics.schedules.probes import TimeProbe
from planner.heuristics.selection.ranges import SearchSpace
from planner.heuristics.structure.shapes import Shape, collectors_in
from planner.model.schema import Role, Variable
from planner.model.scores import hard_level_count
from planner.streams import plan


class _OtherRead(BaseException):
    """A constraint has read more than who holds an element."""


@attrs.define
class Lateness:
    """What the constraints have against late elements."""

    due: dict[int, Any] = attrs.Factory(dict)  # By element: the value of its clock after which it is penalised.
    has_makespan: bool = False  # Whether the latest of all elements counts.
    constraints: list[str] = attrs.Factory(list)  # The names of those that say so.


def active_shapes(director: Director) -> list[Shape]:
    return [Shape(director, each) for each in director.rules.constraints if any(each.weight.levels)]


def columns_read(shape: Shape) -> set[Column | None]:
    """The columns that a constraint reads, and None if it has a function that runs in Python."""
    found: set[Column | None] = set()
    for result in (call.result.traced for call in shape.calls):
        for node in walk(result) if isinstance(result, Node) else ():
            found |= {node.data} if node.op is Op.SEEN else {node.data.column} if node.op is Op.READ else set()
            found |= {node.data.first} if node.op is Op.LIST else set()
        found |= set() if isinstance(result, Node) else {None}
    return found


def _penalty_of(shape: Shape) -> Callable[[Any], Any] | None:
    """For a constraint on single objects: a function that gives what one of them costs, up to a positive factor."""
    if shape.above or len(shape.classes) != 1:
        return None
    constraint, step, tests = shape.constraint, shape.stem, list[plan.Function]()
    while isinstance(step, plan.Filter):
        tests.insert(0, step.predicate)
        step = step.parent
    sign = -(constraint.sign or 1) * (1 if next(filter(None, constraint.weight.levels)) > 0 else -1)

    def penalty(subject: Any) -> Any:
        for test in tests:
            if not test(subject):
                return 0
        return sign * constraint.weigher(subject) if constraint.weigher else sign

    return penalty


def allowed_owners(space: SearchSpace, variable: Variable) -> tuple[dict[int, list[int]], list[str]]:
    """The owners that each element may have, and the names of the hard constraints that rule out the others.

    An element that cannot move has just its own. One that every owner penalises has those that penalise it least.
    """
    director, places, lists = space.director, space.places(variable), space.director.state.lists(variable)
    elements, owners = space.numbers(places.elements), space.numbers(places.owners)
    allowed = np.ones((len(elements), len(owners)), np.bool_)
    if places.allowed is not None:
        allowed = places.allowed[np.ix_(owners, elements)].T
    names, hard = [], hard_level_count(director.rules.zero)
    for shape in active_shapes(director) if allowed.sum() <= parameters.MOST_PROBED_PLACES else ():
        if any(shape.constraint.weight.levels[:hard]) and (penalty := _penalty_of(shape)):
            costs = np.full(allowed.shape, np.inf)
            with suppress(_OtherRead, Exception):
                pairs = [(elements[row], owners[column]) for row, column in np.argwhere(allowed).tolist()]
                costs[allowed] = _costs(director, variable, shape.classes[0], penalty, pairs)
                kept = allowed & (costs <= costs.min(axis=1, keepdims=True).clip(0))
                names += [shape.constraint.name] if (kept != allowed).any() else []
                allowed = kept
    holders = lists.owner.words(space.arena).tolist()
    found = {n: [holders[n]] for n in map(lists.elements.add, space.problem.elements(variable)) if holders[n]}
    found |= {
        x: [owners[n] for n in np.flatnonzero(row)] for x, row in zip(elements, allowed, strict=True) if row.any()
    }
    return dict(sorted(found.items())), names


def _costs(
    director: Director, variable: Variable, cls: type, penalty: Callable[[Any], Any], pairs: list[tuple[int, int]]
) -> list[float]:
    """What a constraint on elements, or on owners, charges for each pair of an element and its owner."""
    lists, costs = director.state.lists(variable), []
    held: list[Any] = []

    def reader(read: Variable, entity: Any) -> Any:
        if read.role is Role.OWNER and read.source is variable and entity is element:
            return owner
        if read is variable and entity is owner and not isinstance(element, cls):
            return held
        raise _OtherRead

    with director.views.using(reader):
        for element_number, owner_number in pairs:
            element, owner = lists.elements.values[element_number], lists.first.rows.values[owner_number]
            if isinstance(element, cls) or not isinstance(owner, cls):
                costs.append(float(penalty(element)) if isinstance(element, cls) else 0.0)
                continue
            held = []
            when_empty, held = penalty(owner), [element]
            costs.append(float(penalty(owner) - when_empty))
    return costs


def find_lateness(space: SearchSpace, probe: TimeProbe) -> Lateness:
    """A constraint that reads times in a way that cannot be probed is taken to want every job to end early."""
    director, found = space.director, Lateness()
    derived = {None, *(director.state.column(x) for x in space.variables(Role.DERIVED))}
    waited_for = {other for others in probe.predecessors.values() for other in others}
    shifts: dict[int, int] = {}
    for shape in (each for each in active_shapes(director) if not derived.isdisjoint(columns_read(each))):
        group, own = shape.group, {element: 0 for element in probe.owners if element not in waited_for}
        if group and not group.keys and any(isinstance(x, plan.Extreme) for x in collectors_in(*group.collectors)):
            found.has_makespan, own = True, {}
            found.constraints.append(shape.constraint.name)
        elif penalty := _penalty_of(shape):
            with suppress(Exception):
                own = _slacks(probe, penalty, space.problem.instances(shape.classes[0]))
        found.constraints += [shape.constraint.name] if own else []
        shifts |= {element: min(shift, shifts.get(element, shift)) for element, shift in own.items()}
    assert probe.clock is not None
    found.due = {element: probe.alone[probe.clock, element] + shift * probe.tick for element, shift in shifts.items()}
    return found


def _slacks(probe: TimeProbe, penalty: Callable[[Any], Any], subjects: list[Any]) -> dict[int, int]:
    """For each element whose lateness a constraint penalises: by how many ticks it can be delayed for nothing."""
    slacks: dict[int, int] = {}
    shifts = range(0, probe.far, max(1, probe.far // parameters.DUE_DATE_STEPS))
    for subject in subjects:
        read: set[int] = set()
        cost = partial(probe.delayed, partial(penalty, subject), read=read)
        least = cost(0)
        if cost(shifts[-1]) > least:
            slack = shifts[bisect.bisect_right(shifts, False, key=lambda shift: cost(shift) > least) - 1]
            slacks |= {element: min(slack, slacks.get(element, slack)) for element in read}
    return slacks
