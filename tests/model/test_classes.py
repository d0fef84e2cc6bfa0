"""Any kind of class, with hints written in any way, can be a model."""

import enum
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import attrs
import pytest

import planner
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningEntityProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import HardMediumSoftScore, HardSoftScore, Joiners
from tests.models import HARD, SOFT, Dial, Id, Panel, ScoreField, no_constraints, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")


def distinct_and_high(cls):
    """Two entities with the values 1, 2 and 3 to choose from do best with 2 and 3."""
    return lambda factory: [
        factory.for_each_unique_pair(cls, Joiners.equal(lambda x: x.value)).penalize(HARD).as_constraint("Same"),
        factory.for_each(cls).reward(SOFT, lambda x: x.value).as_constraint("High"),
    ]


def assert_solves(problem):
    cls = type(problem.items[0])
    solution = planner.solve(problem, distinct_and_high(cls), moves=50)
    assert sorted(item.value for item in solution.items) == [2, 3]
    assert solution.score == HardSoftScore.of(0, 5)
    assert (type(solution), type(solution.items[0])) == (type(problem), cls)
    assert [item.value for item in problem.items] == [None, None]
    return solution


@pytest.mark.parametrize(
    "decorate",
    [
        pytest.param(dataclass, id="dataclass"),
        pytest.param(dataclass(slots=True), id="dataclass with slots"),
        pytest.param(dataclass(frozen=True), id="frozen dataclass"),
        pytest.param(dataclass(unsafe_hash=True), id="dataclass hashed by its fields"),
        pytest.param(attrs.define, id="attrs with slots"),
        pytest.param(attrs.define(slots=False), id="attrs"),
        pytest.param(attrs.frozen, id="frozen attrs"),
    ],
)
@pytest.mark.parametrize("marked_first", [False, True])
def test_generated_classes(decorate, marked_first):
    def both(mark):
        return lambda cls: decorate(mark(cls)) if marked_first else mark(decorate(cls))

    @both(planning_entity)
    class Item:
        id: Id
        value: Annotated[int | None, PlanningVariable] = None

    @both(planning_solution)
    class Plan:
        values: Annotated[list[int], ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    assert_solves(Plan([1, 2, 3], [Item(0), Item(1)]))


def test_plain_classes_keep_the_fields_that_only_init_sets():
    @planning_entity
    class Item:
        value: Annotated[int | None, PlanningVariable]

        def __init__(self, note):
            self.note, self.value = note, None

    @planning_solution
    class Plan:
        values: Annotated[list[int], ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField

        def __init__(self):
            self.values, self.items, self.title = [1, 2, 3], [Item("a"), Item("b")], "Week 1"

    solution = assert_solves(Plan())
    assert (solution.title, [item.note for item in solution.items]) == ("Week 1", ["a", "b"])


def test_string_hints_on_classes_inside_a_function():
    @planning_solution
    @dataclass
    class Plan:
        values: "Annotated[list[int], ValueRangeProvider]"
        items: Annotated["list[Item]", PlanningEntityCollectionProperty]
        score: Annotated["HardSoftScore | None", PlanningScore] = None

    @planning_entity
    @dataclass
    class Item:
        id: "Annotated[int, PlanningId]"
        value: "Annotated[int | None, PlanningVariable()]" = None

    assert_solves(Plan([1, 2, 3], [Item(0), Item(1)]))


def test_bare_collections_foreign_metadata_and_none_in_a_field_that_is_not_optional():
    @planning_entity
    @dataclass
    class Item:
        value: Annotated[int, "a unit", PlanningVariable, {"minimum": 0}] = None

    @planning_solution
    @dataclass
    class Plan:
        values: Annotated[list, ValueRangeProvider]
        items: Annotated[list, PlanningEntityCollectionProperty]
        score: Annotated[HardSoftScore, PlanningScore] = None

    assert_solves(Plan([1, 2, 3], [Item(), Item()]))


@pytest.mark.parametrize("collection", [tuple, set, lambda values: range(1, 4)], ids=["tuple", "set", "range"])
def test_a_value_range_may_be_any_collection(collection):
    assert planner.solve(Panel(collection([1, 2, 3]), [Dial(0)]), turn_up, moves=20).settings == [3]


def test_a_value_range_from_a_method():
    @planning_solution
    @dataclass
    class Plan:
        dials: Annotated[list[Dial], PlanningEntityCollectionProperty]
        score: ScoreField = None

        def values(self) -> Annotated[list[int], ValueRangeProvider]:
            return list(range(len(self.dials) + 3))

    assert planner.solve(Plan([Dial(0)]), turn_up, moves=20).dials[0].value == 3


def test_named_ranges_go_to_the_variables_that_ask_for_them():
    @planning_entity
    @dataclass
    class Box:
        width: Annotated[int | None, PlanningVariable(value_range_provider_refs=["widths"])] = None
        height: Annotated[int | None, PlanningVariable(value_range_provider_refs=["heights"])] = None

    @planning_solution
    @dataclass
    class Plan:
        widths: Annotated[list[int], ValueRangeProvider(id="widths")]
        heights: Annotated[list[int], ValueRangeProvider(id="heights")]
        box: Annotated[Box, PlanningEntityProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each(Box).reward(SOFT, lambda box: box.width * box.height).as_constraint("Area")]

    assert planner.solve(Plan([1, 2], [10, 20], Box()), constraints, moves=50).box == Box(2, 20)


def test_an_entity_never_leaves_its_own_range():
    @planning_entity
    @dataclass
    class Item:
        gain: int
        allowed: Annotated[list[int], ValueRangeProvider]
        value: Annotated[int | None, PlanningVariable] = None

    @planning_solution
    @dataclass
    class Plan:
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each(Item).reward(SOFT, lambda item: item.gain * item.value).as_constraint("Gain")]

    solution = planner.solve(Plan([Item(100, [1, 2]), Item(1, [2, 9, 5])]), constraints, moves=200)
    assert [item.value for item in solution.items] == [2, 9]


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


class Point(NamedTuple):
    x: int
    y: int


@pytest.mark.parametrize(
    "values",
    [["a", ""], [True, False], [5, 0], [0.5, 0.25], list(Colour), [Point(1, 1), Point(0, 0)], [1, 10**30]],
    ids=repr,
)
def test_values_of_any_type_come_back_as_they_were(values):
    wanted = values[1]

    @planning_entity
    @dataclass
    class Item:
        value: Annotated[type(wanted) | None, PlanningVariable] = None

    @planning_solution
    @dataclass
    class Plan:
        values: Annotated[list[type(wanted)], ValueRangeProvider]
        items: Annotated[list[Item], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each(Item).filter(lambda item: item.value != wanted).penalize(SOFT).as_constraint("Other")]

    [item] = planner.solve(Plan(values, [Item()]), constraints, moves=10).items
    assert (item.value, type(item.value)) == (wanted, type(wanted))


def test_subclasses_share_a_variable_and_override_methods():
    @dataclass
    class Plain(Dial):
        def worth(self):
            return self.value

    @dataclass
    class Reversed(Plain):
        top: int = 10

        def worth(self):
            return self.top - self.value

    def constraints(factory):
        return [
            factory.for_each(Plain).reward(SOFT, lambda dial: dial.worth()).as_constraint("Worth"),
            factory.for_each(Reversed).reward(HARD).as_constraint("Reversed"),
        ]

    solution = planner.solve(Panel([1, 2, 3], [Plain(0), Reversed(1)]), constraints, moves=50)
    assert (solution.settings, solution.score) == ([3, 1], HardSoftScore.of(1, 12))


def test_a_single_fact_and_three_levels():
    @dataclass
    class Limits:
        highest: int
        favourites: set[int] = field(default_factory=set)

    @planning_solution
    @dataclass
    class Plan:
        limits: Annotated[Limits, ProblemFactProperty]
        values: Annotated[list[int], ValueRangeProvider]
        dials: Annotated[list[Dial], PlanningEntityCollectionProperty]
        score: Annotated[HardMediumSoftScore | None, PlanningScore] = None

    def constraints(factory):
        pairs, score = factory.for_each(Dial).join(Limits), HardMediumSoftScore
        return [
            pairs.filter(lambda dial, x: dial.value > x.highest).penalize(score.ONE_HARD).as_constraint("Too high"),
            pairs.filter(lambda dial, x: dial.value in x.favourites).reward(score.ONE_MEDIUM).as_constraint("Liked"),
            pairs.reward(score.ONE_SOFT, lambda dial, _: dial.value).as_constraint("High"),
        ]

    solution = planner.solve(Plan(Limits(6, {2, 4, 8}), list(range(10)), [Dial(0)]), constraints, moves=50)
    assert solution.score == HardMediumSoftScore.of(0, 1, 4)


def test_a_problem_without_entities_or_constraints_scores_zero():
    assert planner.solve(panel([1]), turn_up, moves=10).score == HardSoftScore.ZERO
    assert planner.solve(panel([1, 2], None), no_constraints, moves=10).score == HardSoftScore.ZERO
