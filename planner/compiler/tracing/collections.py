"""The lists, sets and dicts of compiled code: which class each has in Python, and how each becomes a vector.

A collection is *static* if it is made of facts alone, and CPython can tabulate what is done with it. Otherwise it is
*dynamic*: a list variable, a view such as a slice, a comprehension that has not been stored, or a vector on the heap.
"""

import itertools
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Callable, ItemsView, Iterator, KeysView, ValuesView
from enum import Enum
from typing import TYPE_CHECKING

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported, callee, cond, literal
from planner.compiler.core.types import NEVER, Layout, Ref, Structure, Vector, is_finite, types_in
from planner.compiler.lowering import layouts
from planner.compiler.lowering.evaluator import Drained
from planner.compiler.lowering.known_types import collection_base, inherits
from planner.compiler.tracing import sequences
from planner.compiler.tracing.loops import Generator
from planner.compiler.tracing.prelude import iterables, maps
from planner.compiler.tracing.prelude.primitives import changeable_copy
from planner.compiler.tracing.references import is_reference
from planner.compiler.tracing.signatures import LocalFunction
from planner.model.containers import KeyMap, KeySet
from planner.model.objects import ATOMS, is_entity

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame
    from planner.compiler.tracing.tracer import Tracer

DICTS = (dict, defaultdict, Counter)
MAPS, SETS = (*DICTS, KeyMap), (set, frozenset, KeySet)
CHANGEABLE = (list, set, deque, *DICTS)
SET_LIKE = (*SETS, KeysView)
# Those for which `x in c` asks whether going through `c` gives `x`. For a string or an array, it means something else.
SEARCHABLE = (list, tuple, deque, range, Iterator, ValuesView, ItemsView)
_BUILDABLE = (list, tuple, set, frozenset, dict)
_FEW_VALUES, _FEW_PASSES = 64, 5
_ITERATORS = (zip, enumerate, reversed, itertools.pairwise, iter, map, filter)


def is_dynamic(node: Node) -> bool:
    """Whether this is an iterable that has to be looped over natively."""
    if node.op is Op.COND:
        return not node.is_static and any(is_dynamic(arm) or layouts.is_collection(arm) for arm in node.args[1:])
    return isinstance(node.data, Generator) or (not node.is_static and sequences.is_sequence(node))


def class_of(tracer: "Tracer", node: Node) -> type | None:
    """The collection that a value is to Python, or `Iterator`. None if it is something else, or not always the same."""
    function = callee(node)
    if node.op is Op.LIST or is_reference(node):
        return list
    if node.op is Op.PACK:
        return node.data  # type: ignore[no-any-return]
    if node.op is Op.RECORD:
        return collection_base(node.data)
    if node.op is Op.EACH:
        return list if node.data is list else Iterator
    if isinstance(known := node.type or node.data, Vector | Generator):
        return known.cls
    if any(function is maker for maker in _ITERATORS):
        return Iterator
    if any(function is maker for maker in (list, tuple, range)):
        return function  # type: ignore[no-any-return]
    if function is sequences.sliced or function is sequences.joined:
        return class_of(tracer, node.args[1])
    if node.op is Op.COND:
        classes = {class_of(tracer, arm) for arm in node.args[1:] if not always_fails(arm)}
    else:
        classes = {Iterator if cls is Drained else collection_base(cls) for cls in tracer.classes_of(node)}
    return classes.pop() if len(classes) == 1 else None


def always_fails(node: Node) -> bool:
    """Whether a value raises in every case."""
    return node.op is Op.FAIL or node.type == NEVER


def holds_iterator(tracer: "Tracer", node: Node) -> bool:
    """Whether going through a value, or a part of it, may use it up."""
    if node.op in (Op.COND, Op.PACK, Op.RECORD):
        return any(holds_iterator(tracer, part) for part in node.args[node.op is Op.COND :])
    if node.op is Op.APPLY and node.is_static:
        return callee(node) is not getattr and Drained in tracer.classes_of(node)
    return (node.op is Op.EACH or is_dynamic(node)) and class_of(tracer, node) is Iterator


def may_hold_collection(tracer: "Tracer", node: Node, *, in_object: bool = False) -> bool:
    """Whether keeping a value may keep a reference to a list, set or dict that the function has made.

    `in_object` says that CPython has been handed the collection, so that any object which it made may refer to it.
    """
    if node.op in (Op.COND, Op.RECORD) or (node.op is Op.PACK and node.data is tuple):
        return any(may_hold_collection(tracer, part, in_object=in_object) for part in node.args[node.op is Op.COND :])
    if always_fails(node) or node.op in (Op.PACK, Op.STAGED) or is_dynamic(node):
        return not always_fails(node)
    if tracer.lowering.scalar_type_of(node):
        return False
    try:
        column = tracer.lowering.as_column(node)
        values = tracer.evaluator.sample(column) if column.is_column else [[]]
    except Unsupported:
        return True
    if in_object and (any(map(callable, values)) or is_new_object(tracer, column)):
        return True
    return any(isinstance(value, (*CHANGEABLE, tuple, KeysView, ValuesView, ItemsView)) for value in values)


def is_new_object(tracer: "Tracer", node: Node) -> bool:
    """Whether an expression over facts may make an object, rather than give a number or one of the facts."""
    if node.op is Op.CONST or node.type is not None:
        return node in tracer.new_objects
    if callee(node) is getattr or tracer.classes_of(node) <= ATOMS:
        return False
    return not all(tracer.evaluator.sample(ir.apply(operator.is_, node, node)))  # This evaluates it twice.


def members(tracer: "Tracer", node: Node, *, in_any_order: bool = False) -> Node:
    """What going through a collection gives. The order of a dynamic set is not known, so it must not matter."""
    node = tracer.list_edits.content(node)
    if not is_dynamic(node):
        return node
    if node.op is Op.COND:
        arms = [members(tracer, arm, in_any_order=in_any_order) for arm in node.args[1:]]
        return vector(tracer, cond(node.args[0], *(x if always_fails(x) else as_class(tracer, x, list) for x in arms)))
    if is_unordered(node) and not in_any_order:
        raise Unsupported("it depends on the order of a set")
    if isinstance(node.data, Generator):
        return Node(Op.STAGED, (), attrs.evolve(node.data, cls=list, is_unordered=False))
    if not isinstance(node.type, Vector):
        return sequences.unwrapped(node)
    items = ir.cast(node, Vector(node.type.item))
    return tracer.inline_prelude(maps.keys_of, [items]) if node.type.cls in MAPS else items


def unstored(tracer: "Tracer", generator: Generator) -> Node:
    """A list or tuple that takes no memory, because each use computes its items again.

    It cannot hold iterators or functions, since each use would get new ones. In a custom move it is stored after all,
    since each use would draw other random numbers.
    """
    calls, when_made = tracer.calls, tracer.calls.snapshot()

    def run(frame: "Frame", visit: Callable[[Node], object]) -> None:
        when_used = calls.rewound_to

        def check(item: Node) -> None:
            if isinstance(item.data, LocalFunction) or holds_iterator(tracer, item):
                raise Unsupported("it makes a list of iterators or functions")
            with calls.rewound(when_used):
                visit(item)

        with calls.rewound(when_made):
            generator.run(frame, check)

    listed = Node(Op.STAGED, (), attrs.evolve(generator, run=run))
    return storable(tracer, listed) if tracer.is_moving and not generator.is_unordered else listed


def is_unordered(node: Node) -> bool:
    """Whether a dynamic collection is a set, or takes its order from one."""
    if node.op is Op.COND:
        return any(map(is_unordered, node.args[1:]))
    if isinstance(node.data, Generator):
        return node.data.is_unordered
    return isinstance(node.type, Vector) and node.type.cls in (set, frozenset)


def indexable(tracer: "Tracer", node: Node, *, in_any_order: bool = False) -> Node:
    """The items of any iterable as a list or tuple, which can be read by position and more than once."""
    node = members(tracer, node, in_any_order=in_any_order)
    if isinstance(node.data, Generator):
        return vector(tracer, node)
    return node if always_fails(node) or class_of(tracer, node) in (list, tuple) else ir.apply(list, node)


def vector(tracer: "Tracer", node: Node) -> Node:
    """Any iterable as one lowered vector. It keeps its class if it is a vector already, and is otherwise a list."""
    if node.op is Op.PACK:
        node = storable(tracer, ir.pack(node.args, list))
    elif node.op is Op.COND and is_dynamic(node):
        node = storable(tracer, node)
    elif not layouts.is_collection(node) or (node.op is Op.COND and node.is_static):
        node = tracer.inline_prelude(iterables.listed, [node])
    type_ = layouts.widen(tracer.lowering, NEVER, node)
    return tracer.lowering.convert(node, type_ if isinstance(type_, Vector) else Vector(NEVER))


def as_class(tracer: "Tracer", node: Node, cls: type, default: Node | None = None) -> Node:
    """The same items, or entries, as a vector of another class."""
    stored = vector(tracer, node)
    assert isinstance(stored.type, Vector)
    item = stored.type.item
    if cls in (set, frozenset, *DICTS):
        _check_keys(tracer, item.parts[0] if cls in DICTS and isinstance(item, Structure) else item)
    return ir.cast(stored, Vector(item, cls, default))


def _check_keys(tracer: "Tracer", keys: Layout) -> None:
    """Refuses the members of a set, or keys of a dict, that compiled code would not tell apart as Python does."""
    values = [x for each in types_in(keys) if isinstance(each, Ref) and is_finite(each) for x in each.domain.values]
    # A call on constants runs once, so one object stands for all those that it would make.
    made = {id(node.value) for node in tracer.new_objects if not isinstance(node.value, Enum)}
    if any(id(value) in made and inherits(type(value), object, ["__eq__"]) for value in values):
        raise Unsupported("it has a set or dict of objects that it has made, which differ only by identity")
    # Compiled code tells entities apart by identity, but Python asks their `__eq__`.
    if any(is_entity(value) and not tracer.views.compares_by_identity(value.__class__) for value in values):
        raise Unsupported("it has a set or dict of entities that may equal each other")


def storable(tracer: "Tracer", node: Node) -> Node:
    """The same value, with a vector for each dynamic collection in it, so that it can be held in words."""
    if node.op in (Op.PACK, Op.RECORD):
        return Node(node.op, [storable(tracer, part) for part in node.args], node.data)
    if node.op is Op.COND:
        then, otherwise = (storable(tracer, arm) for arm in node.args[1:])
        return cond(node.args[0], shaped_like(tracer, then, otherwise), shaped_like(tracer, otherwise, then))
    if not is_dynamic(node):
        return node
    cls = class_of(tracer, node)
    if cls is Iterator:
        raise Unsupported("it keeps an iterator for later")
    if node.type is not None:
        return node
    if cls not in (list, tuple):
        raise Unsupported("it keeps a view, a range or a slice of something other than a list for later")
    return as_class(tracer, node, cls)


def shaped_like(tracer: "Tracer", node: Node, model: Node) -> Node:
    """Turns a collection of facts into a vector, if `model` is one and the same variable has to hold both."""
    if node.op is model.op is Op.PACK and len(node.args) == len(model.args):
        return ir.pack(map(lambda a, b: shaped_like(tracer, a, b), node.args, model.args), node.data)
    is_vector = layouts.is_collection(model) and not model.is_static
    if not (is_vector and (node.is_static or node.op is Op.PACK)) or always_fails(node) or layouts.is_collection(node):
        return node
    layout = layouts.widen(tracer.lowering, NEVER, model)
    is_deep = isinstance(layout, Vector) and any(isinstance(part, Vector) for part in types_in(layout.item))
    return as_changeable(tracer, node, is_deep) if class_of(tracer, node) in (*_BUILDABLE, Counter) else node


def as_vector_if_growing(tracer: "Tracer", node: Node, previous: Node, passes: int) -> Node:
    """Decides how a loop holds a collection of facts that it keeps replacing, as in `needs = needs | stop.needs`.

    While it has only a few possible values, it is held by its number and a table gives the next. Beyond that it is
    built as a vector.
    """
    if node.op is Op.COND:
        return cond(node.args[0], *(as_vector_if_growing(tracer, arm, previous, passes) for arm in node.args[1:]))
    if node.op is previous.op is Op.PACK and node.data is tuple and len(node.args) != len(previous.args):
        return as_changeable(tracer, node)
    if not (isinstance(previous.type, Ref) and (len(previous.type.domain) > _FEW_VALUES or passes > _FEW_PASSES)):
        return node
    is_made = node.op in (Op.APPLY, Op.EACH) and node.is_static and previous in node.leaves
    return as_changeable(tracer, node) if is_made and class_of(tracer, node) in _BUILDABLE else node


def as_changeable(tracer: "Tracer", node: Node, is_deep: bool = False) -> Node:
    """A collection as a vector of its own class. With `is_deep`, so are the lists, sets and dicts in it."""
    cls = class_of(tracer, node)
    if cls is None or (cls in (defaultdict, deque) and node.is_static):
        raise Unsupported("it changes a collection that compiled code cannot hold")
    is_vector = layouts.is_collection(node) and not (node.op is Op.COND and node.is_static)
    if cls in MAPS and (is_deep or not is_vector):
        default = getattr(vector(tracer, node).type, "default", None) if is_vector else None
        return as_class(tracer, tracer.inline_prelude(maps.changeable_entries, [node, literal(is_deep)]), cls, default)
    if is_deep and cls in (list, tuple, deque):
        return as_class(tracer, tracer.inline_prelude(iterables.mapped, [literal(changeable_copy), node]), cls)
    return vector(tracer, node) if is_vector else as_class(tracer, node, cls)


def empty(cls: type, default: Node | None = None) -> Node:
    return ir.integer(0, Vector(NEVER, cls, default))
