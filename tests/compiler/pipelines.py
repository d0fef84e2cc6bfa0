"""Writes random constraint providers for the world, as source, so that the compiler can find their lambdas."""

import linecache
import math
from datetime import timedelta
from decimal import Decimal
from hashlib import sha256

from planner.score import ConstraintCollectors, HardMediumSoftDecimalScore, HardMediumSoftScore, Joiners
from tests.compiler import world


def in_python(function, *args):
    """Calls a function in a way that cannot be compiled."""
    try:
        return function(*args)
    finally:
        pass


def tour(truck):
    total, here = 0, truck.start
    for stop in truck.stops:
        if stop.weight != here:
            total += abs(stop.weight - here) * truck.start
        here = stop.weight
    return total - here


def longest_run(numbers):
    runs, counts = [], {}
    for number in sorted(numbers):
        counts[number] = counts.get(number, 0) + 1
        runs.append(counts[number])
    return max(runs) if runs else 0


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
            "tour({})",
            "len({}.stops)",
            "max((stop.arrival for stop in {}.stops), default=0)",
            "sum(abs(a.weight - b.weight) for a, b in zip({}.stops, {}.stops[1:]))",
        ],
        "Stop?": ["({}.stops[-1] if {}.stops else None)"],
    },
    "int": {"int": ["{}", "{} % 2", "min({}, 2)"]},
    "str": {"int": ["len({})"], "str": ["{}.upper()"]},
    "pair": {"int": ["{}[0]", "{}[1]"]},
    "int?": {"int": ["({} or 0)", "(9 if {} is None else {})"]},
    "float": {"int": ["int({} * 4)", "round({})"]},
    "Link": {
        "int": ["{}.size", "{}.depth", "{}.before.size", "{}.anchor.size", "({}.follower.size if {}.follower else 0)"],
        "Standstill": ["{}.before", "{}.anchor"],
    },
    "Standstill": {"int": ["{}.size", "({}.follower.depth if {}.follower else 7)", "int(isinstance({}, Link))"]},
    "Meter": {"int": ["{}.reading % 4", "{}.tally", "{}.twin.late", "int({}.is_odd)"], "Job?": ["{}.job"]},
    "ints": {
        "int": [
            "len({})",
            "sum({})",
            "len(set({}))",
            "sum(n * x for n, x in enumerate({}))",
            "sum(n * x for n, x in enumerate(sorted({}, key=lambda x: x % 3, reverse=True)))",
            "max({}, default=0)",
            "int(2 in {})",
            "longest_run({})",
        ]
    },
    "int set": {"int": ["len({})", "sum({})", "int(1 in {})", "sum(n * x for n, x in enumerate({}))"]},
    "Jobs": {
        "int": [
            "sum(n * job.cost for n, job in enumerate({}))",
            "sum(job.slot.hour for job in {} if job.slot)",
            "len({{job.team.name for job in {}}})",
            "sum(n * job.cost for n, job in enumerate(sorted({}, key=lambda job: (job.team.name, -job.cost))))",
        ]
    },
    "map": {"int": ["len({})", "sum(key * value for key, value in {}.items())", "{}.get(1, 0)", "int(0 in {})"]},
    "map of sets": {"int": ["sum(len(values) for values in {}.values())", "(sum({}[1]) if 1 in {} else 0)"]},
    "balance": {"int": ["int({}.unfairness() * 100)", "max({}.loads().values(), default=0)"]},
    "chain": {"int": ["len({}.getConsecutiveSequences())", "sum(gap.getLength() for gap in {}.getBreaks())"]},
    "sequence": {
        "int": ["{}.getCount()", "{}.length", "int({}.isLast())", "({}.next_break.length if {}.next_break else 0)"]
    },
    "ranges": {"int": ["len({}.connected_ranges)", "sum(gap.length for gap in {}.getGaps())"]},
    "range": {"int": ["{}.maximum_overlap", "{}.getMinimumOverlap()", "{}.length", "{}.contained_range_count"]},
}
# What `flatten_last` can make of each type.
ITEMS = {
    "Job": [("sorted(a.team.days)", "int"), ("[a.cost, a.slot.day, a.cost]", "int"), ("a.machine.jobs", "Job?")],
    "Team": [("a.days", "int"), ("in_python(list, a.name)", "str")],
    "Truck": [("a.stops", "Stop"), ("[(x.weight, x.index) for x in a.stops if x.weight]", "pair")],
    "Machine": [("in_python(lambda m: [job.cost for job in m.jobs], a)", "int")],
    "int": [("range(a % 3)", "int")],
    "ints": [("a", "int"), ("a[1:]", "int")],
    "int set": [("a", "int")],
    "Jobs": [("a", "Job?")],
    "map": [("a.items()", "pair")],
    "chain": [("a.getConsecutiveSequences()", "sequence")],
    "ranges": [("a.connected_ranges", "range")],
}
# These cannot be told apart by `==` in a way that is worth testing.
NO_KEYS = {"balance", "chain", "sequence", "ranges", "range", "map", "map of sets"}
EXTRAS = ["Link", "Link", "Standstill", "Meter", "Meter"]
SOURCES = ["Job", "Job", "Job", "RushJob", "Machine", "Stop", "Stop", "Truck", "Team", "Slot"]
WEIGHTS = ["ONE_HARD", "ONE_MEDIUM", "of_soft(3)", "of(1, 0, -2)"]


class Writer:
    """`risky` lets functions raise for some states."""

    def __init__(self, chance, risky=False, methods=None):
        self.methods = methods or ["penalize", "reward", "impact"]
        self.chance, self.pick, self.risky = chance, chance.choice, risky
        self.extras, self.is_decimal = self.flip(0.25), self.flip(0.15)
        self.sources = SOURCES + 2 * EXTRAS * self.extras

    def provider(self, count):
        constraints = [f"        {self.constraint()}.as_constraint('c{n}')," for n in range(count)]
        return "\n".join(["def constraints(f):", "    return [", *constraints, "    ]", ""])

    def constraint(self):
        text, types = self.stream(self.chance.randint(0, 4))
        method = self.pick(self.methods)
        template, weight = "{}" if method == "impact" else "abs({})", f"Whole.{self.pick(WEIGHTS)}"
        if self.is_decimal:
            weight = f"Fractional.{self.pick([*WEIGHTS, 'of_soft(Decimal(25) / 100)'])}"
            if self.flip(0.7):
                method, template = f"{method}_decimal", template + self.pick([" * Decimal('0.15')", " / 3", ""])
        weigher = self.function(types, lambda scope: template.format(self.number(scope)))
        return f"{text}\n        .{method}({weight}{f', {weigher}' if self.flip(0.75) else ''})"

    def stream(self, steps):
        cls = self.pick(self.sources)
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
        common = [self.filter, self.exists, self.group_by, self.group_by] + [self.join] * (len(types) < 4)
        rare = [self.map, self.expand, self.concat] + [self.distinct] * NO_KEYS.isdisjoint(types)
        rare += [self.complement] * (types[0] in ("Team", "Slot", "Machine", "Truck") and len(types) < 5)
        return [*common, self.pick(rare), self.pick(rare), *[self.flatten] * (types[-1] in ITEMS)]

    def map(self, types):
        results = [self.key_type(types) for _ in range(self.chance.randint(1, 2))]
        return f"map({', '.join(self.mapping(types, result) for result in results)})", results

    def expand(self, types):
        result = self.key_type(types)
        return f"expand({self.mapping(types, result)})", [*types, result]

    def distinct(self, types):
        return "distinct()", types

    def flatten(self, types):
        body, result = self.pick(ITEMS[types[-1]])
        return f"flatten_last(lambda a: {body})", [*types[:-1], result]

    def concat(self, types):
        text, others = self.stream(self.chance.randint(0, 1))
        shared = self.pick(sorted(self.reachable(types) & self.reachable(others) - NO_KEYS))
        longer = f"{text}.map({self.mapping(others, shared)}, {self.mapping(others, 'int')})"
        return f"map({self.mapping(types, shared)}).concat({longer})", [shared, "int?"]

    def complement(self, types):
        pair = f"map(lambda a, *_: a, {self.mapping(types, 'int')})"
        return f"{pair}.complement({types[0]}, lambda a: 0)", [types[0], "int"]

    def mapping(self, types, wanted):
        return self.function(types, lambda scope: self.value(scope, wanted))

    def filter(self, types):
        return f"filter({self.function(types, self.test)})", types

    def join(self, types):
        right, cls = self.right_side()
        return f"join({right}{self.joiners(types, cls)})", [*types, cls]

    def exists(self, types):
        method, (right, cls) = self.pick(["if_exists", "if_not_exists"]), self.right_side()
        if len(types) == 1 and types[0] in self.sources and self.flip(0.3):
            method, right, cls = f"{method}_other", types[0], types[0]
        elif self.flip(0.1):
            method, right, cls = f"{method}_including_unassigned", "Job", "Job?"
        return f"{method}({right}{self.joiners(types, cls)})", types

    def group_by(self, types):
        key_types = [self.key_type(types) for _ in range(self.chance.randint(0, 2))]
        keys = [self.mapping(types, wanted) for wanted in key_types]
        collectors = [self.collector(types) for _ in range(self.chance.randint(0 if keys else 1, 2))]
        arguments = ", ".join([*keys, *(text for text, _ in collectors)])
        return f"group_by({arguments})", [*key_types, *(result for _, result in collectors)]

    def collector(self, types):
        key, a, b = self.mapping(types, self.key_type(types)), *(self.function(types, self.number) for _ in range(2))
        options = [
            *(("count()", "int"), (f"count_distinct({key})", "int"), (f"sum({a})", "int"), (f"sum({a})", "int")),
            *((f"min({a})", "int?"), (f"max({a})", "int?"), (f"max({a}, lambda x, y: y - x)", "int?")),
            (f"collect_and_then(Collectors.average({a}), lambda mean: mean or 0.0)", "float"),
            (f"sum(lambda *x: ({a})(*x) / 3)", "float"),
            (f"compose(Collectors.count(), Collectors.min({a}), lambda n, low: n + (low or 0))", "int"),
            *((f"to_list({a})", "ints"), (f"to_set({a})", "int set"), (f"to_sorted_set({a})", "int set")),
            (f"to_sorted_set({a}, lambda x, y: y - x)", "int set"),
            *((f"to_map({a}, {b})", "map of sets"), (f"to_sorted_map({a}, {b}, lambda x, y: x + y)", "map")),
            (f"load_balance({key}, {a}, lambda *_: 2)", "balance"),
            (f"to_consecutive_sequences({key}, lambda _: 1)", "chain"),
            (f"to_consecutive_sequences({a}, lambda n: n * 2 // 3)", "chain"),
            (f"to_connected_ranges({a}, lambda n: n, lambda n: n + 1 + n % 2, lambda x, y: y - x)", "ranges"),
        ]
        if NO_KEYS.isdisjoint(types):
            options += [("count_distinct()", "int"), (f"to_consecutive_sequences({a})", "chain")]
        if "Job" in types:
            options += [(f"to_list(lambda *x: x[{types.index('Job')}])", "Jobs")] * 3
        text, result = self.pick(options)
        if self.flip(0.2):
            text = f"conditionally({self.function(types, self.test)}, Collectors.{text})"
        return f"Collectors.{text}", result

    def right_side(self):
        if self.flip(0.7):
            cls = self.pick(self.sources)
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
        shared = self.reachable(types) & self.reachable([cls]) - NO_KEYS
        if self.flip(0.25):
            wanted = self.pick(sorted(shared & {"int", "str", "pair"}))
            order = self.pick(["less_than", "less_than_or_equal", "greater_than", "greater_than_or_equal"])
            return f"{order}({self.mapping(types, wanted)}, {self.mapping([cls], wanted)})"
        if self.flip(0.25):
            scale = self.pick(["", "", " / 3"])
            left, right = (
                ", ".join(self.function(side, lambda scope: self.number(scope) + scale) for _ in range(2))
                for side in (types, [cls])
            )
            return f"overlapping({left})" if types == [cls] and self.flip(0.7) else f"overlapping({left}, {right})"
        if self.flip(0.25):
            name = self.pick(["containing", "contained_in", "containing_any_of"])
            sides = zip((types, [cls]), (name != "contained_in", name != "containing"), strict=True)
            return f"{name}({', '.join(self.collection(x) if many else self.mapping(x, 'int') for x, many in sides)})"
        wanted = self.pick(sorted(shared))
        left, right = (self.function(side, lambda scope: self.value(scope, wanted)) for side in (types, [cls]))
        return f"equal({left})" if types == [cls] and self.flip(0.7) else f"equal({left}, {right})"

    def collection(self, types):
        if "Team" in self.reachable(types):
            return self.function(types, lambda scope: f"{self.value(scope, 'Team')}.days")
        return self.function(types, lambda scope: f"[{self.value(scope, 'int')}, 1, 1]")

    def function(self, types, body):
        scope = list(zip("abcdefghijk", types, strict=False))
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
        return self.pick(sorted(self.reachable(types) - NO_KEYS))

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
    namespace = {
        **vars(world),
        "math": math,
        "timedelta": timedelta,
        "in_python": in_python,
        "longest_run": longest_run,
        "tour": tour,
        "Decimal": Decimal,
        **names,
    }
    namespace |= {
        "Collectors": ConstraintCollectors,
        "Joiners": Joiners,
        "Whole": HardMediumSoftScore,
        "Fractional": HardMediumSoftDecimalScore,
    }
    exec(compile(source, filename, "exec"), namespace)
    return namespace
