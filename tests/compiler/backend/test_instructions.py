"""Each operator and function gives the same bits as in CPython, and as in Numba where CPython would raise."""

import math
import random

import pytest

from planner.compiler.backend.instructions import RULES
from planner.kernels import native
from planner.kernels.native import as_float, as_word, signed_word
from tests.compiler.backend.routes import INPUTS, OUTPUTS, by_emitter, by_numba, module_of, one_nan, run

INTS = [0, 1, -1, 2, -2, 3, -7, 8, 63, 64, 1000, 2**31, 2**53, 2**53 + 1, -(2**62), 2**63 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 0.1, 0.5, -0.5, 1.0, -1.0, 1.5, 2.5, -2.5, -3.0, 5e-324, 1e15 + 0.5, 1e308, -1e308]
FLOATS += [math.inf, -math.inf, math.nan]

# a and b are ints, x and y floats, and p and q bools.
PAIRS = ["ab", "xy", "ay", "xb", "pq", "aq", "py"]
ARITHMETIC = [f"{u} {sign} {v}" for sign in ("+", "-", "*", "/", "//", "%") for u, v in PAIRS]
ARITHMETIC += [f"a {sign} {divisor}" for sign in ("//", "%") for divisor in (1, 8, -8, 7, -1, 2**62)]
ARITHMETIC += ["divmod(a, b)[0]", "divmod(a, b)[1]", "divmod(x, y)[0]", "divmod(x, y)[1]"]
ARITHMETIC += ["-a", "-x", "-p", "+a", "+x", "abs(a)", "abs(x)", "a ** 0", "a ** 3", "x ** 0", "x ** 2", "x ** y"]
ARITHMETIC += ["a ** 0.5", "x * 2.0 ** 53", "x * 2.0 ** -3"]
BITS = [f"{u} {sign} {v}" for sign in "&|^" for u, v in ("ab", "pq", "aq")]
BITS += ["~a", "a << (b & 63)", "a >> (b & 63)", "1 << (b & 63)", "a >> 63"]
ORDERS = [f"{u} {sign} {v}" for sign in ("<", "<=", ">", ">=", "==", "!=") for u, v in PAIRS]
ORDERS += [f"{name}({u}, {v})" for name in ("min", "max") for u, v in PAIRS] + ["min(x, y, 1.0)", "max(a, 0, b)"]
ORDERS += [f"(a, p) {sign} (b, q)" for sign in ("<", "<=", "==", "!=")] + ["a in (1, b, 8)", "x not in (0.5, 1.0)"]
LOGIC = [template.format(u) for template in ("bool({})", "not {}", "int({})") for u in "axp"] + ["float(a)", "float(x)"]
LOGIC += ["a and b", "x or y", "p and q", "a or x", "a if x else b", "a if p else y", "0 <= a < b", "-1.0 < x <= y < 2"]
LOGIC += [f"{name}({u})" for name in ("round", "math.floor", "math.ceil", "math.trunc") for u in "ax"]
IN_MATH = [(each.__name__, rules[0]) for each, rules in RULES.items() if getattr(math, each.__name__, None) is each]
MATH = [f"math.{name}({', '.join('xy'[: len(rule.operands)])})" for name, rule in IN_MATH]
MATH += ["math.sqrt(a)", "math.copysign(a, y)"]
PRIMITIVES = [f"{name}(a, b)" for name in ("product_overflows", "wrapping_add", "high_product", "folded_product")]
PRIMITIVES += ["as_word(x)", "as_float(a)", "whole(a)", "whole(p)"]
GROUPS = {"arithmetic": ARITHMETIC, "bits": BITS, "orders": ORDERS, "logic": LOGIC, "math": MATH}
GROUPS["primitives"] = PRIMITIVES

# Numba takes a large int through a float here. The emitter follows CPython.
ROUNDED_BY_NUMBA = ("round(a)", "math.floor(a)", "math.ceil(a)", "math.trunc(a)")

_NAMESPACE = {"math": math, **vars(native)}
_READ = f"""def kernel(arena, _a, _b, _c):
    a, b, x, y = arena[{INPUTS}], arena[{INPUTS + 1}], as_float(arena[{INPUTS + 2}]), as_float(arena[{INPUTS + 3}])
    p, q = a > 0, b > 0
"""


def operands():
    """Every pair of edge cases, and then ordinary numbers."""
    dice = random.Random(0)
    for m in range(len(FLOATS)):
        for n in range(len(FLOATS)):
            yield INTS[m % len(INTS)], INTS[n % len(INTS)], FLOATS[m], FLOATS[n]
            yield INTS[m % len(INTS)], INTS[n % len(INTS)], FLOATS[n], FLOATS[m]
    for _ in range(200):
        ints = [dice.randint(-size, size) for size in dice.choices([9, 10**4, 2**40], k=2)]
        yield *ints, *(dice.uniform(-size, size) for size in dice.choices([1, 30, 1e9], k=2))


def evaluate(code, a, b, x, y):
    return eval(code, _NAMESPACE, {"a": a, "b": b, "x": x, "y": y, "p": a > 0, "q": b > 0})


def gives_float(expression):
    samples = [(3, 2, 0.5, 0.25), (0, 0, 1.5, 2.5), (-3, -2, 1.5, -2.5), (-3, 2, -1.5, 2.5)]
    for sample in samples:
        try:
            if isinstance(evaluate(expression, *sample), float):
                return True
        except (ArithmeticError, ValueError):
            continue
    return False


def differs_from_python(expression, a, b, x, y):
    """Where a word is known not to be Python's number. Generated code guards or avoids these."""
    is_rounded = max(abs(a), abs(b)) > 2**53 and ("x" in expression or "y" in expression or " / " in expression)
    return is_rounded or expression == "math.hypot(x, y)"  # CPython has its own, which may differ in the last bit.


@pytest.mark.parametrize("group", GROUPS)
def test_operations_agree_with_cpython_and_numba(group):
    expressions = GROUPS[group]
    are_floats = list(map(gives_float, expressions))
    stored = [f"as_word(float({x}))" if is_float else x for x, is_float in zip(expressions, are_floats, strict=True)]
    lines = "".join(f"    arena[{OUTPUTS + n}] = {text}\n" for n, text in enumerate(stored))
    kernel = module_of(f"{_READ}{lines}    return 0").kernel
    emitted, lowered = by_emitter(kernel), by_numba(kernel)
    codes = [compile(expression, "<test>", "eval") for expression in expressions]
    wrong, compared = {}, set()
    for inputs in operands():
        rows = (run(address, inputs, len(expressions))[1] for address in (emitted, lowered))
        for expression, code, is_float, ours, numbas in zip(expressions, codes, are_floats, *rows, strict=True):
            try:
                pythons = evaluate(code, *inputs)
            except (ArithmeticError, ValueError):
                pythons = None
            is_conversion = not is_float and expression.endswith("(x)") and "is" not in expression
            if is_conversion and (pythons is None or pythons != signed_word(pythons)):
                continue  # A float that fits no word becomes any word.
            wanted = {} if expression in ROUNDED_BY_NUMBA else {"Numba": numbas}
            if isinstance(pythons, int | float) and not differs_from_python(expression, *inputs):
                wanted["CPython"] = as_word(float(pythons)) if is_float else signed_word(pythons)
                compared.add(expression)
            if not is_float and pythons is not None and pythons != signed_word(pythons):
                wanted = {} if "//" in expression or "divmod" in expression else {"wrapped": signed_word(pythons)}
            for oracle, word in wanted.items():
                if one_nan(ours) != one_nan(word) if is_float else ours != word:
                    shown = (as_float(ours), as_float(word)) if is_float else (ours, word)
                    wrong.setdefault((expression, oracle), (inputs, *shown))
    assert wrong == {}
    assert set(expressions) - compared <= {"math.hypot(x, y)"}
