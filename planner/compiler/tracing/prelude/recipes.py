"""Functions of `itertools`, `functools`, `statistics`, `heapq` and `bisect`, under their own names and arguments."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from planner.compiler.tracing.prelude.primitives import as_iterator, same_item


def reduce(function: Any, items: Any, *initial: Any) -> Any:
    result = initial[0] if initial else items[0]
    for item in items if initial else items[1:]:
        result = function(result, item)
    return result


def accumulate(items: Any, func: Any = None, *, initial: Any = None) -> Iterator[Any]:
    totals = [] if initial is None else [initial]
    for item in items:
        totals.append(item if not totals else totals[-1] + item if func is None else func(totals[-1], item))
    return iter(totals)


def groupby(items: Any, key: Any = None) -> Iterator[Any]:
    keys = [item if key is None else key(item) for item in items]
    starts: list[int] = []
    for index, own in enumerate(keys):
        if not starts or not same_item(keys[starts[-1]], own):
            starts.append(index)
    ends = [*starts[1:], len(keys)]
    return ((keys[start], as_iterator(items[start:end])) for start, end in zip(starts, ends))  # noqa: B905


def chain_from_iterable(parts: Any) -> Iterator[Any]:
    return (item for part in parts for item in part)


def islice(items: Any, *bounds: Any) -> Any:
    if any(bound is not None and bound < 0 for bound in bounds):
        raise ValueError
    if len(bounds) == 3:
        return iter(items[bounds[0] : bounds[1] : bounds[2]])
    return iter(items[: bounds[0]] if len(bounds) == 1 else items[bounds[0] : bounds[1]])


def takewhile(test: Any, items: Any) -> Any:
    return iter(items[: _leading(test, items)])


def dropwhile(test: Any, items: Any) -> Any:
    return iter(items[_leading(test, items) :])


def _leading(test: Any, items: Any) -> int:
    for index, item in enumerate(items):
        if not test(item):
            return index
    return len(items)


def starmap(function: Any, rows: Any) -> Iterator[Any]:
    return (function(*row) for row in rows)


def product(a: Any, b: Any) -> Iterator[Any]:
    return ((x, y) for x in a for y in b)


def pairs(items: Any) -> Iterator[Any]:
    return ((items[i], items[j]) for i in range(len(items)) for j in range(i + 1, len(items)))


def triples(items: Any) -> Iterator[Any]:
    size = len(items)
    return ((items[i], items[j], items[k]) for i in range(size) for j in range(i + 1, size) for k in range(j + 1, size))


def ordered_pairs(items: Any) -> Iterator[Any]:
    return ((items[i], items[j]) for i in range(len(items)) for j in range(len(items)) if i != j)


def median(items: Any) -> Any:
    ordered, middle = sorted(items), len(items) // 2
    return ordered[middle] if len(items) % 2 else (ordered[middle - 1] + ordered[middle]) / 2


def median_low(items: Any) -> Any:
    return sorted(items)[(len(items) - 1) // 2]


def median_high(items: Any) -> Any:
    return sorted(items)[len(items) // 2]


def nlargest(n: int, items: Any, key: Any = None) -> Any:
    return sorted(items, key=key, reverse=True)[: max(n, 0)]


def nsmallest(n: int, items: Any, key: Any = None) -> Any:
    return sorted(items, key=key)[: max(n, 0)]


def bisect_left(items: Any, wanted: Any, *, key: Any = None) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        is_before = (items[middle] if key is None else key(items[middle])) < wanted
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


def bisect_right(items: Any, wanted: Any, *, key: Any = None) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        is_after = wanted < (items[middle] if key is None else key(items[middle]))
        low, high = (low, middle) if is_after else (middle + 1, high)
    return low


def mode(items: Any) -> Any:
    return Counter(items).most_common(1)[0][0]


def compress(items: Any, selectors: Any) -> Iterator[Any]:
    return (item for item, is_selected in zip(items, selectors) if is_selected)  # noqa: B905


def filterfalse(test: Any, items: Any) -> Iterator[Any]:
    return (item for item in items if not (item if test is None else test(item)))


def zip_longest(a: Any, b: Any, *, fillvalue: Any = None) -> Iterator[Any]:
    size = max(len(a), len(b))
    return ((a[n] if n < len(a) else fillvalue, b[n] if n < len(b) else fillvalue) for n in range(size))


# The first `size` items of the iterators that have no end.


def count(size: int, start: Any = 0, step: Any = 1) -> Any:
    found = []
    for _ in range(size):
        found.append(start)
        start = start + step
    return found


def repeat(size: int, item: Any) -> Any:
    return [item for _ in range(size)]


def cycle(size: int, items: Any) -> Any:
    listed = list(items)
    return [listed[n % len(listed)] for n in range(size)]
