"""Runs a command from start to end: checks the outputs, reads, solves, tells the result and writes it."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import click
from defusedxml import ElementTree

import planner
from planner.config import Duration, ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig

from .. import courses, routing, timetable
from . import itc, vrp
from .deliveries import renumber
from .errors import FAILED, INFEASIBLE, InputError, note
from .report import Best, Report
from .route_report import route_report
from .school_input import demo_school, read_school
from .starter import sample
from .stops_input import Options, read_stops
from .text import tidy
from .timetable_report import course_report, school_report
from .writers import FORMATS, check_writable, write_atomically

Solution = TypeVar("Solution")

DEFAULT_SECONDS = 10
SHOWN_PROBLEMS = 20


@dataclass(frozen=True)
class Settings:
    """The flags that both commands have."""

    seconds: float | None
    seed: int | None
    workers: int | Literal["auto"] | None
    config: Path | None
    output: Sequence[Path]
    evaluate: Path | None
    encoding: str | None


@dataclass(frozen=True)
class Job(Generic[Solution]):
    problem: Solution
    constraints: Callable[..., Any]
    report: Callable[[Solution], Report]


def run_timetable(file: Path | None, further: dict[str, Path | None], settings: Settings) -> int:
    is_benchmark = file is not None and file.suffix.lower() == ".ctt"
    _check(settings, [file, *further.values()], is_benchmark)
    source, encoding = _source(file), settings.encoding
    if file and is_benchmark:
        if flag := next((flag for flag, path in further.items() if path), None):
            raise InputError(f"--{flag} is for tables of lessons, and {file} is a benchmark file.")
        schedule = itc.read_itc(file, encoding)
        if settings.evaluate:
            itc.apply_solution(schedule, settings.evaluate, encoding)
        return _run(Job(schedule, courses.constraints, lambda solved: course_report(solved, source)), settings)
    school = read_school(file, encoding=encoding, **further) if file else demo_school(encoding=encoding, **further)
    return _run(Job(school, timetable.constraints, lambda solved: school_report(solved, source)), settings)


def run_route(file: Path | None, options: Options, settings: Settings) -> int:
    is_benchmark = file is not None and vrp.is_benchmark(file)
    _check(settings, [file, options.fleet, options.matrix], is_benchmark)
    if file is None and not (options.fleet or options.vehicles or options.capacity is not None):
        options = dataclasses.replace(options, fleet=sample("vehicles"))
    deliveries = (vrp.read_benchmark if is_benchmark else read_stops)(file or sample("stops"), options)
    if settings.evaluate:
        vrp.apply_solution(deliveries, settings.evaluate, options)

    def report(solved: routing.Plan) -> Report:
        renumber(solved.vehicles)
        return route_report(dataclasses.replace(deliveries, plan=solved), _source(file))

    return _run(Job(deliveries.plan, routing.constraints, report), settings)


def _source(file: Path | None) -> str:
    return tidy(os.fsencode(file.name).decode("utf-8", "replace")) if file else "demo"


def _check(settings: Settings, inputs: Sequence[Path | None], is_benchmark: bool) -> None:
    if settings.evaluate and not is_benchmark:
        raise InputError("--evaluate takes the solution of a benchmark file: ITC-2007, VRPLIB or Solomon.")
    for path in settings.output:
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"{path}: the name of an output must end in one of {', '.join(FORMATS)}.")
        if path.suffix.lower() == ".sol" and not is_benchmark:
            raise InputError(f"{path}: .sol is the format of the benchmarks. For a table, use .csv, .xlsx or .json.")
        check_writable(path, filter(None, [*inputs, settings.config, settings.evaluate]))


def _run(job: Job[Solution], settings: Settings) -> int:
    try:
        factory = planner.SolverFactory.create(_config(job, settings))
        if settings.evaluate:
            planner.SolutionManager.create(factory).update(job.problem)
            report = job.report(job.problem)
        else:
            report = _solve(job, factory.build_solver())
    except planner.ConfigError as error:
        raise InputError(str(error)) from None
    except planner.PlannerError as error:
        raise click.ClickException(str(error)) from None
    # Files come first, so that a closed pipe cannot lose the plan.
    written = [path for path in settings.output if _write(path, report)]
    if not written and not settings.evaluate:
        click.echo(f"{report.text}\n")
    _tell(report)
    if report.broken and not settings.evaluate:
        note("The plan is not feasible. More --seconds may mend that, unless the input asks for the impossible.")
    for path in written:
        click.echo(f"Wrote {path}")
    return FAILED if len(written) < len(settings.output) else 0 if report.is_feasible else INFEASIBLE


def _config(job: Job[Solution], settings: Settings) -> SolverConfig[Solution]:
    """A flag comes before the XML, and the XML before a default."""
    has_limit, has_workers = _set_by(settings.config)
    seconds = DEFAULT_SECONDS if settings.seconds is None and not has_limit else settings.seconds
    return SolverConfig(
        solution_class=type(job.problem),
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=job.constraints),
        termination_config=None if seconds is None else TerminationConfig(spent_limit=Duration(seconds=seconds)),
        random_seed=settings.seed,
        xml_source_file=settings.config,
        workers=settings.workers or (None if has_workers else "auto"),
        progress=True,
    )


def _set_by(config: Path | None) -> tuple[bool, bool]:
    """Whether a solver's XML has a limit, as a whole or in its last phase, and whether it has a number of workers."""
    try:
        root = ElementTree.fromstring(config.read_bytes() if config else b"<solver/>")
    except (OSError, SyntaxError, ValueError):  # The solver reports these, with more to say.
        return False, False
    has_limit = any(element.find("{*}termination/*") is not None for element in [root, *root[-1:]])
    return has_limit, root.find("{*}moveThreadCount") is not None


def _solve(job: Job[Solution], solver: planner.Solver[Solution]) -> Report:
    history: list[Best] = []

    def record(event: planner.BestSolutionChangedEvent[Solution]) -> None:
        if event.is_new_best_solution_initialized:
            hard, soft = map(int, event.new_best_score.levels)
            history.append(Best(round(event.time_spent.total_seconds(), 3), hard, soft))

    solver.add_event_listener(record)
    report = job.report(solver.solve(job.problem))
    if history:
        ended = max(history[-1].seconds, round(solver.statistics.solve_seconds, 3))
        report.history = [*history, dataclasses.replace(history[-1], seconds=ended)]
    return report


def _write(path: Path, report: Report) -> bool:
    try:
        write_atomically(path, FORMATS[path.suffix.lower()](report))
    except OSError as error:
        click.echo(f"Error: {path}: it cannot be written: {error.strerror}.", err=True)
        return False
    return True


def _tell(report: Report) -> None:
    click.echo(f"{report.analysis}\n")
    for label, value in report.summary.items():
        click.echo(f"{label}: {value}")
    for sentence in report.broken[:SHOWN_PROBLEMS]:
        click.echo(f"  {sentence}")
    if (more := len(report.broken) - SHOWN_PROBLEMS) > 0:
        click.echo(f"  And {more:,} more, which an .xlsx or .json output lists.")
