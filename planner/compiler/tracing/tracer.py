"""Runs a user's function on symbolic values, inlining what it calls, to get its result as one expression."""

import functools
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FunctionType, MethodType
from typing import Any, NamedTuple, TypeAlias

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import FAILURE, Node, Op, Read, Unsupported, apply, callee, cond, const, literal, walk
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.core.state import Column, State
from planner.compiler.core.types import BOOL, INT, NEVER, Ref, Scalar, decimal_type, from_word
from planner.compiler.lowering import lookups, records
from planner.compiler.lowering.evaluator import FAILS, Evaluator
from planner.compiler.lowering.lowering import Lowering
from planner.compiler.lowering.operations import iso_week, iso_year
from planner.compiler.lowering.tabulation import Tabulator
from planner.compiler.tracing import builtins, collections, custom_moves
from planner.compiler.tracing.expressions import LocalFunction
from planner.compiler.tracing.frames import Environment, Frame, Scope
from planner.compiler.tracing.loops import Generator
from planner.compiler.tracing.signatures import bind_arguments, defaults_of, is_inlinable, scope_of
from planner.compiler.tracing.sources import Definition, definition_of
from planner.model.domains import Domain
from planner.model.numbers import NumberDomain
from planner.model.schema import Role, Variable
from planner.model.views import Views

Keywords: TypeAlias = Mapping[str, Node]

_MAX_CALL_DEPTH = 32
_SELF = "<self>"  # What `super()` is bound to, among the names of a method.
_ALWAYS_BOOL = (bool, operator.is_, operator.contains, isinstance)


class _IsoDate(NamedTuple):
    year: int
    week: int
    weekday: int


class Tracer:
    def __init__(self, state: State, views: Views, shared_tables: SharedTables) -> None:
        self.state, self.views, self.problem = state, views, state.problem
        self.evaluator = Evaluator(views)
        self.lowering = Lowering(Tabulator(self.problem, self.evaluator, shared_tables))
        self.subject: Node | None = None  # The entity whose shadow variables are being updated.
        self.tested_assigned = False  # Whether a function has asked if a variable is None that never is.
        self.is_moving = False  # Whether any entity's basic variables may be assigned. See `assignments.py`.
        self.cursors: list[Node] = []  # Of the loops being traced.
        self.draw_count = 0
        self._calls: list[Definition] = []

    def frame(self, stores: Environment | None = None) -> Frame:
        """A frame from which to call a function that nothing else calls."""
        return Frame(self, Scope("", lambda name: None), stores or {})

    @contextmanager
    def deeper(self, cursor: Node | None = None) -> Iterator[None]:
        self.cursors.append(cursor or ir.integer(0))
        try:
            yield
        finally:
            self.cursors.pop()

    @property
    def depth(self) -> int:
        """Of loops, which keeps the variables of nested ones apart."""
        return len(self.cursors)

    def operate(self, function: Any, *args: Node, **keywords: Node) -> Node:
        """Applies a function that is not looked into."""
        if failed := next((arg for arg in args if arg.op is Op.FAIL or arg.type == NEVER), None):
            return failed
        target = function if isinstance(function, Node) else literal(function)
        if target.op is Op.CONST:
            if any(target.value is refused for refused in builtins.REFUSED):
                raise Unsupported(f"it calls `{target.value.__name__}`")
            handler = builtins.handler_for(target.value)
            if handler and _accepts(handler, args, keywords) and (handled := handler(self, *args, **keywords)):
                return handled
        return self._fold(apply(target, *args, *keywords.values(), keywords=tuple(keywords)))

    def truth(self, node: Node) -> Node:
        if node.op is Op.FAIL or node.type == BOOL or any(callee(node) is known for known in _ALWAYS_BOOL):
            return node
        if node.op is Op.RECORD and not any(hasattr(node.data, name) for name in ("__bool__", "__len__")):
            return ir.TRUE
        if node.op is Op.COND:
            return cond(node.args[0], self.truth(node.args[1]), self.truth(node.args[2]))
        if node.op is Op.PACK or collections.is_dynamic(node):
            if isinstance(node.data, Generator) and not node.data.is_list:
                return ir.TRUE
            return self.truth(self.operate(operator.gt, self.operate(len, node), literal(0)))
        return self._fold(apply(bool, node))

    def members(self, iterable: Node) -> Node:
        return collections.members(self, iterable) if collections.is_dynamic(iterable) else iterable

    def storable(self, value: Node) -> Node:
        return collections.storable(self, value)

    def unpack(self, node: Node, count: int | None = None) -> list[Node]:
        """The items of a tuple, whose length must not depend on the search."""
        if (node.op is Op.PACK or (node.op is Op.RECORD and issubclass(node.data, tuple))) and count in (
            None,
            len(node.args),
        ):
            return list(node.args)
        if count is None:
            sizes = set(self.evaluator.sample(apply(len, node))) if node.is_column else set()
            if len(sizes) != 1:
                raise Unsupported("it unpacks a value whose length varies")
            count = sizes.pop()
        items = self.operate(tuple, node)
        fits = self.truth(self.operate(operator.eq, self.operate(len, items), literal(count)))
        return [cond(fits, self.operate(operator.getitem, items, literal(n)), FAILURE) for n in range(count)]

    def attribute(self, frame: Frame, owner: Node, name: str) -> Node:
        def get(owner: Node, meaning: Any) -> Node:
            if owner.op is Op.RECORD and name in (fields := records.field_names(owner.data) or ()):
                return owner.args[fields.index(name)]
            if isinstance(meaning, Variable) and meaning in frame.env and owner is self.subject:
                return frame.env[meaning]
            if isinstance(meaning, Variable):
                value = self.read(owner, meaning)
                if self.is_moving and meaning in frame.env:
                    row = custom_moves.row_of(self, owner, meaning)
                    return self.inline_prelude(custom_moves.latest, [frame.env[meaning], row, value], {})
                return value
            if isinstance(meaning, property):
                return self.call(frame, literal(meaning.fget), [owner], {})
            return self.operate(getattr, owner, literal(name))

        return self._by_class(owner, name, get)

    def call_method(self, frame: Frame, owner: Node, name: str, args: Sequence[Node], keywords: Keywords) -> Node:
        if (
            collections.is_dynamic(owner)
            and not keywords
            and (result := collections.call_method(self, owner, name, args))
        ):
            return result
        if name == "get" and args and (key := lookups.among_keys(self.lowering, owner, args[0], only_maps=True)):
            args = [key, *args[1:]]
        if name == "get" and len(args) == 2 and not args[1].is_static and owner.is_static and args[0].is_static:
            is_there = self.operate(operator.contains, owner, args[0])
            return cond(is_there, self.operate(operator.getitem, owner, args[0]), args[1])
        if name == "isocalendar" and not owner.is_static:
            weekday = self.call_method(frame, owner, "isoweekday", [], {})
            return Node(Op.RECORD, [self.operate(iso_year, owner), self.operate(iso_week, owner), weekday], _IsoDate)

        def invoke(owner: Node, meaning: Any) -> Node:
            if isinstance(meaning, FunctionType):
                return self.call(frame, literal(meaning), [owner, *args], keywords)
            if isinstance(meaning, staticmethod):
                return self.call(frame, literal(meaning.__func__), args, keywords)
            if name in builtins.MUTATORS and not (owner.op is Op.CONST and inspect.ismodule(owner.value)):
                raise Unsupported(f"`.{name}()` changes a collection")
            return self.call(frame, self.attribute(frame, owner, name), args, keywords)

        return self._by_class(owner, name, invoke)

    def inherited(self, frame: Frame, name: str, sort: type, args: Sequence[Node], keywords: Keywords) -> Node:
        """`super().name` for a property, or `super().name(...)` for a method, as `sort` says."""
        found = set()
        if _SELF in frame.env and (owner := self.lowering.as_column(frame.env[_SELF])).is_column:
            cls = frame.scope.lookup("__class__")
            for order in {type(value).__mro__ for value in self.evaluator.sample(owner) if isinstance(value, cls)}:
                later = order[order.index(cls) + 1 :]
                found.add(next((self._meaning(parent, name) for parent in later if name in vars(parent)), None))
        if len(found) != 1 or not isinstance(meaning := found.pop(), sort):
            raise Unsupported(f"`super().{name}` is not one plain method or property")
        return self.call(frame, literal(getattr(meaning, "fget", meaning)), [frame.env[_SELF], *args], keywords)

    def call(
        self, frame: Frame, function: Node, args: Sequence[Node], keywords: Keywords, *, outermost: bool = False
    ) -> Node:
        if isinstance(local := function.data, LocalFunction):
            names = local.frame.env | bind_arguments(local.definition, local.defaults, args, keywords)
            return self._run(frame, local.definition, local.frame.scope, names)
        target = function.value if function.op is Op.CONST else None
        if builtins.handler_for(target):
            return self.operate(function, *args, **keywords)
        if built := records.record(target, args, keywords):
            return built
        if isinstance(target, FunctionType) and is_inlinable(target):
            return self._call_function(frame, target, args, keywords, outermost)
        if isinstance(target, MethodType):
            return self.call(frame, const(target.__func__), [const(target.__self__), *args], keywords)
        if isinstance(target, functools.partial):
            given = {name: const(value) for name, value in target.keywords.items()}
            return self.call(frame, const(target.func), [*map(const, target.args), *args], given | dict(keywords))
        if isinstance(target, operator.attrgetter) and len(args) == 1:
            paths = [path.split(".") for path in target.__reduce__()[1]]
            found = [functools.reduce(functools.partial(self.attribute, frame), path, args[0]) for path in paths]
            return found[0] if len(found) == 1 else ir.pack(found)
        if target is getattr and len(args) >= 2 and args[1].op is Op.CONST and isinstance(args[1].value, str):
            present = self.truth(self.operate(hasattr, *args[:2])) if len(args) == 3 else ir.TRUE
            return cond(present, self.attribute(frame, args[0], args[1].value), args[-1])
        if isinstance(method := inspect.getattr_static(type(target), "__call__", None), FunctionType) and is_inlinable(
            method
        ):
            return self.call(frame, literal(method), [function, *args], keywords)
        return self.operate(function, *args, **keywords)

    def inline_prelude(self, function: Any, args: Sequence[Node], keywords: Keywords) -> Node:
        return self._inline(self.frame(), function, args, keywords)

    def call_for_effect(
        self, frame: Frame, owner: Node | None, name: str, args: Sequence[Node], keywords: Keywords
    ) -> None:
        """Calls a method, or else a function, and takes over the variables that it assigns."""

        def run(function: Any, *first: Node) -> None:
            if not (isinstance(function, FunctionType) and is_inlinable(function)):
                raise Unsupported(f"it calls `{name}` for its effect")
            definition = definition_of(function)
            names = bind_arguments(definition, defaults_of(function), [*first, *args], keywords)
            frame.env |= self._enter(frame, definition, scope_of(function), names)[1]

        def dispatch(receiver: Node, methods: list[tuple[Any, list[type]]]) -> None:
            (method, classes), rest = methods[0], methods[1:]
            test = self.truth(apply(_has_type, receiver, const(tuple(classes)))) if rest else ir.TRUE
            narrowed = apply(_of_type, receiver, const(tuple(classes))) if len(meanings) > 1 else receiver
            frame.branch(test, lambda: run(method, narrowed), lambda: dispatch(receiver, rest))

        if owner is None:
            function = frame.name(name)
            return run(function.value if function.op is Op.CONST else None)
        if owner.op is Op.RECORD:
            return run(self._meaning(owner.data, name), owner)
        meanings = self._meanings(owner, name) if owner.is_column else {}
        return dispatch(owner, list(meanings.items()) or [(None, [])])

    def assign(self, frame: Frame, owner: Node, name: str, value: Node) -> None:
        """`owner.name = value`."""
        if self.is_moving:
            owner = self.lowering.as_column(owner)
        meanings = list(self._meanings(owner, name)) if owner.is_column else []
        if len(meanings) != 1 or meanings[0] not in frame.env or not (self.is_moving or owner is self.subject):
            raise Unsupported(f"it assigns `{name}`, which is not a variable that compiled code may assign there")
        if self.is_moving:
            pair = ir.pack([custom_moves.row_of(self, owner, meanings[0]), value])
            value = collections.changed(self, frame.env[meanings[0]], "append", [pair], {})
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
        if not (isinstance(word.type, Ref) and isinstance(domain := word.type.domain, NumberDomain)):
            return word
        type_ = INT if domain.places is None else decimal_type(domain.places)
        number = ir.code("({0} + {1})", type_, word, self.lowering.lower(const(domain.offset)))
        return cond(ir.is_none(word), ir.NOTHING, number) if word.type.optional else number

    def _fold(self, node: Node) -> Node:
        if node.leaves:
            return node
        [value] = self.evaluator.column(node)
        is_literal = all(part.data.literal or callable(part.value) for part in walk(node) if part.op is Op.CONST)
        return FAILURE if value is FAILS else const(value, literal=is_literal and callee(node) is not getattr)

    def _by_class(self, owner: Node, name: str, action: Callable[[Node, Any], Node]) -> Node:
        """Does to each class of object that `owner` can be what the attribute means for that class."""
        if owner.op is Op.FAIL or owner.type == NEVER:
            return owner
        if owner.op is Op.RECORD:
            return action(owner, self._meaning(owner.data, name))
        if owner.op is Op.COND and not owner.is_column:
            return cond(owner.args[0], *(self._by_class(arm, name, action) for arm in owner.args[1:]))
        if not owner.is_static:
            if isinstance(self.lowering.type_of(owner), Scalar):
                return action(owner, None)
            owner = self.lowering.lower(owner)
            if not owner.is_static:
                return action(owner, None)
        meanings = self._meanings(owner, name)
        if not owner.is_column and any(meanings):
            lowered = self.lowering.lower(owner)  # A sample may have missed a class.
            if lowered.is_static:
                return self._by_class(lowered, name, action)
        if len(meanings) < 2:
            return action(owner, next(iter(meanings), None))
        result = FAILURE
        for meaning, classes in meanings.items():
            # Tabulating one meaning must not touch the objects for which the name is a variable.
            narrowed = owner if meaning else apply(_of_type, owner, const(tuple(classes)))
            result = cond(self.truth(apply(_has_type, owner, const(tuple(classes)))), action(narrowed, meaning), result)
        return result

    def _meanings(self, owner: Node, name: str) -> dict[Any, list[type]]:
        meanings: dict[Any, list[type]] = {}
        for cls in dict.fromkeys(type(value) for value in self.evaluator.sample(owner) if value is not None):
            meanings.setdefault(self._meaning(cls, name), []).append(cls)
        return meanings

    def _meaning(self, cls: type, name: str) -> Any:
        found = self.views.variable(cls, name) or inspect.getattr_static(cls, name, None)
        function = found.fget if isinstance(found, property) else getattr(found, "__func__", found)
        is_code = isinstance(found, property | staticmethod | FunctionType) and is_inlinable(function)
        return found if isinstance(found, Variable) or (is_code and name != "__class__") else None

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

    def _run(self, caller: Frame, definition: Definition, scope: Scope, names: Environment) -> Node:
        result, stores = self._enter(caller, definition, scope, names)
        if not _unchanged(caller.stores, stores):
            raise Unsupported("it assigns a shadow variable in the middle of an expression")
        return result

    def _enter(
        self, caller: Frame, definition: Definition, scope: Scope, names: Environment
    ) -> tuple[Node, Environment]:
        if self._calls.count(definition) > 6 or len(self._calls) > _MAX_CALL_DEPTH:
            raise Unsupported(f"`{getattr(definition, 'name', 'lambda')}` is recursive")
        frame = Frame(self, scope, names | caller.stores, collections.changeable_names(definition))
        self._calls.append(definition)
        try:
            return frame.run(definition.body), frame.stores
        finally:
            self._calls.pop()


def _unchanged(before: Environment, after: Environment) -> bool:
    def keeps(old: Node, new: Node) -> bool:
        return new in (old, FAILURE) or (new.op is Op.COND and keeps(old, new.args[1]) and keeps(old, new.args[2]))

    return all(keeps(before[key], after[key]) for key in before)


def _accepts(handler: Callable[..., Any], args: Sequence[Node], keywords: Keywords) -> bool:
    try:
        _signature(handler).bind(None, *args, **keywords)
    except TypeError:
        return False
    return True


_signature = functools.cache(inspect.signature)


def _has_type(value: object, classes: tuple[type, ...]) -> bool:
    return type(value) in classes


def _of_type(value: object, classes: tuple[type, ...]) -> object:
    return value if type(value) in classes else None


def _if_in(domain: Domain, value: object) -> object:
    return value if value in domain else None
