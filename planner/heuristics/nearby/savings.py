"""Builds lists from learned links by the savings method: it keeps joining the two runs whose ends save most."""

import numpy as np

from planner.heuristics.nearby.arc_costs import Floats, Prober
from planner.heuristics.selection.ranges import LISTS
from planner.kernels.arena import Array
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import BEST, CURRENT, CYCLIC, SCORE
from planner.kernels.lists import move_to_end
from planner.kernels.native import Words, fixed, inline
from planner.kernels.scoring import needs_python, rescore

# The settings of `fits`. The elements follow.
LIST_DESCRIPTOR, OWNER, LINK_LEVEL, ELEMENTS = range(4)


def join_by_savings(prober: Prober, pairs: Array, may_reverse: bool) -> None:
    """Fills the empty lists, if there are enough of them, and keeps the result if it is the best so far."""
    run, places = prober.run, prober.places
    arena, director, owners = run.arena, run.director, run.space.numbers(places.owners)
    runs = {element: [element] for element in prober.elements}  # By each of their two ends.
    lists, kernel = arena[places.address + LISTS], director.kernel(fits)
    settings = arena.store([lists, prober.owner, prober.level, *[0] * len(runs)])
    for a, b in zip(*pairs.T.tolist(), strict=True):
        left, right = runs.get(a), runs.get(b)
        if left is None or right is None or left is right or not (may_reverse or (left[-1], right[0]) == (a, b)):
            continue
        if not run.may_prepare():
            return
        joined = (left if left[-1] == a else left[::-1]) + (right if right[0] == b else right[::-1])
        arena.write(settings + ELEMENTS, joined)
        if arena.call(kernel, settings, len(joined)):
            del runs[a], runs[b]
            runs[joined[0]] = runs[joined[-1]] = joined
        elif needs_python(arena):
            director.recover()
    finished = [elements for end, elements in runs.items() if end == elements[0]]
    if len(finished) <= len(owners):
        for owner, elements in zip(owners, finished, strict=False):
            for element in elements:
                move_to_end(arena, lists, element, owner)
                commit(arena)
        director.rebuild()
        if not arena[CYCLIC] and director.words_at(SCORE) > director.words_at(BEST):
            director.keep_as_best()


def both_ways(neighbours: Array) -> Array:
    """Each element before each of its neighbours, and then after each."""
    firsts, seconds = np.repeat(np.arange(len(neighbours)), neighbours.shape[1]), neighbours.ravel()
    return np.concatenate([np.column_stack([firsts, seconds]), np.column_stack([seconds, firsts])])


def best_first(pairs: Array, arc_costs: Floats) -> Array:
    """Those of some pairs that save something."""
    saves = pairs.all(axis=1) & (arc_costs < 0)
    return np.take(pairs[saves], np.argsort(arc_costs[saves], kind="stable"), axis=0)


@inline
def fits(arena: Words, settings: int, count: int, _: int) -> int:
    """Whether a list can hold some elements without harm to the levels above that of the links."""
    lists, owner, marked = fixed(arena, settings + LIST_DESCRIPTOR), fixed(arena, settings + OWNER), mark(arena)
    for address in range(settings + ELEMENTS, settings + ELEMENTS + count):
        move_to_end(arena, lists, arena[address], owner)
    is_harmless = rescore(arena, False)
    if needs_python(arena):
        return 0
    for level in range(fixed(arena, settings + LINK_LEVEL)):
        is_harmless &= arena[SCORE + level] >= arena[CURRENT + level]
    roll_back(arena, marked)
    return int(is_harmless)
