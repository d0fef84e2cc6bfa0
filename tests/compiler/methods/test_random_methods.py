"""Random methods give what CPython gives: the same answers, fields, random draws and exceptions.

For a long run: PLANNER_TEST_METHODS=5000 pytest -s tests/compiler/methods/test_random_methods.py
"""

import math
import os
import random
import sys
from collections import Counter

from planner.heuristics import Acceptor
from tests.compiler.methods.twins import Twins, define

COUNT = int(os.environ.get("PLANNER_TEST_METHODS", "40"))

INTS = [0, 1, 1, 2, 3, 5, 7, 12, -1, -2, -3, -9, 100]
FLOATS = [0.0, -0.0, 0.1, 0.5, 1.0, 1.5, 2.0, 2.5, 2.675, -0.3, -1.0, -7.5, 1e-9, 123456.789]
EXTREME_INTS = [2**31, 2**53, 2**53 + 1, -(2**53) - 1, 2**61 + 1, 2**62 - 1, 1 - 2**62, 63, 64]
EXTREME_FLOATS = [2.0**53, -(2.0**53), 2.0**61, 2.0**62, 1e16, 1e308, 5e-324, 709.9, math.inf, -math.inf, math.nan]
MATH = "exp expm1 log log2 log10 log1p sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc fabs"

# For each sort of expression: those without parts, and templates in which a capital stands for a part of that sort.
# They are an Int, any Number, a Condition, a Pair, a Sequence of numbers, and an Optional number.
GRAMMAR = {
    "I": (
        ["i", "self.whole", "search.step_count", "search.candidate[1]", "search.current[-2]", "len(self.wholes)"],
        [
            *(f"(I {symbol} I)" for symbol in ("+", "-", "*", "//", "%", "&", "|", "^", ">>")),
            *("(I << I % 70)", "(I % 9) ** 3", "(-I)", "(~I)", "abs(I)", "(C + C)", "(I if C else I)", "min(I, I)"),
            *("int(N)", "round(N)", "math.floor(N)", "math.ceil(N)", "math.trunc(N)", "self.wholes[I % 7 - 3]"),
            *("sum(1 for x in S if x > N)", "sum(range(I % 9, I % 5, I % 5 - 3))", "len(P + P)", "self.count()"),
        ],
    ),
    "N": (
        ["a", "b", "i", "self.real", "self.either", "search.random()", "self.doubled", "SCALE"],
        [
            *(f"(N {symbol} N)" for symbol in ["+", "+", "-", "-", "*", "*", "/", "//", "%"]),
            *("I", "I", "(I / I)", "(N % 9) ** (I % 7 - 3)", "abs(N) ** (N % 5)", "2 ** -(I % 9)", "float(N) ** 2"),
            *("math.pow(N, N)", "(-N)", "abs(N)", "float(N)", "round(N, 2)", "round(N, 0)", "divmod(N, N)[I % 2]"),
            *("min(N, N)", "max(N, N, N)", "(N if C else N)", "(N or N)", "(N and N)", "(O or N)", "(b := N)"),
            *("math.F(N)", "math.F(abs(N) % 1)", "math.log(abs(N), 3)", "math.copysign(N, N)", "math.atan2(N, N)"),
            *("math.degrees(N)", "P[I % 4 - 2]", "self.reals[I % 3]", "sum(S)", "min(S)", "max(x * N for x in S)"),
            *("sum(x * y for x, y in zip(S, S))", "sum([n * a for n, a in enumerate(S, 1)])", "blend(N, y=N)"),
            *("blend(*P)", "first_above(self.reals, N)"),
        ],
    ),
    "C": (
        ["True", "False", "self.flag", "(a < b)", "(self.optional is None)"],
        [
            *(f"({x} {symbol} {y})" for symbol in ("<", "<=", "==", "!=", ">", ">=") for x, y in ("NN", "IN", "PP")),
            *("(N < N <= N)", "(not N)", "(C and C)", "(C or C)", "(C & C)", "(N in S)", "(N not in [N, N])"),
            *("any(x > N for x in S)", "all([x < search.random() for x in S])", "math.isnan(N)", "math.isfinite(N)"),
            *("(O == O)", "(O is not None)", "bool(O)", "(P == N)", "(P[:1] < P)", "((P, N) >= (P, N))"),
        ],
    ),
    "P": (
        ["search.candidate", "search.current", "self.pair", "p"],
        ["(N, N)", "(I, N)", "min(P, P)", "(P if C else P)", "P[::-1]", "tuple(x + N for x in P)", "self.pairs[I % 2]"],
    ),
    "S": (
        ["self.reals", "self.wholes", "self.alias", "search.candidate"],
        ["P", "(N, N, N)", "range(I % 4)", "reversed(self.reals)", "(*P, N)"],
    ),
    "O": (["None", "self.optional"], ["N", "(N if C else None)"]),
}
SIMPLE = [
    *("a = N", "b = N", "i = I", "p = P", "a, b = b, N", "a, b = P", "a += N", "i -= I", "a = b = N"),
    *("self.whole = I", "self.real = float(N)", "self.either = N", "self.either *= N", "self.flag = C"),
    *("self.pair = P", "self.optional = O", "self.reals[I % 3] = N", "self.alias[I % 4] += I", "self.doubled = N"),
    *("self.pairs[I % 2] = P", "self.pairs[0], self.pairs[1] = self.pairs[1], P"),
]
TEMPLATE = """
def blend(x, y=2, *, weight=0.25):
    return x if x == y else x * weight + y

def first_above(values, limit):
    for value in values:
        if value > limit:
            return value
    return 0

class Sample(Acceptor):
    @property
    def doubled(self):
        return 2 * self.either

    @doubled.setter
    def doubled(self, value):
        self.either = value / 2

    def count(self):
        self.calls += 1
        return self.calls

    def accepts(self, search):
        a, b, i, p = self.real, self.either, self.whole, self.pair
{body}
        self.seen = a, b, i, p
        return {answer}
"""


def number(draw, cls, extremes=0.1):
    is_extreme = draw.random() < extremes
    return draw.choice([[FLOATS, EXTREME_FLOATS], [INTS, EXTREME_INTS]][cls is int][is_extreme])


def expression(draw, sort, depth):
    atoms, templates = GRAMMAR[sort]
    if depth > 0 and draw.random() < 0.85:
        return f"({filled(draw, draw.choice(templates), depth - 1)})"
    if sort in "IN" and draw.random() < 0.3:
        value = number(draw, int if sort == "I" else draw.choice([int, float]))
        return f"({value!r})" if math.isfinite(value) else f"float('{value}')"
    return draw.choice(atoms)


def filled(draw, template, depth):
    parts = []
    for character, after in zip(template, f"{template[1:]} ", strict=True):
        if character in GRAMMAR and not after.isalpha():
            parts.append(expression(draw, character, depth))
        else:
            parts.append(draw.choice(MATH.split()) if character == "F" else character)
    return "".join(parts)


def statements(draw, depth, in_loop=False):
    def below(header, in_loop=in_loop):
        return [filled(draw, header, 1), *(f"    {line}" for line in statements(draw, depth - 1, in_loop))]

    lines = []
    for _ in range(draw.randint(1, depth + 1)):
        match draw.randrange(12) if depth else None:
            case 0 | 1:
                lines += below("if C:") + (below("else:") if draw.random() < 0.5 else [])
            case 2:
                lines += below("for a in S:", True) + (below("else:", False) if draw.random() < 0.3 else [])
            case 3:
                lines += [f"n{depth} = 0", *below(f"while (n{depth} := n{depth} + 1) < 4 and C:", True)]
            case 4:
                lines += [
                    filled(draw, draw.choice(["if C: return C", "assert C or C", "if C and C: raise KeyError"]), 1)
                ]
            case _:
                lines += [filled(draw, draw.choice(SIMPLE), draw.randint(1, 2))]
        if in_loop and draw.random() < 0.3:
            lines += [filled(draw, f"if C: {draw.choice(['break', 'continue'])}", 1)]
    return lines


def sample(draw, cls, extremes):
    def whole():
        return number(draw, int, extremes)

    def real():
        return number(draw, float, extremes)

    acceptor = cls()
    acceptor.whole, acceptor.real, acceptor.either, acceptor.flag = whole(), real(), whole(), draw.random() < 0.5
    acceptor.pair, acceptor.pairs = (whole(), real()), [(whole(), whole()), (whole(), whole())]
    acceptor.reals, acceptor.wholes = [real(), real(), real()], [whole() for _ in range(4)]
    acceptor.alias, acceptor.optional, acceptor.seen, acceptor.calls = acceptor.wholes, None, None, 0
    return acceptor, [((whole(), whole()), (whole(), whole()), step) for step in range(3)]


def outcomes_of(seed):
    draw = random.Random(seed)
    body = "\n".join(f"        {line}" for line in statements(draw, 2))
    source = TEMPLATE.format(body=body, answer=expression(draw, draw.choice("CCN"), 2))
    cls = define(source, Acceptor=Acceptor, math=math, SCALE=1.5)
    for extremes in (0.0, 0.0, 0.1, 0.4):
        acceptor, calls = sample(draw, cls, extremes)
        try:
            twins = Twins(acceptor)
            has_raised = any(isinstance(twins.accepts(*call), Exception) for call in calls)
            twins.finish()
        except Exception as error:
            error.add_note(f"Seed {seed}, with {vars(acceptor)} and the calls {calls}:\n{source}")
            raise
        if not twins.was_compiled:
            yield f"refused: {twins.reasons[0]}"
        else:
            yield "taken over by Python" if twins.reasons else "raised" if has_raised else "compiled throughout"


def test_random_methods_do_what_cpython_does():
    outcomes = Counter(outcome for seed in range(COUNT) for outcome in outcomes_of(seed))
    print(sys.version, *outcomes.most_common(), sep="\n")
    assert outcomes["compiled throughout"] > outcomes.total() / 2
    assert outcomes["raised"]
    assert outcomes["taken over by Python"]
