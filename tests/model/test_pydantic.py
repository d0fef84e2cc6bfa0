"""Pydantic models, written as Timefold's quickstarts write them."""

from datetime import datetime, timedelta
from typing import Annotated, Any, Optional

import pytest
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PrivateAttr, computed_field
from pydantic.alias_generators import to_camel
from pydantic.dataclasses import dataclass

from planner.domain import (
    CascadingUpdateShadowVariable,
    ConstraintWeightOverrides,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningPin,
    PlanningScore,
    PlanningVariable,
    PreviousElementShadowVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import HardSoftDecimalScore, HardSoftScore, Joiners
from tests.compiler.tracing.solving import costing, solve_checked
from tests.models import HARD, SOFT

pytestmark = pytest.mark.usefixtures("no_jit")

ScoreSerializer = PlainSerializer(lambda score: None if score is None else str(score), return_type=str | None)
ScoreValidator = BeforeValidator(lambda value: HardSoftScore.parse(value) if isinstance(value, str) else value)
IdSerializer = PlainSerializer(lambda item: None if item is None else item.id, return_type=str | None)
IdListSerializer = PlainSerializer(lambda items: [item.id for item in items], return_type=list)
ScoreField = Annotated[HardSoftScore | None, PlanningScore, ScoreSerializer, ScoreValidator, Field(default=None)]


class JsonBase(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, from_attributes=True)


class Employee(JsonBase):
    name: Annotated[str, PlanningId]
    skills: Annotated[set[str], Field(default_factory=set)]


@planning_entity
class Shift(JsonBase):
    model_config = ConfigDict(extra="allow", validate_assignment=True)

    id: Annotated[str, PlanningId]
    required_skill: str
    is_pinned: Annotated[bool, PlanningPin, Field(default=False)]
    employee: Annotated[Employee | None, PlanningVariable, Field(default=None)]
    _cost: int = PrivateAttr(default=3)


@planning_solution
class Schedule(JsonBase):
    employees: Annotated[list[Employee], ProblemFactCollectionProperty, ValueRangeProvider]
    shifts: Annotated[list[Shift], PlanningEntityCollectionProperty]
    score: ScoreField


def schedule():
    ann, bob = {"name": "Ann", "skills": ["cook", "drive"]}, {"name": "Bob", "skills": ["cook"]}
    shifts = [
        {"id": "a", "requiredSkill": "cook", "employee": ann, "note": "early"},
        {"id": "b", "requiredSkill": "drive", "note": "late"},
    ]
    return Schedule.model_validate({"employees": [ann, bob], "shifts": shifts, "score": "-9hard/0soft"})


def shift_constraints(factory):
    return [
        factory.for_each(Shift)
        .filter(lambda shift: shift.required_skill not in shift.employee.skills)
        .penalize(HARD)
        .as_constraint("Skill"),
        factory.for_each_unique_pair(Shift, Joiners.equal(lambda shift: shift.employee))
        .penalize(SOFT)
        .as_constraint("Double"),
    ]


def test_a_schedule_goes_from_json_to_json_with_its_extra_fields():
    dumped = solve_checked(schedule(), shift_constraints).model_dump(by_alias=True, exclude_unset=True)
    assert [(x["employee"]["name"], x["note"]) for x in dumped["shifts"]] == [("Bob", "early"), ("Ann", "late")]
    assert dumped["score"] == "0hard/0soft"


def test_the_input_keeps_its_values_and_its_record_of_what_was_set():
    problem = schedule()
    before = problem.model_dump(exclude_unset=True)
    solve_checked(problem, shift_constraints)
    assert problem.model_dump(exclude_unset=True) == before
    assert problem == schedule()


def test_a_pin_holds_on_a_copy_that_json_made():
    problem = schedule()
    problem.shifts[0].is_pinned = True
    solution = solve_checked(problem, shift_constraints)
    assert solution.shifts[0].employee is solution.employees[0]
    assert solution.score == HardSoftScore.of(0, -1)


def test_constraints_read_private_attributes_and_extra_fields():
    constraints = costing(Shift, lambda shift: shift._cost * len(shift.note) * len(shift.employee.skills))
    assert solve_checked(schedule(), constraints).score.soft_score == -(3 * 5 + 3 * 4)


class Location(JsonBase):
    x: float

    def driving_time_to(self, other: "Location") -> int:
        return round(abs(self.x - other.x) * 60)


@planning_entity
class Visit(JsonBase):
    id: Annotated[str, PlanningId]
    location: Location
    max_end_time: datetime
    service_duration: Annotated[timedelta, PlainSerializer(lambda x: x.seconds, return_type=int)]
    vehicle: Annotated[
        Optional["Vehicle"],
        InverseRelationShadowVariable(source_variable_name="visits"),
        IdSerializer,
        Field(default=None),
    ]
    previous_visit: Annotated[
        Optional["Visit"],
        PreviousElementShadowVariable(source_variable_name="visits"),
        IdSerializer,
        Field(default=None),
    ]
    arrival_time: Annotated[
        datetime | None, CascadingUpdateShadowVariable(target_method_name="update_arrival_time"), Field(default=None)
    ]

    def update_arrival_time(self):
        if self.vehicle is None or (self.previous_visit is not None and self.previous_visit.arrival_time is None):
            self.arrival_time = None
        elif self.previous_visit is None:
            seconds = self.vehicle.home.driving_time_to(self.location)
            self.arrival_time = self.vehicle.departure_time + timedelta(seconds=seconds)
        else:
            seconds = self.previous_visit.location.driving_time_to(self.location)
            self.arrival_time = self.previous_visit.departure_time + timedelta(seconds=seconds)

    @computed_field
    @property
    def departure_time(self) -> datetime | None:
        return None if self.arrival_time is None else self.arrival_time + self.service_duration

    def delay_in_minutes(self) -> int:
        return max(0, -((self.departure_time - self.max_end_time) // timedelta(minutes=-1)))


@planning_entity
class Vehicle(JsonBase):
    id: Annotated[str, PlanningId]
    home: Location
    departure_time: datetime
    visits: Annotated[list[Visit], PlanningListVariable, IdListSerializer, Field(default_factory=list)]

    @computed_field
    @property
    def total_driving_time_seconds(self) -> int:
        if len(self.visits) == 0:
            return 0
        total, previous = 0, self.home
        for visit in self.visits:
            total += previous.driving_time_to(visit.location)
            previous = visit.location
        return total + previous.driving_time_to(self.home)


@planning_solution
class RoutePlan(JsonBase):
    vehicles: Annotated[list[Vehicle], PlanningEntityCollectionProperty]
    visits: Annotated[list[Visit], PlanningEntityCollectionProperty, ValueRangeProvider]
    score: ScoreField


def test_routes_with_time_windows_and_computed_fields():
    def constraints(factory):
        return [
            factory.for_each(Visit).penalize(HARD, lambda visit: visit.delay_in_minutes()).as_constraint("Late"),
            factory.for_each(Vehicle).penalize(SOFT, lambda x: x.total_driving_time_seconds).as_constraint("Driving"),
        ]

    def at(minute):
        return datetime(2025, 3, 1, 8, minute)

    visits = [
        Visit(id=name, location=Location(x=x), max_end_time=at(due), service_duration=timedelta(minutes=5))
        for name, x, due in [("near", 1, 23), ("middle", 2, 17), ("far", 5, 10)]
    ]
    problem = RoutePlan(vehicles=[Vehicle(id="v", home=Location(x=0), departure_time=at(0))], visits=visits)
    solution = solve_checked(problem, constraints)
    dumped = solution.model_dump(by_alias=True)
    assert dumped["vehicles"][0]["visits"] == ["far", "middle", "near"]
    assert [x["arrivalTime"] for x in dumped["visits"]] == [at(19), at(13), at(5)]
    assert dumped["score"] == "-2hard/-600soft"
    assert solve_checked(solution, constraints, moves=10).score == solution.score


def test_pydantic_dataclasses_and_frozen_models():
    class Size(BaseModel, frozen=True):
        litres: int

    @planning_entity
    @dataclass
    class Order:
        litres: Annotated[int, Field(gt=0)]
        size: Annotated[Size | None, PlanningVariable] = None

    @planning_solution
    class Orders(BaseModel, frozen=True):
        sizes: Annotated[tuple[Size, ...], ValueRangeProvider]
        orders: Annotated[list[Order], PlanningEntityCollectionProperty]
        score: Annotated[Any, PlanningScore] = None

    problem = Orders(sizes=[Size(litres=2), Size(litres=9)], orders=[Order(8), Order(1)])
    solution = solve_checked(problem, costing(Order, lambda order: abs(order.litres - order.size.litres)))
    assert [order.size.litres for order in solution.orders] == [9, 2]


@pytest.mark.parametrize("score", [HardSoftScore.of(-1, 2), HardSoftDecimalScore.parse("-1.5hard/2soft")], ids=str)
def test_a_score_field_needs_no_serializer(score):
    class Result(BaseModel):
        best: type(score)

    assert Result.model_validate_json(Result(best=score).model_dump_json()).best == score


def test_weight_overrides_in_a_field():
    @planning_solution
    class Weighted(Schedule):
        model_config = ConfigDict(arbitrary_types_allowed=True)
        weights: ConstraintWeightOverrides

    problem = Weighted(**dict(schedule()), weights=ConstraintWeightOverrides({"Cost": HardSoftScore.of(0, 7)}))
    assert solve_checked(problem, costing(Shift, lambda shift: 1)).score.soft_score == -14
