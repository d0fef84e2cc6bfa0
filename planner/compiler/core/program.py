"""A generated module in the making: its functions, and the directory entries that they refer to."""

import keyword
import re
from collections.abc import Collection, Iterable
from types import ModuleType

from planner.kernels import (
    arithmetic,
    calendar,
    derived,
    fairness,
    indexes,
    journal,
    layout,
    lists,
    moved,
    native,
    ordered,
    progress,
    random,
    scoring,
    screening,
    sums,
    tables,
    variables,
    vectors,
)
from planner.kernels.arena import Arena

_LIBRARY = (
    *(layout, native, arithmetic, journal, variables, lists, indexes, tables, vectors, ordered, derived),
    *(calendar, fairness, random, scoring, progress, moved, sums, screening),
)


def exported_names(modules: Iterable[ModuleType]) -> dict[str, str]:
    """The functions and constants that generated source may use, each with the first of the modules that has it."""
    names: dict[str, str] = {}
    for module in modules:
        for name, value in vars(module).items():
            if name[0] != "_" and (isinstance(value, int) or getattr(value, "__module__", "") == module.__name__):
                names.setdefault(name, module.__name__)
    return names


LIBRARY_NAMES = exported_names(_LIBRARY)
_RESERVED = frozenset(
    {*LIBRARY_NAMES, *keyword.kwlist, "arena", "math", "abs", "bool", "float", "int", "max", "min", "range", "round"}
)


class Symbol:
    """A stretch of the directory, through which kernels find a column, a table or an index."""

    size = 1
    address = 0

    def __init__(self, label: str, comment: str = "") -> None:
        self.label = label
        self.comment = comment

    def install(self, arena: Arena) -> None:
        """Allocates what the symbol stands for, and fills in its stretch of the directory."""

    def clear(self, arena: Arena) -> None:
        """Forgets whatever kernels have derived from the variables."""

    def serve(self, arena: Arena, a: int, b: int) -> int:
        """Answers a kernel's call to Python."""
        raise NotImplementedError


class Names:
    """Hands out identifiers that differ from each other and from the library's."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)

    def fresh(self, label: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", label)[:48].strip("_") or "value"
        stem = f"n{stem}" if stem[0].isdigit() else stem
        name, count = stem, 1
        while name in self.taken or name in _RESERVED:
            count += 1
            name = f"{stem}_{count}"
        self.taken.add(name)
        return name


class Program:
    def __init__(self, start: int = layout.DIRECTORY, skipped: Collection[str] = ()) -> None:
        self.skipped = skipped  # Of `rewrites.SWITCHES`.
        self.symbols: dict[Symbol, str] = {}
        self.end = start
        self.names = Names()
        self.functions: list[str] = []

    def name_of(self, symbol: Symbol) -> str:
        """The constant that holds a symbol's address. A symbol gets its place when it is first mentioned."""
        if symbol not in self.symbols:
            if not symbol.address:
                symbol.address, self.end = self.end, self.end + symbol.size
            label = snake_case(symbol.label).upper()  # Only capitals keep it apart from every local name.
            self.symbols[symbol] = self.names.fresh(label if re.search("[A-Z]", label) else f"VALUE_{label}")
        return self.symbols[symbol]

    def source(self, title: str, modules: Iterable[ModuleType] = ()) -> str:
        constants = [
            f"{name} = {symbol.address}" + (f"  # {one_line(symbol.comment)}" if symbol.comment else "")
            for symbol, name in self.symbols.items()
        ]
        return module_source(
            title, "\n\n\n".join(["\n".join(constants), *self.functions]), exported_names(modules) | LIBRARY_NAMES
        )


def module_source(title: str, body: str, library: dict[str, str]) -> str:
    """A whole module: the body, under imports of the library names that it uses."""
    words = set(re.findall(r"(?<![.\w])[A-Za-z_]\w*", without_comments(body)))
    imports: dict[str, list[str]] = {}
    for name in sorted(words & library.keys()):
        imports.setdefault(library[name], []).append(name)
    lines = [f"from {module} import {', '.join(names)}" for module, names in sorted(imports.items())]
    header = [f"# {one_line(title)}", *(["import math"] if "math" in words else []), *lines]
    return "\n".join(header) + "\n\n" + body + "\n"


def without_comments(source: str) -> str:
    return re.sub(r" *#.*", "", source)


def one_line(text: str) -> str:
    """Text that is safe in a comment."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return line if len(line) <= 110 else line[:107] + "..."


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
