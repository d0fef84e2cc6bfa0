"""Writes random constraint providers for the world, as source, so that the compiler can find their lambdas."""

import linecache
import math
from datetime import timedelta
from hashlib import sha256

from planner.score import ConstraintCollectors, HardMediumSoftScore, Joiners
from tests.compiler import world


def in_python(function, *args):
    """Calls a function in a way that cannot be compiled."""
    try:
        return function(*args)
    finally:
        pass


# For each type of object: expressions on one, by their own type. A type with "?" may be None. None of these raise.
PARTS = {
    "Job": {
        "int": [
            "{}.cost",
            "{}.team.size",
            "{}.slot.hour",
            "{}.slot.day + {}.cost",
            "{}.machine.capacity",
            "({}.machine.mode or 0)",
            "len({}.machine.jobs)",
            "({}.partner.slot.hour if {}.partner and {}.partner.slot else -1)",
            "in_python(lambda j: j.slot.hour + (j.machine.mode or 0), {})",
        ],
        "Slot": ["{}.slot"],
        "Team": ["{}.team"],
        "Machine": ["{}.machine"],
        "Job?": ["{}.partner"],
        "str": ["{}.team.name", "str({}.tag)", "f'{{{}.tag}}-{{{}.slot.day}}'"],
    },
    "RushJob": {"int": ["{}.level", "{}.cost * {}.level", "{}.slot.day"], "Slot": ["{}.slot"], "Team": ["{}.team"]},
    "Job?": {
        "int": ["(0 if {} is None else {}.cost)", "({}.slot.hour if {} is not None and {}.slot is not None else 5)"],
        "Slot?": ["({} and {}.slot)"],
    },
    "Slot": {"int": ["{}.day", "{}.hour", "{}.start.weekday()"], "str": ["{}.start.strftime('%a')"]},
    "Slot?": {"int": ["({}.hour if {} else 1)"]},
    "Team": {"int": ["{}.size", "len({}.days)"], "str": ["{}.name", "{}.name.lower()"]},
    "Machine": {
        "int": [
            "{}.capacity",
            "({}.mode or 0)",
            "len({}.jobs)",
            "sum(job.cost for job in {}.jobs)",
            "sum(job.slot.day for job in {}.jobs if job.slot is not None)",
        ],
        "Job?": ["({}.jobs[0] if {}.jobs else None)"],
    },
    "Stop": {
        "int": ["{}.weight", "{}.arrival", "{}.index", "{}.truck.load()", "in_python(lambda s: s.truck.load(), {})"],
        "Stop?": ["{}.previous", "{}.next"],
        "Truck": ["{}.truck"],
        "Team": ["{}.team"],
    },
    "Stop?": {
        "int": ["(-1 if {} is None else {}.weight)", "({}.arrival or 0 if {} else 0)"],
        "Stop?": ["({}.previous if {} else None)"],
    },
    "Truck": {
        "int": [
            "{}.start",
            "({}.speed or 0)",
            "{}.load()",
            "len({}.stops)",
            "max((stop.arrival for stop in {}.stops), default=0)",
            "sum(abs(a.weight - b.weight) for a, b in zip({}.stops, {}.stops[1:]))",
        ],
        "Stop?": ["({}.stops[-1] if {}.stops else None)"],
    },
    "int": {"int": ["{}", "{} % 2", "min({}, 2)"]},
    "str": {"int": ["len({})"], "str": ["{}.upper()"]},
    "pair": {"int": ["{}[0]", "{}[1]"]},
}
SOURCES = ["Job", "Job", "Job", "RushJob", "Machine", "Stop", "Stop", "Truck", "Team", "Slot"]
WEIGHTS = ["ONE_HARD", "ONE_MEDIUM", "of_soft(3)", "of(1, 0, -2)"]


class Writer:
    """`risky` lets functions raise for some states."""

    def __init__(self, chance, risky=False):
        self.chance, self.pick, self.risky = chance, chance.choice, risky

    def provider(self, count):
        constraints = [f"        {self.constraint()}.as_constraint('c{n}')," for n in range(count)]
        return "\n".join(["def constraints(f):", "    return [", *constraints, "    ]", ""])

    def constraint(self):
        text, types = self.stream(self.chance.randint(0, 4))
        weigher = f", {self.function(types, lambda scope: f'abs({self.number(scope)})')}" if self.flip(0.6) else ""
        return f"{text}\n        .{self.pick(['penalize', 'reward'])}(HardMediumSoftScore.{self.pick(WEIGHTS)}{weigher})"

    def stream(self, steps):
        cls = self.pick(SOURCES)
        text, types = f"f.for_each({cls})", [cls]
        if self.flip(0.2):
            text, types = f"f.for_each_unique_pair({cls}{self.joiners([cls], cls)})", [cls, cls]
        elif self.flip(0.1):
            text, types = "f.for_each_including_unassigned(Job)", ["Job?"]
        for _ in range(steps):
            step, types = self.pick(self.steps(types))(types)
            text += f"\n        .{step}"
        return text, types

    def steps(self, types):
        return [self.filter, self.exists, self.group_by] + [self.join] * (len(types) < 4)

    def filter(self, types):
        return f"filter({self.function(types, self.test)})", types

    def join(self, types):
        right, cls = self.right_side()
        return f"join({right}{self.joiners(types, cls)})", [*types, cls]

    def exists(self, types):
        right, cls = self.right_side()
        return f"{self.pick(['if_exists', 'if_not_exists'])}({right}{self.joiners(types, cls)})", types

    def group_by(self, types):
        key_types = [self.key_type(types) for _ in range(self.chance.randint(0, 2))]
        keys = [self.function(types, lambda scope, wanted=wanted: self.value(scope, wanted)) for wanted in key_types]
        collectors = [self.collector(types) for _ in range(self.chance.randint(0 if keys else 1, 2))]
        arguments = ", ".join([*keys, *(text for text, _ in collectors)])
        return f"group_by({arguments})", [*key_types, *(result for _, result in collectors)]

    def collector(self, types):
        key = self.function(types, lambda scope: self.value(scope, self.key_type(types)))
        options = ["count()", "count_distinct()", f"count_distinct({key})", f"sum({self.function(types, self.number)})"]
        return f"Collectors.{self.pick(options)}", "int"

    def right_side(self):
        if self.flip(0.7):
            cls = self.pick(SOURCES)
            return cls, cls
        while True:
            text, types = self.stream(self.chance.randint(1, 2))
            if len(types) == 1:
                return text, types[0]

    def joiners(self, types, cls):
        return "".join(f", Joiners.{self.joiner(types, cls)}" for _ in range(self.chance.randint(0, 2)))

    def joiner(self, types, cls):
        if self.flip(0.3):
            return f"filtering({self.function([*types, cls], self.test)})"
        wanted = self.pick(sorted(self.reachable(types) & self.reachable([cls])))
        left, right = (self.function(side, lambda scope: self.value(scope, wanted)) for side in (types, [cls]))
        return f"equal({left})" if types == [cls] and self.flip(0.7) else f"equal({left}, {right})"

    def function(self, types, body):
        scope = list(zip("abcdefgh", types, strict=False))
        return f"lambda {', '.join(name for name, _ in scope)}: {body(scope)}"

    def test(self, scope):
        if self.flip(0.15):
            return f"({self.test(scope)} {self.pick(['and', 'or', 'and not'])} {self.test(scope)})"
        if self.flip(0.4):
            wanted = self.key_type([kind for _, kind in scope])
            return f"{self.value(scope, wanted)} {self.pick(['==', '!='])} {self.value(scope, wanted)}"
        if self.flip(0.2) and "Team" in self.reachable([kind for _, kind in scope]):
            return f"{self.number(scope)} in {self.value(scope, 'Team')}.days"
        return f"{self.number(scope)} {self.pick(['<', '<=', '>', '!='])} {self.number(scope)}"

    def number(self, scope):
        if self.flip(0.1):
            return str(self.chance.randint(0, 3))
        if self.risky and self.flip(0.15):
            return f"(7 // ({self.value(scope, 'int')} - {self.chance.randint(1, 6)}))"
        if self.flip(0.25):
            return f"({self.value(scope, 'int')} {self.pick('+-*')} {self.value(scope, 'int')})"
        return self.value(scope, "int")

    def value(self, scope, wanted):
        if wanted == "pair":
            return f"({self.value(scope, 'int')}, {self.value(scope, 'int')})"
        name, kind = self.pick([(name, kind) for name, kind in scope if wanted in self.reachable([kind])])
        options = [*PARTS[kind].get(wanted, ()), *(["{}"] if kind == wanted else [])]
        detours = [(x, y) for x, texts in PARTS[kind].items() for y in texts if x != kind and wanted in PARTS[x]]
        if detours and self.flip(0.2):
            kind, text = self.pick(detours)
            name, options = _fill(text, name), PARTS[kind][wanted]
        return f"({_fill(self.pick(options), name)})"

    def key_type(self, types):
        return self.pick(sorted(self.reachable(types)))

    def reachable(self, types):
        return {"pair", *types, *(result for kind in types for result in PARTS[kind])}

    def flip(self, probability):
        return self.chance.random() < probability


def _fill(template, name):
    name = name if name.isidentifier() else f"({name})"
    return template.format(*[name] * 5)


def run_source(source, **names):
    """Runs source as a module of its own, and returns its globals."""
    filename = f"<generated {sha256(source.encode()).hexdigest()[:12]}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    namespace = {**vars(world), "math": math, "timedelta": timedelta, "in_python": in_python, **names}
    namespace |= {"Collectors": ConstraintCollectors, "Joiners": Joiners, "HardMediumSoftScore": HardMediumSoftScore}
    exec(compile(source, filename, "exec"), namespace)
    return namespace
