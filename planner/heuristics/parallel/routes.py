"""The built-in partitioner for routing. It groups whole routes that lie near each other."""

import copy
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.compiler.runtime.user_kernels import in_python
from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.routing.learning import landmarks
from planner.heuristics.routing.learning.probes import OutOfTime, probe, spread
from planner.heuristics.routing.learning.study import learn_points
from planner.heuristics.routing.model import Floats
from planner.heuristics.validators import positive_int
from planner.kernels.arena import Array
from planner.model.domains import exact_key
from planner.model.objects import is_entity, set_field, stored_fields
from planner.model.schema import Variable


@attrs.frozen
class RoutePartitioner:
    """Splits a problem whose one planning variable is a list or a chain into at most so many parts of like size.

    An unassigned element joins the part around it, and empty lists go where they are most needed.
    """

    parts: int = attrs.field(validator=positive_int)

    def _prepare(self, run: Run) -> None:
        variables = list(run.director.problem.ranges)
        if len(variables) != 1 or variables[0].role not in LIST_ROLES:
            raise ConfigError(
                "A RoutePartitioner needs a model whose only planning variable is a list or a chain, and this one has "
                f"{', '.join(map(str, variables))}. Write a function that splits it."
            )
        if run.config.distance is None:
            run.director.kernel(probe)

    def _split(self, run: Run, solution: Any, copy_of: Callable[[Any], Any]) -> list[Any]:
        """`solution` is a clone of the best one. There are no parts if nothing can move or the time is up."""
        [variable] = run.director.problem.ranges
        lists, problem = run.director.state.lists(variable), run.director.problem
        owners = list(map(lists.first.rows.add, problem.owners(variable)))
        routes = {owner: list(lists.numbers(run.arena, owner)) for owner in owners}
        unassigned = [
            x for x in map(lists.elements.add, problem.elements(variable)) if not run.arena[lists.owner.start + x]
        ]
        if not (points := _locate(run, variable)):
            return []
        pinned = {x for x in owners if problem.pins.holds(lists.first.rows.values[x], variable)}
        empty = [owner for owner in owners if not routes[owner] and owner not in pinned]
        pieces = [([owner], route) for owner, route in routes.items() if route] + [([], [x]) for x in unassigned]
        middle = np.mean(list(points.values()), axis=0)  # Stands in for a route in which everything is pinned.
        centres = np.array([np.mean([points[x] for x in each if x in points] or [middle], 0) for _, each in pieces])
        sizes = np.array([len(elements) for _, elements in pieces])
        # Any part may end up with unassigned elements only, and then it needs an empty list.
        most = min(self.parts, len(pieces), max(len(empty), 1) if unassigned else len(owners))
        groups = [[pieces[n] for n in group] for group in _bisected(centres, sizes, np.arange(len(pieces)), most)]
        needs = np.array([sum(not own for own, _ in group) + 1e-6 for group in groups])
        spares = _distributed(empty, needs)
        spares[0] += [owner for owner in owners if not routes[owner] and owner in pinned]  # Of no use to any part.
        if (allowed := run.space.places(variable).allowed) is not None:
            allowed = allowed & ~np.isin(np.arange(len(allowed)), list(pinned))[:, None]
            _send_to_allowed_owners(groups, spares, allowed)

        def objects(group: list[tuple[list[int], list[int]]], spare: list[int]) -> Iterator[Any]:
            yield from (lists.first.rows.values[x] for x in itertools.chain(spare, *(own for own, _ in group)))
            yield from (lists.elements.values[x] for _, elements in group for x in elements)

        members = [list(map(copy_of, objects(*each))) for each in zip(groups, spares, strict=True)]
        everything = {exact_key(x) for each in members for x in each}
        fields = {member.name for member in problem.schema.members}
        return [_without(solution, everything - set(map(exact_key, each)), fields) for each in members]


def _locate(run: Run, variable: Variable) -> dict[int, Floats]:
    """The coordinates of each element that can move, from the user's distance or else from the constraints."""
    places, distance = run.space.places(variable), run.config.distance
    numbers = run.space.numbers(places.elements)
    elements = [places.elements.domain.values[number] for number in numbers]
    if not numbers or not run.space.numbers(places.owners):
        return {}
    if distance is not None:
        chosen = spread(np.arange(len(numbers)), parameters.LANDMARKS)

        def rows() -> Floats:
            return np.array([[float(distance(elements[index], x)) for x in elements] for index in chosen])

        points = landmarks.embedded(in_python(run.director, "A nearby distance", rows), chosen)
    else:
        try:
            points = learn_points(run, variable)[numbers]
        except OutOfTime:
            return {}
        finally:
            run.director.solutions.return_to_best()
    return dict(zip(numbers, points, strict=True))


def _bisected(centres: Floats, sizes: Array, members: Array, parts: int) -> Iterator[Array]:
    """Splits `members` into `parts` groups of like total size, by recursive cuts across their longest axis."""
    if parts == 1:
        yield members
        return
    ordered, left = members[landmarks.along_longest_axis(centres[members])], parts // 2
    middles = np.cumsum(sizes[ordered]) - sizes[ordered] / 2
    cut = int(np.clip(np.searchsorted(middles, sizes[ordered].sum() * left / parts), left, len(ordered) - parts + left))
    yield from _bisected(centres, sizes, ordered[:cut], left)
    yield from _bisected(centres, sizes, ordered[cut:], parts - left)


def _distributed(owners: list[int], needs: Floats) -> list[list[int]]:
    """Shares out empty lists: one to each part, and then in proportion to its need.

    They are given out in turns, so that every part gets some of each type of vehicle.
    """
    shares: list[list[int]] = [[] for _ in needs]
    for owner in owners:
        shares[max(range(len(shares)), key=lambda n: needs[n] / (len(shares[n]) or 1e-12))].append(owner)
    return shares


def _send_to_allowed_owners(
    groups: list[list[tuple[list[int], list[int]]]], spares: list[list[int]], allowed: NDArray[np.bool_]
) -> None:
    """Hands an unassigned element to another part, if no list of its own part may hold it."""
    owners = ([*spare, *(x for own, _ in group for x in own)] for group, spare in zip(groups, spares, strict=True))
    may_take = np.array([allowed[each].any(axis=0) for each in owners])
    for n, group in enumerate(groups):
        for piece in [(own, elements) for own, elements in group if not own and not may_take[n, elements[0]]]:
            group.remove(piece)
            groups[int(may_take[:, piece[1][0]].argmax())].append(piece)


def _without(solution: Any, others: set[object], marked: set[str]) -> Any:
    """A shallow copy of a solution, whose collections leave out the other parts' objects."""
    part = copy.copy(solution)
    for name, value in stored_fields(solution).items():
        if type(value) in (list, tuple, set, frozenset) and (name in marked or any(map(is_entity, value))):
            set_field(part, name, type(value)(x for x in value if exact_key(x) not in others))
    return part
