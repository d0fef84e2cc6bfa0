"""Finds the calls that change an object which the function has made, such as `counter.advance()`.

A call whose operands are all facts is not inlined, but run by CPython to fill a table. A change that it makes to an
operand would be lost. So the call is tried on copies first, and refused if it changes one.
"""

import ast
import copy
import random
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported
from planner.compiler.lowering.evaluator import ReadsVariable
from planner.compiler.tracing.collections import CHANGEABLE, is_new_object
from planner.compiler.tracing.handlers.registry import handler_for
from planner.compiler.tracing.syntax import names_in
from planner.model.domains import exact_key
from planner.model.objects import ATOMS, is_entity, stored_fields

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

_RANDOM = (random.Random, np.random.Generator, np.random.RandomState)  # Every draw changes them.


def refuse(frame: "Frame", node: ast.Call, positional: Sequence[Node], keywords: Mapping[str, Node]) -> None:
    """`positional` are the function, or the owner of the method, and then the arguments."""
    tracer, operands = frame.tracer, [*positional, *keywords.values()]
    if (operands[0].op is Op.CONST and handler_for(operands[0].value)) or not all(x.is_static for x in operands):
        return
    sources: list[ast.expr] = [node.func, *node.args, *(keyword.value for keyword in node.keywords)]
    if len(sources) != len(operands):  # Some were unpacked with a star.
        sources = [node] * len(operands)
    positions = tuple(
        n
        for n, (operand, source) in enumerate(zip(operands, sources, strict=True))
        if any(_holds_new_object(frame, x.id) for x in names_in(source)) and not tracer.classes_of(operand) <= ATOMS
    )
    method = node.func.attr if isinstance(node.func, ast.Attribute) else ""
    trial = ir.apply(_changes_any, ir.const((method, positions)), *operands, keywords=tuple(keywords))
    with suppress(ReadsVariable):
        if positions and trial.is_static and any(tracer.evaluator.sample(trial)):
            raise Unsupported(f"`{ast.unparse(node)}` changes a local object")


def _holds_new_object(frame: "Frame", name: str) -> bool:
    """Whether a local name may hold an object that the function, or one that called it, has made."""
    if (value := frame.env.get(name)) is None or not value.is_static:
        return False
    is_owned = frame.ownership.depths.get(name, frame.enclosing_ownership.depths.get(name))
    return bool(is_owned) or value.op in (Op.PACK, Op.RECORD) or is_new_object(frame.tracer, value)


def _changes_any(how: tuple[str, tuple[int, ...]], /, *positional: Any, **keywords: Any) -> bool:
    """Makes a call on copies, and tells whether it changed one. `how` is the method, if any, and what to copy."""
    method, positions = how
    given = [*positional, *keywords.values()]
    tried = [n for n in positions if not is_entity(given[n])]
    if any(isinstance(given[n], _RANDOM) for n in tried):
        return True
    for n in tried:
        with suppress(TypeError):  # A module, for one, cannot be copied.
            given[n] = copy.copy(given[n])
    before = [_contents(given[n]) for n in tried]
    first, *args = given[: len(positional)]
    (getattr(first, method) if method else first)(*args, **dict(zip(keywords, given[len(positional) :], strict=True)))
    return before != [_contents(given[n]) for n in tried]


def _contents(value: Any) -> object:
    """What an object or a collection holds, and what the collections directly in it hold."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    parts = _items(value) if isinstance(value, (*CHANGEABLE, tuple)) else stored_fields(value).values()
    return [list(map(exact_key, _items(x))) if isinstance(x, CHANGEABLE) else exact_key(x) for x in parts]


def _items(collection: Any) -> list[Any]:
    return [*collection, *collection.values()] if isinstance(collection, dict) else list(collection)
