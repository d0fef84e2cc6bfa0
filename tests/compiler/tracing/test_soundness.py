"""Python that looks like something simpler. Whether it compiles or not, it has to give what Python gives."""

import pytest

from tests.compiler.tracing import zoo
from tests.compiler.tracing.oracle import Outcome, compare

SIZES = "[s.whole for s in van.stops]"
COUNT = "len(van.stops)"

EXPRESSIONS = f"""
math.nan in [s.gappy for s in van.stops]
[s.gappy for s in van.stops].count(van.stops[0].gappy)
sum(n * s.whole for n, s in enumerate(sorted(van.stops, key=lambda s: s.gappy)))
len({{s.gappy for s in van.stops}})
(van.stops[0].gappy, 1) == (van.stops[-1].gappy, 1)
sum(a.stamp == b.stamp for a, b in product(van.stops, van.stops))
{{0.1: 1, 1.5: 2, 2.0: 4}}.get(sum(s.price for s in van.stops), 0)
len({{object() for _ in van.stops}})
tuple(van.stops) == []
tuple({SIZES}) == {SIZES}
{SIZES}[::-1] == tuple({SIZES}[::-1])
sum(a.roughly == b.roughly for a, b in pairwise(van.stops))
van.own.roughly in [s.roughly for s in van.stops]
2**53 + {COUNT} > float(2**53)
max(s.huge for s in van.stops) == float(2**53)
(2**53 + 1 if van.stops else 0.5) % 2
len(str(sum(s.price for s in van.stops)))
len(str(max(s.mixed for s in van.stops)))
sum(s.int8 for s in van.stops)
sum(s.uint8 for s in van.stops) > 250
sum(SMALL_ARRAY[: {COUNT}])
sum(s.numpy_flag + s.numpy_flag for s in van.stops)
~(van.own.float64 < {COUNT})
~(van.stops[-1].share == van.own.int64) + ~(van.stops[0].int64 != van.own.int64)
sum(s.hour for s in van.stops)
max(s.rank for s in van.stops)
van.own.rank < {COUNT}
SERIES.loc[{COUNT}] + SERIES[{COUNT} % 4]
{COUNT} in SERIES
sum(ARRAY[: {COUNT}] + 1)
sum(ARRAY[: {COUNT}] + ARRAY[: {COUNT}]) + len(ARRAY[: {COUNT}] + ARRAY[: {COUNT}])
bool(ARRAY[1 : {COUNT}])
"ar" in "harbour"[: {COUNT}]
FROM_ONE[{COUNT}] + sum(FROM_ONE[{COUNT} - n] for n in range(2))
GENEROUS.get({COUNT}, {COUNT}) + GENEROUS[{COUNT}]
DEFAULTS.get(van.capacity, {COUNT})
bool(s for s in van.stops) + bool(zip(van.stops, LIST)) + bool(reversed(van.stops))
sum(len(list(group)) for _, group in list(groupby({SIZES})))
sum(f(0) for f in [lambda x: x + s.whole for s in van.stops])
list({{s.whole for s in van.stops}})[0]
sum(s.real for s in set(van.stops)) * 1e16
statistics.mean(s.int64 for s in van.stops) * 10
statistics.mean(s.huge for s in van.stops) % 7
2 ** (2 - {COUNT}) * 100
min(100, van.own.float64 / {COUNT})
""".strip().splitlines()

STATEMENTS = {
    "a zip used twice": f"""
        pairs = zip({SIZES}, LIST)
        return sum(a for a, _ in pairs) + sum(b for _, b in pairs)
    """,
    "a zip of facts used twice": f"""
        pairs = zip(LIST, LIST)
        return sum(a * {COUNT} for a, _ in pairs) + sum(b for _, b in pairs)
    """,
    "an iterator in a loop": """
        sizes, total = iter(LIST), 0
        for s in van.stops:
            total += sum(size for size in sizes if size > s.whole)
        return total
    """,
    "an iterator in a comprehension": f"""
        sizes = iter({SIZES})
        return sum(max(sizes, default=9) for _ in van.stops)
    """,
    "an iterator that is passed on": f"""
        def twice(items):
            return sum(items) + sum(items)
        return twice(map(abs, {SIZES}))
    """,
    "next": """
        sizes = (s.whole for s in van.stops)
        return 10 * next(sizes, 0) + sum(sizes)
    """,
    "a generator whose variable changes": """
        factor = 1
        sizes = (factor * s.whole for s in van.stops)
        factor = 3
        return sum(sizes)
    """,
    "a generator whose variable the loop changes": """
        best = count = 0
        for size in (s.whole for s in van.stops if s.whole > best):
            best, count = size, count + 1
        return count
    """,
    "a list made by a closure": """
        factor = 1
        scaled = lambda s: factor * s.whole
        sizes = [scaled(s) for s in van.stops]
        factor = 3
        return sum(sizes)
    """,
    "a live view": """
        loads = {}
        names = loads.keys()
        for s in van.stops:
            loads[s.name] = 1
        return len(names)
    """,
    "an alias": """
        a = []
        b = a
        for s in van.stops:
            a.append(s.whole)
        return len(b)
    """,
    "an alias from an earlier round": """
        trips, trip = [], []
        for s in van.stops:
            trip.append(s.whole)
            trips.append(trip)
        return sum(map(len, trips))
    """,
    "an alias through a helper": f"""
        def same(items):
            return items
        a = {SIZES}
        b = same(a)
        a += [1]
        return len(b)
    """,
    "one row many times": """
        grid = [[0] * 2] * 2
        for s in van.stops:
            grid[s.flag][0] += 1
        return grid[0][0]
    """,
    "a shared default": """
        shared = []
        groups = dict.fromkeys((True, False), shared)
        for s in van.stops:
            groups[s.flag].append(1)
        return len(groups[True])
    """,
    "a row with a name": """
        grid = [[0], [0]]
        row = grid[0]
        for s in van.stops:
            grid[s.flag][0] += 1
        return row[0]
    """,
    "a list that grows under its loop": f"""
        sizes = {SIZES}
        for size in sizes:
            if size > 2:
                sizes.append(size - 2)
        return len(sizes)
    """,
    "a helper that changes its argument": f"""
        sizes = [van.capacity, 1]
        heapq.heapify(sizes)
        return heapq.heappop(sizes) + len(sizes) + {COUNT}
    """,
    "a call on facts that changes a local list": f"""
        sizes = sorted(LIST)
        return heapq.heappop(sizes) + len(sizes) + {COUNT}
    """,
    "a read of a defaultdict in a comprehension": """
        loads = defaultdict(int)
        total = sum(loads[s.name] for s in van.stops)
        return total + len(loads)
    """,
    "a pop beside the list": f"""
        sizes = [1, *{SIZES}]
        return len(sizes + [sizes.pop()])
    """,
    "a defaultdict that two branches change": """
        sizes = defaultdict(list)
        if van.stops:
            sizes[1].append(2)
        if len(van.stops) > 2:
            sizes[2].append(0.5)
        return sum(len(each) for each in sizes.values())
    """,
    "identity": f"""
        a = list(LIST)
        b = a
        return (a is b) + 2 * (a is list(LIST)) + {COUNT}
    """,
    "a list that changes ahead of its loop": f"""
        xs = [*{SIZES}, 0]
        for i, x in enumerate(xs):
            xs[min(i + 1, {COUNT})] += x
        return sum(xs)
    """,
    "a list that changes under a zip": f"""
        xs, total = {SIZES}, 0
        for a, b in zip(xs, reversed(xs)):
            xs[0] += b
            total += a * b
        return total
    """,
    "a list that changes under two loops": f"""
        xs = {SIZES}
        for i, x in enumerate(xs):
            for j, y in enumerate(xs):
                xs[j] += x
        return sum(xs)
    """,
    "a filter whose limit changes": """
        rest, limit = list(van.stops), 0
        for _ in range(2):
            rest = list(filter(lambda s: s.whole > limit, rest))
            limit += 2
        return len(rest)
    """,
    "a list that a helper makes with a closure": """
        def each(function, items):
            return [function(x) for x in items]
        factor = 1
        sizes = each(lambda s: s.whole * factor, van.stops)
        factor = 2
        return sum(sizes)
    """,
    "a list that extends itself": """
        names = []
        names.extend(s.name for s in van.stops if s.name not in names)
        return len(names)
    """,
    "a list that adds to itself": """
        names = []
        names += (s.name for s in van.stops if s.name not in names)
        return len(names)
    """,
    "a dict that updates itself": """
        counts = {}
        counts.update((s.name, counts.get(s.name, 0) + 1) for s in van.stops)
        return sum(counts.values())
    """,
    "a key that reads the list that it sorts": f"""
        xs = {SIZES}
        xs.sort(key=xs.count)
        return xs[0]
    """,
    "a key that is added before the value": """
        d = defaultdict(int)
        for s in van.stops:
            d[s.name] += len(d)
        return sum(d.values())
    """,
    "a key that is added before the argument": """
        d = defaultdict(list)
        for s in van.stops:
            d[s.name].append(len(d))
        return sum(map(sum, d.values()))
    """,
    "an unused read of a shared defaultdict": f"""
        d = defaultdict(int)
        alias = d
        unused = d[{COUNT}]
        return len(alias)
    """,
    "an alias in an object": f"""
        xs = []
        holder = Money(xs)
        xs.append({COUNT})
        return len(holder.cents)
    """,
    "an alias in a bound method": f"""
        d = {{}}
        get = d.get
        d[1] = {COUNT}
        return get(1, -1)
    """,
    "an alias in a default": f"""
        xs = []
        def size(items=xs):
            return len(items)
        xs.append({COUNT})
        return size()
    """,
    "a helper that returns what it also keeps": f"""
        def same(items):
            return items if items else []
        xs = {SIZES}
        ys = same(xs)
        ys.append(1)
        return len(xs)
    """,
    "a call on facts that changes an item": f"""
        rows = [[1, 2], [3]]
        return bool(operator.delitem(rows[0], 0)) + len(rows[0]) + {COUNT}
    """,
    "a seeded random generator": """
        chance = random.Random(1)
        return sum(chance.randrange(100) for _ in van.stops)
    """,
    "the greatest of sets that have no order": """
        return max({s.tags for s in van.stops}) == {1, 2}
    """,
    "a loop over a set that breaks": f"""
        total = 0
        for x in set({SIZES}):
            if x < 0:
                break
            total += x
        return total
    """,
    "a loop over a set that returns a member": f"""
        for x in set({SIZES}):
            if x > 0:
                return x
        return 0
    """,
    "a loop over a set that reads its total": f"""
        total = 0
        for x in set({SIZES}):
            total += x * (total > 2) + 1
        return total
    """,
    "a loop over a set that both adds and keeps a maximum": f"""
        total = 0
        for x in set({SIZES}):
            if x % 2:
                total += 3
            else:
                total = max(total, x)
        return total
    """,
    "the order of a set": """
        last = 0
        for size in {s.whole for s in van.stops}:
            last = size
        return last
    """,
}


@pytest.mark.parametrize("body", [*EXPRESSIONS, *STATEMENTS.values()], ids=[*EXPRESSIONS, *STATEMENTS])
def test_it_means_what_python_means(body):
    assert {compare(body, seed=seed)[0] for seed in range(3)} != {Outcome.UNTESTED}
    assert dict(zoo.DEFAULTS) == {1: 6}
