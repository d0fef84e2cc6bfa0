"""The state of one function call while it is traced: the value of each name, and how far control has got.

Control flow becomes data flow: both arms of an `if` run, and each name then holds a conditional value. Whether
`return`, `break` or `continue` has been passed is a value like any other.
"""

import ast
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

import attrs

from planner.compiler.core.ir import FAILURE, FALSE, TRUE, UNSET, Node, Op, Unsupported, cond, const, pack
from planner.compiler.tracing import changes, collections, expressions, statements
from planner.compiler.tracing.loops import STOPPED
from planner.compiler.tracing.ownership import OWN, OWN_ITEMS, SHARED, Ownership, depth_of, references
from planner.compiler.tracing.signatures import Environment, LocalFunction, Scope
from planner.compiler.tracing.syntax import Syntax, late_bound_names, names_in
from planner.model.blame import is_user_file, place
from planner.model.schema import Variable

if TYPE_CHECKING:
    from planner.compiler.tracing.tracer import Tracer

RESULT, RETURNED = "$result", "$returned"
SKIPPING = "$skipping"  # After `return`, `break` or `continue`.
YIELDED = "$yielded"  # The items of a generator function so far.
_CHOSEN = "$chosen"
_RUNNING: Environment = {RESULT: UNSET, RETURNED: FALSE, STOPPED: FALSE, SKIPPING: FALSE}


@attrs.frozen
class Unusable:
    """The value of a name that compiled code cannot keep."""

    reason: str


class Frame:
    """One traced call, or one comprehension. `env` holds its names, its flags of control flow, and its `stores`."""

    def __init__(
        self,
        tracer: "Tracer",
        scope: Scope,
        names: Environment,
        syntax: Syntax | None = None,
        closure: Environment | None = None,
    ) -> None:
        """`names` are the frame's own, and `closure` those of the frame around it."""
        self.tracer, self.scope, self.syntax = tracer, scope, syntax
        self.env: Environment = (closure or {}) | names | _RUNNING
        self.inherited = set(closure or ()) - set(names)
        self.ownership = Ownership({name: SHARED for name in names if isinstance(name, str)})
        self.enclosing_ownership = Ownership()  # For a comprehension: that of its function, when it was made.
        self.result_depth = OWN_ITEMS  # How much of the result the caller owns, whichever `return` gives it.
        self.results: dict[Node, int] = {}  # The `result_depth` of the functions that the latest call has inlined.
        self._call_depths: dict[ast.expr, int] = {}  # The same, by the syntax of each call.

    @property
    def stores(self) -> Environment:
        """The planning or shadow variables that the function may assign, with their values so far."""
        return {key: value for key, value in self.env.items() if isinstance(key, Variable)}

    def child(self) -> "Frame":
        """A frame for a comprehension. It sees the names as they are now, and cannot change them."""
        child = Frame(self.tracer, self.scope, {}, self.syntax, self.env)
        depths = self.enclosing_ownership.depths | self.ownership.depths
        child.enclosing_ownership = Ownership(depths, self.enclosing_ownership.iterated | self.ownership.iterated)
        return child

    def run(self, body: Sequence[ast.stmt] | ast.expr) -> Node:
        """The result of a function. All the items of a generator function are computed at once."""
        if isinstance(body, ast.expr):
            return self.returned(body)
        self.env.pop(YIELDED, None)
        if is_generator := self.syntax is not None and self.syntax.is_generator:
            self.env[YIELDED] = pack((), list)
        self.block([*body, ast.Return(None, lineno=body[-1].lineno)])
        return collections.as_class(self.tracer, self.env[YIELDED], Iterator) if is_generator else self.env[RESULT]

    def returned(self, node: ast.expr) -> Node:
        """Evaluates what the function returns. Its local names end here, so the caller takes over what they own."""
        value = self.evaluate(node)
        depth = self.ownership.depths.get(node.id, SHARED) if isinstance(node, ast.Name) else self.depth_of(node)
        self.result_depth = min(self.result_depth, depth)
        return value

    def noting_result(self, node: ast.expr, call: Callable[[], Node]) -> Node:
        """Traces a call or a property, and notes for `depth_of` whether it returns a collection of its own making."""
        self.results.clear()
        value = call()
        self._call_depths[node] = self.results.get(value, SHARED)
        return value

    def depth_of(self, node: ast.expr) -> int:
        """How much of the value of an expression that has just been evaluated is new. See `ownership.py`."""
        return max(depth_of(node, self.resolve), self._call_depths.get(node, SHARED))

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
        """Gives a refusal the user's file and line, unless it has them from deeper down."""
        if not refusal.place and is_user_file(self.scope.filename):
            refusal.place = place(self.scope.filename, node.lineno)
        return refusal

    def name(self, identifier: str) -> Node:
        """Reads a name. An iterator can be read only once, because going through it uses it up."""
        if (value := self.env.get(identifier)) is None:
            return const(self.scope.lookup(identifier))
        if reason := self.reason_against(value):
            raise Unsupported(reason)
        if collections.holds_iterator(self.tracer, value):
            reason = f"it uses the iterator `{identifier}` more than once"
            if identifier in self.inherited:
                raise Unsupported(reason)
            self.forget(identifier, reason)
        return value

    def resolve(self, node: ast.expr) -> Any:
        """What a name or a dotted name stands for, if that is a constant. Otherwise None."""
        if isinstance(node, ast.Attribute):
            owner = self.resolve(node.value)
            return getattr(owner, node.attr, None) if isinstance(owner, ModuleType) or owner is dict else None
        if not isinstance(node, ast.Name):
            return None
        if (value := self.env.get(node.id)) is not None:
            return value.value if value.op is Op.CONST else None
        with suppress(Unsupported):
            return self.scope.lookup(node.id)
        return None

    @staticmethod
    def reason_against(value: Node) -> str:
        """Why a name with this value cannot be read, or nothing if it can."""
        return value.data.reason if isinstance(value.data, Unusable) else ""

    def forget(self, key: Hashable, reason: str) -> bool:
        """Makes reading a name an error. False if it already was one."""
        was_usable = key not in self.env or not self.reason_against(self.env[key])
        self.env[key] = Node(Op.STAGED, (), Unusable(reason))
        return was_usable

    def bind(self, target: ast.expr, value: Node, source: ast.expr | None = None) -> None:
        """`target = value`. `source` is the syntax that gave the value, if that may mention local collections."""
        match target:
            case ast.Name(id=identifier):
                self._bind_name(identifier, value, source)
            case ast.Tuple(elts=parts) | ast.List(elts=parts):
                self._bind_each(parts, value, source)
            case ast.Attribute(value=owner, attr=name):
                self.tracer.assign(self, self.evaluate(owner), name, value)
            case ast.Subscript():
                changes.assign_item(self, target, value, source)
            case _:
                raise Unsupported(f"it assigns to `{ast.unparse(target)}`")

    def _bind_name(self, identifier: str, value: Node, source: ast.expr | None) -> None:
        if source is not None:
            self.keep(source, value)
            self.refuse_late_binding(source, value)
        self.env[identifier] = value
        self.inherited.discard(identifier)
        self.ownership.depths[identifier] = SHARED if source is None else self.depth_of(source)

    def _bind_each(self, targets: Sequence[ast.expr], value: Node, source: ast.expr | None) -> None:
        """`a, b = value`, with or without a starred target."""
        star = next((n for n, target in enumerate(targets) if isinstance(target, ast.Starred)), None)
        sources = source.elts if isinstance(source, ast.Tuple) and star is None else []
        if source is not None:
            self.keep(source, value, level=1)
            self.refuse_late_binding(source, value)
        is_new = len(sources) == len(targets) and not any(isinstance(x, ast.Starred) for x in sources)
        depths = [self.depth_of(x) for x in sources] if is_new else [SHARED] * len(targets)
        for target, item, depth in zip(targets, self.tracer.unpack(value, len(targets), star), depths, strict=True):
            name = target.value if isinstance(target, ast.Starred) else target
            self.bind(name, item)
            if isinstance(name, ast.Name):
                self.ownership.depths[name.id] = depth if name is target else OWN

    def keep(self, source: ast.expr, value: Node, level: int = 0) -> None:
        """Notes that a value outlives its statement, so that the collections which it may refer to are shared."""
        found = [*references(source, level, self.resolve), *((x, SHARED) for x in self.local_functions_in(source))]
        losses = [
            (x, depth) for x, depth in found if depth < self.ownership.depths.get(x, SHARED) and self._may_change(x)
        ]
        in_object = any(depth == SHARED and self.env[name].is_static for name, depth in losses)
        if losses and collections.may_hold_collection(self.tracer, value, in_object=in_object):
            for name, depth in losses:
                self.ownership.limit(name, depth)

    def _may_change(self, name: str) -> bool:
        if self.syntax and name in self.syntax.changed:
            return True
        value = self.env.get(name, UNSET)
        return collections.is_dynamic(value) and collections.class_of(self.tracer, value) is defaultdict

    def local_functions_in(self, node: ast.AST) -> set[str]:
        """The names that can be reached through the local functions that an expression mentions."""
        found: set[str] = set()
        pending = [name.id for name in names_in(node)]
        while pending:
            if isinstance(local := self.env.get(pending.pop(), UNSET).data, LocalFunction):
                pending += local.free_names - found
                found |= local.free_names
        return found

    def refuse_late_binding(self, source: ast.expr, value: Node) -> None:
        """A generator reads its names when it is consumed, but a traced one has them as they were when it was made."""
        late = self.local_functions_in(source) | (late_bound_names(source) & self.env.keys())
        is_assigned_later = late and self.syntax and self.syntax.may_assign_after(late, source)
        if is_assigned_later and collections.holds_iterator(self.tracer, value):
            raise Unsupported("a generator reads a name that is assigned again later")

    def mentions(self, name: str, *nodes: ast.AST) -> bool:
        """Whether some syntax may read a name, by itself or through a local function."""
        return any(x.id == name for x in names_in(*nodes)) or any(name in self.local_functions_in(x) for x in nodes)

    def branch(self, test: Node, then: Callable[[], object], otherwise: Callable[[], object]) -> None:
        """Traces both arms of an `if`, and merges what they did."""
        self._branch(test, then, otherwise, lambda taken: UNSET)

    def choose(self, test: Node, then: Callable[[], Node], otherwise: Callable[[], Node]) -> Node:
        """`then if test else otherwise`. A name that only one arm assigns is only read where that arm has run."""
        self._branch(
            test, lambda: self._note_choice(then()), lambda: self._note_choice(otherwise()), lambda taken: taken
        )
        return self.env.pop(_CHOSEN)

    def _note_choice(self, value: Node) -> None:
        self.env[_CHOSEN] = value

    def _branch(
        self, test: Node, then: Callable[[], object], otherwise: Callable[[], object], missing: Callable[[Node], Node]
    ) -> None:
        """`missing` gives a name its value on the arm that does not assign it, from its value on the other."""
        if test.op is Op.CONST:
            (then if test.value else otherwise)()
            return
        before, owned = self.env, self.ownership
        self.env, self.ownership = dict(before), owned.copy()
        then()
        taken, self.env = self.env, dict(before)
        owned, self.ownership = self.ownership, owned
        otherwise()
        self.ownership.merge(owned)
        for key in taken | self.env:
            a, b = taken.get(key) or missing(self.env[key]), self.env.get(key) or missing(taken[key])
            # The result is only read where the function has returned, and a name that one arm loses is lost.
            if self.reason_against(a) or (key == RESULT and b is UNSET):
                self.env[key] = a
            elif self.reason_against(b) or (key == RESULT and a is UNSET):
                self.env[key] = b
            else:
                self.env[key] = cond(test, a, b)

    def unless_skipping(self, action: Callable[[], object]) -> None:
        """Traces an action for the paths that have passed no `return`, `break` or `continue`."""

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

    def end_loop(self) -> Node:
        """Ends a loop, and with it the effect of `break`. Returns whether it was left early."""
        was_left = self.env[STOPPED]
        self.env[STOPPED] = self.env[SKIPPING] = self.env[RETURNED]
        return was_left

    def block(self, body: Sequence[ast.stmt]) -> None:
        for index, statement in enumerate(body):
            if self.env[SKIPPING] is not FALSE:
                self.unless_skipping(partial(self.block, body[index:]))
                return
            try:
                statements.execute(self, statement)
            except Unsupported as refusal:
                raise self.locate(refusal, statement) from None

    def skip(self, *, stops_loop: bool) -> None:
        """`break` or `continue`."""
        self.env |= {SKIPPING: TRUE, STOPPED: TRUE} if stops_loop else {SKIPPING: TRUE}

    def leave(self, result: Node) -> None:
        """`return result`."""
        self.env |= {RESULT: result, RETURNED: TRUE, STOPPED: TRUE, SKIPPING: TRUE}

    def fail(self) -> None:
        """Raising spoils all that the function gives: its result, its items, and the variables that it assigns."""
        self.env |= dict.fromkeys([*self.stores, *self.env.keys() & {YIELDED}], FAILURE)
        self.leave(FAILURE)

    def emit(self, method: str, value: Node) -> None:
        """`yield` for the method "append", and `yield from` for "extend"."""
        self.env[YIELDED], _ = changes.changed(self.tracer, self.env[YIELDED], method, [value], {})
