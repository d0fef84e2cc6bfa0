"""What `planner.kernel_source` shows is in the user's words, and addresses every field by name."""

import ast

import pytest

import planner
from planner.score import ConstraintCollectors, Joiners
from tests import models
from tests.models import SOFT, Lesson, Room


def with_state(factory):
    """A group, a join and an existence test: the operators that store rows."""
    seats = ConstraintCollectors.max(lambda lesson: lesson.room.seats)
    return [
        factory.for_each(Lesson)
        .group_by(lambda lesson: lesson.teacher, seats)
        .penalize(SOFT, lambda teacher, most: most)
        .as_constraint("Largest room"),
        factory.for_each(Lesson)
        .join(Lesson, Joiners.equal(lambda lesson: lesson.teacher), Joiners.less_than(lambda lesson: lesson.pupils))
        .filter(lambda a, b: a.room.seats > b.room.seats or a.slot == b.slot)
        .penalize(SOFT)
        .as_constraint("Fair rooms"),
        factory.for_each(Room)
        .if_not_exists(Lesson, Joiners.equal(lambda room: room, lambda lesson: lesson.room))
        .penalize(SOFT)
        .as_constraint("Idle room"),
    ]


def tree_of(problem, constraints):
    return ast.parse(planner.kernel_source(problem, constraints))


def names_set_in(scope):
    return [statement.targets[0].id for statement in scope.body if isinstance(statement, ast.Assign)]


def records_in(tree):
    return {node.name: names_set_in(node) for node in tree.body if isinstance(node, ast.ClassDef)}


def test_records_are_named_after_the_constraints_and_their_fields_after_the_attributes():
    records = records_in(tree_of(models.timetable(), with_state))
    assert records["LessonSeenRow"] == ["slot", "room"]
    assert records["LessonChangeRow"] == ["entity", "old_slot", "old_room", "new_slot", "new_room"]
    assert records["LargestRoomGroupRow"] == ["ranks", "emitted_highest_seats"]
    assert records["FairRoomsLeftRow"] == ["start", "lesson", "lesson_room", "lesson_slot"]
    assert records["IdleRoomBucketRow"] == ["left_count", "right_count"]


def test_columns_and_tables_are_named_after_their_class_and_attribute():
    tree = tree_of(models.routes([1, 2]), models.route_constraints)
    assert {"VAN_STOPS", "VAN_CAPACITY", "STOP_ARRIVAL", "STOP_DUE", "STOP_POSITION"} <= set(names_set_in(tree))
    assert {"old_arrival", "new_arrival"} <= set(records_in(tree)["StopChangeRow"])
    assert "update_arrival" in [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]


@pytest.mark.parametrize(
    ("problem", "constraints"),
    [
        (models.board(4), models.queen_constraints),
        (models.timetable(), models.timetable_constraints),
        (models.timetable(), with_state),
        (models.routes([1, 2]), models.route_constraints),
    ],
    ids=["queens", "timetable", "stored rows", "routes"],
)
def test_no_word_of_the_arena_is_addressed_by_a_bare_number(problem, constraints):
    """A number may only count within a named field, as in `row + ListTotals.totals + 1`."""

    def terms(node):
        is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        return [*terms(node.left), *terms(node.right)] if is_sum else [node]

    def is_bare(address):
        types = set(map(type, terms(address)))
        return ast.Constant in types and ast.Attribute not in types

    nodes = list(ast.walk(tree_of(problem, constraints)))
    addresses = [x.slice for x in nodes if isinstance(x, ast.Subscript) and ast.unparse(x.value) == "arena"]
    calls = [x for x in nodes if isinstance(x, ast.Call) and ast.unparse(x.func) in ("fixed", "put", "add_to")]
    addresses += [call.args[1] for call in calls]
    assert len(addresses) > 10
    assert [ast.unparse(address) for address in addresses if is_bare(address)] == []
