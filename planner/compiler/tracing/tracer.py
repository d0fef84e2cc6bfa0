"""Runs a user's function on symbolic values, inlining what it calls, to get its result as one expression."""

import functools
import inspect
import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.ir import FAILURE, Node, Op, Read, Unsupported, apply, callee, cond, const, literal, walk
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.core.state import Column, State
from planner.compiler.core.types import BOOL, INT, Ref, Scalar, Unit, decimal_type, from_word
from planner.compiler.lowering import records
from planner.compiler.lowering.evaluator import FAILS, Drained, Evaluator
from planner.compiler.lowering.known_types import class_attribute, inherits, mapping_base
from planner.compiler.lowering.lowering import Lowering
from planner.compiler.lowering.operations import iso_week, iso_year
from planner.compiler.lowering.tabulation import Tabulator
from planner.compiler.tracing import changes, collections, custom_moves, dispatch
from planner.compiler.tracing.calls import AssignsInExpression, CallStack
from planner.compiler.tracing.collections import always_fails
from planner.compiler.tracing.frames import Frame
from planner.compiler.tracing.handlers import methods
from planner.compiler.tracing.handlers.registry import REFUSED, handler_for
from planner.compiler.tracing.list_edits import ListEdits
from planner.compiler.tracing.meanings import by_class, meaning_of, meanings_of
from planner.compiler.tracing.references import is_reference, may_be_reference
from planner.compiler.tracing.signatures import (
    Environment,
    LocalFunction,
    Scope,
    accepts,
    bind_arguments,
    defaults_of,
    is_inlinable,
    scope_of,
)
from planner.compiler.tracing.sources import Definition, definition_of
from planner.compiler.tracing.syntax import MUTATORS, syntax_of
from planner.model.blame import is_user_file
from planner.model.domains import Domain
from planner.model.keys import has_own_setattr
from planner.model.numbers import NumberDomain
from planner.model.objects import ATOMS
from planner.model.schema import Role, Variable
from planner.model.views import Views

Keywords: TypeAlias = Mapping[str, Node]

_SELF = "<self>"  # What `super()` is bound to, among the names of a method.
_ALWAYS_BOOL = (bool, operator.is_, operator.contains, isinstance)
_CACHED_FUNCTION = type(functools.cache(len))


class _IsoDate(NamedTuple):
    """What `isocalendar()` returns, as a record that the tracer can take apart."""

    year: int
    week: int
    weekday: int


@attrs.frozen
class _BoundMethod:
    """A method of a dynamic collection that is passed on, as in `max(counts, key=counts.get)`."""

    owner: Node
    name: str


class Tracer:
    """Traces the functions of one problem. It knows values and calls, and leaves the syntax to a `Frame` per call."""

    def __init__(self, state: State, views: Views, shared_tables: SharedTables) -> None:
        self.state, self.views, self.problem = state, views, state.problem
        self.evaluator = Evaluator(views)
        self.lowering = Lowering(Tabulator(self.problem, self.evaluator, shared_tables))
        self.subject: Node | None = None  # The entity whose shadow variables are being updated.
        self.tested_assigned = False  # Whether a function has asked if a variable is None that never is.
        self.is_moving = False  # Whether any entity's variables may be assigned. See `custom_moves.py`.
        self.cursors: list[Node] = []  # Of the loops being traced.
        self.draw_count = 0
        self.new_objects: set[Node] = set()  # The constants that calls gave, which may be new objects each time.
        self.calls = CallStack()
        self.list_edits = ListEdits(self)
        self._classes: dict[Node, frozenset[type]] = {}

    def frame(self, stores: Environment | None = None) -> Frame:
        """A frame from which to call a function that nothing else calls."""
        return Frame(self, Scope("", lambda name: None), stores or {})

    @contextmanager
    def deeper(self, cursor: Node | None = None) -> Iterator[None]:
        """Enters a loop or a comprehension. `cursor` is the value that tells its rounds apart."""
        self.cursors.append(cursor or ir.integer(0))
        try:
            yield
        finally:
            self.cursors.pop()

    @property
    def depth(self) -> int:
        """How many loops are being traced. It keeps the variables of nested loops apart."""
        return len(self.cursors)

    def operate(self, function: Any, *args: Node, **keywords: Node) -> Node:
        """Applies an operator or a library function: through its handler if that takes it, and else as a plain call."""
        if failed := next(filter(always_fails, args), None):
            return failed
        if (
            self.is_moving
            and any(map(may_be_reference, args))
            and (result := self.list_edits.operate(function, args, keywords))
        ):
            return result
        target = function if isinstance(function, Node) else literal(function)
        if target.op is Op.CONST:
            if any(target.value is refused for refused in REFUSED):
                raise Unsupported(f"it calls `{target.value.__name__}`")
            if args and not keywords and (inlined := dispatch.overloaded(self, target.value, args)):
                return inlined
            handler = handler_for(target.value)
            if handler and accepts(handler, [self, *args], keywords) and (handled := handler(self, *args, **keywords)):
                return handled
        return self._fold(apply(target, *args, *keywords.values(), keywords=tuple(keywords)))

    def truth(self, node: Node) -> Node:
        """`bool(node)`."""
        if node.op is Op.FAIL or any(callee(node) is known for known in _ALWAYS_BOOL):
            return node
        if is_reference(node):
            return self.truth(self.operate(len, node))
        if node.type == BOOL:
            return ir.cast(node, BOOL)
        if node.op is Op.COND:
            return cond(node.args[0], self.truth(node.args[1]), self.truth(node.args[2]))
        if node.op is Op.RECORD and class_attribute(node.data, "__bool__"):
            return self.truth(dispatch.overloaded(self, bool, [node]) or apply(bool, node))
        if node.op is Op.RECORD and not class_attribute(node.data, "__len__"):
            return ir.TRUE
        if node.op in (Op.PACK, Op.RECORD) or collections.is_dynamic(node):
            cls = collections.class_of(self, node)
            if cls is Iterator:
                return ir.TRUE
            if cls is not np.ndarray:
                return self.truth(self.operate(operator.gt, self.operate(len, node), literal(0)))
        return self._fold(apply(bool, node))

    def classes_of(self, node: Node) -> frozenset[type]:
        """The classes that a value other than None can have in Python. Empty if they are not known."""
        if node not in self._classes:
            try:
                self._classes[node] = self._find_classes(node)
            except Unsupported:
                self._classes[node] = frozenset()
        return self._classes[node]

    def _find_classes(self, node: Node) -> frozenset[type]:
        if node.op in (Op.RECORD, Op.PACK):
            return frozenset({node.data})
        if node.op is Op.STAGED or always_fails(node) or collections.is_dynamic(node):
            return frozenset()
        value = node if node.is_static else self.lowering.lower(node)
        if isinstance(value.type, Scalar):
            return value.type.classes
        return frozenset(map(type, self.evaluator.sample(value) if value.is_static else ())) - {type(None)}

    def members(self, iterable: Node) -> Node:
        return collections.members(self, iterable)

    def storable(self, value: Node, like: Node | None = None) -> Node:
        """A value in a form that can be held in words: the same words as `like`, if that is given."""
        stored = collections.storable(self, value)
        return stored if like is None else collections.shaped_like(self, stored, like)

    def carried(self, value: Node, previous: Node, passes: int) -> Node:
        """The value that a loop's variable has after a round, in a form that can be held for the next one."""
        return self.storable(collections.as_vector_if_growing(self, value, previous, passes), like=previous)

    def unpack(self, node: Node, count: int | None = None, star: int | None = None) -> list[Node]:
        """The values for `count` targets, of which the one at `star` takes a list of the rest.

        Without a count, it gives all the items, whose number must not depend on the search.
        """
        is_display = node.op is Op.PACK or (node.op is Op.RECORD and issubclass(node.data, tuple))
        if is_display and star is None and count in (None, len(node.args)):
            return list(node.args)
        if count is None:
            sizes = set(self.evaluator.sample(apply(len, node))) if node.is_column else set()
            if len(sizes) != 1:
                raise Unsupported("it unpacks a value whose length varies")
            count = sizes.pop()
        if node.op is Op.COND and not node.is_static:
            arms = (self.unpack(arm, count, star) for arm in node.args[1:])
            return [cond(node.args[0], a, b) for a, b in zip(*arms, strict=True)]
        items = self.operate(tuple if star is None else list, node)
        positions: list[int | slice] = list(range(count))
        if star is not None:
            positions[star:] = [slice(star, star + 1 - count or None), *range(star + 1 - count, 0)]
        size, fewest = self.operate(len, items), literal(count - (star is not None))
        fits = self.truth(self.operate(operator.eq if star is None else operator.ge, size, fewest))
        return [cond(fits, self.operate(operator.getitem, items, literal(at)), FAILURE) for at in positions]

    def attribute(self, frame: Frame, owner: Node, name: str) -> Node:
        """`owner.name`: a field of a record, a variable, an inlined property, or else data of the facts."""
        is_collection = collections.is_dynamic(owner) or is_reference(owner)
        if is_collection and callable(getattr(collections.class_of(self, owner), name, None)):
            return Node(Op.STAGED, (), _BoundMethod(owner, name))

        def get(owner: Node, meaning: Any) -> Node:
            if owner.op is Op.RECORD and name in (fields := records.field_names(owner.data) or ()):
                return owner.args[fields.index(name)]
            if isinstance(meaning, Variable) and meaning in frame.env and owner is self.subject:
                return frame.env[meaning]
            if isinstance(meaning, Variable) and meaning.role is Role.LIST and self.is_moving:
                return self.list_edits.reference(owner)
            if isinstance(meaning, Variable):
                value = self.read(owner, meaning)
                if self.is_moving and meaning in frame.env:
                    row = custom_moves.row_of(self, owner, meaning)
                    return self.inline_prelude(custom_moves.latest, [frame.env[meaning], row, value], {})
                return value
            if isinstance(meaning, property):
                return self.call(frame, literal(meaning.fget), [owner], {})
            return self.operate(getattr, owner, literal(name))

        return by_class(self, owner, name, get)

    def call_method(self, frame: Frame, owner: Node, name: str, args: Sequence[Node], keywords: Keywords) -> Node:
        """`owner.name(*args)`: a known method of a collection, the user's method inlined, or else a plain call."""
        if name in MUTATORS and may_be_reference(owner):
            return self.list_edits.change(frame, owner, name, args, keywords)
        owner = self.list_edits.content(owner)
        if not keywords and name not in MUTATORS and (result := methods.call(self, owner, name, args)):
            return result
        if name == "isocalendar" and not owner.is_static and self.lowering.unit_of(owner) in (Unit.DATE, Unit.DATETIME):
            weekday = self.call_method(frame, owner, "isoweekday", [], {})
            return Node(Op.RECORD, [self.operate(iso_year, owner), self.operate(iso_week, owner), weekday], _IsoDate)

        def invoke(owner: Node, meaning: Any) -> Node:
            if isinstance(meaning, FunctionType):
                return self.call(frame, literal(meaning), [owner, *args], keywords)
            if isinstance(meaning, staticmethod):
                return self.call(frame, literal(meaning.__func__), args, keywords)
            if name in MUTATORS and not (owner.op is Op.CONST and inspect.ismodule(owner.value)):
                raise Unsupported(f"`.{name}()` changes a collection")
            if collections.is_dynamic(owner):
                raise Unsupported(f"`.{name}()` is not compiled for this collection")
            if owner.op is Op.CONST and isinstance(owner.value, dict):  # `call` would hand it back to this method.
                return self.operate(self.attribute(frame, owner, name), *args, **keywords)
            return self.call(frame, self.attribute(frame, owner, name), args, keywords)

        return invoke(owner, None) if collections.is_dynamic(owner) else by_class(self, owner, name, invoke)

    def inherited(self, frame: Frame, name: str, sort: type, args: Sequence[Node], keywords: Keywords) -> Node:
        """`super().name` for a property, or `super().name(...)` for a method, as `sort` says."""
        found = set()
        if _SELF in frame.env and (owner := self.lowering.as_column(frame.env[_SELF])).is_column:
            cls = frame.scope.lookup("__class__")
            for order in {type(value).__mro__ for value in self.evaluator.sample(owner) if isinstance(value, cls)}:
                later = order[order.index(cls) + 1 :]
                found.add(next((meaning_of(self, parent, name) for parent in later if name in vars(parent)), None))
        if len(found) != 1 or not isinstance(meaning := found.pop(), sort):
            raise Unsupported(f"`super().{name}` is not one plain method or property")
        return self.call(frame, literal(getattr(meaning, "fget", meaning)), [frame.env[_SELF], *args], keywords)

    def call(
        self, frame: Frame, function: Node, args: Sequence[Node], keywords: Keywords, *, outermost: bool = False
    ) -> Node:
        """`function(*args)`. `outermost` marks the function that the user gave to a stream, which is always traced."""
        if isinstance(local := function.data, LocalFunction):
            names = bind_arguments(local.definition, local.defaults, args, keywords)
            return self._run(frame, local.definition, local.frame.scope, names, self.calls.names_of(local.frame))
        if isinstance(bound := function.data, _BoundMethod):
            return self.call_method(frame, bound.owner, bound.name, args, keywords)
        if function.op is not Op.CONST:
            return dispatch.call_each(self, frame, function, args, keywords) or self.operate(
                function, *args, **keywords
            )
        target = function.value
        if handler_for(target):
            return self.operate(function, *args, **keywords)
        if built := records.record(target, args, keywords):
            return built
        if is_inlinable(target, or_generator=True):
            return self._call_function(frame, target, args, keywords, outermost)
        return self._call_wrapper(frame, function, args, keywords) or self.operate(function, *args, **keywords)

    def _call_wrapper(self, frame: Frame, function: Node, args: Sequence[Node], keywords: Keywords) -> Node | None:
        """Looks through a constant that only passes its arguments on, such as a bound method or a `partial`."""
        target, cls = function.value, type(function.value)
        if cls is MethodType:
            return self.call(frame, const(target.__func__), [const(target.__self__), *args], keywords)
        if inherits(cls, functools.partial, ["__call__"]):
            given = {name: const(value) for name, value in target.keywords.items()}
            return self.call(frame, const(target.func), [*map(const, target.args), *args], given | dict(keywords))
        if cls is operator.attrgetter and len(args) == 1:
            paths = [path.split(".") for path in target.__reduce__()[1]]
            found = [functools.reduce(functools.partial(self.attribute, frame), path, args[0]) for path in paths]
            return found[0] if len(found) == 1 else ir.pack(found)
        if target is getattr and len(args) >= 2 and args[1].op is Op.CONST and isinstance(args[1].value, str):
            present = self.truth(self.operate(hasattr, *args[:2])) if len(args) == 3 else ir.TRUE
            return cond(present, self.attribute(frame, args[0], args[1].value), args[-1])
        if is_inlinable(method := class_attribute(cls, "__call__")):
            return self.call(frame, literal(method), [function, *args], keywords)
        if all(arg.is_static for arg in (*args, *keywords.values())):
            return None
        if cls is operator.itemgetter and len(args) == 1:
            found = [self.operate(operator.getitem, args[0], const(key)) for key in target.__reduce__()[1]]
            return found[0] if len(found) == 1 else ir.pack(found)
        if cls is BuiltinMethodType and mapping_base(type(target.__self__)):
            return self.call_method(frame, const(target.__self__), target.__name__, args, keywords)
        if cls is _CACHED_FUNCTION:  # Called from another frame, so that this one does not own what the cache keeps.
            return self.call(self.frame(frame.stores), const(target.__wrapped__), args, keywords)
        return None

    def inline_prelude(self, function: Any, args: Sequence[Node], keywords: Keywords | None = None) -> Node:
        """Traces a function of `prelude`, which spells out a built-in in plain Python."""
        return self._inline(self.frame(), function, args, keywords or {})

    def assign(self, frame: Frame, owner: Node, name: str, value: Node) -> None:
        """`owner.name = value`."""
        if self.is_moving:
            owner = self.lowering.as_column(owner)
        meanings = list(meanings_of(self, owner, name)) if owner.is_column else []
        if len(meanings) != 1 or meanings[0] not in frame.env or not (self.is_moving or owner is self.subject):
            raise Unsupported(f"it assigns `{name}`, which is not a variable that compiled code may assign there")
        if own := next((cls for cls in self.classes_of(owner) if has_own_setattr(cls.__mro__[1])), None):
            raise Unsupported(f"{own.__name__} has its own `__setattr__`")
        if self.is_moving and meanings[0].role is Role.LIST:
            self.list_edits.assign(frame, owner, value)
            return
        if self.is_moving:
            pair = ir.pack([custom_moves.row_of(self, owner, meanings[0]), value])
            value, _ = changes.changed(self, frame.env[meanings[0]], "append", [pair], {})
        frame.env[meanings[0]] = value

    def read(self, entity: Node, variable: Variable) -> Node:
        """A variable of an entity."""
        storage = self.state.storage[variable]
        if isinstance(storage, Column):
            return self.number_if_spanned(self._read_column(entity, storage))
        if variable.role is Role.CHAIN:
            previous = self._read_column(entity, storage.previous)
            return cond(
                self.operate(operator.is_, previous, ir.NOTHING), self._read_column(entity, storage.owner), previous
            )
        if variable.role is Role.FOLLOWER and variable.source:
            is_link = {
                isinstance(value, variable.source.owner) for value in self.evaluator.sample(entity) if value is not None
            }
            arms = [self._read_column(entity, storage.next if each else storage.first) for each in sorted(is_link)]
            return cond(apply(isinstance, entity, const(variable.source.owner)), arms[-1], arms[0]) if arms else FAILURE
        storage.first.logged = True
        return Node(Op.LIST, [self.row_in(entity, storage.first)], storage)

    def row_in(self, entity: Node, column: Column) -> Node:
        """The entity's number among those that have the column's variable. It fails for any other object."""
        owner = self.lowering.lower(entity)
        if not (isinstance(owner.type, Ref) and owner.type.domain is column.rows):
            member = apply(_if_in, const(column.rows), self.lowering.as_column(entity))
            owner = self.lowering.convert(member, Ref(column.rows, optional=True))
        return ir.checked("existing", Ref(column.rows), owner) if owner.type and owner.type.optional else owner

    def _read_column(self, entity: Node, column: Column) -> Node:
        column.logged, type_, owner = True, column.type, self.row_in(entity, column)
        if owner.op is Op.VAR and owner.data.required is not None:
            if isinstance(type_, Ref) and column in owner.data.required:
                type_ = attrs.evolve(type_, optional=False)
            return Node(Op.SEEN, [owner], column, type_)
        template = from_word(type_, f"read(arena, {{1}}{column.offset_text}, {{0}})")
        return Node(Op.READ, [owner, ir.symbol(column.symbol)], Read(template, column), type_)

    def number_if_spanned(self, word: Node) -> Node:
        """A variable with a huge range of numbers stores an offset into it. This gives the number itself."""
        if not (isinstance(word.type, Ref) and isinstance(domain := word.type.domain, NumberDomain)):
            return word
        type_ = INT if domain.places is None else decimal_type(domain.places)
        number = ir.code("({0} + {1})", type_, word, self.lowering.lower(const(domain.offset)))
        return cond(ir.is_none(word), ir.NOTHING, number) if word.type.optional else number

    def _fold(self, node: Node) -> Node:
        """Evaluates an expression that depends on nothing, and gives its value as a constant."""
        if node.leaves:
            return node
        [value] = self.evaluator.column(node)
        if type(value) is Drained:
            return node  # As a constant, an iterator would turn into a tuple.
        is_literal = all(part.data.literal or callable(part.value) for part in walk(node) if part.op is Op.CONST)
        folded = const(value, literal=is_literal and callee(node) is not getattr)
        if type(value) not in ATOMS and callee(node) is not getattr and callee(node) is not operator.getitem:
            self.new_objects.add(folded)
        return FAILURE if value is FAILS else folded

    def _call_function(
        self, frame: Frame, function: FunctionType, args: Sequence[Node], keywords: Keywords, outermost: bool
    ) -> Node:
        """Chooses between looking into a function and having CPython tabulate it whole."""
        whole = apply(function, *args, *keywords.values(), keywords=tuple(keywords))
        if whole.is_column and not outermost and self.evaluator.ignores_variables(whole):
            return self._fold(whole)
        try:
            result = self._inline(frame, function, args, keywords)
        except Unsupported:
            if whole.is_static and self.evaluator.ignores_variables(whole):
                return self._fold(whole)
            raise
        if whole.is_static and not result.is_static:
            added = {node.op for node in set(walk(result)) - set(walk(whole))}
            if added.isdisjoint({Op.SEEN, Op.READ, Op.LIST}) and self.evaluator.ignores_variables(whole):
                return self._fold(whole)
        return result

    def _inline(self, frame: Frame, function: FunctionType, args: Sequence[Node], keywords: Keywords) -> Node:
        definition = definition_of(function)
        names = bind_arguments(definition, defaults_of(function), args, keywords)
        if args and "__class__" in function.__code__.co_freevars:
            names[_SELF] = args[0]
        return self._run(frame, definition, scope_of(function), names)

    def _run(
        self,
        caller: Frame,
        definition: Definition,
        scope: Scope,
        names: Environment,
        closure: Environment | None = None,
    ) -> Node:
        """Traces a call within an expression."""
        # The prelude is handed no variables, but a key or an operator of the user's that it calls must see them.
        stores = caller.stores or (self.calls.stores() if is_user_file(scope.filename) else {})
        result, frame = self.enter(caller, definition, scope, names | stores, closure)
        if not _unchanged(stores, frame.stores):
            kind = "planning" if self.is_moving else "shadow"
            raise AssignsInExpression(f"it assigns a {kind} variable in the middle of an expression")
        caller.results[result] = min(frame.result_depth, caller.results.get(result, frame.result_depth))
        return result

    def enter(
        self,
        caller: Frame,
        definition: Definition,
        scope: Scope,
        names: Environment,
        closure: Environment | None = None,
    ) -> tuple[Node, Frame]:
        """Traces a function. Returns its result, and its frame as it leaves it."""
        frame = Frame(self, scope, names | caller.stores, syntax_of(definition), closure)
        with self.calls.running(definition, frame):
            return frame.run(definition.body), frame


def _unchanged(before: Environment, after: Environment) -> bool:
    """Whether a call has left every variable as it was, except on paths that raise."""

    def keeps(old: Node, new: Node) -> bool:
        return new in (old, FAILURE) or (new.op is Op.COND and keeps(old, new.args[1]) and keeps(old, new.args[2]))

    return all(keeps(before[key], after[key]) for key in before)


def _if_in(domain: Domain, value: object) -> object:
    return value if value in domain else None
