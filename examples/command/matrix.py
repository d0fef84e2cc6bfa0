"""Reads a matrix of travel times: a row for each origin and a column for each destination, both by name."""

import itertools
from collections.abc import Collection

from . import limits, values
from .errors import InputError, quoted
from .sheets import Broken, Cell, Sheet
from .tables import HEADER_ROWS, Layout, Table, usual_mark
from .text import name_key

MATRIX = Layout("Matrix, Travel times, Travel time, Travel time matrix, Time matrix")


def read_matrix(sheet: Sheet, stops: Table) -> list[list[float]]:
    """Minutes from each stop to each, in the order of their table. Other places in the matrix are left out."""
    limits.check(stops.sheet, len(stops.rows), limits.MATRIX_PLACES, "places for a matrix")
    if "name" not in stops:
        raise stops.error("the column 'name' is missing, and the matrix needs it.")
    names: dict[str, str] = {}
    for stop in stops:
        if name_key(stop.text("name")) in names:
            raise stop.error("name", f"{quoted(stop.text('name'))} is listed twice, so the matrix cannot tell which")
        names[name_key(stop.text("name"))] = stop.text("name")

    separator, top, header = _header(sheet, names)
    columns = _positions(f"{sheet}, row {top}", "column", names, [(n + 1, cell) for n, cell in enumerate(header)])
    body = {number: cells for number, cells in sheet.rows(separator) if number > top}
    label = _label_column(
        sheet, top, names, set(range(len(header))) - {column - 1 for column in columns}, body.values()
    )
    rows = _positions(str(sheet), "row", names, [(n, cells[label]) for n, cells in body.items() if label < len(cells)])
    sample = [cell for row in rows[:100] for cell in body[row][:label] + body[row][label + 1 :]]
    mark = usual_mark(set(map(values.decimal_mark, sample[:20_000])) - {None}, sheet, separator, sample)

    minutes: list[list[float]] = []
    seen: dict[Cell, float] = {}
    for origin, row in enumerate(rows):
        if sheet.name is None and any(cell != "" for cell in body[row][len(header) :]):
            raise InputError(f"{sheet}, row {row}, column {len(header) + 1}: the row has more cells than the header.")
        cells = body[row] + [""] * len(header)
        minutes.append([0.0] * len(columns))
        for destination, column in enumerate(columns):
            cell = cells[column - 1]
            if destination != origin:
                try:
                    minutes[-1][destination] = seen[cell] if cell in seen else seen.setdefault(cell, _time(cell, mark))
                except ValueError as error:
                    raise InputError(f"{sheet}, row {row}, column {header[column - 1]!r}: {error}.") from None
    return minutes


def _time(cell: Cell, mark: str | None) -> float:
    if cell == "":
        raise ValueError("it is empty")
    if (seconds := values.duration(cell, "min", mark)) < 0:
        raise ValueError(f"{quoted(values.text(cell))} is negative")
    return seconds / 60


def _key(cell: Cell) -> str:
    return "" if isinstance(cell, Broken) else name_key(values.text(cell))


def _header(sheet: Sheet, names: dict[str, str]) -> tuple[str, int, list[Cell]]:
    """The first row that has the most names of stops."""
    best: tuple[str, int, list[Cell]] = (sheet.separators[0], 1, [])
    most, failure = 0, None
    for separator in sheet.separators:
        try:
            for number, cells in itertools.islice(sheet.rows(separator), HEADER_ROWS):
                count = len(names.keys() & set(map(_key, cells)))
                if count == len(names):
                    return separator, number, cells
                if count > most:
                    best, most = (separator, number, cells), count
        except InputError as error:  # It may come of trying the wrong separator.
            failure = failure or error
    if failure and not most:
        raise failure
    return best


def _label_column(sheet: Sheet, top: int, names: dict[str, str], spare: set[int], rows: Collection[list[Cell]]) -> int:
    """The column that names the origins."""
    if not spare:
        raise InputError(f"{sheet}, row {top}, column 1: this column must name the origins. Start the header after it.")
    return max(sorted(spare), key=lambda n: len(names.keys() & {_key(row[n]) for row in rows if n < len(row)}))


def _positions(where: str, kind: str, names: dict[str, str], labels: list[tuple[int, Cell]]) -> list[int]:
    found: dict[str, int] = {}
    for position, label in labels:
        if (key := _key(label)) in names and found.setdefault(key, position) != position:
            raise InputError(f"{where}: {kind}s {found[key]} and {position} are both for {quoted(names[key])}.")
    if missing := [name for key, name in names.items() if key not in found]:
        raise InputError(f"{where}: the matrix has no {kind} for the stop {quoted(missing[0])}.")
    return [found[key] for key in names]
