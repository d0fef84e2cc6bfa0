"""Running out of room never changes a result: the work is undone, Python makes room, and the work is done again."""

import pytest

import planner
from planner.compiler.runtime import memory
from planner.heuristics import Construction, EntitySelector
from planner.heuristics.phases import placers
from planner.heuristics.routing import starts
from tests import models
from tests.heuristics.routing.fleets import Study, deal, driving, fleet, scattered, weight_limit

pytestmark = pytest.mark.usefixtures("no_jit")


def cramp(monkeypatch, module):
    """Shrinks the journal whenever a module starts its retry loop. Returns a list with an item per retry."""
    retries = []

    def cramped(attempt, recover):
        recover.__self__._allocate_journal(8)
        memory.until_it_fits(attempt, lambda: retries.append(recover()))

    monkeypatch.setattr(module, "until_it_fits", cramped)
    return retries


def test_the_savings_construction_tries_a_route_again_after_running_out_of_room(monkeypatch):
    def routes_and_score():
        plan = deal(fleet(scattered(21), [{"room": 8}] * 4), range(20))  # Far too many, so that a start is better.
        study = Study(plan, driving, weight_limit)
        starts.try_starts(study.run, study.variable, study.model, study.routes)
        study.harness.check()
        return study.lists(), study.run.best_score

    expected = routes_and_score()
    retries = cramp(monkeypatch, starts)
    routes, score = routes_and_score()
    assert len(retries) >= 15  # At least one for each of the joins that leave a few routes of 20 visits.
    assert (routes, score) == expected
    assert score.is_feasible
    assert sorted(visit for route in routes for visit in route) == list(range(20))


def is_in_an_even_column(queen):
    """It builds a list that is longer for each queen, so a small heap fills up part of the way through the queue."""
    squares = []
    for column in range(queen.column + 1):
        squares.append(column + (queen.row or 0))
    return sorted(squares)[-1] % 2 == 0


def test_a_placer_lists_its_queue_again_after_running_out_of_room(monkeypatch):
    def rows():
        phase = Construction(entities=EntitySelector(filter=is_in_an_even_column))
        solution = planner.solve(models.board(8), models.queen_constraints, phases=[phase], strict=True)
        return [queen.row for queen in solution.queens]

    expected = rows()
    monkeypatch.setattr(memory, "FIRST_HEAP_WORDS", 4)
    retries = cramp(monkeypatch, placers)
    assert rows() == expected
    assert retries
    assert [column for column, row in enumerate(expected) if row is not None] == [0, 2, 4, 6]
