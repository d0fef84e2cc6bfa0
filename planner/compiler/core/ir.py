"""The expression graph. There is one node type, and equal expressions are the same object.

A node without a type still has Python's meaning; `Lowering` turns it into typed nodes, which map onto source.
"""

import enum
import math
import operator
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs

from planner.compiler.core.types import BOOL, FLOAT, INT, NEVER, Scalar, Type, exact_form, is_finite
from planner.kernels.native import as_word
from planner.model.domains import exact_key


class Unsupported(Exception):
    """Some Python cannot be compiled in the way that was tried. The message says why, to the user."""

    place = ""  # The user's file and line, once known.


class Op(enum.Enum):
    # With Python's meaning.
    CONST = enum.auto()  # data: Constant
    APPLY = enum.auto()  # args: function, arguments; data: the names of the trailing keyword arguments
    COND = enum.auto()  # args: test, then, otherwise
    PACK = enum.auto()  # A display. data: tuple or list
    RECORD = enum.auto()  # An instance of a plain record class. args: its fields; data: the class
    EACH = enum.auto()  # A comprehension over facts. args: source, item variable, test, element
    FAIL = enum.auto()  # Raises. data: False for a value that is never read, such as an unbound name
    # Values that exist only while tracing.
    LIST = enum.auto()  # A list variable. args: owner; data: its storage
    STAGED = enum.auto()  # A generator or a local function. data: an object that the tracer understands
    # With a type.
    VAR = enum.auto()  # An object in a tuple, or a variable of a loop. data: Name
    SEEN = enum.auto()  # An entity's variable as a score level last saw it. args: the entity's VAR; data: Column
    READ = enum.auto()  # A variable as it is now. args: owner, ...; data: Read
    SYMBOL = enum.auto()  # An address in the directory. data: Symbol
    NUMBER = enum.auto()  # A literal: an int, the word of a date or the like, or a finite float. data: that number
    CODE = enum.auto()  # data: Code
    SELECT = enum.auto()  # args: test, then, otherwise
    LOOP = enum.auto()  # args: see `Loop`; data: Loop
    RESULT = enum.auto()  # The last value of a loop's variable. args: the loop; data: which variable
    PYTHON = enum.auto()  # A call into CPython. args: arguments; data: PythonFunction


@attrs.frozen
class Constant:
    value: Any = attrs.field(eq=exact_key)
    literal: bool  # Written in the source, so generated source may spell it out. Anything else is data.


@attrs.frozen
class Name:
    text: str
    scope: Hashable  # Tells apart the variables of one name.
    required: tuple[Any, ...] | None = None  # For a selected entity: the columns in which it is never None.
    cls: type = object  # For a selected object: its class.


@attrs.frozen
class Code:
    template: str
    can_fail: bool
    allocates: bool = False  # Whether it takes words from the heap.
    negation: str = ""  # For a test: the template of the opposite one, if that is neater than `not`.


@attrs.frozen
class Read:
    template: str
    column: Any  # A change to this column's cell for the owner changes the result.
    by_index: bool = False  # Whether it finds a list's element by position, which can fail and moves the bookmark.


@attrs.frozen
class Loop:
    """`while test: variables = nexts`. Its node's args are the starts, the test, the nexts, then work to do first."""

    variables: tuple["Node", ...]

    def split(self, args: tuple["Node", ...]) -> tuple[tuple["Node", ...], "Node", tuple["Node", ...]]:
        count = len(self.variables)
        return args[:count], args[count], args[count + 1 : 2 * count + 1]


class Node:
    _interned: ClassVar["weakref.WeakValueDictionary[Hashable, Node]"] = weakref.WeakValueDictionary()
    _lock = threading.RLock()  # Several solves may be compiling.
    op: Op
    args: tuple["Node", ...]
    data: Any
    type: Type | None

    def __new__(cls, op: Op, args: Iterable["Node"] = (), data: Any = None, type_: Type | None = None) -> "Node":
        node = super().__new__(cls)
        node.op, node.args, node.data, node.type = op, tuple(args), data, type_
        with cls._lock:
            return cls._interned.setdefault((op, node.args, data, exact_form(type_)), node)

    def __repr__(self) -> str:
        return f"{self.op.name}({', '.join(map(repr, (*self.args, self.data)))})"

    @property
    def value(self) -> Any:
        """The value of a constant."""
        return self.data.value

    @cached_property
    def leaves(self) -> tuple["Node", ...]:
        """The nearest nodes below this one that CPython cannot compute by itself."""
        if self.type is not None or self.op in (Op.LIST, Op.STAGED) or self is UNSET:
            return (self,)
        bound = self.args[1:2] if self.op is Op.EACH else ()
        return tuple(leaf for leaf in distinct(arg.leaves for arg in self.args) if leaf not in bound)

    @cached_property
    def is_static(self) -> bool:
        """Whether CPython can compute this for every value of its leaves, before the search starts."""
        return all(is_finite(leaf.type) for leaf in self.leaves) and self.has_safe_leaves

    @property
    def has_safe_leaves(self) -> bool:
        """Whether the leaves can all be computed up front. In `x.room if x else None`, the read of `room` cannot."""
        return all(not leaf.can_fail or leaf in self.certain for leaf in self.leaves)

    @property
    def is_column(self) -> bool:
        """Whether a table with one axis can hold this."""
        return self.is_static and len(self.leaves) <= 1

    @cached_property
    def inputs(self) -> tuple["Node", ...]:
        """The free variables, and the seen variables of entities, that this depends on."""
        if self.op in (Op.VAR, Op.SEEN):
            return (self,)
        bound = self.data.variables if self.op is Op.LOOP else self.args[1:2] if self.op is Op.EACH else ()
        return tuple(node for node in distinct(arg.inputs for arg in self.args) if node not in bound)

    @cached_property
    def is_live(self) -> bool:
        """Whether this reads state that can change while its inputs stay the same, or gives a new address each time."""
        if self.op in (Op.READ, Op.LIST, Op.STAGED) or (self.op is Op.PYTHON and self.data.is_live) or self.allocates:
            return True
        return any(arg.is_live for arg in self.args)

    @property
    def allocates(self) -> bool:
        return self.op is Op.CODE and self.data.allocates

    @cached_property
    def can_fail(self) -> bool:
        if (
            self.op is Op.PYTHON
            or (self.op is Op.CODE and self.data.can_fail)
            or (self.op is Op.READ and self.data.by_index)
        ):
            return True
        return any(arg.can_fail for arg in self.args)

    @cached_property
    def certain(self) -> frozenset["Node"]:
        """The nodes that evaluating this one always evaluates."""
        if self.op in (Op.COND, Op.SELECT):
            test, then, otherwise = self.args
            return test.certain | (then.certain & otherwise.certain) | {self}
        args = self.data.split(self.args)[0] if self.op is Op.LOOP else self.args[: 1 if self.op is Op.EACH else None]
        return frozenset({self}).union(*(arg.certain for arg in args))


def distinct(groups: Iterable[Iterable[Node]]) -> tuple[Node, ...]:
    """The nodes of all the groups, each once, in order. Generated source must not depend on hash order."""
    return tuple(dict.fromkeys(node for group in groups for node in group))


def inputs_of(nodes: Iterable[Node]) -> tuple[Node, ...]:
    return distinct(node.inputs for node in nodes)


def walk(*roots: Node) -> Iterator[Node]:
    """Every node at or below the roots, once."""
    seen: set[Node] = set()
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending += reversed(node.args)
            yield node


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    done = dict(replacements)

    def visit(node: Node) -> Node:
        if node not in done:
            if node.op is Op.LOOP and not replacements.keys().isdisjoint(node.data.variables):
                outer = {old: new for old, new in replacements.items() if old not in node.data.variables}
                done[node] = substitute(node, outer)
            else:
                done[node] = Node(node.op, map(visit, node.args), node.data, node.type)
        return done[node]

    return visit(root)


def const(value: Any, *, literal: bool = False) -> Node:
    return Node(Op.CONST, (), Constant(value, literal or value is None or type(value) is bool))


def literal(value: Any) -> Node:
    return const(value, literal=True)


def apply(function: Callable[..., Any] | Node, *args: Node, keywords: tuple[str, ...] = ()) -> Node:
    return Node(Op.APPLY, (function if isinstance(function, Node) else literal(function), *args), keywords)


def callee(node: Node) -> Any:
    """The function that a node applies, if it is a call of a known one."""
    return node.args[0].value if node.op is Op.APPLY and node.args[0].op is Op.CONST else None


def pack(items: Iterable[Node], cls: type = tuple) -> Node:
    return Node(Op.PACK, items, cls)


def cond(test: Node, then: Node, otherwise: Node) -> Node:
    """`then if test else otherwise`, for a test that is a bool."""
    if test.op is Op.CONST:
        return then if test.value else otherwise
    if then.op is Op.COND and then.args[0] is test:
        then = then.args[1]
    if otherwise.op is Op.COND and otherwise.args[0] is test:
        otherwise = otherwise.args[2]
    then, otherwise = TRUE if then is test else then, FALSE if otherwise is test else otherwise
    if then is otherwise:
        return then
    if then is TRUE and otherwise is FALSE:
        return test
    model = then if then.op in (Op.PACK, Op.RECORD) else otherwise
    if model.op in (Op.PACK, Op.RECORD) and model.args:
        sides = [Node(model.op, [x] * len(model.args), model.data) if x.op is Op.FAIL else x for x in (then, otherwise)]
        if all(x.op is model.op and x.data is model.data and len(x.args) == len(model.args) for x in sides):
            pairs = zip(sides[0].args, sides[1].args, strict=True)
            return Node(model.op, [cond(test, a, b) for a, b in pairs], model.data)
    return Node(Op.COND, (test, then, otherwise))


def negate(test: Node) -> Node:
    return cond(test, FALSE, TRUE)


def var(text: str, scope: Hashable, type_: Type, required: tuple[Any, ...] | None = None, cls: type = object) -> Node:
    return Node(Op.VAR, (), Name(text, scope, required, cls), type_)


def symbol(value: Any) -> Node:
    return Node(Op.SYMBOL, (), value, INT)


def code(template: str, type_: Type, *args: Node, can_fail: bool = False) -> Node:
    """A piece of source, with `{0}` and so on where its arguments go."""
    return Node(Op.CODE, args, Code(template, can_fail), type_)


def checked(function: str, type_: Type, *args: Node) -> Node:
    """A call of a kernel function that may set the fault flag."""
    slots = "".join(f", {{{n}}}" for n in range(len(args)))
    return code(f"{function}(arena{slots})", type_, *args, can_fail=True)


def integer(value: int, type_: Type = INT) -> Node:
    """A literal word."""
    return Node(Op.NUMBER, (), value, type_)


def real(value: float) -> Node:
    """A float literal. Only a finite one has a spelling, and -0.0 would be interned as 0.0."""
    if math.isfinite(value) and (value or math.copysign(1, value) > 0):
        return Node(Op.NUMBER, (), value, FLOAT)
    return code("as_float({0})", FLOAT, integer(as_word(value)))


def natural_number(node: Node) -> int | None:
    """The value of an int literal that is 0 or more."""
    return node.data if node.op is Op.NUMBER and node.type == INT and node.data >= 0 else None


def is_none(node: Node) -> Node:
    """The test on a lowered value. An optional scalar holds None as NONE, and a reference as 0."""
    none = "NONE" if isinstance(node.type, Scalar) else "0"
    return Node(Op.CODE, [node], Code(f"({{0}} == {none})", can_fail=False, negation=f"({{0}} != {none})"), BOOL)


def cast(node: Node, type_: Type) -> Node:
    """The same word, read as another type."""
    if exact_form(node.type) == exact_form(type_):
        return node
    if (inner := uncast(node)) is not node:
        return cast(inner, type_)
    return code("{0}", type_, node)


def uncast(node: Node) -> Node:
    """What is below a cast that changes only the details of a scalar type."""
    is_cast = node.op is Op.CODE and node.data.template == "{0}" and node.args[0].type == node.type
    return node.args[0] if is_cast and isinstance(node.type, Scalar) else node


def select(test: Node, then: Node, otherwise: Node) -> Node:
    if test is YES or then is otherwise:
        return then
    if test is NO:
        return otherwise
    if then is YES and otherwise is NO:
        return test
    return Node(Op.SELECT, (test, then, otherwise), None, then.type)


def conjunction(tests: Iterable[Node]) -> Node:
    result = YES
    for test in reversed(list(tests)):
        result = select(test, result, NO)
    return result


TRUE, FALSE, NOTHING = literal(True), literal(False), literal(None)
FAILURE, UNSET = Node(Op.FAIL, (), True), Node(Op.FAIL, (), False)
ADD = literal(operator.add)
YES, NO = code("True", BOOL), code("False", BOOL)
RAISE = code("set_fault(arena, RAISED)", NEVER, can_fail=True)
