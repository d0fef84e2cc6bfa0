"""Finds a table in a sheet by its header, and hands out its cells with errors that say where they are."""

import difflib
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from . import limits, values
from .errors import InputError, note, quoted
from .sheets import Cell, Sheet, open_sheets
from .text import name_key

T = TypeVar("T")

HEADER_ROWS = 30  # How far down a header is looked for.
_UNITS = {"-", "°", "deg", "degrees", "km", "kg", "t", "l", "m3", "pcs", "hh:mm", *values.TIME_UNITS}


@dataclass(frozen=True)
class Layout:
    """A kind of table. Each entry lists the names of one sheet or column, split by commas, with the usual one first."""

    sheet: str
    required: Sequence[str] = ()
    optional: Sequence[str] = ()

    @property
    def title(self) -> str:
        return self.sheet.split(", ")[0]

    @cached_property
    def columns(self) -> dict[str, tuple[str, int]]:
        """For the key of each accepted name, the column's usual name and the rank of this one."""
        entries = [entry.split(", ") for entry in (*self.required, *self.optional)]
        return {_key(name): (names[0], rank) for names in entries for rank, name in enumerate(names)}


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name_key(name))


def _heading(cell: Cell, layout: Layout) -> tuple[str, str]:
    """The key of a header cell, and the unit that follows it, as in "Service (min)" or "demand_kg"."""
    written = cell if isinstance(cell, str) and len(cell) <= limits.NAME_LENGTH else ""
    if _key(written) not in layout.columns:
        bracketed = re.fullmatch(r"(.+?)[(\[\uff08](?:in )?(.*)[)\]\uff09]\W*", written)
        if match := bracketed or re.fullmatch(r"(?i)(.+?)[ _](?:in[ _])?(mins?|minutes|h|hours|s|seconds|kg)", written):
            return _key(match[1]), name_key(match[2])
    return _key(written), ""


@dataclass
class Row:
    table: "Table"
    number: int
    cells: list[Cell]

    def __getitem__(self, column: str) -> Cell:
        index = self.table.positions.get(column, len(self.cells))
        return self.cells[index] if index < len(self.cells) else ""

    def has(self, column: str) -> bool:
        return self[column] != ""

    def error(self, column: str, cause: str) -> InputError:
        heading = self.table.header[self.table.positions[column]] if column in self.table.positions else column
        stop = "" if cause.endswith((".", "?")) else "."
        return InputError(f"{self.table.sheet}, row {self.number}, column {heading!r}: {cause}{stop}")

    def read(self, column: str, parse: Callable[[Cell], T], default: T | None = None) -> T:
        """Without a default, the cell must be filled."""
        if not self.has(column):
            if default is None:
                raise self.error(column, "it is empty")
            return default
        try:
            return parse(self[column])
        except ValueError as error:
            raise self.error(column, str(error)) from None

    def text(self, column: str, default: str | None = None) -> str:
        written = self.read(column, values.text, default)
        if len(written) > limits.NAME_LENGTH:
            raise self.error(column, f"it is longer than {limits.NAME_LENGTH} characters, which is the limit")
        return written

    def name(self, column: str, default: str | None = None) -> str:
        """Text in the spelling that is most common in its column."""
        written = self.text(column, default)
        return self.table.spellings(column).get(name_key(written), written)

    def signed(self, column: str, default: float | None = None) -> float:
        return self.read(column, lambda cell: values.number(cell, self.table.mark(column)), default)

    def amount(self, column: str, default: float | None = None) -> float:
        return self._not_negative(column, self.signed(column, default))

    def count(self, column: str, default: int | None = None) -> int:
        if (amount := self.amount(column, default)) != int(amount):
            raise self.error(column, f"{amount:g} is not a whole number")
        return int(amount)

    def duration(self, column: str, default: float | None = None) -> float:
        unit, mark = self.table.units.get(column) or "min", self.table.mark(column)
        return self._not_negative(column, self.read(column, lambda cell: values.duration(cell, unit, mark), default))

    def clock(self, column: str, default: float | None = None) -> float:
        """With a unit of time in the header, plain numbers count from midnight."""
        if self.table.units.get(column) in values.TIME_UNITS:
            return self.duration(column, default)
        return self._not_negative(column, self.read(column, values.clock, default))

    def span(self, first: str, last: str, whole: tuple[float, float]) -> tuple[float, float]:
        start, end = self.clock(first, whole[0]), self.clock(last, whole[1])
        if end < start:
            times = f"{values.clock_text(end)} is before {values.clock_text(start)}"
            raise self.error(last, f"{times}. Write afternoons like 14:00, and the next day like 26:00")
        return start, end

    def _not_negative(self, column: str, value: float) -> float:
        if value < 0:
            raise self.error(column, f"{quoted(values.text(self[column]))} is negative")
        return value


@dataclass
class Table:
    sheet: Sheet
    separator: str
    header_row: int
    header: list[Cell]
    positions: dict[str, int] = field(default_factory=dict)  # By the usual name of each column that is there.
    units: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    _marks: dict[str, str | None] = field(default_factory=dict)
    _spellings: dict[str, dict[str, str]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.positions

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.sheet}, row {self.header_row}: {cause}")

    def spellings(self, column: str) -> dict[str, str]:
        if column not in self._spellings:
            counts = Counter(row.text(column, "") for row in self)
            self._spellings[column] = {name_key(name): name for name, _ in reversed(counts.most_common())}
        return self._spellings[column]

    def mark(self, column: str) -> str | None:
        """The decimal mark of a column: as its other numbers show, or else those of the table, or the separator."""
        if column not in self._marks:
            # Times can look like decimals, and coordinates are often pasted in from elsewhere.
            others = [name for name in ("x", "y", "demand", "service", "capacity") if name in self]
            found = self._marks_in([column]) or self._marks_in(others) or self._marks_in(["latitude"]) & {","}
            self._marks[column] = usual_mark(found, self.sheet, self.separator, [row[column] for row in self])
        return self._marks[column]

    def _marks_in(self, columns: Sequence[str]) -> set[str | None]:
        return {values.decimal_mark(row[column]) for column in columns for row in self} - {None}


def usual_mark(found: set[str | None], sheet: Sheet, separator: str, cells: Sequence[Cell]) -> str | None:
    if found:
        return next(iter(found)) if len(found) == 1 else None
    # Where commas part the cells, a point is a decimal point. A comma inside quotes could still be either.
    has_commas = any(isinstance(cell, str) and "," in cell for cell in cells)
    return "." if sheet.name is None and separator == "," and not has_commas else None


class Source:
    """The main file, whose further tables are its other sheets or files of their own."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self.encoding = path, encoding
        self._unused = open_sheets(path, encoding)

    def main(self, layout: Layout, others: Sequence[Layout]) -> Table:
        unclaimed = [sheet for sheet in self._unused if not any(_is_named(sheet, other) for other in others)]
        table = _first_table(unclaimed or self._unused, layout)
        self._unused.remove(table.sheet)
        if not table.rows:
            raise table.error(f"there are no {layout.title.lower()} below the header.")
        return table

    def sheets(self, layout: Layout, path: Path | None) -> list[Sheet]:
        """Where a further table may be. A file of its own comes before a sheet."""
        if path is not None:
            sheets = open_sheets(path, self.encoding)
            return [sheet for sheet in sheets if _is_named(sheet, layout)] or sheets
        named = [sheet for sheet in self._unused if _is_named(sheet, layout)][:1]
        self._unused = [sheet for sheet in self._unused if sheet not in named]
        return [sheet for sheet in named if any(sheet.rows(","))]

    def further(self, layout: Layout, path: Path | None) -> Table | None:
        """None also for a table without rows, as when a sheet of the template was cleared."""
        sheets = self.sheets(layout, path)
        table = _first_table(sheets, layout) if sheets else None
        if table and not table.rows:
            note(f"{table.sheet} has no rows below its header, so it is ignored.")
            return None
        return table

    def note_unused(self) -> None:
        if names := [repr(sheet.name) for sheet in self._unused if any(sheet.rows(","))]:
            note(f"{self.path}: these sheets are not used: {', '.join(names)}.")


def _is_named(sheet: Sheet, layout: Layout) -> bool:
    return _key(sheet.name or "") in map(_key, layout.sheet.split(", "))


def _first_table(sheets: Sequence[Sheet], layout: Layout) -> Table:
    """The table whose header has the most known names, with all that are required."""
    named = [sheet for sheet in sheets if _is_named(sheet, layout)]
    required = [entry.split(", ")[0] for entry in layout.required]
    best, most, failure = None, (False, 0), None
    for sheet in named or sheets:
        for separator in sheet.separators:
            try:
                for number, cells in itertools.islice(sheet.rows(separator), HEADER_ROWS):
                    keys = (_heading(cell, layout)[0] for cell in cells)
                    known = {layout.columns[key][0] for key in keys if key in layout.columns}
                    if (rank := (bool(known) and known.issuperset(required), len(known))) > most:
                        best, most = Table(sheet, separator, number, cells), rank
            except InputError as error:  # It may come of trying the wrong separator.
                failure = failure or error
    if best is None:
        example = ", ".join(entry.split(", ")[0] for entry in layout.required or layout.optional[:4])
        raise failure or InputError(
            f"{(named or sheets)[0]}: no header was found in the first {HEADER_ROWS} rows. "
            f"A table of {layout.title.lower()} starts with a row of column names, such as: {example}."
        )
    ignored = _place_columns(best, layout)
    if missing := [name for name in required if name not in best]:
        found = ", ".join(quoted(cell) for cell in best.header[:12] if isinstance(cell, str) and cell)
        raise best.error(f"the column {missing[0]!r} is missing. The header has {found}.")
    if ignored:
        note(f"{best.sheet}: these columns are not used: {', '.join(ignored[:12])}.")
    _fill(best)
    return best


def _place_columns(table: Table, layout: Layout) -> list[str]:
    """Returns the names that are left over."""
    ranked = []
    for index, cell in enumerate(table.header):
        key, unit = _heading(cell, layout)
        if key in layout.columns:
            ranked.append((*layout.columns[key], index, unit))
    ranks: dict[str, int] = {}
    for column, rank, index, unit in sorted(ranked):
        if column not in table:
            table.positions[column], table.units[column], ranks[column] = index, unit, rank
        elif ranks[column] == rank:
            raise table.error(f"columns {table.positions[column] + 1} and {index + 1} are both {column!r}. Rename one.")
    absent = {key: column for key, (column, _) in layout.columns.items() if column not in table}
    ignored = []
    for index, cell in enumerate(table.header):
        if isinstance(cell, str) and cell and index not in table.positions.values():
            near = difflib.get_close_matches(_heading(cell, layout)[0], absent, n=1, cutoff=0.8)
            ignored.append(quoted(cell) + (f" (did you mean {absent[near[0]]!r}?)" if near else ""))
    return ignored


def _fill(table: Table) -> None:
    width = len(table.header)
    for number, cells in table.sheet.rows(table.separator):
        if number <= table.header_row or cells == table.header:
            continue
        if table.sheet.name is None and any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{table.sheet}, row {number}, column {width + 1}: the row has more cells than the header. "
                f"Put quotes round any value that has {table.separator!r} in it."
            )
        row = Row(table, number, cells)
        if not table.rows and _take_units(row):
            continue
        if any(map(row.has, table.positions)):
            table.rows.append(row)
    if table.rows and _is_total(table.rows[-1], table.rows[:-1]):
        note(f"{table.sheet}: row {table.rows.pop().number} holds totals, so it is ignored.")


def _take_units(row: Row) -> bool:
    """Whether a row just below the header has only units, which then count as if the header had them."""
    units = {column: name_key(str(row[column])).strip("()[]") for column in row.table.positions if row.has(column)}
    if not _UNITS.issuperset(units.values()) or row.has("name") or row.has("room"):
        return False
    row.table.units |= {column: unit for column, unit in units.items() if unit in values.TIME_UNITS}
    return True


def _is_total(row: Row, above: Sequence[Row]) -> bool:
    """The word alone is not enough: a stop may well be called Total."""
    labels = [cell for cell in row.cells if isinstance(cell, str) and _key(cell) in ("total", "totals", "sum")]

    def adds_up(column: str) -> bool:
        try:
            *parts, total = (values.number(x[column], _own_mark(x[column])) for x in (*above, row) if x.has(column))
        except ValueError:
            return False
        return math.isclose(sum(parts), total, rel_tol=1e-6)

    filled = [column for column in row.table.positions if row.has(column) and row[column] not in labels]
    return bool(labels and above) and all(map(adds_up, filled))


def _own_mark(cell: Cell) -> str:
    return "," if isinstance(cell, str) and "," in cell else "."


def degrees(row: Row, column: str, most: int) -> float:
    """A latitude or longitude, in which 4.123 and 4,123 can only be fractions."""

    def parse(cell: Cell) -> float:
        return values.number(cell.removesuffix("°") if isinstance(cell, str) else cell, _own_mark(cell))

    if abs(value := row.read(column, parse)) > most:
        raise row.error(column, f"{value:g} is not between -{most} and {most}")
    return value
