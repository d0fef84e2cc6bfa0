"""Learns from the constraints what it costs for one list element to follow another.

With all lists empty, it scores each element alone and each pair in a row. A pair's link is its cost less that of
the two alone. Where a cost adds up over neighbours, as a distance does, links predict any insertion exactly.
"""

import contextlib

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.errors import ConstraintError
from planner.heuristics.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Run
from planner.heuristics.savings import best_first, join_by_savings
from planner.heuristics.spaces import COUNT, LISTS, Places, value_at
from planner.kernels.arena import Array
from planner.kernels.journal import forget, mark, roll_back
from planner.kernels.layout import CYCLIC, LEVELS, SCORE
from planner.kernels.links import CLASH, LEVEL, ORDER_MATTERS, link_cell
from planner.kernels.lists import NEXT, OWNER, move_to_end
from planner.kernels.native import Words, as_word, fixed, inline
from planner.kernels.progress import gradient
from planner.kernels.scoring import copy_score, needs_python, rescore
from planner.kernels.variables import read
from planner.model.scores import hard_level_count

# The settings of probing. ALONE has a score for the empty lists, and then one for each element.
LINKS, PLACES, ELEMENTS, PROBED_OWNER, ALONE, END_ROW, ROW = range(7)

MAX_TABLE_WORDS = 50_000_000  # 400 MB, or about 7,000 elements.
_MAX_SHARE = 0.6  # Of a time limit. Learning is given up as soon as it is on course to take more.
_SAMPLE = 8
_FEW = 10  # The neighbours that tell how far apart elements are.


@attrs.frozen
class Learned:
    links: int
    neighbours: Array  # For each element, nearest first.
    spacing: float  # The mean distance to the few nearest, or 0 if the score is not about distances.


def learn(run: Run, places: Places, neighbour_count: int) -> Learned | None:
    """None if that would take too much memory or time. It may improve the best solution on the way."""
    arena, director, elements = run.arena, run.director, run.spaces.numbers(places.elements)
    if len(places.elements.domain) ** 2 > MAX_TABLE_WORDS or len(elements) < 2 or not run.spaces.numbers(places.owners):
        return None
    learned, lists, score = None, arena[places.address + LISTS], director.words_at(SCORE)
    placed = [x for x in elements if read(arena, lists + OWNER, x)]
    followers = [read(arena, lists + NEXT, x) for x in placed]
    # These are not solutions that anyone asked for, so a function that fails on one only ends the learning.
    with contextlib.suppress(ConstraintError):
        owner = _typical_owner(run, places, elements)
        empty = _score_with(run, lists, elements, 0)
        if links := _probe_all(run, places, elements, owner):
            table, level = _table(run, links), arena[links + LEVEL]
            neighbours = _nearest(table, elements, neighbour_count)
            savings, cost = best_first(table, neighbours), empty[level] - score[level]
            adds_up = abs((table[0, placed] + table[placed, followers]).sum() - cost) <= 0.1 * abs(cost)
            learned = Learned(
                links, neighbours, _spacing(table, elements, neighbours) if len(savings) or adds_up else 0
            )
            join_by_savings(run, places, links, owner, savings)
    director.return_to_best()
    return learned


def _score_with(run: Run, lists: int, elements: list[int], owner: int) -> list[int]:
    """Moves elements to the end of a list, or for owner 0 out of all lists, and scores that."""
    for element in elements:
        move_to_end(run.arena, lists, element, owner)
        forget(run.arena)
    run.director.rebuild()
    return run.director.words_at(SCORE)


def _typical_owner(run: Run, places: Places, elements: list[int]) -> int:
    """Of some owners to which a sample of elements does least hard harm, the one with the median score."""
    lists, hard = run.arena[places.address + LISTS], hard_level_count(run.director.rules.zero)
    owners, sample = (x[:: max(1, len(x) // _SAMPLE)] for x in (run.spaces.numbers(places.owners), elements))
    _score_with(run, lists, elements, 0)
    scored = sorted((_score_with(run, lists, sample, owner), owner) for owner in owners)
    roomy = [owner for score, owner in scored if score[:hard] == scored[-1][0][:hard]]
    return roomy[len(roomy) // 2]


def _probe_all(run: Run, places: Places, elements: list[int], owner: int) -> int:
    """The links are about the first soft level on which a sample of pairs shows any."""
    arena, kernel, width = run.arena, run.director.kernel(probe), len(places.elements.domain)
    levels = arena[LEVELS]
    links, alone = arena.store([arena.allocate(width * width), width, 0, 0, 0]), arena.allocate(width * levels)
    settings = arena.store([links, places.address, places.elements.address, owner, alone, 0, 0])

    def is_on_course() -> bool:
        return gradient(arena) < 0.1 + (_MAX_SHARE - 0.1) * (arena[settings + ROW] + 1) / len(elements)

    def fill(rows: int) -> bool:
        arena.write(settings + END_ROW, [min(rows, len(elements)), -1])
        return run.prelude(kernel, settings, is_on_course)

    for level in range(min(hard_level_count(run.director.rules.zero), levels - 1), levels):
        arena[links + LEVEL] = level
        if fill(_SAMPLE) and not np.isin(_table(run, links)[elements[:_SAMPLE]], [0, CLASH]).all():
            break
    if not fill(len(elements)):
        return 0
    clashes = _table(run, links) == CLASH
    arena[links + ORDER_MATTERS] = bool(clashes.any() and (clashes != clashes.T).any())
    return links


def _nearest(table: NDArray[np.float64], elements: list[int], most: int) -> Array:
    """For each element, its nearest others, in the better of the two orders. Ties are broken at random."""
    others, in_order = np.random.default_rng(0).permutation(elements), np.sort(elements)
    most = min(most, len(others) - 1)
    rows, halves = np.zeros((len(table), most), np.int64), table[0, others] / 2
    for start in range(0, len(others), 256):
        origins = in_order[start : start + 256]
        distances = np.minimum(table[origins][:, others], table[:, origins][others].T) + halves
        distances[origins[:, None] == others] = np.inf
        chosen = np.sort(np.argpartition(distances, most - 1)[:, :most])
        order = np.argsort(np.take_along_axis(distances, chosen, 1), kind="stable")
        rows[origins] = others[np.take_along_axis(chosen, order, 1)]
    return rows


def _spacing(table: NDArray[np.float64], elements: list[int], neighbours: Array) -> float:
    a, b = np.array(elements)[:, None], neighbours[elements, :_FEW]
    distances = np.minimum(table[a, b], table[b, a]) + (table[0, a] + table[0, b]) / 2
    usable = distances[distances < CLASH / 2]
    return max(float(usable.mean()), 0.0) if usable.size else 0.0


def _table(run: Run, links: int) -> NDArray[np.float64]:
    start, width = run.arena.read(links, 2)
    return run.arena.array[start : start + width * width].view(np.float64).reshape(width, width)


@inline
def probe(arena: Words, node: int, batch: int, _: int) -> int:
    """Fills some rows of the table. Row -1 stands for the elements alone."""
    links, offered, levels = fixed(arena, node + LINKS), fixed(arena, node + ELEMENTS), fixed(arena, LEVELS)
    lists, owner = fixed(arena, fixed(arena, node + PLACES) + LISTS), fixed(arena, node + PROBED_OWNER)
    alone, level = fixed(arena, node + ALONE), fixed(arena, links + LEVEL)
    copy_score(arena, SCORE, alone)
    for _row in range(batch):
        if arena[node + ROW] == fixed(arena, node + END_ROW):
            return ENDED
        outer, first = mark(arena), value_at(arena, offered, arena[node + ROW]) if arena[node + ROW] >= 0 else 0
        if first:
            move_to_end(arena, lists, first, owner)
            rescore(arena, False)
        for index in range(fixed(arena, offered + COUNT)):
            second = value_at(arena, offered, index)
            if second != first and not needs_python(arena):
                inner = mark(arena)
                move_to_end(arena, lists, second, owner)
                rescore(arena, False)
                if not first:
                    copy_score(arena, SCORE, alone + second * levels)
                link = (
                    _link(arena, alone, first, second, level) if first else arena[alone + level] - arena[SCORE + level]
                )
                arena[link_cell(arena, links, first, second)] = as_word(float(link))
                if not needs_python(arena):
                    roll_back(arena, inner)
        if needs_python(arena):
            return STOPPED_FOR_PYTHON
        roll_back(arena, outer)
        arena[node + ROW] += 1
    return PAUSED


@inline
def _link(arena: Words, alone: int, first: int, second: int, level: int) -> float:
    loss = arena[CYCLIC]
    for each in range(level + 1):
        if loss > 0:
            return CLASH
        apart = arena[alone + first * fixed(arena, LEVELS) + each] - arena[alone + each]
        loss = apart + (arena[alone + second * fixed(arena, LEVELS) + each] - arena[SCORE + each])
    return float(loss)
