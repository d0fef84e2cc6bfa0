"""Pydantic models, with metadata of their own in the annotations."""

# Constraints see only assigned entities, which mypy cannot know.
# The lint tools are installed without pydantic, and then its BaseModel has no type.
# mypy: disable-error-code="union-attr, import-not-found, misc"

import random
from datetime import date, datetime, time
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardSoftScore, Joiners, constraint_provider


class Doctor(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    languages: tuple[str, ...]


class Slot(BaseModel):
    model_config = ConfigDict(frozen=True)

    day: date
    start: time


@planning_entity
class Appointment(BaseModel):
    id: Annotated[str, PlanningId]
    language: str
    usual_doctor: Doctor
    urgency: Annotated[float, Field(ge=0)]
    doctor: Annotated[Doctor | None, PlanningVariable, Field(description="Who sees the patient")] = None
    slot: Annotated[Slot | None, PlanningVariable] = None


@planning_solution
class Diary(BaseModel):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    doctors: Annotated[list[Doctor], ProblemFactCollectionProperty, ValueRangeProvider]
    slots: Annotated[list[Slot], ProblemFactCollectionProperty, ValueRangeProvider]
    appointments: Annotated[list[Appointment], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    appointments = factory.for_each(Appointment)
    return [
        factory.for_each_unique_pair(
            Appointment,
            Joiners.equal(lambda a: a.doctor.name),
            Joiners.equal(lambda a: datetime.combine(a.slot.day, a.slot.start)),
        )
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Double booking"),
        appointments.filter(lambda a: a.language not in a.doctor.languages)
        .penalize(HardSoftScore.of_hard(10))
        .as_constraint("No common language"),
        appointments.filter(lambda a: a.doctor.name == a.usual_doctor.name)
        .reward(HardSoftScore.of_soft(50))
        .as_constraint("Usual doctor"),
        appointments.penalize(
            HardSoftScore.ONE_SOFT, lambda a: round(a.urgency * (24 * a.slot.day.weekday() + a.slot.start.hour))
        ).as_constraint("Waiting"),
    ]


SOLUTION, ENTITIES = Diary, [Appointment]


def generate(dice: random.Random) -> Diary:
    doctors = [Doctor(name="Amin", languages=("en", "ar")), Doctor(name="Brun", languages=("en", "fr"))]
    slots = [Slot(day=date(2030, 4, day), start=time(hour)) for day in (1, 2) for hour in (9, 10, 11)]
    appointments = [
        Appointment(
            id=f"A{n}",
            language=dice.choice(["en", "ar", "fr"]),
            usual_doctor=dice.choice(doctors).model_copy(),
            urgency=dice.randrange(12) / 4,
            doctor=dice.choice(doctors),
            slot=dice.choice([*slots, None]),
        )
        for n in range(12)
    ]
    return Diary(doctors=doctors, slots=slots, appointments=appointments)
