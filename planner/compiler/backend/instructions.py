"""The LLVM instructions for each operation on scalars: Python's operators, `math`, and planner's own primitives.

Integers wrap round, and nothing raises. An integer that is divided by 0 gives 0, a float gives what IEEE 754 says,
and only the lowest six bits of a shift count. Kernels guard what must not happen: see `kernels/arithmetic.py`.
"""

import math
import operator
from typing import Any, NamedTuple

from planner.compiler.backend.values import ARENA, BOOL, FLOAT, INT, literal
from planner.kernels import native


class Rule(NamedTuple):
    """In the template, {0} is the first operand and $name a temporary. The last line gives the result."""

    operands: tuple[str, ...]
    result: str
    template: str


# The first rule of a function whose operands fit is taken, so those for narrower types come first.
RULES: dict[Any, list[Rule]] = {}
# What LLVM has no intrinsic for. All other functions of `math` are intrinsics, which need no declaration.
_IN_C_LIBRARY = {"hypot": 2, "log1p": 1, "expm1": 1, "erf": 1, "erfc": 1, "asinh": 1, "acosh": 1, "atanh": 1}
DECLARATIONS = "".join(
    f"declare double @{name}({', '.join([FLOAT] * count)}) nounwind willreturn memory(none)\n"
    for name, count in _IN_C_LIBRARY.items()
)
_INTS, _FLOATS = (INT, INT), (FLOAT, FLOAT)


def _rule(function: Any, operands: tuple[str, ...], result: str, *lines: str) -> None:
    RULES.setdefault(function, []).append(Rule(operands, result, "\n".join(lines)))


def _define_operators() -> None:
    for function, name in ((operator.add, "add"), (operator.sub, "sub"), (operator.mul, "mul")):
        _rule(function, _INTS, INT, f"{name} i64 {{0}}, {{1}}")
        _rule(function, _FLOATS, FLOAT, f"f{name} double {{0}}, {{1}}")
    _rule(operator.truediv, _FLOATS, FLOAT, "fdiv double {0}, {1}")
    for function, name in ((operator.and_, "and"), (operator.or_, "or"), (operator.xor, "xor")):
        for type_ in (BOOL, INT):
            _rule(function, (type_, type_), type_, f"{name} {type_} {{0}}, {{1}}")
    for function, name in ((operator.lshift, "shl"), (operator.rshift, "ashr")):
        _rule(function, _INTS, INT, "$count = and i64 {1}, 63", f"{name} i64 {{0}}, $count")
    _rule(operator.not_, (BOOL,), BOOL, "xor i1 {0}, true")
    _rule(operator.invert, (INT,), INT, "xor i64 {0}, -1")
    _rule(operator.neg, (INT,), INT, "sub i64 0, {0}")
    _rule(operator.neg, (FLOAT,), FLOAT, "fneg double {0}")
    for name in ("lt", "le", "gt", "ge", "eq", "ne"):
        # Of all comparisons with a NaN, only != holds.
        on_ints, on_floats = name if name in ("eq", "ne") else f"s{name}", "une" if name == "ne" else f"o{name}"
        _rule(getattr(operator, name), _INTS, BOOL, f"icmp {on_ints} i64 {{0}}, {{1}}")
        _rule(getattr(operator, name), _FLOATS, BOOL, f"fcmp {on_floats} double {{0}}, {{1}}")


def _define_floor_division() -> None:
    """The processor rounds toward 0, and Python down. They differ if the remainder has not the divisor's sign."""
    of_ints = (
        "$by_zero = icmp eq i64 {1}, 0",
        "$by_minus_one = icmp eq i64 {1}, -1",
        f"$of_lowest = icmp eq i64 {{0}}, {-(1 << 63)}",
        "$overflows = and i1 $by_minus_one, $of_lowest",
        "$traps = or i1 $by_zero, $overflows",
        "$a = select i1 $traps, i64 0, i64 {0}",
        "$b = select i1 $traps, i64 1, i64 {1}",
        "$rest = srem i64 $a, $b",
        "$signs = xor i64 $rest, $b",
        "$differ = icmp slt i64 $signs, 0",
        "$has_rest = icmp ne i64 $rest, 0",
        "$is_off = and i1 $differ, $has_rest",
    )
    lower = ("$quotient = sdiv i64 $a, $b", "$step = sext i1 $is_off to i64", "add i64 $quotient, $step")
    _rule(operator.floordiv, _INTS, INT, *of_ints, *lower)
    _rule(operator.mod, _INTS, INT, *of_ints, "$step = select i1 $is_off, i64 $b, i64 0", "add i64 $rest, $step")
    of_floats = (
        "$rest = frem double {0}, {1}",
        "$rest_is_negative = fcmp olt double $rest, 0.0",
        "$divisor_is_negative = fcmp olt double {1}, 0.0",
        "$differ = xor i1 $rest_is_negative, $divisor_is_negative",
        "$has_rest = fcmp une double $rest, 0.0",
        "$is_off = and i1 $differ, $has_rest",
    )
    remainder = (
        "$moved = fadd double $rest, {1}",
        "$nonzero = select i1 $is_off, double $moved, double $rest",
        "$zero = call double @llvm.copysign.f64(double 0.0, double {1})",
        "select i1 $has_rest, double $nonzero, double $zero",
    )
    _rule(operator.mod, _FLOATS, FLOAT, *of_floats, *remainder)
    quotient = (
        "$multiple = fsub double {0}, $rest",
        "$truncated = fdiv double $multiple, {1}",
        "$step = uitofp i1 $is_off to double",
        "$nearly = fsub double $truncated, $step",
        "$floor = call double @llvm.floor.f64(double $nearly)",
        "$error = fsub double $nearly, $floor",
        "$is_short = fcmp ogt double $error, 0.5",
        "$carry = uitofp i1 $is_short to double",
        "$whole = fadd double $floor, $carry",
        "$plain = fdiv double {0}, {1}",
        "$signed = call double @llvm.copysign.f64(double $whole, double $plain)",
        "$by_zero = fcmp oeq double {1}, 0.0",
        "select i1 $by_zero, double $plain, double $signed",
    )
    _rule(operator.floordiv, _FLOATS, FLOAT, *of_floats, *quotient)


def _define_builtins() -> None:
    _rule(bool, (INT,), BOOL, "icmp ne i64 {0}, 0")
    _rule(bool, (FLOAT,), BOOL, "fcmp une double {0}, 0.0")
    _rule(abs, (INT,), INT, "call i64 @llvm.abs.i64(i64 {0}, i1 false)")
    _rule(abs, (FLOAT,), FLOAT, "call double @llvm.fabs.f64(double {0})")
    for function, on_bools, beats in ((min, "and", "olt"), (max, "or", "ogt")):
        _rule(function, (BOOL, BOOL), BOOL, f"{on_bools} i1 {{0}}, {{1}}")
        _rule(function, _INTS, INT, f"call i64 @llvm.s{function.__name__}.i64(i64 {{0}}, i64 {{1}})")
        # With a NaN, Python keeps the earlier operand.
        choice = f"$beats = fcmp {beats} double {{1}}, {{0}}", "select i1 $beats, double {1}, double {0}"
        _rule(function, _FLOATS, FLOAT, *choice)
    # Without `freeze`, a float that fits no word would let LLVM assume anything of the code that follows.
    to_int = "$word = fptosi double {} to i64\nfreeze i64 $word"
    for rounding, name in ((int, ""), (math.trunc, ""), (round, "rint"), (math.floor, "floor"), (math.ceil, "ceil")):
        _rule(rounding, (INT,), INT, "add i64 {0}, 0")
        steps = [f"$whole = call double @llvm.{name}.f64(double {{0}})"] if name else []
        _rule(rounding, (FLOAT,), INT, *steps, to_int.format("$whole" if name else "{0}"))
    for same in (float, operator.pos):
        _rule(same, (FLOAT,), FLOAT, "bitcast double {0} to double")
    RULES[operator.pos].insert(0, RULES[int][0])


def _define_math() -> None:
    unary = "sqrt exp exp2 log log2 log10 sin cos tan asin acos atan sinh cosh tanh fabs"
    intrinsics = dict.fromkeys(unary.split(), 1) | dict.fromkeys(("pow", "atan2", "copysign"), 2)
    for name, count in (intrinsics | _IN_C_LIBRARY).items():
        symbol = f"llvm.{name}.f64" if name in intrinsics else name
        operands = ", ".join(f"double {{{n}}}" for n in range(count))
        _rule(getattr(math, name), (FLOAT,) * count, FLOAT, f"call double @{symbol}({operands})")
    for scaling in (math.radians, math.degrees):
        _rule(scaling, (FLOAT,), FLOAT, f"fmul double {{0}}, {literal(scaling(1.0)).text}")
    _rule(math.isnan, (FLOAT,), BOOL, "fcmp uno double {0}, 0.0")
    size = "$size = call double @llvm.fabs.f64(double {0})"
    for test, relation in ((math.isinf, "oeq"), (math.isfinite, "one")):
        _rule(test, (FLOAT,), BOOL, size, f"fcmp {relation} double $size, {literal(math.inf).text}")


def _define_primitives() -> None:
    # Tables lie outside the arena, so an address must not be marked `inbounds`.
    cell = "$cell = getelementptr i64, ptr {0}, i64 {1}"
    _rule(operator.getitem, (ARENA, INT), INT, cell, "load i64, ptr $cell")
    _rule(native.fixed, (ARENA, INT), INT, cell, "load i64, ptr $cell, !invariant.load !{{}}")
    calling = "$kernel = inttoptr i64 {0} to ptr", "call i64 $kernel(ptr {1}, i64 {2}, i64 {3}, i64 {4})"
    _rule(native.call, (INT, ARENA, INT, INT, INT), INT, *calling)
    _rule(native.as_float, (INT,), FLOAT, "bitcast i64 {0} to double")
    _rule(native.as_word, (FLOAT,), INT, "bitcast double {0} to i64")
    _rule(native.whole, (INT,), INT, "add i64 {0}, 0")
    _rule(native.wrapping_add, _INTS, INT, "add i64 {0}, {1}")
    checked = "$pair = call {{i64, i1}} @llvm.smul.with.overflow.i64(i64 {0}, i64 {1})"
    _rule(native.product_overflows, _INTS, BOOL, checked, "extractvalue {{i64, i1}} $pair, 1")
    wide = "$a = zext i64 {0} to i128", "$b = zext i64 {1} to i128", "$wide = mul i128 $a, $b"
    upper = *wide, "$upper = lshr i128 $wide, 64"
    _rule(native.high_product, _INTS, INT, *upper, "trunc i128 $upper to i64")
    _rule(native.folded_product, _INTS, INT, *upper, "$both = xor i128 $upper, $wide", "trunc i128 $both to i64")


_define_operators()
_define_floor_division()
_define_builtins()
_define_math()
_define_primitives()
