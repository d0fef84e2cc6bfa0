"""Checks what is asked for, has every run done, and returns the results."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from planner.benchmark.folder import REPORT, Folder
from planner.benchmark.jobs import Job, is_loader, is_problem
from planner.benchmark.ranking import Standing, contests_of, standings_of
from planner.benchmark.results import RunKey, RunResult
from planner.benchmark.scheduling import run_here, run_on_cluster
from planner.errors import ConfigError, PlannerError
from planner.heuristics.validators import is_amount, is_int
from planner.model.objects import describe
from planner.solver.configuration import SolverConfig
from planner.solver.solver import SolverFactory
from planner.solver.xml import with_xml_applied

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger("planner")


@attrs.frozen(kw_only=True)
class BenchmarkResult:
    """What a benchmark found, and where its report is."""

    ranking: tuple[Standing, ...]  # Best first. It is empty if every run failed.
    runs: tuple[RunResult, ...] = attrs.field(repr=False)  # By data set, then seed, then configuration.
    report: Path

    @property
    def failures(self) -> tuple[RunResult, ...]:
        """The runs that have no score."""
        return tuple(each for each in self.runs if each.score is None)


def run(
    configs: Mapping[str, SolverConfig[Any]],
    data_sets: Mapping[str, object],
    folder: str | os.PathLike[str],
    *,
    seeds: Iterable[int] = (0,),
    client: "Client | None" = None,
    profile_seconds: float = 1,
    overwrite: bool = False,
) -> BenchmarkResult:
    """Solves each data set with each configuration and seed, and writes CSV files and a report into the folder.

    A data set is a problem, or a function without arguments that loads one. Runs take turns in this process, or are
    tasks of a Dask `client`. One that fails is reported, and the others go on. The files are written as runs end, so
    Ctrl-C keeps those. The result of each first seed is profiled for about `profile_seconds`, unless that is 0.
    """
    _check_configs(configs, is_on_cluster=client is not None)
    _check_data_sets(data_sets)
    _check_client(client)
    seeds = _checked_seeds(seeds)
    if not isinstance(folder, str | os.PathLike):
        raise ConfigError(f"folder must be a path, not {folder!r}.")
    if not is_amount(profile_seconds):
        raise ConfigError(f"profile_seconds must be a number, 0 or more, not {profile_seconds!r}.")
    # The configurations take turns, so that an unfinished benchmark has compared them on the same seeds.
    jobs = [
        Job(RunKey(data_set, name, seed), config, source, profile_seconds if seed == seeds[0] else 0)
        for data_set, source in data_sets.items()
        for seed in seeds
        for name, config in configs.items()
    ]
    files = Folder(Path(folder).absolute(), [job.key for job in jobs], overwrite=overwrite, is_on_cluster=bool(client))
    try:
        with closing(run_here(jobs) if client is None else run_on_cluster(jobs, client)) as results:
            for key, result in results:
                is_new = key not in files
                files.add(key, result)
                if is_new or result.error:
                    _log(result, len(files.runs), len(jobs))
    finally:
        files.write_all()
    return BenchmarkResult(ranking=standings_of(contests_of(files.runs)), runs=files.runs, report=files.path / REPORT)


def _log(result: RunResult, number: int, count: int) -> None:
    subject = f"Run {number} of {count}, {result.config!r} on {result.data_set!r} with seed {result.seed},"
    if result.error is None:
        logger.info("%s scored %s.", subject, result.score)
    else:
        logger.warning("%s %s: %s", subject, "has no profile" if result.score else "failed", result.error)


def _check_names(given: object, setting: str, example: str) -> None:
    if not (isinstance(given, Mapping) and given and all(isinstance(name, str) and name for name in given)):
        shown = f"one with the keys {list(given)}" if isinstance(given, Mapping) else f"a {type(given).__name__}"
        raise ConfigError(f"{setting} must be a dict by name, such as {example}, not {shown}.")


def _check_configs(configs: Mapping[str, SolverConfig[Any]], *, is_on_cluster: bool) -> None:
    _check_names(configs, "configs", '{"default": SolverConfig(...)}')
    for name, config in configs.items():
        try:
            SolverFactory.create(config)
        except PlannerError as error:
            raise ConfigError(f"The configuration {name!r} cannot be used. {error}") from error
        whole = with_xml_applied(config)
        if whole.termination_config is None and whole.phases is None:
            raise ConfigError(f"The configuration {name!r} would never end. Give it a termination_config.")
        if whole.daemon:
            raise ConfigError(f"The configuration {name!r} is a daemon, so it would never end. Leave that setting out.")
        if whole.checkpoint is not None:
            raise ConfigError(
                f"The configuration {name!r} has a checkpoint, which all its runs would share. Leave that setting out."
            )
        if whole.client is not None and is_on_cluster:
            raise ConfigError(f"The configuration {name!r} has a client, and so has the benchmark. Give only one.")


def _check_data_sets(data_sets: Mapping[str, object]) -> None:
    _check_names(data_sets, "data_sets", '{"small": problem}')
    for name, source in data_sets.items():
        if not (is_problem(source) or is_loader(source)):
            raise ConfigError(
                f"The data set {name!r} must be a problem or a function that loads one, not {describe(source)}. "
                "For a file, pass functools.partial(your_reader, path)."
            )


def _check_client(client: object) -> None:
    if client is not None and not all(hasattr(client, name) for name in ("submit", "scheduler_info")):
        raise ConfigError(f"client must be a distributed.Client or None, not {client!r}.")


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    if not (listed and all(map(is_int, listed)) and len(set(listed)) == len(listed)):
        raise ConfigError(f"seeds must be one or more different ints, such as range(3), not {seeds!r}.")
    return list(map(int, listed))
