"""Flattened consecutive sequences are kept as runs where they can be, and agree with the interpreter either way."""

import random

import pytest

from planner.compiler.planning import runs
from tests.compiler.harness import wander
from tests.compiler.network.test_pipelines import make_everything_cramped
from tests.compiler.pipelines import run_source
from tests.compiler.world import Job, Slot, random_world

JOBS = "f.for_each(Job)"
BY_HOUR = "lambda a: a.slot.hour + 3 * a.slot.day"
SEQUENCES = "lambda chain: chain.consecutive_sequences"
ALL_FOUR = "r.length ** 2 + 7 * r.count ** 2 + r.first_item.id * 3 + r.last_item.id"


def sequences(stream=JOBS, keys="lambda a: a.machine, ", functions=BY_HOUR, flattening=SEQUENCES):
    return f"{stream}.group_by({keys}Collectors.to_consecutive_sequences({functions})).flatten_last({flattening})"


def weighed(stream, amount=ALL_FOUR):
    return f"{stream}.impact(Whole.ONE_SOFT, lambda *x: (lambda r: {amount})(x[-1]))"


def uses_runs(stream, worlds=lambda chance: random_world(chance, 7), seeds=4, steps=30, **options):
    """Whether a constraint is kept as runs, after it has agreed with the interpreter on some random walks."""
    constraints = run_source(f"def constraints(f):\n    return [{stream}.as_constraint('c')]")["constraints"]
    harnesses = [wander(worlds(x), constraints, x, steps, **options) for x in map(random.Random, range(seeds))]
    return any("run_start" in harness.director.compiled.module.text() for harness in filter(None, harnesses))


FITTING = [
    weighed(sequences()),
    weighed(sequences(keys="")),
    weighed(sequences(keys="lambda a: a.team, lambda a: (a.machine, a.tag), ")),
    weighed(sequences(functions="lambda a: a.cost * 2 // 3 - 10**12")),
    weighed(sequences(functions="lambda a: a.slot, lambda s: s.hour"), "r.count ** 2 + r.last_item.day * r.length"),
    weighed(sequences(functions="lambda a: (a.cost, a.slot), lambda x: x[1].hour"), "r.first_item[0] * r.getCount()"),
    weighed(
        sequences(f"{JOBS}.filter(lambda a: a.machine.mode != 1)", flattening="lambda c: c.getConsecutiveSequences()")
    ),
    weighed(sequences(f"{JOBS}.map(lambda a: a.slot)", "", "lambda s: s.hour"), "r.count * 5 + r.length ** 2"),
    weighed(sequences("f.for_each(Slot)", "lambda a: a.day, ", "lambda a: a.hour"), "r.length ** 2"),
    weighed(sequences(), "r.length * (r.first_item.machine.mode or 5) + r.last_item.slot.hour"),
    weighed(sequences("f.for_each(Stop)", "lambda a: a.truck, ", "lambda a: a.weight")),
    weighed(sequences(), "12 // (r.length - 3)"),
    f"{sequences()}.penalize(Whole.ONE_HARD)",
    f"{sequences()}.filter(lambda m, r: r.length > 1).penalize(Whole.ONE_HARD, lambda m, r: m.capacity)",
    f"{sequences()}.group_by(lambda m, r: r.length, Collectors.count_bi()).reward(Whole.ONE_SOFT, lambda a, b: a**b)",
    f"{sequences()}.join(Job, Joiners.equal(lambda m, r: r.length, lambda b: b.cost)).penalize(Whole.ONE_HARD)",
]


@pytest.mark.parametrize("stream", FITTING)
def test_sequences_over_known_indexes_are_runs(stream):
    assert uses_runs(stream)


@pytest.mark.parametrize(
    "stream",
    [
        weighed(sequences(), "sum(x.cost for x in r.items)"),
        weighed(sequences(), "r.length + r.is_last"),
        weighed(sequences(), "r.isFirst()"),
        weighed(sequences(), "r.items[0].cost"),
        weighed(sequences(), "len(r.getItems())"),
        weighed(sequences(), "r.previous_break is None"),
        weighed(sequences(), "r.next_break.length if r.next_break else 0"),
        weighed(sequences(), "in_python(lambda: r.length)"),
        weighed(sequences(flattening="lambda chain: chain.consecutive_sequences[1:]")),
        weighed(sequences(flattening="lambda chain: chain.breaks"), "r.length"),
        weighed(sequences("f.for_each(Stop)", "lambda a: a.truck, ", "lambda a: a.arrival")),
        weighed(sequences("f.for_each(Stop)", "lambda a: a.arrival, ", "lambda a: a.weight")),
    ],
)
def test_what_runs_do_not_know_is_gathered(stream):
    assert not uses_runs(stream, seeds=2)


def test_too_many_cells_are_gathered_and_so_is_everything_with_the_switch_off(monkeypatch):
    assert not uses_runs(FITTING[0], seeds=1, skipped_rewrites=["runs"])
    monkeypatch.setattr(runs, "MAX_CELLS", 3)
    assert not uses_runs(FITTING[0], seeds=1)


@pytest.mark.parametrize("stream", [FITTING[0], FITTING[4], FITTING[6]])
def test_with_indexes_that_fill_up(stream, monkeypatch):
    make_everything_cramped(monkeypatch)
    assert uses_runs(stream)


@pytest.mark.parametrize("jit", [False, True])
def test_runs_that_span_several_words(jit):
    def long_horizon(chance):
        world = random_world(chance, 2)
        world.slots[:] = [Slot(0, hour) for hour in range(12)]
        world.jobs[:] = [Job(n, world.teams[0], n, None, None, world.slots[1], world.machines[0]) for n in range(110)]
        return world

    stream = sequences(f"{JOBS}.filter(lambda a: a.slot.hour % 4)", "", "lambda a: a.cost")
    assert uses_runs(weighed(stream), long_horizon, seeds=1, steps=60, jit=jit)
