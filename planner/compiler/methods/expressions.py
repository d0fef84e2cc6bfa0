"""Translates the expressions of one function, in the order in which Python evaluates them."""

import ast
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any, Protocol

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.methods import loops
from planner.compiler.methods.attributes import Data, check_plain_assignment, find_attribute, find_inherited
from planner.compiler.methods.fields import ComputedList, Field, Fields, Items
from planner.compiler.methods.functions import call_builtin
from planner.compiler.methods.operators import SYMBOLS, Operators, either, is_none, negated
from planner.compiler.methods.values import FALSE, NONE, TRUE, ZERO, Known, Number, Value, describe, literal, value_of
from planner.compiler.tracing.signatures import scope_of


@attrs.frozen(eq=False)
class Context:
    """The second argument of the methods, such as `Search`, as source for each of its members."""

    values: Mapping[str, Value]  # They stay the same during a call.
    computed: Mapping[str, Number] = {}  # Properties that are worked out when they are read.
    methods: Mapping[str, Number] = {}  # They take no arguments.


@attrs.frozen
class _ContextMethod:
    result: Number


class Module(Protocol):
    """What the functions of one object share."""

    fields: Fields

    def call(
        self, code: Operators, function: object, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        """Translates a call of a function that has source."""


class Expressions:
    def __init__(self, module: Module, function: FunctionType, code: Operators) -> None:
        self.module, self.function, self.code = module, function, code
        self._lookup = scope_of(function).lookup
        self._renamed: dict[str, str] = {}  # The variables of the generators that are being translated.
        self._generators = itertools.count()

    def value(self, node: ast.expr) -> Value:
        code = self.code
        match node:
            case ast.Constant(constant):
                return value_of(constant)
            case ast.Name(name):
                return self._variable(name)
            case ast.Tuple(parts):
                return self._values(parts)
            case ast.Attribute(ast.Call(ast.Name() as called, [], []), name) if self.value(called) == Known(super):
                return self._inherited(self._mangled(name))
            case ast.Attribute(owner, name):
                return self.attribute(self.value(owner), name)
            case ast.Subscript(owner, ast.Slice(lower, upper, step)):
                return self._slice(code.required(self.value(owner)), lower, upper, step)
            case ast.Subscript(owner, index):
                return loops.item_at(code, loops.items_of(code, self.value(owner)), self.value(index))
            case ast.BinOp(left, op, right):
                return code.binary(SYMBOLS[type(op)], self.value(left), self.value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return negated(self.test(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return code.negative(self.value(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return code.number(self.value(operand))
            case ast.UnaryOp(ast.Invert(), operand):
                return code.binary("-", literal(-1), code.whole(self.value(operand)))
            case ast.BoolOp(op, operands):
                return self._short_circuit(op, operands, self.value)
            case ast.IfExp(condition, yes, no):
                return code.choose(self.test(condition), partial(self.value, yes), partial(self.value, no))
            case ast.Compare(left, ops, operands):
                return self._compare(self.value(left), ops, operands)
            case ast.NamedExpr(target, source):
                self.assign(target, value := self.value(source))
                return value
            case ast.Call():
                return self._call(self.value(node.func), node)
        raise not_compiled(node)

    def test(self, node: ast.expr) -> Number:
        """Whether an expression is true. The operands of `and` and `or` then need no common shape."""
        if isinstance(node, ast.BoolOp):
            return self.code.truth(self._short_circuit(node.op, node.values, self.test))
        match value := self.value(node):
            case Known(Field() | ComputedList()):
                return self.code.truth(loops.items_of(self.code, value).size)
        return self.code.truth(value)

    def items(self, node: ast.expr, is_sequence: bool = False) -> Items:
        """An expression that is looped over at once. With `is_sequence`, it must not be an iterator."""
        code = self.code
        if isinstance(node, ast.List):
            return loops.items_of(code, self._values(node.elts))
        if not isinstance(node, ast.Call):
            return loops.items_of(code, self.value(node))
        called, keywords = self.value(node.func), {x.arg: x.value for x in node.keywords}
        match node.args:
            case [_] | [_, _] | [_, _, _] if called == Known(range) and not keywords:
                return loops.counted(code, [self.value(x) for x in node.args])
            case _ if is_sequence:
                pass
            case [_, *_] if called == Known(zip) and keywords.keys() <= {"strict"}:
                parts = [self.items(x) for x in node.args]
                if (is_strict := self.test(keywords["strict"]).constant if keywords else False) is not None:
                    return loops.zipped(code, parts, is_strict)
            case [source, *rest] if called == Known(enumerate) and keywords.keys() <= {"start"}:
                items, starts = self.items(source), [self.value(x) for x in (*rest, *keywords.values())]
                if len(starts) < 2:
                    return loops.enumerated(items, code.whole(starts[0]) if starts else ZERO)
            case [source] if called == Known(reversed) and not keywords:
                return loops.backwards(self.items(source, is_sequence=True))
        return loops.items_of(code, self._call(called, node))

    def attribute(self, owner: Value, name: str) -> Value:
        name = self._mangled(name)
        match owner:
            case Known(Context() as context):
                if name in context.computed:
                    return self.code.let(context.computed[name].type, context.computed[name].text, name)
                if name in context.methods:
                    return Known(_ContextMethod(context.methods[name]))
                if name in context.values:
                    return context.values[name]
            case Known(found) if not isinstance(found, Field | ComputedList | _ContextMethod):
                return self._read(found, name, find_attribute(found, name))
        raise Unsupported(f"its use of `.{name}` is not compiled")

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.code.variables[self._renamed.get(name, name)] = value
            case ast.Attribute(owner, name):
                self.set_attribute(self.value(owner), name, value)
            case ast.Subscript(owner, index) if not isinstance(index, ast.Slice):
                self.set_item(self.value(owner), self.value(index), value)
            case ast.Tuple(parts) | ast.List(parts):
                given = self.code.required(value)
                if not (isinstance(given, tuple) and len(given) == len(parts)):
                    raise Unsupported(f"it unpacks a {describe(given)} into `{ast.unparse(target)}`")
                for part, item in zip(parts, given, strict=True):
                    self.assign(part, item)
            case _:
                raise Unsupported(f"it assigns to `{ast.unparse(target)}`")

    def set_attribute(self, owner: Value, name: str, value: Value) -> None:
        name, instance = self._mangled(name), self.module.fields.instance
        if owner != Known(instance):
            raise Unsupported(f"it assigns `{name}` of another object than `self`")
        check_plain_assignment(instance, name)
        match find_attribute(instance, name):
            case property(fset=FunctionType() as setter):
                self.module.call(self.code, setter, [owner, value], {})
            case Data(held) as data if type(held) is not list and (data.is_own or hasattr(instance, "__dict__")):
                self.module.fields.get(name, data).write(self.code, value)
            case _:
                raise Unsupported(f"it replaces `self.{name}`, which is not a number or a tuple of numbers")

    def set_item(self, owner: Value, index: Value, value: Value) -> None:
        if not (isinstance(owner, Known) and isinstance(field := owner.object, Field)):
            raise Unsupported("it assigns an item of something other than a list in a field")
        field.write(self.code, value, loops.position_in(self.code, field.size, index))

    def _variable(self, name: str) -> Value:
        key = self._renamed.get(name, name)
        if key in self.code.variables:
            return self.code.variables[key]
        name, code = self._mangled(name), self.function.__code__
        if key in self._renamed.values() or name in code.co_varnames or name in code.co_cellvars:
            raise Unsupported(f"`{name}` may be read before it is assigned, or holds values of different shapes")
        return value_of(self._lookup(name))

    def _mangled(self, name: str) -> str:
        """Inside a class, `__name` stands for `_Class__name`."""
        scopes = itertools.pairwise(self.function.__code__.co_qualname.split("."))
        classes = [outer.lstrip("_") for outer, inner in scopes if "<locals>" not in (outer, inner)]
        is_private = name.startswith("__") and not name.endswith("__")
        return f"_{classes[-1]}{name}" if is_private and classes and classes[-1] else name

    def _read(self, owner: object, name: str, found: Data | property | MethodType) -> Value:
        if isinstance(found, property):
            return self.module.call(self.code, found.fget, [Known(owner)], {})
        if isinstance(found, MethodType):
            return Known(found)
        if owner is not self.module.fields.instance or type(found.value) in (
            FunctionType,
            BuiltinFunctionType,
            MethodType,
        ):
            return value_of(found.value)
        field = self.module.fields.get(name, found)
        return Known(field) if field.is_list else field.read(self.code)

    def _inherited(self, name: str) -> Value:
        """`super().name`."""
        code, instance = self.function.__code__, self.module.fields.instance
        if not (code.co_argcount and self._variable(code.co_varnames[0]) == Known(instance)):
            raise Unsupported("it uses `super()` for another object than `self`")
        found = find_inherited(instance, self._lookup("__class__"), name)
        return value_of(found.value) if isinstance(found, Data) else self._read(instance, name, found)

    def _values(self, nodes: Sequence[ast.expr]) -> tuple[Value, ...]:
        values: list[Value] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                loops.unrolled(self.code, self.items(node.value), values.append)
            else:
                values.append(self.value(node))
        return tuple(values)

    def _slice(self, parts: Value, *bounds: ast.expr | None) -> Value:
        numbers = [self.code.whole(self.value(bound)) if bound else None for bound in bounds]
        if not isinstance(parts, tuple) or any(x and x.constant is None for x in numbers) or numbers[2] == ZERO:
            raise Unsupported("only a tuple can be sliced, and only with constant bounds")
        return parts[slice(*(x.constant if x else None for x in numbers))]

    def _short_circuit(self, op: ast.boolop, operands: Sequence[ast.expr], read: Callable[[ast.expr], Value]) -> Value:
        first = read(operands[0])
        if len(operands) == 1:
            return first
        arms: list[Callable[[], Value]] = [lambda: first, lambda: self._short_circuit(op, operands[1:], read)]
        return self.code.choose(self.code.truth(first), *(arms if isinstance(op, ast.Or) else reversed(arms)))

    def _compare(self, left: Value, ops: Sequence[ast.cmpop], operands: Sequence[ast.expr]) -> Value:
        code, op = self.code, ops[0]
        if isinstance(op, ast.In | ast.NotIn):
            if len(ops) > 1:
                raise Unsupported("it chains `in` with another comparison")
            holds = self._contains(self.items(operands[0]), left)
            return negated(holds) if isinstance(op, ast.NotIn) else holds
        right = self.value(operands[0])
        if isinstance(op, ast.Is | ast.IsNot):
            if NONE not in (left, right):
                raise Unsupported("`is` is compiled only with None")
            holds = is_none(right if left == NONE else left)
            holds = negated(holds) if isinstance(op, ast.IsNot) else holds
        else:
            holds = code.compare(SYMBOLS[type(op)], left, right)
        holds = code.named(holds, "holds")
        return (
            code.choose(holds, lambda: self._compare(right, ops[1:], operands[1:]), lambda: FALSE) if ops[1:] else holds
        )

    def _contains(self, items: Items, wanted: Value) -> Number:
        code = self.code
        if items.size.constant is not None and items.size.constant <= 8:
            tests = [code.is_same_item(items.read(code, literal(n)), wanted) for n in range(items.size.constant)]
            return reduce(either, tests, FALSE)
        return loops.holds_for(
            code, any, lambda take: loops.for_each(code, items, lambda x: take(code.is_same_item(x, wanted)))
        )

    def _call(self, called: Value, node: ast.Call) -> Value:
        code = self.code
        if not isinstance(called, Known):
            raise Unsupported(f"it calls a {describe(called)}")
        function = called.object
        has_one = len(node.args) == 1 and not (node.keywords or isinstance(node.args[0], ast.Starred))
        if has_one and (result := self._consume(function, node.args[0])) is not None:
            return result
        arguments = self._values(node.args)
        keywords = {keyword.arg or "**": self.value(keyword.value) for keyword in node.keywords}
        if isinstance(function, _ContextMethod) and not (arguments or keywords):
            return code.let(function.result.type, function.result.text)
        if type(function) in (BuiltinFunctionType, type) and not keywords:
            return call_builtin(code, function, arguments)
        return self.module.call(code, function, arguments, keywords)

    def _consume(self, function: Any, argument: ast.expr) -> Value | None:
        """A call of a built-in function that takes a collection, or None for any other function."""
        code, feed = self.code, partial(self._feed, argument, loops.for_each)
        if function is len:
            return loops.items_of(code, self.value(argument)).size
        if function is sum:
            return loops.sum_of(code, feed)
        if function is min or function is max:
            return loops.extreme_of(code, function, feed)
        if function is any or function is all:
            return loops.holds_for(code, function, feed, is_lazy=not isinstance(argument, ast.ListComp))
        if function is tuple:
            parts: list[Value] = []
            self._feed(argument, loops.unrolled, parts.append)
            return tuple(parts)
        return None

    def _feed(self, node: ast.expr, repeat: Callable[..., None], take: Callable[[Value], object]) -> None:
        """Loops over a collection or a generator expression."""
        if not isinstance(node, ast.GeneratorExp | ast.ListComp):
            repeat(self.code, self.items(node), take)
            return
        [clause, *more] = node.generators
        if more or clause.is_async or (clause.ifs and repeat is loops.unrolled):
            raise not_compiled(node)
        items, outer, number = self.items(clause.iter), self._renamed, next(self._generators)
        names = [x.id for x in ast.walk(clause.target) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]
        self._renamed = outer | {name: f"{name} {number}" for name in names}

        def one_round(item: Value) -> None:
            self.assign(clause.target, item)
            is_kept = self.test(ast.BoolOp(ast.And(), clause.ifs)) if clause.ifs else TRUE
            self.code.branch(is_kept, lambda: take(self.value(node.elt)))

        repeat(self.code, items, one_round)
        for name in names:
            self.code.variables.pop(self._renamed[name], None)
        self._renamed = outer


def not_compiled(node: ast.AST) -> Unsupported:
    return Unsupported(f"`{ast.unparse(node).splitlines()[0]}` is not compiled")
