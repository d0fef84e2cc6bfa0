"""Keeps a benchmark's files up to date, each whole at every moment."""

import time
from collections.abc import Sequence
from pathlib import Path

from planner.benchmark.results import RunKey, RunResult
from planner.benchmark.tables import csv_files
from planner.errors import ConfigError
from planner.files import write_atomically

REPORT = "report.html"
_DRAWING_SHARE = 0.1  # Between short runs, the report lags behind the CSV files rather than take more of the time.


class Folder:
    def __init__(self, path: Path, planned: Sequence[RunKey], *, overwrite: bool, is_on_cluster: bool) -> None:
        from planner.benchmark.report import Report  # Its libraries are slow to import, and workers do without them.

        if not overwrite and (taken := [name for name in (REPORT, *csv_files([])) if (path / name).exists()]):
            raise ConfigError(f"{path} already holds {taken[0]}. Choose another folder, or pass overwrite=True.")
        self.path, self._planned, self._report = path, planned, Report(planned, is_on_cluster=is_on_cluster)
        self._results: dict[RunKey, RunResult] = {}
        self._quiet_until = 0.0
        try:
            path.mkdir(parents=True, exist_ok=True)
            self.write_all()
        except OSError as error:
            raise ConfigError(f"The benchmark cannot write to {path}: {error}.") from error

    def __contains__(self, key: RunKey) -> bool:
        return key in self._results

    @property
    def runs(self) -> tuple[RunResult, ...]:
        """In the planned order, whichever ended first."""
        return tuple(self._results[key] for key in self._planned if key in self._results)

    def add(self, key: RunKey, result: RunResult) -> None:
        self._results[key] = result
        self._write_tables()
        if time.monotonic() >= self._quiet_until:
            self._write_report()

    def write_all(self) -> None:
        self._write_tables()
        self._write_report()

    def _write_tables(self) -> None:
        for name, text in csv_files(self.runs).items():
            self._write(name, text)

    def _write_report(self) -> None:
        started = time.monotonic()
        self._write(REPORT, self._report.html(self.runs))
        self._quiet_until = started + (time.monotonic() - started) / _DRAWING_SHARE

    def _write(self, name: str, text: str) -> None:
        write_atomically(self.path / name, text.encode(errors="backslashreplace"))
