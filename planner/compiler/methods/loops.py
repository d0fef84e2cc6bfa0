"""What can be looped over, and the built-in functions that do so.

An iterator is never a value: `zip`, a generator and their like are compiled only where they are consumed at once.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.types import BOOL, FLOAT, INT
from planner.compiler.methods.fields import ComputedList, Field, Items
from planner.compiler.methods.functions import extreme, range_size
from planner.compiler.methods.operators import LONGEST_TUPLE, Operators, both, is_float, is_none, negated
from planner.compiler.methods.values import NONE, ONE, ZERO, Known, Number, Value, describe, literal

# Writes a loop, given what to do with each item.
Feed: TypeAlias = Callable[[Callable[[Value], object]], None]


def items_of(code: Operators, value: Value) -> Items:
    match code.required(value):
        case tuple() as parts:
            return Items(literal(len(parts)), partial(_nth, parts))
        case Known(Field() as field):
            return Items(field.size, field.read)
        case Known(ComputedList() as computed):
            return computed.items(code)
    raise Unsupported(f"it takes items from a {describe(value)}")


def item_at(code: Operators, items: Items, index: Value) -> Value:
    return items.read(code, position_in(code, items.size, index))


def position_in(code: Operators, size: Number, index: Value) -> Number:
    whole = code.whole(index)
    if None not in (size.constant, whole.constant) and -size.constant <= whole.constant < size.constant:
        return literal(whole.constant % size.constant)
    return code.let(INT, f"checked_position(arena, {whole}, {size})", "index")


def counted(code: Operators, bounds: Sequence[Value]) -> Items:
    """`range`."""
    start, stop, step = map(code.whole, [*([ZERO] if len(bounds) == 1 else []), *bounds, ONE][:3])

    def read(code: Operators, n: Number) -> Value:
        if None not in (start.constant, step.constant, n.constant):
            return literal(start.constant + n.constant * step.constant)
        return n if (start, step) == (ZERO, ONE) else code.let(INT, f"{start} + {n} * {step}")

    return Items(range_size(code, start, stop, step), read)


def zipped(code: Operators, parts: Sequence[Items], is_strict: bool) -> Items:
    size = parts[0].size
    for part in parts[1:]:
        if is_strict:
            code.fail_if(code.compare("!=", size, part.size))
        size = code.whole(extreme(code, min, size, part.size))
    return Items(size, lambda code, n: tuple(part.read(code, n) for part in parts))


def enumerated(items: Items, start: Number) -> Items:
    return Items(items.size, lambda code, n: (n if start == ZERO else code.binary("+", start, n), items.read(code, n)))


def backwards(items: Items) -> Items:
    return Items(items.size, lambda code, n: items.read(code, code.whole(code.binary("-", items.size, _next(code, n)))))


def for_each(
    code: Operators, items: Items, body: Callable[[Value], object], orelse: Callable[[], object] = lambda: None
) -> None:
    counter = _hidden(code, "index", ZERO)

    def one_round() -> None:
        position = code.whole(code.variables[counter])
        code.variables[counter] = _next(code, position)
        body(items.read(code, position))

    if items.size.constant is None:  # After a fault, the length of a range may be anything.
        code.leave_if("arena[PENDING_FAULT] != 0")
    code.loop(lambda: code.compare("<", code.variables[counter], items.size), one_round, orelse)
    code.variables.pop(counter, None)


def unrolled(code: Operators, items: Items, body: Callable[[Value], object]) -> None:
    if items.size.constant is None or items.size.constant > LONGEST_TUPLE:
        raise Unsupported("it builds a tuple whose length is not fixed and small")
    for n in range(items.size.constant):
        body(items.read(code, literal(n)))


def holds_for(code: Operators, function: object, feed: Feed, is_lazy: bool = True) -> Number:
    """`any` or `all`. Unless it is lazy, the remaining items are computed all the same."""
    name = _hidden(code, "verdict", literal(function is all))

    def settle() -> None:
        code.variables[name] = literal(function is any)
        if is_lazy:
            code.jump("break")

    feed(lambda item: code.branch(code.truth(item) if function is any else negated(code.truth(item)), settle))
    return code.truth(code.variables.pop(name))


def extreme_of(code: Operators, function: object, feed: Feed) -> Value:
    """`min` or `max`."""
    name = _hidden(code, "best", NONE)

    def take(item: Value) -> None:
        best, item = code.variables[name], code.required(item)
        best = code.choose(is_none(best), lambda: item, lambda: extreme(code, function, code.required(best), item))
        code.variables[name] = best

    feed(take)
    if (result := code.variables.pop(name, NONE)) == NONE:
        raise Unsupported("it takes the `min` or `max` of nothing, or of values that differ in shape")
    return code.required(result)


def sum_of(code: Operators, feed: Feed) -> Value:
    """From Python 3.12 on, `sum` makes up for the rounding errors of floats, and from 3.14 on for those of ints too."""
    name, errors = _hidden(code, "total", ZERO), _hidden(code, "error", literal(0.0))

    def note_error(*terms: Value) -> None:
        a, b = map(code.real, terms)
        code.variables[errors] = code.let(FLOAT, f"{code.variables[errors]} + rounding_error({a}, {b})", "error")

    def take(item: Value) -> None:
        total, item = code.number(code.variables[name]), code.number(item)
        if sys.version_info >= (3, 12):
            is_noted = is_float(total) if sys.version_info >= (3, 14) else both(is_float(total), is_float(item))
            code.branch(is_noted, partial(note_error, total, item))
        code.variables[name] = code.binary("+", total, item)

    feed(take)
    total, error = code.variables.pop(name), code.real(code.variables.pop(errors))
    counts = both(code.truth(error), Number(BOOL, f"math.isfinite({error})"))
    return code.choose(counts, lambda: code.binary("+", total, error), lambda: total)


def _hidden(code: Operators, label: str, value: Value) -> str:
    """Starts a variable that no source can name."""
    name = f"{label} "
    while name in code.variables:
        name += " "
    code.variables[name] = value
    return name


def _next(code: Operators, position: Number) -> Number:
    return code.let(INT, f"{position} + 1", "index") if position.constant is None else literal(position.constant + 1)


def _nth(parts: tuple[Value, ...], code: Operators, position: Number, first: int = 0) -> Value:
    """Finds an item of a tuple by halving it."""
    if not parts:
        raise Unsupported("it takes an item of an empty tuple")
    if position.constant is not None or len(parts) == 1:
        return parts[position.constant or 0]
    half = len(parts) // 2
    low, high = _nth(parts[:half], code, position, first), _nth(parts[half:], code, position, first + half)
    return code.select(code.compare("<", position, literal(first + half)), low, high)
