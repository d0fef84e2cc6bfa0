"""Custom phases, sequences of phases, the log and listeners."""

import logging
import re

import pytest

from planner import ConfigError
from planner.config import TerminationConfig
from planner.heuristics import (
    ChangeMoves,
    Construction,
    CustomPhase,
    ExhaustiveSearch,
    HillClimbing,
    LocalSearch,
    NoChange,
    VariableNeighborhoodDescent,
)
from planner.heuristics.engine.logs import TRACE
from planner.score import HardSoftScore
from tests import models
from tests.heuristics import freight
from tests.heuristics.freight import KINDS, run
from tests.models import build_solver, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")


def setting(*values):
    def command(director):
        for dial, value in zip(director.get_working_solution().dials, values, strict=True):
            director.before_variable_changed(dial, "value")
            dial.value = value
            director.after_variable_changed(dial, "value")
        director.trigger_variable_listeners()

    return command


@pytest.mark.parametrize(
    ("start", "values", "result"),
    [
        ((None, None), (0, 0), [0, 0]),
        ((1, 2), (3, 3), [3, 3]),
        ((1, 2), (0, 0), [1, 2]),
        ((1, 2), (2, 1), [1, 2]),
        ((0, 0), (3, None), [0, 0]),
    ],
    ids=["completes", "better", "worse", "equal", "unassigns"],
)
def test_a_command_is_kept_only_if_it_improves(start, values, result):
    assert run(panel(range(4), *start), turn_up, CustomPhase(setting(*values))).settings == result


def test_each_command_starts_from_the_best_solution_and_can_ask_for_the_score():
    seen = []

    def probe(director):
        dial = director.get_working_solution().dials[0]
        seen.append((dial.value, director.calculate_score().soft_score))
        dial.value = 3
        seen.append((dial.value, director.calculate_score().soft_score))

    solution = run(panel(range(4), 1), turn_up, CustomPhase([setting(2), setting(0), probe]))
    assert (seen, solution.settings) == ([(2, 2), (3, 3)], [3])


def test_a_command_changes_lists_in_place_and_sees_their_shadows():
    arrivals = []

    def command(director):
        solution = director.get_working_solution()
        stops = solution.vans[0].stops
        for stop in solution.stops:
            stops.append(stop)
            director.calculate_score()
            arrivals.append(stop.arrival)

    solution = run(models.routes([], unassigned=[5, 2]), models.route_constraints, CustomPhase(command))
    assert (solution.tours, arrivals) == ([[5, 2]], [5, 8])


def test_a_command_builds_chains():
    def command(director):
        solution = director.get_working_solution()
        first, second = solution.crates
        first.below, second.below = second, solution.trucks[1]

    assert run(freight.chains([1, 2]), freight.even_chains, CustomPhase(command)).plan == [[], [2, 1]]


@pytest.mark.parametrize(
    ("command", "message"), [(setting(9), "9.*outside its range"), (lambda director: 1 / 0, "ZeroDivisionError")]
)
def test_a_failing_command_is_reported(command, message):
    with pytest.raises(ConfigError, match=message):
        run(panel(range(4), 1), turn_up, CustomPhase(command))


def test_limits_are_checked_between_commands():
    phase = CustomPhase([setting(1), setting(2), setting(3)], termination=TerminationConfig(step_count_limit=2))
    assert run(panel(range(4), 0), turn_up, phase).settings == [2]


def test_terminating_early_waits_for_the_command_and_skips_the_rest():
    def stop(director):
        solver.terminate_early()
        setting(1)(director)

    solver = build_solver(turn_up, phases=[CustomPhase([stop, setting(2)]), CustomPhase(setting(3))])
    assert solver.solve(panel(range(4), 0)).settings == [1]


def test_no_change_only_scores():
    solution = run(panel(range(4), 2, None), turn_up, NoChange())
    assert (solution.settings, solution.score) == ([2, None], HardSoftScore.of(0, 2))


@pytest.mark.parametrize("finish", [Construction(), ExhaustiveSearch()])
def test_each_phase_continues_from_the_last(finish):
    phases = [CustomPhase(setting(1, None)), NoChange(), finish]
    assert run(panel(range(4), None, None), turn_up, *phases).settings == [1, 3]
    assert run(panel(range(4), None, None), turn_up, *phases, VariableNeighborhoodDescent()).settings == [3, 3]


def logged(caplog, level):
    search = LocalSearch(acceptor=HillClimbing(), moves=ChangeMoves(order="original"))
    phases = [Construction(), CustomPhase(setting(1)), search]
    with caplog.at_level(level, "planner"):
        build_solver(models.turn_down, phases=phases).solve(panel([1, 0], None))
    return [re.sub(r", time spent \(.*? s\)| (after|in) [\d.]+ s.*", "", line) for line in caplog.messages]


SCOPES = [
    (logging.INFO, "Solving started: score 0hard/0soft, random seed 0."),
    (TRACE, "        Move (0), score (0hard/-1soft), accepted (True), move (Dial(id=0) {None -> 1})."),
    (TRACE, "        Move (1), score (0hard/0soft), accepted (True), move (Dial(id=0) {None -> 0})."),
    (
        logging.DEBUG,
        "    Construction step (0), score (0hard/0soft), best score (0hard/0soft), "
        "picked move (Dial(id=0) {None -> 0}).",
    ),
    (logging.INFO, "Construction ended"),
    (logging.DEBUG, "    CustomPhase step (0), score (0hard/-1soft), best score (0hard/0soft)."),
    (logging.INFO, "CustomPhase ended"),
    (TRACE, "        Move (0), score (too low), accepted (False), move (Dial(id=0) {0 -> 1})."),
    (logging.INFO, "LocalSearch ended"),
    (logging.INFO, "Solving ended"),
]


@pytest.mark.parametrize("level", [logging.WARNING, logging.INFO, logging.DEBUG, TRACE])
def test_each_logging_level_adds_a_scope(caplog, level):
    assert logged(caplog, level) == [line for own, line in SCOPES if own >= level]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("first", [Construction(algorithm="first_fit"), ExhaustiveSearch()])
def test_listeners_get_ever_better_solutions_of_their_own(kind, first):
    make, constraints = KINDS[kind]
    events, solver = [], build_solver(constraints, phases=[first, VariableNeighborhoodDescent()])
    solver.add_event_listener(events.append)
    solution = solver.solve(make([16, 21, 3]))
    scores = [event.new_best_score for event in events]
    assert scores == sorted(set(scores))
    assert (events[-1].new_best_solution.plan, scores[-1]) == (solution.plan, solution.score)
    for event in events:
        assert event.is_new_best_solution_initialized
        assert event.new_best_solution is not solution
        assert run(event.new_best_solution, constraints, NoChange()).score == event.new_best_score


def test_a_listener_hears_of_a_partial_solution_and_can_be_removed():
    half = Construction(termination=TerminationConfig(step_count_limit=1))
    events, solver = [], build_solver(turn_up, phases=[half, Construction()])
    solver.add_event_listener(events.append)
    solver.solve(panel([1], None, None))
    solver.remove_event_listener(events.append)
    solver.solve(panel([1], None, None))
    heard = [(event.new_best_solution.settings, event.is_new_best_solution_initialized) for event in events]
    assert heard == [([1, None], False), ([1, 1], True)]


def test_a_listener_can_end_the_solve():
    solver = build_solver(turn_up, phases=[LocalSearch(acceptor=HillClimbing())])
    solver.add_event_listener(lambda event: solver.terminate_early())
    assert sum(solver.solve(panel(range(9), 0, 0)).settings) > 0
