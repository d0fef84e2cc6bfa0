"""Fits the tables of a flexible job shop to a model, and checks against the real score that they reproduce it.

All times are in ticks of the clock. An operation that follows `previous` on a machine starts at

    max(ready + delay, end of previous + gap),  where  ready = max(release, end of each predecessor + lag).

The *gap* is a setup time. If a setup cannot begin until the operation is ready, it is also the *delay*, which is
otherwise 0. For the first operation on a machine, the gap counts from time 0.
"""

import enum
import random
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice

import attrs

from planner.compiler.core.demotions import Divergence
from planner.heuristics import parameters
from planner.heuristics.schedules.precedence import Precedence, in_order, precedence_of
from planner.heuristics.schedules.probes import TimeProbe
from planner.heuristics.selection.ranges import SearchSpace
from planner.kernels import layout
from planner.model.schema import Variable


class Setups(enum.Enum):
    NONE = enum.auto()
    AHEAD = enum.auto()  # A machine can be set up while the operation is still elsewhere.
    WHEN_READY = enum.auto()


@attrs.frozen
class Option:
    """One machine that can do an operation."""

    duration: int
    release: int
    gaps: dict[int, int]  # By the previous operation, or 0 for none. One that is missing is 0.
    delays: dict[int, int]  # Likewise.


@attrs.frozen
class Shop:
    """The tables. Operations are the elements, and machines their owners."""

    options: dict[int, dict[int, Option]]  # By operation and machine.
    lags: dict[int, dict[int, int]]  # By operation and fixed predecessor.
    has_setups: bool
    is_whole_score: bool  # Whether nothing but the makespan changes the score.


@attrs.frozen
class _Trial:
    """A random schedule, and what the model makes of it."""

    machines: dict[int, int]  # By operation, in a topological order.
    clocks: dict[int, int]
    score: list[int]


def shop_of(space: SearchSpace, variable: Variable) -> Shop | None:
    """The tables, if the hardest level that tells schedules apart is their makespan."""
    key = "shop", space.problem.schema.variables.index(variable)
    return space.director.shared_tables.once(key, lambda: _find_shop(space, variable))


def _find_shop(space: SearchSpace, variable: Variable) -> Shop | None:
    found = precedence_of(space, variable)
    is_only_variable = list(space.problem.ranges) == [variable]
    if not is_only_variable or len(found.owners) < len(space.problem.elements(variable)):
        return None
    probe = TimeProbe(space, variable, found.owners)
    try:
        probe.find_clock()
        trials = list(_trials(space, variable, found, probe)) if probe.tick is not None else []
    except Divergence:
        raise
    except Exception:  # These are not solutions that anyone asked for.
        return None
    pairs = sum(len(each) ** 2 for each in probe.candidates.values())
    for is_start in (False, True) if trials else ():
        for setups in Setups if pairs <= parameters.MOST_PROBED_SETUPS else [Setups.NONE]:
            # To tell the ends from the starts takes all setup times, which only a likely makespan is worth.
            if not is_start or setups is Setups.NONE or found.lateness.has_makespan:
                with suppress(Exception):
                    if shop := _Fit(probe, is_start, setups).checked(trials):
                        return shop
    return None


def _trials(space: SearchSpace, variable: Variable, found: Precedence, probe: TimeProbe) -> Iterator[_Trial]:
    """Scores a few random schedules in the arena, and then puts back what was there."""
    director, arena, chance = space.director, space.arena, random.Random(0)
    assert probe.clock is not None
    lists, clock = director.state.lists(variable), director.state.column(probe.clock)
    start, end = arena[layout.GENUINE_START], arena[layout.GENUINE_END]
    saved = arena.read(start, end - start)
    try:
        for _ in range(parameters.CHECKED_SCHEDULES):
            machines = {
                x: chance.choice(found.owners[x]) for x in in_order(found.predecessors, lambda _: chance.random())
            }
            queues: dict[int, list[int]] = {machine: [] for machine in range(1, len(lists.first.rows))}
            for operation, machine in machines.items():
                queues[machine].append(operation)
            for machine, queue in queues.items():
                lists.write(arena, machine, queue)
            director.memory.rebuild()
            clocks = {x: probe.ticks(clock.value(arena, lists.elements.values[x])) for x in machines}
            yield _Trial(machines, clocks, director.words_at(layout.SCORE))
    finally:
        arena.write(start, saved)
        director.memory.rebuild()


class _Fit:
    """The tables under one guess of what the clock is, and of how setups work."""

    def __init__(self, probe: TimeProbe, is_start: bool, setups: Setups) -> None:
        self._probe, self._is_start, self._setups = probe, is_start, setups
        self._to_end = cache(self._time_to_end)

    def checked(self, trials: list[_Trial]) -> Shop | None:
        ends = [
            {x: each.clocks[x] + self._to_end(x, machine) for x, machine in each.machines.items()} for each in trials
        ]
        levels = [scores for scores in zip(*(each.score for each in trials), strict=True) if len(set(scores)) > 1]
        if not levels or not _falls_in_line([max(each.values()) for each in ends], levels[0]):
            return None
        options, lags = {}, {}
        for operation in self._probe.owners:
            options[operation], lags[operation] = self._fit(operation)
        shop = Shop(options, lags, self._setups is not Setups.NONE, len(levels) == 1)
        # Floats are rounded to ticks, which adds up along a path.
        tolerance = len(options) if isinstance(self._probe.tick, float) else 0
        errors = (
            abs(end - real[x])
            for each, real in zip(trials, ends, strict=True)
            for x, end in ends_in(shop, each.machines).items()
        )
        return shop if max(errors) <= tolerance else None

    def _partners(self, operation: int, machine: int) -> list[int]:
        """The other operations of a machine: all, or without setups just one."""
        others = (x for x in self._probe.candidates[machine] if x != operation)
        if self._setups is Setups.NONE:
            return list(islice((x for x in others if not self._probe.are_linked(x, operation)), 1))
        return list(others)

    def _time_to_end(self, operation: int, machine: int) -> int:
        partners = self._partners(operation, machine) if self._is_start else []
        return min((self._probe.arc(operation, other, machine) for other in partners), default=0)

    def _end(self, operation: int, machine: int, previous: int, late: int = 0) -> int:
        """An operation's end if all that it waits for is early, or from the end of one `late` predecessor."""
        probe = self._probe
        shifts = dict.fromkeys([previous, *probe.predecessors[operation]], -probe.far) | {late: probe.far}
        end = probe.time_of(operation, machine, previous, shifts) + self._to_end(operation, machine)
        home = probe.owners[late][0] if late else 0
        return end - (probe.time_on(late, home) + probe.far + self._to_end(late, home) if late else 0)

    def _fit(self, operation: int) -> tuple[dict[int, Option], dict[int, int]]:
        """An operation's options and lags."""
        probe, predecessors = self._probe, self._probe.predecessors[operation]
        # By machine and previous operation: the time from the end of that to the end of this.
        arcs = {
            machine: {
                other: probe.arc(other, operation, machine)
                - self._to_end(other, machine)
                + self._to_end(operation, machine)
                for other in self._partners(operation, machine)
            }
            for machine in probe.owners[operation]
        }
        durations = {machine: min(own.values(), default=0) for machine, own in arcs.items()}
        # By machine: some operation to be the previous one, which is no fixed predecessor as well.
        samples = {
            m: next((x for x in probe.candidates[m] if x != operation and x not in predecessors), 0) for m in arcs
        }
        is_delayed, home = self._setups is Setups.WHEN_READY, max(arcs, key=lambda machine: samples[machine])
        if is_delayed and samples[home]:
            lags = {x: self._end(operation, home, samples[home], x) - arcs[home][samples[home]] for x in predecessors}
        else:
            if predecessors:  # The lags must be the same on every machine, so the durations make up the difference.
                after = {machine: self._end(operation, machine, 0, predecessors[0]) for machine in arcs}
                lag = max((after[machine] - durations[machine] for machine in arcs if arcs[machine]), default=0)
                durations = {machine: time - lag for machine, time in after.items()}
            lags = {x: self._end(operation, home, 0, x) - durations[home] for x in predecessors}
        options = {}
        for machine, duration in durations.items():
            gaps = {other: time - duration for other, time in arcs[machine].items() if time != duration}
            # After a fixed predecessor, the gap has the lag in it as well.
            delays = {x: gaps.get(x, 0) - max(lags.get(x, 0), 0) for x in arcs[machine]} if is_delayed else {}
            gaps[0] = self._end(operation, machine, 0) - duration
            if is_delayed and predecessors:
                delays[0] = self._end(operation, machine, 0, predecessors[0]) - lags[predecessors[0]] - duration
            sample = samples[machine]
            release = self._end(operation, machine, sample) - duration - delays.get(sample, 0)
            if is_delayed and not predecessors:
                delays[0] = gaps[0] - release
            options[machine] = Option(duration, release, gaps, delays)
        return options, lags


def ends_in(shop: Shop, machines: dict[int, int]) -> dict[int, int]:
    """Each operation's end by the tables, if they are put on their machines in the given order."""
    ends, last = {0: 0}, dict[int, int]()
    for operation, machine in machines.items():
        option, previous = shop.options[operation][machine], last.get(machine, 0)
        ready = max([option.release, *(ends[other] + lag for other, lag in shop.lags[operation].items())])
        start = max(ready + option.delays.get(previous, 0), ends[previous] + option.gaps.get(previous, 0))
        ends[operation], last[machine] = start + option.duration, operation
    del ends[0]
    return ends


def _falls_in_line(makespans: list[int], scores: tuple[int, ...]) -> bool:
    """Whether the scores fall in a straight line as the makespans grow, but for rounding."""
    points = sorted(zip(makespans, scores, strict=True))
    (shortest, best), (longest, worst) = points[0], points[-1]
    if len(set(makespans)) < 3 or worst >= best:
        return False
    return all(
        abs((y - best) * (longest - shortest) - (x - shortest) * (worst - best)) <= longest - shortest
        for x, y in points
    )
