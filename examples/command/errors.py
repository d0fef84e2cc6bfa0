"""How the command refuses input, and how it tells of what it assumed."""

import difflib
from collections.abc import Iterable

import click

# Exit codes. They are documented, so scripts rely on them.
FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130


class InputError(click.ClickException):
    """Something that the user can put right. Click prints the message, without a traceback."""

    exit_code = BAD_INPUT


def note(message: str) -> None:
    click.echo(f"Note: {message}", err=True)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the first few."""
    names = list(known)
    if nearest := difflib.get_close_matches(name, names, n=1):
        return f"Did you mean {quoted(nearest[0])}?"
    return f"The choices are: {', '.join(names[:8])}{', ...' if len(names) > 8 else '.'}"
