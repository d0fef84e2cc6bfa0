"""A construction weighs "unassigned" wherever that is allowed, even if its moves never come to it."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Annotated

import pytest

import planner
from planner.config import TerminationConfig
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import Construction, ValueSelector
from planner.heuristics.engine.budget import Budget
from planner.score import HardSoftScore
from tests import models
from tests.models import HARD, SOFT, ScoreField

pytestmark = pytest.mark.usefixtures("no_jit")

Optional = Annotated[int | None, PlanningVariable(allows_unassigned=True)]
Required = Annotated[int | None, PlanningVariable]
SAMPLED = Construction(sample_above=1)
LIMITED = Construction(values=ValueSelector(count_limit=2))


def jobs_of(ableness, workers, **variables):
    """A problem and its constraints. A job's `lead` and `aide` must be below the two numbers in its `able`."""
    hints = {"able": tuple[int, int], **variables}
    job = planning_entity(dataclass(type("Job", (), {"__annotations__": hints, "lead": None, "aide": None})))

    @planning_solution
    @dataclass
    class Plan:
        workers: Annotated[list[int], ValueRangeProvider]
        jobs: Annotated[list[job], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        jobs = factory.for_each_including_unassigned(job)
        return [
            jobs.filter(lambda x: x.lead is not None and x.lead >= x.able[0]).penalize(HARD).as_constraint("Lead"),
            jobs.filter(lambda x: x.aide is not None and x.aide >= x.able[1]).penalize(HARD).as_constraint("Aide"),
            jobs.filter(lambda x: x.lead is None).penalize(SOFT).as_constraint("No lead"),
            jobs.filter(lambda x: x.aide is None).penalize(SOFT).as_constraint("No aide"),
        ]

    return Plan(list(range(workers)), [job(able) for able in ableness]), constraints


def filled(plan):
    return [(job.lead is not None, job.aide is not None) for job in plan.jobs]


@pytest.mark.parametrize(
    "phase",
    [
        SAMPLED,
        LIMITED,
        Construction(values=ValueSelector(filter=lambda worker: worker is not None and worker < 3)),
        Construction(algorithm="cheapest_insertion", values=ValueSelector(count_limit=2)),
        Construction(algorithm="regret_insertion", values=ValueSelector(count_limit=2)),
    ],
    ids=["sampled", "limited", "filtered", "cheapest", "regret"],
)
def test_a_variable_stays_unassigned_if_all_that_was_tried_is_worse(phase):
    problem = jobs_of([(0, 0), (9000, 0)] * 3, 9000, lead=Optional)
    assert filled(planner.solve(*problem, phases=[phase])) == [(False, False), (True, False)] * 3


def test_a_value_in_a_queue_passes_its_turn_rather_than_lose():
    problem = jobs_of([(0, 0), (1, 0), (0, 0), (0, 0)], 3, lead=Optional)
    plan = planner.solve(*problem, phases=[Construction(algorithm="allocate_to_value_from_queue")])
    assert [job.lead for job in plan.jobs] == [None, 0, None, None]


@pytest.mark.parametrize("phase", [SAMPLED, LIMITED], ids=["sampled", "limited"])
def test_each_of_two_optional_variables_can_stay_unassigned(phase):
    problem = jobs_of([(0, 0), (9000, 0), (0, 9000), (9000, 9000)], 9000, lead=Optional, aide=Optional)
    plan = planner.solve(*problem, phases=[phase])
    assert filled(plan) == [(False, False), (True, False), (False, True), (True, True)]


@pytest.mark.parametrize("phase", [SAMPLED, LIMITED], ids=["sampled", "limited"])
def test_a_required_variable_is_assigned_at_a_loss_and_an_optional_one_beside_it_is_not(phase):
    problem = jobs_of([(0, 0), (9000, 0), (0, 9000)], 9000, lead=Required, aide=Optional)
    plan = planner.solve(*problem, phases=[phase])
    assert (filled(plan), plan.score) == ([(True, False), (True, False), (True, True)], HardSoftScore.of(-2, -2))


@pytest.mark.parametrize("algorithm", ["first_fit", "cheapest_insertion", "regret_insertion"])
def test_refusing_one_loss_does_not_keep_the_rest_from_being_completed(algorithm):
    plan, constraints = jobs_of([(5, 0), (0, 5), (0, 5)], 5, lead=Required, aide=Optional)
    plan.jobs[0].lead = 4
    phase = Construction(algorithm=algorithm, values=ValueSelector(count_limit=2))
    assert filled(planner.solve(plan, constraints, phases=[phase])) == [(True, False), (True, True), (True, True)]


@pytest.mark.parametrize("moves", [1, 100, 150, 300])
def test_an_interrupted_construction_is_no_worse_than_its_start(moves):
    plan, constraints = jobs_of([(0, 0), (9000, 0), (0, 0), (0, 0)], 9000, lead=Optional)
    plan.jobs[3].lead = 7
    phase = Construction(sample_above=1, termination=TerminationConfig(move_count_limit=moves))
    assert planner.solve(plan, constraints, phases=[phase]).score == HardSoftScore.of(-1, -6 if moves > 200 else -7)


@pytest.mark.parametrize("variables", [{"lead": Optional}, {"lead": Required, "aide": Optional}], ids=["one", "two"])
def test_a_hurried_construction_breaks_no_hard_constraint_that_it_can_avoid(variables, monkeypatch):
    """The clock shows a millisecond for each move, so the samples have to shrink."""
    monkeypatch.setattr(Budget, "seconds", property(lambda budget: budget._counter.total.moves / 1000))
    workers = 400 if len(variables) == 1 else 20
    plan, constraints = jobs_of([(workers if "aide" in variables else 0, 0)] * 60, workers, **variables)
    solver = models.build_solver(
        constraints, phases=[Construction(sample_above=10**6)], spent_limit=timedelta(seconds=3)
    )
    assert solver.solve(plan).score.hard_score == 0
    assert solver.statistics.unassigned_count == 0
    assert solver.statistics.move_evaluation_count < 3000


def bags_of(count):
    """A problem and its constraints. A bag must hold no negative prize, and any other prize x is worth 2 - x."""

    @planning_entity
    @dataclass(eq=False)
    class Bag:
        prizes: Annotated[list[int], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)

    @planning_solution
    @dataclass
    class Plan:
        prizes: Annotated[list[int], ValueRangeProvider]
        bags: Annotated[list[Bag], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        bags = factory.for_each(Bag)
        return [
            bags.penalize(HARD, lambda bag: sum(1 for x in bag.prizes if x < 0)).as_constraint("Negative"),
            bags.impact(SOFT, lambda bag: sum(2 - x for x in bag.prizes if x > 0)).as_constraint("Worth"),
        ]

    return Plan([-1, 1, -2, 2, 3], [Bag() for _ in range(count)]), constraints


def packed(plan):
    return sorted(prize for bag in plan.bags for prize in bag.prizes)


@pytest.mark.parametrize(
    "phase", [SAMPLED, Construction(pick_early="first_feasible_score")], ids=["sampled", "picked early"]
)
def test_an_element_stays_out_if_all_that_was_tried_is_worse(phase):
    assert packed(planner.solve(*bags_of(500), phases=[phase])) == [1, 2]


def test_a_required_element_is_placed_at_a_loss_in_a_model_with_optional_variables():
    @planning_entity
    @dataclass(eq=False)
    class Crate:
        items: Annotated[list[int], PlanningListVariable(value_range_provider_refs=["items"])]
        label: Annotated[str | None, PlanningVariable(allows_unassigned=True, value_range_provider_refs=["labels"])]

    @planning_solution
    @dataclass
    class Plan:
        items: Annotated[list[int], ValueRangeProvider(id="items")]
        labels: Annotated[list[str], ValueRangeProvider(id="labels")]
        crates: Annotated[list[Crate], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        crates = factory.for_each_including_unassigned(Crate)
        return [crates.penalize(HARD, lambda x: len(x.items) + (x.label is not None)).as_constraint("Anything")]

    [crate] = planner.solve(Plan([1, 2], ["a"], [Crate([], None)]), constraints, phases=[SAMPLED]).crates
    assert (sorted(crate.items), crate.label) == ([1, 2], None)
