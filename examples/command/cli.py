"""The flags of the command. The solver is imported only once they are parsed, so that `--help` is quick."""

import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from . import limits
from .errors import INTERRUPTED

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path, readable=False)  # The readers and writers say what is wrong with a path.
EXIT_CODES = (
    "Exit codes: 0 for a feasible plan, 3 for a plan that breaks hard rules, 2 for wrong input, 1 for other failures, "
    "and 130 for Ctrl-C before there is a plan."
)


def _between(least: float, most: int) -> Callable[[click.Context, click.Parameter, float | None], float | None]:
    """Unlike click's own ranges, this refuses nan and stays out of the help."""

    def check(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
        if value is not None and not least <= value <= most:
            raise click.BadParameter(f"{value} is not between {least} and {most:,}.")
        return value

    return check


def _workers(context: click.Context, parameter: click.Parameter, value: str | None) -> int | str | None:
    if value is None or value == "auto":
        return value
    if not (value.isdecimal() and 1 <= int(value) <= limits.WORKERS):
        raise click.BadParameter(f"{value!r} is neither auto nor a number from 1 to {limits.WORKERS}.")
    return int(value)


def _encoding(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    try:
        b"test".decode(value or "utf-8", "replace")
    except (LookupError, ValueError):
        raise click.BadParameter(f"{value!r} is not an encoding. Try utf-8, cp1252 or cp1250.") from None
    return value


def shared_flags(command: Command) -> Command:
    flags = [
        click.argument("file", type=FILE, required=False),
        click.option(
            "--output",
            "-o",
            type=FILE,
            multiple=True,
            help="Write the plan as .html, .csv, .xlsx, .json or, for a benchmark, .sol. May be repeated.",
        ),
        click.option("--template", type=FILE, help="Write a filled-in .xlsx or .csv input to edit, and stop."),
        click.option(
            "--seconds",
            type=float,
            metavar="N",
            callback=_between(0, 10**7),
            help="How long to search. The default is 10.",
        ),
        click.option(
            "--seed", type=int, metavar="N", callback=_between(0, 2**62), help="The random seed. The default is 0."
        ),
        click.option("--workers", metavar="N", callback=_workers, help="Cores to use. The default is all: auto."),
        click.option("--config", type=FILE, help="A solver XML file with phases and limits."),
        click.option("--evaluate", type=FILE, help="Cost this .sol solution of a benchmark instead of solving."),
        click.option("--encoding", metavar="NAME", callback=_encoding, help="Of text files, if the guess is wrong."),
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the terminal cannot show must not end the run.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(INTERRUPTED)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="numba-planner", prog_name="planner")
def main() -> None:
    """Makes timetables and delivery routes from spreadsheets. Ctrl-C ends a search with the best plan so far."""


def _wrote_template(command: str, file: Path | None, template: Path | None, flags: dict[str, Any]) -> bool:
    if template is None:
        return False
    if file or flags["output"]:
        raise click.UsageError("--template only writes an input to edit, so it takes no FILE and no --output.")
    from .starter import write_template

    write_template(command, template)
    return True


@main.command(epilog=EXIT_CODES, short_help="Give lessons their times and rooms.")
@shared_flags
@click.option("--rooms", type=FILE, help="A table with the columns: room, seats, type.")
@click.option("--timeslots", type=FILE, help="A table with the columns: day, start, end.")
@click.option("--availability", type=FILE, help="A table with the columns: teacher, day, from, to, available.")
def timetable(file: Path | None, template: Path | None, **flags: Any) -> None:
    """Gives each lesson in FILE a time and a room. Without FILE, it solves a demo.

    FILE is an ITC-2007 .ctt file, or a workbook or CSV file with the columns subject, teacher, group and lessons a
    week, and optionally size, room type, fixed time and fixed room. A workbook may have the sheets Rooms, Timeslots
    and Availability.
    """
    if not _wrote_template("timetable", file, template, flags):
        from .running import Settings, run_timetable

        further = {name: flags.pop(name) for name in ("rooms", "timeslots", "availability")}
        sys.exit(run_timetable(file, further, Settings(**flags)))


@main.command(epilog=EXIT_CODES, short_help="Share stops among vehicles, on short routes.")
@shared_flags
@click.option("--fleet", type=FILE, help="A table with the columns: name, capacity, count, depot, start, end.")
@click.option(
    "--vehicles", type=int, metavar="N", callback=_between(1, limits.VEHICLES), help="How many. The default is enough."
)
@click.option(
    "--capacity",
    type=float,
    metavar="N",
    callback=_between(0, limits.NUMBER),
    help="Of each vehicle. The default is no limit.",
)
@click.option("--depot", metavar="NAME", help="The stop to start from. The default is Depot, or else the first.")
@click.option(
    "--speed",
    type=float,
    metavar="N",
    callback=_between(0.001, limits.NUMBER),
    help="In km/h (default 40), or x and y an hour (60).",
)
@click.option("--matrix", type=FILE, help="A table of travel times in minutes, from each stop to each.")
@click.option(
    "--rounding",
    type=click.Choice(["nearest", "tenths", "none"], case_sensitive=False),
    help="Of each leg. The default is nearest for benchmarks, tenths for those with time windows, and none for tables.",
)
def route(file: Path | None, template: Path | None, **flags: Any) -> None:
    """Shares the stops in FILE among vehicles, and orders them. Without FILE, it solves a demo.

    FILE is a VRPLIB or Solomon file, or a workbook or CSV file with the columns name, latitude and longitude (or x
    and y), and optionally demand, opens, closes and service. A workbook may have the sheets Vehicles and Matrix.
    """
    if not _wrote_template("route", file, template, flags):
        from .running import Settings, run_route
        from .stops_input import Options

        names = ("fleet", "vehicles", "capacity", "depot", "speed", "matrix", "rounding")
        options = Options(encoding=flags["encoding"], **{name: flags.pop(name) for name in names})
        sys.exit(run_route(file, options, Settings(**flags)))
