"""Reads numbers, times and days as people write them. Each raises a ValueError that says what is wrong."""

import math
import re
import unicodedata
from datetime import date, datetime, time, timedelta

from . import limits
from .errors import quoted
from .sheets import Broken, Cell
from .text import name_key

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
HOUR, DAY = 3600, 86_400  # All times here are in seconds.

TIME_UNITS = dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1)
TIME_UNITS |= dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60)
TIME_UNITS |= dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], HOUR)
_ANSWERS = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(["no", "n", "false", "0"], False)

_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}([{other} ']\d{{3}})+|\d+|(?=[{mark}]\d))([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(r"(\d{1,3})(?:(?:[:.]|h ?)(\d\d)(?:[:.](\d\d))?)? ?(?:([ap])\.? ?m\.?|h|uhr)?")


def text(cell: Cell) -> str:
    if isinstance(cell, Broken):
        raise ValueError(cell.reason)
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime) else str(cell)


def _plain(cell: Cell) -> str:
    written = text(cell)
    if not written.isascii():
        written = unicodedata.normalize("NFKC", written).replace("\u2212", "-").replace("\u2019", "'")
    return written.lower()


def decimal_mark(cell: Cell) -> str | None:
    """The decimal mark that a cell proves its writer to use, if any."""
    if not isinstance(cell, str):
        return None
    marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(_plain(cell))]
    return marks[0] if len(marks) == 1 else None


def is_ambiguous(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_EITHER_MARK.fullmatch(_plain(cell)))


def number(cell: Cell, mark: str | None = None) -> float:
    """`mark` is the decimal mark to assume in 1.234 and 1,234."""
    if isinstance(cell, float):
        value = cell
    elif isinstance(cell, str) and cell.isascii() and cell.isdigit():
        value = float(cell)
    else:
        written = _plain(cell)
        if not is_ambiguous(written):
            mark = decimal_mark(written) or "."
        elif mark is None:
            whole, fraction = re.split("[.,]", written)
            raise ValueError(
                f"{quoted(written)} could have a decimal mark or a thousands mark. "
                f"Write {whole}{fraction}, or {written}0 for the fraction"
            )
        if not _WITH_MARK[mark].fullmatch(written):
            raise ValueError(f"{quoted(text(cell))} is not a number")
        value = float(re.sub(f"[^-+e0-9{mark}]", "", written).replace(mark, "."))
    if not math.isfinite(value) or abs(value) > limits.NUMBER:
        raise ValueError(f"{quoted(text(cell))} is beyond {limits.NUMBER:,}, which is the limit")
    return value


def seconds_in(unit: str) -> int:
    if unit not in TIME_UNITS:
        raise ValueError(f"{quoted(unit)} is not a unit of time. Use s, min or h")
    return TIME_UNITS[unit]


def _time_cell(cell: Cell) -> float | None:
    if isinstance(cell, datetime) and cell.year <= 1904:  # How spreadsheets keep 24:00 and later.
        start = datetime(1904, 1, 1) if cell.year == 1904 else datetime(1899, 12, 31)
        cell = cell - start
    if isinstance(cell, date):
        raise ValueError(f"{quoted(text(cell))} has a date. Give only the time, such as 8:30")
    if isinstance(cell, time):
        return round(cell.hour * HOUR + cell.minute * 60 + cell.second + cell.microsecond / 1e6)
    return round(cell.total_seconds()) if isinstance(cell, timedelta) else None


def clock(cell: Cell) -> float:
    """A time of day. Hours go on past 24, for the next day."""
    if (seconds := _time_cell(cell)) is not None:
        return seconds
    written = _plain(cell)
    if (isinstance(cell, float) and 0 < cell < 1) or re.fullmatch(r"0[.,]\d{3,}", written):
        return round(number(cell) * DAY)  # A time cell that has lost its format.
    written = {"noon": "12:00"}.get(written, re.sub(r"^(\d+)[.,]0$", r"\1", written))
    if match := _CLOCK.fullmatch(written):
        hours, minutes, rest = (int(part or 0) for part in match.groups()[:3])
        is_hour = 1 <= hours <= 12 if match[4] else hours <= 24 or ":" in written
        if is_hour and minutes < 60 and rest < 60:
            hours = hours % 12 + 12 * (match[4] == "p") if match[4] else hours
            return hours * HOUR + minutes * 60 + rest
    if re.fullmatch(r"\d+([.,]\d+)?", written):
        raise ValueError(
            f"{quoted(written)} could be a clock time, hours or minutes. Write a time such as 8:30, or end the "
            "column's name with (min) or (h)"
        )
    raise ValueError(f"{quoted(text(cell))} is not a time. Write it like 8:30, 14.30 or 2:30 PM")


def duration(cell: Cell, unit: str, mark: str | None) -> float:
    """A number of `unit`s, a number with a unit of its own, or hours:minutes."""
    if (seconds := _time_cell(cell)) is not None:
        return seconds
    if isinstance(cell, str) and not cell.isdigit():
        if ":" in cell:
            return clock(cell)
        if (match := re.fullmatch(r"([\d.,]+) ?([a-z]+)\.?", _plain(cell))) and match[2] in TIME_UNITS:
            cell, unit = match.groups()
    return number(cell, mark) * seconds_in(unit)


def span(cell: Cell) -> tuple[float, float]:
    parts = re.split(r" ?(?:[-\u2013\u2014]|\bto\b) ?", _plain(cell))
    if len(parts) != 2:
        raise ValueError(f"{quoted(text(cell))} is not a span of time. Write it like 8:30-12:00")
    first, last = map(clock, parts)
    if parts[1].rstrip(".").endswith("m") and "m" not in parts[0] and first + 12 * HOUR <= last:
        raise ValueError(f"{quoted(text(cell))} does not say whether it starts AM or PM")
    return first, last


def day(cell: Cell) -> str:
    """English weekdays get their full name. Days by any other name stay as they are."""
    key = name_key(text(cell))
    return next((name for name in WEEKDAYS if len(key) >= 2 and name.lower().startswith(key)), text(cell))


def yes_or_no(cell: Cell) -> bool:
    if (answer := _ANSWERS.get(name_key(text(cell)))) is None:
        raise ValueError(f"{quoted(text(cell))} is neither yes nor no")
    return answer


def clock_text(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"


def number_text(value: float, places: int = 2) -> str:
    written = f"{value:,.{places}f}"
    return written.rstrip("0").rstrip(".") if places else written
