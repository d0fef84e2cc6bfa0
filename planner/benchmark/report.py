"""Fills the report's template. Only this module and `charts` need Jinja and Matplotlib."""

import os
import platform
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from statistics import fmean
from typing import NamedTuple

import jinja2

from planner.analysis.profiles import BASE_LABEL, Profile, Tier, duration
from planner.benchmark import wording
from planner.benchmark.charts import Pen, score_chart
from planner.benchmark.ranking import Contest, Entry, contests_of, grouped, standings_of
from planner.benchmark.results import RunKey, RunResult
from planner.benchmark.template import TEMPLATES


class MoveRow(NamedTuple):
    name: str
    evaluated: int
    accepted: int
    improving: int


class Report:
    """The page of one benchmark, as it grows."""

    def __init__(self, planned: Sequence[RunKey], *, is_on_cluster: bool) -> None:
        self.planned, self.started = planned, datetime.now().astimezone()
        self.pens = {name: Pen.number(n) for n, name in enumerate(dict.fromkeys(key.config for key in planned))}
        self.machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
        self.machine = "a Dask cluster" if is_on_cluster else f"{self.machine}, Python {platform.python_version()}"
        self._charts: dict[tuple[str, str], tuple[int, str | None]] = {}
        environment = jinja2.Environment(
            loader=jinja2.DictLoader(TEMPLATES),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {
            "compact": wording.compact,
            "duration": duration,
            "number": wording.number,
            "percent": wording.percent,
        }
        self._template = environment.get_template("page")

    def html(self, runs: Sequence[RunResult]) -> str:
        contests = contests_of(runs)
        return self._template.render(
            report=self,
            runs=runs,
            data_sets=list(dict.fromkeys(key.data_set for key in self.planned)),
            seeds=list(dict.fromkeys(key.seed for key in self.planned)),
            contests=contests,
            standings=standings_of(contests),
            runs_by_config=grouped(runs, lambda run: run.config),
            failures=list(grouped((run for run in runs if run.error), _kind_of_failure).values()),
            base_label=BASE_LABEL,
            python_tier=Tier.PYTHON,
            shortfall=wording.shortfall,
            speed=_speed,
            move_rows=_move_rows,
            profile_of=_profile_of,
        )

    def chart(self, contest: Contest) -> str | None:
        """Drawing is slow, so a chart is kept until its data set has another run."""
        key, count = (contest.data_set, contest.score_type), sum(len(entry.runs) for entry in contest.entries)
        if key not in self._charts or self._charts[key][0] != count:
            self._charts[key] = count, score_chart(contest, self.pens)
        return self._charts[key][1]


def _kind_of_failure(run: RunResult) -> tuple[str | None, bool]:
    return run.error, run.score is None


def _speed(runs: Iterable[RunResult]) -> float:
    return fmean([run.moves_per_second for run in runs if run.moves_per_second is not None] or [0])


def _move_rows(entry: Entry) -> list[MoveRow]:
    """Summed over the seeds, the most frequent first."""
    totals: dict[str, Counter[str]] = {}
    for run in entry.runs:
        for name, counts in run.statistics.move_types.items() if run.statistics else ():
            totals.setdefault(name, Counter()).update({field: getattr(counts, field) for field in MoveRow._fields[1:]})
    rows = [MoveRow(name, **counts) for name, counts in totals.items() if counts["evaluated"]]
    return sorted(rows, key=lambda row: -row.evaluated)


def _profile_of(entry: Entry) -> Profile | None:
    return next((run.profile for run in entry.runs if run.profile), None)
