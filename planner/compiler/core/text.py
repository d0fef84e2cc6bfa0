"""Strings of generated source that carry facts about their own form, so that nothing has to parse them again."""

import ast
from collections.abc import Sequence
from functools import cache

import attrs


class Atom(str):
    """A name or a number. It costs nothing to repeat."""


class Grouped(str):
    """An expression in parentheses. `inner` is the same without them."""

    inner: str
    negation: str | None  # The opposite test, if there is a neater one than `not`.

    def __new__(cls, inner: str, negation: str | None = None) -> "Grouped":
        text = super().__new__(cls, f"({inner})")
        text.inner, text.negation = inner, negation
        return text


def bare(text: str) -> str:
    """An expression where it needs no parentheses: as a statement's value, a condition or an argument."""
    return text.inner if isinstance(text, Grouped) else text


def negated(test: str) -> str:
    return (isinstance(test, Grouped) and test.negation) or Grouped(f"not {test}")


@attrs.frozen
class Template:
    """The form of an expression that has `{0}`, `{1}` and so on where its operands go."""

    text: str
    uses: tuple[int, ...]  # How often each operand appears.
    arguments: frozenset[int]  # The operands that appear only as whole arguments of calls.
    is_atom: bool  # Whether it is a single name or number.
    is_grouped: bool  # Whether one pair of parentheses encloses all of it.
    takes_arena: bool  # Whether it refers to `arena`.

    def fill(self, operands: Sequence[str], negation: str | None = None) -> str:
        """The expression for some operands. `negation` is source for the opposite test, if there is a neat one."""
        if self.text == "{0}":
            return operands[0]
        operands = [bare(operand) if n in self.arguments else operand for n, operand in enumerate(operands)]
        if self.is_grouped:
            return Grouped(self.text[1:-1].format(*operands), negation)
        return Atom(self.text) if self.is_atom else self.text.format(*operands)


@cache
def template_of(text: str, operand_count: int) -> Template:
    """Analyses a hand-written template, once."""
    slots = [f"_{n}" for n in range(operand_count)]
    source = text.format(*slots)
    root = ast.parse(source, mode="eval").body
    names = [node.id for node in ast.walk(root) if isinstance(node, ast.Name)]
    passed = [getattr(arg, "id", "") for node in ast.walk(root) if isinstance(node, ast.Call) for arg in node.args]
    return Template(
        text,
        uses=tuple(map(names.count, slots)),
        arguments=frozenset(n for n, slot in enumerate(slots) if passed.count(slot) == names.count(slot)),
        is_atom=isinstance(root, ast.Name | ast.Constant),
        is_grouped=(root.col_offset, root.end_col_offset) == (1, len(source) - 1),
        takes_arena="arena" in names,
    )
