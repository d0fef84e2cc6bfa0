"""Configurations with known results, results made by hand, and readers for the files of a benchmark."""

import csv
from html.parser import HTMLParser

from planner import SolverStatistics
from planner.benchmark import RunResult
from planner.config import ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig
from planner.heuristics import ChangeMoves, HillClimbing, LocalSearch, NoChange
from tests.models import turn_down


def config(*phases, constraints=turn_down, moves=100):
    return SolverConfig(
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=constraints),
        termination_config=TerminationConfig(move_count_limit=moves),
        phases=phases,
    )


CLIMB = LocalSearch(acceptor=HillClimbing(), moves=ChangeMoves())
CONFIGS = {"idle": config(NoChange()), "climb": config(CLIMB)}


def result(config, score, *, data_set="data", seed=0, unassigned=0, **fields):
    """A score of None makes a run that failed."""
    if score is None:
        return RunResult(data_set=data_set, config=config, seed=seed, error="OSError: gone", traceback="")
    statistics = SolverStatistics(move_evaluation_count=3000, solve_seconds=2.0, unassigned_count=unassigned)
    fields = {"statistics": statistics, "best_scores": ((2.0, score),)} | fields
    return RunResult(data_set=data_set, config=config, seed=seed, score=score, **fields)


def rows(path, *columns):
    with path.open(encoding="utf-8", newline="") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


class Page(HTMLParser):
    """The tags, the links and the table rows of a report."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.rows, self._cell, self._texts = set(), [], [], None, []
        self.feed(html)
        self.text = " ".join("".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self._cell = len(self._texts)

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.rows[-1].append(" ".join("".join(self._texts[self._cell :]).split()).replace("\N{MINUS SIGN}", "-"))

    def handle_data(self, data):
        self._texts.append(data)


def page_in(folder):
    return Page((folder / "report.html").read_text(encoding="utf-8"))
