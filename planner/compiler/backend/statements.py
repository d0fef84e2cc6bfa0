"""Emits the statements of one function: assignments, branches, loops and returns."""

import ast
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import FunctionType

from planner.compiler.backend.builder import Path, common_type_of, common_types
from planner.compiler.backend.expressions import Emitted, Expressions, Outcomes, result_text
from planner.compiler.backend.values import (
    INT,
    NONE,
    Known,
    NotEmitted,
    Scalar,
    Type,
    Value,
    common_type,
    describe,
    literal,
    scalars_in,
    type_of,
)

_MOST_WIDENINGS = 20  # Only a variable that is nested in itself, as in `x = (x, 1)`, can widen for ever.


@dataclass
class _Jumps:
    """The paths that have left the body of a loop early."""

    breaks: list[Path] = field(default_factory=list)
    continues: list[Path] = field(default_factory=list)


class Statements(Expressions):
    """A method that emits statements returns the paths on which they end normally, if there are any."""

    def __init__(self, function: FunctionType, emit: Callable[[FunctionType, tuple[Type, ...]], Emitted]) -> None:
        super().__init__(function, emit)
        self._returns: list[tuple[Value, Path]] = []
        self._jumps = _Jumps()

    def body(self, statements: Sequence[ast.stmt]) -> Type:
        """Emits the whole function, and gives the type of its result."""
        self._returns += [(NONE, path) for path in self._suite([self.path], statements)]
        values = [value for value, _ in self._returns]
        type_ = common_type_of(values or [NONE])
        if type_ is None:
            raise NotEmitted(f"returning {' and '.join(dict.fromkeys(describe(type_of(x)) for x in values))}")
        for value, path in self._returns:
            self.path = path
            self._return(self.converted(value, type_))
        return type_

    def _return(self, value: Value) -> None:
        scalars, returned = scalars_in(value), result_text(type_of(value))
        if len(scalars) < 2:
            self.do(f"ret {scalars[0] if scalars else returned}")
            return
        packed = Scalar(returned, "poison")
        for n, scalar in enumerate(scalars):
            packed = self.compute(returned, f"insertvalue {packed}, {scalar}, {n}")
        self.do(f"ret {packed}")

    def _suite(self, paths: list[Path], statements: Sequence[ast.stmt]) -> list[Path]:
        for statement in statements:
            if not self.join(paths):
                break
            try:
                paths = self._statement(statement)
            except NotEmitted as refusal:
                refusal.place = refusal.place or f"{self.function.__code__.co_filename}:{statement.lineno}"
                raise
        return paths

    def _statement(self, node: ast.stmt) -> list[Path]:
        match node:
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self._assign(target, value)
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(source):
                self.value(source)
            case ast.If(condition, then, otherwise):
                yes, no = self.test(condition)
                return self._suite(yes, then) + self._suite(no, otherwise)
            case ast.Return(result):
                self._returns.append((self.value(result) if result else NONE, self.path))
                return []
            case ast.AugAssign(ast.Subscript(owner, index), op, source):
                arena, address = self.value(owner), self.value(index)
                old = self.apply(operator.getitem, arena, address)
                self.store(arena, address, self.operate(op, old, self.value(source)))
            case ast.AugAssign(ast.Name() as target, op, source):
                self._assign(target, self.operate(op, self.value(target), self.value(source)))
            case ast.AnnAssign(target, value=ast.expr() as source):
                self._assign(target, self.value(source))
            case ast.While(condition):
                return self._loop(node, lambda: self.test(condition))
            case ast.For():
                return self._for(node)
            case ast.Break() | ast.Continue():
                (self._jumps.breaks if isinstance(node, ast.Break) else self._jumps.continues).append(self.path)
                return []
            case _:
                raise NotEmitted(f"`{ast.unparse(node).splitlines()[0]}`")
        return [self.path]

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.path.variables[name] = value
            case ast.Subscript(owner, index):
                self.store(self.value(owner), self.value(index), value)
            case ast.Tuple(parts) | ast.List(parts) if len(items := self.items(value)) == len(parts):
                for part, item in zip(parts, items, strict=True):
                    self._assign(part, item)
            case _:
                raise NotEmitted(f"assigning {describe(type_of(value))} to `{ast.unparse(target)}`")

    def _for(self, node: ast.For) -> list[Path]:
        match node.iter:
            case ast.Call(function, [_] | [_, _] | [_, _, _] as arguments, []) if self.value(function) == Known(range):
                bounds = [self.word(self.value(argument)) for argument in arguments]
                return self._for_range(node, *([literal(0), *bounds] if len(bounds) == 1 else bounds))
        # The items of a tuple may differ in type, so each gets its own copy of the body.
        items, breaks = self._sequence(node.iter), []
        paths = [self.path]
        for item in items:
            if self.join(paths):
                self._assign(node.target, item)
                paths, left = self._round([self.path], node.body)
                breaks += left
        return self._suite(paths, node.orelse) + breaks

    def _sequence(self, node: ast.expr) -> tuple[Value, ...]:
        match node:
            case ast.Call(function, arguments, []) if self.value(function) == Known(zip):
                return tuple(zip(*map(self._sequence, arguments), strict=False))
            case ast.Call(function, [argument], []) if self.value(function) == Known(enumerate):
                return tuple((literal(n), item) for n, item in enumerate(self._sequence(argument)))
        return self.items(self.value(node))

    def _for_range(self, node: ast.For, start: Scalar, stop: Scalar, step: Scalar | None = None) -> list[Path]:
        stride, counter = step or literal(1), f"counter at {node.lineno}:{node.col_offset}"
        self.path.variables[counter], apply = start, self.primitive

        def advance() -> Outcomes:
            number = self.path.variables[counter]
            if stride.constant:
                goes_on = apply(operator.lt if stride.constant > 0 else operator.gt, number, stop)
            else:
                up, down = (
                    apply(operator.and_, apply(relation, literal(0), stride), apply(relation, number, stop))
                    for relation in (operator.lt, operator.gt)
                )
                goes_on = apply(operator.or_, up, down)
            yes, no = self.branch(goes_on)
            self.join(yes)
            self.path.variables[counter] = self.compute(INT, f"add nsw {number}, {stride.text}")
            self._assign(node.target, number)
            return [self.path], no

        return self._loop(node, advance, counter)

    def _loop(self, node: ast.While | ast.For, enter: Callable[[], Outcomes], *hidden: str) -> list[Path]:
        """If a round widens the type of a variable, the loop is emitted again with the wider type from the start."""
        entry = self.path
        stored = (x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store))
        changing = dict.fromkeys([*hidden, *stored])
        same = {name: value for name, value in entry.variables.items() if name not in changing}
        types = common_types(changing, [entry])
        marks = len(self.blocks), len(self._returns)
        for _ in range(_MOST_WIDENINGS):
            head = self.open(same, types)
            self.path = head.path
            yes, no = enter()
            ends, breaks = self._round(yes, node.body)
            after = common_types(types, ends) if ends else types
            wider = {name: both for name in after if (both := common_type(types[name], after[name])) is not None}
            if wider == types:
                self.close(head, [entry, *ends])
                return self._suite(no, node.orelse) + breaks
            types = wider
            del self.blocks[marks[0] :], self._returns[marks[1] :]
        raise NotEmitted("a variable whose type grows with every round")

    def _round(self, paths: list[Path], body: Sequence[ast.stmt]) -> tuple[list[Path], list[Path]]:
        """Emits the body of a loop. Gives the paths that go on to the next round, and those that break out."""
        outer, self._jumps = self._jumps, _Jumps()
        ends = self._suite(paths, body)
        own, self._jumps = self._jumps, outer
        ends += own.continues
        return [self.path] if self.join(ends) else [], own.breaks
