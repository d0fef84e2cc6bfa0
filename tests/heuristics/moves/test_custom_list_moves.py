"""A compiled custom move does to a list variable exactly what the same move does in Python."""

import itertools
import random
import runpy
import textwrap
from dataclasses import dataclass, field
from typing import Annotated
from unittest import mock

import pytest

import planner
from planner import ConfigError, SlowPathWarning
from planner.compiler.runtime.slow_paths import SlowPaths
from planner.domain import (
    IndexShadowVariable,
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPin,
    PlanningPinToIndex,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.heuristics import AdaptiveSearch, GeneratedMoves, ListedMoves, LocalSearch, Move
from planner.heuristics.selection.choices import DONE, start_move
from planner.kernels import layout
from planner.kernels.drafts import Draft
from planner.kernels.journal import mark, roll_back
from tests.compiler.harness import Harness
from tests.heuristics.yard import current, one_step, selecting, yard
from tests.models import SOFT, Id, ScoreField

pytestmark = pytest.mark.usefixtures("no_jit")


@planning_entity
@dataclass(eq=False)
class Stop:
    id: Id
    pinned: Annotated[bool, PlanningPin] = False
    van: Annotated["Van | None", InverseRelationShadowVariable(source_variable_name="stops")] = None
    index: Annotated[int | None, IndexShadowVariable(source_variable_name="stops")] = None


@planning_entity
@dataclass(eq=False)
class Van:
    id: Id
    reach: Annotated[list[Stop], ValueRangeProvider]
    stops: Annotated[list[Stop], PlanningListVariable(allows_unassigned_values=True)] = field(default_factory=list)
    speed: Annotated[int | None, PlanningVariable] = 1
    started: Annotated[int, PlanningPinToIndex] = 0


@planning_solution
@dataclass
class Fleet:
    stops: Annotated[list[Stop], PlanningEntityCollectionProperty]
    vans: Annotated[list[Van], PlanningEntityCollectionProperty]
    speeds: Annotated[list[int], ValueRangeProvider]
    score: ScoreField = None


def fleet(seed):
    """Every other one has pins and ranges. Two stops are unassigned."""
    chance, stops = random.Random(seed), [Stop(n) for n in range(11)]
    vans = [Van(n, list(stops)) for n in range(3)]
    for stop in chance.sample(stops, 9):
        chance.choice(vans).stops.append(stop)
    if seed % 2:
        vans[0].started, chance.choice(stops).pinned = min(2, len(vans[0].stops)), True
        vans[1].reach = [x for x in stops if x in vans[1].stops or chance.random() < 0.7]
    return Fleet(stops, vans, [1, 2, 3])


def constraints(factory):
    def length(van):
        return sum(abs(a.id - b.id) for a, b in itertools.pairwise(van.stops)) * van.speed + van.id * len(van.stops)

    return [
        factory.for_each(Van).penalize(SOFT, length).as_constraint("Driving"),
        factory.for_each(Stop).reward(SOFT, lambda stop: 9 + stop.van.id).as_constraint("Served"),
    ]


# Statements about the vans a and b, which may be the same, the stop x, and the numbers i and j, which may be negative.
EDITS = {
    "move": "if a.stops:\n b.stops.insert(j, a.stops.pop(i % len(a.stops)))",
    "move the last": "if a.stops:\n b.stops.append(a.stops.pop())",
    "swap": "if -len(a.stops) <= i < len(a.stops) and 0 <= j < len(b.stops):\n"
    " a.stops[i], b.stops[j] = b.stops[j], a.stops[i]",
    "reverse a sublist": "a.stops[i:j] = reversed(a.stops[i:j])",
    "reverse by a step": "a.stops[i:] = a.stops[i:][::-1]",
    "move a sublist": "part = a.stops[i:j]\ndel a.stops[i:j]\nb.stops[j:j] = part",
    "swap tails": "a.stops[i:], b.stops[j:] = b.stops[j:], a.stops[i:]",
    "swap lists": "a.stops, b.stops = b.stops, a.stops",
    "assign": "b.stops.insert(i, x)",
    "unassign": "if x in a.stops:\n a.stops.remove(x)",
    "delete": "if len(a.stops) > 1:\n del a.stops[i % 2]",
    "by shadows": "if x.van is not None and x.index < len(x.van.stops):\n b.stops.append(x.van.stops.pop(x.index))",
    "merge": "if a is not b:\n b.stops += a.stops\n a.stops.clear()",
    "extend": "b.stops.extend(s for s in a.stops[:i] if s.id % 2)\na.stops = [s for s in a.stops if s.id % 2 == 0]",
    "rotate": "a.stops = a.stops[i:] + a.stops[:i]",
    "reverse": "a.stops.reverse()",
    "sort": "a.stops.sort(key=lambda s: (s.id + i) % 4, reverse=True)",
    "alias": "one, other = a.stops, b.stops\nif one:\n other.insert(len(other) // 2, one.pop(0))",
    "chosen alias": "longer = a.stops if i > j else max(a.stops, b.stops, key=len)\nlonger += [x]",
    "old alias": "old = a.stops\na.stops = old[1:]\nold.reverse()\nb.stops.extend(old[-1:])",
    "copy": "kept = list(a.stops)\na.stops.clear()\nkept.reverse()\na.stops.extend(kept[: 4 + i])",
    "identity": "if a.stops is not b.stops and a.stops != b.stops:\n a.stops.reverse()",
    "each list": "for each in (a.stops, b.stops):\n each[:2] = each[:2][::-1]",
    "while": "while len(a.stops) > len(b.stops) + 1:\n b.stops.append(a.stops.pop())",
    "remove while looping": "for s in a.stops:\n if s.id % 3:\n  a.stops.remove(s)",
    "replace while looping": "for n, s in enumerate(a.stops):\n if s.id > 5:\n  a.stops[0], a.stops[n] = s, a.stops[0]",
    "backwards": "if a is not b:\n for s in reversed(a.stops):\n  b.stops.append(s)\n a.stops = []",
    "until found": "for s, t in zip(a.stops, b.stops):\n if s.id > t.id:\n  a.stops.remove(s)\n  break",
    "helper": "if a.stops:\n put(b.stops, take(a), i)",
    "comprehension": "taken = [a.stops.pop() for _ in range(min(2, len(a.stops)))]\nb.stops[:0] = taken",
    "marked": "if a.stops:\n a.stops[0] = None\n a.stops = [s for s in a.stops if s is not None]",
    "with a basic variable": "a.stops[:1] = []\nb.speed = len(a.stops) % 4",
}
MODULE = """
from dataclasses import dataclass

def take(van):
    return van.stops.pop(0)

def put(stops, stop, index):
    stops.insert(index, stop)

@dataclass
class Edit:
    a: object
    b: object
    x: object
    i: int
    j: int

    def apply(self):
        a, b, x, i, j = self.a, self.b, self.x, self.i, self.j
"""


def move_class(folder, *statements):
    path = folder / "edit.py"
    path.write_text(MODULE + textwrap.indent("\n".join(statements), " " * 8) + "\n")
    return runpy.run_path(str(path))["Edit"]


def listed(cls, count, *, in_python=False):
    def factory(solution):
        if in_python:
            len(solution.vans[0].stops)  # A factory that reads a variable is not compiled.
        chance, vans = random.Random(0), solution.vans
        draws = (vans, vans, solution.stops, range(-2, 4), range(-1, 5))
        return [cls(*map(chance.choice, draws)) for _ in range(count)]

    return ListedMoves(factory, order="original", cache="phase" if in_python else None)


def lists_of(solution):
    return [(van.speed, [stop.id for stop in van.stops]) for van in solution.vans]


def outcomes(harness, count):
    """The lists after each move, or None if it is skipped. Its score must be right, and it must roll back."""
    arena, root, found = harness.arena, harness.root, []
    arena[layout.STEP_STAMP] += 1
    for _ in range(count):
        marked = mark(arena)
        start_move(arena, 0)
        is_done = arena.call(arena[root.address], root.address) == DONE
        assert not arena[layout.STATUS]
        if is_done:
            assert harness.director.memory.rescore(keep=False)
            harness.check()
        found.append(shown(harness) if is_done else None)
        roll_back(arena, marked)
    return found


def shown(harness):
    with harness.director.objects.showing():
        return lists_of(harness.problem.solution)


def compare(cls, seed, count=40, **options):
    """Returns how many of the moves are doable."""
    with mock.patch.object(SlowPaths, "report", side_effect=lambda *why: pytest.fail(str(why))):
        compiled = Harness(fleet(seed), constraints, moves=listed(cls, count), **options)
    expected = outcomes(Harness(fleet(seed), constraints, moves=listed(cls, count, in_python=True)), count)
    assert outcomes(compiled, count) == expected
    return sum(x is not None for x in expected)


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edit_compiles_and_does_what_python_does(edit, tmp_path):
    cls = move_class(tmp_path, edit)
    assert compare(cls, 0) + compare(cls, 1) > 0


@pytest.mark.parametrize("seed", range(12))
def test_random_sequences_of_edits_do_what_python_does(seed, tmp_path):
    chance, statements = random.Random(seed), []
    for edit in chance.sample(list(EDITS.values()), 3):
        header = chance.choice(["if True:", "if i < j:", "for _ in range(j % 3):"])
        statements += [header, textwrap.indent(edit, " "), chance.choice(["a, b = b, a", "i, j = j, i"])]
    compare(move_class(tmp_path, *statements), seed)


@pytest.mark.parametrize("name", ["move", "swap", "unassign", "move a sublist", "marked"])
def test_an_element_that_must_be_in_a_list_is_never_lost(name, tmp_path):
    cls, found = move_class(tmp_path, EDITS[name]), []
    for in_python in (False, True):
        problem = yard([1], [[1, 2, 3], [4, 5], [6]])
        moves = listed(cls, 40, in_python=in_python)
        found.append([x["tours"] for x in one_step(selecting(problem, moves), show=current)])
    assert found[0] == found[1]
    assert bool(found[0]) == (name not in ("unassign", "marked"))
    assert all(sorted(itertools.chain(*tours)) == [1, 2, 3, 4, 5, 6] for tours in found[0])


def test_machine_code_does_what_python_does(tmp_path):
    names = ["swap", "move a sublist", "assign", "unassign", "old alias", "remove while looping"]
    statements = [f"if x.id % 6 == {n}:\n{textwrap.indent(EDITS[name], ' ')}" for n, name in enumerate(names)]
    assert compare(move_class(tmp_path, *statements), 3, 100, jit=True) > 10


@dataclass
class Relocate(Move):
    source: list[Stop]
    index: int
    target: Van

    def is_doable(self):
        return self.source is not self.target.stops

    def apply(self):
        self.target.stops.append(self.source.pop(self.index))


def any_relocation(solution, random):
    stops = random.choice(solution.vans).stops
    return Relocate(stops, random.randrange(len(stops)), random.choice(solution.vans)) if stops else None


@pytest.mark.parametrize("phase", [LocalSearch, AdaptiveSearch])
def test_a_search_improves_with_generated_list_moves(phase):
    problem, moves = fleet(1), GeneratedMoves(any_relocation, size=30)
    solved = planner.solve(problem, constraints, moves=150, phases=[phase(moves=moves)], strict=True)
    assert solved.score > Harness(problem, constraints).interpreted()
    assert lists_of(solved)[0][1][:2] == lists_of(problem)[0][1][:2]
    assert all(stop in van.reach for van in solved.vans for stop in van.stops)


def solve_with(folder, edit, **options):
    phases = [LocalSearch(moves=listed(move_class(folder, edit), 20, **options))]
    return planner.solve(fleet(0), constraints, moves=20, phases=phases)


def test_the_heap_grows_for_a_move_that_makes_many_changes(tmp_path):
    cls = move_class(tmp_path, "for _ in range(i):\n a.stops[:0] = []\na.stops.reverse()")
    moves = ListedMoves(lambda s: [cls(s.vans[1], None, None, 100_000, 0)])
    harness, expected = Harness(fleet(0), constraints, moves=moves, jit=True), lists_of(fleet(0))
    assert harness.arena[layout.HEAP_END] - harness.arena[layout.HEAP_TOP] < 100_000 * Draft.SIZE
    expected[1][1].reverse()
    assert one_step(harness, 1, shown) == [expected]


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        ("for s in reversed(a.stops):\n a.stops.reverse()", "an iterator goes through it"),
        ("later = iter(a.stops)\na.stops.reverse()\na.stops = list(later)", "keeps the iterator `later`"),
        ("a.stops.extend(s for s in [x, x] if s not in a.stops)", "while `extend` changes it"),
        ("while a.stops and a.stops.pop().id > 4:\n pass", "the condition of a `while`"),
        ("a.stops[::2] = a.stops[::2][::-1]", "`setitem` is not compiled in this form"),
    ],
)
def test_what_a_kernel_would_do_differently_runs_in_python(edit, reason, tmp_path):
    with pytest.warns(SlowPathWarning, match=reason):
        solved = solve_with(tmp_path, edit)
    with pytest.warns(SlowPathWarning):
        assert lists_of(solved) == lists_of(solve_with(tmp_path, edit, in_python=True))


@pytest.mark.parametrize(
    ("edit", "error"), [("a.stops.pop(20)", "IndexError"), ("a.stops.clear()\na.stops.remove(x)", "ValueError")]
)
def test_an_exception_is_the_one_that_python_raises(edit, error, tmp_path):
    with pytest.raises(ConfigError, match=f"(?s)move list.*{error}"):
        solve_with(tmp_path, edit)
