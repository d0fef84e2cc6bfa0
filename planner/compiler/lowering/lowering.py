"""Decides how each expression runs: as a table load, as native code, or as a cached call of CPython."""

import ast
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any, TypeVar

import attrs
import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported, callee, cast, code, select, walk
from planner.compiler.core.types import (
    BOOL,
    FLOAT,
    INT,
    NEVER,
    ONLY_NONE,
    UNITS,
    Never,
    Ref,
    Scalar,
    Type,
    Unit,
    Vector,
    Word,
    common_scalar,
    decimal_type,
    exact_form,
    from_word,
    is_exact,
    is_finite,
    scalar_type,
)
from planner.compiler.lowering import datetimes, equality, layouts, operations, scalars, texts, timestamps
from planner.compiler.lowering.callbacks import CachedFunction, Fallback
from planner.compiler.lowering.evaluator import ReadsVariable, only_values
from planner.compiler.lowering.known_types import number_base, sequence_base
from planner.compiler.lowering.records import field_names
from planner.compiler.lowering.tabulation import Tabulator, TooLarge, sequence_item
from planner.model.blame import place
from planner.model.cloning import reaches_entities
from planner.model.domains import Domain, exact_key
from planner.model.keys import compared_fields, exact_value_key, key_of
from planner.streams.interpreter import DECIMAL_PLACES, searched_decimal, whole_load, whole_number

# Whatever these are given, the type of their result is known, so they can be the boundary of a call to CPython.
_RESULT_TYPES: dict[Any, Word] = {bool: BOOL, operator.contains: BOOL, int: INT, len: INT, whole_number: INT}
_RESULT_TYPES |= {whole_load: INT, float: FLOAT, searched_decimal: decimal_type(DECIMAL_PLACES)}
# Besides the operators, these give equal results for decimals that differ only in their trailing zeros.
_BY_VALUE = (".quantize", ".quantize()", ".sqrt", ".sqrt()", ".ln", ".ln()", ".log10", ".log10()")
T = TypeVar("T")


class Lowering:
    """Lowers the expressions of one problem, each once. Start at `_lower`, which tries the ways in order."""

    def __init__(self, tables: Tabulator) -> None:
        self.tables, self.problem, self.evaluator = tables, tables.problem, tables.evaluator
        self.place = ""  # Of the user's function being compiled.
        self.origins: dict[Node, tuple[str, ast.expr]] = {}  # The file and syntax that first gave each call.
        self._lowered: dict[Node, Node | Unsupported] = {}
        self._remembered: dict[Hashable, Any] = {}
        self._text_type = Ref(Domain("text", key=key_of), optional=True, open=True)  # See `texts.py`.

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """One domain or table per key, so that tracing the same code twice gives the same nodes."""
        if key not in self._remembered:
            self._remembered[key] = make()
        return self._remembered[key]  # type: ignore[no-any-return]

    def lower(self, node: Node) -> Node:
        """The typed node for an expression. Raises `Unsupported` if it has none."""
        if node.type is not None:
            return node
        if node not in self._lowered:
            try:
                self._lowered[node] = self._lower(node)
            except Unsupported as refusal:
                self._lowered[node] = refusal
        if isinstance(result := self._lowered[node], Unsupported):
            raise result.with_traceback(None)
        return result

    def type_of(self, node: Node) -> Type:
        type_ = self.lower(node).type
        assert type_ is not None
        return type_

    def scalar_type_of(self, node: Node) -> Scalar | None:
        """The type of a value that is a number, a date or a duration, and that kernels can compute."""
        try:
            type_ = self.scalar(node, checks=False).type if self._may_be_scalar(node) else None
        except Unsupported:
            return None
        return type_ if isinstance(type_, Scalar) else None

    def unit_of(self, node: Node) -> Unit | None:
        return type_.unit if (type_ := self.scalar_type_of(node)) else None

    def as_column(self, node: Node) -> Node:
        """The same value as an expression with one leaf at most, if it has finitely many."""
        return node if node.is_column else self.lower(node)

    def unify(self, a: Type, b: Type) -> Type:
        """The type that holds the values of both."""
        if a != b:
            a, b = _if_empty(a), _if_empty(b)
        if exact_form(a) == exact_form(b) or isinstance(b, Never):
            return a
        if isinstance(a, Never):
            return b
        if isinstance(a, Vector) or isinstance(b, Vector):
            merged = layouts.merge(self, a, b)
            assert isinstance(merged, Vector)
            return merged
        optional = a.optional or b.optional
        if ONLY_NONE in (a, b):
            return attrs.evolve(b if a == ONLY_NONE else a, optional=True)
        if isinstance(a, Ref) and isinstance(b, Ref):
            if a.domain is b.domain:
                return attrs.evolve(a, optional=optional)
            if is_finite(a) and is_finite(b):
                return Ref(self._union(a.domain, b.domain), optional)
        first, second = _as_scalar(a), _as_scalar(b)
        if first and second and (common := common_scalar(first, second)):
            return attrs.evolve(common, optional=optional)
        raise Unsupported(f"one value can be {operations.describe_type(a)} or {operations.describe_type(b)}")

    def convert(self, node: Node, type_: Type) -> Node:
        """Lowers to a type that holds all the node's values. The result may keep the details of its own type."""
        if node.op is Op.COND and (not node.is_column or isinstance(type_, Vector)):
            return select(self.convert(node.args[0], BOOL), *(self.convert(arg, type_) for arg in node.args[1:]))
        if isinstance(type_, Vector):
            return layouts.as_vector(self, node, type_)
        lowered = self.lower(node)
        if lowered.type == type_:
            return scalars.widen(lowered, type_) if isinstance(type_, Scalar) else lowered
        if lowered.type is not None and _if_empty(lowered.type) == NEVER:
            return code(from_word(type_, "{0}"), type_, lowered)
        if node is ir.NOTHING:
            return code("NONE", type_) if isinstance(type_, Scalar) else ir.integer(0, type_)
        if isinstance(lowered.type, Scalar) and isinstance(type_, Scalar):
            return scalars.widen(lowered, type_)
        if isinstance(lowered.type, Ref) and isinstance(type_, Ref) and lowered.type.domain is type_.domain:
            return cast(lowered, type_)
        return self._column_as(self.as_column(node), type_)

    def keys(self, nodes: Sequence[Node]) -> list[Node]:
        """Lowers values to one type, in which they are the same word exactly if they are the same key."""
        shapes = {(node.data, len(node.args)) if _has_parts_as_key(node) else None for node in nodes}
        if len(shapes) == 1 and None not in shapes:
            parts = [self.keys(items) for items in zip(*(node.args for node in nodes), strict=True)]
            return [layouts.structure(nodes[0].data, [part[side] for part in parts]) for side in range(len(nodes))]
        if any(map(self._is_text, nodes)):
            return [x if x.type == self._text_type else self.interned([x], self._text_type.domain)[0] for x in nodes]
        nodes = [self.as_column(node) for node in nodes]
        if all(node.is_column for node in nodes):
            type_ = self._key_type(nodes)
            return [self._column_as(node, type_) for node in nodes]
        common = reduce(self.unify, map(self.type_of, nodes))
        if isinstance(common, Vector):
            raise Unsupported("it uses a collection as a key")
        if isinstance(common, Ref) and common.domain.key is exact_value_key:
            raise Unsupported("it uses a value that only Python can compare as a key")
        if not isinstance(common, Scalar):
            return [self.convert(node, common) for node in nodes]
        common = attrs.evolve(common, may_wrap=False)
        words = [self.convert(node, common) for node in nodes]
        if common.unit is Unit.FLOAT:
            words = [operations.without_negative_zero(operations.without_nan(word)) for word in words]
        return [cast(word, common) for word in words]

    def interned(self, nodes: Sequence[Node], domain: Domain, why: Unsupported | None = None) -> list[Node]:
        """Lowers values that cannot all be listed beforehand. Python numbers them in `domain` as they turn up."""
        type_ = Ref(domain, optional=True, open=True)
        return [
            self.tables.column(node, type_)
            if node.is_column
            else self.cached_call(node, type_, why or self._refusal(node))
            for node in nodes
        ]

    def cached_call(self, node: Node, type_: Word, why: Unsupported, *, is_rare: bool = False) -> Node:
        """Has CPython compute an expression from its leaves during the search, or else raises `why`.

        `is_rare` says that the leaves take so few values that the cache will answer nearly every call.
        """
        if texts.mentions_text(node) and (narrow := texts.narrowed(self, node)).has_safe_leaves:
            node, is_rare = narrow, texts.has_few_cases(narrow)
        shape = self.evaluator.shape(node)
        if not node.has_safe_leaves or any(x.type is None or isinstance(x.type, Vector) for x in node.leaves):
            raise why
        if not all(is_exact(leaf.type) or _sees_only_value(node, leaf) for leaf in node.leaves):
            raise why
        if shape.is_static:
            self.evaluator.sample(shape)
        elif any(self._reaches_entities(leaf) for leaf in self._opaque_arguments(node)):
            raise why
        fallback = Fallback(why.place or self.place, str(why))
        return CachedFunction(shape, type_, fallback, self.evaluator, is_rare).on(node.leaves)

    def _lower(self, node: Node) -> Node:
        """Tries a literal, a table with one axis, native code, a larger table, and then a call of CPython."""
        if node.op is Op.FAIL:
            return ir.RAISE if node.data else ir.integer(0, NEVER)
        if node.op is Op.CONST and node.data.literal and (spelled := operations.spell(node.value)):
            return spelled
        if (test := self._none_test(node)) is not None:
            return test
        if node.is_column:
            return self.tables.column(node, self.tables.column_type(node))
        try:
            return self._translate(node)
        except Unsupported as refusal:
            reason = refusal
        if node.is_static and not isinstance(reason, ReadsVariable):
            try:
                return self.tables.table(node)
            except TooLarge as refusal:
                if type_ := scalar_type(self.evaluator.sample(node, count=2000)):
                    return self.cached_call(node, type_, refusal)
                raise
        if known := next((type_ for function, type_ in _RESULT_TYPES.items() if function is callee(node)), None):
            return self.cached_call(node, known, reason)
        if callee(node) in (operator.eq, operator.ne) and any(map(self._is_text, node.args)):
            return self.cached_call(node, BOOL, reason)
        if texts.is_text(node):
            return self.cached_call(node, self._text_type, reason)
        raise reason

    def _is_text(self, node: Node) -> bool:
        return texts.is_text(node) or node.type == self._text_type

    def _translate(self, node: Node) -> Node:
        """Native code for the outermost operation, on operands that are lowered in turn."""
        if layouts.is_collection(node) and not node.is_static:
            type_ = layouts.widen(self, NEVER, node)
            assert isinstance(type_, Vector)
            return self.convert(node, type_)
        if node.op is Op.COND:
            common = self.unify(self.type_of(node.args[1]), self.type_of(node.args[2]))
            chosen = self.convert(node, common)
            return cast(chosen, common) if chosen.type == common else chosen
        if node.op is not Op.APPLY:
            raise Unsupported("it keeps a collection or a function where compiled code needs a single value")
        function, operands = operations.operation(node)
        if (special := self._special(function, operands)) is not None:
            return special
        if function == ".timestamp()" and len(operands) == 1 and self.unit_of(operands[0]) is Unit.DATETIME:
            return timestamps.timestamp(self, self.scalar(operands[0]))
        if not (node.is_static or node.data) and (plain := datetimes.without_times(self, function, operands)):
            return self.lower(plain)
        operands = [self._as_number(function, x) for x in operands] if operations.exists(function) else operands
        if operations.exists(function) and all(map(self._may_be_scalar, operands)):
            lowered = [self.scalar(operand, checks=False) for operand in operands]
            if failing := next((operand for operand in lowered if operand.type == NEVER), None):
                return failing
            if (result := operations.translate(function, lowered, node.data)) is not None:
                return result
        if not node.is_static:
            # An operand such as `a if count > 1 else b` may still have finitely many values.
            finite = Node(Op.APPLY, map(self._finite_if_possible, node.args), node.data)
            if finite is not node and finite.is_static:
                return self.lower(finite)
            if any(leaf.type in (NEVER, ONLY_NONE) for leaf in operands) and operations.exists(function):
                return ir.RAISE
        raise self._refusal(node)

    def _refusal(self, node: Node) -> Unsupported:
        """Says what cannot be compiled, in the user's own words if it is something that they wrote."""
        if node not in self.origins:
            subject = operations.describe(operations.operation(node)[0]) if node.op is Op.APPLY else "its result"
            return Unsupported(f"{subject} cannot be compiled for these values")
        filename, syntax = self.origins[node]
        refusal = Unsupported(f"`{ast.unparse(syntax)}` cannot be compiled for these values")
        refusal.place = place(filename, syntax.lineno)
        return refusal

    def _special(self, function: Any, operands: Sequence[Node]) -> Node | None:
        """Operations that also apply to values other than scalars."""
        if function in (operator.eq, operator.ne, operator.is_) and len(operands) == 2:
            if function is not operator.is_ and all(map(self._is_text, operands)) and any(x.type for x in operands):
                return code(
                    operations.EQUAL if function is operator.eq else operations.NOT_EQUAL, BOOL, *self.keys(operands)
                )
            left, right = map(self._comparable, operands)
            if left.is_column and right.is_column:
                if function is operator.is_:
                    if not self._numbers_decide_identity(left, right):
                        raise Unsupported("`is` compares values of which there may be equal copies")
                    return code(operations.EQUAL, BOOL, *self._as_objects(left, right))
                if equality.keys_decide(self.evaluator, function, left, right):
                    template = operations.NOT_EQUAL if function is operator.ne else operations.EQUAL
                    return code(template, equality.result_type(self.evaluator, left, right), *self.keys([left, right]))
                return None
        return self._subscript(*operands) if function is operator.getitem and len(operands) == 2 else None

    def _subscript(self, owner: Node, index: Node) -> Node | None:
        """An item of a sequence of facts, at a computed position."""
        if not owner.is_static and owner.op is Op.APPLY:
            owner = self._finite_if_possible(owner)
        if not (owner.is_column and self._may_be_scalar(index := self._as_number(operator.getitem, index))):
            return None
        classes = {type(value) for value in self.evaluator.sample(owner) if value is not None}
        if not all(map(sequence_base, classes)) or not isinstance(type_ := (word := self.scalar(index)).type, Scalar):
            return None
        # To an array, a bool is a mask and not a position.
        is_mask = np.ndarray in classes and not type_.classes.isdisjoint({bool, np.bool_})
        if type_.unit not in (Unit.BOOL, Unit.INT) or is_mask:
            return None
        return sequence_item(self.tables.sequences(owner), scalars.number(word))

    def _none_test(self, node: Node) -> Node | None:
        """`x is None` or `x is not None` as a test of the word, for a value that is not left to a table."""
        if node.op is Op.COND and node.args[1:] == (ir.FALSE, ir.TRUE) and (test := self._none_test(node.args[0])):
            return select(test, ir.NO, ir.YES)
        if callee(node) is not operator.is_ or node.args[2] is not ir.NOTHING:
            return None
        if node.args[1].type is None and node.is_static:
            return None
        tested = self.lower(node.args[1])
        if tested.type is None or not tested.type.optional:
            return ir.NO
        return ir.is_none(tested)

    def _comparable(self, node: Node) -> Node:
        return node if node.is_static else self._finite_if_possible(node)

    def _finite_if_possible(self, node: Node) -> Node:
        """Lowers a value if that leaves finitely many cases, so that what is done with it can be tabulated."""
        if node.is_static:
            return node
        if callee(node) is getattr:
            inner = Node(Op.APPLY, map(self._finite_if_possible, node.args), node.data)
            if inner.is_static:
                return inner
        if node.op is Op.PACK:
            return ir.pack(map(self._finite_if_possible, node.args), node.data)
        try:
            lowered = self.lower(node)
        except Unsupported:
            return node
        if lowered.type == BOOL and is_exact(lowered.type):
            values = [lowered.type.decode(word) for word in (0, 1)]
            flags = self.remembered(lowered.type.classes, lambda: Ref(Domain("flag", values)))
            return code("(1 + int({0}))", flags, lowered)
        return lowered if is_finite(lowered.type) else node

    def scalar(self, node: Node, *, checks: bool = True) -> Node:
        """Lowers, and looks up a value that is held by its number in a domain of scalars.

        Without `checks`, a small NumPy integer may still be outside the bounds of its type.
        """
        lowered = self.lower(node)
        if is_finite(lowered.type):
            return self.tables.column(lowered, self.tables.column_type(lowered))
        return scalars.in_bounds(lowered) if checks else lowered

    def _as_number(self, function: Any, node: Node) -> Node:
        """A subclass of int or float, such as an `IntEnum`, counts as its number if the operation is inherited."""
        node = self._finite_if_possible(node) if node.op is Op.COND else node
        if not node.is_static or not callable(function) or function is operator.is_:
            return node
        classes = frozenset(type(value) for value in self.evaluator.sample(node) if value is not None)
        if classes <= UNITS.keys() or not all(cls in (int, float) or number_base(cls, function) for cls in classes):
            return node
        plain = self.lower(ir.apply(_number_of, node))
        return cast(plain, attrs.evolve(plain.type, classes=classes)) if isinstance(plain.type, Scalar) else node

    def _may_be_scalar(self, node: Node) -> bool:
        """A cheap guess that spares filling a table for an operand that no rule would take."""
        if not node.is_static:
            return True
        values = self.evaluator.sample(node)
        return scalar_type(values) is not None or all(value is None for value in values)

    def _numbers_decide_identity(self, left: Node, right: Node) -> bool:
        """A domain gives equal copies of a number or a string one number, and `is` tells them apart."""
        values = [*self.evaluator.sample(left), *self.evaluator.sample(right)]
        return len(set(map(id, values))) == len(set(map(exact_key, values)))

    def _as_objects(self, left: Node, right: Node) -> list[Node]:
        """Two columns as numbers in one domain, in which even 1 and True differ."""
        types = self.type_of(left), self.type_of(right)
        if any(isinstance(type_, Scalar) for type_ in types):
            values = [*self.evaluator.sample(left), *self.evaluator.sample(right)]
            shapes = operator.is_, self.evaluator.shape(left), self.evaluator.shape(right)
            common = self.remembered(shapes, lambda: Ref(Domain("value", values), optional=True))
            return [self._column_as(node, common) for node in (left, right)]
        return [self.convert(node, self.unify(*types)) for node in (left, right)]

    def _key_type(self, nodes: Sequence[Node]) -> Ref:
        """A domain that gives equal values of some columns the same number."""
        shapes = tuple(dict.fromkeys(map(self.evaluator.shape, nodes)))
        if shapes not in self._remembered:
            values = [value for shape in shapes for value in only_values(self.evaluator.column(shape))]
            domain = self.problem.family_holding(values)
            if domain is None:
                domain = Domain("key", key=key_of)
                self.evaluator.run(domain.add, [(value,) for value in values])
                own = shapes[0].type
                if len(shapes) == 1 and isinstance(own, Ref) and len(own.domain) == len(domain):
                    domain = own.domain
            self._remembered[shapes] = Ref(domain, optional=any(value is None for value in values))
        return self._remembered[shapes]  # type: ignore[no-any-return]

    def _column_as(self, node: Node, type_: Type) -> Node:
        if isinstance(node.type, Ref) and isinstance(type_, Ref) and node.type.domain is type_.domain:
            return cast(node, type_)
        if not node.is_column or isinstance(type_, Vector):
            raise Unsupported("it mixes values that only Python can hold with others")
        return self.tables.column(node, type_)

    def _union(self, a: Domain, b: Domain) -> Domain:
        for larger, smaller in ((a, b), (b, a)):
            if larger.is_exact and all(value in larger for value in smaller.values):
                return larger
        return self.remembered((a, b), lambda: Domain(a.name, [*a.values, *b.values]))

    def _opaque_arguments(self, node: Node) -> list[Node]:
        """The largest parts of an expression that depend on facts alone."""
        if node.is_static or node.type is not None:
            return [node]
        return [part for arg in node.args for part in self._opaque_arguments(arg)]

    def _reaches_entities(self, node: Node) -> bool:
        if node.is_static:
            return reaches_entities(self.evaluator.sample(node))
        return isinstance(node.type, Ref)


def _as_scalar(type_: Scalar | Ref) -> Scalar | None:
    return type_ if isinstance(type_, Scalar) else scalar_type(type_.domain.values) if is_finite(type_) else None


def _has_parts_as_key(node: Node) -> bool:
    """Whether two such structures are equal exactly if their parts are."""
    if node.op is Op.RECORD and not issubclass(node.data, tuple):
        return compared_fields(node.data) == field_names(node.data)
    return layouts.is_structure(node)


def _number_of(value: float | None) -> float | None:
    return None if value is None else float(value) if isinstance(value, float) else int(value)


def _sees_only_value(node: Node, leaf: Node) -> bool:
    """Whether a leaf is a `Decimal` whose trailing zeros cannot matter to an expression."""
    if not (isinstance(leaf.type, Scalar) and leaf.type.is_plain):
        return False
    functions = [operations.operation(x)[0] for x in walk(node) if x.op is Op.APPLY and leaf in x.leaves]
    return all(function in _BY_VALUE or operations.exists(function) for function in functions)


def _if_empty(type_: Type) -> Type:
    """A domain without values holds only None, or nothing at all."""
    is_empty = isinstance(type_, Ref) and is_finite(type_) and len(type_.domain) == 1
    return (ONLY_NONE if type_.optional else NEVER) if is_empty else type_
