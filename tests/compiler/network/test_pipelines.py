"""Random stream pipelines, data and moves: the kernels always agree with the interpreter."""

import os
import random

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

from planner.compiler.lowering import evaluator, tabulation
from planner.compiler.network import indexes
from planner.compiler.planning.rewrites import SWITCHES
from planner.compiler.runtime import memory
from planner.kernels import narrow
from tests.compiler.harness import wander
from tests.compiler.pipelines import Writer, run_source
from tests.compiler.world import random_world

EFFORT = int(os.environ.get("PLANNER_TEST_EFFORT", "1"))
seeds = st.integers(0, 2**48)


def agree(seed, constraints=1, risky=False, size=5, steps=20, methods=None, **options):
    chance = random.Random(seed)
    writer = Writer(chance, risky, methods)
    source = writer.provider(constraints)
    note(source)
    wander(random_world(chance, size, writer.extras), run_source(source)["constraints"], chance, steps, **options)


@settings(max_examples=350 * EFFORT)
@given(seeds)
def test_one_constraint(seed):
    agree(seed)


@settings(max_examples=30 * EFFORT)
@given(seeds)
def test_constraints_that_share_levels_and_tables(seed):
    agree(seed, constraints=5)


@settings(max_examples=150 * EFFORT)
@given(seeds)
def test_a_fault_is_reported_only_while_a_function_really_raises(seed):
    agree(seed, risky=True)


@settings(max_examples=80 * EFFORT)
@given(seeds, st.sets(st.sampled_from(SWITCHES), min_size=1))
def test_without_some_rewrites(seed, skipped):
    agree(seed, skipped_rewrites=skipped)


@settings(max_examples=60 * EFFORT)
@given(seeds)
def test_levels_that_have_only_penalties(seed):
    agree(seed, constraints=3, size=4, steps=30, methods=["penalize"])


@settings(max_examples=60 * EFFORT)
@given(seeds)
def test_with_packed_tables(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(narrow, "MIN_PACKED_CELLS", 0)
        agree(seed, constraints=2)


def make_everything_cramped(patch):
    patch.setattr(indexes, "DENSE_WORDS", 0)
    patch.setattr(indexes, "DENSE_WORDS_PER_OBJECT", 0)
    patch.setattr(indexes, "FIRST_CAPACITY", 2)
    patch.setattr(memory, "FIRST_JOURNAL_WORDS", 8)
    patch.setattr(tabulation, "EAGER_CELLS", 1)
    patch.setattr(tabulation, "EAGER_SECONDS", 0)
    patch.setattr(memory, "FIRST_HEAP_WORDS", 4)
    patch.setattr(evaluator, "EAGER_CELLS", 1)


@settings(max_examples=150 * EFFORT)
@given(seeds)
def test_with_hashed_indexes_that_fill_up_and_lazy_tables(seed):
    with pytest.MonkeyPatch.context() as patch:
        make_everything_cramped(patch)
        agree(seed)


@settings(max_examples=2 * EFFORT)
@given(seeds)
def test_compiled(seed):
    agree(seed, constraints=4, steps=100, jit=True)


@settings(max_examples=2 * EFFORT)
@given(seeds)
def test_compiled_with_indexes_that_fill_up(seed):
    with pytest.MonkeyPatch.context() as patch:
        make_everything_cramped(patch)
        agree(seed + 1000, constraints=3, steps=100, jit=True)
