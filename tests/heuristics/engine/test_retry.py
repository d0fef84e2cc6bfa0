"""Running out of room never changes a result: the work is undone, Python makes room, and the work is done again."""

import pytest
from planner.heuristics.nearby import savings

import planner
from planner.compiler.runtime import memory
from planner.heuristics import Construction, EntitySelector
from planner.heuristics.phases import placers
from planner.kernels.layout import BEST
from tests import models
from tests.heuristics.adaptive.test_adaptive import deliveries, learned_from, town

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
        problem = town(0, size=40, carts=8, room=15)
        problem.carts[0].drops = problem.drops[:]  # Far too many, so that the savings solution is better.
        harness, _ = learned_from(problem, deliveries)
        harness.check()
        with harness.director.objects.exported() as exported:
            routes = [[drop.id for drop in cart.drops] for cart in exported.solution.carts]
        return routes, harness.director.score_at(BEST)

    expected = routes_and_score()
    retries = cramp(monkeypatch, savings)
    routes, score = routes_and_score()
    assert len(retries) >= 30  # At least one for each of the joins that leave a few routes of 40 drops.
    assert (routes, score) == expected
    assert score.is_feasible
    assert sorted(drop for route in routes for drop in route) == list(range(40))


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
