"""A screen never stops a move that reaches the floor, and skipping the others leaves the search's path as it was."""

import random
from collections import Counter

import pytest
from hypothesis import given, note, settings

from planner import ConstraintError
from planner.compiler.runtime import pipeline
from planner.config import TerminationConfig
from planner.heuristics import (
    AllOf,
    CartesianProductMoves,
    ChangeMoves,
    Construction,
    DiversifiedLateAcceptance,
    EntitySelector,
    Forager,
    GreatDeluge,
    HillClimbing,
    LateAcceptance,
    ListChangeMoves,
    ListSwapMoves,
    LocalSearch,
    SimulatedAnnealing,
    SwapMoves,
    UnionMoves,
    parameters,
)
from planner.heuristics.adaptive import annealing
from planner.heuristics.engine.batches import BatchDriver
from planner.heuristics.moves import prefilter
from planner.heuristics.phases import local_search
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels import layout
from planner.kernels.journal import mark, roll_back
from tests import models
from tests.compiler.harness import FAILS, Harness
from tests.compiler.network.test_pipelines import EFFORT, make_everything_cramped, seeds
from tests.compiler.pipelines import Writer, run_source
from tests.compiler.planning.test_rewrites import HELPERS
from tests.compiler.world import Job, random_world

BOTH_AT_ONCE = CartesianProductMoves(
    [
        ChangeMoves(variable_name="slot", entities=EntitySelector(entity_class=Job, id="job")),
        ChangeMoves(variable_name="machine", entities=EntitySelector(mimic="job")),
    ]
)
MOVES = UnionMoves(
    [ChangeMoves(), SwapMoves(), SwapMoves(variable_names=["slot"]), BOTH_AT_ONCE, ListChangeMoves(), ListSwapMoves()]
)


def try_screens(harness, chance, found):
    """Draws a move of each kind, and screens it with its own score as the floor, and then with one just above."""
    arena, director = harness.arena, harness.director
    for node in harness.builder.previews:
        if arena[layout.FAULTS] or not (
            address := prefilter.prefilter_for(director, node, (), harness.builder.previews)
        ):
            continue
        seed, marked = chance.getrandbits(62), mark(arena)
        arena[layout.RANDOM] = seed
        start_move(arena, 0)
        score = harness.interpreted() if arena.call(arena[node], node) == DONE else None
        drawn = arena[layout.RANDOM]
        roll_back(arena, marked)
        if score == FAILS:
            continue

        def is_skipped(floor, address=address, seed=seed, drawn=drawn, marked=marked):
            arena.write(layout.FLOOR, floor)
            arena[layout.RANDOM] = seed
            skipped = arena.call(arena[address], address, 1)
            assert arena[layout.RANDOM] == (drawn if skipped else seed)
            assert (arena[layout.JOURNAL_TOP], arena[layout.PENDING_FAULT], arena[layout.STATUS]) == (marked, 0, 0)
            return bool(skipped)

        if score is None:
            assert not is_skipped([1, 1, 1])
            continue
        hard, medium, soft = director.scale.words(score)
        assert not is_skipped([hard, medium, soft])
        if hard < director.words_at(layout.SCORE)[0]:
            found["worse"] += 1
            found["caught"] += is_skipped([hard + 1, medium, soft])
        found["missed"] += not is_skipped([hard + 1, medium, soft])
        found["caught later"] += is_skipped([hard, medium, soft + 1])


def screen_along(constraints, chance, found, steps=8, extras=False, **options):
    try:
        harness = Harness(random_world(chance, 5, extras), constraints, moves=MOVES, **options)
    except ConstraintError:
        return
    for _ in range(steps):
        try_screens(harness, chance, found)
        harness.wander(chance, 2)


class Screenable(Writer):
    """Mostly the shapes that screens know, on the hardest level."""

    def __init__(self, chance, risky, methods):
        super().__init__(chance, risky, methods)
        self.sources = ["Job", "Job", "Job", "RushJob", "Team", "Slot", "Machine", "Truck"]

    def steps(self, types):
        return (
            [self.filter, self.exists, self.group_by] + [self.join] * 3 * (len(types) < 3) + super().steps(types)[-1:]
        )

    def collector(self, types):
        total = f"sum({self.function(types, self.number)})"
        text = self.pick(["count()", total, f"conditionally({self.function(types, self.test)}, Collectors.{total})"])
        return f"Collectors.{text}", "int"

    def value(self, scope, wanted):
        tries = (super(Screenable, self).value(scope, wanted) for _ in range(5))
        text = next((x for x in tries if not any(y in x for y in (".jobs", ".partner", "in_python", "e.mode"))), None)
        return text or super().value(scope, wanted)


def agree(seed, count, risky=False, methods=("penalize",), **options):
    chance = random.Random(seed)
    writer = Screenable(chance, risky, methods)
    source = writer.provider(count)
    note(source)
    screen_along(run_source(source)["constraints"], chance, Counter(), **options)


@settings(max_examples=100 * EFFORT)
@given(seeds)
def test_one_random_constraint(seed):
    agree(seed, 1, risky=seed % 4 == 0)


@settings(max_examples=15 * EFFORT)
@given(seeds)
def test_random_constraints_on_several_levels(seed):
    agree(seed, 3, extras=True)


@settings(max_examples=30 * EFFORT)
@given(seeds)
def test_with_hashed_indexes_and_lazy_tables(seed):
    with pytest.MonkeyPatch.context() as patch:
        make_everything_cramped(patch)
        agree(seed, 1)


def screened(*streams, worlds=8, **options):
    listed = ", ".join(f"{stream}.as_constraint('c{n}')" for n, stream in enumerate(streams))
    constraints, found = run_source(f"{HELPERS}\ndef constraints(f):\n    return [{listed}]")["constraints"], Counter()
    for seed in range(worlds):
        screen_along(constraints, random.Random(seed), found, **options)
    return found


SAME_SLOT = "Joiners.equal(lambda x: x.slot)"
LOADS = "f.for_each(Job).group_by(lambda a: a.machine, Collectors.sum(lambda a: abs(a.cost)))"
KNOWN = [
    "f.for_each(Job).filter(lambda a: a.slot.day in a.team.days).penalize(Whole.of_hard(3), lambda a: a.slot.hour + 1)",
    "f.for_each_including_unassigned(Job).filter(lambda a: a.machine is None).penalize(Whole.ONE_HARD)",
    f"f.for_each_unique_pair(Job, {SAME_SLOT}).penalize(Whole.ONE_HARD)",
    f"f.for_each_unique_pair(Job, {SAME_SLOT}).penalize(Whole.ONE_HARD, lambda a, b: abs(a.cost + 2 * b.slot.day))",
    "f.for_each_unique_pair(Job, Joiners.overlapping(lambda a: a.slot.hour, lambda a: a.slot.hour + 2))"
    ".penalize(Whole.ONE_HARD)",
    f"f.for_each(Job).join(Job, {SAME_SLOT}).filter(lambda a, b: a.id < b.id).penalize(Whole.ONE_HARD)",
    "f.for_each(Job).join(Job, Joiners.equal(lambda a: a.slot.hour + 1, lambda b: b.slot.hour))"
    ".penalize(Whole.ONE_HARD)",
    "f.for_each(Team).join(Job).filter(lambda a, b: b.slot.day in a.days).penalize(Whole.ONE_HARD)",
    "f.for_each(Job).join(Machine, Joiners.equal(lambda a: a.slot.day, lambda b: b.mode)).penalize(Whole.ONE_HARD)",
    "f.for_each(Job).if_not_exists(Team, Joiners.equal(lambda a: a.slot.hour, lambda b: b.size))"
    ".penalize(Whole.ONE_HARD)",
    f"{LOADS}.filter(lambda a, b: b > a.capacity).penalize(Whole.ONE_HARD, lambda a, b: b - a.capacity)",
    "f.for_each(Job).group_by(lambda a: a.slot.day, lambda a: a.team.name, Collectors.count())"
    ".penalize(Whole.ONE_HARD, lambda a, b, n: n * n)",
    "f.for_each(Truck).filter(lambda a: a.load() > 3).penalize(Whole.ONE_HARD, lambda a: a.load() * (a.speed or 1))",
    "f.for_each(Truck).penalize(Whole.ONE_HARD, lambda a: abs(tour(a)) + abs(since_last(a)) + abs(two_totals(a)))",
    "f.for_each(Truck)"
    ".penalize(Whole.ONE_HARD, lambda a: len(a.stops) * a.stops[0].id + a.stops[-1].id if a.stops else 0)",
]


@pytest.mark.parametrize("stream", KNOWN)
def test_a_known_shape_stops_many_of_the_moves_that_lose(stream):
    found = screened(stream)
    assert found["caught"] >= found["worse"] / 4 > 0


@pytest.mark.parametrize(
    "stream",
    [
        "f.for_each(Job).reward(Whole.ONE_HARD, lambda a: len(a.machine.jobs))",
        "f.for_each(Job).penalize(Whole.ONE_HARD, lambda a: len(a.machine.jobs))",
        f"{LOADS}.group_by(Collectors.max(lambda a, b: b)).penalize(Whole.ONE_HARD, lambda a: a)",
        "f.for_each(Truck).penalize(Whole.ONE_HARD, lambda a: clock(a) + a.load())",
        "f.for_each(Stop).penalize(Whole.ONE_HARD, lambda a: a.truck.load())",
    ],
)
def test_other_shapes_have_no_screen(stream):
    assert not screened(stream, worlds=2)


def test_a_softer_level_is_screened_behind_a_harder_one_that_is_unknown_and_at_its_best():
    never = "f.for_each(Stop).filter(lambda a: a.arrival > 999).penalize(Whole.ONE_HARD)"
    assert screened(never, "f.for_each(Truck).penalize(Whole.ONE_SOFT, lambda a: abs(tour(a)))")["caught later"] > 20


def test_compiled():
    assert screened(KNOWN[2], KNOWN[-4], KNOWN[-3], worlds=2, steps=20, jit=True)["caught"] > 0


PROBLEMS = {
    "timetable": (
        lambda: models.timetable(*(models.Lesson(n, f"T{n % 3}", 10 + 3 * n) for n in range(6))),
        models.timetable_constraints,
    ),
    "queens": (lambda: models.board(8), models.queen_constraints),
    "routes": (lambda: models.routes([5, 1, 8], [2, 9, 4], [7, 3], capacity=3), models.route_constraints),
}


@pytest.fixture
def skips(monkeypatch, no_jit):
    """How many moves were skipped each time. Skipping starts at once."""
    counts = []

    def counting(*arguments):
        counts.append(prefilter.skip(*arguments))
        return counts[-1]

    monkeypatch.setattr(parameters, "LONG_SEARCH", 0)
    monkeypatch.setattr(local_search, "skip", counting)
    monkeypatch.setattr(annealing, "skip", counting)
    return counts


def course_of(name, phases, **limits):
    problem, constraints = PROBLEMS[name]
    solver = models.build_solver(constraints, phases=phases, **limits)
    solution, counts = solver.solve(problem()), solver.statistics
    return (
        getattr(solution, "tours", None) or repr(solution),
        counts.move_evaluation_count,
        counts.step_count,
        counts.move_types,
    )


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("search", "is_steady"),
    [
        (LocalSearch(acceptor=LateAcceptance(size=3)), True),
        (LocalSearch(acceptor=HillClimbing(strict=True), termination=TerminationConfig(step_count_limit=5)), True),
        (LocalSearch(acceptor=AllOf([GreatDeluge(), LateAcceptance()]), forager=Forager(accepted_count_limit=3)), True),
        (LocalSearch(termination=TerminationConfig(score_calculation_count_limit=333)), True),
        (LocalSearch(acceptor=DiversifiedLateAcceptance()), False),
        (LocalSearch(moves=SwapMoves(filter=lambda move: True)), False),
    ],
)
def test_local_search_takes_the_same_path(name, search, is_steady, skips, monkeypatch):
    with_screens = course_of(name, [Construction(), search], move_count_limit=1000)
    assert any(skips) == is_steady
    monkeypatch.setattr(pipeline, "write_screens", lambda *_: {})
    assert course_of(name, [Construction(), search], move_count_limit=1000) == with_screens


def test_a_floor_that_is_drawn_for_each_move_is_never_screened(skips):
    search = LocalSearch(acceptor=SimulatedAnnealing(starting_temperature="1"))
    course_of("queens", [Construction(), search], move_count_limit=300)
    assert not skips


def test_the_default_search_skips_wherever_its_batches_end(skips, monkeypatch):
    first = course_of("timetable", None, move_count_limit=4000)
    assert sum(skips) > 400
    assert first[1] == 4000
    monkeypatch.setattr(BatchDriver, "_next_batch", lambda *_: 3)
    assert course_of("timetable", None, move_count_limit=4000) == first
