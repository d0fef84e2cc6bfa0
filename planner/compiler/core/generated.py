"""A finished module of generated source. It can be written out with its comments, or without."""

from collections.abc import Callable
from typing import Any

import attrs

_LIBRARY_IMPORTS = "import math\nfrom planner.kernels.library import *"


@attrs.frozen
class Statement:
    """One at the top level of a module: a constant, a record or a function."""

    header: str
    comment: str = ""
    body: tuple[str, ...] = ()  # Indented lines.
    decorator: str = ""

    def text(self, comments: bool) -> str:
        decorator = [f"@{self.decorator}"] if self.decorator else []
        comment = f"  # {_one_line(self.comment)}" if self.comment and comments else ""
        return "\n".join([*decorator, self.header + comment, *self.body])


@attrs.frozen
class GeneratedModule:
    title: str
    constants: tuple[Statement, ...]
    definitions: tuple[Statement, ...]
    imports: tuple[Callable[..., Any], ...] = ()  # The hand-written functions that it calls besides the library's.

    @classmethod
    def of_text(cls, title: str, text: str, *imports: Callable[..., Any]) -> "GeneratedModule":
        """A module whose functions have been written elsewhere, and stay as they are."""
        return cls(title, (), (Statement(text),), imports)

    @property
    def packages(self) -> list[str]:
        """The subpackages of planner whose code it may call."""
        return sorted({"kernels", *(function.__module__.split(".")[1] for function in self.imports)})

    def text(self, *, comments: bool = True) -> str:
        """Comments name the user's files and lines, which have no bearing on the machine code."""
        title = [f"# {_one_line(self.title)}"] if comments else []
        imports = [f"from {function.__module__} import {function.__name__}" for function in self.imports]
        constants = [each.text(comments) for each in self.constants]
        head = "\n".join([*title, _LIBRARY_IMPORTS, *imports, *([""] if constants else []), *constants])
        return "\n\n\n".join([head, *(each.text(comments) for each in self.definitions)]) + "\n"


def _one_line(text: str) -> str:
    """Text that is safe in a comment."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return line if len(line) <= 110 else line[:107] + "..."
