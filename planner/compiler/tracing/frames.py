"""Runs the statements of one function call on symbolic values.

Control flow becomes data flow: both arms of an `if` run, and each name then holds a conditional value. Whether
`return`, `break` or `continue` has been passed is a value like any other.
"""

import ast
import operator
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs

from planner.compiler.core.ir import FAILURE, FALSE, NOTHING, TRUE, UNSET, Node, Op, Unsupported, cond, const, literal
from planner.compiler.lowering import layouts
from planner.compiler.tracing import collections, expressions
from planner.compiler.tracing.loops import STOPPED, iterate, repeat_while
from planner.model.blame import is_user_file, place
from planner.model.schema import Variable

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

# The values of the local names, of the flags below, and of the shadow variables that are being updated.
Environment: TypeAlias = dict[Hashable, Node]

RESULT, RETURNED, SKIPPING = "$result", "$returned", "$skipping"
_RUNNING: Environment = {RESULT: UNSET, RETURNED: FALSE, STOPPED: FALSE, SKIPPING: FALSE}


@attrs.frozen
class Scope:
    """Where a function finds the names that are not its own."""

    filename: str
    lookup: Callable[[str], Any]


@attrs.frozen
class Unusable:
    """The value of a name that compiled code cannot keep."""

    reason: str


class Frame:
    def __init__(
        self, tracer: "Tracer", scope: Scope, names: Environment, changeable: frozenset[str] = frozenset()
    ) -> None:
        self.changeable = changeable
        self.tracer = tracer
        self.scope = scope
        self.env: Environment = names | _RUNNING

    @property
    def stores(self) -> Environment:
        return {key: value for key, value in self.env.items() if isinstance(key, Variable)}

    def child(self) -> "Frame":
        """A frame that sees the names as they are now, and cannot change them."""
        return Frame(self.tracer, self.scope, self.env)

    def run(self, body: Sequence[ast.stmt] | ast.expr) -> Node:
        if isinstance(body, ast.expr):
            return self.evaluate(body)
        self.block([*body, ast.Return(None, lineno=body[-1].lineno)])
        return self.env[RESULT]

    def evaluate(self, node: ast.expr) -> Node:
        try:
            value = expressions.evaluate(self, node)
        except Unsupported as refusal:
            raise self.locate(refusal, node) from None
        if value.op is Op.APPLY and is_user_file(self.scope.filename):
            self.tracer.lowering.origins.setdefault(value, (self.scope.filename, node))
        return value

    def test(self, node: ast.expr) -> Node:
        return self.tracer.truth(self.evaluate(node))

    def locate(self, refusal: Unsupported, node: ast.expr | ast.stmt) -> Unsupported:
        if not refusal.place and is_user_file(self.scope.filename):
            refusal.place = place(self.scope.filename, node.lineno)
        return refusal

    def name(self, identifier: str) -> Node:
        value = self.env.get(identifier) or const(self.scope.lookup(identifier))
        if isinstance(value.data, Unusable):
            raise Unsupported(value.data.reason)
        return value

    def forget(self, key: Hashable, reason: str) -> None:
        self.env[key] = Node(Op.STAGED, (), Unusable(reason))

    def bind(self, target: ast.expr, value: Node) -> None:
        match target:
            case ast.Name(id=identifier):
                self.env[identifier] = value
            case ast.Tuple(elts=parts) | ast.List(elts=parts) if not any(isinstance(x, ast.Starred) for x in parts):
                for part, item in zip(parts, self.tracer.unpack(value, len(parts)), strict=True):
                    self.bind(part, item)
            case ast.Attribute(value=owner, attr=name):
                self.tracer.assign(self, self.evaluate(owner), name, value)
            case ast.Subscript(value=ast.Name(id=identifier), slice=key) if identifier in self.changeable:
                self._change(identifier, "__setitem__", [self.evaluate(key), value], {})
            case _:
                raise Unsupported(f"it assigns to `{ast.unparse(target)}`")

    def branch(self, test: Node, then: Callable[[], object], otherwise: Callable[[], object]) -> None:
        if test.op is Op.CONST:
            (then if test.value else otherwise)()
            return
        before = self.env
        self.env = dict(before)
        then()
        taken, self.env = self.env, dict(before)
        otherwise()
        for key in taken | self.env:
            a, b = taken.get(key, UNSET), self.env.get(key, UNSET)
            # The result is only read where the function has returned, and a lost name is lost on both paths.
            if isinstance(a.data, Unusable) or (key == RESULT and b is UNSET):
                self.env[key] = a
            elif isinstance(b.data, Unusable) or (key == RESULT and a is UNSET):
                self.env[key] = b
            else:
                self.env[key] = cond(test, a, b)

    def unless_skipping(self, action: Callable[[], object]) -> None:
        def proceed() -> None:
            self.resume()
            action()

        self.branch(self.env[SKIPPING], lambda: self.env.update({SKIPPING: TRUE}), proceed)

    def resume(self) -> None:
        """Enters code that only runs if no `return`, `break` or `continue` has been passed."""
        self.env |= _RUNNING

    def end_round(self) -> None:
        """Ends one round of a loop, and with it the effect of `continue`."""
        self.env[SKIPPING] = self.env[STOPPED]
        self.env[RESULT] = cond(self.env[RETURNED], self.env[RESULT], UNSET)

    def block(self, statements: Sequence[ast.stmt]) -> None:
        for index, statement in enumerate(statements):
            if self.env[SKIPPING] is not FALSE:
                self.unless_skipping(lambda rest=statements[index:]: self.block(rest))  # type: ignore[misc]
                return
            try:
                self.execute(statement)
            except Unsupported as refusal:
                raise self.locate(refusal, statement) from None

    def execute(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Return(value=value):
                self._leave(NOTHING if value is None else self.evaluate(value))
            case ast.Assign(targets=targets, value=value):
                result = self.evaluate(value)
                for target in targets:
                    self.bind(target, result)
            case ast.AnnAssign(target=target, value=value):
                if value is not None:
                    self.bind(target, self.evaluate(value))
            case ast.AugAssign(target=target, op=op, value=value):
                operands = self.evaluate(target), self.evaluate(value)
                is_shared = isinstance(target, ast.Name) and target.id not in self.changeable
                if is_shared and (collections.is_dynamic(operands[0]) or layouts.is_collection(operands[0])):
                    raise Unsupported(f"it changes `{ast.unparse(target)}`, which something else may refer to")
                self.bind(target, self.tracer.operate(expressions.OPERATORS[type(op)], *operands))
            case ast.If(test=test, body=body, orelse=orelse):
                self.branch(self.test(test), lambda: self.block(body), lambda: self.block(orelse))
            case ast.Match(subject=subject, cases=cases):
                self._match(self.evaluate(subject), cases)
            case ast.For() | ast.While():
                self._loop(statement)
            case ast.Break():
                self.env |= {STOPPED: TRUE, SKIPPING: TRUE}
            case ast.Continue():
                self.env[SKIPPING] = TRUE
            case ast.Raise():
                self.fail()
            case ast.Assert(test=test) if __debug__:
                self.branch(self.test(test), lambda: None, self.fail)
            case ast.FunctionDef(name=name, decorator_list=[]):
                self.env[name] = expressions.local_function(self, statement)
            case ast.Expr(value=ast.Call() as call):
                self._call_for_effect(call)
            case ast.Pass() | ast.Assert() | ast.Expr(value=ast.Constant()):
                pass
            case _:
                raise Unsupported(f"`{ast.unparse(statement).split()[0].rstrip(':')}` statements are not compiled")

    def _leave(self, result: Node) -> None:
        self.env |= {RESULT: result, RETURNED: TRUE, STOPPED: TRUE, SKIPPING: TRUE}

    def fail(self) -> None:
        self.env |= dict.fromkeys(self.stores, FAILURE)
        self._leave(FAILURE)

    def _loop(self, loop: ast.For | ast.While) -> None:
        if isinstance(loop, ast.For):
            target = loop.target

            def visit(item: Node) -> None:
                self.bind(target, item)
                self.block(loop.body)

            iterate(self, self.evaluate(loop.iter), visit)
        else:
            test = loop.test
            repeat_while(self, lambda: self.test(test), lambda: self.block(loop.body))
        broke = self.env[STOPPED]
        self.env[STOPPED] = self.env[SKIPPING] = self.env[RETURNED]
        if loop.orelse:
            self.branch(broke, lambda: None, lambda: (self.resume(), self.block(loop.orelse)))  # type: ignore[func-returns-value]

    def _match(self, subject: Node, cases: Sequence[ast.match_case]) -> None:
        if cases:
            case, test = cases[0], self._fits(subject, cases[0].pattern)
            if case.guard is not None:
                test = cond(test, self.test(case.guard), FALSE)
            self.branch(test, lambda: self.block(case.body), lambda: self._match(subject, cases[1:]))

    def _fits(self, subject: Node, pattern: ast.pattern) -> Node:
        match pattern:
            case ast.MatchValue(value=value):
                return self.tracer.truth(self.tracer.operate(operator.eq, subject, self.evaluate(value)))
            case ast.MatchSingleton(value=singleton):
                return self.tracer.operate(operator.is_, subject, literal(singleton))
            case ast.MatchOr(patterns=[head, *rest]):
                return cond(self._fits(subject, head), TRUE, self._fits(subject, ast.MatchOr(rest)) if rest else FALSE)
            case ast.MatchAs(pattern=None, name=None):
                return TRUE
        raise Unsupported(f"the pattern `{ast.unparse(pattern)}` is not compiled")

    def _change(self, identifier: str, method: str, args: list[Node], keywords: dict[str, Node]) -> None:
        self.env[identifier] = collections.changed(self.tracer, self.name(identifier), method, args, keywords)

    def _call_for_effect(self, call: ast.Call) -> None:
        """A call whose only point can be to change a local collection, or to assign shadow variables."""
        if isinstance(call.func, ast.Attribute) and getattr(call.func.value, "id", None) in self.changeable:
            self._change(ast.unparse(call.func.value), call.func.attr, *expressions.arguments(self, call))
            return
        if not isinstance(call.func, ast.Attribute | ast.Name) or not self.stores:
            raise Unsupported(f"it calls `{ast.unparse(call.func)}` for its effect")
        if isinstance(call.func, ast.Name):
            self.tracer.call_for_effect(self, None, call.func.id, *expressions.arguments(self, call))
        else:
            owner = self.evaluate(call.func.value)
            self.tracer.call_for_effect(self, owner, call.func.attr, *expressions.arguments(self, call))
