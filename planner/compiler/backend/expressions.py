"""Emits the expressions of one function. A condition becomes branches, and never a value that is tested again."""

import ast
import builtins
import operator
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple, TypeAlias

from planner.compiler.backend.builder import Path
from planner.compiler.backend.operations import Operations
from planner.compiler.backend.values import (
    ARENA,
    FALSE,
    TRUE,
    Known,
    Maybe,
    NotEmitted,
    Scalar,
    Type,
    Value,
    assembled,
    blank,
    describe,
    scalars_in,
    type_of,
    value_of,
)
from planner.kernels.native import linkage_of

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Pow: operator.pow,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.MatMult: operator.matmul,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
}
_CHOSEN = "chosen value"  # A variable that no source can name.

Outcomes: TypeAlias = tuple[list[Path], list[Path]]  # The paths on which a condition holds, and those where it fails.


class Emitted(NamedTuple):
    """A function in LLVM, for one row of argument types."""

    symbol: str
    result: Type
    text: str
    callees: tuple["Emitted", ...]


def result_text(type_: Type) -> str:
    """What LLVM calls the type that a function returns."""
    types = [scalar.type for scalar in scalars_in(blank(type_))]
    return "void" if not types else types[0] if len(types) == 1 else f"{{{', '.join(types)}}}"


class Expressions(Operations):
    def __init__(self, function: FunctionType, emit: Callable[[FunctionType, tuple[Type, ...]], Emitted]) -> None:
        super().__init__()
        self.function, self._emit = function, emit
        self.callees: dict[str, Emitted] = {}

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name):
                return self.path.variables[name] if name in self.path.variables else self._global(name)
            case ast.Call(function, arguments, keywords=[]):
                return self.call(self.value(function), self._values(arguments))
            case ast.BinOp(left, op, right):
                return self.operate(op, self.value(left), self.value(right))
            case ast.Constant(constant):
                return value_of(constant)
            case ast.Attribute(owner, name):
                if isinstance(known := self.value(owner), Known) and hasattr(known.value, name):
                    return value_of(getattr(known.value, name))
            case ast.Subscript(items, ast.Slice(lower, upper, step)):
                return self.items(self.value(items))[slice(*map(self._bound, (lower, upper, step)))]
            case ast.Subscript(items, index):
                return self.apply(operator.getitem, self.value(items), self.value(index))
            case ast.Tuple(parts):
                return self._values(parts)
            case ast.UnaryOp(op, operand):
                return self.apply(_OPERATORS[type(op)], self.value(operand))
            case ast.Compare(left, [op], [right]):
                return self.operate(op, self.value(left), self.value(right))
            case ast.Compare():
                yes, no = self.test(node)
                return self._choice([*(_giving(TRUE, x) for x in yes), *(_giving(FALSE, x) for x in no)])
            case ast.BoolOp(op, operands):
                return self._short_circuit(operands, isinstance(op, ast.Or))
            case ast.IfExp(ast.Name(flag), ast.Name(a), ast.Name(b)) if picked := self._without_branch(flag, a, b):
                return picked
            case ast.IfExp(condition, then, otherwise):
                arms = zip(self.test(condition), (then, otherwise), strict=True)
                return self._choice([_giving(self.value(arm), self.path) for paths, arm in arms if self.join(paths)])
            case ast.NamedExpr(ast.Name(name), source):
                value = self.value(source)
                self.path.variables[name] = value
                return value
        raise NotEmitted(f"`{ast.unparse(node)}`")

    def _without_branch(self, *names: str) -> Scalar | None:
        """A choice between two variables by a flag, as in putting a pair in order. None unless all three are numbers.

        Such a flag is often as good as random. Unless it is told so, LLVM may choose a branch, which is then slow.
        """
        match [self.path.variables.get(name) for name in names]:
            case [Scalar(constant=None) as flag, Scalar() as a, Scalar() as b] if a.type == b.type:
                return self.compute(a.type, f"select {self.truth(flag)}, {a}, {b}, !unpredictable !{{}}")
        return None

    def operate(self, op: ast.AST, left: Value, right: Value) -> Value:
        if isinstance(op, ast.In | ast.NotIn):
            found = self.apply(operator.contains, right, left)
            return found if isinstance(op, ast.In) else self.apply(operator.not_, found)
        return self.apply(_OPERATORS[type(op)], left, right)

    def test(self, node: ast.expr) -> Outcomes:
        """Ends the current path with a condition."""
        settled: list[Path] = []  # The paths that skip the remaining operands.
        going = [self.path]
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                yes, no = self.test(operand)
                return no, yes
            case ast.BoolOp(op, operands):
                for operand in operands:
                    if self.join(going):
                        yes, no = self.test(operand)
                        settled, going = (settled + yes, no) if isinstance(op, ast.Or) else (settled + no, yes)
                return (settled, going) if isinstance(op, ast.Or) else (going, settled)
            case ast.Compare(ast.Name(name), [ast.Is() | ast.IsNot() as identity], [ast.Constant(None)]) if isinstance(
                maybe := self.path.variables.get(name), Maybe
            ):
                present, absent = self.branch(maybe.is_present)
                for path in present:
                    path.variables[name] = maybe.value
                return (absent, present) if isinstance(identity, ast.Is) else (present, absent)
            case ast.Compare(first, ops, operands):
                left = self.value(first)
                going = [self.path]  # An operand that branches ends on another path than it began on.
                for relation, operand in zip(ops, operands, strict=True):
                    if self.join(going):
                        right = self.value(operand)
                        going, no = self.branch(self.truth(self.operate(relation, left, right)))
                        settled, left = settled + no, right
                return going, settled
        return self.branch(self.truth(self.value(node)))

    def call(self, callee: Value, arguments: tuple[Value, ...]) -> Value:
        if not isinstance(callee, Known):
            raise NotEmitted(f"a call of {describe(type_of(callee))}")
        if linkage_of(callee.value) is None:
            return self.apply(callee.value, *arguments)
        return self._invoke(callee.value, arguments)

    def store(self, arena: Value, address: Value, value: Value) -> None:
        if type_of(arena) != ARENA:
            raise NotEmitted(f"an assignment to an item of {describe(type_of(arena))}")
        cell = self.compute(ARENA, f"getelementptr i64, {arena}, {self.word(address)}")
        self.do(f"store {self.word(value)}, {cell}")

    def _invoke(self, function: FunctionType, arguments: tuple[Value, ...]) -> Value:
        callee = self._emit(function, tuple(map(type_of, arguments)))
        self.callees[callee.symbol] = callee
        returned, count = result_text(callee.result), len(scalars_in(blank(callee.result)))
        call = f'call {returned} @"{callee.symbol}"({", ".join(map(str, scalars_in(arguments)))})'
        if count == 0:
            self.do(call)
            return blank(callee.result)
        whole = self.compute(returned, call)
        parts = [whole] if count == 1 else [self.compute("", f"extractvalue {whole}, {n}") for n in range(count)]
        return assembled(callee.result, (part.text for part in parts))

    def _values(self, nodes: Sequence[ast.expr]) -> tuple[Value, ...]:
        values: list[Value] = []
        for node in nodes:
            values += self.items(self.value(node.value)) if isinstance(node, ast.Starred) else [self.value(node)]
        return tuple(values)

    def _global(self, name: str) -> Value:
        function, code = self.function, self.function.__code__
        if name in code.co_varnames or name in code.co_cellvars:
            raise NotEmitted(f"`{name}`, which has no value or no single type on some path")
        if name in code.co_freevars and function.__closure__:
            return value_of(function.__closure__[code.co_freevars.index(name)].cell_contents)
        for scope in (function.__globals__, vars(builtins)):
            if name in scope:
                return value_of(scope[name])
        raise NotEmitted(f"`{name}`, which is not defined")

    def _bound(self, node: ast.expr | None) -> int | None:
        if node is None:
            return None
        if (bound := self.word(self.value(node)).constant) is None:
            raise NotEmitted("a slice whose bounds are not constants")
        return int(bound)

    def _short_circuit(self, operands: Sequence[ast.expr], stops_at: bool) -> Value:
        ends: list[Path] = []
        for operand in operands[:-1]:
            value = self.value(operand)
            yes, no = self.branch(self.truth(value))
            ends += [_giving(value, path) for path in (yes if stops_at else no)]
            if not self.join(no if stops_at else yes):
                return self._choice(ends)
        return self._choice([*ends, _giving(self.value(operands[-1]), self.path)])

    def _choice(self, paths: Sequence[Path]) -> Value:
        """Joins paths that each give a value."""
        types = [type_of(path.variables[_CHOSEN]) for path in paths]
        self.join(paths)
        if _CHOSEN not in self.path.variables:
            raise NotEmitted(f"a choice between {' and '.join(dict.fromkeys(map(describe, types)))}")
        return self.path.variables.pop(_CHOSEN)


def _giving(value: Value, path: Path) -> Path:
    path.variables[_CHOSEN] = value
    return path
