"""Every form of if_exists, unassigned values, and pins."""

import random
from dataclasses import dataclass
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningPin,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardMediumSoftScore, Joiners, constraint_provider


@dataclass(frozen=True)
class Bed:
    room: int
    letter: str


@dataclass(frozen=True)
class Equipment:
    room: int
    kind: str


@planning_entity
@dataclass
class Stay:
    id: Annotated[str, PlanningId]
    first_night: int
    nights: int
    needs: str
    is_infectious: bool
    has_arrived: Annotated[bool, PlanningPin] = False
    bed: Annotated[Bed | None, PlanningVariable(allows_unassigned=True)] = None


@planning_solution
@dataclass
class Admissions:
    beds: Annotated[list[Bed], ProblemFactCollectionProperty, ValueRangeProvider]
    equipment: Annotated[list[Equipment], ProblemFactCollectionProperty]
    stays: Annotated[list[Stay], PlanningEntityCollectionProperty]
    score: Annotated[HardMediumSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    stays, all_stays = factory.for_each(Stay), factory.for_each_including_unassigned(Stay)
    same_room = Joiners.equal(lambda stay: stay.bed.room)
    same_needs = Joiners.equal(lambda stay: stay.needs)
    same_arrival = Joiners.equal(lambda stay: stay.first_night)
    same_nights = Joiners.overlapping(lambda stay: stay.first_night, lambda stay: stay.first_night + stay.nights)
    equipped = stays.join(Equipment, Joiners.equal(lambda stay: stay.bed.room, lambda item: item.room))
    return [
        stays.if_exists_other(Stay, Joiners.equal(lambda stay: stay.bed), same_nights)
        .penalize(HardMediumSoftScore.ONE_HARD)
        .as_constraint("Bed taken"),
        stays.if_not_exists(
            Equipment, Joiners.equal(lambda stay: (stay.bed.room, stay.needs), lambda item: (item.room, item.kind))
        )
        .penalize(HardMediumSoftScore.of_hard(3), lambda stay: stay.nights)
        .as_constraint("Equipment missing"),
        stays.if_exists(
            stays.filter(lambda stay: stay.is_infectious), same_room, Joiners.filtering(lambda a, b: a.id != b.id)
        )
        .penalize(HardMediumSoftScore.of_hard(50))
        .as_constraint("Exposed"),
        all_stays.filter(lambda stay: stay.bed is None)
        .penalize(HardMediumSoftScore.ONE_MEDIUM, lambda stay: stay.nights)
        .as_constraint("Turned away"),
        all_stays.if_exists_other_including_unassigned(Stay, Joiners.equal(lambda stay: stay.bed), same_needs)
        .penalize(HardMediumSoftScore.of_medium(20))
        .as_constraint("Same bed, or same lack of one"),
        stays.if_not_exists_other(Stay, same_room, same_nights)
        .reward(HardMediumSoftScore.ONE_SOFT)
        .as_constraint("Room to oneself"),
        stays.if_not_exists_other_including_unassigned(Stay, same_arrival)
        .reward(HardMediumSoftScore.of_soft(7))
        .as_constraint("Only arrival of the day"),
        stays.if_exists_including_unassigned(
            Stay, same_needs, Joiners.filtering(lambda stay, other: other.bed is None and not stay.has_arrived)
        )
        .penalize(HardMediumSoftScore.of_soft(13))
        .as_constraint("Jumped the queue"),
        equipped.if_not_exists_including_unassigned(
            Stay,
            Joiners.equal(lambda stay, item: item.kind, lambda other: other.needs),
            Joiners.greater_than(lambda stay, item: stay.first_night, lambda other: other.first_night),
        )
        .penalize(HardMediumSoftScore.of_soft(29))
        .as_constraint("Equipment not yet in demand"),
        equipped.join(Bed, Joiners.equal(lambda stay, item: item.room, lambda bed: bed.room))
        .if_not_exists(Stay, Joiners.equal(lambda stay, item, bed: bed, lambda other: other.bed))
        .penalize(HardMediumSoftScore.of_soft(61))
        .as_constraint("Equipped bed is empty"),
        equipped.join(Bed, Joiners.less_than(lambda stay, item: item.room, lambda bed: bed.room))
        .join(Equipment, Joiners.equal(lambda stay, item, bed: bed.room, lambda spare: spare.room))
        .if_exists(
            Stay,
            Joiners.filtering(lambda stay, item, bed, spare, other: other.bed == bed and other.needs == spare.kind),
        )
        .reward(HardMediumSoftScore.of_soft(2))
        .as_constraint("Equipment in use further on"),
    ]


SOLUTION, ENTITIES = Admissions, [Stay]


def generate(dice: random.Random) -> Admissions:
    kinds = ["oxygen", "monitor", "hoist"]
    beds = [Bed(room, letter) for room in range(4) for letter in "AB"]
    equipment = [Equipment(room, kind) for room in range(4) for kind in kinds if dice.random() < 0.5]
    stays = [Stay(f"S{n}", dice.randrange(9), dice.randint(1, 4), dice.choice(kinds), n % 5 == 0) for n in range(15)]
    for stay in stays:
        stay.bed = dice.choice([*beds, None, None, None])
        stay.has_arrived = dice.random() < 0.3
    return Admissions(beds, equipment, stays)
