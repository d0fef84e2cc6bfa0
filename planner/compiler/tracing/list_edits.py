"""Traces what a custom move does to a list variable. `kernels/drafts.py` has the code that runs.

In a move, reading the variable gives a *reference* to a list object, which names, tuples and arguments can hold like
any record. Whatever uses a reference looks up the content in the latest drafts, so every alias sees every change. The
drafts are one more of a frame's `stores`.
"""

import ast
import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from planner.compiler.core import ir
from planner.compiler.core.ir import FAILURE, Code, Node, Op, Unsupported, callee, cond, const
from planner.compiler.core.state import ListColumns
from planner.compiler.core.types import BOOL, INT, NEVER, Ref, Type, Vector
from planner.compiler.tracing import collections, loops, sequences
from planner.compiler.tracing.calls import AssignsInExpression
from planner.compiler.tracing.prelude import splices
from planner.compiler.tracing.references import ListReference, is_reference, may_be_reference
from planner.compiler.tracing.signatures import accepts
from planner.compiler.tracing.syntax import names_in
from planner.model.domains import Domain
from planner.model.schema import Role, Variable

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame
    from planner.compiler.tracing.tracer import Tracer

NO_DRAFTS = ir.integer(0)
_ANY_OBJECT = ir.integer(0)
_METHODS = {
    name: getattr(splices, name) for name in ("append", "extend", "insert", "pop", "remove", "reverse", "sort", "clear")
}
_METHODS |= {"__setitem__": splices.set_item, "__delitem__": splices.pop}
_VIEWS = (reversed, enumerate, zip, itertools.pairwise)  # They read a list only as they are gone through.


def numbering(domain: Domain) -> Callable[[Any], int]:
    """A function that can be traced, and gives a value's number in a domain, or -1 if it has none."""
    numbers = {value: n for n, value in enumerate(domain.values) if type(value) in (int, bool)}

    def find(value: Any) -> int:
        number = domain.find(value)
        return -1 if number is None else number

    def look_up(value: Any) -> int:
        return 0 if value is None else numbers.get(value, -1)

    return look_up if len(numbers) == len(domain) - 1 else find


class ListEdits:
    """The operations on the references to a problem's list variable."""

    def __init__(self, tracer: "Tracer") -> None:
        self._tracer = tracer
        self._views: dict[Node, list[Node]] = {}  # The references that each view, such as `reversed(x)`, goes through.
        self._read_count = 0

    @cached_property
    def _variable(self) -> Variable:
        [variable] = self._tracer.problem.schema.with_role(Role.LIST)
        return variable

    @property
    def _lists(self) -> ListColumns:
        return self._tracer.state.lists(self._variable)

    def reference(self, owner: Node) -> Node:
        """The list object that an owner has now."""
        number = self._row(owner)
        if not _is_unchanged(drafts := self._drafts()):
            number = self._call("list_object_of", INT, drafts, number)
        return Node(Op.RECORD, [number], ListReference)

    def content(self, node: Node) -> Node:
        """What a reference holds now. Any other value stays as it is."""
        if node.op is Op.COND and may_be_reference(node):
            return cond(node.args[0], *map(self.content, node.args[1:]))
        if not is_reference(node):
            return node
        self._read_count += 1
        if _is_unchanged(self._drafts()):
            owner = ir.cast(self._tracer.lowering.convert(node.args[0], INT), Ref(self._lists.first.rows))
            return Node(Op.LIST, [owner], self._lists)
        return self._read("drafted_elements", Vector(Ref(self._lists.elements, optional=True)), node)

    def operate(self, function: Any, args: Sequence[Node], keywords: Mapping[str, Node]) -> Node | None:
        """An operator or a library function on references. None for one that only picks among its arguments."""
        tracer = self._tracer
        known = function.value if isinstance(function, Node) and function.op is Op.CONST else function
        if known is next or ((known is min or known is max) and len(args) > 1):
            return None
        if known is operator.is_:
            return self._are_same(*args)
        if is_reference(args[0]) and not _is_unchanged(self._drafts()):
            self._read_count += 1
            if known is len:
                return self._read("drafted_length", INT, args[0])
            if known is operator.getitem and not sequences.is_slice(args[1]):
                element = Ref(self._lists.elements, optional=True)
                return self._read("drafted_element", element, args[0], sequences.whole_index(tracer, args[1]))
        result = tracer.operate(function, *map(self.content, args), **keywords)
        if any(known is view for view in _VIEWS):
            self._views[result] = [x.args[0] if is_reference(x) else _ANY_OBJECT for x in args if may_be_reference(x)]
        return result

    def assign(self, frame: "Frame", owner: Node, value: Node) -> None:
        """`owner.variable = value`."""
        self._check_may_change(frame)
        new = self._numbers(self._tracer.operate(list, value))
        frame.env[self._variable] = self._call("after_assigning", INT, self._drafts(), self._row(owner), new)

    def change(
        self, frame: "Frame", reference: Node, method: str, args: Sequence[Node], keywords: Mapping[str, Node]
    ) -> Node:
        """Calls a method that changes a list object, and returns its result."""
        self._check_may_change(frame)
        tracer, function = self._tracer, _METHODS.get(method)
        if method in ("__setitem__", "__delitem__") and (bounds := sequences.bounds_of(args[0])):
            function, args = splices.set_slice, [*bounds, *args[1:]]
        is_known = function is not None and accepts(function, [reference, *args], keywords)
        if not (is_known and is_reference(reference)) or any(map(sequences.is_slice, args)):
            raise Unsupported(f"`{method.strip('_')}` is not compiled in this form for {self._variable}")
        if method == "extend" and isinstance(args[0].data, loops.Generator):
            reads, args = self._read_count, [collections.vector(tracer, args[0])]
            if self._read_count > reads:
                raise Unsupported(f"a generator reads {self._variable} while `extend` changes it")
        start, stop, new, result = tracer.unpack(tracer.inline_prelude(function, [reference, *args], keywords), 4)
        ends = (x if collections.always_fails(x) else sequences.whole_index(tracer, x) for x in (start, stop))
        frame.env[self._variable] = self._read("after_splicing", INT, reference, *ends, self._numbers(new))
        return result

    def loop(self, frame: "Frame", source: ast.expr) -> tuple[Node, Callable[[Callable[[Node], object]], None]]:
        """Evaluates what a `for` of a move goes through. Also returns what runs the loop, given its body.

        Python's loop sees the changes that its body makes. For a list or its `enumerate`, so does this one. Through
        any other iterator it cannot, so there it faults, which sends the move to Python.
        """
        tracer = self._tracer
        is_opaque = any(collections.holds_iterator(tracer, frame.env.get(x.id, ir.NOTHING)) for x in names_in(source))
        self._views.clear()
        items = frame.evaluate(source)
        watched = [_ANY_OBJECT] if is_opaque else list(self._objects_behind(items))

        def run(visit: Callable[[Node], object]) -> None:
            is_enumerated = callee(items) is enumerate and len(items.args) == 2 and items in self._views
            if is_reference(items):
                self._follow(frame, items, lambda _, item: visit(item))
            elif is_enumerated and _ANY_OBJECT not in watched:
                reference = Node(Op.RECORD, watched, ListReference)
                self._follow(frame, reference, lambda index, item: visit(ir.pack([index, item])))
            else:
                members = collections.members(tracer, items, in_any_order=True)
                loops.iterate(frame, members, lambda item: self._guarding(frame, watched, lambda: visit(item)))

        return items, run

    def _follow(self, frame: "Frame", reference: Node, visit: Callable[[Node, Node], object]) -> None:
        do = self._tracer.operate

        def has_next(index: Node) -> Node:
            is_inside = self._tracer.truth(do(operator.lt, index, do(len, reference)))
            return cond(ir.checked("keeps_going", BOOL, index), is_inside, ir.FALSE)

        def advance(index: Node) -> Node:
            visit(index, do(operator.getitem, reference, index))
            return ir.code("({0} + 1)", INT, index)

        loops.repeat(frame, ir.integer(0), has_next, advance)

    def _objects_behind(self, items: Node) -> Iterator[Node]:
        """The list objects that an iterable may still read."""
        if any(callee(items) is view for view in _VIEWS):
            yield from self._views.get(items, ())
            yield from (each for arg in items.args[1:] for each in self._objects_behind(arg))
        elif may_be_reference(items) or (not items.is_static and collections.holds_iterator(self._tracer, items)):
            yield _ANY_OBJECT

    def _guarding(self, frame: "Frame", objects: list[Node], body: Callable[[], object]) -> None:
        before = frame.env[self._variable]
        body()
        checked = after = frame.env[self._variable]
        if objects and not _is_unchanged(after, before):
            for each in objects:
                checked = self._call("if_unchanged", INT, checked, before, each)
            frame.env[self._variable] = cond(frame.env[loops.STOPPED], after, checked)

    def _are_same(self, a: Node, b: Node) -> Node:
        if a.op is Op.COND and may_be_reference(a):
            return cond(a.args[0], *(self._are_same(arm, b) for arm in a.args[1:]))
        if b.op is Op.COND and may_be_reference(b):
            return self._are_same(b, a)
        if is_reference(a) and is_reference(b):
            return self._tracer.operate(operator.eq, a.args[0], b.args[0])
        return ir.FALSE if is_reference(a) or is_reference(b) else self._tracer.operate(operator.is_, a, b)

    def _check_may_change(self, frame: "Frame") -> None:
        calls = self._tracer.calls
        if self._variable not in frame.env or not calls.is_innermost(frame):
            raise AssignsInExpression(f"it changes {self._variable} in the middle of an expression")
        for name, value in (pair for names in calls.snapshot().values() for pair in names.items()):
            if not value.is_static and collections.holds_iterator(self._tracer, value):
                raise Unsupported(f"it changes {self._variable} while it keeps the iterator `{name}`")

    def _drafts(self) -> Node:
        return self._tracer.calls.stores().get(self._variable, NO_DRAFTS)

    def _row(self, owner: Node) -> Node:
        return ir.code("whole({0})", INT, self._tracer.row_in(owner, self._lists.first))

    def _numbers(self, items: Node) -> Node:
        """A vector with the number of each item among the elements."""
        tracer, elements = self._tracer, self._lists.elements
        if collections.always_fails(items):
            return items
        vector = collections.vector(tracer, items)
        assert isinstance(vector.type, Vector)
        if not (
            vector.type.item == NEVER or (isinstance(vector.type.item, Ref) and vector.type.item.domain is elements)
        ):
            numbered = tracer.inline_prelude(_mapped, [vector, const(numbering(elements))])
            vector = tracer.lowering.convert(collections.vector(tracer, numbered), Vector(INT))
        return ir.cast(vector, INT)

    def _read(self, function: str, type_: Type, reference: Node, *more: Node) -> Node:
        return self._call(function, type_, ir.symbol(self._lists.symbol), self._drafts(), reference.args[0], *more)

    def _call(self, function: str, type_: Type, *args: Node) -> Node:
        slots = "".join(f", {{{n}}}" for n in range(len(args)))
        can_fail = function in ("drafted_element", "if_unchanged")
        allocates = function in ("drafted_elements", "after_splicing", "after_assigning")
        words = [self._tracer.lowering.convert(arg, INT) for arg in args]
        return Node(Op.CODE, words, Code(f"{function}(arena{slots})", can_fail, allocates), type_)


def _is_unchanged(drafts: Node, earlier: Node = NO_DRAFTS) -> bool:
    """Whether the drafts are still the earlier ones, except on paths that raise."""
    if drafts in (earlier, FAILURE):
        return True
    return drafts.op is Op.COND and all(_is_unchanged(arm, earlier) for arm in drafts.args[1:])


def _mapped(items: Any, function: Callable[[Any], int]) -> Any:
    return [function(item) for item in items]
