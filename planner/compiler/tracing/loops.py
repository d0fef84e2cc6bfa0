"""Turns a Python loop into a LOOP node, by tracing its body until the types of its variables stop widening."""

import itertools
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import FALSE, Loop, Node, Op, Unsupported, cast, code, cond, var, walk
from planner.compiler.core.types import BOOL, INT, NEVER, Layout, Ref, Structure, exact_form
from planner.compiler.lowering.layouts import build, flatten, is_collection, widen
from planner.compiler.tracing import sequences

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

STOPPED = "$stopped"  # By `break` or `return`.
_MAX_PASSES = 14


@attrs.frozen(eq=False)
class Generator:
    """A comprehension that is not stored, but run again inside each loop that consumes it."""

    run: Callable[["Frame", Callable[[Node], object]], None]  # Calls its second argument on each item.
    cls: type  # What it is to Python: a list, a tuple, an `Iterator` or a view of a dict.
    is_unordered: bool = False  # Whether it goes through a set, so that its order is not Python's.


def iterate(frame: "Frame", iterable: Node, visit: Callable[[Node], object]) -> None:
    """Traces `for item in iterable: visit(item)`."""
    iterable = frame.tracer.members(iterable)
    if iterable.op is Op.FAIL or iterable.type == NEVER:
        frame.fail()
    elif isinstance(iterable.data, Generator):
        iterable.data.run(frame, visit)
    elif iterable.op is Op.PACK:
        for item in iterable.args:
            frame.unless_skipping(lambda item=item: visit(item))  # type: ignore[misc]
            frame.end_round()
    elif iterable.op is Op.LIST:
        _walk_list(frame, iterable, lambda element: visit(cast(element, Ref(iterable.data.elements))))
    elif listed := sequences.list_of_pairs(iterable):

        def visit_pair(element: Node) -> None:
            previous = sequences.beside(sequences.PREVIOUS_ELEMENT, listed.data, element)
            pair = ir.pack(cast(each, Ref(listed.data.elements)) for each in (previous, element))
            frame.branch(code(sequences.HAS_ELEMENT, BOOL, previous), lambda: visit(pair), lambda: None)

        _walk_list(frame, listed, visit_pair)
    else:
        tracer = frame.tracer
        size = tracer.lowering.convert(sequences.length(tracer, iterable), INT)

        def advance(index: Node) -> Node:
            visit(sequences.item(tracer, iterable, index))
            return code("({0} + 1)", INT, index)

        repeat(frame, ir.integer(0), lambda index: code("({0} < {1})", BOOL, index, size), advance, size)


def _walk_list(frame: "Frame", listed: Node, visit: Callable[[Node], object]) -> None:
    def follow(element: Node) -> Node:
        visit(element)
        return sequences.beside(sequences.NEXT_ELEMENT, listed.data, element)

    repeat(frame, sequences.head(listed), lambda element: code(sequences.HAS_ELEMENT, BOOL, element), follow)


def repeat_while(frame: "Frame", test: Callable[[], Node], body: Callable[[], object]) -> None:
    def advance(rounds: Node) -> Node:
        body()
        return code("({0} + 1)", INT, rounds)

    repeat(frame, ir.integer(0), lambda rounds: cond(ir.checked("keeps_going", BOOL, rounds), test(), FALSE), advance)


def repeat(
    frame: "Frame", start: Node, has_next: Callable[[Node], Node], step: Callable[[Node], Node], *ready: Node
) -> None:
    """Traces a loop whose cursor begins at `start`. `step` traces one round, and returns the next cursor.

    `ready` are values that are computed before the loop in any case.
    """
    tracer, lowering = frame.tracer, frame.tracer.lowering
    depth = tracer.depth
    cursor = f"$cursor{depth}"
    before = frame.env | {cursor: start}
    held: dict[Hashable, Layout] = {cursor: lowering.type_of(start)}
    for passes in range(_MAX_PASSES):
        entry = before | {key: _variables(_label(key), (depth, key), layout) for key, layout in held.items()}
        frame.env, owned = dict(entry), frame.ownership.copy()
        with tracer.deeper(entry[cursor]):
            test = cond(entry[STOPPED], FALSE, has_next(entry[cursor]))
            frame.resume()
            following = step(entry[cursor])
        frame.end_round()
        after, frame.env = frame.env | {cursor: following}, before
        settled, is_settled = dict(held), frame.ownership.merge(owned)
        for key in [key for key in before if key in held or after[key] is not entry[key]]:
            try:
                with tracer.deeper():
                    carried = tracer.carried(after[key], entry[key], passes)
                if is_collection(carried) and isinstance(held.get(key), Ref | Structure):
                    del held[key]  # What was held by its number, or part by part, is a vector from now on.
                after[key], before[key] = carried, tracer.storable(before[key], like=carried)
                held[key] = widen(lowering, widen(lowering, held.get(key, NEVER), before[key]), after[key])
            except Unsupported as refusal:
                if not isinstance(key, str) or key.startswith("$"):
                    raise
                held.pop(key, None)
                # The name cannot be carried to the next round, so trace again to see if that reads it.
                is_settled &= not frame.forget(key, frame.reason_against(after[key]) or str(refusal))
        if is_settled and _forms(held) == _forms(settled):
            break
    else:
        raise Unsupported("a loop keeps making values of new types")

    def flat(values: dict[Hashable, Node]) -> list[Node]:
        return [word for key, layout in held.items() for word in flatten(lowering, values[key], layout)]

    variables, work = flat(entry), [lowering.convert(test, BOOL), *flat(after)]
    # What Python computed before the loop must not be computed again in every round.
    earlier = frozenset().union(*(value.certain for value in (*before.values(), *ready)))
    first = [node for node in walk(*work) if node in earlier and (node.op is Op.RESULT or node.allocates)]
    loop = Node(Op.LOOP, [*flat(before), *work, *first], Loop(tuple(variables)), NEVER)
    results = {variable: Node(Op.RESULT, [loop], n, variable.type) for n, variable in enumerate(variables)}
    frame.env = before | {key: ir.substitute(entry[key], results) for key in held}
    del frame.env[cursor]
    for key in after.keys() - before.keys():
        frame.forget(key, f"`{key}` is first assigned inside a loop, and read after it")


def _forms(layouts: dict[Hashable, Layout]) -> dict[Hashable, Hashable]:
    return {key: exact_form(layout) for key, layout in layouts.items()}


def _label(key: Hashable) -> str:
    return str(getattr(key, "name", key)).strip("$0123456789")


def _variables(label: str, scope: Hashable, layout: Layout) -> Node:
    numbers = itertools.count()
    return build(layout, lambda type_: var(label, (scope, next(numbers)), type_))
