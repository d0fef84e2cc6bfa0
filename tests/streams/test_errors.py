"""An ill-formed constraint is refused, with its name or its line."""

import pytest

import planner
from planner import ConstraintError
from planner.score import ConstraintCollectors, Joiners, SimpleScore
from tests.models import HARD, Lesson, Queen, Room, timetable

CASES = {
    "a weight of another score type": (
        lambda f: [f.for_each(Lesson).penalize(SimpleScore.ONE).as_constraint("Mine")],
        r"Mine.*SimpleScore.*Timetable\.score.*HardSoftScore",
    ),
    "an int for a weight": (lambda f: [f.for_each(Lesson).penalize(1).as_constraint("Mine")], "Mine.*HardSoftScore"),
    "a repeated name": (lambda f: [f.for_each(Lesson).penalize(HARD).as_constraint("Mine")] * 2, "Two.*Mine"),
    "no name": (lambda f: [f.for_each(Lesson).penalize(HARD)], "as_constraint"),
    "an empty name": (lambda f: [f.for_each(Lesson).penalize(HARD).as_constraint("")], "name"),
    "no weight": (lambda f: [f.for_each(Lesson)], "penalize.*as_constraint"),
    "no return": (lambda f: None, "return a list"),
    "a constraint outside a list": (lambda f: f.for_each(Lesson).penalize(HARD).as_constraint("Mine"), "list"),
    "a list in place of the provider": ([], "function.*ConstraintFactory"),
    "a class that the solution lacks": (
        lambda f: [f.for_each(Lesson).join(Queen).penalize(HARD).as_constraint("Mine")],
        "Mine.*Queen.*Timetable",
    ),
    "an instance in place of a class": (lambda f: f.for_each(Room("Attic", 2)), "class.*Attic"),
    "a filter of the wrong arity": (
        lambda f: f.for_each_unique_pair(Lesson).filter(lambda lesson: True),
        r"test_errors\.py:\d+.*\(lesson\).*2 objects",
    ),
    "a weigher of the wrong arity": (lambda f: f.for_each(Lesson).penalize(HARD, lambda a, b: 1), "weigher.*1 object"),
    "a number for a weigher": (lambda f: f.for_each(Lesson).penalize(HARD, 5), "function.*5"),
    "a joiner of the wrong arity": (
        lambda f: f.for_each_unique_pair(Lesson).join(Lesson, Joiners.equal(lambda lesson: lesson.slot)),
        "joiner.*2 objects",
    ),
    "a predicate for a joiner": (lambda f: f.for_each(Lesson).join(Room, lambda a, b: True), r"Joiners\.filtering"),
    "pairs on the right of a join": (lambda f: f.for_each(Room).join(f.for_each_unique_pair(Lesson)), "single"),
    "a collector before a key": (
        lambda f: f.for_each(Lesson).group_by(ConstraintCollectors.count(), lambda lesson: lesson.slot),
        "key.*then collectors",
    ),
    "a collector that was not called": (
        lambda f: f.for_each(Lesson).group_by(lambda lesson: lesson.slot, ConstraintCollectors.count),
        "group_by",
    ),
}


@pytest.mark.parametrize(("constraints", "message"), CASES.values(), ids=CASES)
def test_refused(constraints, message):
    with pytest.raises(ConstraintError, match=message):
        planner.analyze(timetable(), constraints)
