import numpy as np
import pytest

import planner
from planner.compiler.runtime.director import Director
from planner.heuristics.structure.analysis import analyse
from planner.heuristics.structure.prices import find_prices
from planner.model.problem import Problem
from planner.score import ConstraintCollectors, Joiners
from planner.streams.provider import collect_rules
from tests import models
from tests.heuristics.structure import puzzles
from tests.heuristics.structure.puzzles import HARD, SOFT, Item, Link, grid


def structures(solution, constraints):
    problem = Problem(solution)
    found = analyse(Director(problem, collect_rules(constraints, problem), jit=False))
    return {variable.name: each for variable, each in found.items()}


def pairs(graph):
    """By the items' own numbers, which start at 0."""
    return {(a - 1, b - 1) for a, b in (divmod(link, graph.size) for link in graph.links.tolist()) if a < b}


def test_each_linking_fact_is_read_by_itself():
    links = [Link(0, 1), Link(1, 2, is_same=True), Link(3, 0)]
    found = structures(grid(4, 1, 3, links=links), puzzles.linked)["value"]
    assert (pairs(found.clashes), pairs(found.ties)) == ({(0, 1), (0, 3)}, {(1, 2)})


def test_fixed_keys_make_cliques_of_pairs_and_of_counts():
    found = structures(grid(2, 2, 3, lambda *_: [4, 5, 6]), puzzles.wards)["value"]
    assert (pairs(found.ties), pairs(found.clashes)) == ({(0, 1), (2, 3)}, {(0, 2), (1, 3)})
    assert found.costs["Cost"].by_entity[1:, 1:].tolist() == [[4, 5, 6]] * 4
    assert found.others == []


def test_fixed_filters_and_comparisons_choose_the_pairs():
    def constraints(factory):
        overlap = Joiners.overlapping(lambda item: item.number, lambda item: item.number + 2)
        near = factory.for_each_unique_pair(Item, Joiners.equal(lambda item: item.value), overlap)
        return [near.filter(lambda a, b: a.number != 1).penalize(HARD).as_constraint("Overlap")]

    assert pairs(structures(grid(4, 1, 3), constraints)["value"].clashes) == {(0, 1), (2, 3)}


def test_fewer_different_values_makes_peers_and_more_does_not():
    def counting(weigher):
        counts = ConstraintCollectors.count_distinct(lambda item: item.value)
        return lambda x: [x.for_each(Item).group_by(lambda y: y.row, counts).penalize(SOFT, weigher).as_constraint("n")]

    assert pairs(structures(grid(2, 2, 3), counting(lambda _, count: count))["value"].peers) == {(0, 1), (2, 3)}
    assert not structures(grid(2, 2, 3), counting(lambda _, count: 9 - count))["value"].peers


def test_a_room_and_a_timeslot_make_a_cell():
    lessons = [models.Lesson(n, f"T{n % 2}", 5) for n in range(4)]
    found = structures(models.timetable(*lessons), models.timetable_constraints)
    first, second = found
    names = list(found)
    assert (names[found[first].cell_partner], names[found[second].cell_partner]) == (second, first)


def test_sequences_have_fixed_lines_or_go_by_value():
    by_row = structures(grid(2, 3, 3), puzzles.runs(lambda item: item.row))["value"]
    assert list(by_row.order.positions.values()) == [0, 1, 2, 0, 1, 2]
    assert list(by_row.order.lines.values()) == [0, 0, 0, 1, 1, 1]
    assert (by_row.forbidden["Leave"].by_entity[1:4, 1:] > 0).tolist() == np.eye(3).tolist()
    assert structures(grid(2, 3, 3), puzzles.runs(lambda item: item.value))["value"].order.lines == {}


def test_a_join_on_the_next_key_is_a_sequence():
    def constraints(factory):
        joiners = Joiners.equal(lambda x: x.row), Joiners.equal(lambda x: x.column + 1, lambda x: x.column)
        following = factory.for_each(Item).join(Item, *joiners)
        return [following.filter(lambda a, b: a.value > b.value).penalize(HARD).as_constraint("Rising")]

    assert list(structures(grid(2, 2, 3), constraints)["value"].order.positions.values()) == [0, 1, 0, 1]


def test_capacities_have_their_limits_and_get_prices():
    puzzle = puzzles.loads(12, 3)
    found = structures(puzzle, puzzles.loaded)["value"]
    [capacity] = found.capacities
    assert capacity.limits[1:].tolist() == [20, 21, 22]
    assert capacity.loads.by_entity[1:, 1:].tolist() == [[load for _, load in x.detail] for x in puzzle.items]
    prices = find_prices(found, np.pad(np.ones((12, 3), bool), ((1, 0), (1, 0))))
    assert (prices.by_value[0, 1:] > 0.5).all()  # A unit less of load costs about 1 more.
    assert prices.reduced_costs[1:].min(axis=1).tolist() == [0] * 12


def test_a_function_that_fails_on_imagined_tuples_gives_no_fact():
    def constraints(factory):
        same = factory.for_each_unique_pair(Item, Joiners.equal(lambda item: item.value))
        return [same.filter(lambda a, b: 1 / (a.row - b.row)).penalize(HARD).as_constraint("Fails")]

    assert structures(grid(2, 2, 4), constraints)["value"].others == ["Fails"]


@pytest.mark.usefixtures("no_jit")
def test_the_profile_tells_what_was_found_and_enlisted():
    found = planner.profile(grid(2, 2, 3, lambda *_: [4, 5, 6]), puzzles.wards, moves=5)
    assert "Item.value: 2 pairs must agree, from 'Row'" in found.structure
    assert "KempeChainMoves(value)" in found.move_types
    assert "BlockSwapMoves(value)" not in found.move_types
    assert all(line in repr(found) for line in (*found.structure, *found.move_types))
