"""Finds the syntax tree of a function."""

import ast
import dis
import linecache
import threading
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, TypeAlias

from planner.compiler.core.ir import Unsupported

Definition: TypeAlias = ast.FunctionDef | ast.Lambda

# These differ with how a module was compiled, as a whole or statement by statement as notebooks do.
_INCIDENTAL = frozenset({"PUSH_NULL", "EXTENDED_ARG", "NOP", "PRECALL"})
_parsing = threading.Lock()  # Two threads that silence warnings at once may leave them silenced.


def definition_of(function: FunctionType) -> Definition:
    code = function.__code__
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    found = _find(code, text) if text else None
    if found is None:
        raise Unsupported(
            f"the source of `{code.co_name}` " + ("has changed since it ran" if text else "is not available")
        )
    return found


@lru_cache(maxsize=4096)
def _find(code: CodeType, text: str) -> Definition | None:
    """The definition in a file's text that compiles to this code. None if the text has changed since it ran."""
    definitions, compiled = _index(text)
    fingerprint = _fingerprint(code)
    if not any(_fingerprint(other) == fingerprint for other in compiled.get(code.co_firstlineno, ())):
        return None
    candidates = [
        node
        for node in definitions.get(code.co_firstlineno, ())
        if getattr(node, "name", "<lambda>") == code.co_name
        and (isinstance(node, ast.FunctionDef) or _holds(node, code))
    ]
    # A lambda within a lambda lies inside both bodies, and starts later.
    return max(candidates, key=lambda node: node.col_offset, default=None)


@lru_cache(maxsize=64)
def _index(text: str) -> tuple[dict[int, list[Definition]], dict[int, list[CodeType]]]:
    """A file's definitions, and the code that they compile to, by first line."""
    definitions: dict[int, list[Definition]] = {}
    compiled: dict[int, list[CodeType]] = {}
    try:
        with _parsing, warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            module = compile(tree, "<source>", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}, {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            definitions.setdefault(first, []).append(node)
    for code in _nested(module):
        compiled.setdefault(code.co_firstlineno, []).append(code)
    return definitions, compiled


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _fingerprint(code: CodeType) -> list[Any]:
    """What a function does, to check that the text on disk is what is running."""
    steps: list[Any] = [code.co_name, code.co_varnames]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            steps.append(_fingerprint(step.argval))
        elif step.opname not in _INCIDENTAL:
            argument = None if step.opcode in dis.hasjrel else step.argval
            steps.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), type(argument), argument))
    return steps


def _holds(node: ast.Lambda, code: CodeType) -> bool:
    """Whether the body of a lambda spans the positions of a code object's instructions."""
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    spans = [
        ((at.lineno, at.col_offset), (at.end_lineno, at.end_col_offset))
        for step in dis.get_instructions(code)
        if (at := step.positions) and at.end_col_offset and step.opname not in ("RESUME", "RETURN_VALUE")
    ]
    if not spans:  # Python 3.12 gives no position to a constant that is returned, so compare what the two do.
        alone = compile(ast.Expression(node), "<source>", "eval", dont_inherit=True)
        return _fingerprint(next(_nested(alone))) == _fingerprint(code)
    return all(start <= first and last <= end for first, last in spans)
