"""Evaluates the syntax of one expression to a node."""

import ast
import operator
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Any

import attrs

from planner.compiler.core.ir import FALSE, NOTHING, TRUE, Node, Op, Unsupported, cond, literal, negate, pack, var
from planner.compiler.core.types import Ref
from planner.compiler.lowering.evaluator import only_values
from planner.compiler.tracing.loops import Generator, iterate
from planner.compiler.tracing.sources import Definition
from planner.model.domains import Domain

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.matmul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
}
_CONVERSIONS = {ord("s"): str, ord("r"): repr, ord("a"): ascii}

Comprehension = ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp


@attrs.frozen(eq=False)
class LocalFunction:
    definition: Definition
    frame: "Frame"
    defaults: dict[str, Node]


def evaluate(frame: "Frame", node: ast.expr) -> Node:
    tracer, value_of = frame.tracer, frame.evaluate
    match node:
        case ast.Constant(value=constant):
            return literal(constant)
        case ast.Name(id=identifier):
            return frame.name(_unmangled(identifier))
        case ast.Attribute(value=ast.Call(func=ast.Name(id="super"), args=[]), attr=name):
            return tracer.inherited(frame, name, property, [], {})
        case ast.Call(func=ast.Attribute(value=ast.Call(func=ast.Name(id="super"), args=[]), attr=name)):
            return tracer.inherited(frame, name, FunctionType, *arguments(frame, node))
        case ast.Attribute(value=owner, attr=name):
            return tracer.attribute(frame, value_of(owner), _unmangled(name))
        case ast.Call(func=ast.Attribute(value=owner, attr=name)):
            return tracer.call_method(frame, value_of(owner), _unmangled(name), *arguments(frame, node))
        case ast.Call(func=function):
            return tracer.call(frame, value_of(function), *arguments(frame, node))
        case ast.BinOp(left=left, op=op, right=right):
            return tracer.operate(OPERATORS[type(op)], value_of(left), value_of(right))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return negate(frame.test(operand))
        case ast.UnaryOp(op=unary, operand=operand):
            return tracer.operate(OPERATORS[type(unary)], value_of(operand))
        case ast.BoolOp(op=connective, values=operands):
            return _short_circuit(frame, operands, stop_at=isinstance(connective, ast.Or))
        case ast.Compare(left=left, ops=comparisons, comparators=operands):
            return _compare(frame, value_of(left), comparisons, operands)
        case ast.IfExp(test=test, body=then, orelse=otherwise):
            return _choose(frame.test(test), lambda: value_of(then), lambda: value_of(otherwise))
        case ast.Subscript(value=owner, slice=index):
            return tracer.operate(operator.getitem, value_of(owner), value_of(index))
        case ast.Slice(lower=lower, upper=upper, step=step):
            return tracer.operate(slice, *(NOTHING if x is None else value_of(x) for x in (lower, upper, step)))
        case ast.Tuple(elts=items):
            return _display(frame, items, tuple)
        case ast.List(elts=items):
            return _display(frame, items, list)
        case ast.Set(elts=items):
            return tracer.operate(set, _display(frame, items, tuple))
        case ast.Dict(keys=keys, values=items) if all(keys):
            pairs = (pack([value_of(key), value_of(item)]) for key, item in zip(keys, items, strict=True) if key)
            return tracer.operate(dict, pack(pairs))
        case ast.JoinedStr(values=items):
            return tracer.operate(str.join, literal(""), pack(map(value_of, items)))
        case ast.FormattedValue(value=shown, conversion=conversion, format_spec=spec):
            value = value_of(shown) if conversion < 0 else tracer.operate(_CONVERSIONS[conversion], value_of(shown))
            return tracer.operate(format, value, literal("") if spec is None else value_of(spec))
        case ast.GeneratorExp() | ast.ListComp() | ast.SetComp() | ast.DictComp():
            return _comprehension(frame, node)
        case ast.Lambda():
            return local_function(frame, node)
        case ast.NamedExpr(target=ast.Name(id=identifier), value=assigned) if identifier not in frame.env:
            frame.env[identifier] = value = value_of(assigned)
            return value
    raise Unsupported(f"`{ast.unparse(node)}` is not compiled")


def local_function(frame: "Frame", definition: Definition) -> Node:
    spec = definition.args
    positional = [*spec.posonlyargs, *spec.args]
    given = [*zip(positional[len(positional) - len(spec.defaults) :], spec.defaults, strict=True)]
    given += [(name, default) for name, default in zip(spec.kwonlyargs, spec.kw_defaults, strict=True) if default]
    defaults = {name.arg: frame.evaluate(default) for name, default in given}
    return Node(Op.STAGED, (), LocalFunction(definition, frame, defaults))


def _unmangled(name: str) -> str:
    if name.startswith("__") and not name.endswith("__"):
        raise Unsupported(f"it uses the private name `{name}`")
    return name


def _choose(test: Node, then: Callable[[], Node], otherwise: Callable[[], Node]) -> Node:
    if test.op is Op.CONST:
        return then() if test.value else otherwise()
    return cond(test, then(), otherwise())


def _short_circuit(frame: "Frame", operands: Sequence[ast.expr], stop_at: bool) -> Node:
    head = frame.evaluate(operands[0])
    if len(operands) == 1:
        return head
    arms = (lambda: head, lambda: _short_circuit(frame, operands[1:], stop_at))
    return _choose(frame.tracer.truth(head), *(arms if stop_at else arms[::-1]))


def _compare(frame: "Frame", left: Node, comparisons: Sequence[ast.cmpop], operands: Sequence[ast.expr]) -> Node:
    right, operate = frame.evaluate(operands[0]), frame.tracer.operate
    match comparisons[0]:
        case ast.In():
            result = operate(operator.contains, right, left)
        case ast.NotIn():
            result = negate(operate(operator.contains, right, left))
        case ast.IsNot():
            result = negate(operate(operator.is_, left, right))
        case comparison:
            result = operate(OPERATORS[type(comparison)], left, right)
    if len(comparisons) == 1:
        return result
    return _choose(
        frame.tracer.truth(result), lambda: _compare(frame, right, comparisons[1:], operands[1:]), lambda: FALSE
    )


def _display(frame: "Frame", items: Sequence[ast.expr], cls: type) -> Node:
    result = pack((), cls)
    for item in items:
        if isinstance(item, ast.Starred):
            part = frame.tracer.operate(cls, frame.evaluate(item.value))
        else:
            part = pack([frame.evaluate(item)], cls)
        result = frame.tracer.operate(operator.add, result, part)
    return result


def arguments(frame: "Frame", node: ast.Call) -> tuple[list[Node], dict[str, Node]]:
    args: list[Node] = []
    for argument in node.args:
        if isinstance(argument, ast.Starred):
            args += frame.tracer.unpack(frame.evaluate(argument.value))
        else:
            args.append(frame.evaluate(argument))
    keywords = {}
    for keyword in node.keywords:
        value = frame.evaluate(keyword.value)
        if keyword.arg is not None:
            keywords[keyword.arg] = value
        elif value.op is not Op.CONST or value.value:
            raise Unsupported("it passes arguments with `**`")
    return args, keywords


def _comprehension(frame: "Frame", node: Comprehension) -> Node:
    source = frame.evaluate(node.generators[0].iter)
    element = ast.Tuple([node.key, node.value], lineno=node.lineno) if isinstance(node, ast.DictComp) else node.elt
    cls = tuple if isinstance(node, ast.GeneratorExp) else list
    result = _over_facts(frame, node.generators, element, source, cls)
    if result is None:
        outer = frame.child()

        def run(consumer: "Frame", visit: Callable[[Node], object]) -> None:
            _generate(consumer, outer, source, node.generators, lambda scope: visit(scope.evaluate(element)))

        result = Node(Op.STAGED, (), Generator(run, is_list=cls is list))
        if cls is list and frame.tracer.is_moving:
            result = frame.tracer.storable(result)  # Run again, it would draw other random numbers.
    if isinstance(node, ast.SetComp | ast.DictComp):
        return frame.tracer.operate(set if isinstance(node, ast.SetComp) else dict, result)
    return result


def _generate(
    consumer: "Frame",
    outer: "Frame",
    source: Node,
    clauses: Sequence[ast.comprehension],
    visit: Callable[["Frame"], object],
) -> None:
    """Runs the loops of a comprehension as part of the frame that consumes it."""

    def step(item: Node) -> None:
        scope = outer.child()
        scope.bind(clauses[0].target, item)

        def proceed() -> None:
            if len(clauses) == 1:
                visit(scope)
            else:
                _generate(consumer, scope, scope.evaluate(clauses[1].iter), clauses[1:], visit)

        consumer.branch(_all_hold(scope, clauses[0].ifs), proceed, lambda: None)

    iterate(consumer, source, step)


def _all_hold(frame: "Frame", tests: Sequence[ast.expr]) -> Node:
    return _choose(frame.test(tests[0]), lambda: _all_hold(frame, tests[1:]), lambda: FALSE) if tests else TRUE


def _over_facts(
    frame: "Frame", clauses: Sequence[ast.comprehension], element: ast.expr, source: Node, cls: type
) -> Node | None:
    """A comprehension that CPython can run by itself, so that what is made of it can be tabulated."""
    tracer = frame.tracer
    if len(clauses) > 1 or not source.is_column:
        return None
    collections = tracer.evaluator.column(tracer.operate(list, source))
    items = [item for collection in only_values(collections) for item in collection]
    family = tracer.problem.family_holding(items)
    type_ = Ref(Domain("item", items) if family is None else family, any(item is None for item in items))
    item, scope = var("item", ("each", tracer.depth), type_), frame.child()
    with tracer.deeper(item):
        scope.bind(clauses[0].target, item)
        each = Node(Op.EACH, (source, item, _all_hold(scope, clauses[0].ifs), scope.evaluate(element)), cls)
    return each if each.is_static and not any(item in leaf.inputs for leaf in each.leaves) else None
