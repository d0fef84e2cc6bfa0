"""A model with every kind of planning variable, pin and range, and ways to look at the moves of a selector."""

from dataclasses import dataclass, field
from typing import Annotated

import planner
from planner.domain import (
    AnchorShadowVariable,
    IndexShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    PlanningPinToIndex,
    PlanningVariable,
    PlanningVariableGraphType,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import LocalSearch
from planner.heuristics.moves.base import describe_move
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.selection.choices import DONE, EXHAUSTED, start_move
from planner.kernels import layout
from planner.kernels.journal import mark, roll_back
from planner.score import Joiners
from tests.compiler.harness import Harness
from tests.models import HARD, SOFT, Id, ScoreField, no_constraints

Pin = Annotated[bool, PlanningPin]


@dataclass(eq=False)
class Named:
    id: Id

    def __str__(self):
        return f"{type(self).__name__[0]}{self.id}"


@planning_entity
@dataclass(eq=False)
class Task(Named):
    days: Annotated[list[int], ValueRangeProvider(id="days")] = field(default_factory=lambda: [1, 2, 3])
    day: Annotated[int | None, PlanningVariable(value_range_provider_refs=["days"])] = None
    crew: Annotated[int | None, PlanningVariable(value_range_provider_refs=["crews"], allows_unassigned=True)] = None
    pinned: Pin = False


@planning_entity
@dataclass(eq=False)
class Stop(Named):
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="stops")] = None
    pinned: Pin = False


@planning_entity
@dataclass(eq=False)
class Van(Named):
    stops: Annotated[list[Stop], PlanningListVariable(value_range_provider_refs=["stops"])] = field(
        default_factory=list
    )
    started: Annotated[int, PlanningPinToIndex] = 0
    pinned: Pin = False


class Crate(Named):
    pass


@planning_entity
@dataclass(eq=False)
class Barge(Named):
    crates: Annotated[
        list[Crate], PlanningListVariable(value_range_provider_refs=["crates"], allows_unassigned_values=True)
    ] = field(default_factory=list)


class Garage(Named):
    pass


@planning_entity
@dataclass(eq=False)
class House(Named):
    previous: Annotated[
        object,
        PlanningVariable(graph_type=PlanningVariableGraphType.CHAINED, value_range_provider_refs=["garages", "houses"]),
    ] = None
    garage: Annotated[Garage | None, AnchorShadowVariable(source_variable_name="previous")] = None
    pinned: Pin = False


@dataclass
class Site:
    crews: Annotated[list[int], ValueRangeProvider(id="crews")]
    tasks: Annotated[list[Task], PlanningEntityCollectionProperty]
    garages: Annotated[list[Garage], ProblemFactCollectionProperty, ValueRangeProvider(id="garages")]
    houses: Annotated[list[House], PlanningEntityCollectionProperty, ValueRangeProvider(id="houses")]


@planning_solution
@dataclass
class Yard(Site):
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty, ValueRangeProvider(id="stops")]
    vans: Annotated[list[Van], PlanningEntityCollectionProperty]
    score: ScoreField = None

    barges = ()


@planning_solution
@dataclass
class Port(Site):
    """A model has one list variable. This one's elements are facts, and may be left out."""

    crates: Annotated[list[Crate], ProblemFactCollectionProperty, ValueRangeProvider(id="crates")]
    barges: Annotated[list[Barge], PlanningEntityCollectionProperty]
    score: ScoreField = None

    vans = ()


def yard(days=(), tours=(), loads=(), chains=(), ashore=()):
    """Each task's day, then the ids in each list or chain. Tasks, vans, barges and garages count from 0."""
    vans = [Van(n, [Stop(x) for x in tour]) for n, tour in enumerate(tours)]
    barges = [Barge(n, [Crate(x) for x in load]) for n, load in enumerate(loads)]
    garages, houses = [Garage(n) for n in range(len(chains))], []
    for previous, chain in zip(garages, chains, strict=True):
        for number in chain:
            houses.append(previous := House(number, previous))
    tasks = [Task(n, day=day) for n, day in enumerate(days)]
    crates = [crate for barge in barges for crate in barge.crates] + [Crate(x) for x in ashore]
    if barges:
        return Port([1, 2], tasks, garages, houses, crates, barges)
    return Yard([1, 2], tasks, garages, houses, [stop for van in vans for stop in van.stops], vans)


def random_yard(chance, is_port=False):
    def dealt(count):
        hands = [[], [], []]
        for number in chance.sample(range(count), count):
            chance.choice(hands).append(number)
        return hands

    *loads, ashore = dealt(7)
    problem = yard([None] * 8, dealt(12), loads * is_port, dealt(10), ashore)
    for task in problem.tasks:
        task.days = chance.sample([1, 2, 3], chance.randint(2, 3))
        task.day, task.crew = chance.choice(task.days), chance.choice([1, 2, None])
    chance.choice(problem.tasks).pinned = chance.choice(problem.houses).pinned = True
    if not is_port:
        chance.choice(problem.stops).pinned, problem.vans[0].pinned = True, chance.random() < 0.5
        problem.vans[1].started = min(2, len(problem.vans[1].stops))
    return problem


def site_constraints(factory):
    return [
        factory.for_each_unique_pair(Task, Joiners.equal(lambda task: (task.day, task.crew)))
        .penalize(HARD)
        .as_constraint("Clash"),
        factory.for_each_including_unassigned(Task)
        .reward(SOFT, lambda task: (task.day or 0) * task.id + (task.crew or 0))
        .as_constraint("Late"),
        factory.for_each(House)
        .penalize(SOFT, lambda house: abs(house.id - house.previous.id) + house.garage.id * (house.id % 3))
        .as_constraint("Driving"),
    ]


def yard_constraints(factory):
    waiting = factory.for_each(Van).penalize(SOFT, lambda van: sum((van.id + x.index) * x.id for x in van.stops))
    return [*site_constraints(factory), waiting.as_constraint("Waiting")]


def port_constraints(factory):
    load = factory.for_each(Barge).reward(SOFT, lambda barge: sum(n * x.id % 5 for n, x in enumerate(barge.crates)))
    return [*site_constraints(factory), load.as_constraint("Load")]


def gap(a, b):
    return abs(a.id - b.id)


def variables_of(solution):
    """Every planning variable, as plain data."""
    after, chains = {id(house.previous): house for house in solution.houses}, []
    for here in solution.garages:
        chains.append([])
        while here := after.get(id(here)):
            chains[-1].append(here.id)
    return {
        "tasks": [(task.day, task.crew) for task in solution.tasks],
        "tours": [[stop.id for stop in van.stops] for van in solution.vans],
        "loads": [[crate.id for crate in barge.crates] for barge in solution.barges],
        "chains": chains,
    }


def current(harness):
    with harness.director.objects.exported() as problem:
        return variables_of(problem.solution)


def selecting(problem, moves):
    return Harness(problem, no_constraints, moves=moves)


def text_of(harness):
    return describe_move([harness.root], MoveFormatter(harness.director))


def one_step(harness, most=1000, show=text_of):
    """The doable moves that a selector gives in one step, none of which is kept."""
    arena, root, seen = harness.arena, harness.root, []
    arena[layout.STEP_STAMP] += 1
    for _ in range(100 * most if root else 0):
        marked = mark(arena)
        start_move(arena, 0)
        outcome = arena.call(arena[root.address], root.address)
        if arena[layout.STATUS]:
            harness.director.memory.recover()
        if outcome == DONE:
            seen.append(show(harness))
        roll_back(arena, marked)
        if outcome == EXHAUSTED or len(seen) == most:
            break
    return seen


def moves_of(problem, moves, most=1000):
    return one_step(selecting(problem, moves), most)


def search(problem, kinds, count=100, constraints=yard_constraints, **options):
    return planner.solve(problem, constraints, moves=count, phases=[LocalSearch(moves=kinds)], **options)
