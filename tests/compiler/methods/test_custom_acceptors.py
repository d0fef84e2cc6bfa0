"""A user's acceptor is compiled into the search loop, and does there what it does in Python."""

import math
from collections import deque
from dataclasses import dataclass, field

import attrs
import pytest

from planner import AcceptorError, SlowPathWarning, Solver
from planner.heuristics import Acceptor, HillClimbing, LateAcceptance, LocalSearch
from tests import models
from tests.models import panel, place_of, turn_up

COOLING = 0.99


@attrs.define
class ShrinkingThreshold(Acceptor):
    start: float
    allowance: float = 0.0

    def phase_started(self, search):
        self.allowance = self.start

    def accepts(self, search):
        if search.candidate[0] != search.current[0]:
            return search.candidate[0] > search.current[0]
        return search.candidate[1] >= search.current[1] - self.allowance * search.random()

    def step_ended(self, search):
        self.allowance = self.start * (1.0 - search.time_gradient)


def chance(loss, temperature):
    return math.exp(-loss / max(temperature, 1e-9))


class Reheating(Acceptor):
    """A plain class with a list, tuples, helpers, a property, a global, and an int that becomes a float."""

    patience = 6

    def __init__(self):
        self.temperature = 8
        self.weights = (100, 1)

    def phase_started(self, search):
        self.recent = [0] * self.patience
        self.record = search.best

    def cost(self, score):
        hard, soft = score
        return -(hard * self.weights[0] + soft * self.weights[1])

    @property
    def is_stuck(self):
        return abs(self.recent[0] - self.recent[-1]) < 3

    def accepts(self, search):
        loss = self.cost(search.candidate) - self.cost(search.current)
        return loss <= 0 or search.random() < chance(loss, self.temperature)

    def step_ended(self, search):
        self.recent[search.step_count % len(self.recent)] = self.cost(search.current)
        if search.best > self.record:
            self.record = search.best
        elif self.is_stuck:
            self.temperature += sum(self.weights) / 50
        self.temperature *= COOLING


@dataclass
class Deluge(Acceptor):
    rain: float = 0.5
    level: float = 0.0
    moved: list[int] = field(default_factory=list)

    def phase_started(self, search):
        self.level = search.current[1] - 10.0
        self.moved = [0] * search.entity_count

    def lowest_acceptable(self, search):
        if search.move_count % 7 == 0:
            return None
        return (search.current[0], min(self.level, search.current[1]))

    def accepts(self, search):
        return all(self.moved[entity] < 25 for entity in search.moved_entities)

    def step_ended(self, search):
        self.level += self.rain
        for entity in search.moved_entities:
            self.moved[entity] += 1


def outcome(acceptor, moves=300):
    solver = models.build_solver(turn_up, phases=[LocalSearch(acceptor=acceptor)], move_count_limit=moves)
    return solver.solve(panel(range(20), *[0] * 8)).settings, solver.statistics.step_count


@pytest.mark.parametrize("acceptor", [ShrinkingThreshold(6.0), Reheating(), Deluge()], ids=lambda x: type(x).__name__)
def test_ordinary_code_compiles_without_a_warning_and_searches_as_in_python(acceptor, monkeypatch):
    compiled = outcome(acceptor)
    monkeypatch.setattr(Solver, "_jit", False)
    assert compiled == outcome(acceptor)


def test_a_subclass_may_call_the_acceptor_that_it_extends():
    class Patient(LateAcceptance):
        def accepts(self, search):
            return super().accepts(search)

    assert outcome(Patient()) == outcome(LateAcceptance())


def test_a_list_field_may_be_summed_up():
    class Average(Acceptor):
        def phase_started(self, search):
            self.recent = [search.current[1]] * 4

        def accepts(self, search):
            return search.candidate[1] >= (min(self.recent) + sum(self.recent) / len(self.recent)) / 2

        def step_ended(self, search):
            self.recent[search.step_count % 4] = search.current[1]

    assert sum(outcome(Average())[0]) > 0


def test_code_that_cannot_be_compiled_runs_in_python_with_one_warning():
    class Remembering(Acceptor):
        def phase_started(self, search):
            self.seen = deque(maxlen=3)

        def accepts(self, search):
            self.seen.append(str(search.candidate))
            return search.candidate >= search.current

    with pytest.warns(SlowPathWarning) as caught:
        result = outcome(Remembering())
    [warning] = caught
    assert "Remembering" in str(warning.message)
    assert place_of(Remembering, "append") in str(warning.message)
    assert result == outcome(HillClimbing())


class Dividing(Acceptor):
    def accepts(self, search):
        return 10 // (5 - search.step_count) > 0


@attrs.define
class Overrunning(Acceptor):
    scores: list[int] = attrs.Factory(lambda: [0] * 5)

    def accepts(self, search):
        return True

    def step_ended(self, search):
        self.scores[search.step_count] = search.current[1]


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize(
    ("cls", "words", "line"),
    [(Dividing, "Dividing.accepts.*ZeroDivisionError", "//"), (Overrunning, "step_ended.*IndexError", "self.scores")],
)
def test_an_exception_names_the_method_and_the_line(cls, words, line, jit, monkeypatch):
    monkeypatch.setattr(Solver, "_jit", jit)
    with pytest.raises(AcceptorError, match=words) as caught:
        outcome(cls())
    assert place_of(cls, line) in str(caught.value)


def test_an_exception_after_a_field_has_changed_names_the_line():
    @attrs.define
    class Countdown(Acceptor):
        left: int = 5

        def accepts(self, search):
            self.left -= 1
            return search.random() < 1 / self.left

    with pytest.raises(AcceptorError, match="ZeroDivisionError") as caught:
        outcome(Countdown())
    assert place_of(Countdown.accepts, "1 /") in str(caught.value)


@pytest.mark.usefixtures("no_jit")
class TestProtocol:
    def test_the_given_acceptor_is_not_changed(self):
        acceptor = Deluge()
        outcome(acceptor)
        assert acceptor == Deluge()

    def test_a_move_below_the_lowest_acceptable_score_is_not_offered(self):
        losses = set()

        class Bounded(Acceptor):
            def lowest_acceptable(self, search):
                return (0, search.current[1] - 2.5)

            def accepts(self, search):
                losses.add(search.current[1] - search.candidate[1])
                return True

        outcome(Bounded())
        assert max(losses) == 2

    def test_what_the_search_shows_after_each_step(self):
        seen = []

        class Watch(Acceptor):
            def accepts(self, search):
                return True

            def step_ended(self, search):
                seen.append((search.step_count, search.time_gradient, search.current, search.best))

        models.build_solver(turn_up, phases=[LocalSearch(acceptor=Watch())], step_count_limit=2).solve(panel([1, 5], 1))
        assert seen == [(1, 0.5, (0, 5), (0, 5)), (2, 1.0, (0, 1), (0, 5))]

    def test_a_bound_with_too_few_levels_is_refused(self):
        class Short(HillClimbing):
            def lowest_acceptable(self, search):
                return (0,)

        with pytest.raises(AcceptorError, match=r"Short\.lowest_acceptable.*2 levels"):
            outcome(Short())

    def test_an_exception_at_the_start_names_the_line(self):
        class Unready(HillClimbing):
            def phase_started(self, search):
                self.level = search.current[2]

        with pytest.raises(AcceptorError, match="IndexError") as caught:
            outcome(Unready())
        assert place_of(Unready, "[2]") in str(caught.value)
