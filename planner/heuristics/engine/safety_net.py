"""Spot checks of the kernels against the interpreter, in case planner has translated a function wrongly.

A check only reads the arena, or leaves it as it was, so it never changes the path of a search that is right.
"""

import random
import time
from collections.abc import Callable
from contextlib import suppress

from planner.compiler.core.demotions import demote_first
from planner.compiler.runtime.comparison import Verdict, judge
from planner.compiler.runtime.director import Director
from planner.errors import PlannerError
from planner.heuristics.engine.budget import Budget
from planner.kernels import layout
from planner.model.schema import Role, Variable
from planner.streams.interpreter import score_of

_SAMPLES = 4  # Random solutions at the start. Those after the first are skipped once they have taken _SAMPLING_SECONDS.
_SAMPLING_SECONDS = 0.01
_SAMPLE_SECONDS = 0.1  # The most that the interpreter may take over one of them, or the kernels over a rebuild.
_SAMPLE_SIZE = 30  # How many entities or elements one of them assigns.
_SAMPLE_SPREAD = 4  # To how many different values or lists. With few, they meet each other.
_FIRST_CHECK = (
    0.25  # After so many seconds the search's own solution is checked, and then whenever the time has doubled.
)
_SHARE = 0.01  # Of the time so far, what the interpreter may take over such a check.


class _OutOfTime(BaseException):
    pass


def demote_culprit(director: Director, verdict: Verdict) -> None:
    """Raises a `Divergence` if the fault is planner's, and moving something to Python may end it."""
    if difference := verdict.difference:
        reason = (
            f"its compiled code gives another result than Python: {difference.text}. That is a fault of planner, not "
            "of the model. Please report it"
        )
        demote_first(difference.suspects, director.compiled.demotions, reason)


class SafetyNet:
    def __init__(self, director: Director, budget: Budget) -> None:
        self._director, self._budget = director, budget
        # Listeners and calculators would be told of solutions that the search never meets.
        self._is_on = director.compiled.mirror is None
        self._next_check = _FIRST_CHECK

    def check_samples(self) -> None:
        """Checks a few small random solutions, and then restores the one that the solve starts from."""
        director, started = self._director, time.perf_counter()
        if not self._is_on or director.memory.rebuild_seconds > _SAMPLE_SECONDS or self._budget.is_stopped():
            return
        chance = random.Random(0)
        try:
            for _ in range(_SAMPLES):
                if self._load_sample(chance):
                    self._check(_SAMPLE_SECONDS)
                if time.perf_counter() - started > _SAMPLING_SECONDS:
                    break
        finally:
            director.kernels.interruption = None
            director.solutions.return_to_best(afresh=True)
            with director.objects.exported():
                pass

    def between_batches(self) -> None:
        """Checks the search's current solution, if that is due."""
        seconds = self._budget.seconds
        if self._is_on and seconds >= self._next_check and not self._director.memory.needs_recovery:
            self._check(seconds * _SHARE)
            self._next_check = max(2 * seconds, seconds + (self._budget.seconds - seconds) / _SHARE)

    def _check(self, seconds: float) -> None:
        director = self._director
        # An error is not for a spot check to raise: the search will meet it too, if it matters.
        with suppress(_OutOfTime, PlannerError), director.objects.exported() as problem:
            score = score_of(problem, director.rules, as_searched=True, pause=self._time_limit(seconds))
            if (
                list(director.scale.words(score)) != director.words_at(layout.SCORE)
                and not director.arena[layout.FAULTS]
            ):
                self._is_on = False  # If nothing is demoted, the result will tell the user.
                with director.kernels.compiling():
                    demote_culprit(director, judge(director))

    def _time_limit(self, seconds: float) -> Callable[[], None]:
        deadline, is_stopped = time.perf_counter() + seconds, self._budget.is_stopped

        def pause() -> None:
            if time.perf_counter() > deadline or is_stopped():
                raise _OutOfTime

        return pause

    def _load_sample(self, chance: random.Random) -> bool:
        """False if a function fails on it, which may be because it breaks what the user knows to hold."""
        director, order = self._director, chance.random()
        for variable in director.problem.ranges:
            for column in director.state.columns_of(variable):
                column.words(director.arena)[:] = 0
            # With one seed for all, the variables of a class are assigned for the same entities.
            assign = self._assign_values if variable.role is Role.BASIC else self._fill_lists
            assign(variable, random.Random(order), chance)
        try:
            director.memory.rebuild()
        except Exception:
            director.kernels.interruption = None
            return False
        return True

    def _assign_values(self, variable: Variable, picker: random.Random, chance: random.Random) -> None:
        problem, state = self._director.problem, self._director.state
        rows, ranges, first = state.rows_of(variable), problem.ranges[variable], chance.getrandbits(30)
        for n in picker.sample(range(len(rows)), min(len(rows), _SAMPLE_SIZE)):
            if values := ranges[n].span or ranges[n].values:
                value = values[(first + chance.randrange(_SAMPLE_SPREAD)) % len(values)]
                state.column(variable).words(self._director.arena)[rows[n][0]] = problem.value_domain(variable).add(
                    value
                )

    def _fill_lists(self, variable: Variable, picker: random.Random, chance: random.Random) -> None:
        problem, lists = self._director.problem, self._director.state.lists(variable)
        owners, elements = (
            picker.sample(items, min(len(items), most))
            for items, most in ((problem.owners(variable), _SAMPLE_SPREAD), (problem.elements(variable), _SAMPLE_SIZE))
        )
        places = [chance.randrange(len(owners) or 1) for _ in elements]
        for n, owner in enumerate(owners):
            placed = (element for element, place in zip(elements, places, strict=True) if place == n)
            own = [lists.elements.add(element) for element in placed if problem.may_hold(variable, owner, element)]
            lists.write(self._director.arena, lists.first.rows.add(owner), own)
