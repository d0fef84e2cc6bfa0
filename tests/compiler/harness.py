"""Makes random moves on a compiled problem, and compares the kernels' score with the interpreter's after each."""

import warnings

import pytest

from planner import ConstraintError, ModelError, SlowPathWarning
from planner.compiler.runtime.director import Director
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.moves.base import Builder
from planner.heuristics.phases.default_moves import default_moves
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels import layout
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.native import inline
from planner.kernels.scoring import needs_python, rescore
from planner.kernels.variables import assign
from planner.model.problem import Problem
from planner.model.schema import Role
from planner.streams.interpreter import score_of
from planner.streams.provider import collect_rules

FAILS = "a function raises"


@inline
def score_with_floor(arena, _a, _b, _c):
    is_scored = rescore(arena, True)
    needs_python(arena)  # This notices a full journal.
    return int(is_scored)


class Harness:
    def __init__(self, solution, constraints, *, jit=False, skipped_rewrites=(), moves=None):
        self.problem = Problem(solution)
        self.rules = collect_rules(constraints, self.problem)
        with warnings.catch_warnings(action="ignore", category=SlowPathWarning):
            self.director = Director(self.problem, self.rules, jit=jit, skipped_rewrites=skipped_rewrites)
            self.run = run = Run(self.director, RunConfig(scoring=constraints), bool)
            self.arena, self.space = run.arena, run.space
            self.builder = Builder(self.space)
            self.root = self.builder.build(moves or default_moves(run), Scope())
        run.begin(None, [self.root] if self.root else [], is_search=True)

    def interpreted(self):
        try:
            with self.director.objects.exported():
                return score_of(self.problem, self.rules, as_searched=True)
        except (ConstraintError, ModelError):
            return FAILS

    def check(self):
        """Kernels skip what cannot matter, so they may miss an exception. They must never make one up."""
        expected = self.interpreted()
        if self.arena[layout.FAULTS]:
            assert expected == FAILS
        elif expected != FAILS:
            assert self.director.score_at(layout.SCORE) == expected

    def move(self, chance):
        basic = self.space.variables(Role.BASIC)
        if basic and chance.random() < 0.1:
            variable = chance.choice(basic)
            for entity in chance.sample(self.space.movable(variable), min(1, len(self.space.movable(variable)))):
                assign(self.arena, self.director.state.column(variable).address, entity, 0)
        elif self.root:
            self.attempt(chance)

    def attempt(self, chance):
        """Does a random move, and returns whether there was one."""
        self.arena[layout.RANDOM], marked = chance.getrandbits(62), mark(self.arena)
        self.arena[layout.STEP_STAMP] += 1
        start_move(self.arena, 0)
        outcome = self.arena.call(self.arena[self.root.address], self.root.address)
        if outcome != DONE and not self.arena[layout.STATUS]:
            roll_back(self.arena, marked)
        return outcome == DONE

    def falls_short(self, chance):
        """Scores against a floor near the last score. Giving up must be right, and leave nothing behind."""
        floor = [word + chance.choice([0, 0, 0, -1, -3, 1]) for word in self.director.words_at(layout.SCORE)]
        self.arena.write(layout.FLOOR, floor)
        is_scored = self.arena.call(self.director.kernel(score_with_floor))
        if is_scored or self.arena[layout.STATUS] or self.arena[layout.CYCLIC]:
            return False
        expected = self.interpreted()
        assert expected == FAILS or (
            not self.arena[layout.FAULTS] and list(self.director.scale.words(expected)) < floor
        )
        return True

    def wander(self, chance, steps):
        """Moves come singly or several at once, on top of each other, and are kept or rolled back."""
        self.check()
        marks = []
        for _ in range(steps):
            marks.append(mark(self.arena))
            for _ in range(chance.choice([1, 1, 1, 2, 4])):
                self.move(chance)
            if chance.random() < 0.3 and self.falls_short(chance):
                roll_back(self.arena, marks.pop())
                self.check()
                continue
            self.director.memory.rescore(keep=False)
            if self.arena[layout.STATUS] or self.arena[layout.JOURNAL_TOP] > self.arena[layout.JOURNAL_LIMIT]:
                self.director.memory.recover()
                marks.clear()
            self.check()
            while marks and (self.arena[layout.FAULTS] or chance.random() < 0.4):
                roll_back(self.arena, marks.pop())
                self.check()
            if len(marks) > 2 or chance.random() < 0.7:
                commit(self.arena)
                marks.clear()


def wander(solution, constraints, chance, steps=20, **options):
    """Returns the harness, or None if a function already fails on the solution as given."""
    try:
        harness = Harness(solution, constraints, **options)
    except ConstraintError:
        problem = Problem(solution)
        with pytest.raises(ConstraintError):
            score_of(problem, collect_rules(constraints, problem))
        return None
    harness.wander(chance, steps)
    return harness
