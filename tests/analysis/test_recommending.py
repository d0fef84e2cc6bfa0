import pickle
from dataclasses import dataclass
from typing import Annotated

import pytest

from planner import ModelError
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningVariable,
    PlanningVariableGraphType,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from tests import models
from tests.analysis.helpers import manager
from tests.models import LARGE, MON_9, SOFT, Dial, Lesson, Panel, ScoreField, panel, routes, timetable

ROUTES = manager(models.route_constraints)


@dataclass
class Place:
    position: int


@planning_entity
@dataclass
class Call(Place):
    after: Annotated[Place | None, PlanningVariable(graph_type=PlanningVariableGraphType.CHAINED)] = None


@planning_solution
@dataclass
class Round:
    depots: Annotated[list[Place], ProblemFactCollectionProperty, ValueRangeProvider]
    calls: Annotated[list[Call], PlanningEntityCollectionProperty, ValueRangeProvider]
    score: ScoreField = None


def ranked(recommendations):
    return [(each.proposition, each.score_analysis_diff.score.levels) for each in recommendations]


def place(stop):
    return stop.van.id, stop.index


def test_every_combination_of_basic_variables_is_ranked():
    new = Lesson(1, "Ann", 20)
    solution = timetable(Lesson(0, "Ann", 10, MON_9, LARGE), new)
    found = manager(models.timetable_constraints).recommend_fit(solution, new, lambda x: (x.slot.hour, x.room.name))
    assert ranked(found) == [
        ((10, "Large"), (0, 0)),
        ((9, "Large"), (0, 0)),
        ((10, "Small"), (0, -5)),
        ((9, "Small"), (0, -5)),
        ((9, "Small"), (-1, -5)),
        ((9, "Large"), (-2, 0)),
    ]
    [match] = found[-1].score_analysis_diff.constraint_analysis("Room clash").matches
    assert match.justification.facts[1] is new
    assert (new.slot, new.room, solution.score) == (None, None, None)


def test_an_element_is_tried_at_every_place_and_nothing_stays_changed():
    plan = routes([2, 10], [], unassigned=[12])
    before, stops = pickle.dumps(plan), plan.vans[0].stops
    found = ROUTES.recommend_assignment(plan, plan.stops[-1], place)
    assert ranked(found) == [((0, 1), (0, -4)), ((0, 2), (0, -4)), ((0, 0), (0, -20)), ((1, 0), (0, -24))]
    assert pickle.dumps(plan) == before and plan.vans[0].stops is stops


def test_an_assigned_element_is_compared_with_where_it_is():
    plan = routes([10], [4])
    found = ROUTES.recommend_assignment(plan, models.Stop(4, 4), place)
    assert ranked(found) == [((0, 0), (0, 8)), ((0, 1), (0, 8)), ((1, 0), (0, 0))]
    assert found[-1].score_analysis_diff.constraint_analyses == []


def test_pins_are_respected():
    plan = routes([10], [], unassigned=[4])
    plan.vans[0].pinned = True
    assert [each.proposition for each in ROUTES.recommend_fit(plan, plan.stops[1], lambda x: x.van)] == [plan.vans[1]]
    with pytest.raises(ModelError, match=r"Stop\(id=10\) is pinned"):
        ROUTES.recommend_fit(plan, plan.stops[0], place)


@pytest.mark.parametrize(("is_assigned", "changes"), [(False, [0, -3, -6]), (True, [3, 0, -3])])
def test_a_chained_entity_is_tried_after_every_link(is_assigned, changes):
    def constraints(factory):
        legs = factory.for_each(Call).penalize(SOFT, lambda call: abs(call.position - call.after.position))
        return [legs.as_constraint("Legs")]

    depot = Place(0)
    near = Call(2, depot)
    far = Call(8, near)
    new = Call(5, far if is_assigned else None)
    found = manager(constraints).recommend_fit(Round([depot], [near, far, new]), new, lambda x: x.after.position)
    assert ranked(found) == [(after, (0, change)) for after, change in zip([2, 8, 0], changes, strict=True)]
    assert near.after is depot and far.after is near


def test_staying_unassigned_is_an_option_where_it_is_allowed():
    @planning_entity
    @dataclass
    class Spare(Dial):
        extra: Annotated[int | None, PlanningVariable(allows_unassigned=True)] = None

    solution = Panel([3], [Spare(0)])
    spares = manager(
        lambda factory: [factory.for_each(Spare).penalize(models.SOFT, lambda x: x.extra).as_constraint("A")]
    )
    found = spares.recommend_fit(solution, solution.dials[0], lambda x: (x.value, x.extra))
    assert ranked(found) == [((3, None), (0, 0)), ((3, 3), (0, -3))]


def test_a_failing_proposition_leaves_the_solution_as_it_was():
    plan = routes([2], unassigned=[5])
    with pytest.raises(ModelError, match="The proposition function raised AttributeError"):
        ROUTES.recommend_fit(plan, plan.stops[1], lambda stop: stop.vehicle)
    assert plan.tours == [[2]] and plan.stops[1].van is None


def test_what_cannot_be_recommended_is_refused():
    plan, dials = routes([2]), panel([])
    with pytest.raises(ModelError, match=r"Stop\(id=9\) is not in the solution"):
        ROUTES.recommend_fit(plan, models.Stop(9, 9), place)
    with pytest.raises(ModelError, match=r"Van\(id=0\) has no planning variable"):
        ROUTES.recommend_fit(plan, plan.vans[0], place)
    dials.values, dials.dials = range(10**9), [Dial(0)]
    with pytest.raises(ModelError, match="1,000,000,000 values"):
        manager(models.turn_up).recommend_fit(dials, dials.dials[0], str)
