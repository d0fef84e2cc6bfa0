"""A constraint configuration, a bendable decimal score, and the inverse of a basic variable."""

import random
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated

from planner.domain import (
    ConstraintConfigurationProvider,
    ConstraintWeight,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    constraint_configuration,
    planning_entity,
    planning_solution,
)
from planner.score import BendableDecimalScore, Constraint, ConstraintFactory, Joiners, constraint_provider


@planning_entity
@dataclass(eq=False)
class Table:
    number: Annotated[int, PlanningId]
    seats: int
    guests: Annotated[list["Guest"], InverseRelationShadowVariable(source_variable_name="table")] = field(
        default_factory=list
    )


@planning_entity
@dataclass(eq=False)
class Guest:
    name: Annotated[str, PlanningId]
    family: str
    age: int
    table: Annotated[Table | None, PlanningVariable] = None


def weight(hard: str, first: str, second: str) -> BendableDecimalScore:
    return BendableDecimalScore.of((Decimal(hard),), (Decimal(first), Decimal(second)))


@constraint_configuration
@dataclass
class Preferences:
    crowding: Annotated[BendableDecimalScore, ConstraintWeight("Crowded table")]
    family: Annotated[BendableDecimalScore, ConstraintWeight("Family together")]
    ages: Annotated[BendableDecimalScore, ConstraintWeight("Age gap")]
    widest_gap: int


@planning_solution
@dataclass
class Dinner:
    preferences: Annotated[Preferences, ConstraintConfigurationProvider]
    tables: Annotated[list[Table], PlanningEntityCollectionProperty, ValueRangeProvider]
    guests: Annotated[list[Guest], PlanningEntityCollectionProperty]
    score: Annotated[
        BendableDecimalScore | None, PlanningScore(bendable_hard_levels_size=1, bendable_soft_levels_size=2)
    ] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    neighbours = factory.for_each_unique_pair(Guest, Joiners.equal(lambda guest: guest.table))
    return [
        factory.for_each(Table)
        .filter(lambda table: len(table.guests) > table.seats)
        .penalize(weight("1", "0", "0"), lambda table: len(table.guests) - table.seats)
        .as_constraint("Crowded table"),
        neighbours.filter(lambda a, b: a.family == b.family)
        .reward(weight("0", "1", "0"))
        .as_constraint("Family together"),
        neighbours.join(Preferences)
        .filter(lambda a, b, preferences: abs(a.age - b.age) > preferences.widest_gap)
        .penalize_decimal(weight("0", "0", "1"), lambda a, b, preferences: Decimal(abs(a.age - b.age)) / 8)
        .as_constraint("Age gap"),
    ]


SOLUTION, ENTITIES = Dinner, [Guest, Table]


def generate(dice: random.Random) -> Dinner:
    tables = [Table(number, dice.randint(2, 4)) for number in range(4)]
    guests = [Guest(f"Guest {n}", dice.choice(["Ito", "Diaz", "Kerr"]), dice.randint(5, 90)) for n in range(16)]
    for guest in guests:
        guest.table = dice.choice([*tables, None])
        if guest.table:
            guest.table.guests.append(guest)
    family = weight("0", dice.choice(["0", "0.25", "3"]), "1")
    return Dinner(
        Preferences(weight("2", "0", "0"), family, weight("0", "0", "0.1"), dice.randint(10, 40)), tables, guests
    )
