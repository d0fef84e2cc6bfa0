"""The screens of rewards and of existence tests are exact, and they know which entities are in conflict."""

import random

import pytest
from hypothesis import given, settings

from planner.kernels.journal import mark, roll_back
from planner.kernels.variables import assign, read
from planner.model.schema import Role
from tests.compiler.harness import Harness
from tests.compiler.network.test_links import ALL_JOBS, LEFT, RIGHT, TIED, found_along_links
from tests.compiler.network.test_pipelines import EFFORT, make_everything_cramped, seeds
from tests.compiler.pipelines import run_source
from tests.compiler.screens.test_screens import LOADS, SAME_SLOT, agree, screened
from tests.compiler.world import random_world

ANY_SIGN = ("penalize", "reward", "impact")
AT_SLOT = "Joiners.equal(lambda s: s, lambda a: a.slot)"
NEXT_HOUR = "Joiners.equal(lambda a: a.slot.hour + 1, lambda b: b.slot.hour)"
LAST_HOUR = "Joiners.equal(lambda a: a.slot.hour - 1, lambda b: b.slot.hour)"
MIXED = "lambda a, b: a.cost * b.slot.hour - a.machine.capacity"
COUNTS = "f.for_each(Job).group_by(lambda a: a.slot, Collectors.count())"
EXACT = [
    "f.for_each(Job).reward(Whole.ONE_HARD, lambda a: a.slot.hour)",
    "f.for_each(Job).reward(Whole.of_hard(-2), lambda a: a.slot.hour)",
    "f.for_each(Job).flatten_last(lambda a: [a.slot.day, a.cost]).impact(Whole.ONE_HARD, lambda n: n)",
    f"f.for_each_unique_pair(Job, {SAME_SLOT}).reward(Whole.ONE_HARD)",
    f"f.for_each_unique_pair(Job, {SAME_SLOT}).impact(Whole.ONE_HARD, {MIXED})",
    "f.for_each_unique_pair(Job).impact(Whole.ONE_HARD, lambda a, b: a.cost * (a.slot.hour - 2 * b.slot.day))",
    "f.for_each_unique_pair(Job, Joiners.overlapping(lambda a: a.slot.hour, lambda a: a.slot.hour + 2))"
    ".reward(Whole.ONE_HARD)",
    "f.for_each_unique_pair(Job).filter(lambda a, b: a.slot != b.slot).penalize(Whole.ONE_HARD)",
    f"f.for_each(Job).join(Job, {SAME_SLOT}).impact(Whole.ONE_HARD, {MIXED})",
    f"f.for_each(Job).join(Job, {NEXT_HOUR}).reward(Whole.ONE_HARD)",
    f"f.for_each(Job).if_exists_other(Job, {SAME_SLOT}).penalize(Whole.ONE_HARD)",
    f"f.for_each(Job).if_not_exists_other(Job, {SAME_SLOT}).penalize(Whole.ONE_HARD, lambda a: abs(a.cost))",
    f"f.for_each(Job).if_not_exists(Job, {NEXT_HOUR}).if_not_exists(Job, {LAST_HOUR}).penalize(Whole.ONE_HARD)",
    f"f.for_each(Slot).if_not_exists(Job, {AT_SLOT}).penalize(Whole.ONE_HARD)",
    f"f.for_each(Slot).if_exists(Job, {AT_SLOT}).penalize(Whole.ONE_HARD, lambda s: s.hour + 1)",
    "f.for_each(Team).if_exists(Job, Joiners.filtering(lambda t, a: a.slot.day in t.days)).reward(Whole.ONE_HARD)",
    f"{LOADS}.reward(Whole.ONE_HARD, lambda a, b: min(b, a.capacity))",
    f"{COUNTS}.complement(Slot, lambda s: 0).penalize(Whole.ONE_HARD, lambda s, n: abs(n - 2))",
]


@pytest.mark.parametrize("stream", EXACT)
def test_every_move_that_falls_short_is_stopped(stream):
    found = screened(stream, worlds=4)
    assert found["worse"] > 0
    assert found["missed"] == 0


@pytest.mark.parametrize(
    "stream",
    [
        f"{TIED}.impact(Whole.ONE_HARD, lambda t, a, b: t.size * a.slot.hour - b.machine.capacity)",
        f"f.for_each(Tie).join({ALL_JOBS}, {LEFT}).join({ALL_JOBS}, {RIGHT})"
        ".filter(lambda t, a, b: a.machine is b.machine).reward(Whole.ONE_HARD)",
    ],
)
def test_so_it_is_for_links(stream):
    found = found_along_links(stream)
    assert found["worse"] > 0
    assert found["missed"] == 0


def test_rewards_for_lists_are_screened():
    found = screened("f.for_each(Truck).impact(Whole.ONE_HARD, lambda a: tour(a) - a.load() * a.start)")
    assert found["caught"] >= found["worse"] / 4 > 0


def test_penalties_are_still_screened_beside_a_reward():
    clash = f"f.for_each_unique_pair(Job, {SAME_SLOT}).penalize(Whole.of_hard(5))"
    found = screened(clash, EXACT[0])
    assert found["caught"] > found["worse"] / 2


@settings(max_examples=120 * EFFORT)
@given(seeds)
def test_one_random_constraint(seed):
    agree(seed, 1, risky=seed % 4 == 0, methods=ANY_SIGN)


@settings(max_examples=25 * EFFORT)
@given(seeds)
def test_random_constraints_that_share_levels(seed):
    agree(seed, 3, methods=ANY_SIGN)


@settings(max_examples=30 * EFFORT)
@given(seeds)
def test_with_hashed_indexes_and_rows_for_every_tuple(seed):
    with pytest.MonkeyPatch.context() as patch:
        make_everything_cramped(patch)
        agree(seed, 1, methods=ANY_SIGN, skipped_rewrites=["counted_joins"][: seed % 2])


def test_compiled():
    assert screened(EXACT[4], EXACT[10], EXACT[-1], worlds=1, steps=20, jit=True)["missed"] == 0


def harness_for(*streams, seed=0):
    listed = ", ".join(f"{stream}.as_constraint('c{n}')" for n, stream in enumerate(streams))
    constraints = run_source(f"def constraints(f):\n    return [{listed}]")["constraints"]
    harness = Harness(random_world(random.Random(seed), 6), constraints)
    return harness, next(x for x in harness.space.variables(Role.BASIC) if x.name == "slot")


@pytest.mark.parametrize(
    "stream",
    [
        f"f.for_each(Job).if_exists_other(Job, {SAME_SLOT}).penalize(Whole.ONE_HARD)",
        f"f.for_each(Job).if_not_exists(Job, {NEXT_HOUR}).penalize(Whole.ONE_HARD)",
        "f.for_each(Job).impact(Whole.ONE_HARD, lambda a: a.slot.hour - 1)",
    ],
)
def test_an_entity_is_in_conflict_if_the_score_would_rise_without_it(stream):
    answers = set()
    for seed in range(8):
        harness, slot = harness_for(stream, seed=seed)
        arena, screen = harness.arena, harness.director.screen(slot, is_hard=True)
        column, before = harness.director.state.column(slot).address, harness.interpreted()
        for job in harness.space.movable(slot):
            is_in_conflict, marked = bool(arena.call(screen, job, 0, 1)), mark(arena)
            assign(arena, column, job, 0)
            assert is_in_conflict == (harness.interpreted() > before)
            roll_back(arena, marked)
            answers.add(is_in_conflict)
    assert answers == {False, True}


def test_all_that_keep_a_penalty_for_existing_are_in_conflict_whatever_they_earn():
    used = f"f.for_each(Slot).if_exists(f.for_each_including_unassigned(Job), {AT_SLOT}).penalize(Whole.ONE_HARD)"
    for seed in range(4):
        harness, slot = harness_for(used, "f.for_each(Job).reward(Whole.of_hard(9))", seed=seed)
        arena, column = harness.arena, harness.director.state.column(slot).address
        for job in harness.space.movable(slot):
            assert arena.call(harness.director.screen(slot), job, 0, 1) == (read(arena, column, job) != 0)


def test_a_search_of_the_hard_levels_leaves_out_the_deltas_of_the_softest():
    clash = f"f.for_each_unique_pair(Job, {SAME_SLOT}).penalize(Whole.ONE_HARD)"
    for level, is_same in (("SOFT", False), ("MEDIUM", True)):
        harness, slot = harness_for(clash, f"f.for_each(Job).reward(Whole.ONE_{level}, lambda a: a.slot.hour)")
        assert (harness.director.screen(slot) == harness.director.screen(slot, is_hard=True)) == is_same
