from collections import Counter
from itertools import count
from random import Random

from planner.kernels import bits
from planner.kernels.journal import commit
from tests.kernels.helpers import new_arena, seeded


@seeded
def test_the_ends_of_a_run_are_found_across_words(seed):
    random, arena = Random(seed), new_arena()
    start, numbers = arena.allocate(5), set(range(1, 159)) - set(random.sample(range(1, 159), 3 * seed))
    for number in numbers:
        bits.flip_bit(arena, start, number)
    for number in range(1, 159):
        assert bits.has_bit(arena, start, number) == (number in numbers)
        assert bits.run_start(arena, start, number) == next(n for n in count(number, -1) if n - 1 not in numbers)
        assert bits.run_end(arena, start, number) == next(n for n in count(number + 1) if n not in numbers)


@seeded
def test_the_lowest_and_highest_rank_follow_the_counts(seed):
    random, arena, counts = Random(seed), new_arena(), Counter()
    ranks, rows = arena.allocate(bits.RANK_WORDS), arena.allocate(bits.MAX_RANK + 1)
    choices = [1, 31, 32, bits.MAX_RANK, random.randint(2, bits.MAX_RANK)]
    for _ in range(200):
        rank = random.choice(choices)
        change = random.choice([-counts[rank], -counts[rank], -1, 1]) if counts[rank] else random.choice([1, 2])
        counts[rank] += change
        bits.add_rank(arena, ranks, rows + rank, rank, change)
        commit(arena)
        assert bits.lowest_rank(arena, ranks) == min(+counts, default=0)
        assert bits.highest_rank(arena, ranks) == max(+counts, default=0)
