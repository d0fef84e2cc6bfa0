"""Weight overrides, ranges on the entity, enums, justify_with and indict_with."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="arg-type, operator, return-value, union-attr"

import random
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum
from typing import Annotated

from planner.domain import (
    ConstraintWeightOverrides,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import (
    Constraint,
    ConstraintFactory,
    ConstraintJustification,
    HardMediumSoftDecimalScore,
    Joiners,
    constraint_provider,
)


class Sitting(Enum):
    MORNING = 1
    EVENING = 2


@dataclass(frozen=True)
class Period:
    day: date
    sitting: Sitting


@planning_entity
@dataclass
class Exam:
    id: Annotated[int, PlanningId]
    students: set[int]
    allowed_periods: Annotated[list[Period], ValueRangeProvider(id="periods")]
    period: Annotated[Period | None, PlanningVariable(value_range_provider_refs=["periods"])] = None
    invigilators: Annotated[int | None, PlanningVariable(value_range_provider_refs=["staffing"])] = None

    def staffing_options(self) -> Annotated[list[int], ValueRangeProvider(id="staffing")]:
        return list(range(1, len(self.students)))


@planning_solution
@dataclass
class ExamWeek:
    exams: Annotated[list[Exam], PlanningEntityCollectionProperty]
    weights: ConstraintWeightOverrides
    score: Annotated[HardMediumSoftDecimalScore | None, PlanningScore] = None


@dataclass
class Clash(ConstraintJustification):
    first: int
    second: int


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    exams = factory.for_each(Exam)
    return [
        factory.for_each_unique_pair(Exam, Joiners.equal(lambda exam: exam.period))
        .penalize(HardMediumSoftDecimalScore.ONE_HARD, lambda a, b: len(a.students & b.students))
        .justify_with(lambda a, b, score: Clash(a.id, b.id))
        .indict_with(lambda a, b: [b])
        .as_constraint("Student clash"),
        factory.for_each_unique_pair(
            Exam, Joiners.equal(lambda a: a.period.day + timedelta(days=1), lambda b: b.period.day)
        )
        .filter(lambda a, b: len(a.students & b.students) > 0)
        .penalize(HardMediumSoftDecimalScore.ONE_MEDIUM)
        .as_constraint("Two days running"),
        exams.filter(lambda exam: exam.period.sitting == Sitting.EVENING)
        .penalize(HardMediumSoftDecimalScore.ONE_SOFT, lambda exam: exam.invigilators)
        .as_constraint("Overtime"),
        exams.filter(lambda exam: exam.period.day.strftime("%a") != "Fri")
        .reward(HardMediumSoftDecimalScore.ONE_SOFT)
        .as_constraint("Over before Friday"),
        exams.impact(
            HardMediumSoftDecimalScore.ONE_SOFT, lambda exam: 2 * exam.invigilators - len(exam.students)
        ).as_constraint("Supervision"),
    ]


SOLUTION, ENTITIES = ExamWeek, [Exam]


def generate(dice: random.Random) -> ExamWeek:
    periods = [Period(date(2030, 6, day), sitting) for day in range(4, 8) for sitting in Sitting]
    exams = [Exam(n, set(dice.sample(range(15), dice.randint(3, 6))), dice.sample(periods, 3)) for n in range(12)]
    for exam in exams:
        exam.period = dice.choice([*exam.allowed_periods, None])
        exam.invigilators = dice.choice(exam.staffing_options())
    weights = {
        "Two days running": HardMediumSoftDecimalScore.of(Decimal(0), Decimal("0.5"), Decimal(dice.randrange(4))),
        "Overtime": HardMediumSoftDecimalScore.of_hard(Decimal(dice.randrange(3)) / 4),
        "Over before Friday": HardMediumSoftDecimalScore.of_soft(Decimal(dice.randrange(3))),
    }
    return ExamWeek(exams, ConstraintWeightOverrides(weights))
