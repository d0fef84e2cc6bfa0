"""A bad model or bad data gets an error that names the class or field and suggests a fix."""

from dataclasses import dataclass, field, make_dataclass
from typing import Annotated

import pytest

import planner
from planner import ModelError
from planner.domain import (
    CascadingUpdateShadowVariable,
    IndexShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from tests.models import Dial, Lesson, Panel, Room, ScoreField, Stop, no_constraints, panel, routes, timetable

pytestmark = pytest.mark.usefixtures("no_jit")


def assert_refused(problem, *words):
    with pytest.raises(ModelError) as caught:
        planner.solve(problem, no_constraints, moves=10)
    assert [word for word in words if word not in str(caught.value)] == [], caught.value


def plan_with(score=ScoreField, **hints):
    """A problem with a range of ints, and one Item that has these fields."""
    item = planning_entity(make_dataclass("Item", [(name, hint, None) for name, hint in hints.items()]))
    fields = [
        ("sizes", Annotated[list[int], ValueRangeProvider(id="sizes")]),
        ("items", Annotated[list[item], PlanningEntityCollectionProperty]),
        ("score", score, None),
    ]
    return planning_solution(make_dataclass("Plan", fields))([1, 2], [item()])


SIZE = Annotated[int, PlanningVariable]


@pytest.mark.parametrize(
    ("hints", "words"),
    [
        pytest.param({"room": Annotated[Room, PlanningVariable]}, ["Item.room", "ValueRangeProvider"], id="no range"),
        pytest.param(
            {"size": Annotated[int, PlanningVariable(value_range_provider_refs=["size"])]},
            ["Item.size", "'size'", "'sizes'"],
            id="misspelt range",
        ),
        pytest.param({"size": int}, ["Item", "PlanningVariable"], id="no variable"),
        pytest.param({"size": SIZE, "score": int}, ["Plan", "PlanningScore"], id="no score"),
        pytest.param(
            {"size": SIZE, "score": Annotated[int, PlanningScore]}, ["Plan.score", "HardSoftScore"], id="int score"
        ),
        pytest.param(
            {"size": Annotated[int, PlanningVariable, PlanningListVariable]},
            ["Item.size", "PlanningVariable", "PlanningListVariable"],
            id="two markers",
        ),
        pytest.param(
            {"size": SIZE, "index": Annotated[int, IndexShadowVariable]},
            ["Item.index", "source_variable_name"],
            id="marker without its argument",
        ),
        pytest.param(
            {"size": SIZE, "owner": Annotated[object, InverseRelationShadowVariable(source_variable_name="gone")]},
            ["Item.owner", "'gone'"],
            id="shadow without a source",
        ),
        pytest.param(
            {"size": SIZE, "end": Annotated[int, CascadingUpdateShadowVariable(target_method_name="update")]},
            ["Item.end", "'update'", "method"],
            id="cascade without a method",
        ),
        pytest.param({"size": "Annotated[int, PlanningVariable"}, ["Item.size", "hint"], id="unreadable hint"),
    ],
)
def test_a_bad_model(hints, words):
    assert_refused(plan_with(**hints), *words)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        pytest.param(panel([], None), ["Dial.value", "empty", "Panel.values"], id="empty range"),
        pytest.param(Panel(None, [Dial(0)]), ["Panel.values", "None"], id="None for a range"),
        pytest.param(panel([1, None], None), ["Panel.values", "None", "allows_unassigned"], id="None in a range"),
        pytest.param(Panel([1], None), ["Panel.dials", "None"], id="None for the entities"),
        pytest.param(Panel([1], [Dial(0), None]), ["Panel.dials", "None"], id="None among the entities"),
        pytest.param(Panel([1], [Dial(7), Dial(7)]), ["Dial.id", "7", "duplicate"], id="duplicate id"),
        pytest.param(Panel([1], [Dial(None)]), ["Dial.id", "None"], id="no id"),
        pytest.param(Panel([1], [Dial(7)] * 2), ["Panel.dials", "Dial(id=7)", "twice"], id="entity twice"),
        pytest.param(panel([1, 2], 1, 9), ["Dial.value", "Dial(id=1)", "9", "range"], id="outside the range"),
        pytest.param(
            timetable(Lesson(4, "Ann", room=Room("Attic", 2))),
            ["Lesson.room", "Lesson(id=4)", "Attic", "Timetable.rooms"],
            id="fact outside the range",
        ),
        pytest.param(Panel([1], [Dial(3, pinned=True)]), ["Dial(id=3)", "pinned", "Dial.value"], id="pinned to None"),
        pytest.param(Panel([1], [Room("Attic", 2)]), ["Panel.dials", "Room", "@planning_entity"], id="not an entity"),
        pytest.param(routes(unassigned=[1]), ["Van", "stops"], id="no list to go into"),
        pytest.param([Dial(0)], ["@planning_solution"], id="not a solution"),
        pytest.param(Panel, ["instance", "Panel"], id="the class in place of an instance"),
    ],
)
def test_bad_data(problem, words):
    assert_refused(problem, *words)


def test_an_element_in_two_lists():
    problem = routes([5], [])
    problem.vans[1].stops.append(problem.stops[0])
    assert_refused(problem, "Stop(id=5)", "Van(id=0)", "Van(id=1)")


def test_an_element_outside_the_range():
    problem = routes([5])
    problem.vans[0].stops.append(Stop(6, 6))
    assert_refused(problem, "Van.stops", "Stop(id=6)", "Routes.stops")


def test_two_ranges_that_both_fit():
    @planning_solution
    @dataclass
    class Plan:
        low: Annotated[list[int], ValueRangeProvider(id="low")]
        high: Annotated[list[int], ValueRangeProvider(id="high")]
        dials: Annotated[list[Dial], PlanningEntityCollectionProperty] = field(default_factory=list)
        score: ScoreField = None

    assert_refused(Plan([1], [2], [Dial(0)]), "Dial.value", "Plan.low", "Plan.high", "value_range_provider_refs")


def test_an_entity_whose_range_of_its_own_is_empty():
    problem = plan_with(name=Annotated[str, PlanningVariable], names=Annotated[list[str], ValueRangeProvider])
    problem.items[0].names = []
    assert_refused(problem, "Item.name", "empty", "Item.names")
