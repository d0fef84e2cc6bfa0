"""The built-in functions and those of `math`. Each is recognised as the very object, whatever name it goes by."""

import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.types import BOOL, FLOAT, INT
from planner.compiler.methods.operators import Operators, is_nan, negated
from planner.compiler.methods.values import ZERO, Known, Number, Value, describe, literal

_INF, _LARGEST, _SMALLEST = math.inf, sys.float_info.max, math.ulp(0.0)
_BELOW_ONE, _LARGEST_LOG = math.nextafter(1.0, 0.0), math.log(_LARGEST)
# The functions that CPython leaves to the C library, and the arguments for which it does not raise.
_DOMAINS: dict[Any, tuple[float, float]] = {
    **dict.fromkeys((math.atan, math.tanh, math.asinh, math.erf, math.erfc, math.fabs), (-_INF, _INF)),
    **dict.fromkeys((math.sin, math.cos, math.tan), (-_LARGEST, _LARGEST)),
    **dict.fromkeys((math.log, math.log2, math.log10), (_SMALLEST, _INF)),
    **dict.fromkeys((math.exp, math.expm1), (-_INF, _LARGEST_LOG)),
    **dict.fromkeys((math.sinh, math.cosh), (-_LARGEST_LOG, _LARGEST_LOG)),
    **dict.fromkeys((math.asin, math.acos), (-1.0, 1.0)),
    math.sqrt: (0.0, _INF),
    math.log1p: (-_BELOW_ONE, _INF),
    math.acosh: (1.0, _INF),
    math.atanh: (-_BELOW_ONE, _BELOW_ONE),
}
_TO_INT: dict[Any, str] = {
    int: "int",
    round: "round",
    math.trunc: "int",
    math.floor: "math.floor",
    math.ceil: "math.ceil",
}
_FACTORS: dict[Any, float] = {math.degrees: 180.0 / math.pi, math.radians: math.pi / 180.0}
_MOST_DIGITS = 22  # The last power of ten that is a float.


def call_builtin(code: Operators, function: Callable[..., Any], arguments: tuple[Value, ...]) -> Value:
    """A call whose arguments are not looped over."""
    match arguments:
        case [Known(str() as text)] if function is float and text.lower().lstrip("+-") in ("inf", "infinity", "nan"):
            return literal(float(text))
        case [x] if function is float:
            return code.real(x)
        case [x] if function is bool:
            return code.truth(x)
        case [x] if function is abs:
            return code.by_type(x, lambda number: code.let(number.type, f"abs({number})"))
        case [x] if function in _TO_INT:
            return code.by_type(x, partial(_to_int, code, _TO_INT[function]))
        case [x, Number(_, _, int() as digits)] if function is round and 0 <= digits <= _MOST_DIGITS:
            rounded = f"rounded_to({{}}, {10.0**digits})"
            return code.by_type(x, lambda y: y if y.type == INT else code.let(FLOAT, rounded.format(y)))
        case [x] if function in (math.isnan, math.isinf, math.isfinite):
            return code.let(BOOL, f"math.{function.__name__}({code.real(x)})")
        case [x] if function in _FACTORS:
            return code.binary("*", x, literal(_FACTORS[function]))
        case [x] if function in _DOMAINS:
            low, high = map(literal, _DOMAINS[function])
            return code.let(FLOAT, f"math.{function.__name__}(inside(arena, {code.real(x)}, {low}, {high}))")
        case [_, _] if function is math.log:
            return code.binary("/", *(call_builtin(code, math.log, (x,)) for x in arguments))
        case [a, b] if function is math.pow:
            return code.binary("**", code.real(a), code.real(b))
        case [a, b] if function is math.copysign:
            code.fail_if(is_nan(b), "NOT_A_NUMBER")
            return code.let(FLOAT, f"math.copysign({code.real(a)}, {code.real(b)})")
        case [a, b] if function is math.atan2:
            return code.let(FLOAT, f"math.atan2({code.real(a)}, {code.real(b)})")
        case [a, b] if function is pow:
            return code.binary("**", a, b)
        case [a, b] if function is divmod:
            return code.binary("//", a, b), code.binary("%", a, b)
        case [_, _, *_] if function in (min, max):
            return reduce(partial(extreme, code, function), arguments)
    raise Unsupported(f"`{function.__name__}` is not compiled for ({', '.join(map(describe, arguments))})")


def extreme(code: Operators, function: object, best: Value, other: Value) -> Value:
    """One step of `min` or `max`. The earlier value stays unless the other beats it, which a NaN never does."""
    return code.select(code.compare("<" if function is min else ">", other, best), other, best)


def range_size(code: Operators, start: Number, stop: Number, step: Number) -> Number:
    if step.constant == 1:
        size = code.whole(stop if start == ZERO else code.binary("-", stop, start))
    elif None not in (start.constant, stop.constant) and step.constant:
        size = literal(len(range(start.constant, stop.constant, step.constant)))
    else:
        size = code.whole(code.negative(code.binary("//", code.binary("-", start, stop), step)))
    return code.whole(code.select(negated(code.compare("<", size, ZERO)), size, ZERO))


def _to_int(code: Operators, name: str, number: Number) -> Value:
    return number if number.type == INT else code.let(INT, f"{name}(convertible(arena, {number}))")
