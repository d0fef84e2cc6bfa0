"""Markdown tables that also line up in a terminal."""

from collections.abc import Sequence


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is aligned left, and the others right."""
    first, *others = (max(3, *map(len, column)) for column in zip(header, *rows, strict=True))
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in others)]
    lines = ([name.ljust(first), *map(str.rjust, cells, others)] for name, *cells in (header, rule, *rows))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
