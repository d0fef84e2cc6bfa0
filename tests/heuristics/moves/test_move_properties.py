"""What holds for every kind of move, on random problems and on ones small enough to work out by hand."""

import logging
import random
from dataclasses import dataclass

import attrs
import pytest

from planner import Solver
from planner.heuristics import (
    CartesianProductMoves,
    ChangeMoves,
    DestinationSelector,
    EntitySelector,
    GeneratedMoves,
    KOptMoves,
    ListChangeMoves,
    ListedMoves,
    ListRuinRecreateMoves,
    ListSwapMoves,
    LocalSearch,
    Move,
    Nearby,
    PillarChangeMoves,
    PillarSelector,
    PillarSwapMoves,
    RuinRecreateMoves,
    SubListChangeMoves,
    SubListSwapMoves,
    SwapMoves,
    TailSwapMoves,
    UnionMoves,
    ValueSelector,
)
from planner.heuristics.engine.logs import TRACE
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels import layout
from planner.kernels.journal import commit, mark, roll_back
from tests.compiler.harness import Harness
from tests.heuristics.yard import (
    Task,
    Van,
    current,
    gap,
    moves_of,
    one_step,
    port_constraints,
    random_yard,
    search,
    selecting,
    text_of,
    variables_of,
    yard,
    yard_constraints,
)
from tests.models import build_solver

pytestmark = [pytest.mark.usefixtures("no_jit"), pytest.mark.filterwarnings("ignore:The best solution leaves")]

NEAR = Nearby(distance=gap)
WHOLE, SEQUENCE = (
    PillarSelector(sub_pillars="none"),
    PillarSelector(sub_pillars="sequence", sequence_key=lambda x: x.id),
)
STOPS, HOUSES = (ValueSelector(variable_name=name) for name in ("stops", "previous"))


@dataclass
class Postpone(Move):
    task: Task

    def apply(self):
        self.task.day = self.task.day % 3 + 1


@dataclass
class Rotate(Move):
    carrier: object

    def apply(self):
        items = self.carrier.stops if isinstance(self.carrier, Van) else self.carrier.crates
        items[-2:] = reversed(items[-2:])


@dataclass
class Overtake(Move):
    a: object
    b: object

    def apply(self):
        self.a.previous, self.b.previous = self.b.previous, self.a.previous


KINDS = {
    "change": ChangeMoves(),
    "swap": SwapMoves(),
    "nearby swap": SwapMoves(secondary_entities=EntitySelector(nearby=NEAR)),
    "pillar change": PillarChangeMoves(),
    "whole pillar change": PillarChangeMoves(pillars=WHOLE),
    "sequential pillar change": PillarChangeMoves(pillars=SEQUENCE),
    "pillar swap": PillarSwapMoves(),
    "whole pillar swap": PillarSwapMoves(pillars=WHOLE, variable_names=["crew"]),
    "sequential pillar swap": PillarSwapMoves(pillars=SEQUENCE, variable_names=["day"]),
    "list change": ListChangeMoves(),
    "nearby list change": ListChangeMoves(destinations=DestinationSelector(nearby=NEAR)),
    "list swap": ListSwapMoves(),
    "nearby list swap": ListSwapMoves(secondary_values=ValueSelector(nearby=NEAR)),
    "sub-list change": SubListChangeMoves(),
    "nearby sub-list change": SubListChangeMoves(destinations=DestinationSelector(nearby=NEAR), maximum_size=3),
    "sub-list swap": SubListSwapMoves(),
    "2-opt": KOptMoves(),
    "k-opt": KOptMoves(minimum_k=3, maximum_k=5),
    "tail swap": TailSwapMoves(),
    "nearby tail swap": TailSwapMoves(destinations=DestinationSelector(nearby=NEAR)),
    "ruin": RuinRecreateMoves(minimum_count=2, maximum_count=3),
    "list ruin": ListRuinRecreateMoves(minimum_count=2, maximum_count=3),
    "nearby list ruin": ListRuinRecreateMoves(minimum_count=2, maximum_count=3, nearby=NEAR),
    "product": CartesianProductMoves([SwapMoves(), SubListChangeMoves(), ListSwapMoves()]),
    "union": UnionMoves([ChangeMoves(), UnionMoves([KOptMoves(), PillarSwapMoves()], count_limit=5)]),
    "cached": UnionMoves([ChangeMoves(), ListChangeMoves(), ListSwapMoves()], cache="phase", order="shuffled"),
    "filtered": SubListSwapMoves(filter=lambda move: move.left_element.id < move.right_element.id),
    "listed": ListedMoves(lambda solution: [Postpone(task) for task in solution.tasks]),
    "listed, of lists": ListedMoves(lambda solution: [Rotate(van) for van in solution.vans or solution.barges]),
    "generated": GeneratedMoves(lambda solution, random: Postpone(random.choice(solution.tasks)), size=8),
    "generated, of chains": GeneratedMoves(lambda s, random: Overtake(*random.sample(s.houses, 2)), size=50),
}
each_kind = pytest.mark.parametrize("moves", KINDS.values(), ids=KINDS)


def check_is_valid(problem, now):
    start = variables_of(problem)
    for task, old, (day, crew) in zip(problem.tasks, start["tasks"], now["tasks"], strict=True):
        assert day in task.days
        assert crew in (1, 2, None)
        assert not task.pinned or (day, crew) == old
    for name in ("tours", "chains"):
        assert sorted(x for each in now[name] for x in each) == sorted(x for each in start[name] for x in each)
    loaded = [x for load in now["loads"] for x in load]
    assert len(set(loaded)) == len(loaded)
    for van, old, tour in zip(problem.vans, start["tours"], now["tours"], strict=True):
        assert tour[: van.started] == old[: van.started]
        assert not van.pinned or tour == old
        assert all(stop.id in tour for stop in van.stops if stop.pinned)
    pinned = {house.id for house in problem.houses if house.pinned}
    for old, chain in zip(start["chains"], now["chains"], strict=True):
        assert all(chain[: n + 1] == old[: n + 1] for n, house in enumerate(old) if house in pinned)


@each_kind
def test_a_move_is_valid_scores_right_rolls_back_and_replays(moves):
    changes = 0
    for seed in range(3):
        chance = random.Random(seed)
        problem = random_yard(chance, is_port=seed == 2)
        harness = Harness(problem, port_constraints if seed == 2 else yard_constraints, moves=moves)
        arena, root, director = harness.arena, harness.root, harness.director
        for _ in range(12):
            before, score, marked = current(harness), director.score_at(layout.SCORE), mark(arena)
            if not any(harness.attempt(chance) for _ in range(20)):
                assert current(harness) == before
                continue
            used = arena.read(arena[layout.TAPE], arena[layout.TAPE_TOP] - arena[layout.TAPE])
            assert len(used) <= root.choices
            assert director.memory.rescore(keep=False)
            harness.check()
            after, text = current(harness), text_of(harness)
            check_is_valid(problem, after)
            changes += after != before
            assert after != before or "Ruin" in text or " + " in text

            roll_back(arena, marked)
            assert (current(harness), director.score_at(layout.SCORE)) == (before, score)

            arena[layout.RANDOM] = chance.getrandbits(62)
            start_move(arena, arena.store([*used, 0]))
            assert arena.call(arena[root.address], root.address) == DONE
            assert director.memory.rescore(keep=False)
            assert (current(harness), text_of(harness)) == (after, text)
            harness.check()
            commit(arena)
    assert changes >= 5


@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
@pytest.mark.parametrize("stuck", ["pinned", "alone"])
@each_kind
def test_a_phase_without_a_possible_move_ends_by_itself(moves, stuck):
    if stuck == "pinned":
        problem = yard([1, 2], [[1, 2], [3]], [], [[1, 2], [3]])
        for entity in (*problem.tasks, *problem.vans, *problem.houses):
            entity.pinned = True
    else:
        problem = yard([1], [[1]], [], [[1]])
        problem.tasks[0].days, problem.crews = [1], []
    if moves is KINDS["generated, of chains"] and stuck == "alone":
        moves = GeneratedMoves(lambda solution, random: None, size=5)
    solver = build_solver(yard_constraints, phases=[LocalSearch(moves=moves)], move_count_limit=50)
    assert variables_of(solver.solve(problem)) == variables_of(problem)
    assert solver.statistics.move_evaluation_count == 0


def results(problem, moves, name):
    """The lists after each move, in order, such as "21|3"."""
    found = one_step(selecting(problem, attrs.evolve(moves, order="original")), show=current)
    return sorted("|".join("".join(map(str, each)) for each in result[name]) for result in found)


@pytest.mark.parametrize("name", ["tours", "chains"])
@pytest.mark.parametrize(
    ("moves", "start", "expected"),
    [
        (ListChangeMoves(), [[1], [2]], "|12 |21 12| 21|"),
        (ListSwapMoves(), [[1, 2], [3]], "21|3 32|1 13|2"),
        (SubListChangeMoves(minimum_size=2, reversing=False), [[1, 2], [3]], "|123 |312"),
        (SubListChangeMoves(minimum_size=2), [[1, 2], [3]], "|123 |312 |213 |321 21|3"),
        (SubListChangeMoves(minimum_size=2, maximum_size=2, reversing=False), [[1, 2, 3]], "312 231"),
        (SubListSwapMoves(reversing=False), [[1, 2], [3]], "21|3 32|1 13|2 3|12"),
        (SubListSwapMoves(minimum_size=2), [[1, 2, 3, 4]], "3412 4321"),
        (SubListSwapMoves(minimum_size=2, secondary_minimum_size=1), [[1, 2], [3]], "3|12 3|21"),
        (KOptMoves(), [[1, 2, 3], [4]], "213|4 321|4 132|4"),
    ],
)
def test_the_original_order_gives_each_move_once(name, moves, start, expected):
    assert results(yard(**{name: start}), moves, name) == sorted(expected.split())


@pytest.mark.parametrize("name", ["tours", "chains"])
def test_a_tail_swap_exchanges_tails_or_turns_a_stretch_round(name):
    expected = {"3|12", "|312", "13|2", "1|32", "123|", "21|3"}
    assert set(results(yard(**{name: [[1, 2], [3]]}), TailSwapMoves(), name)) == expected


def test_an_optional_element_is_assigned_and_unassigned_in_one_way_each():
    assert results(yard(loads=[[1]], ashore=[2, 3]), ListChangeMoves(), "loads") == ["", "12", "13", "21", "31"]
    assert results(yard(loads=[[1]], ashore=[2, 3]), ListSwapMoves(), "loads") == ["2", "3"]
    assert "C1 {B0[0] -> unassigned}" in moves_of(yard(loads=[[1]]), ListChangeMoves(), 1)


def test_three_opt_reaches_every_way_to_join_two_pieces():
    found = one_step(selecting(yard(tours=[[1, 2, 3]]), KOptMoves(minimum_k=3, maximum_k=3)), 100, current)
    assert {tuple(x["tours"][0]) for x in found} == {(1, 3, 2), (2, 1, 3), (2, 3, 1), (3, 1, 2), (3, 2, 1)}


@pytest.mark.parametrize(
    ("pillars", "expected"),
    [
        (WHOLE, "012 3"),
        (SEQUENCE, "0 1 2 01 12 012 3"),
        (attrs.evolve(SEQUENCE, sequence_key=lambda task: task.id % 2, minimum_size=2), "02 21 021"),
        (PillarSelector(), "0 1 2 01 02 12 012 3"),
        (PillarSelector(minimum_size=2, maximum_size=2), "01 02 12"),
        (attrs.evolve(WHOLE, entities=EntitySelector(filter=lambda task: task.id != 0)), "12 3"),
    ],
)
def test_the_parts_of_a_pillar(pillars, expected):
    found = moves_of(yard([1, 1, 1, 2]), PillarChangeMoves(variable_name="day", pillars=pillars), 200)
    assert {"".join(filter(str.isdigit, text.split("]")[0])) for text in found} == set(expected.split())


def test_in_order_each_pair_of_pillars_is_swapped_once():
    assert moves_of(yard([1, 1, 2]), PillarSwapMoves(variable_names=["day"], order="original")) == [
        "[T0, T1] {1} <-> [T2] {2}"
    ]


@pytest.mark.parametrize(
    ("moves", "text"),
    [
        (ChangeMoves(variable_name="day"), "T0 {1 -> 2}"),
        (SwapMoves(variable_names=["day"]), "T0 {1} <-> T2 {2}"),
        (PillarChangeMoves(variable_name="day"), "[T0, T1] {1 -> 2}"),
        (ListChangeMoves(values=STOPS), "S2 {V0[1] -> V1[2]}"),
        (ListSwapMoves(values=STOPS), "S2 {V0[1]} <-> S5 {V1[0]}"),
        (SubListChangeMoves(values=STOPS), "|2| {V0[1..3] -> V1[1]}"),
        (SubListChangeMoves(values=STOPS), "|2| {V0[1..3] -reversing-> V1[1]}"),
        (SubListSwapMoves(values=STOPS), "{V0[1..3]} <-> {V1[0..2]}"),
        (SubListSwapMoves(values=STOPS), "{V0[1..3]} <-reversing-> {V1[0..2]}"),
        (KOptMoves(values=STOPS), "2-Opt(entity=V0, removed=[(S1 -> S2), (S3 -> S4)], added=[(S1 -> S3), (S2 -> S4)])"),
        (ChangeMoves(variable_name="previous"), "H1 {G0 -> H4}"),
        (TailSwapMoves(values=HOUSES), "H2 {H1} <-tailChainSwap-> H5 {H4}"),
        (SubListChangeMoves(values=HOUSES), "[H2..H3] {H1 -> H4}"),
        (SubListSwapMoves(values=HOUSES), "[H2..H3] {H1} <-> [H4..H5] {G1}"),
    ],
)
def test_moves_are_put_into_words(moves, text):
    problem = yard([1, 1, 2], [[1, 2, 3, 4], [5, 6]], [], [[1, 2, 3], [4, 5]])
    assert text in moves_of(problem, attrs.evolve(moves, order="original"))


@pytest.mark.parametrize(("level", "lines"), [(logging.INFO, 0), (logging.DEBUG, 1), (TRACE, 2)])
def test_the_log_shows_steps_at_debug_and_moves_at_trace(caplog, level, lines):
    with caplog.at_level(level, "planner"):
        search(yard([2, 1]), SwapMoves(order="original"), 1)
    endings = ["move (T0 {2, None} <-> T1 {1, None})."] * lines
    assert [x[-len(endings[0]) :] for x in caplog.messages if "<->" in x] == endings


def test_compiled_kernels_take_the_same_path(monkeypatch, caplog):
    names = "change, nearby swap, pillar change, pillar swap, nearby list change, sub-list change, filtered, k-opt"
    names += ", tail swap, ruin, nearby list ruin, product, cached, listed, generated"
    moves, paths = UnionMoves([KINDS[name] for name in names.split(", ")]), []
    for jit in (False, True):
        monkeypatch.setattr(Solver, "_jit", jit)
        caplog.clear()
        with caplog.at_level(TRACE, "planner"):
            search(random_yard(random.Random(1)), moves, 200, strict=True)
        paths.append([line for line in caplog.messages if "Move (" in line])
    assert len(paths[0]) == 200
    assert paths[0] == paths[1]
