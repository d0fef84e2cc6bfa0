"""Scores imagined lists, many at a time, while all the real lists are emptied down to their pinned fronts."""

import time
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.heuristics import parameters
from planner.heuristics.engine.batches import BATCH_SECONDS, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.engine.run import Run
from planner.heuristics.routing.model import Floats
from planner.kernels.arena import Array
from planner.kernels.journal import log_change, mark, put, roll_back
from planner.kernels.layout import (
    DIRTY_END,
    DIRTY_TOP,
    FAULT_CAUSE,
    FAULTS,
    FULL,
    LEVELS,
    MOVE_HOOK,
    OVERFLOWED,
    SCORE,
    STATUS,
)
from planner.kernels.lists import Lists, move_to_end
from planner.kernels.native import Words, fixed, inline
from planner.kernels.progress import spent_share
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import copy_score, needs_python, rescore
from planner.kernels.variables import read
from planner.model.schema import Role, Variable
from planner.model.scores import hard_level_count

_LEVEL_FACTOR = 2.0**20  # In one number for several hard levels, each counts so much more than the next.


class OutOfTime(Exception):
    """The phase's budget has run out, or the solve was stopped, while it was still learning."""


@attrs.frozen
class Meter:
    """A number that the kernels keep for each element, such as an arrival time, or for each owner, such as a total.

    Its address is `base`, plus `owner_step` times the owner, or else plus the element.
    """

    base: int
    variable: int  # The descriptor under which a change to it is logged.
    owner_step: int = 0
    is_float: bool = False
    most: float = np.inf  # It is never set higher.


@attrs.frozen(eq=False)
class Outcomes:
    """What some imagined lists have scored. Each array has a row for each."""

    losses: Floats  # On each level, against empty lists. NaN where a function has failed, or shadows form a cycle.
    harm: Floats  # The loss on the hard levels, as one number. Infinite where it has failed.
    readings: Floats  # Of the meter, after the last element.


class Batch(Record):
    """The settings of the kernel `probe`."""

    lists = word()  # The descriptor of the list variable.
    trials = word()  # The address of a `Trial` for each imagined list.
    length = word()  # How many elements each has room for.
    results = word()  # The address of a `Result` for each.
    last_owner = word()  # If not 0, the second element on goes into this owner's list.
    base = word()  # That of the `Meter`, or 0.
    variable = word()  # Likewise.
    owner_step = word()  # Likewise.
    is_set = word()  # Whether the meter is set after the first element.


class Trial(Record):
    owner = word()  # Whose list it is.
    setting = word()  # For the meter.
    elements = tail()  # In order, and then zeros.


class Result(Record):
    is_scored = word()  # 0 if it has failed.
    is_read = word()  # 0 if it has failed other than by an overflow, which an extreme setting may well cause.
    reading = word()  # Of the meter.
    score = tail()  # A word for each level.


class Prober:
    """It empties the lists, so the caller has to return to the best solution afterwards."""

    def __init__(self, run: Run, variable: Variable) -> None:
        self.run, self.variable, self.places = run, variable, run.space.places(variable)
        self.lists = run.director.state.lists(variable)
        self.elements = np.array(self._unpinned(), np.int64)
        self.owners = np.array(run.space.numbers(self.places.owners), np.int64)
        self.width = len(self.lists.elements)
        self.hard_levels = hard_level_count(run.director.rules.zero)
        # A basic variable may set a limit, as the size of a van does. The search then changes what was learned.
        self.has_lasting_limits = not any(map(run.space.movable, run.space.variables(Role.BASIC)))
        self.routes = empty_lists(run, variable, self.elements)
        self.anchors = {owner: int(self.lists.last.words(run.arena)[owner]) for owner in self.routes}
        self._empty_score = np.array(run.director.words_at(SCORE))
        self._batch, self._size = Batch.store(run.arena, lists=self.lists.first.address), 64
        self.check_time()
        self._started = spent_share(run.arena), run.budget.seconds
        self._least_seconds = 1.0  # That one list has taken to score.

    def _unpinned(self) -> list[int]:
        """The elements that can move, and those that cannot but are not in a pinned front."""
        space, problem = self.run.space, self.run.director.problem
        fronts = set()
        for owner in problem.owners(self.variable):
            held = list(self.lists.numbers(space.arena, self.lists.first.rows.add(owner)))
            objects = [self.lists.elements.values[number] for number in held]
            fronts.update(held[: problem.pins.fixed_count(self.variable, owner, objects)])
        return [x for x in map(self.lists.elements.add, problem.elements(self.variable)) if x not in fronts]

    def check_time(self) -> None:
        if not self.run.driver.may_prepare():
            raise OutOfTime

    def affordable(self, share: float, fewest: int, most: int, each: int = 1) -> int:
        """How many times `each` lists can be scored in a share of the time. Without a time limit it is `most`."""
        self.check_time()
        spent, seconds = spent_share(self.run.arena) - self._started[0], self.run.budget.seconds - self._started[1]
        cost = each * self._least_seconds * spent / seconds if spent > 0 and seconds > 0 else 0.0
        return most if cost * most <= share else min(most, max(fewest, int(share / cost)))

    def pacer(self, share: float) -> Callable[[float], bool]:
        """For a task that may take a share of the time: a test of whether it is late, given the part that is done."""
        arena, grace = self.run.arena, parameters.LEARNING_GRACE
        started = spent_share(arena)
        return lambda done: spent_share(arena) > started + grace + (share - grace) * done

    def score(
        self,
        owners: ArrayLike,
        *elements: ArrayLike,
        meter: Meter | None = None,
        setting: ArrayLike | None = None,
        last_owner: int = 0,
    ) -> Outcomes:
        """Scores a list for each position of some arrays, which are broadcast. Element 0 or a repeat stands for none.

        A `setting` overwrites the meter after the first element. If that is the only one, the constraints see the new
        value. Otherwise only the elements that follow do.
        """
        arena, columns = self.run.arena, np.broadcast_arrays(owners, 0 if setting is None else setting, *elements)
        trials = np.empty((*columns[0].shape, len(columns)), np.int64)
        for n, column in enumerate(columns):
            is_bits = n == Trial.setting and meter and meter.is_float
            trials[..., n] = column.astype(np.float64).view(np.int64) if is_bits else column
        results = np.empty((*columns[0].shape, Result.SIZE + arena[LEVELS]), np.int64)
        arena.point(self._batch + Batch.trials, trials.reshape(-1))
        arena.point(self._batch + Batch.results, results.reshape(-1))
        Batch.write(arena, self._batch, length=len(elements), last_owner=last_owner, is_set=setting is not None, base=0)
        if meter:
            Batch.write(arena, self._batch, base=meter.base, variable=meter.variable, owner_step=meter.owner_step)
        hook, arena[MOVE_HOOK] = arena[MOVE_HOOK], 0  # An assertion would take an overwritten meter for a fault.
        try:
            self._drive(columns[0].size)
        finally:
            arena[MOVE_HOOK] = hook
        has_failed, words = results[..., Result.is_scored] == 0, results[..., Result.reading]
        losses = (self._empty_score - results[..., Result.score :]).astype(np.float64)
        harm = self.harm_of(losses)
        readings = words.copy().view(np.float64) if meter and meter.is_float else words.astype(np.float64)
        losses[has_failed], harm[has_failed], readings[results[..., Result.is_read] == 0] = np.nan, np.inf, np.nan
        return Outcomes(losses, harm, readings)

    def score_routes(self, owners: ArrayLike, routes: Sequence[Sequence[int]]) -> Outcomes:
        """Like `score`, for lists of different lengths."""
        return self.score(owners, *padded(routes).T)

    def harm_of(self, losses: Floats) -> Floats:
        harm = np.zeros(losses.shape[:-1])
        for level in range(self.hard_levels):
            harm = harm * _LEVEL_FACTOR + losses[..., level]
        return harm

    def allows(self, owner: int) -> NDArray[np.bool_]:
        """By element: whether it is in the range that the owner declares."""
        return np.ones(self.width, bool) if self.places.allowed is None else self.places.allowed[owner]

    def _drive(self, count: int) -> None:
        """Runs the kernel in slices that take about as long as a batch of a search."""
        kernel, done = self.run.director.kernel(probe), 0
        while done < count:
            self.check_time()
            started, size = time.perf_counter(), min(self._size, count - done)
            if self.run.arena.call(kernel, self._batch, done, done + size) == STOPPED_FOR_PYTHON:
                self.run.director.memory.recover(urgent=True)
                continue
            done += size
            seconds = (time.perf_counter() - started + 1e-9) / size
            self._size = max(1, min(8 * self._size, int(BATCH_SECONDS / seconds)))
            self._least_seconds = min(self._least_seconds, seconds)


def empty_lists(run: Run, variable: Variable, elements: Array) -> dict[int, list[int]]:
    """Unassigns some elements, which come after all others. Returns what each list that can grow has lost."""
    arena, lists, leaving, taken = run.arena, run.director.state.lists(variable), set(elements.tolist()), {}
    for owner in run.space.numbers(run.space.places(variable).owners):
        held = list(lists.numbers(arena, owner))
        front = [element for element in held if element not in leaving]
        taken[owner] = held[len(front) :]
        lists.write(arena, owner, front)
    for column in (lists.owner, lists.previous, lists.next):
        column.words(arena)[elements] = 0
    arena[DIRTY_TOP] = arena[DIRTY_END]  # Any word may differ from the best solution's now.
    run.director.memory.rebuild()
    return taken


def padded(routes: Sequence[Sequence[int]]) -> Array:
    """A row for each list, filled up with zeros."""
    longest = max(map(len, routes))
    return np.array([[*route, *[0] * (longest - len(route))] for route in routes], np.int64)


def spread(items: Array, count: int) -> Array:
    """At most so many of some items, the same ones on each run, and unrelated to their order."""
    return np.random.default_rng(len(items)).permutation(items)[:count]


@inline
def _meter_address(arena: Words, batch: int, owner: int, element: int) -> int:
    step = fixed(arena, batch + Batch.owner_step)
    return fixed(arena, batch + Batch.base) + (owner * step if step else element)


@inline
def probe(arena: Words, batch: int, start: int, end: int) -> int:
    """Scores the trials of a `Batch` from `start` up to `end`. Those in a row with one first element share its work."""
    lists, length = fixed(arena, batch + Batch.lists), fixed(arena, batch + Batch.length)
    outer, owner, first = mark(arena), 0, 0
    for index in range(start, end):
        trial = fixed(arena, batch + Batch.trials) + index * (Trial.SIZE + length)
        if arena[trial + Trial.owner] != owner or arena[trial + Trial.elements] != first:
            owner, first = arena[trial + Trial.owner], arena[trial + Trial.elements]
            roll_back(arena, outer)
            mark(arena)
            move_to_end(arena, lists, first, owner)
            rescore(arena, False)
        inner, last, status = mark(arena), first, arena[STATUS]
        if fixed(arena, batch + Batch.is_set):
            put(arena, _meter_address(arena, batch, owner, first), arena[trial + Trial.setting])
            if length == 1:
                changed = owner if fixed(arena, batch + Batch.owner_step) else first
                log_change(arena, fixed(arena, batch + Batch.variable), changed)
        for address in range(trial + Trial.elements + 1, trial + Trial.elements + length):
            if arena[address] and not read(arena, lists + Lists.owner, arena[address]):
                last = arena[address]
                move_to_end(arena, lists, last, fixed(arena, batch + Batch.last_owner) or owner)
        is_scored = rescore(arena, False)
        has_overflowed = arena[STATUS] == OVERFLOWED
        arena[STATUS] = status if has_overflowed else arena[STATUS]  # It only fails this trial.
        if needs_python(arena) and arena[STATUS] >= FULL:
            return STOPPED_FOR_PYTHON
        result = fixed(arena, batch + Batch.results) + index * (Result.SIZE + fixed(arena, LEVELS))
        arena[result + Result.is_scored] = is_scored and arena[FAULTS] == 0 and not has_overflowed
        arena[result + Result.is_read] = is_scored and (arena[FAULTS] == 0 or arena[FAULT_CAUSE] == OVERFLOWED)
        has_meter = fixed(arena, batch + Batch.base)
        arena[result + Result.reading] = arena[_meter_address(arena, batch, owner, last)] if has_meter else 0
        copy_score(arena, SCORE, result + Result.score)
        roll_back(arena, inner)
    roll_back(arena, outer)
    return PAUSED
