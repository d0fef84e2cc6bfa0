from collections import Counter

import pytest

from planner.compiler.cache.loader import compile_library_kernel
from planner.kernels import layout
from planner.kernels.native import as_word, inline
from planner.kernels.random import nth_random, random_below, random_bits, random_fraction
from tests.kernels.helpers import new_arena, seeded


def wyrand(state):
    while True:
        state = (state + 0xA0761D6478BD642F) % 2**64
        high, low = divmod(state * (state ^ 0xE7037ED1A0B428DB), 2**64)
        yield high ^ low


def seeded_arena(seed, jit=False):
    arena = new_arena(jit=jit)
    arena[layout.RANDOM] = seed
    return arena


def is_even(draws, bin_count):
    """Whether the counts pass a chi-squared test with ten bins or fewer, at a significance of 0.001."""
    counts, expected = Counter(draws), len(draws) / bin_count
    return set(counts) == set(range(bin_count)) and sum((n - expected) ** 2 / expected for n in counts.values()) < 27.9


@pytest.mark.parametrize("seed", [0, 1, -1, layout.NONE])
def test_the_bits_are_those_of_wyrand_in_unsigned_arithmetic(seed):
    arena, model = seeded_arena(seed), wyrand(seed)
    assert [random_bits(arena) % 2**64 for _ in range(100)] == [next(model) for _ in range(100)]


@seeded
def test_draws_are_spread_evenly_over_their_range(seed):
    arena = seeded_arena(seed)
    assert is_even([random_below(arena, 10) for _ in range(3000)], 10)
    assert is_even([random_below(arena, 3 << 60) >> 60 for _ in range(3000)], 3)
    assert is_even([int(random_fraction(arena) * 10) for _ in range(3000)], 10)
    assert is_even([nth_random(seed, n) >> 50 for n in range(3000)], 8)
    assert random_below(arena, 1) == 0


@inline
def draw(arena, which, limit, _):
    if which == 0:
        return random_below(arena, limit)
    return as_word(random_fraction(arena)) if which == 1 else nth_random(random_bits(arena), limit)


def test_compiled_code_draws_the_same_numbers(monkeypatch, tmp_path):
    monkeypatch.setenv("PLANNER_CACHE_DIR", str(tmp_path))  # The key of the cache does not cover `draw`.
    address, compiled, plain = compile_library_kernel(draw), seeded_arena(7, jit=True), seeded_arena(7)
    calls = [(n % 3, limit, 0) for n in range(30) for limit in (1, 1000, layout.INT_LIMIT)]
    assert [compiled.call(address, *call) for call in calls] == [draw(plain, *call) for call in calls]
