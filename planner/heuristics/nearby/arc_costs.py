"""Measures arc costs: what the constraints charge for one list element to follow another.

With all lists empty, it scores each element alone, and each ordered pair as a list of two. The arc cost of a pair is
its cost minus the costs of its two elements alone, so in routing it is the negated Clarke-Wright saving. Where a cost
is a sum over consecutive elements, as a distance is, arc costs predict any insertion exactly.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.heuristics import parameters
from planner.heuristics.engine.batches import ENDED, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.engine.run import Run
from planner.heuristics.selection.ranges import ListPlaces, Places, Range, value_at
from planner.kernels.arc_costs import FORBIDDEN, ArcTable, arc_cost_cell
from planner.kernels.arena import Arena, Array
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import CYCLIC, LEVELS, SCORE
from planner.kernels.lists import move_to_end
from planner.kernels.narrow import bits_for, packed
from planner.kernels.native import Words, as_word, fixed, inline
from planner.kernels.records import Record, word
from planner.kernels.scoring import copy_score, needs_python, rescore
from planner.model.scores import hard_level_count

Floats: TypeAlias = NDArray[np.float64]


_CHUNK = 1 << 20  # Cells that are worked on at a time.


class Probe(Record):
    """The settings of the kernel that measures arc costs."""

    arc_costs = word()  # The `ArcTable` to fill.
    places = word()  # The `ListPlaces` of the variable.
    elements = word()  # The `Range` of its elements.
    owner = word()  # In whose list they are tried.
    alone = word()  # The address of the score of the empty lists, and then of that with each element alone.
    first_level = word()  # Harm to the levels from this one up to the table's makes an arc FORBIDDEN.
    end_row = word()  # Where to stop, as an index into `elements`.
    row = word()  # The next row to fill, likewise. -1 stands for the elements alone.


class OutOfTime(Exception):
    """The phase's budget has run out, or the solve was stopped, while it was still measuring."""


@attrs.frozen(eq=False)
class ArcCosts:
    """An `ArcTable` outside the arena, so that workers can share it.

    With a width of 0, all rows are at the same address, which serves to measure one row at a time.
    """

    words: Array
    width: int
    level: int
    order_matters: bool = False
    bits: int = 0
    lowest: int = 0

    @classmethod
    def of(cls, table: Floats, level: int, order_matters: bool = False) -> "ArcCosts":
        return cls(table.reshape(-1).view(np.int64), table.shape[1] if len(table) > 1 else 0, level, order_matters)

    def narrowed(self, check_time: Callable[[], None]) -> "ArcCosts":
        """A copy with its cells packed into fewer bits, if their range allows. `check_time` may raise `OutOfTime`."""
        chunks = np.split(self.words.view(np.float64), range(_CHUNK, len(self.words), _CHUNK))
        lowest = highest = 0
        for each in chunks:
            check_time()
            lowest = min(lowest, int(each.min(initial=0)))
            highest = max(highest, int(each[each < FORBIDDEN].max(initial=0)))
        if not (bits := bits_for(highest - lowest + 1, len(self.words))):
            return self
        parts = []
        for each in chunks:
            check_time()
            parts.append(packed(np.minimum(each - lowest, (1 << bits) - 1).astype(np.int64), bits))
        return attrs.evolve(self, words=np.concatenate(parts), bits=bits, lowest=lowest)

    def store(self, arena: Arena) -> int:
        """The address of an `ArcTable` that points at these cells, without copying them."""
        arc_costs = ArcTable.store(
            arena,
            width=self.width,
            level=self.level,
            order_matters=self.order_matters,
            cell_bits=self.bits,
            lowest=self.lowest,
        )
        arena.point(arc_costs + ArcTable.cells, self.words)
        return arc_costs


class Prober:
    """Measures the arc costs of one list variable, in the list of a typical owner.

    It empties all the lists, so the caller has to return to the best solution afterwards.
    """

    def __init__(self, run: Run, places: Places) -> None:
        self.run, self.places, self.elements = run, places, run.space.numbers(places.elements)
        arena, self.width = run.arena, len(places.elements.domain)
        self._lists = arena[places.address + ListPlaces.lists]
        self._hard = hard_level_count(run.director.rules.zero)
        self.owner = self._typical_owner()
        self.empty_score = self._score_with(self.elements, 0)
        alone = arena.allocate(self.width * arena[LEVELS])
        self._settings = Probe.store(
            arena, places=places.address, elements=places.elements.address, owner=self.owner, alone=alone
        )
        self._row = np.zeros((1, self.width))
        self._row_costs = ArcCosts.of(self._row, 0).store(arena)
        # The arc costs are those of the first soft level on which a sample of pairs shows any.
        for level in range(min(self._hard, arena[LEVELS] - 1), arena[LEVELS]):
            self.level = arena[self._row_costs + ArcTable.level] = level
            self.alone = self.row(-1)
            if any(self.row(index).any() for index in range(min(parameters.PROBE_SAMPLE, len(self.elements)))):
                break

    def row(self, index: int) -> Floats:
        """The arc costs from the element at an index to all others, ignoring harder levels.

        Row -1 has the cost of each element alone.
        """
        self._row[:] = 0
        self._fill(self._row_costs, self.level, range(index, index + 1), lambda _: True)
        return np.where(self._row[0] < FORBIDDEN, self._row[0], 0.0)

    def table(self, is_on_schedule: Callable[[float], bool]) -> Floats:
        """All the arc costs. `is_on_schedule` is given the share that is done, and returns False to give up."""
        table = np.zeros((self.width, self.width))
        self._fill(
            ArcCosts.of(table, self.level).store(self.run.arena), 0, range(-1, len(self.elements)), is_on_schedule
        )
        return table

    def _fill(self, arc_costs: int, first_level: int, rows: range, is_on_schedule: Callable[[float], bool]) -> None:
        arena, settings = self.run.arena, self._settings
        Probe.write(arena, settings, arc_costs=arc_costs, first_level=first_level, end_row=rows.stop, row=rows.start)
        kernel = self.run.director.kernel(probe)
        if not self.run.driver.drive_preparation(
            kernel, settings, lambda: is_on_schedule((arena[settings + Probe.row] + 1) / len(rows))
        ):
            raise OutOfTime

    def _score_with(self, elements: list[int], owner: int) -> list[int]:
        """Moves elements to the end of a list, or for owner 0 out of all lists, and scores that."""
        for element in elements:
            move_to_end(self.run.arena, self._lists, element, owner)
            commit(self.run.arena)
            if self.run.budget.is_stopped():
                raise OutOfTime
        self.run.director.memory.rebuild()
        return self.run.director.words_at(SCORE)

    def _typical_owner(self) -> int:
        """An owner whose costs can stand for all.

        A sample of elements is scored in each of a sample of owners. Of the owners with the best hard score, this is
        the median one.
        """
        all_owners = self.run.space.numbers(self.places.owners)
        owners, sample = (x[:: max(1, len(x) // parameters.PROBE_SAMPLE)] for x in (all_owners, self.elements))
        self._score_with(self.elements, 0)
        scored = sorted((self._score_with(sample, owner), owner) for owner in owners)
        feasible = [owner for score, owner in scored if score[: self._hard] == scored[-1][0][: self._hard]]
        return feasible[len(feasible) // 2]


@inline
def probe(arena: Words, node: int, batch: int, _: int) -> int:
    """Fills up to `batch` rows of the table. `node` is a `Probe`. A row that runs out of room is done again."""
    arc_costs = fixed(arena, node + Probe.arc_costs)
    value_range = fixed(arena, node + Probe.elements)
    levels = fixed(arena, LEVELS)
    lists = fixed(arena, fixed(arena, node + Probe.places) + ListPlaces.lists)
    owner = fixed(arena, node + Probe.owner)
    alone, level = fixed(arena, node + Probe.alone), fixed(arena, arc_costs + ArcTable.level)
    copy_score(arena, SCORE, alone)
    for _row in range(batch):
        if arena[node + Probe.row] == fixed(arena, node + Probe.end_row):
            return ENDED
        outer = mark(arena)
        first = value_at(arena, value_range, arena[node + Probe.row]) if arena[node + Probe.row] >= 0 else 0
        if first:
            move_to_end(arena, lists, first, owner)
            rescore(arena, False)
        for index in range(fixed(arena, value_range + Range.count)):
            second = value_at(arena, value_range, index)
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
        arena[node + Probe.row] += 1
    return PAUSED


@inline
def _arc_cost(arena: Words, node: int, first: int, second: int, level: int) -> float:
    """The cost of the arc that has just been scored, or FORBIDDEN if it harms a harder level or makes a cycle."""
    alone, loss = fixed(arena, node + Probe.alone), arena[CYCLIC]
    for each in range(fixed(arena, node + Probe.first_level), level + 1):
        if loss > 0:
            return FORBIDDEN
        apart = arena[alone + first * fixed(arena, LEVELS) + each] - arena[alone + each]
        loss = apart + (arena[alone + second * fixed(arena, LEVELS) + each] - arena[SCORE + each])
    return float(loss)
