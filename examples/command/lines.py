"""The benchmark formats are lines of words. This reads them with errors that say where they are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from . import limits
from .errors import InputError, quoted
from .text import decode, read_bytes, tidy

T = TypeVar("T")


@dataclass(frozen=True)
class Line:
    path: Path
    row: int
    words: list[str]

    def __str__(self) -> str:
        return f"{self.path}, line {self.row}"

    def error(self, cause: str, index: int | None = None) -> InputError:
        return InputError(f"{self}{'' if index is None else f', value {index + 1}'}: {cause}.")

    def expect(self, *names: str) -> None:
        if len(self.words) != len(names):
            raise self.error(f"it has {len(self.words)} values, and should have {len(names)}: {', '.join(names)}")

    def word(self, index: int) -> str:
        if index >= len(self.words):
            raise self.error("a value is missing", index)
        return self.words[index]

    def number(self, index: int, least: float = 0, most: float = limits.NUMBER) -> float:
        try:
            value = float(self.word(index))
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise self.error(f"{quoted(self.words[index])} is not a number", index)
        if not least <= value <= most:
            raise self.error(f"{quoted(self.words[index])} is not between {least:,} and {most:,}", index)
        return value

    def whole(self, index: int, least: int = 0, most: int = limits.NUMBER) -> int:
        if (value := self.number(index, least, most)) != int(value):
            raise self.error(f"{quoted(self.words[index])} is not a whole number", index)
        return int(value)

    def look_up(self, index: int, known: Mapping[str, T], kind: str) -> T:
        if self.word(index) not in known:
            raise self.error(f"there is no {kind} {quoted(self.words[index])}", index)
        return known[self.words[index]]


def read_lines(path: Path, encoding: str | None = None, *, colons: bool = False) -> list[Line]:
    """The lines that are not empty. With `colons`, the first colon of a line parts two words."""
    text = decode(path, read_bytes(path), encoding)
    limits.check(path, text.count("\n"), limits.ALL_ROWS, "lines")
    lines = (tidy(line.replace(":", " ", colons)) for line in text.split("\n"))
    return [Line(path, row, line.split()) for row, line in enumerate(lines, 1) if line and line[:3] != "```"]
