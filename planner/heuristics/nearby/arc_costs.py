"""Asks the constraints what it costs for one list element to follow another.

With all lists empty, it scores each element alone and each pair in a row. A pair's link is its cost less that of
the two alone. Where a cost adds up over neighbours, as a distance does, links predict any insertion exactly.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.heuristics.engine.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Run
from planner.heuristics.selection.ranges import COUNT, LISTS, Places, value_at
from planner.kernels.arc_costs import CLASH, LEVEL, TABLE, arc_cost_cell
from planner.kernels.arena import Arena, Array
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import CYCLIC, LEVELS, SCORE
from planner.kernels.lists import move_to_end
from planner.kernels.narrow import bits_for, packed
from planner.kernels.native import Words, as_word, fixed, inline
from planner.kernels.scoring import copy_score, needs_python, rescore
from planner.model.scores import hard_level_count

Floats: TypeAlias = NDArray[np.float64]

# The settings. ALONE has a score for the empty lists, and then one for each element. Harm to the levels from
# FIRST_LEVEL up to that of the links makes a pair a clash.
LINKS, PLACES, ELEMENTS, PROBED_OWNER, ALONE, FIRST_LEVEL, END_ROW, ROW = range(8)

_SAMPLE = 8
_STRETCH = 1 << 20  # Cells that are worked on at a time.


class OutOfTime(Exception):
    pass


@attrs.frozen(eq=False)
class ArcCosts:
    """A table of links. One without a width gets every row written into its only one."""

    words: Array
    width: int
    level: int
    order_matters: bool = False
    bits: int = 0
    lowest: int = 0

    @classmethod
    def of(cls, table: Floats, level: int, order_matters: bool = False) -> "ArcCosts":
        return cls(table.reshape(-1).view(np.int64), table.shape[1] if len(table) > 1 else 0, level, order_matters)

    def narrowed(self, goes_on: Callable[[], None]) -> "ArcCosts":
        """The same in fewer bits, if it fits."""
        stretches = np.split(self.words.view(np.float64), range(_STRETCH, len(self.words), _STRETCH))
        lowest = highest = 0
        for each in stretches:
            goes_on()
            lowest, highest = (
                min(lowest, int(each.min(initial=0))),
                max(highest, int(each[each < CLASH].max(initial=0))),
            )
        if not (bits := bits_for(highest - lowest + 1, len(self.words))):
            return self
        parts = []
        for each in stretches:
            goes_on()
            parts.append(packed(np.minimum(each - lowest, (1 << bits) - 1).astype(np.int64), bits))
        return attrs.evolve(self, words=np.concatenate(parts), bits=bits, lowest=lowest)

    def store(self, arena: Arena) -> int:
        arc_costs = arena.store([0, self.width, self.level, self.order_matters, 0, self.bits, self.lowest])
        arena.point(arc_costs + TABLE, self.words)
        return arc_costs


class Prober:
    """It empties the lists, so the caller has to return to the best solution afterwards."""

    def __init__(self, run: Run, places: Places) -> None:
        self.run, self.places, self.elements = run, places, run.space.numbers(places.elements)
        arena, self.width = run.arena, len(places.elements.domain)
        self._lists, self._hard = arena[places.address + LISTS], hard_level_count(run.director.rules.zero)
        self.owner = self._typical_owner()
        self.empty_score = self._score_with(self.elements, 0)
        alone = arena.allocate(self.width * arena[LEVELS])
        self._settings = arena.store([0, places.address, places.elements.address, self.owner, alone, 0, 0, 0])
        self._row = np.zeros((1, self.width))
        self._row_costs = ArcCosts.of(self._row, 0).store(arena)
        # The links are about the first soft level on which a sample of pairs shows any.
        for level in range(min(self._hard, arena[LEVELS] - 1), arena[LEVELS]):
            self.level = arena[self._row_costs + LEVEL] = level
            self.alone = self.row(-1)
            if any(self.row(index).any() for index in range(min(_SAMPLE, len(self.elements)))):
                break

    def row(self, index: int) -> Floats:
        """The links from one of the elements to all others, whether they clash or not. Row -1 has each alone."""
        self._row[:] = 0
        self._fill(self._row_costs, self.level, range(index, index + 1), lambda _: True)
        return np.where(self._row[0] < CLASH, self._row[0], 0.0)

    def table(self, is_on_course: Callable[[float], bool]) -> Floats:
        """All the links. The function is told the share that is done."""
        table = np.zeros((self.width, self.width))
        self._fill(ArcCosts.of(table, self.level).store(self.run.arena), 0, range(-1, len(self.elements)), is_on_course)
        return table

    def _fill(self, arc_costs: int, first_level: int, rows: range, is_on_course: Callable[[float], bool]) -> None:
        arena, settings = self.run.arena, self._settings
        arena[settings + LINKS] = arc_costs
        arena.write(settings + FIRST_LEVEL, [first_level, rows.stop, rows.start])
        kernel = self.run.director.kernel(probe)
        if not self.run.prelude(kernel, settings, lambda: is_on_course((arena[settings + ROW] + 1) / len(rows))):
            raise OutOfTime

    def _score_with(self, elements: list[int], owner: int) -> list[int]:
        """Moves elements to the end of a list, or for owner 0 out of all lists, and scores that."""
        for element in elements:
            move_to_end(self.run.arena, self._lists, element, owner)
            commit(self.run.arena)
            if self.run.is_stopped():
                raise OutOfTime
        self.run.director.rebuild()
        return self.run.director.words_at(SCORE)

    def _typical_owner(self) -> int:
        """Of some owners to which a sample of elements does least hard harm, the one with the median score."""
        everyone = self.run.space.numbers(self.places.owners)
        owners, sample = (x[:: max(1, len(x) // _SAMPLE)] for x in (everyone, self.elements))
        self._score_with(self.elements, 0)
        scored = sorted((self._score_with(sample, owner), owner) for owner in owners)
        roomy = [owner for score, owner in scored if score[: self._hard] == scored[-1][0][: self._hard]]
        return roomy[len(roomy) // 2]


@inline
def probe(arena: Words, node: int, batch: int, _: int) -> int:
    """Fills some rows of the table. Row -1 stands for the elements alone."""
    arc_costs, offered, levels = fixed(arena, node + LINKS), fixed(arena, node + ELEMENTS), fixed(arena, LEVELS)
    lists, owner = fixed(arena, fixed(arena, node + PLACES) + LISTS), fixed(arena, node + PROBED_OWNER)
    alone, level = fixed(arena, node + ALONE), fixed(arena, arc_costs + LEVEL)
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
                arc_cost = (
                    _arc_cost(arena, node, first, second, level)
                    if first
                    else arena[alone + level] - arena[SCORE + level]
                )
                arena[arc_cost_cell(arena, arc_costs, first, second)] = as_word(float(arc_cost))
                if not needs_python(arena):
                    roll_back(arena, inner)
        if needs_python(arena):
            return STOPPED_FOR_PYTHON
        roll_back(arena, outer)
        arena[node + ROW] += 1
    return PAUSED


@inline
def _arc_cost(arena: Words, node: int, first: int, second: int, level: int) -> float:
    alone, loss = fixed(arena, node + ALONE), arena[CYCLIC]
    for each in range(fixed(arena, node + FIRST_LEVEL), level + 1):
        if loss > 0:
            return CLASH
        apart = arena[alone + first * fixed(arena, LEVELS) + each] - arena[alone + each]
        loss = apart + (arena[alone + second * fixed(arena, LEVELS) + each] - arena[SCORE + each])
    return float(loss)
