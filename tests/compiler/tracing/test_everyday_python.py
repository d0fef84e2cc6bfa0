"""Everyday idioms compile wholly, and give what Python gives."""

import pytest

from tests.compiler.tracing.oracle import Outcome, compare

SIZES = "[s.whole for s in van.stops]"
COUNT = "len(van.stops)"
REALS = "[s.real for s in van.stops]"

EXPRESSIONS = f"""
max(Counter(s.name for s in van.stops).values(), default=0)
Counter(s.name for s in van.stops)["hills"] + Counter({SIZES}).total()
sum(size * count for size, count in Counter({SIZES}).most_common(2))
Counter(s.name for s in van.stops).most_common(1)[0][0] == "hills"
len({{tag for s in van.stops for tag in s.tags}} - van.own.tags)
len(van.own.tags - {{s.whole for s in van.stops}}) + len({{1, 5}} | set({SIZES}))
len(set({SIZES}) ^ {{s.maybe for s in van.stops}}) + len(set({SIZES}) & {{0, 1, 2}})
set({SIZES}) <= {{0, 1, 2, 3}} or {{1}} < set({SIZES})
set({SIZES}).isdisjoint(LIST) + 2 * van.own.tags.issubset({SIZES}) + len(set({SIZES}).union([9], LIST))
len(set().union({SIZES}).intersection(range(3)))
set({SIZES}) == {{s.whole for s in van.stops[1:]}}
sum(x * x for x in set({SIZES})) + max(set({SIZES}), default=0) + len(list(set({SIZES})))
sum(n * x for n, x in enumerate(sorted(set({SIZES}))))
sum(n * x for n, x in enumerate(dict.fromkeys({SIZES})))
sum({{s.name: n for n, s in enumerate(van.stops)}}.values())
dict(zip({SIZES}, range(9))).get(2, -1)
{{"n": len(van.stops), "m": 2}}["n"]
{{s.whole: 1 for s in van.stops}} == {{s.whole: 1 for s in van.stops[:2]}}
len({{s.whole: s.flag for s in van.stops}}.keys() & {{1, 2}})
{SIZES} == sorted({SIZES})
tuple({SIZES}) != (1,) and {SIZES}[:2] < {SIZES}[1:]
van.stops[::-1] == van.stops
len([0] * len(van.stops)) + sum({SIZES} * 2)
{SIZES}.index(max({SIZES})) + {SIZES}.count(1) + LIST.count(len(van.stops))
functools.reduce(lambda clock, s: max(clock, s.whole) + 2, van.stops, 0)
functools.reduce(operator.mul, {SIZES})
functools.reduce(max, map(operator.attrgetter("whole"), van.stops), -9)
sum(n * x for n, x in enumerate(accumulate({SIZES})))
max(accumulate({SIZES}, max, initial=1))
max((len(list(group)) for _, group in groupby(van.stops, key=lambda s: s.flag)), default=0)
sum(key * sum(1 for _ in group) for key, group in groupby(sorted({SIZES})))
sum(chain({SIZES}, [1, 2], LIST)) + sum(chain.from_iterable(s.tags for s in van.stops))
sum(islice({SIZES}, 2)) + sum(islice({SIZES}, 1, None, 2))
sum(takewhile(lambda x: x > 0, {SIZES})) - sum(dropwhile(lambda x: x > 0, {SIZES}))
sum(a * b for a, b in product({SIZES}, LIST)) + sum(a - 2 * b for a, b in permutations({SIZES}, 2))
sum(a * b - c for a, b, c in combinations({SIZES}, 3))
sum(starmap(operator.sub, pairwise({SIZES}))) + sum(map(operator.mul, {SIZES}, LIST))
next(iter(van.stops)).whole + next(reversed(van.stops)).whole
max(((s.whole, s.real) for s in van.stops), key=operator.itemgetter(1))[0]
1e9 * statistics.mean({SIZES})
1e15 * statistics.mean({REALS})
1e15 * statistics.fmean({REALS}) + 1e15 * math.fsum({REALS})
1e15 * statistics.pvariance({REALS}) + 1e15 * statistics.variance({SIZES})
1e16 * statistics.pstdev({SIZES})
1e16 * statistics.stdev({REALS})
10 * statistics.median({SIZES}) + statistics.median_low({REALS}) - statistics.median_high({SIZES})
sum(heapq.nlargest(2, {SIZES})) - sum(s.whole for s in heapq.nsmallest(2, van.stops, key=lambda s: s.real))
bisect.bisect([1, 3, 3, 6], len(van.stops)) + 10 * bisect.bisect_left(sorted({SIZES}), 2)
1e6 * (van.own.naive + timedelta(hours=sum({SIZES}))).timestamp()
(van.own.fixed + timedelta(hours=sum({SIZES}))).timestamp()
(van.own.berlin + timedelta(minutes=20 * sum({SIZES}))).timestamp()
sum(map(DICT.get, (s.flag + 0 for s in van.stops)))
sum(ARRAY[: len(van.stops)]) + len("harbour"[: len(van.stops)])
WINDOW[len(van.stops)] + (len(van.stops) in WINDOW)
(Money(len(van.stops)) + 2 * van.own.money + len(van.stops) * van.own.money).cents + bool(Money(len(van.stops)))
Point(len(van.stops), 2) == Point(3, 2) or Money(len(van.stops)) != Money(4)
2 ** len(van.stops)
len(van.stops) in {{van.capacity, sum({SIZES})}}
sum(i * k * v for i, (k, v) in enumerate((Counter({SIZES}) - Counter(LIST[:3])).items()))
sum(i * k * v for i, (k, v) in enumerate((COUNTS - Counter({SIZES})).items()))
sum(i * k * v for i, (k, v) in enumerate((Counter({SIZES}) + Counter({SIZES}[1:])).items()))
sum((Counter({SIZES}) & COUNTS).values()) + 10 * sum((Counter({SIZES}) | COUNTS).values())
Counter({SIZES}) == Counter({SIZES}[:2]) or 2 * (Counter({SIZES}) != COUNTS)
sum(Counter({SIZES}).elements()) + statistics.mode({SIZES})
sum(a * b for a, b in zip_longest({SIZES}, LIST[:3], fillvalue=2))
sum(a * b * c * d for a, b, c, d in zip(count(1), {SIZES}, repeat(2), cycle([1, 3])))
sum(a * b for a, b in zip(itertools.count(0.1, step=0.7), (s.whole for s in van.stops))) * 1e6
len(set().union(*(s.tags for s in van.stops)))
len(set.union(*[set(s.tags) for s in van.stops]))
len(frozenset.intersection(*[s.tags for s in van.stops]))
len({{1, 2, 5}}.difference(*[s.tags for s in van.stops]))
sum(chain(*[s.tags for s in van.stops])) + sum(itertools.chain(*[s.tags for s in van.stops]))
sorted(van.stops, key=lambda s: Point(s.whole, len(van.stops)))[0].whole
np.sum({SIZES}) + np.max({SIZES}) - 2 * np.min({SIZES})
np.mean({SIZES}) * 1e15
ARRAY[:len(van.stops)].sum() + ARRAY[:len(van.stops) + 1].mean() * 1e6 + ARRAY[:len(van.stops) + 1].max()
sum({{**{{s.name: 1 for s in van.stops}}, "hills": 5, **{{"x": len(van.stops)}}}}.values())
len({{**DICT, 9: 1}}) + len(van.stops)
math.isclose(sum({REALS}), 1.6) + math.isclose(len(van.stops), 3, abs_tol=1)
math.floor(sum(s.price for s in van.stops)) + 10 * math.ceil(sum(s.price for s in van.stops))
sum(compress({SIZES}, (s.flag for s in van.stops))) + sum(filterfalse(lambda x: x > 1, {SIZES}))
sum(a * b for a, b in product({SIZES}, repeat=2))
(len(van.stops) in range(0, 10, 2)) + 2 * (len(van.stops) in range(5, 0, -2))
Money(len(van.stops)) < van.own.money or 2 * (Money(len(van.stops)) >= Money(4))
f"{{len(van.stops)}}" in ("2", "3")
isinstance(len(van.stops), (int, float)) + 2 * isinstance(len(van.stops) / 2, int)
math.comb(56 + len(van.stops), 30) % 1000
isinstance({COUNT} / 1, float) + 2 * isinstance({COUNT} > 1, (str, int)) + 4 * isinstance(van.stops, list | tuple)
math.gcd({COUNT}, -4) + math.comb(2, {COUNT}) + math.isqrt({COUNT} ** 3)
sorted(Money(x * {COUNT}) for x in {SIZES})[0].cents + max(Money(x * {COUNT}) for x in {SIZES}).cents
len({{f"{{s.name}}:{{n // 2}}" for n, s in enumerate(van.stops)}})
""".strip().splitlines()

STATEMENTS = {
    "totals by key": """
        loads = defaultdict(int)
        for s in van.stops:
            loads[s.name] += s.whole
        return sum(loads[name] ** 2 for name in ("hills", "x"))
    """,
    "a read that adds a key": """
        loads = defaultdict(float)
        for s in van.stops:
            if loads[s.name] < s.whole:
                loads[s.name] += s.real
        return 100 * len(loads) + sum(loads.values())
    """,
    "lists by key": """
        sizes = defaultdict(list)
        for s in van.stops:
            sizes[s.name].append(s.whole)
        return sum(max(each) - min(each) for each in sizes.values())
    """,
    "sets by key": """
        seen = defaultdict(set)
        for s in van.stops:
            seen[s.day].add(s.name)
            seen[s.day] |= {"har"}
        return sum(len(names) ** 2 for names in seen.values())
    """,
    "counters by key": """
        seen = defaultdict(Counter)
        for s in van.stops:
            seen[s.day][s.name] += 1
        return sum(max(counts.values()) for counts in seen.values())
    """,
    "a constant default": """
        last = defaultdict(lambda: -1)
        gaps = 0
        for n, s in enumerate(van.stops):
            gaps += n - last[s.name]
            last[s.name] = n
        return gaps
    """,
    "setdefault": """
        groups = {}
        for s in van.stops:
            groups.setdefault(s.flag, []).append(s)
        return sum(len(group) * group[-1].whole for group in groups.values())
    """,
    "a dict of zeros": """
        loads = {name: 0 for name in ("harbour", "hills", "", "har")}
        for s in van.stops:
            loads[s.name] += s.whole
        busiest = max(loads, key=loads.get)
        del loads[busiest]
        return len(busiest) + loads.pop("", 5) + 10 * len(loads)
    """,
    "a counter that grows": """
        counts = Counter()
        for s in van.stops:
            counts[s.whole] += 2
            counts.update(s.tags)
        return sum(key * count for key, count in counts.items())
    """,
    "a list of zeros": """
        loads = [0] * 8
        for s in van.stops:
            loads[s.whole] += s.real
        loads[0], loads[-1] = loads[-1], loads[0]
        return 100 * sum(n * load for n, load in enumerate(loads))
    """,
    "a grid": """
        grid = [[0] * 3 for _ in range(2)]
        for s in van.stops:
            grid[s.flag][s.whole % 3] += 1
        return sum(max(row) * row[1] for row in grid)
    """,
    "a table as long as the list": """
        best = [1] * len(van.stops)
        for i in range(len(best)):
            for j in range(i):
                if van.stops[j].whole < van.stops[i].whole:
                    best[i] = max(best[i], best[j] + 1)
        return max(best, default=0)
    """,
    "rebinding a list": """
        trips, trip = [], []
        for s in van.stops:
            if sum(trip) + s.whole > van.capacity:
                trips.append(trip)
                trip = []
            trip.append(s.whole)
        trips = trips + [trip]
        trips = [each for each in trips if each]
        return sum(len(each) ** 2 for each in trips)
    """,
    "rebinding a fact": """
        left = LIST
        for s in van.stops:
            left = [x for x in left if x != s.whole]
        return sum(left)
    """,
    "unions and sums of facts": """
        tags, path, left = frozenset(), (), list(range(9))
        for s in van.stops:
            tags |= s.tags
            path += (s.whole,)
            left = left[1:] if s.flag else left + [s.whole]
        return len(tags) + sum(path) + sum(left)
    """,
    "a stack": """
        stack, cost = [], 0
        for s in van.stops:
            while stack and stack[-1] < s.whole:
                cost += stack.pop()
            stack.append(s.whole)
        return cost + (stack.pop(0) if stack else 7)
    """,
    "a window": """
        window, worst = deque(), 0
        for s in van.stops:
            window.append(s.whole)
            if len(window) > 2:
                window.popleft()
            worst = max(worst, sum(window))
        return worst
    """,
    "the methods of a list": """
        sizes = [s.whole for s in van.stops]
        sizes.insert(1, 9)
        sizes += [4]
        sizes.extend(s.whole for s in van.stops[:1])
        sizes.remove(9)
        sizes.reverse()
        copy = sizes.copy()
        sizes.sort(reverse=True)
        del sizes[0]
        return sum(a * b for a, b in zip(sizes, copy))
    """,
    "a set of what is missing": """
        missing = set(range(4))
        for s in van.stops:
            missing.discard(s.whole)
            missing -= s.tags
            if s.flag:
                missing.update([7])
        return sum(missing)
    """,
    "counting over a set": """
        days, runs = {s.whole for s in van.stops}, 0
        for day in days:
            if day - 1 not in days:
                runs += 1
        return runs
    """,
    "a list from a helper": """
        def sizes(stops):
            found = []
            for s in stops:
                found.append(s.whole)
            return found
        xs = sizes(van.stops)
        xs.sort()
        return xs[0]
    """,
    "a defaultdict from a helper": """
        def by_name(stops):
            found = defaultdict(list)
            for s in stops:
                found[s.name].append(s.whole)
            return found
        groups = by_name(van.stops)
        for name in groups:
            groups[name].sort()
        count = len(groups["hills"])
        return count + sum(each[0] for each in groups.values() if each) + len(groups)
    """,
    "replacing the item that a loop is at": f"""
        xs, counts = {SIZES}, Counter({SIZES})
        for i, x in enumerate(xs):
            xs[i] = 2 * x
        for key in counts:
            counts[key] += 1
        for key, count in counts.items():
            counts[key] = count * key
        return sum(xs) + sum(counts.values())
    """,
    "the longest run in a set": f"""
        days, best = set({SIZES}), 0
        for day in days:
            length = 1
            while day + length in days:
                length += 1
            best = max(best, length)
        return best
    """,
    "accumulating over a set": f"""
        rests, least, found = set(), 9, False
        for x in set({SIZES}):
            rests.add(x % 3)
            if x < least:
                least = x
            if x == 2:
                found = True
            if x == 7:
                return -1
        return len(rests) + 10 * least + 100 * found
    """,
    "changing a counter": f"""
        c = Counter({SIZES})
        c.subtract(LIST)
        c.subtract({{1: 4}})
        c.update(Counter({SIZES}))
        return sum(k * abs(v) for k, v in c.items())
    """,
    "a heap": f"""
        h = {SIZES}
        heapq.heapify(h)
        a = heapq.heappushpop(h, 2)
        b = heapq.heapreplace(h, 4)
        heapq.heappush(h, 1)
        c = heapq.heappop(h)
        return a + 3 * b + 5 * c + sum(i * x for i, x in enumerate(h))
    """,
    "a heap of tuples": """
        h = [(0, n) for n in range(3)]
        for s in van.stops:
            free, n = heapq.heappop(h)
            heapq.heappush(h, (free + s.whole, n))
        return max(h)[0] + h[0][1]
    """,
    "unzipping": """
        a, b = zip(*[(s.whole, s.real) for s in van.stops])
        return sum(a) + max(b)
    """,
    "assigning slices": f"""
        xs = {SIZES}
        xs[1:3] = [9]
        del xs[-1:]
        xs[2:1] = [4, 4]
        xs[1:3] = reversed(xs[1:3])
        return sum(i * x for i, x in enumerate(xs))
    """,
    "matching a tuple": f"""
        match {COUNT}, van.capacity:
            case 2, _:
                return 0
            case n, c if n > 3:
                return n * c
        return 1
    """,
    "passing keywords on": f"""
        def scaled(x, by=1):
            return x * by
        def wrapper(*args, **keywords):
            return scaled(*args, **keywords)
        return wrapper({COUNT}, by=3)
    """,
    "text as a key": """
        counts = {}
        for n, s in enumerate(van.stops):
            key = f"{s.name}-{n // 2}"
            counts[key] = counts.get(key, 0) + 1
        return len(counts) + counts.get("hills-0", 9)
    """,
    "lists by key, without changing one": """
        sizes = {}
        for s in van.stops:
            sizes[s.name] = sizes.get(s.name, []) + [s.whole]
        return sum(each[-1] * len(each) for each in sizes.values())
    """,
    "a loop over pairs of positions": f"""
        xs = {SIZES}
        for i, j in combinations(range(len(xs)), 2):
            xs[i] += xs[j]
        return sum(xs)
    """,
    "stars": """
        first, *middle, last = [0, *(s.whole for s in van.stops), 1]
        return first + 2 * last + sum(middle)
    """,
    "imports": """
        import os.path
        from math import ceil as up
        return up(len(van.stops) / 4) + len(os.path.sep)
    """,
    "logging": """
        logger = logging.getLogger("quiet")
        for s in van.stops:
            logger.debug(f"At {s.whole + len(van.stops)}")
            logging.log(logging.DEBUG, "At %s", s)
        return len(van.stops)
    """,
    "a generator function": """
        def gaps(stops):
            for a, b in pairwise(stops):
                if a.whole < b.whole:
                    yield b.whole - a.whole
            yield from (1, 2)
        return sum(gaps(van.stops))
    """,
    "a generator with a name": """
        sizes = (s.whole for s in van.stops)
        return sum(sizes) if van.capacity else max(sizes)
    """,
}


@pytest.mark.parametrize("body", [*EXPRESSIONS, *STATEMENTS.values()], ids=[*EXPRESSIONS, *STATEMENTS])
def test_it_compiles(body):
    assert compare(body) == (Outcome.COMPILED, "")


@pytest.mark.parametrize("body", [each for each in EXPRESSIONS if "1e1" in each or "timestamp" in each][::2])
def test_native_code_rounds_alike(body):
    assert compare(body, jit=True, seed=1, lists=200) == (Outcome.COMPILED, "")
