"""The moves for schedules, and the construction of one."""

from dataclasses import dataclass, field
from datetime import timedelta
from itertools import permutations
from random import Random
from typing import Annotated

import pytest

import planner
from planner import ConfigError
from planner.domain import (
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PreviousElementShadowVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import (
    AdaptiveSearch,
    Construction,
    CriticalPathMoves,
    EntityTabu,
    Forager,
    LateAcceptance,
    ListChangeMoves,
    LocalSearch,
    PrecedenceChangeMoves,
    PrecedenceSwapMoves,
    UnionMoves,
    ValueSelector,
    ValueTabu,
    parameters,
)
from planner.heuristics.phases import placers
from planner.heuristics.selection.choices import Leaf, Selected
from planner.kernels import layout
from planner.kernels.journal import commit, mark, roll_back
from tests.compiler.harness import Harness
from tests.compiler.tracing.solving import checked_solver, solve_checked
from tests.heuristics.schedules.shops import (
    SPELLINGS,
    Bench,
    Task,
    Workshop,
    class_of,
    filled,
    makespan,
    tardiness,
    workshop,
)
from tests.models import SOFT, Dial, Id, Panel, ScoreField, build_solver, no_constraints

pytestmark = pytest.mark.usefixtures("no_jit")

MOVES = [CriticalPathMoves(), PrecedenceChangeMoves(), PrecedenceSwapMoves()]


def queues(problem):
    return [[task.id for task in bench.tasks] for bench in problem.benches]


@pytest.mark.parametrize("moves", MOVES)
@pytest.mark.parametrize("name", [name for name in SPELLINGS if name != "python"])
def test_no_move_makes_a_cycle_or_breaks_a_pin_or_goes_to_a_wrong_owner(name, moves):
    problem, chance, done = filled(workshop(name, seed=1)), Random(0), 0
    problem.benches[0].fixed, pinned = 2, queues(problem)[0][:2]
    harness = Harness(problem, makespan(name), moves=moves)
    for _ in range(120):
        if harness.attempt(chance):
            assert harness.director.memory.rescore(keep=True)
            assert not harness.arena[layout.CYCLIC]
            assert harness.arena[layout.SCORE] == 0
            done += 1
    harness.check()
    with harness.director.objects.exported():
        assert queues(harness.problem.solution)[0][:2] == pinned
    assert done > 4


def test_changes_reach_every_order_without_a_cycle():
    cls = class_of("end")
    a, c = cls(0, {0: 1}, []), cls(2, {0: 1}, [])
    tasks = [a, cls(1, {0: 1}, [a]), c, cls(3, {0: 1}, [c])]
    harness = Harness(filled(Workshop(tasks, [Bench(0)])), makespan("end"), moves=PrecedenceChangeMoves())
    chance, seen = Random(0), set()
    for _ in range(300):
        harness.attempt(chance)
        harness.director.memory.rescore(keep=True)
        with harness.director.objects.exported() as problem:
            seen.add(tuple(queues(problem.solution)[0]))
    assert seen == {x for x in permutations(range(4)) if x.index(0) < x.index(1) and x.index(2) < x.index(3)}


@pytest.mark.parametrize(("objective", "critical"), [(makespan, {0, 1, 2}), (tardiness, {3, 4, 5})])
@pytest.mark.parametrize("name", ["end", "start", "datetime"])
def test_critical_moves_take_only_what_holds_up_the_latest_or_a_late_element(name, objective, critical):
    cls = class_of(name)
    tasks = [cls(0, {0: 50}, []), cls(1, {0: 50}, []), cls(2, {0: 50}, [], due=500)]
    tasks += [cls(3, {1: 10}, []), cls(4, {1: 10}, []), cls(5, {1: 10}, [], due=15), cls(6, {1: 10}, [])]
    harness = Harness(filled(Workshop(tasks, [Bench(0), Bench(1)])), objective(name), moves=CriticalPathMoves())
    arena, chance, moved = harness.arena, Random(0), set()
    for _ in range(60):
        marked = mark(arena)
        if harness.attempt(chance):
            moved.add(arena[harness.root.address + Leaf.selected + Selected.first] - 1)
        roll_back(arena, marked)
        commit(arena)
    assert moved == critical


@pytest.mark.parametrize("acceptor", [LateAcceptance(size=5), EntityTabu(size=1), ValueTabu(size=2)])
def test_the_moves_work_with_any_acceptor_and_a_filter(acceptor):
    moves = UnionMoves([*MOVES, PrecedenceChangeMoves(filter=lambda move: move.element.id > 3)])
    problem = filled(workshop("start and end"))
    search = LocalSearch(acceptor=acceptor, moves=moves, forager=Forager(accepted_count_limit=3))
    before = planner.analyze(problem, makespan("start and end")).score
    assert solve_checked(problem, makespan("start and end"), phases=[search], moves=60).score > before


def test_the_moves_refuse_what_they_cannot_do():
    with pytest.raises(ConfigError, match="CriticalPathMoves needs a list variable"):
        solve_checked(Panel([1], [Dial(0)]), no_constraints, phases=[LocalSearch(moves=CriticalPathMoves())])
    with pytest.raises(ConfigError, match="PrecedenceSwapMoves can only be selected at random"):
        solve_checked(
            workshop("end"), no_constraints, phases=[LocalSearch(moves=PrecedenceSwapMoves(order="original"))]
        )
    problem = Workshop([Task(0, {0: 1}, [])], [Bench(0)])
    with pytest.raises(ConfigError, match=r"CriticalPathMoves follows the times.*supplier"):
        solve_checked(problem, no_constraints, phases=[LocalSearch(moves=CriticalPathMoves())])


def chain_of_four(order):
    chain = [class_of("end")(0, {0: 2, 1: 2}, [])]
    for n in (1, 2, 3):
        chain.append(class_of("end")(n, {0: 2 + n, 1: 2 + n}, chain[-1:]))
    return Workshop([chain[n] for n in order], [Bench(0), Bench(1)])


@pytest.mark.parametrize(
    "construction",
    [
        Construction(),
        Construction(sample_above=1),
        Construction(algorithm="first_fit"),
        Construction(algorithm="cheapest_insertion"),
        Construction(algorithm="regret_insertion"),
        Construction(values=ValueSelector(order="shuffled", cache="phase")),
        Construction(moves=[ListChangeMoves()]),
        Construction(algorithm="cheapest_insertion", moves=[ListChangeMoves()]),
    ],
)
def test_a_construction_leaves_room_for_every_element_in_any_order(construction):
    for order in list(permutations(range(4)))[::2]:
        solution = solve_checked(chain_of_four(order), makespan("end"), phases=[construction], mode=None)
        assert sorted(task.end for task in solution.tasks) == [2, 5, 9, 14]


def test_the_default_construction_tries_only_a_few_places_for_each_element():
    solver = checked_solver(makespan("end"), phases=[Construction(sample_above=10**9)], mode=None)
    assert solver.solve(workshop("end", jobs=20, choices=1)).score.hard_score == 0
    assert solver.statistics.move_evaluation_count <= 60 * parameters.LATEST_PLACES


def test_a_construction_fits_elements_between_those_that_are_there():
    problem = chain_of_four(range(4))
    problem.benches[0].tasks = [problem.tasks[0], problem.tasks[3]]
    problem.benches[0].fixed = 2
    problem.tasks[1].minutes = {0: 3}  # Its only bench is pinned up to a task that needs it.
    solution = solve_checked(problem, makespan("end"), phases=[Construction(sample_above=1000)])
    assert queues(solution) == [[0, 3], [1, 2]]


def test_lists_that_start_in_a_dead_end_get_an_error_that_says_so():
    problem = chain_of_four(range(4))
    problem.benches[0].tasks = [problem.tasks[3], problem.tasks[0]]
    with pytest.raises(ConfigError, match="depend on each other in a cycle"):
        planner.solve(problem, makespan("end"), moves=10)


def test_a_sample_without_a_possible_place_is_followed_by_all_places(monkeypatch):
    monkeypatch.setattr(placers, "is_schedule", lambda *_: False)
    monkeypatch.setattr(parameters, "SMALLEST_SAMPLE", 1)
    cls, tasks = class_of("end"), []
    for n in range(12):
        tasks.append(cls(n, {0: 1}, tasks[-1:]))
    solution = solve_checked(Workshop(tasks, [Bench(0)]), makespan("end"), phases=[Construction(sample_above=1)])
    assert queues(solution) == [list(range(12))]


def test_the_default_phases_return_what_they_have_when_time_runs_out_in_the_construction():
    solution = build_solver(makespan("end"), spent_limit=timedelta(milliseconds=1)).solve(workshop("end", jobs=30))
    assert solution.score is not None


@planning_entity
@dataclass(eq=False)
class Step:
    id: Id
    minutes: int
    needs: "Step | None" = None
    owner: Annotated["Able | None", InverseRelationShadowVariable(source_variable_name="steps")] = None
    previous: Annotated["Step | None", PreviousElementShadowVariable(source_variable_name="steps")] = None
    end: Annotated[int, ShadowVariable(supplier="earliest_end")] = 0

    def earliest_end(self):
        if self.owner is None:
            return 0
        return max(self.needs.end if self.needs else 0, self.previous.end if self.previous else 0) + self.minutes


@planning_entity
@dataclass(eq=False)
class Able:
    id: Id
    able: Annotated[list[Step], ValueRangeProvider]
    steps: Annotated[list[Step], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)


def test_optional_elements_and_ranges_on_the_owners():
    @planning_solution
    @dataclass
    class Plan:
        steps: Annotated[list[Step], PlanningEntityCollectionProperty]
        owners: Annotated[list[Able], PlanningEntityCollectionProperty]
        score: ScoreField = None

    def constraints(factory):
        return [
            factory.for_each(Step).penalize(SOFT, lambda step: step.end).as_constraint("Time"),
            factory.for_each(Step).reward(SOFT, lambda step: 1 if step.id == 3 else 20).as_constraint("Done"),
        ]

    a, c = Step(0, 2), Step(2, 4)
    steps = [a, Step(1, 3, a), c, Step(3, 5, c)]
    problem = Plan(steps, [Able(0, [steps[0], steps[3]], [steps[3]]), Able(1, steps[1:3])])
    solver = checked_solver(constraints, phases=[Construction(), AdaptiveSearch()], moves=300)
    assert [[step.id for step in owner.steps] for owner in solver.solve(problem).owners] == [[0], [2, 1]]
    assert "CriticalPathMoves(steps)" in solver.statistics.move_types
