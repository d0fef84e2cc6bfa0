"""The sample files, which are both the demo and the template."""

import csv
import re
import shlex
from pathlib import Path

import click

from .errors import InputError
from .report import Value
from .writers import check_writable, csv_bytes, workbook_bytes, write_atomically

SAMPLES = Path(__file__).with_name("samples")
# For each command: its tables, by the flag that takes each as a file. The main table has none.
TABLES = {
    "timetable": {"": "lessons", "rooms": "rooms", "timeslots": "timeslots", "availability": "availability"},
    "route": {"": "stops", "fleet": "vehicles"},
}


def sample(name: str) -> Path:
    return SAMPLES / f"{name}.csv"


def write_template(command: str, path: Path) -> None:
    """One workbook, or a CSV file for each table."""
    grids = {name: _grid(name) for name in TABLES[command].values()}
    words = ["planner", command, str(path)]
    if path.suffix.lower() == ".xlsx":
        files = {path: workbook_bytes({name.capitalize(): grid for name, grid in grids.items()})}
    elif path.suffix.lower() == ".csv":
        files = {}
        for flag, name in TABLES[command].items():
            file = path.with_stem(f"{path.stem}-{name}") if flag else path
            files[file] = csv_bytes(grids[name])
            words += [f"--{flag}", str(file)] if flag else []
    else:
        raise InputError(f"{path}: the name of a template must end in .xlsx or .csv.")
    for file in files:
        check_writable(file)
        if file.exists():
            raise InputError(f"{file}: it exists already. Delete it, or choose another name.")
    for file, data in files.items():
        write_atomically(file, data)
    click.echo(f"Wrote {', '.join(map(str, files))}. After editing, run:\n{shlex.join(words)} --output plan.html")


def _grid(name: str) -> list[list[Value]]:
    def typed(text: str) -> Value:
        return int(text) if text.isdigit() else float(text) if re.fullmatch(r"-?\d+\.\d+", text) else text

    return [list(map(typed, row)) for row in csv.reader(sample(name).read_text("utf-8").splitlines())]
