"""Emitted kernels take the same paths as in CPython and in Numba, and what the emitter cannot do it refuses."""

import os
import random

import pytest

from planner.compiler.backend.emitter import emit_kernels
from planner.compiler.backend.values import NotEmitted
from tests.compiler.backend.programs import CELLS, random_kernel
from tests.compiler.backend.routes import by_emitter, by_numba, module_of, run

COUNT = int(os.environ.get("RANDOM_KERNELS", "60"))  # Raise it for a long run.


def outcomes(kernel, seed):
    dice = random.Random(seed)
    rows = [[*(dice.randint(-9, 9) for _ in "abc"), *(dice.randint(-40, 40) / 8 for _ in "xy")] for _ in range(30)]
    return [run(kernel, row, CELLS + 2) for row in rows]


@pytest.mark.parametrize("seed", range(COUNT))
def test_a_random_kernel_does_what_it_does_in_cpython(seed):
    kernel = module_of(source := random_kernel(seed)).kernel
    assert outcomes(by_emitter(kernel), seed) == outcomes(kernel, seed), source


@pytest.mark.parametrize("seed", range(COUNT // 20))
def test_a_random_kernel_does_what_it_does_in_numba(seed):
    kernel = module_of(source := random_kernel(seed)).kernel
    assert outcomes(by_emitter(kernel), seed) == outcomes(by_numba(kernel), seed), source


def kernel_of(body):
    return module_of(f"def kernel(arena, a, b, c):\n    a, b = arena[1], arena[2]\n{body}").kernel


@pytest.mark.parametrize(
    "body",
    [
        # A variable that a loop widens from int to float, and one that follows it a round later.
        "    s = t = 0\n    for _ in range(a):\n        t = s\n        s += 0.5\n    return int(10 * t)",
        # One that widens from bool to int, and one from None.
        "    s = a > 2\n    while s < b:\n        s += 1\n    return int(s)",
        "    s = None\n    for n in range(a):\n        s = n\n    return -1 if s is None else s + int(float(a > b))",
        # The items of a tuple differ in type.
        "    for n, (u, v) in enumerate(zip((a, 0.5), (True, b))):\n        a += n + u * v\n    return int(a)",
        "    t = (a, b, 3)\n    return len(t[1:] + (4,)) + t[-1] + max(*t)",
        "    return n if (n := a - b) > 0 else -n",
        "    while True:\n        a += 1\n        if a > b:\n            return a",
    ],
)
def test_a_corner_of_the_subset_does_what_it_does_in_cpython(body):
    kernel = kernel_of(body)
    address, rows = by_emitter(kernel), [(a, b) for a in range(5) for b in range(5)]
    assert [run(address, row, 0) for row in rows] == [run(kernel, row, 0) for row in rows]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("    return sum([a, b])", r"`\[a, b\]`"),
        ("    return a ** b", r"`pow` of \(int, int\)"),
        ("    return a & 0xFFFF_FFFF_FFFF_FFFF", "does not fit a word"),
        ("    arena[1] = a / b\n    return 0", "float in place of an int"),
        ("    return a / b", "a kernel that returns float"),
        ("    if a:\n        d = 1\n    return d", "`d`, which has no value or no single type on some path"),
        ("    return (1, 2)[a]", "can raise"),
        ("    for _ in range(a):\n        b = (b, 1)\n    return b", "no single type"),
        ("    return nothing", "`nothing`, which is not defined"),
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_place(body, reason):
    with pytest.raises(NotEmitted, match=reason) as caught:
        emit_kernels({"kernel": kernel_of(body)})
    assert caught.value.place.startswith("<test_kernel_") or "returns" in reason
