"""The functions of `heapq` that change a list. Each returns the new items, and then the function's own result.

They move the items just as CPython does, since a program can see where each one ends up.
"""

from typing import Any

from planner.compiler.tracing.prelude.primitives import with_item


def heappush(heap: Any, item: Any) -> Any:
    return _rise([*heap, item], 0, len(heap), item), None


def heappop(heap: Any) -> Any:
    return (_sink(heap[:-1], 0, heap[-1]) if len(heap) != 1 else heap[:0]), heap[0]


def heapreplace(heap: Any, item: Any) -> Any:
    return _sink(heap, 0, item), heap[0]


def heappushpop(heap: Any, item: Any) -> Any:
    return heapreplace(heap, item) if heap and heap[0] < item else (heap, item)


def heapify(heap: Any) -> Any:
    for start in reversed(range(len(heap) // 2)):
        heap = _sink(heap, start, heap[start])
    return heap, None


def _rise(heap: Any, top: int, position: int, item: Any) -> Any:
    """Puts an item at a position, or at the ancestor up to `top` where it is no less than its parent."""
    while position > top and item < heap[(position - 1) // 2]:
        heap = with_item(heap, position, heap[(position - 1) // 2])
        position = (position - 1) // 2
    return with_item(heap, position, item)


def _sink(heap: Any, top: int, item: Any) -> Any:
    """Replaces the item at `top`: the lesser children move up all the way from a leaf, and the new item rises there."""
    if not heap:
        raise IndexError
    position = top
    while 2 * position + 1 < len(heap):
        child = 2 * position + 1
        if child + 1 < len(heap) and not heap[child] < heap[child + 1]:
            child += 1
        heap = with_item(heap, position, heap[child])
        position = child
    return _rise(heap, top, position, item)
