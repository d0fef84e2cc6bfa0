"""Writes the body of one function, and keeps track of its variables through branches, loops and returns.

The source assigns each name once on any path. Where paths meet, each of them copies what differs into new names.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.program import Names
from planner.compiler.core.types import Scalar
from planner.compiler.methods.values import (
    NONE,
    Number,
    Shape,
    Value,
    common_shape,
    describe,
    leaves,
    shape_of,
    widened,
    with_leaves,
)

MOST_WIDENINGS = 20  # Only a value that is nested in itself, as in `x = (x, 1)`, widens for ever.
_DEEPEST = 90  # Python's parser takes 100 levels of indentation.
_RESULT = "chosen value"  # A variable that no source can name.

# Each item is a line, a header with the block below it, or a place where lines will be put in later.
Block: TypeAlias = list["str | tuple[str, Block] | Block"]


@attrs.frozen
class _Path:
    """A way to get to a point where paths meet."""

    end: Block  # Where to put what has to be done on the way.
    variables: dict[str, Value]


@attrs.define
class _Jumps:
    breaks: list[_Path] = attrs.Factory(list)
    continues: list[_Path] = attrs.Factory(list)


class Flow:
    def __init__(self) -> None:
        self.names = Names({"record"})
        self.variables: dict[str, Value] = {}  # Those that every path to here has assigned, with a common shape.
        self.is_reachable = True
        self._body: Block = []
        self._block = self._body
        self._returns: list[tuple[Block, Value | None]] = []
        self._jumps: _Jumps | None = None

    def line(self, text: str) -> None:
        self._block.append(text)

    def name(self, label: str) -> str:
        """A new local name. It is in lower case, so it cannot hide a generated function."""
        return self.names.fresh(label.lower())

    def let(self, type_: Scalar, text: str, label: str = "value") -> Number:
        """Computes something here and now."""
        name = self.name(label)
        self.line(f"{name} = {text}")
        return Number(type_, name)

    def named(self, number: Number, label: str) -> Number:
        """The same number with a short text."""
        return number if number.constant is not None else self.let(number.type, number.text, label)

    def fresh(self, shape: Shape, label: str) -> Value:
        """A value whose leaves are names that have yet to be assigned."""
        return with_leaves(shape, (Number(leaf.type, self.name(label)) for leaf in leaves(shape)))

    def select(self, condition: Number, yes: Value, no: Value) -> Value:
        """One of two values that have both been computed."""
        if condition.constant is not None:
            return yes if condition.constant else no
        shape = _shape_of_all([yes, no], "it chooses between")
        pairs = zip(leaves(widened(yes, shape)), leaves(widened(no, shape)), strict=True)
        return with_leaves(shape, (a if a == b else self.let(a.type, f"{a} if {condition} else {b}") for a, b in pairs))

    def choose(self, condition: Number, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
        """Computes only one of two values."""
        values: list[Value] = []

        def arm(compute: Callable[[], Value]) -> None:
            values.append(compute())
            self.variables[_RESULT] = values[-1]

        self.branch(condition, partial(arm, yes), partial(arm, no))
        _shape_of_all(values, "it chooses between")
        return self.variables.pop(_RESULT)

    def branch(self, condition: Number, yes: Callable[[], object], no: Callable[[], object] = lambda: None) -> None:
        if condition.constant is not None:
            (yes if condition.constant else no)()
            return
        before, paths = self.variables, []
        for header, write in ((f"if {condition}:", yes), ("else:", no)):
            self.variables, self.is_reachable = dict(before), True
            with self._below(header):
                write()
                paths += [self._path()] if self.is_reachable else []
        self._meet(paths)

    def loop(self, enter: Callable[[], Number], body: Callable[[], object], orelse: Callable[[], object]) -> None:
        """A loop that goes on while `enter` gives true. It is written again until its variables' shapes are settled."""
        entry, outer = self._path(), self._jumps
        same, carried = dict(entry.variables), dict[str, Shape]()
        marks = len(self._block), len(self._returns), set(self.names.taken)

        def finish() -> None:
            self._jumps = None
            orelse()
            self._jumps = jumps
            self.jump("break")

        for _ in range(MOST_WIDENINGS):
            head = {name: self.fresh(shape, name) for name, shape in carried.items()}
            self.variables, self.is_reachable = same | head, True
            self._jumps = jumps = _Jumps()
            with self._below("while True:"):
                self.branch(enter(), lambda: None, finish)
                if self.is_reachable:
                    body()
                self.jump("continue")
            self._jumps = outer
            if not _widen(same, carried, jumps.continues):
                for path in (entry, *jumps.continues):
                    _copy(path, head)
                self._meet(jumps.breaks)
                return
            del self._block[marks[0] :], self._returns[marks[1] :]
            self.names.taken = set(marks[2])
        raise Unsupported("a variable gets another type in every round of a loop")

    def jump(self, keyword: str) -> None:
        """`break` or `continue`."""
        if self.is_reachable:
            if self._jumps is None:
                raise Unsupported(f"it has `{keyword}` in the `else` of a loop")
            (self._jumps.breaks if keyword == "break" else self._jumps.continues).append(self._path())
            self.line(keyword)
            self.is_reachable = False

    def leave(self, result: Value | None) -> None:
        """Returns. After a fault there is no result, and any will do."""
        if self.is_reachable:
            self._returns.append((self._path().end, result))
            self.is_reachable = False

    def leave_if(self, condition: str) -> None:
        with self._below(f"if {condition}:"):
            self._returns.append((self._path().end, None))

    def finish(self) -> tuple[list[str], Shape]:
        """The indented lines of the body, and the shape whose leaves it returns."""
        self.leave(NONE)
        shape = _shape_of_all([value for _, value in self._returns if value is not None] or [NONE], "it returns")
        for end, value in self._returns:
            end.append(f"return {listed(leaves(shape if value is None else widened(value, shape)))}".rstrip())
        return list(_lines(self._body, "    ")), shape

    @contextmanager
    def _below(self, header: str) -> Iterator[None]:
        outer, self._block = self._block, []
        outer.append((header, self._block))
        yield
        self._block = outer

    def _path(self) -> _Path:
        path = _Path([], dict(self.variables))
        self._block.append(path.end)
        return path

    def _meet(self, paths: Sequence[_Path]) -> None:
        self.variables, self.is_reachable = {}, bool(paths)
        merged: dict[str, Value] = {}
        for name, first in paths[0].variables.items() if paths else ():
            values = [path.variables.get(name) for path in paths]
            if all(value == first for value in values):
                self.variables[name] = first
            elif (shape := _common(values)) is not None:
                self.variables[name] = merged[name] = self.fresh(shape, name)
        for path in paths:
            _copy(path, merged)


def listed(numbers: Sequence[Number]) -> str:
    return ", ".join(map(str, numbers))


def _common(values: Sequence[Value | None]) -> Shape | None:
    shape = None if values[0] is None else shape_of(values[0])
    for value in values[1:]:
        shape = None if shape is None or value is None else common_shape(shape, value)
    return shape


def _shape_of_all(values: Sequence[Value], verb: str) -> Shape:
    if (shape := _common(values)) is None:
        raise Unsupported(f"{verb} {' and '.join(dict.fromkeys(map(describe, values)))}")
    return shape


def _widen(same: dict[str, Value], carried: dict[str, Shape], rounds: Sequence[_Path]) -> bool:
    """Corrects what a loop assumed of its variables by how its rounds end, and tells whether anything was wrong."""
    was_wrong = False
    for name, assumed in (same | carried).items():
        values = [assumed, *(path.variables.get(name) for path in rounds)]
        shape = _common(values)
        if any(value != assumed for value in values) if name in same else shape != assumed:
            was_wrong = True
            (same if name in same else carried).pop(name)
            if shape is not None:
                carried[name] = shape
    return was_wrong


def _copy(path: _Path, targets: dict[str, Value]) -> None:
    """All at once, because a variable's new value may be another's old one."""
    pairs = [
        pair
        for name, target in targets.items()
        for pair in zip(leaves(target), leaves(widened(path.variables[name], shape_of(target))), strict=True)
        if pair[0] != pair[1]
    ]
    if pairs:
        path.end.append(" = ".join(map(listed, zip(*pairs, strict=True))))


def _lines(block: Block, indent: str) -> Iterator[str]:
    if len(indent) > 4 * _DEEPEST:
        raise Unsupported(f"it has more than {_DEEPEST} conditions inside each other")
    for item in block:
        if isinstance(item, str):
            yield indent + item
        elif isinstance(item, list):
            yield from _lines(item, indent)
        elif (below := list(_lines(item[1], indent + "    "))) or item[0] != "else:":
            yield indent + item[0]
            yield from below or [f"{indent}    pass"]
