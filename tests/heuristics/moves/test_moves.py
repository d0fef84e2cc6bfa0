from dataclasses import dataclass
from typing import Annotated

import pytest

import planner
from planner import ConfigError
from planner.domain import PlanningPin
from planner.heuristics import (
    Acceptor,
    ChangeMoves,
    ListChangeMoves,
    ListSwapMoves,
    LocalSearch,
    SwapMoves,
    UnionMoves,
)
from planner.score import HardSoftScore
from tests import models
from tests.models import LARGE, MON_9, MON_10, SMALL, SOFT, Dial, Lesson, Stop, panel, routes

pytestmark = pytest.mark.usefixtures("no_jit")


def digits(factory):
    """The score spells out the dials: 1, 2 and 3 score 123."""
    return [factory.for_each(Dial).reward(SOFT, lambda x: x.value * (100, 10, 1)[x.id]).as_constraint("Digits")]


def tour_digits(factory):
    """The score spells out the tours, three digits to a van: [1, 2] and [3] score 120_300."""
    places = (100_000, 10_000, 1000, 100, 10, 1)
    stops = factory.for_each(Stop)
    return [stops.reward(SOFT, lambda x: x.position * places[3 * x.van.id + x.index]).as_constraint("Digits")]


def candidates(problem, constraints, moves, count=400):
    """The soft scores of the moves that are tried from the start, none of which is taken."""
    seen = []

    class Watch(Acceptor):
        def accepts(self, search):
            seen.append(search.candidate[1])
            return False

    planner.solve(problem, constraints, moves=count, phases=[LocalSearch(acceptor=Watch(), moves=moves)])
    return seen


def test_a_change_gives_one_entity_another_value():
    assert set(candidates(panel([1, 2, 3], 1, 2, 3), digits, ChangeMoves())) == {223, 323, 113, 133, 121, 122}


def test_a_swap_exchanges_two_different_values():
    assert set(candidates(panel([1, 2, 3], 1, 2, 2), digits, SwapMoves())) == {212, 221}


def test_a_list_change_puts_one_element_anywhere_else():
    expected = {210_300, 200_130, 200_310, 100_230, 100_320, 312_000, 132_000, 123_000}
    assert set(candidates(routes([1, 2], [3]), tour_digits, ListChangeMoves())) == expected


def test_a_list_change_can_fill_an_empty_list():
    assert set(candidates(routes([1], []), tour_digits, ListChangeMoves())) == {100}


def test_a_list_swap_exchanges_two_elements():
    assert set(candidates(routes([1, 2], [3]), tour_digits, ListSwapMoves())) == {210_300, 320_100, 130_200}
    assert set(candidates(routes([1, 2, 3]), tour_digits, ListSwapMoves())) == {213_000, 321_000, 132_000}


@pytest.mark.parametrize("moves", [None, UnionMoves([ChangeMoves(), SwapMoves()])], ids=["default", "union"])
def test_a_union_has_the_moves_of_its_parts(moves):
    assert set(candidates(panel([1, 2], 1, 2), digits, moves)) == {220, 110, 210}


def test_weights_set_the_shares_in_a_union():
    # Half the draws of either kind change nothing here, so the shares of the moves that are tried are the weights'.
    seen = candidates(panel([1, 2], 1, 2), digits, UnionMoves([ChangeMoves(), SwapMoves(weight=4)]), count=1000)
    assert seen.count(210) / len(seen) == pytest.approx(0.8, abs=0.05)
    assert 210 not in candidates(panel([1, 2], 1, 2), digits, UnionMoves([ChangeMoves(), SwapMoves(weight=0)]))


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        (SwapMoves(), {1030}),
        (SwapMoves(variable_names=["room"]), {930}),
        (ChangeMoves(variable_name="room"), {930, 915}),
        (ChangeMoves(variable_name="slot"), {1015, 915}),
    ],
)
def test_moves_touch_all_variables_or_those_named(moves, expected):
    def first_lesson(factory):
        first = factory.for_each(Lesson).filter(lambda lesson: lesson.id == 0)
        return [first.reward(SOFT, lambda lesson: 100 * lesson.slot.hour + lesson.room.seats).as_constraint("Where")]

    problem = models.timetable(Lesson(0, "Ann", 1, MON_9, SMALL), Lesson(1, "Bob", 1, MON_10, LARGE))
    assert set(candidates(problem, first_lesson, moves)) == expected


def test_a_pinned_entity_is_neither_changed_nor_swapped():
    problem = panel([1, 2], 1, 2, 1)
    problem.dials[0].pinned = True
    assert set(candidates(problem, digits, None)) == {111, 122, 112}


def test_a_pinned_list_neither_gives_nor_takes():
    problem = routes([1], [2, 3])
    problem.vans[0].pinned = True
    assert set(candidates(problem, tour_digits, None)) == {100_320}


def test_a_pinned_element_stays_in_its_list():
    @dataclass(eq=False)
    class FixedStop(Stop):
        pinned: Annotated[bool, PlanningPin] = True

    problem = routes([], [2])
    problem.stops.append(FixedStop(1, 1))
    problem.vans[0].stops.append(problem.stops[-1])
    assert set(candidates(problem, tour_digits, None)) == {120_000, 210_000}


@pytest.mark.parametrize(
    ("problem", "moves"),
    [
        pytest.param(models.Panel([1, 2], [Dial(0, 1, pinned=True), Dial(1, 1, pinned=True)]), None, id="all pinned"),
        pytest.param(panel([1], 1, 1), None, id="one value"),
        pytest.param(panel([1, 2], 1, 1), SwapMoves(), id="nothing to swap"),
    ],
)
def test_a_search_without_a_possible_move_ends_by_itself(problem, moves):
    solver = models.build_solver(models.turn_up, phases=[LocalSearch(moves=moves)])
    assert solver.solve(problem).score == HardSoftScore.of(0, 2)
    assert solver.statistics.move_evaluation_count == 0


@pytest.mark.parametrize(
    ("problem", "moves", "message"),
    [
        (panel([1, 2], 1), ListChangeMoves(), "ListChangeMoves.*list.*Use ChangeMoves"),
        (panel([1, 2], 1), ChangeMoves(variable_name="valeu"), "'valeu'.*'value'"),
    ],
)
def test_moves_that_do_not_fit_the_model_are_refused(problem, moves, message):
    with pytest.raises(ConfigError, match=message):
        planner.solve(problem, models.no_constraints, moves=10, phases=[LocalSearch(moves=moves)])
