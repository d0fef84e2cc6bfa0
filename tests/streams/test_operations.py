"""Each stream operation on one small timetable, worked out by hand.

id  teacher  pupils  slot    room
1   Ann      10      Mon 9   Small (15 seats)
2   Ann      20      Mon 9   Large (30 seats)
3   Bob      20      Mon 9   Small
4   Ann      5       Mon 10  Small
5   Cy       7       none    Small
"""

from dataclasses import dataclass, field
from typing import Annotated

import pytest

import planner
from planner.domain import ProblemFactCollectionProperty
from planner.score import ConstraintCollectors, HardSoftScore, Joiners
from tests import models
from tests.models import HARD, LARGE, MON_9, MON_10, SMALL, SOFT, Lesson, Room, Slot, Stop, Timetable, Van

pytestmark = pytest.mark.usefixtures("no_jit")

count, count_distinct, total = ConstraintCollectors.count, ConstraintCollectors.count_distinct, ConstraintCollectors.sum
same_teacher = Joiners.equal(lambda lesson: lesson.teacher)
same_slot = Joiners.equal(lambda lesson: lesson.slot)
in_room = Joiners.equal(lambda lesson: lesson.room, lambda room: room)
in_slot = Joiners.equal(lambda slot: slot, lambda lesson: lesson.slot)


def week():
    return models.timetable(
        Lesson(3, "Bob", 20, MON_9, SMALL),
        Lesson(2, "Ann", 20, MON_9, LARGE),
        Lesson(1, "Ann", 10, MON_9, SMALL),
        Lesson(4, "Ann", 5, MON_10, SMALL),
        Lesson(5, "Cy", 7, None, SMALL),
    )


# A stream, a weigher, and the weights of its matches.
CASES = {
    "for_each skips the unassigned": (lambda f: f.for_each(Lesson), lambda x: x.id, [1, 2, 3, 4]),
    "including the unassigned": (lambda f: f.for_each_including_unassigned(Lesson), lambda x: x.id, [1, 2, 3, 4, 5]),
    "facts": (lambda f: f.for_each(Room), lambda room: room.seats, [15, 30]),
    "filter": (lambda f: f.for_each(Lesson).filter(lambda x: x.pupils > x.room.seats), lambda x: x.id, [3]),
    "a filter guards the next": (
        lambda f: f.for_each_including_unassigned(Lesson).filter(lambda x: x.slot).filter(lambda x: x.slot.hour > 9),
        lambda x: x.id,
        [4],
    ),
    "unique pairs put the lower id first": (
        lambda f: f.for_each_unique_pair(Lesson),
        lambda a, b: 10 * a.id + b.id,
        [12, 13, 14, 23, 24, 34],
    ),
    "unique pairs with two joiners": (
        lambda f: f.for_each_unique_pair(Lesson, same_teacher, same_slot),
        lambda a, b: 10 * a.id + b.id,
        [12],
    ),
    "unique pairs with a filtering joiner": (
        lambda f: f.for_each_unique_pair(Lesson, Joiners.filtering(lambda a, b: a.pupils < b.pupils)),
        lambda a, b: 10 * a.id + b.id,
        [12, 13],
    ),
    "a self join has both orders and the diagonal": (
        lambda f: f.for_each(Lesson).join(Lesson, same_teacher, same_slot),
        lambda a, b: 10 * a.id + b.id,
        [11, 12, 21, 22, 33, 44],
    ),
    "a join without joiners": (
        lambda f: f.for_each(Room).join(Slot),
        lambda room, slot: room.seats + slot.hour,
        [24, 25, 24, 39, 40, 39],
    ),
    "a join on an unhashable fact": (
        lambda f: f.for_each(Lesson).join(Room, in_room),
        lambda lesson, room: lesson.id * room.seats,
        [15, 60, 45, 60],
    ),
    "a join to a stream": (
        lambda f: f.for_each(Slot).join(f.for_each(Lesson).filter(lambda x: x.teacher == "Ann"), in_slot),
        lambda slot, lesson: slot.hour * lesson.id,
        [9, 18, 40],
    ),
    "None equals None in a key": (
        lambda f: f.for_each_including_unassigned(Lesson).join(f.for_each_including_unassigned(Lesson), same_slot),
        lambda a, b: a.id if a.slot is None else 0,
        [5] + [0] * 10,
    ),
    "a join of four": (
        lambda f: (
            f.for_each(Lesson)
            .join(Room, in_room)
            .join(Slot, Joiners.equal(lambda lesson, room: lesson.slot, lambda slot: slot))
            .join(Lesson, Joiners.filtering(lambda a, room, slot, b: a.id < b.id and (b.room, b.slot) == (room, slot)))
        ),
        lambda a, room, slot, b: 10 * a.id + b.id,
        [13],
    ),
    "if_exists counts a tuple once": (lambda f: f.for_each(Slot).if_exists(Lesson, in_slot), lambda x: x.hour, [9, 10]),
    "if_not_exists": (lambda f: f.for_each(Slot).if_not_exists(Lesson, in_slot), lambda x: x.hour, [9]),
    "if_exists finds the object itself": (
        lambda f: f.for_each(Lesson).if_exists(Lesson, same_teacher),
        lambda x: x.id,
        [1, 2, 3, 4],
    ),
    "if_not_exists with a filtering joiner": (
        lambda f: f.for_each(Lesson).if_not_exists(Lesson, same_slot, Joiners.filtering(lambda a, b: a is not b)),
        lambda x: x.id,
        [4],
    ),
    "if_exists skips the unassigned": (
        lambda f: f.for_each(Room).if_exists(Lesson, Joiners.filtering(lambda room, x: x.teacher == "Cy")),
        lambda room: 1,
        [],
    ),
    "group_by a key": (lambda f: f.for_each(Lesson).group_by(lambda x: x.room), lambda room: room.seats, [15, 30]),
    "count": (
        lambda f: f.for_each(Lesson).group_by(lambda x: x.slot, count()),
        lambda slot, n: 100 * n + slot.hour,
        [309, 110],
    ),
    "count without a key": (lambda f: f.for_each(Lesson).group_by(count()), lambda n: n, [4]),
    "an empty stream has no group": (
        lambda f: f.for_each(Lesson).filter(lambda x: x.slot.day == "Tue").group_by(count()),
        lambda n: n + 1,
        [],
    ),
    "count_distinct": (
        lambda f: f.for_each(Lesson).group_by(lambda x: x.teacher, count_distinct(lambda x: x.room)),
        lambda teacher, rooms: rooms,
        [2, 1],
    ),
    "two keys and two collectors": (
        lambda f: f.for_each(Lesson).group_by(
            lambda x: x.teacher, lambda x: x.slot, count(), total(lambda x: x.pupils)
        ),
        lambda teacher, slot, n, pupils: 100 * n + pupils,
        [230, 120, 105],
    ),
    "a tuple as the key": (
        lambda f: f.for_each(Lesson).group_by(lambda x: (x.slot.day, x.room.name), count()),
        lambda key, n: n * len(key[0]),
        [9, 3],
    ),
    "None as a group key": (
        lambda f: f.for_each_including_unassigned(Lesson).group_by(lambda x: x.slot, total(lambda x: x.pupils)),
        lambda slot, pupils: pupils if slot is None else 0,
        [7, 0, 0],
    ),
    "a group whose sum is zero stays": (
        lambda f: f.for_each(Lesson).group_by(lambda x: x.room, total(lambda x: x.pupils - 20)),
        lambda room, excess: 1 - excess,
        [26, 1],
    ),
    "a group of groups": (
        lambda f: f.for_each(Lesson).group_by(lambda x: x.slot, count()).group_by(total(lambda slot, n: n * n)),
        lambda squares: squares,
        [10],
    ),
    "a join after a group": (
        lambda f: (
            f.for_each(Lesson)
            .group_by(lambda x: x.slot, total(lambda x: x.pupils))
            .join(Room, Joiners.filtering(lambda slot, pupils, room: pupils > room.seats))
        ),
        lambda slot, pupils, room: pupils - room.seats,
        [35, 20],
    ),
    "a group of pairs": (
        lambda f: f.for_each_unique_pair(Lesson, same_slot).group_by(lambda a, b: a, ConstraintCollectors.count_bi()),
        lambda first, n: 10 * first.id + n,
        [12, 21],
    ),
    "a float weight is cut": (lambda f: f.for_each(Lesson), lambda x: x.pupils / x.room.seats * 2, [1, 1, 2, 0]),
    "a bool weight": (lambda f: f.for_each(Lesson), lambda x: x.slot.hour == 9, [1, 1, 1, 0]),
}


def provider(stream, weigher):
    return lambda factory: [stream(factory).penalize(SOFT, weigher).as_constraint("Case")]


@pytest.mark.parametrize(("stream", "weigher", "weights"), CASES.values(), ids=CASES)
def test_matches(stream, weigher, weights):
    [part] = planner.analyze(week(), provider(stream, weigher)).constraint_analyses
    assert (part.match_count, part.score) == (len(weights), HardSoftScore.of(0, -sum(weights)))


@pytest.mark.parametrize(("stream", "weigher"), [case[:2] for case in CASES.values()], ids=CASES)
def test_a_search_ends_with_the_score_that_analysis_gives(stream, weigher):
    # The solver warns if the score that its kernels kept differs from this one.
    solution = planner.solve(week(), provider(stream, weigher), moves=100)
    assert solution.score == planner.analyze(solution, provider(stream, weigher)).score


def test_rewards_and_penalties_multiply_every_level_and_add_up():
    def constraints(factory):
        lessons = factory.for_each(Lesson)
        return [
            lessons.penalize(HardSoftScore.of(2, 3)).as_constraint("Each"),
            lessons.reward(HardSoftScore.of(0, 10), lambda lesson: lesson.id).as_constraint("Ids"),
            lessons.penalize(HardSoftScore.ZERO).as_constraint("Off"),
        ]

    analysis = planner.analyze(week(), constraints)
    assert [(part.constraint_name, str(part.score)) for part in analysis.constraint_analyses] == [
        ("Each", "-8hard/-12soft"),
        ("Ids", "0hard/100soft"),
        ("Off", "0hard/0soft"),
    ]
    assert analysis.score == planner.solve(week(), constraints, phases=[]).score == HardSoftScore.of(-8, 88)


def test_a_stream_is_not_changed_by_what_is_built_on_it():
    def constraints(factory):
        lessons = factory.for_each(Lesson)
        lessons.filter(lambda lesson: False)
        return [lessons.penalize(HARD).as_constraint("Each")]

    assert planner.analyze(week(), constraints).score == HardSoftScore.of(-4, 0)


def test_equal_copies_of_a_fact_match():
    @dataclass
    class Closure:
        room: Room

    @dataclass
    class WithClosures(Timetable):
        closures: Annotated[list[Closure], ProblemFactCollectionProperty] = field(default_factory=list)

    def constraints(factory):
        closed = factory.for_each(Lesson).join(Closure, Joiners.equal(lambda x: x.room))
        return [closed.penalize(HARD).as_constraint("Closed")]

    problem = WithClosures(**vars(week()), closures=[Closure(Room("Small", 15))])
    assert planner.analyze(problem, constraints).score == HardSoftScore.of(-3, 0)
    assert [lesson.room for lesson in planner.solve(problem, constraints, moves=200).lessons] == [LARGE] * 5


def test_for_each_skips_elements_outside_the_lists_but_not_empty_lists():
    def constraints(factory):
        return [
            factory.for_each(Stop).penalize(HARD, lambda stop: stop.position).as_constraint("Stops"),
            factory.for_each(Van).penalize(SOFT).as_constraint("Vans"),
        ]

    assert planner.analyze(models.routes([1, 2], [], unassigned=[40]), constraints).score == HardSoftScore.of(-3, -2)


def test_an_analysis_prints_as_a_table_and_tells_whether_all_is_assigned():
    analysis = planner.analyze(week(), models.timetable_constraints)
    assert [line.split() for line in str(analysis).splitlines()[1:]] == [
        ["Room", "clash", "1", "-1hard/0soft"],
        ["Teacher", "clash", "1", "-1hard/0soft"],
        ["Standing", "pupils", "1", "0hard/-5soft"],
        ["Total", "-2hard/-5soft"],
    ]
    assert not analysis.is_solution_initialized
    assert planner.analyze(models.routes([1]), models.route_constraints).is_solution_initialized
