"""Rewrites the methods of a user's object as Numba source, statement for statement.

Unlike a constraint's functions, these have effects: they assign their object's fields and draw random numbers. So
they are not traced. `self` becomes the address of the object's record, and Numba infers the types of the rest.
"""

import ast
import builtins
import copy
import inspect
import math
from collections.abc import Mapping, Sequence
from types import FunctionType
from typing import Any

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.program import Names
from planner.compiler.methods.fields import (
    Field,
    Items,
    Shape,
    is_declared_float,
    load_source,
    shape_of,
    store_source,
    width_of,
)
from planner.compiler.tracing.signatures import is_inlinable, scope_of
from planner.compiler.tracing.sources import definition_of
from planner.model.blame import place

_SELF, _CONTEXT = "self", "context"
_BUILTINS = ("abs", "bool", "divmod", "enumerate", "float", "int", "len", "max", "min", "pow", "range", "round", "zip")
_RISKS = (((ast.Div, ast.FloorDiv, ast.Mod), "ZeroDivisionError"), (ast.Subscript, "IndexError"))
_PLAIN = (
    *(ast.Return, ast.If, ast.Pass, ast.Break, ast.Continue, ast.Expr, ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp),
    *(ast.Compare, ast.Constant, ast.Tuple, ast.Subscript, ast.Slice, ast.Assign, ast.For, ast.While, ast.NamedExpr),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.expr_context),
)


@attrs.frozen
class Context:
    """The second argument of the methods, such as `Search`, as source for each of its members."""

    values: Mapping[str, str]  # Methods without arguments are listed with their parentheses.
    lists: Mapping[str, Items]
    floats: frozenset[str]  # The members that give floats.


class Procedures:
    """The translated methods of one object, and the fields that they turned out to use."""

    def __init__(self, instance: object, context: Context) -> None:
        self.instance, self.context = instance, context
        self.fields: dict[str, Field] = {}
        self.functions: list[str] = []
        self.names = Names()
        self.suspects: list[str] = []  # For each statement that can raise: what to say if it did.
        self.assigns_fields = False
        self._translated: dict[tuple[FunctionType, tuple[str, ...]], str] = {}

    def method(self, name: str) -> str:
        """The name of a function of `(arena, self, arena)` that does what a method does."""
        return self.function(inspect.getattr_static(type(self.instance), name), (_SELF, _CONTEXT))

    def function(self, function: object, roles: tuple[str, ...]) -> str:
        """`roles` says which arguments are the object and the context."""
        if not (isinstance(function, FunctionType) and is_inlinable(function)):
            raise Unsupported(f"it calls `{getattr(function, '__name__', function)}`, which is not plain Python")
        if (function, roles) not in self._translated:
            self._translated[function, roles] = ""
            name = self.names.fresh(f"user_{function.__name__}")
            self.functions.append(_Translator(self, function, roles).source(name))
            self._translated[function, roles] = name
        if not self._translated[function, roles]:
            raise Unsupported(f"`{function.__name__}` is recursive")
        return self._translated[function, roles]

    def field(self, name: str) -> Field:
        if name not in self.fields:
            if not hasattr(self.instance, name):
                raise Unsupported(f"`self.{name}` has no value yet when the phase starts")
            value = getattr(self.instance, name)
            as_float = is_declared_float(type(self.instance), name) or self._is_given_floats(name)
            shape = shape_of(value if type(value) is list else [value], as_float)
            if shape is None:
                raise Unsupported(f"`self.{name}` is not a number, a tuple of numbers or a list of those")
            offset = sum(2 if field.is_list else width_of(field.shape) for field in self.fields.values())
            self.fields[name] = Field(offset, shape, type(value) is list)
        return self.fields[name]

    def _is_given_floats(self, name: str) -> bool:
        """Whether some method plainly assigns a float to a field that starts as an int."""

        def is_float(node: ast.AST) -> bool:
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("int", "round", "len"):
                return False
            if isinstance(node, ast.Attribute):
                return node.attr in self.context.floats or type(getattr(self.instance, node.attr, None)) is float
            if isinstance(node, ast.Compare):
                return False
            literal = isinstance(node, ast.Constant) and type(node.value) is float
            return literal or isinstance(node, ast.Div) or any(map(is_float, ast.iter_child_nodes(node)))

        for _, method in inspect.getmembers_static(type(self.instance), is_inlinable):
            try:
                statements = [x for x in ast.walk(definition_of(method)) if isinstance(x, ast.Assign | ast.AugAssign)]
            except Unsupported:
                continue
            for statement in statements:
                target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
                if getattr(target, "attr", "") == name and (
                    is_float(statement.value) or is_float(getattr(statement, "op", ast.Add()))
                ):
                    return True
        return False


class _Translator(ast.NodeTransformer):
    def __init__(self, procedures: Procedures, function: FunctionType, roles: Sequence[str]) -> None:
        self.procedures, self.function, self.context = procedures, function, procedures.context
        self.definition = copy.deepcopy(definition_of(function))
        spec = self.definition.args
        parameters = [parameter.arg for parameter in (*spec.posonlyargs, *spec.args)]
        if spec.vararg or spec.kwarg or spec.kwonlyargs or len(parameters) != len(roles):
            raise Unsupported(f"`{function.__name__}` is not given exactly its parameters, by position")
        self.roles = dict(zip(parameters, roles, strict=True))
        assigned = (x.id for x in ast.walk(self.definition) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store))
        self.names = Names({"whole", "item_address", "divmod", "enumerate", "len", "pow", "zip"})
        self.locals = {name: self.names.fresh(name) for name in dict.fromkeys([*parameters, *assigned])}

    def source(self, name: str) -> str:
        body = self.definition.body
        statements: list[ast.stmt] = [ast.Return(body)] if isinstance(body, ast.expr) else body
        translated = self.visit(ast.If(ast.Constant(True), statements, [])).body
        lines = [line for x in translated for line in ast.unparse(ast.fix_missing_locations(x)).splitlines()]
        header = f"def {name}({', '.join(['arena', *(self.locals[parameter] for parameter in self.roles)])}):"
        return "\n".join(["@raising", header, *(f"    {line}" for line in lines)])

    def visit(self, node: ast.AST) -> Any:
        try:
            suspect = self.suspect(node)
            translated = super().visit(node)
            return (
                [*suspect, *(translated if isinstance(translated, list) else [translated])] if suspect else translated
            )
        except Unsupported as refusal:
            if not refusal.place and getattr(node, "end_lineno", None):
                refusal.place = place(self.function.__code__.co_filename, node.end_lineno)  # type: ignore[attr-defined]
            raise

    def suspect(self, node: ast.AST) -> list[ast.stmt]:
        """Before a statement of the user's that can raise: one that notes which it is."""
        if not (isinstance(node, ast.stmt) and getattr(node, "end_lineno", None)):
            return []
        own = [
            part for child in ast.iter_child_nodes(node) if not isinstance(child, ast.stmt) for part in ast.walk(child)
        ]
        errors = [error for types, error in _RISKS if any(isinstance(part, types) for part in own)]
        if isinstance(node, ast.Raise | ast.Assert):
            raised = getattr(node, "exc", None)
            errors = [ast.unparse(getattr(raised, "func", raised)) if raised else "AssertionError"]
        if not errors:
            return []
        where = place(self.function.__code__.co_filename, node.lineno)
        self.procedures.suspects.append(f"{' or '.join(errors)}\n    {where}: {ast.unparse(node).splitlines()[0]}")
        return _statements(f"arena[FAULT_LINE] = {len(self.procedures.suspects) - 1}")

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if not isinstance(node, _PLAIN):
            raise Unsupported(f"`{ast.unparse(node).splitlines()[0]}` is not compiled")
        return super().generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return (
            ast.Constant(None)
            if isinstance(node.value, str)
            else node
            if node.value != math.inf
            else _parse("math.inf")
        )

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if any(isinstance(x, ast.Constant) and isinstance(x.value, str) for x in ast.walk(node)):
            raise Unsupported("it compares strings")
        return self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> list[ast.stmt]:
        return _statements("raise RuntimeError")  # Python runs the method again, to get the real exception.

    def visit_Assert(self, node: ast.Assert) -> list[ast.stmt]:
        return _statements(f"if not ({self.text(node.test)}): raise RuntimeError")

    def visit_While(self, node: ast.While) -> ast.AST:
        self.generic_visit(node)
        node.body[:0] = _statements("if not spend_fuel(arena): raise RuntimeError")
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if self.roles.get(node.id):
            raise Unsupported(f"`{node.id}` is used other than through its attributes")
        if node.id in self.locals:
            return ast.Name(self.locals[node.id], node.ctx)
        return self.constant(scope_of(self.function).lookup(node.id), node.id)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        role, instance = self.role_of(node.value), self.procedures.instance
        if role == _CONTEXT and node.attr in self.context.values:
            return _parse(self.context.values[node.attr])
        if role == _SELF and isinstance(found := inspect.getattr_static(type(instance), node.attr, None), property):
            return _parse(f"{self.procedures.function(found.fget, (_SELF,))}(arena, {self.argument(node.value)})")
        if role == _SELF and not (field := self.procedures.field(node.attr)).is_list:
            return _parse(load_source(field.shape, self.argument(node.value), field.offset))
        if role:
            raise Unsupported(f"`{ast.unparse(node)}` cannot be used in that way")
        return self.constant(self.resolve(node), ast.unparse(node))

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        if target := self.target(node):
            return _parse(load_source(target[0], target[1]))
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> list[ast.stmt]:
        value = self.names.fresh("value")
        lines = [f"{value} = {self.text(node.value)}"]
        return _statements(*lines, *(line for target in node.targets for line in self.store(target, value)))

    def visit_AnnAssign(self, node: ast.AnnAssign) -> list[ast.stmt]:
        return self.visit_Assign(ast.Assign([node.target], node.value)) if node.value else _statements("pass")

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        if any(isinstance(part, ast.Call) and getattr(part.func, "id", "") != "len" for part in ast.walk(node.target)):
            raise Unsupported("the target of an augmented assignment calls a function")
        return self.visit_Assign(ast.Assign([node.target], ast.BinOp(node.target, node.op, node.value)))

    def visit_For(self, node: ast.For) -> ast.AST:
        items = self.items(node.iter)
        if items is None:
            return self.generic_visit(node)
        index, item = self.names.fresh("index"), self.names.fresh("item")
        load = load_source(items.shape, f"{items.start} + {index} * {width_of(items.shape)}")
        first = _statements(f"{item} = {load}", *self.store(node.target, item))
        block = self.visit(ast.If(ast.Constant(True), node.body, node.orelse))
        return ast.For(ast.Name(index), _parse(f"range({items.size})"), first + block.body, block.orelse)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if node.keywords:
            raise Unsupported("it passes arguments by keyword")
        called, args = node.func, node.args
        if isinstance(called, ast.Attribute) and ast.unparse(called.value) == "super()":
            owner = scope_of(self.function).lookup("__class__")
            function = getattr(getattr(super(owner, self.procedures.instance), called.attr), "__func__", called.attr)
            args = [ast.Name(next(iter(self.roles))), *args]
        elif isinstance(called, ast.Attribute) and (role := self.role_of(called.value)):
            if role == _CONTEXT and f"{called.attr}()" in self.context.values and not args:
                return _parse(self.context.values[f"{called.attr}()"])
            function = inspect.getattr_static(type(self.procedures.instance), called.attr, called.attr)
            function, args = (
                (function.__func__, args) if isinstance(function, staticmethod) else (function, [called.value, *args])
            )
        else:
            function = self.resolve(called)
        name = getattr(function, "__name__", "")
        if function is len and args and (items := self.items(args[0])):
            return _parse(items.size)
        if any(function is known for known in (tuple, sum, any, all, min, max)) and len(args) == 1:
            return _parse(self.over(name, args[0]))
        if getattr(math, name, None) is function or (name in _BUILTINS and getattr(builtins, name) is function):
            if name in ("min", "max") and len(args) == 2 and self.length(args[0]):
                a, b = map(self.text, args)
                return _parse(f"({b}) if ({b}) {'<' if name == 'min' else '>'} ({a}) else ({a})")
            prefix = "" if name in _BUILTINS and getattr(builtins, name) is function else "math."
            return _parse(f"{prefix}{name}({', '.join(map(self.text, args))})")
        translated = self.procedures.function(function, tuple(map(self.role_of, args)))
        return _parse(f"{translated}({', '.join(['arena', *map(self.argument, args)])})")

    def over(self, name: str, argument: ast.expr) -> str:
        """`tuple`, `sum`, `any` and the like of a generator: spelled out for a score's levels, else as a loop."""
        if not isinstance(argument, ast.GeneratorExp | ast.ListComp):
            argument = ast.GeneratorExp(
                ast.Name("_x", ast.Load()), [ast.comprehension(ast.Name("_x", ast.Store()), argument, [], 0)]
            )
            self.locals.setdefault("_x", self.names.fresh("item"))
        [clause, *more] = argument.generators
        count = self.length(clause.iter)
        if more or (name == "tuple" and (clause.ifs or not count)):
            raise Unsupported(f"`{name}` is not compiled for this generator")
        if name == "tuple":
            parts = [
                _Renamer(_bindings(clause.target, _nth(clause.iter, n))).visit(copy.deepcopy(argument.elt))
                for n in range(count)
            ]
            return "(" + "".join(f"{self.text(part)}, " for part in parts) + ")"
        for helper_local in ("_total", "_seen"):
            self.locals.setdefault(helper_local, self.names.fresh(helper_local))
        element, test = ast.unparse(argument.elt), " and ".join(f"({ast.unparse(x)})" for x in clause.ifs) or "True"
        start, step = {
            "sum": ("0", f"if {test}: _total += {element}"),
            "min": ("0", f"if {test}: _total, _seen = min(_total, {element}) if _seen else {element}, True"),
            "max": ("0", f"if {test}: _total, _seen = max(_total, {element}) if _seen else {element}, True"),
            "any": ("False", f"if {test} and ({element}): return True"),
            "all": ("True", f"if {test} and not ({element}): return False"),
        }[name]
        loop = _statements(
            f"_total, _seen = {start}, {name not in ('min', 'max')}",
            f"for {ast.unparse(clause.target)} in {ast.unparse(clause.iter)}:",
            f" {step}",
            "assert _seen",
            "return _total",
        )
        bound = {x.id for x in ast.walk(clause.target) if isinstance(x, ast.Name)}
        used = dict.fromkeys(x.id for x in ast.walk(argument) if isinstance(x, ast.Name))
        free = [x for x in used if x in self.locals and x not in bound]
        helper = copy.copy(self)
        helper.definition = ast.FunctionDef(name, self.definition.args, loop, [])
        helper.roles = {x: self.roles.get(x, "") for x in free}
        helper_name = self.procedures.names.fresh(f"user_{name}")
        self.procedures.functions.append(helper.source(helper_name))
        return f"{helper_name}({', '.join(['arena', *(self.locals[x] for x in free)])})"

    def length(self, node: ast.expr) -> int:
        """The length of a tuple, or of a `range` or `zip` over tuples, or 0 if it is not known yet."""
        match node:
            case ast.Call(func=ast.Name(id="range"), args=[ast.Call(func=ast.Name(id="len"), args=[inner])]):
                return self.length(inner)
            case ast.Call(func=ast.Name(id="zip"), args=parts):
                return min(map(self.length, parts))
            case ast.Call():
                return 0
        if isinstance(node, ast.Name) or self.items(node):
            return 0
        translated = self.visit(copy.deepcopy(node))
        return len(translated.elts) if isinstance(translated, ast.Tuple) else 0

    def store(self, node: ast.expr, value: str) -> list[str]:
        if isinstance(node, ast.Tuple):
            names = [self.names.fresh("part") for _ in node.elts]
            parts = (line for part, name in zip(node.elts, names, strict=True) for line in self.store(part, name))
            return [f"{', '.join(names)}, = {value}", *parts]
        if isinstance(node, ast.Name):
            return [f"{self.text(node)} = {value}"]
        target = self.target(node)
        if target is None:
            raise Unsupported(f"it assigns to `{ast.unparse(node)}`")
        address, self.procedures.assigns_fields = self.names.fresh("address"), True
        return [f"{address} = {target[1]}", *store_source(target[0], address, value)]

    def target(self, node: ast.expr) -> tuple[Shape, str] | None:
        """The shape and address of a field, or of an item of a list."""
        if (
            isinstance(node, ast.Subscript)
            and (items := self.items(node.value))
            and not isinstance(node.slice, ast.Slice)
        ):
            return (
                items.shape,
                f"item_address({items.start}, {items.size}, {self.text(node.slice)}, {width_of(items.shape)})",
            )
        if isinstance(node, ast.Attribute) and self.role_of(node.value) == _SELF and not self.items(node):
            field = self.procedures.field(node.attr)
            return field.shape, f"{self.argument(node.value)} + {field.offset}"
        return None

    def items(self, node: ast.expr) -> Items | None:
        if isinstance(node, ast.Attribute) and (role := self.role_of(node.value)):
            if role == _CONTEXT:
                return self.context.lists.get(node.attr)
            if type(inspect.getattr_static(self.procedures.instance, node.attr, None)) is not property:
                field, record = self.procedures.field(node.attr), self.argument(node.value)
                if field.is_list:
                    return Items(
                        f"arena[{record} + {field.offset}]", f"arena[{record} + {field.offset + 1}]", field.shape
                    )
        return None

    def role_of(self, node: ast.expr) -> str:
        return self.roles.get(node.id, "") if isinstance(node, ast.Name) else ""

    def argument(self, node: ast.expr) -> str:
        return self.locals[node.id] if isinstance(node, ast.Name) and self.role_of(node) else self.text(node)

    def text(self, node: ast.expr) -> str:
        return ast.unparse(self.visit(copy.deepcopy(node)))

    def resolve(self, node: ast.expr) -> Any:
        """The value of a global name, or of an attribute of one."""
        if isinstance(node, ast.Name) and node.id not in self.locals:
            return scope_of(self.function).lookup(node.id)
        if isinstance(node, ast.Attribute) and hasattr(owner := self.resolve(node.value), node.attr):
            return getattr(owner, node.attr)
        raise Unsupported(f"`{ast.unparse(node)}` is not compiled")

    def constant(self, value: Any, name: str) -> ast.expr:
        if type(value) is tuple:
            return ast.Tuple([self.constant(item, name) for item in value])
        if type(value) not in (bool, int, float):
            raise Unsupported(f"`{name}` is not a number or a tuple of numbers")
        return _parse(repr(value).replace("inf", "math.inf").replace("nan", "math.nan"))


class _Renamer(ast.NodeTransformer):
    def __init__(self, values: dict[str, ast.expr]) -> None:
        self.values = values

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.values.get(node.id, node)


def _nth(iterable: ast.expr, n: int) -> ast.expr:
    if isinstance(iterable, ast.Call):
        is_zip = getattr(iterable.func, "id", "") == "zip"
        return ast.Tuple([_nth(part, n) for part in iterable.args]) if is_zip else ast.Constant(n)
    return ast.Subscript(iterable, ast.Constant(n))


def _bindings(target: ast.expr, value: ast.expr) -> dict[str, ast.expr]:
    if isinstance(target, ast.Name):
        return {target.id: value}
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple) and len(target.elts) == len(value.elts):
        return {name: x for pair in zip(target.elts, value.elts, strict=True) for name, x in _bindings(*pair).items()}
    raise Unsupported(f"`{ast.unparse(target)}` cannot be unpacked there")


def _parse(text: str) -> ast.expr:
    return _without_positions(ast.parse(text, mode="eval")).body  # type: ignore[no-any-return]


def _statements(*lines: str) -> list[ast.stmt]:
    return _without_positions(ast.parse("\n".join(lines))).body  # type: ignore[no-any-return]


def _without_positions(tree: Any) -> Any:
    """Only the user's own nodes may say where a refusal is."""
    for node in ast.walk(tree):
        node.end_lineno = None  # type: ignore[attr-defined]
    return tree
