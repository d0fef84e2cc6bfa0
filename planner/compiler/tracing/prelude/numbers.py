"""Functions of `math` and of NumPy, for the numbers on which these few steps give exactly the same."""

import math
from typing import Any


def gcd(a: int, b: int) -> int:
    a, b = abs(a), abs(b)
    while b:
        a, b = b, a % b
    return a


def isqrt(n: int) -> int:
    root = int(math.sqrt(n))  # Off by one at most, for the ints that kernels hold.
    return root - 1 if root * root > n else root + 1 if (root + 1) * (root + 1) <= n else root


def comb(n: int, k: int) -> int:
    if n < 0 or k < 0:
        raise ValueError
    ways = 1 if k <= n else 0
    for taken in range(min(k, n - k)):
        whole, rest = divmod(ways, taken + 1)  # Divided first, so that no step is larger than the result.
        ways = whole * (n - taken) + rest * (n - taken) // (taken + 1)
    return ways


def isclose(a: Any, b: Any, *, rel_tol: Any = 1e-09, abs_tol: Any = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError
    x, y = float(a), float(b)
    if x == y or math.isinf(x) or math.isinf(y):
        return x == y
    gap = abs(y - x)
    return gap <= abs(float(rel_tol) * y) or gap <= abs(float(rel_tol) * x) or gap <= float(abs_tol)


def mean_of_ints(items: Any) -> float:
    """NumPy adds them as floats, in an order of its own. That is exact only while every partial sum is."""
    if sum(abs(int(item)) for item in items) > 2**53:
        raise OverflowError
    return sum(int(item) for item in items) / len(items)


def sum_of_ints(items: Any) -> int:
    return sum(int(item) for item in items)


def in_range(wanted: int, start: int, stop: int, step: int) -> bool:
    is_between = start <= wanted < stop if step > 0 else stop < wanted <= start
    return (wanted - start) % step == 0 and is_between
