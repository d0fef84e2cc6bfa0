"""Translates the methods of one object: their statements, the functions that they call, and a kernel for each."""

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FunctionType, MethodType
from typing import TypeAlias

from planner.compiler.core.generated import GeneratedModule
from planner.compiler.core.ir import Unsupported
from planner.compiler.core.program import Names
from planner.compiler.methods import loops
from planner.compiler.methods.attributes import Data, find_attribute
from planner.compiler.methods.expressions import Context, Expressions, not_compiled
from planner.compiler.methods.fields import Fields, Widened
from planner.compiler.methods.flow import MOST_WIDENINGS, listed
from planner.compiler.methods.operators import SYMBOLS, Operators
from planner.compiler.methods.values import NONE, Known, Number, Value, leaves, value_of, with_leaves
from planner.compiler.tracing.signatures import is_inlinable
from planner.compiler.tracing.sources import definition_of
from planner.model.blame import place

# Writes what a kernel does with the result of its method, and gives the bool that the kernel returns.
Finish: TypeAlias = Callable[[Operators, Value], Number]

# After a fault it puts back what the call has changed, except in lists, and has Python make the call again.
_KERNEL = """def {name}(arena, record, _b, _c):
    if arena[record + ObjectState.is_in_python] == 0:
        {saved} = {state}
{start}        answer = {function}(arena, record)
        if arena[PENDING_FAULT] == 0:
            return int(answer)
        {state} = {saved}
    return call(arena[record + ObjectState.python_kernel], arena, {number}, 0, 0)"""


class Procedures:
    """The translated methods of one object. Making one raises `Unsupported` if they cannot be translated."""

    def __init__(self, fields: Fields, context: Context, methods: Mapping[str, Finish]) -> None:
        """Each method's kernel has the method's name. Its place in `methods` is its number."""
        self.fields, self._context = fields, context
        self._callers: list[FunctionType] = []
        for _ in range(MOST_WIDENINGS * 10):
            try:
                self._translate(methods)
                return
            except Widened:
                self.fields.lay_out()
        raise Unsupported("a field gets another type with every call")

    @property
    def assigns_fields(self) -> bool:
        return any(field.write_count for field in self.fields)

    def module(self, title: str) -> GeneratedModule:
        functions = [f"@inline\ndef {name}{rest}" for rest, name in self._functions.items()]
        return GeneratedModule.of_text(title, "\n\n\n".join([*functions, *self._kernels]))

    def call(
        self, code: Operators, function: object, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        """Translates a function for the types of these arguments, and a call of it."""
        if type(function) is MethodType:
            return self.call(code, function.__func__, [value_of(function.__self__), *arguments], keywords)
        name = getattr(function, "__name__", type(function).__name__)
        if not (type(function) is FunctionType and is_inlinable(function)):
            raise Unsupported(f"it calls `{name}`, which is not plain Python")
        if function in self._callers:
            raise Unsupported(f"`{name}` is recursive")
        definition, inner = definition_of(function), Operators()
        given, parameters = list[Number](), list[Number]()
        for parameter, value in _bind(function, definition.args, arguments, keywords).items():
            own = [x if x.constant is not None else Number(x.type, inner.name(parameter)) for x in leaves(value)]
            inner.variables[parameter] = with_leaves(value, iter(own))
            given += [x for x in leaves(value) if x.constant is None]
            parameters += [x for x in own if x.constant is None]
        self._callers.append(function)
        try:
            body = definition.body
            statements = [ast.copy_location(ast.Return(body), body)] if isinstance(body, ast.expr) else body
            _Statements(self, function, inner).block(statements)
        finally:
            self._callers.pop()
        lines, shape = inner.finish()
        invoked = f"{self._define(f'User_{name}', parameters, lines)}({_after_record(given)})"
        result = code.fresh(shape, name)
        code.line(f"{listed(leaves(result))} = {invoked}" if leaves(result) else invoked)
        return result

    def _translate(self, methods: Mapping[str, Finish]) -> None:
        self._names = Names(methods)
        self._functions: dict[str, str] = {}  # Each one's name, by the rest of its source.
        self._kernels: list[str] = []
        refusals = []
        for number, (name, finish) in enumerate(methods.items()):
            try:
                self._kernels.append(self._kernel(name, number, finish))
            except Unsupported as refusal:  # A later method may widen a field that starts as None, which mends this.
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def _kernel(self, name: str, number: int, finish: Finish) -> str:
        code, writes = Operators(), {field: field.write_count for field in self.fields}
        found = find_attribute(self.fields.instance, name)
        method = found.value if isinstance(found, Data) else found
        code.leave(finish(code, self.call(code, method, [Known(self._context)], {})))
        function = self._define(f"run_{name}", [], code.finish()[0])
        changed = [field for field in self.fields if field.write_count > writes.get(field, 0)]
        state = [f"arena[record + {x.offset + n}]" for x in changed if not x.is_list for n in range(x.width)]
        start = ["arena[FUEL] = 0"]
        if any(field.is_list for field in changed):
            start.append("arena[record + ObjectState.call_count] += 1")
        return _KERNEL.format(
            name=name,
            number=number,
            function=function,
            state=", ".join(["arena[RANDOM]", *state]),
            saved=", ".join(f"saved_{n}" for n in range(len(state) + 1)),
            start="".join(f"        {line}\n" for line in start),
        )

    def _define(self, label: str, parameters: Sequence[Number], lines: Sequence[str]) -> str:
        rest = "\n".join([f"({_after_record(parameters)}):", *lines])
        if rest not in self._functions:
            self._functions[rest] = self._names.fresh(label)
        return self._functions[rest]


class _Statements(Expressions):
    def block(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if not self.code.is_reachable:
                return
            try:
                self._statement(statement)
            except Unsupported as refusal:
                refusal.place = refusal.place or place(self.function.__code__.co_filename, statement.lineno)
                raise

    def _statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(ast.Name(), value=None):
                pass
            case ast.Expr(source):
                self.value(source)
            case ast.Return(result):
                code.leave(self.value(result) if result else NONE)
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.assign(target, value)
            case ast.AnnAssign(target, value=ast.expr() as source):
                self.assign(target, self.value(source))
            case ast.AugAssign(target, op, source):
                self._update(target, lambda old: code.binary(SYMBOLS[type(op)], old, self.value(source)))
            case ast.If(condition, yes, no):
                code.branch(self.test(condition), partial(self.block, yes), partial(self.block, no))
            case ast.While(condition, body, orelse):
                code.loop(partial(self._repeats, condition), partial(self.block, body), partial(self.block, orelse))
            case ast.For(target, source, body, orelse):
                one_round = partial(self._round, target, body)
                loops.for_each(code, self.items(source), one_round, partial(self.block, orelse))
            case ast.Break() | ast.Continue():
                code.jump("break" if isinstance(node, ast.Break) else "continue")
            case ast.Raise():
                self._raise()
            case ast.Assert(condition):
                if __debug__:
                    code.branch(self.test(condition), lambda: None, self._raise)
            case _:
                raise not_compiled(node)

    def _update(self, target: ast.expr, change: Callable[[Value], Value]) -> None:
        """An augmented assignment, which evaluates the parts of its target only once."""
        match target:
            case ast.Attribute(source, name):
                owner = self.value(source)
                self.set_attribute(owner, name, change(self.attribute(owner, name)))
            case ast.Subscript(source, key):
                owner, index = self.value(source), self.value(key)
                self.set_item(owner, index, change(loops.item_at(self.code, loops.items_of(self.code, owner), index)))
            case _:
                self.assign(target, change(self.value(target)))

    def _repeats(self, condition: ast.expr) -> Number:
        self.code.leave_if("not may_repeat(arena)")
        return self.test(condition)

    def _round(self, target: ast.expr, body: Sequence[ast.stmt], item: Value) -> None:
        self.assign(target, item)
        self.block(body)

    def _raise(self) -> None:
        """Python makes the call again, and raises the real exception."""
        self.code.line("set_fault(arena, RAISED)")
        self.code.leave(None)


def _after_record(numbers: Sequence[Number]) -> str:
    return ", ".join(["arena", "record", *map(str, numbers)])


def _bind(
    function: FunctionType, spec: ast.arguments, arguments: Sequence[Value], keywords: Mapping[str, Value]
) -> dict[str, Value]:
    """The value of each parameter."""
    positional = [parameter.arg for parameter in (*spec.posonlyargs, *spec.args)]
    by_name = {parameter.arg for parameter in (*spec.args, *spec.kwonlyargs)}
    defaults = dict(zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False))
    defaults |= function.__kwdefaults__ or {}
    given, surplus = dict(zip(positional, arguments, strict=False)), tuple(arguments[len(positional) :])
    bound = {name: value_of(value) for name, value in defaults.items()} | given | dict(keywords)
    fits = (spec.vararg or not surplus) and keywords.keys() <= by_name - given.keys() and not spec.kwarg
    if not fits or bound.keys() != {*positional, *by_name}:
        raise Unsupported(f"`{function.__name__}` takes `**` arguments, or others than it is given")
    return bound | ({spec.vararg.arg: surplus} if spec.vararg else {})
