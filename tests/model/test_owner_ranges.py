"""A value range on the owner of a list variable says which elements its list may hold."""

import copy
import itertools
import random
from dataclasses import dataclass, field
from typing import Annotated

import pytest

import planner
from planner import ConfigError, ModelError, ProblemChange, SolutionManager, SolverFactory
from planner.config import Checkpoint
from planner.domain import (
    IndexShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import (
    AdaptiveSearch,
    Construction,
    CustomPhase,
    DestinationSelector,
    ExhaustiveSearch,
    KOptMoves,
    ListChangeMoves,
    ListRuinRecreateMoves,
    ListSwapMoves,
    LocalSearch,
    Nearby,
    NoChange,
    PartitionedSearch,
    RoutePartitioner,
    SubListChangeMoves,
    SubListSwapMoves,
    TailSwapMoves,
)
from planner.model.problem import Problem
from planner.solver.session.changes import changed
from tests.compiler.harness import Harness
from tests.heuristics.yard import gap, one_step
from tests.models import SOFT, Id, ScoreField, build_solver, configure

pytestmark = pytest.mark.usefixtures("no_jit")


@planning_entity
@dataclass(eq=False)
class Job:
    id: Id
    worker: Annotated["Worker | None", InverseRelationShadowVariable(source_variable_name="jobs")] = None
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="jobs")] = None


@planning_entity
@dataclass(eq=False)
class Worker:
    id: Id
    skills: Annotated[list[Job], ValueRangeProvider]
    jobs: Annotated[list[Job], PlanningListVariable] = field(default_factory=list)
    pinned: Annotated[bool, PlanningPin] = False


@planning_solution
@dataclass
class Shop:
    jobs: Annotated[list[Job], PlanningEntityCollectionProperty]
    workers: Annotated[list[Worker], PlanningEntityCollectionProperty]
    score: ScoreField = None


def shop(skills, lists=None):
    jobs = [Job(n) for n in range(1 + max(map(max, filter(None, skills))))]
    pairs = enumerate(zip(skills, lists or [[]] * len(skills), strict=True))
    return Shop(jobs, [Worker(n, [jobs[x] for x in own], [jobs[x] for x in held]) for n, (own, held) in pairs])


def random_shop(seed, size=12, workers=4, is_assigned=True):
    chance = random.Random(seed)
    skills, lists = ([[] for _ in range(workers)] for _ in range(2))
    for job in chance.sample(range(size), size):
        able = chance.sample(range(workers), chance.randint(1, min(3, workers)))
        for worker in able:
            skills[worker].append(job)
        lists[able[0]].append(job)
    return shop(skills, lists if is_assigned else None)


def cost(worker, jobs):
    """Worker 0 is by far the cheapest, so a search would give it everything."""
    return sum(20 * worker + n * job % 7 for n, job in enumerate(jobs))


def constraints(factory):
    costs = factory.for_each(Worker).penalize(SOFT, lambda x: cost(x.id, [job.id for job in x.jobs]))
    return [costs.as_constraint("Cost")]


def lists_of(solution):
    return [[job.id for job in worker.jobs] for worker in solution.workers]


def skills_of(solution):
    return [[job.id for job in worker.skills] for worker in solution.workers]


def respects(lists, skills):
    return all(set(held) <= set(own) for held, own in zip(lists, skills, strict=True))


def check(solution):
    assert respects(lists_of(solution), skills_of(solution))
    assert sorted(itertools.chain(*lists_of(solution))) == [job.id for job in solution.jobs]


def shown(harness):
    with harness.director.objects.exported() as problem:
        return lists_of(problem.solution)


NEAR = Nearby(distance=gap)


@pytest.mark.parametrize(
    "kind", [ListChangeMoves, ListSwapMoves, SubListChangeMoves, SubListSwapMoves, TailSwapMoves, KOptMoves]
)
def test_a_move_type_gives_exactly_its_moves_that_respect_the_ranges(kind):
    problem = random_shop(1, size=7, workers=3)
    free = shop([range(7)] * 3, lists_of(problem))
    found, everything = (
        one_step(Harness(x, constraints, moves=kind(order="original")), show=shown) for x in (problem, free)
    )
    assert found == [lists for lists in everything if respects(lists, skills_of(problem))]
    assert found
    assert len(found) < len(everything) or kind is KOptMoves


@pytest.mark.parametrize(
    "moves",
    [
        ListChangeMoves(destinations=DestinationSelector(nearby=NEAR)),
        ListRuinRecreateMoves(minimum_count=2, maximum_count=4),
        ListRuinRecreateMoves(minimum_count=2, maximum_count=4, nearby=NEAR),
    ],
)
def test_random_moves_respect_the_ranges(moves):
    problem = random_shop(2)
    found = one_step(Harness(problem, constraints, moves=moves), 15, shown)
    assert len(found) == 15
    assert all(respects(lists, skills_of(problem)) and sum(map(len, lists)) == 12 for lists in found)


@pytest.mark.parametrize(
    "phases",
    [
        None,
        [Construction(), LocalSearch()],
        [Construction(algorithm="cheapest_insertion")],
        [Construction(algorithm="regret_insertion")],
        [PartitionedSearch(RoutePartitioner(2))],
        [Construction(), PartitionedSearch(RoutePartitioner(2), phases=[AdaptiveSearch()])],
    ],
)
def test_each_phase_places_every_element_within_the_ranges(phases):
    check(planner.solve(random_shop(3, is_assigned=False), constraints, moves=60, phases=phases))


@pytest.mark.parametrize("phases", [None, [PartitionedSearch(RoutePartitioner(2))]])
def test_a_constraint_need_not_cope_with_a_pair_that_the_ranges_rule_out(phases):
    problem = random_shop(5, is_assigned=False)
    fees = {(worker.id, job.id): worker.id + job.id % 3 for worker in problem.workers for job in worker.skills}

    def charged(factory):
        return [factory.for_each(Job).penalize(SOFT, lambda job: fees[job.worker.id, job.id]).as_constraint("Fee")]

    check(planner.solve(problem, charged, moves=60, phases=phases))


def test_a_sampled_construction_finds_the_only_list_that_may_hold_an_element():
    problem = shop([[n] for n in range(150)])
    solved = planner.solve(problem, constraints, moves=1, phases=[Construction(sample_above=1)])
    assert lists_of(solved) == [[n] for n in range(150)]


def test_exhaustive_search_finds_the_best_allowed_solution():
    problem = shop([[0, 1], [1, 2, 3], [0, 3]])
    splits = (
        [order[:a], order[a:b], order[b:]]
        for order in itertools.permutations(range(4))
        for a, b in itertools.combinations_with_replacement(range(5), 2)
    )
    best = min(sum(itertools.starmap(cost, enumerate(x))) for x in splits if respects(x, skills_of(problem)))
    solved = planner.solve(problem, constraints, phases=[ExhaustiveSearch()])
    check(solved)
    assert solved.score.soft_score == -best


def test_a_part_keeps_only_its_own_elements():
    def halves(solution):
        return [Shop(solution.jobs[n : n + 2], solution.workers[n : n + 2]) for n in (0, 2)]

    problem = shop([[0, 2], [0, 1, 3], [0, 3], [1, 2, 3]])
    solved = planner.solve(problem, constraints, moves=40, phases=[PartitionedSearch(halves)])
    assert lists_of(solved) == [[0], [1], [3], [2]]


def test_recommendations_name_only_the_lists_that_may_hold_the_element():
    problem = shop([[0], [0, 1], [1]], [[], [0], []])
    manager = SolutionManager.create(SolverFactory.create(configure(constraints)))
    found = manager.recommend_assignment(problem, problem.jobs[1], lambda job: (job.worker.id, job.index))
    assert sorted(each.proposition for each in found) == [(1, 0), (1, 1), (2, 0)]


def test_a_custom_phase_cannot_break_a_range():
    def command(director):
        solution = director.get_working_solution()
        solution.workers[0].jobs.append(solution.jobs[1])

    with pytest.raises(ConfigError, match=r"Worker.jobs of Worker\(id=0\) cannot hold Job\(id=1\)"):
        planner.solve(shop([[0], [1]]), constraints, moves=1, phases=[CustomPhase(command)])


@dataclass
class Change(ProblemChange):
    action: object

    def do_change(self, solution, director):
        self.action(solution, director)


def test_a_removed_element_leaves_the_ranges_too():
    problem = Problem(shop([[0, 1], [1, 2]], [[0, 1], [2]]))
    after = changed(problem, [Change(lambda s, director: director.remove_entity(s.jobs[1], s.jobs.remove))], [])
    assert skills_of(after.solution) == lists_of(after.solution) == [[0], [2]]
    assert skills_of(problem.solution) == [[0, 1], [1, 2]]
    with pytest.raises(ModelError, match=r"No Worker may hold Job\(id=2\)"):
        changed(problem, [Change(lambda s, director: director.remove_entity(s.workers[1], s.workers.remove))], [])


def test_a_checkpoint_is_resumed(tmp_path):
    settings = {"checkpoint": Checkpoint(tmp_path / "shop.json"), "move_count_limit": 30}
    first = build_solver(constraints, **settings).solve(random_shop(4, is_assigned=False))
    again = build_solver(constraints, phases=[NoChange()], **settings).solve(random_shop(4, is_assigned=False))
    check(again)
    assert lists_of(again) == lists_of(first)


def test_copies_in_a_range_stand_for_the_solutions_own_elements():
    problem = shop([[0, 1], [1, 2]], [[1], []])
    for worker in problem.workers:
        worker.skills = list(map(copy.copy, worker.skills))
    solved = planner.solve(problem, constraints, moves=20)
    check(solved)
    assert all(job is solved.jobs[job.id] for worker in solved.workers for job in worker.jobs)


def pin_second(problem):
    problem.workers[1].pinned = True


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda x: x.workers[0].jobs.append(x.jobs[2]),
            r"Worker\(id=0\) starts with Job\(id=2\), which is outside its value range. Add the value to Worker.skills",
        ),
        (lambda x: x.jobs.append(Job(3)), r"No Worker may hold Job\(id=3\) in Worker.jobs. Add it to Worker.skills"),
        (lambda x: x.workers.clear(), r"No Worker may hold Job\(id=0\)"),
        (lambda x: x.jobs.pop(), r"Worker.skills offers Job\(id=2\), which is not among the solution's entities"),
        (lambda x: x.workers[0].skills.append(None), "holds None"),
        (pin_second, r"Job\(id=2\) is in no list, and each Worker that has it in Worker.skills is pinned"),
    ],
)
def test_bad_input_is_explained(spoil, message):
    problem = shop([[0, 1], [1, 2]])
    spoil(problem)
    with pytest.raises(ModelError, match=message):
        Problem(problem)


@dataclass(frozen=True)
class Parcel:
    id: int


@planning_entity
@dataclass(eq=False)
class Locker:
    largest: int
    stock: list[Parcel]
    parcels: Annotated[list[Parcel], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)

    def fitting(self) -> Annotated[list[Parcel], ValueRangeProvider]:
        return [parcel for parcel in self.stock if parcel.id <= self.largest]


@planning_solution
@dataclass
class Depot:
    parcels: Annotated[list[Parcel], ProblemFactCollectionProperty]
    lockers: Annotated[list[Locker], PlanningEntityCollectionProperty]
    for_all: Annotated[list[Parcel], ValueRangeProvider]
    score: ScoreField = None


def stored(factory):
    return [factory.for_each(Locker).reward(SOFT, lambda x: len(x.parcels) * (9 - x.largest)).as_constraint("Stored")]


def test_a_range_may_be_a_method_and_adds_to_that_of_the_solution():
    parcels = [Parcel(n) for n in range(1, 6)]
    solved = planner.solve(Depot(parcels, [Locker(3, parcels), Locker(1, parcels)], parcels[4:]), stored, moves=100)
    assert [sorted(parcel.id for parcel in locker.parcels) for locker in solved.lockers] == [[2, 3], [1, 5]]


def test_a_range_that_the_solutions_own_makes_pointless_is_refused():
    parcels = [Parcel(1), Parcel(2)]
    with pytest.raises(ModelError, match=r"Locker.fitting restricts nothing"):
        Problem(Depot(parcels, [Locker(1, parcels)], parcels))
