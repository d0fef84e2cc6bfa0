"""The results as CSV files, with one observation in each row."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from planner.benchmark.results import RunKey, RunResult
from planner.model.scores import Score, level_names

Row = dict[str, object]

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_files(runs: Sequence[RunResult]) -> dict[str, str]:
    """The text of each file by its name. A score takes one column for each of its levels."""
    levels = list(dict.fromkeys(name for run in runs if run.score for name in level_names(run.score)))
    outcome = ["feasible", "unassigned", "solve_seconds", "compile_seconds", "moves", "moves_per_second", "error"]
    files = {
        "runs.csv": ([*levels, *outcome], _outcome),
        "best_scores.csv": (["seconds", *levels], _best_scores),
        "move_types.csv": (["move_type", "evaluated", "accepted", "improving"], _move_types),
        "constraints.csv": (["constraint", "seconds_per_move", "share", "matches", *levels], _constraints),
    }
    return {
        name: _csv([*RunKey._fields, *columns], (_key(run) | row for run in runs for row in rows_of(run)))
        for name, (columns, rows_of) in files.items()
    }


def _key(run: RunResult) -> Row:
    return {"data_set": run.data_set, "config": run.config, "seed": run.seed}


def _levels(score: Score) -> Row:
    return dict(zip(level_names(score), score.levels, strict=True))


def _outcome(run: RunResult) -> Iterator[Row]:
    row: Row = {"feasible": run.is_feasible, "error": run.error}
    if run.score and run.statistics:
        row |= _levels(run.score) | {
            "unassigned": run.statistics.unassigned_count,
            "solve_seconds": run.statistics.solve_seconds,
            "compile_seconds": run.statistics.compile_seconds,
            "moves": run.statistics.move_evaluation_count,
            "moves_per_second": round(run.moves_per_second or 0),
        }
    yield row


def _best_scores(run: RunResult) -> Iterator[Row]:
    for seconds, score in run.best_scores:
        yield {"seconds": seconds, **_levels(score)}


def _move_types(run: RunResult) -> Iterator[Row]:
    for name, counts in run.statistics.move_types.items() if run.statistics else ():
        yield {
            "move_type": name,
            "evaluated": counts.evaluated,
            "accepted": counts.accepted,
            "improving": counts.improving,
        }


def _constraints(run: RunResult) -> Iterator[Row]:
    for each in run.profile.constraints if run.profile else ():
        yield {
            "constraint": each.name,
            "seconds_per_move": each.seconds_per_move,
            "share": each.share,
            "matches": each.match_count,
            **_levels(each.score),
        }


def _csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    writer.writerows({column: _cell(value) for column, value in row.items()} for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    match value:
        case str() if value.lstrip().startswith(_FORMULA_STARTS):
            return f"'{value}"  # A spreadsheet would run it as a formula.
        case float():
            return f"{value:.6g}"
        case Decimal():
            return f"{value:f}"
    return value
