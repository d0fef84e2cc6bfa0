"""Writes random kernels with branches, loops, tuples and calls, whose numbers stay small enough to be exact."""

import random

from tests.compiler.backend.routes import INPUTS, OUTPUTS

CELLS = 8
_INTS, _FLOATS, _BOOLS = "abc", "xy", "pq"
_LOCALS = "arena, a, b, c, x, y, p, q"


class _Writer:
    def __init__(self, dice, helpers):
        self.dice, self.helpers = dice, helpers
        self.loops = 0

    def pick(self, depth, leaves, *templates):
        """Each placeholder of a template is written afresh: {i} an int, {f} a float, {t} a test, {d} a divisor."""
        if depth <= 0 or self.dice.random() < 0.15:
            return str(self.dice.choice(leaves))
        writers = {"i": self.integer, "f": self.real, "t": self.test, "d": self.divisor}
        first, *rest = self.dice.choice(templates).split("{")
        return f"({first}{''.join(writers[part[0]](depth - 1) + part[2:] for part in rest)})"

    def integer(self, depth):
        calls = [f"{name}({_LOCALS})[0]" for name in self.helpers]
        return self.pick(
            depth,
            [*_INTS, *_INTS, 0, 1, -3, 7],
            *("{i} + {i}", "{i} - {i}", "{i} * {i} % 101", "{i} // {d}", "{i} % {d}", "{i} & {i}", "{i} ^ {i}"),
            *("-{i}", "abs({i})", "min({i}, {i})", "max({i}, {i})", "{i} if {t} else {i}", "{i} or {i}", "{i} and {i}"),
            *("{t} + {i}", "int({f})", "round({f})", f"arena[{OUTPUTS} + {{i}} % {CELLS}]", "({i}, {i})[1]"),
            *calls,
        )

    def divisor(self, depth):
        return f"({self.integer(depth)} | 1)"

    def real(self, depth):
        return self.pick(
            depth,
            [*_FLOATS, 0.5, -2.25],
            *("{f} + {f}", "{f} - {i}", "{f} * {f} % 13.0", "{i} / {d}", "{f} // {d}", "abs({f})", "max({f}, {f})"),
            *("{f} if {t} else {f}", "({f} if {t} else {i}) + 0.5", "float({i})"),
        )

    def test(self, depth):
        return self.pick(
            depth,
            [*_BOOLS, *_BOOLS, "a < b", "x > y", True, False],
            *("{i} < {i}", "{i} == {i}", "{f} >= {i}", "{i} <= {i} < {i}", "{t} and {t}", "{t} or {t}", "not {t}"),
            *("not {i}", "{t} if {t} else {t}", "{t} != {t}", "({i}, {i}) < ({i}, {i})", "{i} in (0, {i} + 0)"),
        )

    def suite(self, depth, in_loop):
        lines = [line for _ in range(self.dice.randint(1, 3)) for line in self.statement(depth, in_loop)]
        if self.dice.random() < 0.25:
            jumps = ["return a, x", "return b, y", *["break", "continue"] * (2 * in_loop)]
            lines += [f"if {self.test(1)}:", f"    {self.dice.choice(jumps)}"]
        return [f"    {line}" for line in lines]

    def statement(self, depth, in_loop):
        choice, cell = self.dice.choice, f"arena[{OUTPUTS} + {self.integer(1)} % {CELLS}]"
        match self.dice.randrange(11 if depth > 0 else 6):
            case 0:
                return [f"{choice(_INTS)} = {self.integer(3)} % 199 - 99"]
            case 1:
                return [f"{choice(_FLOATS)} = {self.real(3)} % 64.0 - 32"]
            case 2:
                return [f"{choice(_BOOLS)} = {self.test(3)}"]
            case 3:
                return [f"{cell} {choice(['=', '^='])} {self.integer(2)} % 1000"]
            case 4:
                return [choice(["a, b = b, a", "a, (b, c) = c, (a, b)", "x, y = y, x", "c += 1", "a = b = c"])]
            case 5:
                maybe = f"None if {self.test(1)} else ({self.integer(1)} % 50, y)"
                return [f"pair = {maybe}", "if pair is not None:", "    c, x = pair"]
            case 6 | 7:
                lines = [f"if {self.test(2)}:", *self.suite(depth - 1, in_loop)]
                for header in self.dice.sample([f"elif {self.test(2)}:"], self.dice.randint(0, 1)):
                    lines += [header, *self.suite(depth - 1, in_loop)]
                return lines + self.otherwise(depth, in_loop)
            case 8 | 9:
                step = choice(["", ", 2", ", -1", f", {self.divisor(0)}"])
                items = choice([f"range({self.integer(1)} % 4, {self.integer(1)} % 5{step})"] * 3 + ["(b, 2)"])
                return [
                    f"for {choice(_INTS)} in {items}:",
                    *self.suite(depth - 1, True),
                    *self.otherwise(depth, in_loop),
                ]
        self.loops += 1
        count = f"rounds_{self.loops}"
        header = [f"{count} = 0", f"while {count} < 3 and {self.test(2)}:", f"    {count} += 1"]
        return header + self.suite(depth - 1, True) + self.otherwise(depth, in_loop)

    def otherwise(self, depth, in_loop):
        return ["else:", *self.suite(depth - 1, in_loop)] if self.dice.random() < 0.3 else []


def random_kernel(seed):
    """Its inputs are three ints and two floats."""
    dice, lines, helpers = random.Random(seed), [], []
    for depth in (1, 2, 3):
        writer, name, decorator = _Writer(dice, list(helpers)), f"helper_{depth}", dice.choice(["native", "inline"])
        lines += [f"@{decorator}", f"def {name}({_LOCALS}):", *writer.suite(min(depth, 2), False)]
        lines += [*writer.suite(depth - 1, False), "    return a + 2 * b + 3 * c + p + 2 * q, x - y"]
        helpers.append(name)
    ints, floats = (f"arena[{INPUTS + n}]" for n in range(3)), (f"as_float(arena[{INPUTS + n}])" for n in (3, 4))
    return "\n".join(
        [
            *lines,
            "@inline",
            "def start(arena, flag):",
            f"    total, real = {helpers[-1]}(arena, {', '.join([*ints, *floats])}, flag > 0, arena[{INPUTS}] > 0)",
            f"    arena[{OUTPUTS + CELLS}], arena[{OUTPUTS + CELLS + 1}] = total, as_word(real + 0.0)",
            "def kernel(arena, _a, _b, _c):",
            f"    start(arena, arena[{INPUTS + 1}])",
            "    return 0",
        ]
    )
