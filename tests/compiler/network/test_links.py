"""Facts that name two entities become fixed lists of neighbours, which score and screen as the interpreter does."""

import random
from collections import Counter
from dataclasses import dataclass

import pytest

from planner import ConstraintError
from planner.compiler.planning import link_costs
from tests.compiler.harness import Harness
from tests.compiler.network.test_pipelines import make_everything_cramped
from tests.compiler.pipelines import run_source
from tests.compiler.screens.test_screens import MOVES, try_screens
from tests.compiler.world import Job, Team, random_world


@dataclass
class Tie(Team):
    left: int
    right: int
    job: Job | None
    machine: int


def tied_world(chance):
    """Some ties are repeated, some tie a job to itself, and some name a job that does not exist."""
    world = random_world(chance, 4)
    world.jobs[:] = [*world.jobs, *(Job(200 + n, world.teams[0], 1, "a") for n in range(2))]
    ids, jobs = [-1, *(job.id for job in world.jobs)], [None, *world.jobs]
    for n in range(chance.randint(8, 14)):
        ends = chance.choice(ids), chance.choice(ids), chance.choice(jobs), chance.choice(world.machines).id
        world.teams.append(Tie(f"Tie {n}", chance.randint(0, 4), set(), *ends))
    return world


LEFT = "Joiners.equal(lambda t: t.left, lambda a: a.id)"
RIGHT = "Joiners.equal(lambda t, a: t.right, lambda b: b.id)"
TIED = f"f.for_each(Tie).join(Job, {LEFT}).join(Job, {RIGHT})"
COST = "penalize(Whole.ONE_HARD, lambda t, a, b: t.size * abs(a.slot.hour - 2 * b.slot.day))"
CLASH = f"{TIED}.filter(lambda t, a, b: a.slot == b.slot).penalize(Whole.ONE_HARD)"
ALL_JOBS = "f.for_each_including_unassigned(Job)"


def uses_links(stream, seeds=4, found=None, sign="LINK_STARTS", **options):
    """Whether a constraint's source has a sign, after its scores and screens have been right on random walks."""
    options.setdefault("skipped_rewrites", ["pair_costs"])
    source = f"def constraints(f):\n    return [{stream}.as_constraint('c')]"
    constraints, texts = run_source(source, Tie=Tie)["constraints"], []
    for chance in map(random.Random, range(seeds)):
        try:
            harness = Harness(tied_world(chance), constraints, moves=MOVES, **options)
        except ConstraintError:
            continue
        texts.append(harness.director.compiled.module.text())
        for _ in range(8):
            try_screens(harness, chance, Counter() if found is None else found)
            harness.wander(chance, 4)
    return any(sign in text for text in texts)


def found_along_links(stream):
    found = Counter()
    assert uses_links(stream, found=found)
    return found


@pytest.mark.parametrize(
    "stream",
    [
        f"{TIED}.{COST}",
        CLASH,
        f"{TIED}.reward(Whole.ONE_SOFT)",
        f"{TIED}.filter(lambda t, a, b: a.machine != b.machine).penalize(Whole.ONE_HARD)",
        f"{TIED}.impact(Whole.ONE_SOFT, lambda t, a, b: a.cost * b.slot.hour - (a.machine.mode or t.size))",
        f"{TIED}.penalize(Whole.ONE_HARD, lambda t, a, b: 99 // (8 - t.size - a.slot.hour - b.slot.hour - b.slot.day))",
        f"{TIED}.group_by(lambda t, a, b: b.slot, Collectors.count_tri()).penalize(Whole.ONE_HARD, lambda s, n: n * n)",
        f"{TIED}.join(Job, Joiners.equal(lambda t, a, b: a.slot, lambda c: c.slot))"
        ".penalize(Whole.ONE_HARD, lambda t, a, b, c: t.size + b.slot.hour + abs(a.cost * b.cost * c.cost))",
        f"f.for_each(Tie).filter(lambda t: t.size).join(Job, {LEFT}).filter(lambda t, a: a.slot.day < t.size)"
        f".join(f.for_each(Job).filter(lambda b: b.slot.hour != 1), {RIGHT}).{COST}",
        f"f.for_each(Tie).join(Job, {LEFT}, Joiners.less_than(lambda t: t.size, lambda a: a.cost))"
        f".join(Job, Joiners.equal(lambda t, a: a.slot.day, lambda b: b.slot.day), {RIGHT}).{COST}",
        f"f.for_each(Tie).join(Job, Joiners.equal(lambda t: t.job, lambda a: a)).join(RushJob, {RIGHT}).{COST}",
        "f.for_each(Job).join(Tie, Joiners.equal(lambda a: a.id, lambda t: t.left))"
        ".join(Machine, Joiners.equal(lambda a, t: t.machine, lambda m: m.id))"
        ".penalize(Whole.ONE_HARD, lambda a, t, m: t.size + a.slot.hour * m.mode)",
        f"f.for_each(Tie).join({ALL_JOBS}, {LEFT}).join({ALL_JOBS}, {RIGHT})"
        ".filter(lambda t, a, b: a.machine is b.machine).penalize(Whole.ONE_HARD)",
    ],
)
def test_a_fact_with_one_entity_on_each_side_is_a_link(stream):
    assert uses_links(stream)


@pytest.mark.parametrize(
    "stream",
    [
        f"f.for_each(Tie).join(Job, Joiners.equal(lambda t: t.size, lambda a: a.cost)).join(Job, {RIGHT}).{COST}",
        f"f.for_each(Tie).join(Job, {LEFT}).join(Job, Joiners.equal(lambda t, a: a.slot, lambda b: b.slot)).{COST}",
    ],
)
def test_a_key_that_entities_share_or_that_changes_is_not(stream):
    assert not uses_links(stream, seeds=2)


def test_links_are_screened_as_well_as_the_joins_that_they_replace():
    with_links, with_joins = Counter(), Counter()
    assert uses_links(CLASH, found=with_links)
    assert not uses_links(CLASH, found=with_joins, skipped_rewrites=["links", "pair_costs"])
    assert with_links["caught"] >= with_joins["caught"] > 0


GAP = "abs(a.slot.hour - b.slot.hour)"
CLOSE = f"{TIED}.penalize(Whole.ONE_HARD, lambda t, a, b: t.size * (3 * (a.slot.day == b.slot.day) + ({GAP} == 1)))"
BY_KIND = f"{TIED}.impact(Whole.ONE_SOFT, lambda t, a, b: min({GAP}, t.size) * b.slot.day - a.slot.hour * (a.cost > 2))"


@pytest.mark.parametrize(
    "stream",
    [
        CLOSE,
        BY_KIND,
        f"{TIED}.filter(lambda t, a, b: a.slot.day == b.slot.day and {GAP} < t.size).penalize(Whole.ONE_HARD)",
        f"{TIED}.filter(lambda t, a, b: a.machine is not b.machine).{COST}",
        f"{TIED}.penalize(Whole.ONE_HARD, lambda t, a, b: 99 // (7 - t.size - {GAP} - b.slot.day) + a.slot.day)",
    ],
)
def test_the_costs_of_links_are_remembered(stream):
    assert uses_links(stream, sign="stored_cost")


def test_rare_kinds_of_link_are_left_out_of_a_full_table(monkeypatch):
    monkeypatch.setattr(link_costs, "MAX_WORDS", 150)
    monkeypatch.setattr(link_costs, "_LEAST_SHARE", 0)
    assert uses_links(BY_KIND, sign="stored_cost")


def test_a_cost_is_computed_each_time_if_it_is_short_or_has_too_many_cases(monkeypatch):
    assert not uses_links(CLASH, seeds=1, sign="stored_cost")
    monkeypatch.setattr(link_costs, "MAX_WORDS", 8)
    assert not uses_links(CLOSE, seeds=1, sign="stored_cost")


def test_with_lazy_tables_and_a_journal_that_fills_up(monkeypatch):
    make_everything_cramped(monkeypatch)
    assert uses_links(f"{TIED}.{COST}")


def test_compiled():
    assert uses_links(CLOSE, seeds=1, jit=True)
