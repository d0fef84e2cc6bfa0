"""Weighted pairs become links with matrices of costs, which score and screen as the interpreter does."""

import random
from collections import Counter

import pytest
from hypothesis import given, note, settings

from planner import ConstraintError
from planner.compiler.network import link_matrices
from planner.compiler.planning import pair_costs
from planner.kernels import narrow
from planner.kernels import pair_costs as kernels
from planner.kernels.journal import commit, mark, roll_back
from tests.compiler.harness import Harness
from tests.compiler.network.test_links import TIED, Tie, tied_world, uses_links
from tests.compiler.network.test_pipelines import EFFORT, make_everything_cramped, seeds
from tests.compiler.pipelines import run_source
from tests.compiler.screens.test_screens import MOVES, try_screens

APART = f"{TIED}.filter(lambda t, a, b: a is not b)"
PAIRS = "f.for_each_unique_pair(Job)"
GAP = "abs(a.slot.hour - b.slot.hour)"
CUT = f"{TIED}.filter(lambda t, a, b: a.slot != b.slot).reward(Whole.ONE_HARD, lambda t, a, b: t.size)"
FLOWS = f"{PAIRS}.penalize(Whole.ONE_HARD, lambda a, b: abs(a.cost - 2 * b.cost) * ({GAP} + a.slot.day))"


def make_tables_pay(patch):
    """Even the smallest problem gets a table, and takes it up and gives it up again and again."""
    patch.setattr(link_matrices, "LEAST_LINKS", 1)
    patch.setattr(link_matrices.LinkMatrices, "_link_work", lambda _: 1)
    patch.setattr(kernels, "LOOK_UP_WORK", -2)
    patch.setattr(kernels, "SEARCH_WORK", 1)
    patch.setattr(pair_costs, "LEAST_BUCKET", 0)
    patch.setattr(pair_costs, "LINKS_PER_ROW", 100)


@pytest.mark.parametrize(
    "stream",
    [
        CUT,
        FLOWS,
        f"{APART}.filter(lambda t, a, b: {GAP} <= t.size).penalize(Whole.ONE_HARD, lambda t, a, b: abs(a.cost))",
        f"{APART}.impact(Whole.ONE_HARD, lambda t, a, b: (t.size - 2) * (a.slot.hour // 2 - b.slot.day % 2))",
        f"{PAIRS}.penalize(Whole.ONE_HARD, lambda a, b: 6 // {GAP} if {GAP} else 0)",
        f"{PAIRS}.impact(Whole.ONE_HARD, lambda a, b: [3, -1, 4][b.team.size % 3 - 1] * a.slot.hour)",
        f"{PAIRS}.filter(lambda a, b: a.slot.day in b.team.days).penalize(Whole.ONE_HARD)",
        "f.for_each_unique_pair(Job, Joiners.equal(lambda a: a.slot), Joiners.equal(lambda a: a.team.name))"
        ".filter(lambda a, b: a.cost > b.cost).penalize(Whole.ONE_HARD)",
        "f.for_each(Job).filter(lambda a: a.slot.day).join(Job, Joiners.less_than(lambda a: a.cost))"
        f".penalize(Whole.ONE_HARD, lambda a, b: {GAP} * abs(b.cost))",
    ],
)
@pytest.mark.parametrize("has_table", [False, True])
def test_pairs_that_are_weighed_by_one_variable(stream, has_table, monkeypatch):
    make_tables_pay(monkeypatch)
    if not has_table:
        monkeypatch.setattr(link_matrices, "MAX_TABLE_CELLS", 0)
    found = Counter()
    assert uses_links(stream, seeds=3, found=found, sign="linked_cost", skipped_rewrites=())
    assert found["caught"] > 0


@pytest.mark.parametrize(
    "stream",
    [
        f"{PAIRS}.penalize(Whole.ONE_HARD, lambda a, b: a.slot.hour * b.machine.capacity)",
        f"{PAIRS}.penalize(Whole.ONE_HARD, lambda a, b: 6 // {GAP})",
        f"{PAIRS}.penalize(Whole.ONE_HARD, lambda a, b: a.slot.day - b.slot.day)",
        f"{PAIRS}.penalize(Whole.ONE_HARD, lambda a, b: int({GAP} / 1.5))",
        f"{PAIRS}.impact(Whole.ONE_HARD, lambda a, b: 10**18 * (a.slot.day - b.slot.day))",
        "f.for_each(Job).join(Job).penalize(Whole.ONE_HARD, lambda a, b: abs(b.cost) + a.slot.day + 1)",
        "f.for_each_unique_pair(Job, Joiners.equal(lambda a: a.slot)).penalize(Whole.ONE_HARD)",
    ],
)
def test_other_pairs_and_costs_that_can_fail_stay_as_they_are(stream):
    assert not uses_links(stream, seeds=1, sign="linked_cost", skipped_rewrites=())


DEAR = "f.for_each_unique_pair(Job, Joiners.equal(lambda a: a.slot.day), Joiners.equal(lambda a: a.machine))"


@pytest.mark.parametrize(
    ("rest", "is_counted"),
    [
        ("filter(lambda a, b: a.cost > 1 or b.cost > 1).penalize(Whole.ONE_HARD)", True),
        ("filter(lambda a, b: a.cost > 9 or b.cost > 9).penalize(Whole.ONE_HARD)", True),
        ("impact(Whole.ONE_HARD, lambda a, b: 3 * (a.id % 2 + b.id % 2) - 4)", True),
        ("penalize(Whole.ONE_HARD, lambda a, b: 2 * (a.id % 2) + b.id % 2)", False),
        ("penalize(Whole.ONE_HARD, lambda a, b: a.id + b.id)", False),
    ],
)
def test_pairs_of_two_kinds_are_counted(rest, is_counted):
    assert uses_links(f"{DEAR}.{rest}", seeds=3, sign="of_second_kind") == is_counted


@pytest.mark.parametrize(("keys", "is_inverted"), [("a.id", False), ("a.id // 1000", True)])
def test_a_containment_is_no_key_where_the_others_leave_few_partners(keys, is_inverted):
    join = f"f.for_each(Job).join(Job, Joiners.equal(lambda a: {keys}))"
    stream = f"{join}.filter(lambda a, b: b.slot.day in a.team.days).penalize(Whole.ONE_HARD)"
    assert uses_links(stream, seeds=2, sign="SETS_MET") == is_inverted


def random_cost(chance, leaves, depth):
    if depth == 0:
        return chance.choice(leaves)
    template = chance.choice(
        [
            *("({} + {})", "({} - {})", "({} * {})", "({} * {})", "abs({})", "min({}, {})", "max({}, {}, {})"),
            *("({} if {} < {} else {})", "({} if {} == {} else 0)", "({} // (abs({}) + 1))", "({} % 3)", "(-{})"),
            *("int({} != {})", "int(0 < {} <= {})", "({} or {})", "(2, 0, 5)[{} % 3]", "{{1: 4, 2: 1}}.get({}, 0)"),
            "(7 // {})",
        ]
    )
    return template.format(*(random_cost(chance, leaves, chance.randrange(depth)) for _ in range(4)))


@settings(max_examples=60 * EFFORT)
@given(seeds)
def test_random_costs(seed):
    chance = random.Random(seed)
    stream, names = chance.choice([(APART, "t, a, b"), (TIED, "t, a, b"), (PAIRS, "a, b")])
    leaves = ["a.slot.hour", "b.slot.hour", "a.slot.day", "b.slot.day", "a.cost", "b.team.size", "2"]
    leaves += ["int(a.slot.day in b.team.days)", *["t.size"] * ("t" in names)]
    test, cost = (random_cost(chance, leaves, depth) for depth in (1, 3))
    method, cost = chance.choice([("impact", cost), ("penalize", f"abs({cost})"), ("reward", cost)])
    stream += f".filter(lambda {names}: {test} != 1).{method}(Whole.ONE_HARD, lambda {names}: {cost})"
    note(stream)
    with pytest.MonkeyPatch.context() as patch:
        make_tables_pay(patch)
        patch.setattr(narrow, "MIN_PACKED_CELLS", seed % 2 * 4096)
        constraints = run_source(f"def constraints(f):\n    return [{stream}.as_constraint('c')]", Tie=Tie)
        try:
            harness = Harness(tied_world(chance), constraints["constraints"], moves=MOVES)
        except ConstraintError:
            return
        for _ in range(6):
            try_screens(harness, chance, Counter())
            harness.wander(chance, 6)


def test_the_table_is_used_only_while_few_moves_are_accepted(monkeypatch):
    make_tables_pay(monkeypatch)
    monkeypatch.setattr(link_matrices.LinkMatrices, "_link_work", lambda _: 12)
    chance = random.Random(1)
    constraints = run_source(f"def constraints(f):\n    return [{FLOWS}.as_constraint('c')]")["constraints"]
    harness = Harness(tied_world(chance), constraints, moves=MOVES)
    [links] = [x for x in harness.director.compiled.program.symbols if isinstance(x, link_matrices.LinkMatrices)]
    for accepts in (False, True, False):
        for _ in range(300):
            marked = mark(harness.arena)
            harness.attempt(chance)
            harness.director.memory.rescore(keep=False)
            harness.check()
            commit(harness.arena) if accepts else roll_back(harness.arena, marked)
        assert harness.arena[links.address + kernels.PairCostsDescriptor.is_filled] != accepts


def test_with_a_journal_that_fills_up(monkeypatch):
    make_everything_cramped(monkeypatch)
    make_tables_pay(monkeypatch)
    assert uses_links(CUT, sign="linked_cost", skipped_rewrites=())


def test_compiled(monkeypatch):
    monkeypatch.setattr(link_matrices, "LEAST_LINKS", 1)
    assert uses_links(FLOWS, seeds=1, sign="linked_cost", jit=True, skipped_rewrites=())
