"""The one array that holds all the state of a solve, as Python sees it."""

import ctypes
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from planner.kernels.native import Kernel

Array: TypeAlias = NDArray[np.int64]

_POINTER = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


class Arena:
    """A growing array of words.

    Addresses in it are indexes, not pointers, so the array may be reallocated between kernel calls. Large read-only
    tables lie outside it, so that several arenas can share one: their addresses are below 0 or beyond its end.

    With `jit` off, kernels run as plain Python on this object, and any access outside the array and those tables
    raises.
    """

    def __init__(self, reserved: int, *, jit: bool) -> None:
        self.jit = jit
        self.size = reserved
        self.kernels: dict[int, Kernel] = {}  # With `jit` off: the functions, by their made-up addresses.
        self._pointers: dict[int, Any] = {}  # With `jit` on: ctypes function pointers, kept alive by address.
        self._outside: dict[int, Array] = {}  # The outside tables, by the address of the word that points at each.
        self._adopt(np.zeros(2 * reserved, np.int64))

    def __getitem__(self, address: int) -> int:
        if 0 < address < self.size:
            return self._view[address]
        table, index = self._find_outside(address)
        return table.item(index)

    def __setitem__(self, address: int, value: int) -> None:
        if 0 < address < self.size:
            self._view[address] = value
        else:
            table, index = self._find_outside(address)
            table[index] = value

    def allocate(self, count: int) -> int:
        """The address of this many new words, all zero."""
        start, self.size = self.size, self.size + count
        if self.size > len(self.array):
            # Pages that nothing has written yet take no memory, so the spare half is free.
            grown = np.zeros(2 * self.size, np.int64)
            grown[:start] = self.array[:start]
            self._adopt(grown)
        return start

    def store(self, words: Sequence[int] | Array) -> int:
        """The address of a new copy of these words."""
        start = self.allocate(len(words))
        self.write(start, words)
        return start

    def point(self, word: int, table: Array) -> None:
        """Stores in a word the address of an outside table, without copying the table.

        The word is updated whenever the arena is reallocated, so the address must not be copied to any other word.
        """
        self._outside[word] = table
        self._view[word] = (table.ctypes.data - self._address) // table.itemsize

    def write(self, start: int, words: Sequence[int] | Array) -> None:
        self.array[start : start + len(words)] = words

    def read(self, start: int, count: int) -> list[int]:
        return self._view[start : start + count].tolist()

    def link(self, function: Kernel) -> int:
        """An address at which kernels can call a Python function. With `jit` on, it must not raise."""
        if not self.jit:
            self.kernels[len(self.kernels) + 1] = function
            return len(self.kernels)
        pointer = _POINTER(lambda _, a, b, c: function(self, a, b, c))
        address = ctypes.cast(pointer, ctypes.c_void_p).value
        assert address is not None
        self._pointers[address] = pointer
        return address

    def call(self, kernel: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        """Runs the kernel at an address. A compiled one releases the GIL."""
        if not self.jit:
            return self.kernels[kernel](self, a, b, c)
        if kernel not in self._pointers:
            self._pointers[kernel] = _POINTER(kernel)
        return self._pointers[kernel](self._address, a, b, c)  # type: ignore[no-any-return]

    def _adopt(self, array: Array) -> None:
        """Switches to a new array. Outside tables are addressed relative to it, so their addresses change."""
        self.array = array
        self._view = array.data
        self._address = array.ctypes.data
        for word, table in self._outside.items():
            self.point(word, table)

    def _find_outside(self, address: int) -> tuple[Array, int]:
        for word, table in self._outside.items():
            if 0 <= address - self._view[word] < len(table):
                return table, address - self._view[word]
        raise IndexError(f"A kernel used address {address} of an arena of {self.size} words.")
