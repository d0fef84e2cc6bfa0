"""Each rewrite applies where it should and nowhere else, and agrees with the interpreter there."""

import itertools
import random

import numpy as np
import pytest

import planner
from planner import ScoreOverflowError
from planner.kernels import narrow
from planner.kernels.arena import Arena
from tests import models
from tests.compiler.harness import wander
from tests.compiler.pipelines import run_source
from tests.compiler.world import random_world

HELPERS = """
def since_last(truck):
    total, last = 0, None
    for stop in truck.stops:
        if last is not None:
            total += last.weight * stop.team.size
        last = stop
    return total + (last.id if last else -1)

def two_totals(truck):
    light = heavy = truck.speed or 0
    for stop in truck.stops:
        if stop.weight < 2:
            light -= stop.weight
            continue
        heavy = stop.weight + heavy + 1
    return light * heavy

def until_heavy(truck):
    total = 0
    for stop in truck.stops:
        if stop.weight > 2:
            break
        total += stop.weight
    return total

def clock(truck):
    now = 0
    for stop in truck.stops:
        now = max(now, stop.team.size) + stop.weight
    return now

def last_heavy(truck):
    total = heavy = 0
    for stop in truck.stops:
        total += heavy
        if stop.weight > 1:
            heavy = stop.weight
    return total
"""


def source_of(stream, seeds=12, **options):
    """The kernels of a constraint, after they have agreed with the interpreter on some random walks."""
    constraints = run_source(
        f"{HELPERS}\ndef constraints(f):\n    return [{stream}.as_constraint('c')]", itertools=itertools
    )
    harnesses = []
    for seed in range(seeds):
        chance = random.Random(seed)
        harnesses.append(wander(random_world(chance, 6), constraints["constraints"], chance, 40, **options))
    return "".join(harness.director.compiled.module.text() for harness in filter(None, harnesses))


@pytest.mark.parametrize(
    ("amount", "is_kept"),
    [
        ("a.load()", True),
        ("tour(a)", True),
        ("since_last(a)", True),
        ("two_totals(a)", True),
        ("sum(1 for x in a.stops if x.weight > a.start)", True),
        ("sum((x.weight for x in a.stops), a.load())", True),
        ("sum(x.weight - 2 * y.weight for x, y in itertools.pairwise(a.stops))", True),
        ("sum(x.id * y.weight for x, y in zip(a.stops, a.stops[1:]))", True),
        ("sum(x.id * y.weight for x, y in zip(a.stops[:-1], a.stops[1:]))", True),
        ("sum((timedelta(hours=x.weight) for x in a.stops), timedelta()).days", True),
        ("int(sum(Decimal(x.weight) * Decimal('0.3') for x in a.stops))", True),
        ("sum(12 // (x.weight - a.start) for x in a.stops) if a.speed == 1 else 0", True),
        ("sum(x.weight * 10**18 if x.weight == 1 else 1 for x in a.stops) % 7", True),
        ("int(sum(x.weight / 3 for x in a.stops))", False),
        ("sum(x.arrival for x in a.stops)", False),
        ("sum(x.weight * (a.speed or 0) for x in a.stops)", False),
        ("sum(x.id * y.weight for x, y in zip(a.stops, a.stops[2:]))", False),
        ("until_heavy(a)", False),
        ("clock(a)", False),
        ("last_heavy(a)", False),
    ],
)
def test_sums_over_a_list(amount, is_kept):
    assert ("move_term" in source_of(f"f.for_each(Truck).impact(Whole.ONE_SOFT, lambda a: {amount})")) == is_kept


@pytest.mark.parametrize(
    ("stream", "is_kept"),
    [
        ("f.for_each(Stop).impact(Whole.ONE_SOFT, lambda a: a.truck.load() - a.weight)", True),
        ("f.for_each(Machine).impact(Whole.ONE_SOFT, lambda a: sum(x.cost for x in a.jobs))", True),
        ("f.for_each(Truck).join(Team).impact(Whole.ONE_SOFT, lambda a, b: a.load() * b.size)", True),
        (
            "f.for_each(Truck).join(Team).impact(Whole.ONE_SOFT, lambda a, b: sum(b.size - x.id for x in a.stops))",
            False,
        ),
    ],
)
def test_sums_that_are_reached_in_other_ways(stream, is_kept):
    assert ("move_term" in source_of(stream)) == is_kept


@pytest.mark.usefixtures("no_jit")
def test_a_sum_that_really_overflows_is_an_error():
    def huge(factory):
        vans = factory.for_each(models.Van)
        return [vans.penalize(models.SOFT, lambda a: sum(4 * 10**18 + x.id for x in a.stops) % 7).as_constraint("Huge")]

    with pytest.raises(ScoreOverflowError, match="Huge"):
        planner.solve(models.routes([1], [2]), huge, moves=100)


@pytest.mark.parametrize(
    ("stream", "is_inverted"),
    [
        ("f.for_each(Team).join(Job).filter(lambda a, b: b.slot.day in a.days)", True),
        ("f.for_each(Job).join(Team, Joiners.filtering(lambda a, b: a.slot.day in b.days))", True),
        ("f.for_each(Job).if_not_exists(Job, Joiners.filtering(lambda a, b: b.slot.hour in a.team.days))", True),
        (
            "f.for_each(Job).if_exists(Job, Joiners.equal(lambda x: x.machine),"
            " Joiners.filtering(lambda a, b: a.cost in b.team.days), Joiners.filtering(lambda a, b: a.id < b.id))",
            True,
        ),
        ("f.for_each(Team).join(Job).filter(lambda a, b: b.slot.day not in a.days)", False),
        ("f.for_each(Team).join(Job).filter(lambda a, b: str(b.cost) in a.name)", False),
        ("f.for_each(Team).join(Job).filter(lambda a, b: b.slot.day in b.team.days)", False),
    ],
)
def test_a_filter_on_membership_is_an_inverted_index(stream, is_inverted):
    assert ("sets_met" in source_of(f"{stream}.penalize(Whole.ONE_HARD)")) == is_inverted


@pytest.mark.parametrize(("key", "is_fixed"), [("x.team", True), ("x.slot", False)])
def test_a_key_that_never_changes_gives_fixed_buckets(key, is_fixed):
    pairs = f"f.for_each_unique_pair(Job, Joiners.equal(lambda x: {key}))"
    source = source_of(f"{pairs}.penalize(Whole.ONE_HARD, lambda a, b: a.slot.hour * b.machine.capacity)")
    assert ("add_fixed_member" in source) == is_fixed


@pytest.mark.parametrize(
    ("test", "goes_first"),
    [
        ("a.team.size > 1", True),
        ("b.team.size > 1 and b.team.days", True),
        ("a.team.size > b.team.size", False),
        ("a.team.size > a.slot.hour", False),
    ],
)
def test_a_filter_that_follows_from_the_keys_leaves_the_pairs_to_be_counted(test, goes_first):
    pairs = "f.for_each_unique_pair(Job, Joiners.equal(lambda x: x.team.size), Joiners.equal(lambda x: x.team.name))"
    source = source_of(f"{pairs}.filter(lambda a, b: {test}).penalize(Whole.ONE_HARD)", seeds=4)
    assert ("others" in source) == goes_first


def test_a_filter_that_differs_within_a_bucket_stays_after_the_pairs():
    pairs = "f.for_each_unique_pair(Job, Joiners.equal(lambda x: x.id // 1000))"
    assert "in_order" in source_of(f"{pairs}.filter(lambda a, b: b.cost > 1).penalize(Whole.ONE_HARD)", seeds=4)


@pytest.mark.parametrize(
    ("value", "amount", "is_ranked"),
    [
        ("a.slot.hour", "high - 3 * low", True),
        ("a.cost * 10**15", "(high - 3 * low) % 1009", True),
        ("a.slot.start.date()", "(high - low).days + low.day", True),
        ("timedelta(hours=a.cost)", "(high - 2 * low).seconds", True),
        ("a.cost / 2", "int(high * 4 - low * 2)", False),
        ("a.cost * a.slot.hour", "high - 3 * low", False),
    ],
)
def test_the_extremes_of_a_few_known_values_are_bits(value, amount, is_ranked):
    low, high = (f"Collectors.{end}(lambda a: {value})" for end in ("min", "max"))
    groups = f"f.for_each(Job).group_by(lambda a: a.machine, {low}, {high})"
    source = source_of(f"{groups}.impact(Whole.ONE_SOFT, lambda machine, low, high: {amount})", seeds=4)
    assert ("add_rank" in source) == is_ranked


def test_the_ranked_extreme_of_no_tuples_is_none():
    late = "Collectors.conditionally(lambda a: a.slot.day, Collectors.max(lambda a: a.cost))"
    groups = f"f.for_each(Job).group_by(lambda a: a.machine, {late})"
    assert "add_rank" in source_of(f"{groups}.impact(Whole.ONE_SOFT, lambda m, x: 9 if x is None else x)", seeds=4)


@pytest.mark.parametrize(
    ("switch", "stream", "sign"),
    [
        ("list_sums", "f.for_each(Truck).penalize(Whole.ONE_SOFT, lambda a: a.load())", "move_term"),
        (
            "inverted_index",
            "f.for_each(Team).join(Job).filter(lambda a, b: b.cost in a.days).reward(Whole.ONE_SOFT)",
            "sets_met",
        ),
        (
            "counted_joins",
            "f.for_each_unique_pair(Job, Joiners.equal(lambda x: x.slot)).reward(Whole.ONE_SOFT)",
            "others",
        ),
        (
            "tournaments",
            "f.for_each(Link).group_by(Collectors.max(lambda a: a.depth)).reward(Whole.ONE_SOFT, lambda depth: depth)",
            "add_contestant",
        ),
        ("unaffected_nodes", "f.for_each(Job).reward(Whole.ONE_SOFT, lambda a: a.slot.day)", "old_slot != slot"),
    ],
)
def test_a_switch_turns_its_rewrite_off(switch, stream, sign):
    assert sign in source_of(stream, seeds=2)
    assert sign not in source_of(stream, seeds=2, skipped_rewrites=[switch])


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16, 32])
def test_packed_cells_come_back(bits):
    cells, arena = (
        np.array([(1 << bits) - 1, 0, *np.random.default_rng(0).integers(1 << bits, size=99)]),
        Arena(1, jit=False),
    )
    start = arena.store(narrow.packed(cells, bits))
    assert [narrow.unpacked(arena, start, bits, n) for n in range(101)] == cells.tolist()
    assert narrow.bits_for((1 << bits) - 1, 5000) == bits != narrow.bits_for(1 << bits, 5000)


@pytest.mark.parametrize(
    "partly_constant",
    [
        "f.for_each(Job).map(lambda a: a.cost).concat(f.for_each(Team).map(lambda a: a.size))",
        "f.for_each(Slot).if_not_exists(Job, Joiners.equal(lambda a: a, lambda b: b.slot))",
    ],
)
def test_a_constant_side_is_loaded_before_whatever_looks_into_it(partly_constant):
    assert (
        "right_rows" in source_of(f"{partly_constant}.join(Team).impact(Whole.ONE_SOFT, lambda a, b: b.size)").lower()
    )
