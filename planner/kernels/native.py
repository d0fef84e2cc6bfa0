"""How a function becomes part of a kernel, and the primitives that kernels use besides Python's operators.

The functions here are the plain-Python twins. `compiler/backend/instructions.py` has the machine code of each.
"""

import struct
from collections.abc import Callable
from enum import Enum, auto
from types import FunctionType
from typing import Any, Protocol, TypeAlias, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Words(Protocol):
    """The arena as a kernel sees it: a raw pointer when compiled, a bounds-checked array when not."""

    def __getitem__(self, address: int, /) -> int: ...
    def __setitem__(self, address: int, value: int, /) -> None: ...


# Every kernel has this one signature, so any kernel can call any other by its address.
Kernel: TypeAlias = Callable[[Words, int, int, int], int]

_MASK = (1 << 64) - 1


class Linkage(Enum):
    """How compiled code calls a function. Each has a decorator of its name."""

    NATIVE = auto()
    INLINE = auto()
    OUTLINED = auto()


def native(function: Function) -> Function:
    """Lets kernels call a function."""
    vars(function)["linkage"] = Linkage.NATIVE
    return function


def inline(function: Function) -> Function:
    """Lets kernels call a small function at no cost."""
    vars(function)["linkage"] = Linkage.INLINE
    return function


def outlined(function: Function) -> Function:
    """Lets kernels call a function that is never inlined, so that many calls of it compile quickly."""
    vars(function)["linkage"] = Linkage.OUTLINED
    return function


def linkage_of(value: object) -> Linkage | None:
    """None for anything but a function with one of these decorators."""
    return vars(value).get("linkage") if isinstance(value, FunctionType) else None


def fixed(arena: Words, address: int) -> int:
    """Reads a word that no kernel writes. The compiler may then keep it in a register across stores."""
    return arena[address]


def call(kernel: int, arena: Words, a: int, b: int, c: int) -> int:
    """Calls the kernel at an address."""
    return arena.call(kernel, a, b, c)  # type: ignore[attr-defined, no-any-return]


def as_float(word: int) -> float:
    """The float whose bits a word holds."""
    return struct.unpack("d", struct.pack("q", word))[0]  # type: ignore[no-any-return]


def as_word(value: float) -> int:
    """The word that holds a float's bits."""
    return struct.unpack("q", struct.pack("d", value))[0]  # type: ignore[no-any-return]


def product_overflows(a: int, b: int) -> bool:
    return not -(1 << 63) <= a * b < 1 << 63


def wrapping_add(a: int, b: int) -> int:
    return signed_word(a + b)


def high_product(a: int, b: int) -> int:
    """The upper half of the product of two words, read as unsigned."""
    return signed_word((a & _MASK) * (b & _MASK) >> 64)


def folded_product(a: int, b: int) -> int:
    """The two halves of a 128-bit product, xor-ed. It scrambles bits for hashes and random numbers."""
    product = (a & _MASK) * (b & _MASK)
    return signed_word(product ^ (product >> 64))


def whole(value: int) -> int:
    """An int or a bool as a word. For a float it does not compile, where a plain store would drop the fraction."""
    return value + 0


def signed_word(value: int) -> int:
    """What is left of an int in a word. It is for plain Python: compiled ints wrap round by themselves."""
    return ((value + (1 << 63)) & _MASK) - (1 << 63)
