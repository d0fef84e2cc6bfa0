"""Tiny models whose scores can be worked out by hand, and the helpers that the tests share."""

import inspect
import os
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Optional

import attrs

from planner import SolverFactory
from planner.config import ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig
from planner.domain import (
    CascadingUpdateShadowVariable,
    IndexShadowVariable,
    InverseRelationShadowVariable,
    NextElementShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningPin,
    PlanningScore,
    PlanningVariable,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import HardSoftScore, Joiners, SimpleScore, constraint_provider

HARD, SOFT = HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT

Id = Annotated[int, PlanningId]
ScoreField = Annotated[HardSoftScore | None, PlanningScore]


def configure(constraints, *, phases=None, seed=0, xml=None, **settings):
    """Any setting of the solver or of its termination."""
    limits = {name: settings.pop(name) for name in attrs.fields_dict(TerminationConfig) if name in settings}
    return SolverConfig(
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=constraints),
        termination_config=TerminationConfig(**limits) if limits else None,
        phases=phases,
        random_seed=seed,
        xml_source_text=xml,
        **settings,
    )


def build_solver(constraints, **settings):
    return SolverFactory.create(configure(constraints, **settings)).build_solver()


def no_constraints(factory):
    return []


def place_of(function, text):
    """Such as "rules.py:41": the first line of a function or class that holds the text."""
    lines, first = inspect.getsourcelines(function)
    offset = next(offset for offset, line in enumerate(lines) if text in line)
    return f"{Path(inspect.getsourcefile(function)).name}:{first + offset}"


def start_python(script, *arguments, **environment):
    """A new interpreter that can import these models, and in which a warning is an error."""
    return subprocess.Popen(
        [sys.executable, "-W", "error::UserWarning", str(script), *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process):
    """What a process that must succeed wrote to stdout and to stderr."""
    try:
        out, err = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out, err


# Dials: each takes one whole number. Tests bring their own constraints.


@planning_entity
@dataclass
class Dial:
    id: Id
    value: Annotated[int | None, PlanningVariable] = None
    pinned: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Panel:
    values: Annotated[list[int], ValueRangeProvider]
    dials: Annotated[list[Dial], PlanningEntityCollectionProperty]
    score: ScoreField = None

    @property
    def settings(self):
        return [dial.value for dial in self.dials]


def panel(values, *settings):
    return Panel(list(values), [Dial(n, value) for n, value in enumerate(settings)])


def turn_up(factory):
    return [factory.for_each(Dial).reward(SOFT, lambda dial: dial.value).as_constraint("High")]


def turn_down(factory):
    return [factory.for_each(Dial).penalize(SOFT, lambda dial: dial.value).as_constraint("Low")]


# N queens.


@planning_entity
@dataclass
class Queen:
    column: Id
    row: Annotated[int | None, PlanningVariable] = None


@planning_solution
@dataclass
class Board:
    rows: Annotated[list[int], ValueRangeProvider]
    queens: Annotated[list[Queen], PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, PlanningScore] = None


def board(size):
    return Board(list(range(size)), [Queen(column) for column in range(size)])


@constraint_provider
def queen_constraints(factory):
    lines = {
        "Row": lambda queen: queen.row,
        "Rising diagonal": lambda queen: queen.row - queen.column,
        "Falling diagonal": lambda queen: queen.row + queen.column,
    }
    return [
        factory.for_each_unique_pair(Queen, Joiners.equal(line)).penalize(SimpleScore.ONE).as_constraint(name)
        for name, line in lines.items()
    ]


def attacks(solution):
    return sum(
        abs(a.row - b.row) in (0, b.column - a.column)
        for a in solution.queens
        for b in solution.queens
        if a.column < b.column
    )


# A timetable.


@dataclass(frozen=True)
class Slot:
    day: str
    hour: int


@dataclass
class Room:
    name: str
    seats: int


@planning_entity
@dataclass
class Lesson:
    id: Id
    teacher: str
    pupils: int = 10
    slot: Annotated[Slot | None, PlanningVariable] = None
    room: Annotated[Room | None, PlanningVariable] = None
    pinned: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Timetable:
    slots: Annotated[list[Slot], ProblemFactCollectionProperty, ValueRangeProvider]
    rooms: Annotated[list[Room], ProblemFactCollectionProperty, ValueRangeProvider]
    lessons: Annotated[list[Lesson], PlanningEntityCollectionProperty]
    score: ScoreField = None


MON_9, MON_10, TUE_9 = Slot("Mon", 9), Slot("Mon", 10), Slot("Tue", 9)
SMALL, LARGE = Room("Small", 15), Room("Large", 30)


def timetable(*lessons):
    lessons = lessons or [Lesson(n, ("Ann", "Bob")[n % 2], 10 + 3 * n) for n in range(5)]
    return Timetable([MON_9, MON_10, TUE_9], [SMALL, LARGE], list(lessons))


@constraint_provider
def timetable_constraints(factory):
    same_slot = Joiners.equal(lambda lesson: lesson.slot)
    return [
        factory.for_each_unique_pair(Lesson, same_slot, Joiners.equal(lambda lesson: lesson.room))
        .penalize(HARD)
        .as_constraint("Room clash"),
        factory.for_each_unique_pair(Lesson, same_slot, Joiners.equal(lambda lesson: lesson.teacher))
        .penalize(HARD)
        .as_constraint("Teacher clash"),
        factory.for_each(Lesson)
        .filter(lambda lesson: lesson.pupils > lesson.room.seats)
        .penalize(SOFT, lambda lesson: lesson.pupils - lesson.room.seats)
        .as_constraint("Standing pupils"),
    ]


# Routes along a straight road, from a depot at 0 and back, with every kind of shadow variable.


@planning_entity
@dataclass(eq=False)
class Stop:
    id: Id
    position: int
    due: int = 1000
    van: Annotated[Optional["Van"], InverseRelationShadowVariable(source_variable_name="stops")] = None
    previous: Annotated[Optional["Stop"], PreviousElementShadowVariable(source_variable_name="stops")] = None
    next: Annotated[Optional["Stop"], NextElementShadowVariable(source_variable_name="stops")] = None
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="stops")] = None
    arrival: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update_arrival")] = None

    def update_arrival(self):
        if self.van is None:
            self.arrival = None
        elif self.previous is None:
            self.arrival = abs(self.position)
        else:
            self.arrival = self.previous.arrival + abs(self.position - self.previous.position)


@planning_entity
@dataclass(eq=False)
class Van:
    id: Id
    capacity: int
    stops: Annotated[list[Stop], PlanningListVariable] = field(default_factory=list)
    pinned: Annotated[bool, PlanningPin] = False

    def distance(self):
        total = here = 0
        for stop in self.stops:
            total += abs(stop.position - here)
            here = stop.position
        return total + abs(here)


@planning_solution
@dataclass
class Routes:
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty, ValueRangeProvider]
    vans: Annotated[list[Van], PlanningEntityCollectionProperty]
    score: ScoreField = None

    @property
    def tours(self):
        return [[stop.position for stop in van.stops] for van in self.vans]


def routes(*tours, unassigned=(), capacity=100):
    """One van for each tour. A stop's id is its position."""
    vans = [Van(n, capacity, [Stop(position, position) for position in tour]) for n, tour in enumerate(tours)]
    return Routes([stop for van in vans for stop in van.stops] + [Stop(x, x) for x in unassigned], vans)


@constraint_provider
def route_constraints(factory):
    return [
        factory.for_each(Van)
        .filter(lambda van: len(van.stops) > van.capacity)
        .penalize(HARD, lambda van: len(van.stops) - van.capacity)
        .as_constraint("Capacity"),
        factory.for_each(Stop)
        .filter(lambda stop: stop.arrival > stop.due)
        .penalize(HARD, lambda stop: stop.arrival - stop.due)
        .as_constraint("Late"),
        factory.for_each(Van).penalize(SOFT, lambda van: van.distance()).as_constraint("Distance"),
    ]
