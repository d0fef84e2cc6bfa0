"""A module of generated source while it is being written: its functions, its records, and the symbols that they use."""

import keyword
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import attrs

from planner.compiler.core.generated import GeneratedModule, Statement
from planner.compiler.core.text import Atom
from planner.kernels import layout, library
from planner.kernels.arena import Arena
from planner.kernels.records import Record

_BUILTINS = ("abs", "bool", "float", "int", "max", "min", "range", "round")
_RESERVED = frozenset({*library.__all__, *keyword.kwlist, *_BUILTINS, "arena", "math"})


class Symbol:
    """An entry of the arena's directory, through which kernels find a column, a table, an index or a constant.

    Generated source holds only the entry's address, which depends on the model alone. The entry holds whatever depends
    on the data, such as addresses and sizes.
    """

    size = 1
    address = 0

    def __init__(self, label: str, comment: str = "", noun: str = "") -> None:
        self.label = label  # What the constant that holds its address is named after.
        self.noun = noun or label  # What to call a value that is read from it.
        self.comment = comment  # For that constant, in the generated source.

    def install(self, arena: Arena) -> None:
        """Allocates what the symbol stands for, and fills in its entry of the directory."""

    def clear(self, arena: Arena) -> None:
        """Empties whatever kernels have derived from the variables, before a rebuild."""

    def serve(self, arena: Arena, a: int, b: int) -> int:
        """Handles a kernel's call to Python that names this symbol, and returns the result as a word."""
        raise NotImplementedError


class Names:
    """Hands out identifiers that differ from each other and from the library's."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)

    def fresh(self, label: str) -> Atom:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", label)[:48].strip("_") or "value"
        stem = f"n{stem}" if stem[0].isdigit() else stem
        name, count = stem, 1
        while name in self.taken or name in _RESERVED:
            count += 1
            name = f"{stem}_{count}"
        self.taken.add(name)
        return Atom(name)


@attrs.frozen
class Function(Statement):
    """A generated function."""

    loop_count: int = 0  # How many `while` loops it has.


class RowLayout:
    """A record that the generated module declares, with fields that are named after the user's attributes."""

    def __init__(self, program: "Program", label: str, base: type[Record] = Record) -> None:
        self.name = program.names.fresh(
            "".join(part[:1].upper() + part[1:] for part in re.split(r"[\W_]+", label)) + "Row"
        )
        self.size, self._base = base.SIZE, base
        self._names, self._lines = Names(dir(base)), list[str]()
        program.layouts.append(self)

    def add(self, label: str, size: int = 1) -> str:
        """Adds a field of `size` words, and returns source for its offset."""
        name = self._names.fresh(snake_case(label))
        self._lines.append(f"    {name} = word()" if size == 1 else f"    {name} = words({size})")
        self.size += size
        return f"{self.name}.{name}"

    def declaration(self) -> Statement:
        return Statement(f"class {self.name}({self._base.__name__}):", body=tuple(self._lines or ["    pass"]))


class Program:
    """Collects the parts of one generated module, and gives each symbol its place in the directory."""

    def __init__(self, start: int = layout.DIRECTORY, skipped: Collection[str] = ()) -> None:
        self.skipped = skipped  # The optimisations that are switched off. See `rewrites.SWITCHES`.
        self.symbols: dict[Symbol, str] = {}  # With the name of the constant that holds each one's address.
        self.end = start  # The next free address of the directory.
        self.names = Names()
        self.layouts: list[RowLayout] = []
        self.functions: list[Function] = []
        # Whether any function so far allocates a vector, or reads a list by index. See `score_kernel.prologue`.
        self.uses_heap = False
        self.uses_bookmarks = False

    def name_of(self, symbol: Symbol) -> str:
        """The constant that holds a symbol's address. A symbol gets its place when it is first mentioned."""
        if symbol not in self.symbols:
            if not symbol.address:
                symbol.address, self.end = self.end, self.end + symbol.size
            label = snake_case(symbol.label).upper()  # Local names are in lower case, so they cannot clash with it.
            self.symbols[symbol] = self.names.fresh(label if re.search("[A-Z]", label) else f"VALUE_{label}")
        return self.symbols[symbol]

    def finish(self, title: str, imports: Iterable[Callable[..., Any]] = ()) -> GeneratedModule:
        """The finished module. `imports` are the hand-written functions that it calls besides the library's."""
        constants = (Statement(f"{name} = {symbol.address}", symbol.comment) for symbol, name in self.symbols.items())
        records = (each.declaration() for each in self.layouts)
        return GeneratedModule(title, tuple(constants), (*records, *self.functions), tuple(imports))


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
