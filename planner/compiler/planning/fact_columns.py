"""Reads, while planning, the columns of facts that a lowered expression loads."""

from collections.abc import Iterable, Mapping

import numpy as np

from planner.compiler.core.ir import Node, Op
from planner.compiler.core.types import Ref, from_word
from planner.compiler.lowering.tabulation import Table
from planner.kernels.arena import Array


def words_for(node: Node, objects: Mapping[Node, Array]) -> Array | None:
    """The words of an expression that only loads columns, given the numbers in some variables. None for any other."""
    if node in objects:
        return objects[node]
    if node.op is Op.CODE and node.data.template == "{0}":
        return words_for(node.args[0], objects)
    if node.op is Op.CODE and node.data.template == from_word(node.type, "column(arena, {0}, {1})"):
        table, rows = node.args[0].data, words_for(node.args[1], objects)
        if type(table) is Table and rows is not None:
            return np.asarray(table.words, np.int64)[rows]
    return None


def kinds(nodes: Iterable[Node], objects: Mapping[Node, Array]) -> Array:
    """Numbers the tuples of `objects`. Two get one number if the expressions read the same facts of both."""
    numbers = np.zeros(len(next(iter(objects.values()))), np.int64)
    pending, seen = list(nodes), set[Node]()
    while pending:
        if (node := pending.pop()) not in seen and node.op is not Op.SEEN:
            seen.add(node)
            if (words := words_for(node, objects)) is None:
                pending += node.args
            else:
                numbers = _numbered(numbers * len(words) + _numbered(words))
    return numbers


def follows_from(node: Node, keys: Iterable[Node], item: Node) -> bool:
    """Whether an expression of an object's facts is certain to be the same for all objects with the same keys."""
    assert isinstance(item.type, Ref)
    objects = {item: np.arange(1, len(item.type.domain))}
    known = [key for key in keys if words_for(key, objects) is not None]
    return bool(known) and len(set(kinds(known, objects))) == len(set(kinds([*known, node], objects)))


def _numbered(words: Array) -> Array:
    return np.unique(words, return_inverse=True)[1]
