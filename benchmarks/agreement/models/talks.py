"""The collectors of lists, sets and maps; map, expand, flatten_last and distinct; a bendable score.

No constraint depends on the order of a sorted set, which Timefold loses when it hands the set to Python code.
"""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="operator, union-attr"

import random
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import BendableScore, Constraint, ConstraintCollectors, ConstraintFactory, constraint_provider


@planning_entity
@dataclass
class Talk:
    code: Annotated[str, PlanningId]
    speakers: list[str]
    tags: set[str]
    level: int
    hour: Annotated[int | None, PlanningVariable(value_range_provider_refs=["hours"])] = None
    hall: Annotated[str | None, PlanningVariable(value_range_provider_refs=["halls", "tents"])] = None


@planning_solution
@dataclass
class Programme:
    hours: Annotated[list[int], ValueRangeProvider(id="hours")]
    halls: Annotated[list[str], ValueRangeProvider(id="halls")]
    tents: Annotated[list[str], ValueRangeProvider(id="tents")]
    talks: Annotated[list[Talk], PlanningEntityCollectionProperty]
    score: Annotated[BendableScore | None, PlanningScore(bendable_hard_levels_size=2, bendable_soft_levels_size=2)] = (
        None
    )


def longest_pause(hours: list[int]) -> int:
    ordered, longest = sorted(hours), 0
    for n in range(1, len(ordered)):
        longest = max(longest, ordered[n] - ordered[n - 1])
    return longest


def weighted_by_place(values: Iterable[int]) -> int:
    total, place = 0, 1
    for value in values:
        total += place * value
        place += 1
    return total


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    talks = factory.for_each(Talk)
    appearances = talks.expand(lambda talk: talk.speakers).flatten_last(lambda speakers: speakers)
    return [
        appearances.group_by(lambda talk, speaker: (speaker, talk.hour), ConstraintCollectors.count_bi())
        .penalize(BendableScore.of_hard(2, 2, 0, 1), lambda key, count: count - 1)
        .as_constraint("Speaker clash"),
        talks.group_by(lambda talk: f"{talk.hall} at {talk.hour}", ConstraintCollectors.to_list())
        .penalize(
            BendableScore.of_hard(2, 2, 1, 1), lambda place, held: sum(talk.level for talk in held) * (len(held) - 1)
        )
        .as_constraint("Hall clash"),
        appearances.group_by(
            lambda talk, speaker: speaker, ConstraintCollectors.to_list(lambda talk, speaker: talk.hour)
        )
        .penalize(BendableScore.of_soft(2, 2, 0, 1), lambda speaker, hours: longest_pause(hours))
        .as_constraint("Speaker waits"),
        talks.group_by(lambda talk: talk.hour, ConstraintCollectors.to_set(lambda talk: talk.level))
        .reward(BendableScore.of_soft(2, 2, 0, 10), lambda hour, levels: len(levels) + (1 in levels))
        .as_constraint("Choice of levels"),
        talks.group_by(lambda talk: talk.hall, ConstraintCollectors.to_sorted_set(lambda talk: talk.hour))
        .penalize(BendableScore.of_soft(2, 2, 1, 1), lambda hall, hours: max(hours) - min(hours) + len(hours))
        .as_constraint("Hall is open late"),
        talks.map(lambda talk: talk.hour * talk.level)
        .group_by(ConstraintCollectors.to_set(), ConstraintCollectors.to_sorted_set())
        .reward(BendableScore.of_soft(2, 2, 1, 1), lambda loads, ordered: len(loads) + sum(ordered))
        .as_constraint("Varied effort"),
        talks.group_by(ConstraintCollectors.to_map(lambda talk: talk.hall, lambda talk: talk.level))
        .penalize(
            BendableScore.of_soft(2, 2, 1, 3), lambda levels: sum(len(levels[hall]) * len(hall) for hall in levels)
        )
        .as_constraint("Signs to print"),
        talks.group_by(
            lambda talk: talk.level, ConstraintCollectors.to_sorted_map(lambda talk: talk.hour, lambda talk: talk.hall)
        )
        .penalize(
            BendableScore.of_soft(2, 2, 1, 7),
            lambda level, halls: weighted_by_place([len(open_halls) for open_halls in halls.values()]),
        )
        .as_constraint("Late choices"),
        talks.map(lambda talk: talk.hour, lambda talk: talk.tags)
        .flatten_last(lambda tags: tags)
        .distinct()
        .reward(BendableScore.of((0, 0), (1, 2)))
        .as_constraint("Choice of topics"),
        talks.flatten_last(lambda talk: talk.speakers)
        .distinct()
        .reward(BendableScore.of_soft(2, 2, 0, 100))
        .as_constraint("Speaker is on the programme"),
        talks.expand(lambda talk: talk.hour % 3, lambda talk: talk.hall.lower(), lambda talk: talk.speakers)
        .flatten_last(lambda speakers: speakers)
        .map(lambda talk, crew, hall, speaker: crew, lambda talk, crew, hall, speaker: hall)
        .penalize(BendableScore.of_soft(2, 2, 1, 1), lambda crew, hall: crew + hall.startswith("t"))
        .as_constraint("Microphones to fit"),
    ]


SOLUTION, ENTITIES = Programme, [Talk]


def generate(dice: random.Random) -> Programme:
    hours, halls, tents = list(range(9, 15)), ["Main", "Studio"], ["Tent"]
    speakers, tags = ["Ada", "Bo", "Cy", "Di", "Ed"], ["data", "web", "tests", "types"]
    talks = [
        Talk(f"T{n}", dice.sample(speakers, dice.randint(0, 2)), set(dice.sample(tags, 2)), dice.randint(1, 3))
        for n in range(16)
    ]
    for talk in talks:
        talk.hour, talk.hall = dice.choice([*hours, None]), dice.choice(halls + tents)
    return Programme(hours, halls, tents, talks)
