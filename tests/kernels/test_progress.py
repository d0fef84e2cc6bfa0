import pytest

from planner.kernels import layout, progress
from planner.kernels.native import as_word
from planner.kernels.progress import LimitRow
from tests.kernels.helpers import new_arena


def set_limits(arena, *clauses):
    """Each clause is a list of limits, as triples of a type, a base and an amount."""
    arena[layout.LIMITS] = arena.size
    for clause in clauses:
        for n, (type_, base, amount) in enumerate(clause, start=1):
            LimitRow.store(arena, type=type_, base=base, amount=amount, ends_clause=n == len(clause))
    LimitRow.store(arena, type=progress.END)


def test_a_phase_ends_with_its_first_whole_clause():
    arena = new_arena()
    set_limits(arena, [(progress.MOVES, 2, 10), (progress.STEPS, 0, 4)], [(progress.UNIMPROVED_STEPS, 0, 5)])
    arena[layout.BEST_STEP] = 1
    for moves in range(12):
        for steps in range(1, 8):
            arena[layout.MOVE_COUNT], arena[layout.STEP_COUNT] = moves, steps
            share = min(1, max(min((2 + moves) / 10, steps / 4), (steps - 1) / 5))
            assert (progress.gradient(arena), progress.must_stop(arena)) == (share, share == 1)


def test_the_moves_left_are_those_of_the_nearest_limit_that_moves_count_toward():
    arena = new_arena()
    set_limits(arena, [(progress.MOVES, 0, 50)], [(progress.CALCULATIONS, 1, 40)], [(progress.STEPS, 0, 3)])
    arena[layout.MOVE_COUNT], arena[layout.STEP_COUNT], arena[layout.TRIALS] = 10, 2, 7
    assert progress.moves_left(arena) == 20
    arena[layout.CHECK_FROM] = 15
    assert progress.moves_left(arena) == 5


@pytest.mark.parametrize(("is_up", "share"), [(False, 0.25), (True, 1.0)])
def test_a_clock_says_what_python_wrote(is_up, share):
    arena = new_arena()
    set_limits(arena, [(progress.CLOCK, is_up, as_word(share))])
    assert (progress.is_over(arena), progress.gradient(arena)) == (is_up, share)


@pytest.mark.parametrize(
    ("best", "share"), [([-4, -90], 0.0), ([-2, 0], 0.25), ([0, -90], 0.5), ([0, -30], 0.875), ([0, -10], 1.0)]
)
def test_the_hard_level_is_the_first_half_of_the_way_to_a_target_score(best, share):
    arena = new_arena(levels=2)
    set_limits(arena, [(progress.BEST_SCORE, arena.store([0, -10]), arena.store([-4, -90]))])
    arena.write(layout.BEST, best)
    assert (progress.gradient(arena), progress.is_over(arena)) == (share, share == 1)
