"""Small models with each kind of variable, and with the difficulty and strength by which placing is ordered."""

import itertools
from dataclasses import dataclass, field
from typing import Annotated

import planner
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    PlanningVariable,
    PlanningVariableGraphType,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Joiners
from tests.models import HARD, SOFT, Id, ScoreField


@dataclass(frozen=True)
class Truck:
    size: int


def size_of(thing):
    return thing.size


@planning_entity(difficulty=size_of)
@dataclass
class Crate:
    id: Id
    size: int
    truck: Annotated[Truck | None, PlanningVariable(strength=size_of)] = None
    pinned: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Yard:
    trucks: Annotated[list[Truck], ProblemFactCollectionProperty, ValueRangeProvider]
    crates: Annotated[list[Crate], PlanningEntityCollectionProperty]
    score: ScoreField = None

    @property
    def plan(self):
        return [crate.truck and crate.truck.size for crate in self.crates]


def yard(crates, trucks=(20, 10, 30)):
    return Yard([Truck(size) for size in trucks], [Crate(n, size) for n, size in enumerate(crates)])


def one_each(factory, cls=Crate):
    pairs = factory.for_each_unique_pair(cls, Joiners.equal(lambda crate: crate.truck))
    return [pairs.penalize(HARD).as_constraint("Shared")]


def snug(factory, cls=Crate):
    misfit = factory.for_each(cls).penalize(SOFT, lambda crate: abs(crate.truck.size - crate.size))
    return [*one_each(factory, cls), misfit.as_constraint("Misfit")]


# The same with a variable that may stay unassigned.


@planning_entity(difficulty=size_of)
@dataclass
class Parcel:
    id: Id
    size: int
    truck: Annotated[Truck | None, PlanningVariable(allows_unassigned=True, strength=size_of)] = None


@planning_solution
@dataclass
class Office:
    trucks: Annotated[list[Truck], ProblemFactCollectionProperty, ValueRangeProvider]
    crates: Annotated[list[Parcel], PlanningEntityCollectionProperty]
    score: ScoreField = None

    plan = Yard.plan


def office(parcels, trucks=(20, 10, 30)):
    return Office([Truck(size) for size in trucks], [Parcel(n, size) for n, size in enumerate(parcels)])


def snug_or_left(factory):
    left = factory.for_each_including_unassigned(Parcel).filter(lambda parcel: parcel.truck is None)
    return [*snug(factory, Parcel), left.penalize(SOFT, lambda parcel: 7).as_constraint("Left")]


# Stacks of boxes, as lists and as chains. Each box costs its difference in size from what it rests on.


@planning_entity(difficulty=size_of)
@dataclass(eq=False)
class Link:
    id: Id
    size: int
    below: Annotated[
        object,
        PlanningVariable(
            graph_type=PlanningVariableGraphType.CHAINED, value_range_provider_refs=["a", "b"], strength=size_of
        ),
    ] = None


@planning_solution
@dataclass
class Chains:
    trucks: Annotated[list[Truck], ProblemFactCollectionProperty, ValueRangeProvider(id="a")]
    crates: Annotated[list[Link], PlanningEntityCollectionProperty, ValueRangeProvider(id="b")]
    score: ScoreField = None

    @property
    def plan(self):
        above, stacks = {id(link.below): link for link in self.crates}, []
        for here in self.trucks:
            stacks.append([])
            while here := above.get(id(here)):
                stacks[-1].append(here.size)
        return stacks


def chains(links, trucks=(20, 10)):
    return Chains([Truck(size) for size in trucks], [Link(n, size) for n, size in enumerate(links)])


def even_chains(factory):
    return [factory.for_each(Link).penalize(SOFT, lambda x: abs(x.size - x.below.size)).as_constraint("Uneven")]


@dataclass(eq=False)
class Box:
    id: Id
    size: int


@planning_entity
@dataclass(eq=False)
class Stack:
    size: Id
    boxes: Annotated[list[Box], PlanningListVariable] = field(default_factory=list)

    def unevenness(self):
        total, below = 0, self.size
        for box in self.boxes:
            total += abs(box.size - below)
            below = box.size
        return total


@planning_solution
@dataclass
class Stacks:
    boxes: Annotated[list[Box], ProblemFactCollectionProperty, ValueRangeProvider]
    stacks: Annotated[list[Stack], PlanningEntityCollectionProperty]
    score: ScoreField = None

    @property
    def plan(self):
        return [[box.size for box in stack.boxes] for stack in self.stacks]


def stacks(boxes, trucks=(20, 10)):
    return Stacks([Box(n, size) for n, size in enumerate(boxes)], [Stack(size) for size in trucks])


def even_stacks(factory):
    return [factory.for_each(Stack).penalize(SOFT, lambda stack: stack.unevenness()).as_constraint("Uneven")]


KINDS = {
    "basic": (yard, snug),
    "optional": (office, snug_or_left),
    "list": (stacks, even_stacks),
    "chained": (chains, even_chains),
}


def optimum(kind, sizes):
    """The best levels for the default trucks, by trying everything without the solver."""
    if kind in ("list", "chained"):
        return 0, -min(
            sum(abs(a - b) for stack in ((20, *order[:cut]), (10, *order[cut:])) for a, b in itertools.pairwise(stack))
            for order in itertools.permutations(sizes)
            for cut in range(len(sizes) + 1)
        )
    return max(
        (
            -sum(a == b != 0 for a, b in itertools.combinations(plan, 2)),
            -sum(abs(truck - size) if truck else 7 for truck, size in zip(plan, sizes, strict=True)),
        )
        for plan in itertools.product([10, 20, 30] + [0] * (kind == "optional"), repeat=len(sizes))
    )


def run(problem, constraints, *phases):
    return planner.solve(problem, constraints, phases=phases, seconds=600, strict=True)
