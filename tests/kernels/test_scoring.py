import itertools
import math
from random import Random

import pytest

from planner.kernels import layout, scoring, screening
from planner.kernels.journal import commit, mark, put, roll_back
from planner.kernels.layout import BEST, FLOOR, INT_LIMIT, SCORE
from planner.kernels.scoring import WeightDescriptor
from planner.kernels.variables import VariableDescriptor, assign, read
from tests.kernels.helpers import logged, new_arena, new_variable, seeded

ENTITIES = range(1, 6)
PENALTIES = (lambda value: value // 4, lambda value: value % 3)  # What one entity costs on each level.


def score_of(values):
    return [-sum(map(penalty, values)) for penalty in PENALTIES]


class Model:
    """One variable, and a score kernel written as the compiler would: it retracts, inserts, and gives up early."""

    def __init__(self, dirty_words=50):
        self.arena = arena = new_arena(levels=2)
        self.variable = new_variable(arena, len(ENTITIES))
        start, size = arena[self.variable + VariableDescriptor.column], len(ENTITIES) + 1
        arena[layout.GENUINE_START], arena[layout.GENUINE_END] = start, start + size
        self.best = arena.allocate(size)
        arena[layout.BEST_SHIFT] = self.best - start
        arena[layout.DIRTY_START] = arena[layout.DIRTY_TOP] = arena.allocate(dirty_words)
        arena[layout.DIRTY_END] = arena.size
        self.seen = [arena.allocate(size) for _ in PENALTIES]
        self.weights = [WeightDescriptor.store(arena, level=level, amount=-1) for level in range(2)]
        arena.write(layout.LEVEL_KERNEL, [arena.link(self.score_level)] * 2)
        arena[layout.PENALTY_LEVELS] = 0b11
        self.scored_levels = []

    def score_level(self, arena, first, last, level):
        self.scored_levels.append(level)
        cells = {self.seen[level] + x: read(arena, self.variable, x) for _, x in logged(arena, first, last)}
        for seen in cells:
            scoring.impact(arena, self.weights[level], -PENALTIES[level](arena[seen]))
        for seen, value in cells.items():
            put(arena, seen, value)
            scoring.impact(arena, self.weights[level], PENALTIES[level](value))
            if scoring.is_below_cutoff(arena, level):
                break
        return 0

    def values(self):
        return [read(self.arena, self.variable, entity) for entity in ENTITIES]

    def change(self, random):
        for entity in random.choices(ENTITIES, k=2):
            assign(self.arena, self.variable, entity, random.randrange(12))


@seeded
def test_a_move_passes_exactly_when_its_score_reaches_the_floor(seed):
    random, model, verdicts = Random(seed), Model(), set()
    arena = model.arena
    for _ in range(300):
        marked, floor = mark(arena), [level + random.randint(-2, 1) for level in score_of(model.values())]
        model.change(random)
        arena.write(FLOOR, floor)
        passes = scoring.rescore(arena, True)
        assert passes == (score_of(model.values()) >= floor)
        verdicts.add(passes)
        if passes:
            commit(arena)
        else:
            roll_back(arena, marked)
        assert arena.read(SCORE, 2) == score_of(model.values())
        assert scoring.has_no_match(arena, model.weights[0]) == (max(model.values()) < 4)
    assert verdicts == {False, True}


def test_softer_levels_are_skipped_below_the_floor_unless_a_hook_wants_the_score():
    model, hooked = Model(), []
    arena, marked = model.arena, mark(model.arena)
    assign(arena, model.variable, 1, 5)
    assert (scoring.rescore(arena, True), model.scored_levels) == (False, [0])
    roll_back(arena, marked)
    arena[layout.MOVE_HOOK] = arena.link(lambda *_: hooked.append(arena.read(SCORE, 2)))
    assign(arena, model.variable, 1, 5)
    assert (scoring.rescore(arena, True), hooked) == (False, [[-1, -2]])


def test_a_cycle_of_shadow_variables_is_not_scored():
    model = Model()
    model.arena[layout.SHADOW_KERNEL] = model.arena.link(lambda arena, *_: put(arena, layout.CYCLIC, 1))
    assert (scoring.rescore(model.arena, False), model.scored_levels) == (False, [])


@seeded
@pytest.mark.parametrize("dirty_words", [1, 1000])
def test_the_best_solution_is_the_first_with_the_best_score(dirty_words, seed):
    random, model, history = Random(seed), Model(dirty_words), []
    arena = model.arena
    for entity in ENTITIES:
        assign(arena, model.variable, entity, 11)
    arena.write(BEST, [-INT_LIMIT] * 2)
    for _ in range(100):
        scoring.rescore(arena, False)
        scoring.take_step(arena)
        commit(arena)
        history.append(model.values())
        best = max(history, key=score_of)
        assert (arena.read(model.best + 1, len(ENTITIES)), arena.read(BEST, 2)) == (best, score_of(best))
        assert arena[layout.BEST_STEP] == history.index(best) + 1
        model.change(random)


def test_a_weight_on_several_levels_reaches_each_and_keeps_a_total():
    arena = new_arena(levels=3)
    weight = WeightDescriptor.store(arena, level=1, amount=-2, is_extended=True, amounts=[0, -2, 5])
    scoring.impact(arena, weight, 4)
    scoring.impact(arena, weight, -1)
    assert (arena.read(SCORE, 3), arena[weight + WeightDescriptor.total]) == ([0, -6, 15], 3)
    assert [scoring.runs_at(arena, weight, level) for level in range(3)] == [False, True, False]


def test_a_score_that_overflows_stops_the_kernel_and_names_the_constraint():
    arena = new_arena()
    weight = WeightDescriptor.store(arena, amount=-1)
    scoring.impact(arena, weight, INT_LIMIT)
    assert not scoring.needs_python(arena)
    scoring.impact(arena, weight, 1)
    assert scoring.needs_python(arena)
    assert (arena[layout.STATUS], arena[layout.FAULT_SITE]) == (layout.OVERFLOWED, weight)


def test_scores_compare_like_tuples_and_a_raised_floor_admits_only_better_ones():
    arena, scores = new_arena(levels=2), list(itertools.product((-1, 0, 1), repeat=2))
    for a, b in itertools.product(scores, repeat=2):
        arena.write(BEST, a)
        arena.write(SCORE, b)
        scoring.raise_floor(arena)
        assert scoring.compare(arena, BEST, SCORE) == (a > b) - (a < b)
        assert (scoring.compare(arena, BEST, FLOOR) >= 0) == (a > b)


def test_a_floor_of_floats_admits_the_same_whole_scores():
    arena, bounds = new_arena(levels=2), (-math.inf, -1.5, -1, 0.0, 0.5, 1e30, math.inf)
    for lowest in itertools.product(bounds, repeat=2):
        scoring.set_floor(arena, 1, lowest[1], scoring.set_floor(arena, 0, lowest[0], True))
        for score in itertools.product(range(-3, 3), repeat=2):
            assert (list(score) >= arena.read(FLOOR, 2)) == (score >= lowest)


def test_a_screen_sees_a_proposal_that_the_column_does_not():
    arena = new_arena()
    variable = new_variable(arena, 2)
    versions = (screening.UNCHANGED, VariableDescriptor.first_proposal, VariableDescriptor.second_proposal)
    assign(arena, variable, 1, 7)
    screening.propose(arena, variable, VariableDescriptor.first_proposal, 0)
    assert [screening.proposed(arena, variable, 1, version) for version in versions] == [7, 0, 7]
    screening.withdraw(arena, variable)
    assert [screening.proposed(arena, variable, 1, version) for version in versions] == [7, 7, 7]


def test_a_screen_rejects_a_negative_slack_unless_a_function_has_failed():
    arena = new_arena()
    arena[SCORE], arena[FLOOR] = -10, -6
    assert [screening.slack_after(arena, 0, gain, False) for gain in (0, 4, 50, -1)] == [-4, 0, 6, 6]
    assert [screening.slack_after(arena, 0, gain, True) for gain in (0, 4, 50)] == [-4, 0, 46]
    assert [screening.verdict(arena, slack) for slack in (-1, 0)] == [1, 0]
    arena[layout.PENDING_FAULT] = layout.RAISED
    assert (screening.verdict(arena, -1), arena[layout.PENDING_FAULT]) == (0, 0)
