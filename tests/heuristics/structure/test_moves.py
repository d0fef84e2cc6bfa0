"""The moves and the specialists that use a model's structure."""

import itertools
import random

import pytest

import planner
from planner import ConfigError
from planner.config import EnvironmentMode
from planner.heuristics import (
    Acceptor,
    AdaptiveSearch,
    BlockChangeMoves,
    BlockSwapMoves,
    ChangeMoves,
    Construction,
    EjectionChainMoves,
    EjectionPoolMoves,
    EntitySelector,
    EntityTabu,
    KempeChainMoves,
    LateAcceptance,
    LocalSearch,
    PeerMoves,
    UnionMoves,
    parameters,
)
from planner.heuristics.selection.choices import DONE, make, start_move
from planner.heuristics.specialists.breeding import Breeding, next_child, store_breeding
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.journal import mark, roll_back
from planner.score import HardSoftScore
from tests import models
from tests.compiler.harness import Harness
from tests.compiler.tracing.solving import checked_solver, solve_checked
from tests.heuristics.structure import puzzles
from tests.heuristics.structure.puzzles import grid

STRUCTURED = [KempeChainMoves, EjectionChainMoves, EjectionPoolMoves, PeerMoves, BlockChangeMoves, BlockSwapMoves]
UNCHECKED = EnvironmentMode.NO_ASSERT


def ward_costs(row, _column):
    return [(7 * row + 3 * n + row * n * n) % 11 for n in range(5)]


def lessons():
    return models.timetable(*(models.Lesson(n, f"T{n % 3}", 5) for n in range(5)))


CASES = {
    "links": (lambda: puzzles.hidden_colouring(9, 3, 0.6), puzzles.linked),
    "wards": (lambda: grid(3, 3, 5, ward_costs), puzzles.wards),
    "loads": (lambda: puzzles.loads(8, 3), puzzles.loaded),
    "lines": (lambda: grid(2, 6, 3), puzzles.runs(lambda item: item.row)),
    "by value": (lambda: grid(2, 6, 3), puzzles.runs(lambda item: item.value)),
}


@pytest.mark.usefixtures("no_jit")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("moves", STRUCTURED)
def test_every_move_works_on_every_model_and_keeps_pins(moves, case):
    puzzle, constraints = CASES[case][0](), CASES[case][1]
    for item in puzzle.items:
        item.value = (item.number + item.number // 4) % 3
    puzzle.items[1].value, puzzle.items[1].is_pinned = 2, True
    phases = [Construction(), LocalSearch(moves=moves(), acceptor=LateAcceptance(size=5))]
    solver = checked_solver(constraints, moves=120, phases=phases)
    solved = solver.solve(puzzle)
    assert solved.items[1].value == 2
    assert {item.value for item in solved.items} <= set(puzzle.values)
    assert solver.statistics.move_types[moves.__name__].evaluated > 3


@pytest.mark.parametrize("moves", STRUCTURED)
def test_a_move_is_the_same_when_it_is_done_again(moves):
    """A tabu search tries several moves, and then replays the best."""
    start, chance = planner.solve(lessons(), models.timetable_constraints, moves=1), random.Random(0)
    harness = Harness(start, models.timetable_constraints, moves=moves())
    arena, state = harness.arena, harness.director.state
    for _ in range(40):
        marked = mark(arena)
        if harness.attempt(chance):
            first = arena.read(arena[layout.GENUINE_START], state.assignment_end - arena[layout.GENUINE_START])
            tape = arena.store(arena.read(arena[layout.TAPE], arena[layout.TAPE_TOP] - arena[layout.TAPE]))
            roll_back(arena, marked)
            start_move(arena, tape)
            assert make(arena, harness.root.address) == DONE
            assert arena.read(arena[layout.GENUINE_START], len(first)) == first
            harness.director.memory.rescore(keep=True)
            harness.check()


@pytest.mark.parametrize("moves", [KempeChainMoves(), EjectionChainMoves(), EjectionPoolMoves()])
def test_a_chain_makes_no_clash(moves):
    puzzle = puzzles.hidden_colouring(15, 5, 0.4)
    for item in puzzle.items:
        item.value = item.number % 5
    harness, chance, done = Harness(puzzle, puzzles.linked, moves=moves), random.Random(0), 0
    for _ in range(200):
        done += harness.attempt(chance)
        harness.director.memory.rescore(keep=True)
        assert harness.director.words_at(layout.SCORE) == [0, 0]
    assert done > 100


def test_one_large_entity_displaces_many_small_ones():
    """The two large items need a value each, so the small ones on one value all have to join those on the other."""
    puzzle = grid(12, 1, 3, lambda row, _: [(0, 20 if row < 2 else 2)] * 3)
    for item in puzzle.items:
        item.value = 0 if item.number < 2 else 1 + item.number % 2
    puzzle.items[0].is_pinned = True
    phases = [LocalSearch(moves=EjectionPoolMoves(entities=EntitySelector(filter=lambda item: item.number == 1)))]
    for seed in range(4):
        solved = checked_solver(puzzles.loaded, moves=1, phases=phases, random_seed=seed).solve(puzzle)
        assert solved.score.is_feasible


def test_a_pool_does_not_raise_on_its_partial_solutions():
    def constraints(factory):
        every = factory.for_each_including_unassigned(puzzles.Item)
        return [*puzzles.linked(factory), every.penalize(puzzles.HARD, lambda x: x.value // 9).as_constraint("None")]

    puzzle = puzzles.hidden_colouring(9, 3, 0.6)
    for item in puzzle.items:
        item.value = 0
    phases = [LocalSearch(moves=UnionMoves([EjectionPoolMoves(), ChangeMoves()]))]
    assert checked_solver(constraints, moves=2000, phases=phases).solve(puzzle).score.is_feasible


@pytest.mark.parametrize("seed", range(2))
def test_the_size_of_the_hard_weights_does_not_change_the_path(seed):
    def values(weight):
        def constraints(factory):
            cost = factory.for_each(puzzles.Item).penalize(puzzles.SOFT, lambda x: x.value * x.number % 7)
            return [*puzzles.linked(factory, HardSoftScore.of_hard(weight)), cost.as_constraint("Cost")]

        solver = checked_solver(constraints, moves=300_000, mode=UNCHECKED, phases=None, random_seed=seed)
        return [item.value for item in solver.solve(puzzles.hidden_colouring(60, 6, 0.45)).items]

    assert values(1) == values(1000)


def test_they_cannot_be_put_in_order():
    with pytest.raises(ConfigError, match="KempeChainMoves can only be selected at random"):
        solve_checked(grid(2, 1, 2), puzzles.linked, phases=[LocalSearch(moves=KempeChainMoves(order="original"))])


def cheapest_wards():
    return 6 * min(sum(ward_costs(row, 0)[n] for row, n in enumerate(x)) for x in itertools.permutations(range(5)))


def test_the_default_search_trades_whole_blocks():
    assert planner.solve(grid(5, 6, 5, ward_costs), puzzles.wards, moves=100_000).score.levels == (0, -cheapest_wards())


class Threshold(Acceptor):
    def accepts(self, search):
        return search.candidate[0] >= search.current[0] and search.candidate[1] > search.current[1] - 25


@pytest.mark.parametrize("acceptor", [Threshold(), EntityTabu(size=2)], ids=["own", "tabu"])
def test_an_acceptor_gets_the_moves_of_the_default_search(acceptor):
    phases = [Construction(), AdaptiveSearch(acceptor=acceptor)]
    solver = checked_solver(puzzles.wards, moves=200_000, mode=UNCHECKED, phases=phases)
    assert solver.solve(grid(5, 6, 5, ward_costs)).score.levels == (0, -cheapest_wards())
    assert solver.statistics.move_types["KempeChainMoves(value)"].accepted


def test_an_acceptor_gets_the_list_moves_too():
    phases = [Construction(), AdaptiveSearch(acceptor=LateAcceptance())]
    solver = checked_solver(models.route_constraints, moves=3000, mode=UNCHECKED, phases=phases)
    solver.solve(models.routes([3, 1, 4, 7, 5, 9], [2, 6]))
    assert solver.statistics.move_types["RouteRuinMoves"].evaluated


def test_the_specialists_find_a_hidden_colouring(monkeypatch):
    monkeypatch.setattr(parameters, "SPECIALISTS_START", 0)
    solver = checked_solver(puzzles.linked, moves=20_000, mode=UNCHECKED, phases=None)
    assert solver.solve(puzzles.hidden_colouring(200, 10, 0.4)).score.is_feasible
    assert any(counts.improving for name, counts in solver.statistics.move_types.items() if "Colouring" in name)


@pytest.mark.parametrize("seed", range(3))
def test_the_specialist_finds_the_best_assignment(seed, monkeypatch):
    monkeypatch.setattr(parameters, "PROMISING_VALUES", 3)
    monkeypatch.setattr(parameters, "SPECIALISTS_START", 0)
    puzzle = puzzles.loads(9, 3, seed)

    def cost(values):
        chosen = [(value, *item.detail[value]) for item, value in zip(puzzle.items, values, strict=True)]
        fits = all(sum(load for value, _, load in chosen if value == each) <= 20 + each for each in range(3))
        return sum(cost for _, cost, _ in chosen) if fits else 999

    solver = checked_solver(puzzles.loaded, moves=20_000, mode=UNCHECKED, phases=None)
    assert solver.solve(puzzle).score.levels == (0, -min(map(cost, itertools.product(range(3), repeat=9))))
    assert solver.statistics.move_types["TabuAssignment(value)"].evaluated


def test_a_score_limit_that_is_out_of_reach_leaves_the_path_alone():
    def values(**limits):
        solver = checked_solver(puzzles.loaded, moves=30_000, mode=UNCHECKED, phases=None, limits=limits)
        return [item.value for item in solver.solve(puzzles.loads(20, 7)).items], solver.statistics.step_count

    assert values(best_score_limit="0hard/0soft") == values()


def test_a_child_takes_the_largest_class_of_each_parent_in_turn():
    arena = Arena(layout.DIRECTORY, jit=False)
    breeding = store_breeding(arena, 9, 4)
    arena.write(arena[breeding + Breeding.children], [5, 1, 1, 1, 1, 1, 2, 2, 3, 3, 6, 1, 1, 2, 2, 3, 1, 2, 1, 3])
    arena[breeding + Breeding.births] = 1
    child = arena.read(next_child(arena, breeding) + 1, 9)
    assert (child[:6], child[7], 3 in (child[6], child[8])) == ([1, 1, 1, 1, 1, 2], 2, True)
