"""The Clarke-Wright savings construction, on measured arc costs.

Each element starts as a route of its own. In the order of their savings, two routes are joined end to end unless that
harms a harder level.
"""

import numpy as np

from planner.compiler.runtime.memory import until_it_fits
from planner.heuristics.nearby.arc_costs import Floats, Prober
from planner.heuristics.selection.ranges import ListPlaces
from planner.kernels.arena import Array
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import BEST, CURRENT, CYCLIC, SCORE
from planner.kernels.lists import move_to_end
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import needs_python, rescore


class TrialRoute(Record):
    """A route that `fits` is asked about."""

    lists = word()  # The descriptor of the list variable.
    owner = word()  # In whose list it is tried.
    level = word()  # That of the arc costs.
    is_harmless = word()  # The answer.
    elements = tail()  # In order.


def join_by_savings(prober: Prober, pairs: Array, may_reverse: bool) -> None:
    """Builds routes, puts them into the emptied lists if there are enough, and keeps a new best solution.

    `pairs` are the arcs to join by, best first. `may_reverse` allows a route to be reversed to bring its ends together.
    """
    run, places = prober.run, prober.places
    if places.allowed is not None:  # Routes are built without regard to their owners.
        return
    arena, director, owners = run.arena, run.director, run.space.numbers(places.owners)
    routes = {element: [element] for element in prober.elements}  # By each of their two ends.
    lists, kernel = arena[places.address + ListPlaces.lists], director.kernel(fits)
    settings = TrialRoute.store(arena, lists=lists, owner=prober.owner, level=prober.level, elements=[0] * len(routes))

    def is_feasible(route: list[int]) -> bool:
        def try_route() -> bool:
            TrialRoute.write(arena, settings, elements=route)
            arena.call(kernel, settings, len(route))
            return not needs_python(arena)

        until_it_fits(try_route, director.memory.recover)
        return bool(arena[settings + TrialRoute.is_harmless])

    for a, b in zip(*pairs.T.tolist(), strict=True):
        left, right = routes.get(a), routes.get(b)
        if left is None or right is None or left is right or not (may_reverse or (left[-1], right[0]) == (a, b)):
            continue
        if not run.driver.may_prepare():
            return
        joined = (left if left[-1] == a else left[::-1]) + (right if right[0] == b else right[::-1])
        if is_feasible(joined):
            del routes[a], routes[b]
            routes[joined[0]] = routes[joined[-1]] = joined
    finished = [elements for end, elements in routes.items() if end == elements[0]]
    if len(finished) <= len(owners):
        for owner, elements in zip(owners, finished, strict=False):
            for element in elements:
                move_to_end(arena, lists, element, owner)
                commit(arena)
        director.memory.rebuild()
        if not arena[CYCLIC] and director.words_at(SCORE) > director.words_at(BEST):
            director.solutions.keep_as_best()


def both_ways(neighbours: Array) -> Array:
    """The arcs from each element to each of its neighbours, followed by the same arcs reversed."""
    firsts, seconds = np.repeat(np.arange(len(neighbours)), neighbours.shape[1]), neighbours.ravel()
    return np.concatenate([np.column_stack([firsts, seconds]), np.column_stack([seconds, firsts])])


def best_first(pairs: Array, arc_costs: Floats) -> Array:
    """The pairs whose arc cost is negative, largest saving first."""
    saves = pairs.all(axis=1) & (arc_costs < 0)
    return np.take(pairs[saves], np.argsort(arc_costs[saves], kind="stable"), axis=0)


@inline
def fits(arena: Words, settings: int, count: int, _: int) -> int:
    """Scores the first `count` elements of a `TrialRoute` as one list, sets `is_harmless`, and undoes that.

    A route is harmless if it loses nothing on the levels above that of the arc costs.
    """
    lists = fixed(arena, settings + TrialRoute.lists)
    owner = fixed(arena, settings + TrialRoute.owner)
    marked = mark(arena)
    for address in range(settings + TrialRoute.elements, settings + TrialRoute.elements + count):
        move_to_end(arena, lists, arena[address], owner)
    is_harmless = rescore(arena, False)
    if needs_python(arena):
        return 0
    for level in range(fixed(arena, settings + TrialRoute.level)):
        is_harmless &= arena[SCORE + level] >= arena[CURRENT + level]
    roll_back(arena, marked)
    arena[settings + TrialRoute.is_harmless] = is_harmless
    return 0
