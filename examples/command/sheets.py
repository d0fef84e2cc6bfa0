"""Opens a CSV file or a workbook as grids of cells, before anything is known about their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from . import limits
from .errors import InputError
from .text import decode, read_bytes, tidy


@dataclass(frozen=True)
class Broken:
    """A cell with no usable value. That is only a fault if the cell is needed."""

    reason: str


Cell = str | float | time | timedelta | date | Broken  # An empty cell is "".
Rows = Iterable[tuple[int, list[Cell]]]  # Those that are not empty, with the numbers that a spreadsheet shows.

SEPARATORS = ",;\t|"
_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}
_MERGE = re.compile(rb"mergeCell ref=\"([A-Z]+)(\d+):[A-Z]+(\d+)\"")


@dataclass(frozen=True)
class Sheet:
    path: Path
    name: str | None  # A CSV file has none.
    rows: Callable[[str], Rows]  # Takes the separator, which only the header of a CSV file can settle.
    separators: str = ","

    def __str__(self) -> str:
        return str(self.path) if self.name is None else f"{self.path}, sheet {self.name!r}"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def open_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """The content decides what a file is, because its ending is often wrong."""
    data = read_bytes(path)
    if is_workbook(data):
        return _workbook(path, data)
    text = decode(path, data, encoding)
    limits.check(path, text.count("\n"), limits.ALL_ROWS, "lines")
    stated = re.match(r'(?i)"?sep=(.)"?\n', text)
    return [Sheet(path, None, partial(_csv_rows, path, text), stated[1] if stated else SEPARATORS)]


def _csv_rows(path: Path, text: str, separator: str) -> Rows:
    def records() -> Iterator[Sequence[Cell]]:
        reader, number, line = csv.reader(io.StringIO(text + "\n\n"), delimiter=separator, skipinitialspace=True), 0, 0
        try:
            for number, record in enumerate(reader, 1):
                # The reader takes all that follows a lone quote for one cell, up to the empty line added above.
                if record and record[-1].endswith("\n\n") and reader.line_num > text.count("\n") + 1:
                    raise InputError(f"{path}, row {number}, column {len(record)}: a quote opens and never closes.")
                line = reader.line_num
                limits.check(f"{path}, row {number}", len(record), limits.COLUMNS, "columns")
                yield [] if record and record[0].startswith("```") else list(map(_text_cell, record))
        except csv.Error:
            raise InputError(
                f"{path}, line {line + 1}: a cell is far too long. Look for a quote that never closes."
            ) from None

    return _filled(path, records())


def _text_cell(text: str) -> Cell:
    return Broken(f"it holds the spreadsheet error {text}") if text in _ERRORS else tidy(text)


def _filled(where: object, records: Iterable[Sequence[Cell]]) -> Rows:
    rows = cells = 0
    for number, record in enumerate(records, 1):
        cells += len(record)
        limits.check(where, number, limits.ALL_ROWS, "rows, empty ones included")
        limits.check(where, cells, limits.CELLS, "cells")
        if any(cell != "" for cell in record):
            rows += 1
            limits.check(where, rows, limits.ROWS, "rows")
            limits.check(f"{where}, row {number}", len(record), limits.COLUMNS, "columns")
            yield number, list(record)


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        limits.check(path, unpacked, limits.UNPACKED_BYTES, "bytes in the unpacked workbook")
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions, which do not matter here.
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
    except InputError:
        raise
    except Exception:  # The zip and XML layers raise errors of many types.
        raise InputError(
            f"{path}: it cannot be read as an .xlsx workbook. It may be damaged, have a password, or be of another "
            "type such as .xls or .ods. Save it as .xlsx or CSV."
        ) from None
    return [
        Sheet(path, sheet.title, partial(_sheet_rows, f"{path}, sheet {sheet.title!r}", sheet, formulas[sheet.title]))
        for sheet in sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    ]


def _sheet_rows(where: str, values: Any, formulas: Any, _separator: str) -> Rows:
    from openpyxl.utils import column_index_from_string

    def records() -> Iterator[Sequence[Cell]]:
        # A sheet that is streamed has no public way to tell of its merged cells.
        with values._get_source() as source:
            xml = source.read()
        merges: dict[int, list[tuple[int, int]]] = {}
        for column, first, last in _MERGE.findall(xml):
            merges.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
        values.reset_dimensions()  # Some programs state a wrong size.
        formulas.reset_dimensions()
        written = formulas.iter_rows() if re.search(rb"<(\w+:)?f[ >]", xml) else None
        spans: dict[int, tuple[Cell, int]] = {}
        for number, row in enumerate(values.iter_rows(), 1):
            cells = [_sheet_cell(*pair) for pair in zip(row, next(written) if written else row, strict=True)]
            while cells and cells[-1] == "":
                cells.pop()
            spans |= {column: (cells[column], last) for column, last in merges.get(number, []) if column < len(cells)}
            for column, (cell, last) in spans.items():
                if cells and number <= last:  # A cell that is merged downwards holds for each of its rows.
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = cell
            yield cells

    try:
        yield from _filled(where, records())
    except InputError:
        raise
    except Exception:
        raise InputError(f"{where}: the sheet is damaged. Open the workbook and save it again.") from None


def _sheet_cell(cell: Any, as_written: Any) -> Cell:
    value = cell.value
    if value is None and as_written.data_type == "f" and cell.data_type == "n":
        return Broken("its formula has never been calculated. Open the workbook in a spreadsheet and save it")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        # This format is how people keep 8.30 from turning into 8.3.
        is_clock = cell.number_format in ("0.00", "00.00") and value == round(value, 2) and 1 <= value <= 24
        return f"{value:.2f}" if is_clock else float(value)
    return value if isinstance(value, time | timedelta | date) else _text_cell(value or "")
