"""One model with every kind of variable, and random small problems of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Annotated

from planner.domain import (
    AnchorShadowVariable,
    CascadingUpdateShadowVariable,
    IndexShadowVariable,
    InverseRelationShadowVariable,
    NextElementShadowVariable,
    PiggybackShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningScore,
    PlanningVariable,
    PlanningVariableGraphType,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ShadowVariable,
    ValueRangeProvider,
    VariableListener,
    planning_entity,
    planning_solution,
)
from planner.score import Score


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


@planning_entity
@dataclass(eq=False)
class Standstill:
    id: Annotated[int, PlanningId]
    size: int
    follower: Annotated[Link | None, InverseRelationShadowVariable(source_variable_name="before")] = None

    def __repr__(self):
        return f"{type(self).__name__}({self.id})"


@planning_entity
@dataclass(eq=False, repr=False)
class Link(Standstill):
    before: Annotated[
        Standstill | None,
        PlanningVariable(graph_type=PlanningVariableGraphType.CHAINED, value_range_provider_refs=["extras"]),
    ] = None
    anchor: Annotated[Standstill | None, AnchorShadowVariable(source_variable_name="before")] = None
    depth: Annotated[int | None, ShadowVariable(supplier="find_depth")] = None

    def find_depth(self):
        if self.before is None:
            return None
        return self.before.depth + self.size if isinstance(self.before, Link) else self.before.size


class Tally(VariableListener):
    """Subtracts before a change and adds after it, so it goes wrong if it misses either."""

    def before_variable_changed(self, score_director, meter):
        self.add(score_director, meter, -1)

    def after_variable_changed(self, score_director, meter):
        self.add(score_director, meter, 1)

    def add(self, score_director, meter, sign):
        if meter.reading is not None:
            score_director.before_variable_changed(meter.twin, "tally")
            meter.twin.tally += sign * (meter.reading % 5)
            meter.twin.is_odd = meter.twin.tally % 2 == 1
            score_director.after_variable_changed(meter.twin, "tally")


@planning_entity
@dataclass(eq=False)
class Meter:
    id: Annotated[int, PlanningId]
    job: Job = field(repr=False)
    readings: Annotated[range, ValueRangeProvider(id="readings")] = range(0)
    twin: Meter = field(default=None, repr=False)
    reading: Annotated[int | None, PlanningVariable(value_range_provider_refs=["readings"])] = None
    tally: Annotated[int, ShadowVariable(variable_listener_class=Tally, source_variable_name="reading")] = 0
    is_odd: Annotated[bool, PiggybackShadowVariable(shadow_variable_name="tally")] = False
    late: Annotated[int, ShadowVariable(supplier=lambda m: m.tally + (m.job.slot.hour if m.job.slot else 0))] = 0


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
    standstills: Annotated[list, PlanningEntityCollectionProperty, ValueRangeProvider(id="extras")]
    meters: Annotated[list, PlanningEntityCollectionProperty]
    score: Annotated[Score | None, PlanningScore] = None


def random_world(chance, size=5, extras=False):
    """A problem in which most variables start with a value. The extras are chains, listeners and huge ranges."""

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
    ends = some(lambda n: Standstill(n, chance.randint(0, 3)))[:2] if extras else []
    standstills = list(ends)
    for link in some(lambda n: Link(100 + n, chance.randint(0, 3))) if extras else []:
        standstills.append(link)
        if chance.random() < 0.8:
            chain = chance.randrange(len(ends))
            link.before, ends[chain] = ends[chain], link
    meters = some(lambda n: Meter(n, chance.choice(jobs), range(-n, 10**9, 1 + n % 3))) if extras else []
    for meter in meters:
        meter.twin = chance.choice(meters)
    return World(slots, teams, modes, machines, jobs, stops, trucks, standstills, meters)
