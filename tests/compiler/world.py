"""One model with every kind of variable, and random small problems of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Annotated

from planner.domain import (
    CascadingUpdateShadowVariable,
    IndexShadowVariable,
    InverseRelationShadowVariable,
    NextElementShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningScore,
    PlanningVariable,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import HardMediumSoftScore


@dataclass(frozen=True)
class Slot:
    day: int
    hour: int

    @property
    def start(self):
        return datetime(2030, 1, 1) + timedelta(days=self.day, hours=self.hour)


@dataclass
class Team:
    """Unhashable, and jobs hold equal copies."""

    name: str
    size: int
    days: set[int]


@planning_entity
@dataclass
class Machine:
    id: Annotated[int, PlanningId]
    capacity: int
    mode: Annotated[int | None, PlanningVariable(value_range_provider_refs=["modes"])] = None
    jobs: Annotated[list[Job], InverseRelationShadowVariable(source_variable_name="machine")] = field(
        default_factory=list, repr=False
    )


@planning_entity
@dataclass
class Job:
    id: Annotated[int, PlanningId]
    team: Team
    cost: int
    tag: str | None
    partner: Job | None = field(default=None, repr=False)
    slot: Annotated[Slot | None, PlanningVariable] = None
    machine: Annotated[Machine | None, PlanningVariable(allows_unassigned=True)] = None


@planning_entity
@dataclass
class RushJob(Job):
    levels: Annotated[tuple[int, ...], ValueRangeProvider(id="levels")] = (1,)
    level: Annotated[int | None, PlanningVariable(value_range_provider_refs=["levels"])] = None


@planning_entity
@dataclass(eq=False)
class Stop:
    id: Annotated[int, PlanningId]
    weight: int
    team: Team
    truck: Annotated[Truck | None, InverseRelationShadowVariable(source_variable_name="stops")] = None
    previous: Annotated[Stop | None, PreviousElementShadowVariable(source_variable_name="stops")] = None
    next: Annotated[Stop | None, NextElementShadowVariable(source_variable_name="stops")] = None
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="stops")] = None
    arrival: Annotated[int | None, CascadingUpdateShadowVariable(target_method_name="update")] = None

    def update(self):
        if self.truck is None:
            self.arrival = None
        elif self.previous is None:
            self.arrival = self.truck.start + (self.truck.speed or 0)
        else:
            self.arrival = max(self.previous.arrival + self.previous.weight, self.team.size)

    def __repr__(self):
        return f"Stop({self.id})"


@planning_entity
@dataclass(eq=False)
class Truck:
    id: Annotated[int, PlanningId]
    start: int
    speed: Annotated[int | None, PlanningVariable(value_range_provider_refs=["modes"])] = None
    stops: Annotated[list[Stop], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)

    def load(self):
        return sum(stop.weight for stop in self.stops)


@planning_solution
@dataclass
class World:
    slots: Annotated[list[Slot], ProblemFactCollectionProperty, ValueRangeProvider]
    teams: Annotated[list[Team], ProblemFactCollectionProperty]
    modes: Annotated[list[int], ValueRangeProvider(id="modes")]
    machines: Annotated[list[Machine], PlanningEntityCollectionProperty, ValueRangeProvider]
    jobs: Annotated[list[Job], PlanningEntityCollectionProperty]
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty, ValueRangeProvider]
    trucks: Annotated[list[Truck], PlanningEntityCollectionProperty]
    score: Annotated[HardMediumSoftScore | None, PlanningScore] = None


def random_world(chance, size=5):
    """A problem in which most variables start with a value."""

    def some(make, low=1):
        ids = chance.sample(range(100), chance.randint(low, size))
        return [make(number) for number in ids]

    def maybe(values):
        return chance.choice(values) if values and chance.random() < 0.8 else None

    def copy_of_a_team():
        team = chance.choice(teams)
        return Team(team.name, team.size, set(team.days))

    def job(number):
        fields = number, copy_of_a_team(), chance.randint(-3, 6), chance.choice(["a", "b", None])
        if chance.random() < 0.7:
            return Job(*fields, slot=maybe(slots), machine=maybe(machines))
        levels = tuple(chance.sample(range(4), chance.randint(1, 3)))
        return RushJob(*fields, slot=maybe(slots), machine=maybe(machines), levels=levels, level=maybe(levels))

    slots = [Slot(day, hour) for day in range(2) for hour in range(chance.randint(1, 3))]
    teams = some(lambda n: Team(f"T{n}", chance.randint(0, 4), set(chance.sample(range(3), chance.randint(0, 2)))))
    modes = [0, 1, 2]
    machines = some(lambda n: Machine(n, chance.randint(0, 5), maybe(modes)))
    jobs = some(job) + some(lambda n: job(100 + n), low=0)
    for each in jobs:
        each.partner = maybe(jobs)
    stops = some(lambda n: Stop(n, chance.randint(0, 4), copy_of_a_team()), low=0)
    trucks = some(lambda n: Truck(n, chance.randint(0, 3), maybe(modes)))[:3]
    for stop in stops:
        if truck := maybe(trucks):
            truck.stops.append(stop)
    return World(slots, teams, modes, machines, jobs, stops, trucks)
