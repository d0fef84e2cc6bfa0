"""The default search aims at the entities that break a hard constraint."""

import random

import pytest

from planner.heuristics import AdaptiveSearch, ChangeMoves, SwapMoves, parameters
from planner.heuristics.adaptive import annealing, conflicts
from planner.heuristics.adaptive.conflicts import ConflictSelection
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels.journal import mark, roll_back
from tests import models
from tests.compiler.harness import Harness
from tests.models import Lesson, Room, Slot, Timetable

SLOTS, ROOMS = [Slot("Mon", hour) for hour in range(20)], [Room("Small", 15), Room("Large", 30)]
HARD, SOFT = 0, 1


def week(clashing=(), pinned=()):
    """A lesson in each slot, but those that clash share the slot of the first of them."""
    slots = [SLOTS[clashing[0] if n in clashing else n] for n in range(len(SLOTS))]
    return Timetable(SLOTS, ROOMS, [Lesson(n, "Ann", 10, x, ROOMS[0], n in pinned) for n, x in enumerate(slots)])


def with_conflict_selection(problem, moves=None):
    harness = Harness(problem, models.timetable_constraints, moves=moves or ChangeMoves(variable_name="slot"))
    return harness, conflicts.ConflictSelections(harness.builder).of(harness.root)


def slots_in(harness):
    with harness.director.objects.exported():
        return [lesson.slot for lesson in harness.problem.solution.lessons]


def moved_by_one_move(harness):
    arena = harness.arena
    before, marked = slots_in(harness), mark(arena)
    start_move(arena, 0)
    after = slots_in(harness) if arena.call(arena[harness.root.address], harness.root.address) == DONE else before
    roll_back(arena, marked)
    return {n for n, slot in enumerate(after) if slot != before[n]}


def moved_in_streaks(harness, selection, streaks=100):
    moved = set()
    for _ in range(streaks):
        if conflicts.narrow_to_conflict(harness.arena, selection, HARD):
            moved |= moved_by_one_move(harness)
            conflicts.widen(harness.arena, selection)
    return moved


@pytest.mark.parametrize("seed", range(5))
def test_the_blame_falls_on_the_entities_that_have_a_part_in_a_penalty_on_the_level(seed):
    chance = random.Random(seed)
    lessons = [
        Lesson(n, chance.choice("ABC"), chance.choice([10, 20]), chance.choice(SLOTS[:5]), chance.choice(ROOMS))
        for n in range(8)
    ]
    harness, selection = with_conflict_selection(Timetable(SLOTS, ROOMS, lessons))

    def blamed(level):
        return [x for x in lessons if conflicts._is_in_conflict(harness.arena, selection, x.id + 1, level)]

    def clash(a, b):
        return a is not b and a.slot == b.slot and (a.room == b.room or a.teacher == b.teacher)

    assert blamed(HARD) == [x for x in lessons if any(clash(x, y) for y in lessons)]
    assert blamed(SOFT) == [x for x in lessons if x.pupils > x.room.seats]


def test_only_entities_in_conflict_move_until_the_selector_is_widened():
    harness, selection = with_conflict_selection(week(clashing=[3, 18]))
    assert moved_in_streaks(harness, selection) == {3, 18}
    assert len(set().union(*(moved_by_one_move(harness) for _ in range(100)))) > 15


def test_a_pinned_culprit_stays():
    assert moved_in_streaks(*with_conflict_selection(week(clashing=[3, 18], pinned=[3]))) == {18}


def test_a_scan_that_finds_nobody_mostly_rests(monkeypatch):
    looks, is_in_conflict = [], conflicts._is_in_conflict
    monkeypatch.setattr(conflicts, "_is_in_conflict", lambda *x: looks.append(x) or is_in_conflict(*x))
    assert not moved_in_streaks(*with_conflict_selection(week()), streaks=200)
    assert 0 < len(looks) < 3 * 200


def test_the_move_types_of_one_family_share_a_scan():
    harness = Harness(week(), models.timetable_constraints)
    selections, move_types = (
        conflicts.ConflictSelections(harness.builder),
        [ChangeMoves(variable_name="room"), SwapMoves()],
    )
    first, second = (selections.of(harness.builder.build(kind, Scope())) for kind in move_types)
    assert harness.arena[first + ConflictSelection.scan] == harness.arena[second + ConflictSelection.scan] != 0


def test_a_filtered_move_type_selects_no_conflicts():
    assert with_conflict_selection(week(), SwapMoves())[1]
    assert not with_conflict_selection(week(), SwapMoves(filter=lambda move: True))[1]


@pytest.mark.usefixtures("no_jit")
def test_selecting_conflicts_mends_a_clash_in_fewer_moves(monkeypatch):
    def moves_until_feasible():
        # Few of these moves mend the clash by chance, before the first epoch has made it the target.
        phases = [AdaptiveSearch(moves=ChangeMoves(variable_name="slot"))]
        solver = models.build_solver(models.timetable_constraints, phases=phases, best_score_feasible=True)
        slots = [Slot("Mon", hour) for hour in range(300)]
        lessons = [Lesson(n, f"T{n}", 10, slots[max(n, 1)], ROOMS[0]) for n in range(len(slots))]
        assert solver.solve(Timetable(slots, ROOMS, lessons)).score.is_feasible
        return solver.statistics.move_evaluation_count

    monkeypatch.setattr(parameters, "LONG_SEARCH", 0)
    with_selection = moves_until_feasible()
    monkeypatch.setattr(annealing, "narrow_to_conflict", lambda *_: False)
    assert with_selection < moves_until_feasible()
