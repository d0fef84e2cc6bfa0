"""A routing model whose features are switched on by its data and its rules, and a look at what is learned from it."""

import functools
import itertools
import math
import random
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from planner.domain import (
    IndexShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    PlanningPinToIndex,
    PlanningScore,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import RouteRuinMoves
from planner.heuristics.routing.selectors import stored_routes
from planner.model.schema import Role
from planner.score import HardSoftScore, Joiners
from tests.compiler.harness import Harness
from tests.models import HARD, SOFT, Id


@dataclass(eq=False)
class Place:
    id: Id
    roads: list[int]  # The distance to each place, by its id.


@dataclass(eq=False)
class Vehicle:
    id: Id
    depot: Place
    room: int = 1000
    space: int = 1000
    hire: int = 0
    rate: int = 1
    returns: bool = True

    def distance(self):
        total, here = 0, self.depot
        for visit in self.visits:
            total += here.roads[visit.id]
            here = visit
        return total + (here.roads[self.depot.id] if self.returns else 0)

    def cost(self):
        return self.hire + self.rate * self.distance() if len(self.visits) > 0 else 0


@planning_entity
@dataclass(eq=False)
class Visit(Place):
    weight: int = 1
    volume: int = 1
    prize: int = 0
    opens: int = 0
    closes: int = 10_000
    service: int = 0
    order: int = -1
    is_pickup: bool = False
    pinned: Annotated[bool, PlanningPin] = False
    van: Annotated[Vehicle | None, InverseRelationShadowVariable(source_variable_name="visits")] = None
    previous: Annotated[Place | None, PreviousElementShadowVariable(source_variable_name="visits")] = None
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="visits")] = None

    def leg(self):
        return (self.van.depot if self.previous is None else self.previous).roads[self.id]


@dataclass(eq=False)
class Shipment:
    pickup: Visit
    delivery: Visit


@functools.cache
def classes(visit_class=Visit, is_optional=False, has_ranges=False, score_class=HardSoftScore):
    """The classes of the owners and of the solution."""
    variable = PlanningListVariable(allows_unassigned_values=is_optional)
    own, common = (ValueRangeProvider, None) if has_ranges else (None, ValueRangeProvider)

    @planning_entity
    @dataclass(eq=False)
    class Van(Vehicle):
        visits: Annotated[list[visit_class], variable] = field(default_factory=list)
        able_to: Annotated[list[visit_class], own] = field(default_factory=list)
        started: Annotated[int, PlanningPinToIndex] = 0
        pinned: Annotated[bool, PlanningPin] = False

    @planning_solution
    @dataclass
    class Plan:
        visits: Annotated[list[visit_class], PlanningEntityCollectionProperty, common]
        vans: Annotated[list[Van], PlanningEntityCollectionProperty]
        shipments: Annotated[list[Shipment], ProblemFactCollectionProperty] = field(default_factory=list)
        score: Annotated[score_class | None, PlanningScore] = None

    return Van, Plan


def straight_roads(points):
    return [[round(math.dist(a, b)) for b in points] for a in points]


def along_a_road(*positions):
    return [[abs(a - b) for b in positions] for a in positions]


def scattered(count, seed=0, side=100):
    chance = random.Random(seed)
    return straight_roads([(chance.randint(0, side), chance.randint(0, side)) for _ in range(count)])


def one_way_roads(count, seed=0):
    chance = random.Random(seed)
    return [[0 if a == b else chance.randint(10, 99) for b in range(count)] for a in range(count)]


def fleet(roads, vans, visit_class=Visit, depots=1, **options):
    """The last places are the depots. `vans` has the fields of each van, with `depot` as an index among those."""
    (van_class, plan_class), count = classes(visit_class, **options), len(roads) - depots
    homes = [Place(n, roads[n]) for n in range(count, len(roads))]
    vans = [van_class(n, **{**own, "depot": homes[own.get("depot", 0)]}) for n, own in enumerate(vans)]
    return plan_class([visit_class(n, roads[n]) for n in range(count)], vans)


def fill(plan, **columns):
    """Gives the visits their fields."""
    for name, values in columns.items():
        for visit, value in zip(plan.visits, values, strict=True):
            setattr(visit, name, value)
    return plan


def deal(plan, *routes):
    for van, route in zip(plan.vans, routes, strict=False):
        van.visits = [plan.visits[n] for n in route]
    return plan


def routes_of(plan):
    return [[visit.id for visit in van.visits] for van in plan.vans]


# Each rule takes the factory and the classes of the vans and of the visits.


def driving(factory, van, _):
    return factory.for_each(van).penalize(SOFT, lambda x: x.cost())


def weight_limit(factory, van, _):
    return factory.for_each(van).penalize(HARD, lambda x: max(0, sum(visit.weight for visit in x.visits) - x.room))


def volume_limit(factory, van, _):
    return factory.for_each(van).penalize(HARD, lambda x: max(0, sum(visit.volume for visit in x.visits) - x.space))


def lost_prizes(factory, _, visit):
    left_out = factory.for_each_including_unassigned(visit).filter(lambda x: x.van is None)
    return left_out.penalize(SOFT, lambda x: x.prize)


def is_broken(pickup, delivery):
    return pickup.van is not delivery.van or (pickup.van is not None and pickup.index > delivery.index)


def paired_by_order(factory, _, visit):
    visits = factory.for_each_including_unassigned(visit)
    pickups, deliveries = visits.filter(lambda x: x.is_pickup), visits.filter(lambda x: not x.is_pickup)
    return pickups.join(deliveries, Joiners.equal(lambda x: x.order)).filter(is_broken).penalize(HARD)


def in_pairs(plan):
    """Each visit with an even id is the pickup of the next."""
    ids = range(len(plan.visits))
    return fill(plan, order=[100 + n // 2 for n in ids], is_pickup=[n % 2 == 0 for n in ids])


def rules(plan, *parts):
    van, visit = type(plan.vans[0]), type(plan.visits[0])
    return lambda factory: [part(factory, van, visit).as_constraint(part.__name__) for part in parts]


class Study:
    """The route model of a plan. Visits and vans are given by their ids, which are one below their numbers."""

    def __init__(self, plan, *parts, moves=None, jit=False):
        self.plan, self.harness = plan, Harness(plan, rules(plan, *parts), moves=moves or RouteRuinMoves(), jit=jit)
        self.run, self.arena = self.harness.run, self.harness.arena
        (self.variable,) = self.run.space.variables(Role.LIST)
        stored = stored_routes(self.run, self.variable)
        self.model, self.routes = stored.model, stored.address

    def kind(self, van):
        return next(kind for kind in self.model.kinds if van + 1 in kind.owners)

    def _numbers_and_legs(self, route):
        numbers = np.array(route, int) + 1
        return numbers.tolist(), self.model.distances.between(numbers[:-1], numbers[1:])

    def cost(self, van, route):
        return self.kind(van).cost(*self._numbers_and_legs(route)) if route else 0.0

    def allows(self, van, route):
        (numbers, legs), kind = self._numbers_and_legs(route), self.kind(van)
        has_room = all(load.demands[numbers].sum() <= load.limit for load in kind.loads)
        return has_room and not kind.is_barred[numbers].any() and all(x.allows(numbers, legs) for x in kind.clocks)

    def lists(self):
        lists = self.run.director.state.lists(self.variable)
        return [[x - 1 for x in lists.numbers(self.arena, van.id + 1)] for van in self.plan.vans]


def some_routes(ids, count=150, longest=5):
    chance = random.Random(0)
    return [chance.sample(list(ids), chance.randint(1, min(longest, len(ids)))) for _ in range(count)]


def length_of(plan, van, route):
    """Worked out apart from `Vehicle.distance`."""
    van = plan.vans[van]
    stops = [van.depot, *(plan.visits[n] for n in route), *[van.depot] * van.returns]
    return sum(a.roads[b.id] for a, b in itertools.pairwise(stops))


def cost_of(plan, van, route):
    return plan.vans[van].hire + plan.vans[van].rate * length_of(plan, van, route) if route else 0
