"""Writes a report in the format that a file's ending asks for. A file is either complete or as it was."""

import csv
import io
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from .errors import InputError
from .report import Record, Report, Value

Grid = Sequence[Sequence[Value]]


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raises now what would otherwise be found out after the solve."""
    try:
        if path.is_dir() or (path.exists() and not path.is_file()):
            raise InputError(f"{path}: it cannot be written, because it is not an ordinary file.")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path}: it is an input file, which the plan would replace. Choose another name.")
        if path.exists():
            path.open("ab").close()
        trial = _beside(path)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}.") from None


def write_atomically(path: Path, data: bytes) -> None:
    target, temporary = path.resolve(), _beside(path)
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.resolve().with_name(f".planner-{secrets.token_hex(6)}.tmp")


def _grid(records: Sequence[Record]) -> Grid:
    return [list(records[0]), *(list(record.values()) for record in records)] if records else []


def csv_bytes(grid: Grid) -> bytes:
    """With a byte-order mark, without which Excel garbles accents, and an apostrophe before what it would compute."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{x}" if isinstance(x, str) and x.startswith(("=", "+", "-", "@")) else x for x in row] for row in grid
    )
    return text.getvalue().encode("utf-8-sig")


def workbook_bytes(grids: Mapping[str, Grid]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.worksheets[0])
    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row, values in enumerate(grid, 1):
            for column, value in enumerate(values, 1):
                cell = sheet.cell(row, column, None if value == "" else value)
                if cell.data_type in ("f", "e"):  # Text that looks like a formula or an error stays text.
                    cell.data_type, cell.quotePrefix = "s", True
                if row == 1:
                    cell.font = Font(bold=True)
        for column, cells in enumerate(zip(*grid, strict=True), 1):
            width = max(len(str(value or "")) for value in cells)
            sheet.column_dimensions[get_column_letter(column)].width = min(width, 80) + 3
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _workbook(report: Report) -> bytes:
    tables = report.tables | {"constraints": report.constraints}
    grids = {name.capitalize(): _grid(records) for name, records in tables.items()}
    summary = [["Input", report.source], *map(list, report.summary.items())]
    return workbook_bytes(grids | {"Summary": summary + [["Broken", line] for line in report.broken[:50_000]]})


def _json(report: Report) -> bytes:
    hard, soft = report.analysis.score.levels
    document = {
        "input": report.source,
        "feasible": report.is_feasible,
        "cost": report.cost,
        **report.details,
        "score": {"hard": hard, "soft": soft},
        "broken": report.broken,
        "constraints": report.constraints,
        **report.tables,
        "history": list(map(asdict, report.history)),
    }
    return (json.dumps(document, indent=2, ensure_ascii=False) + "\n").encode()


def _page(report: Report) -> bytes:
    import jinja2

    from . import drawing

    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template(f"{report.kind}.html")
    return page.render(report=report, drawing=drawing, **report.picture).encode()


FORMATS: dict[str, Callable[[Report], bytes]] = {
    ".html": _page,
    ".csv": lambda report: csv_bytes(_grid(next(iter(report.tables.values())))),
    ".xlsx": _workbook,
    ".json": _json,
    ".sol": lambda report: report.solution_file.encode(),
}
