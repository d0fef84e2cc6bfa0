"""Evaluates the syntax of one expression to a node."""

import ast
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import FunctionType
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import FALSE, NOTHING, TRUE, Node, Op, Unsupported, literal, negate, pack, var
from planner.compiler.core.types import Ref
from planner.compiler.lowering.evaluator import only_values
from planner.compiler.tracing import changes, collections, effects, hidden_changes, special_calls
from planner.compiler.tracing.calls import AssignsInExpression
from planner.compiler.tracing.loops import Generator, iterate
from planner.compiler.tracing.ownership import SHARED
from planner.compiler.tracing.signatures import ExtraKeywords, LocalFunction
from planner.compiler.tracing.sources import Definition
from planner.compiler.tracing.syntax import MUTATORS, root_of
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
            return frame.noting_result(node, partial(tracer.attribute, frame, value_of(owner), _unmangled(name)))
        case ast.Call():
            return _call(frame, node)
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
            return frame.choose(frame.test(test), lambda: value_of(then), lambda: value_of(otherwise))
        case ast.Subscript(value=owner, slice=index):
            items, key = value_of(owner), value_of(index)
            if collections.is_dynamic(items) and collections.class_of(tracer, items) is defaultdict:
                found = changes.read_defaultdict(frame, node, tracer.storable(items), key)
                return found or tracer.operate(operator.getitem, items, key)
            return tracer.operate(operator.getitem, items, key)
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
        case ast.Dict(keys=keys, values=items):
            return _merged(frame, keys, items)
        case ast.JoinedStr(values=items):
            return tracer.operate(str.join, literal(""), pack(map(value_of, items)))
        case ast.FormattedValue(value=shown, conversion=conversion, format_spec=spec):
            value = value_of(shown) if conversion < 0 else tracer.operate(_CONVERSIONS[conversion], value_of(shown))
            return tracer.operate(format, value, literal("") if spec is None else value_of(spec))
        case ast.ListComp() if tracer.is_moving:
            return _with_effects(frame, lambda: _comprehension(frame, node), lambda: effects.comprehension(frame, node))
        case ast.GeneratorExp() | ast.ListComp() | ast.SetComp() | ast.DictComp():
            return _comprehension(frame, node)
        case ast.Lambda():
            return local_function(frame, node)
        case ast.NamedExpr(target=ast.Name(id=identifier), value=assigned) if identifier not in frame.inherited:
            frame.bind(node.target, value := value_of(assigned), assigned)
            frame.ownership.limit(identifier, SHARED)  # The expression around it has the value too.
            if collections.holds_iterator(tracer, value):
                return frame.name(identifier)
            return value
    raise Unsupported(f"`{ast.unparse(node)}` is not compiled")


def _call(frame: "Frame", node: ast.Call) -> Node:
    if changes_local(frame, node):
        return changes.call(frame, node, partial(arguments, frame))
    if zipped := special_calls.zip_with_endless(frame, node):
        return zipped
    first = frame.evaluate(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
    match node:
        case ast.Call(args=[ast.Starred(value=starred)], keywords=[]):
            items, method = frame.evaluate(starred), getattr(node.func, "attr", "")
            if result := special_calls.with_star(frame.tracer, first, method, items):
                return result
            args, keywords = frame.tracer.unpack(items), dict[str, Node]()
        case _:
            args, keywords = arguments(frame, node)
    hidden_changes.refuse(frame, node, [first, *args], keywords)
    if isinstance(node.func, ast.Attribute):
        name = _unmangled(node.func.attr)
        plain = partial(frame.tracer.call_method, frame, first, name, args, keywords)
        for_effect = partial(effects.call_method, frame, first, name, args, keywords)
    else:
        plain = partial(frame.tracer.call, frame, first, args, keywords)
        for_effect = partial(effects.call, frame, first, getattr(node.func, "id", "a function"), args, keywords)
    return frame.noting_result(node, partial(_with_effects, frame, plain, for_effect))


def _with_effects(frame: "Frame", plain: Callable[[], Node], for_effect: Callable[[], Node]) -> Node:
    """In a custom move, an expression that turns out to assign variables is traced again in a way that allows it."""
    if not (frame.tracer.is_moving and frame.stores and frame.tracer.calls.is_innermost(frame)):
        return plain()
    env, ownership = dict(frame.env), frame.ownership.copy()
    try:
        return plain()
    except AssignsInExpression:
        frame.env, frame.ownership = env, ownership
        return for_effect()


def changes_local(frame: "Frame", node: ast.Call) -> bool:
    """Whether a call is one such as `x.append(a)` or `heappush(x, a)`, on a collection under a local name."""
    if changes.heap_function(frame, node):
        return True
    if not (isinstance(node.func, ast.Attribute) and node.func.attr in MUTATORS):
        return False
    root = frame.env.get(root_of(node.func.value))
    return root is not None and collections.class_of(frame.tracer, root) in collections.CHANGEABLE


def local_function(frame: "Frame", definition: Definition) -> Node:
    spec = definition.args
    positional = [*spec.posonlyargs, *spec.args]
    given = [*zip(positional[len(positional) - len(spec.defaults) :], spec.defaults, strict=True)]
    given += [(name, default) for name, default in zip(spec.kwonlyargs, spec.kw_defaults, strict=True) if default]
    defaults = {name.arg: frame.evaluate(default) for name, default in given}
    for name, default in given:
        frame.keep(default, defaults[name.arg])
    return Node(Op.STAGED, (), LocalFunction(definition, frame, defaults))


def _unmangled(name: str) -> str:
    if name.startswith("__") and not name.endswith("__"):
        raise Unsupported(f"it uses the private name `{name}`")
    return name


def _short_circuit(frame: "Frame", operands: Sequence[ast.expr], stop_at: bool) -> Node:
    """`and` or `or`, which gives the first operand whose truth is `stop_at`, or else the last."""
    head = frame.evaluate(operands[0])
    if len(operands) == 1:
        return head
    arms = (lambda: head, lambda: _short_circuit(frame, operands[1:], stop_at))
    return frame.choose(frame.tracer.truth(head), *(arms if stop_at else arms[::-1]))


def _compare(frame: "Frame", left: Node, comparisons: Sequence[ast.cmpop], operands: Sequence[ast.expr]) -> Node:
    """A chain such as `a < b <= c`, which evaluates each operand once and stops at the first that is false."""
    operate, shown = frame.tracer.operate, operands[0]
    if isinstance(comparisons[0], ast.In | ast.NotIn) and isinstance(shown, ast.Set) and len(comparisons) == 1:
        right = _display(frame, shown.elts, tuple)
        right = operate(set, right) if right.is_static else right  # Searching a few items is quicker than a set.
    else:
        right = frame.evaluate(shown)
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
    return frame.choose(
        frame.tracer.truth(result), lambda: _compare(frame, right, comparisons[1:], operands[1:]), lambda: FALSE
    )


def _display(frame: "Frame", items: Sequence[ast.expr], cls: type) -> Node:
    """A list or tuple that is written out, such as `[a, *rest]`."""
    result = pack((), cls)
    for item in items:
        if isinstance(item, ast.Starred):
            part = frame.tracer.operate(cls, frame.evaluate(item.value))
        else:
            part = pack([frame.evaluate(item)], cls)
        result = frame.tracer.operate(operator.add, result, part)
    return result


def _merged(frame: "Frame", keys: Sequence[ast.expr | None], items: Sequence[ast.expr]) -> Node:
    """`{**a, key: item}`."""
    tracer, parts = frame.tracer, []
    for key, item in zip(keys, items, strict=True):
        if key is not None:
            parts.append(pack([pack([frame.evaluate(key), frame.evaluate(item)])]))
        elif collections.class_of(tracer, mapping := frame.evaluate(item)) in collections.MAPS:
            parts.append(tracer.call_method(frame, mapping, "items", [], {}))
        else:
            raise Unsupported(f"`**{ast.unparse(item)}` is not compiled")
    return tracer.operate(dict, tracer.operate(itertools.chain, *parts))


def arguments(frame: "Frame", node: ast.Call) -> tuple[list[Node], dict[str, Node]]:
    """The positional and the keyword arguments of a call, with any stars unpacked."""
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
        elif isinstance(value.data, ExtraKeywords):
            keywords |= value.data.values
        elif value.op is not Op.CONST or value.value:
            raise Unsupported("it passes arguments with `**`")
    return args, keywords


def _comprehension(frame: "Frame", node: Comprehension) -> Node:
    """A comprehension over facts is left to CPython. Any other becomes a `Generator`, traced where it is used."""
    source = frame.evaluate(node.generators[0].iter)
    element = ast.Tuple([node.key, node.value], lineno=node.lineno) if isinstance(node, ast.DictComp) else node.elt
    is_lazy = isinstance(node, ast.GeneratorExp)
    result = _over_facts(frame, node.generators, element, source, tuple if is_lazy else list)
    if result is None:
        outer, items = frame.child(), collections.members(frame.tracer, source, in_any_order=True)

        def run(consumer: "Frame", visit: Callable[[Node], object]) -> None:
            _generate(consumer, outer, items, node.generators, lambda scope: visit(scope.evaluate(element)))

        generator = Generator(run, Iterator if is_lazy else list, collections.is_unordered(source))
        result = Node(Op.STAGED, (), generator) if is_lazy else collections.unstored(frame.tracer, generator)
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
    return frame.choose(frame.test(tests[0]), lambda: _all_hold(frame, tests[1:]), lambda: FALSE) if tests else TRUE


def _over_facts(
    frame: "Frame", clauses: Sequence[ast.comprehension], element: ast.expr, source: Node, cls: type
) -> Node | None:
    """A comprehension that CPython can run by itself, so that what is made of it can be tabulated."""
    tracer = frame.tracer
    if len(clauses) > 1 or not source.is_column:
        return None
    listed = tracer.evaluator.column(tracer.operate(list, source))
    items = [item for collection in only_values(listed) for item in collection]
    family = tracer.problem.family_holding(items)
    type_ = Ref(Domain("item", items) if family is None else family, any(item is None for item in items))
    item, scope = var("item", ("each", tracer.depth), type_), frame.child()
    with tracer.deeper(item):
        scope.bind(clauses[0].target, item)
        each = Node(Op.EACH, (source, item, _all_hold(scope, clauses[0].ifs), scope.evaluate(element)), cls)
    return each if each.is_static and not any(item in leaf.inputs for leaf in each.leaves) else None
