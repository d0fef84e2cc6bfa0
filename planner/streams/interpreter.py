"""Runs a plan in plain Python, from scratch. This defines what a constraint means."""

import logging
import numbers
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import combinations
from typing import Any, TypeAlias, assert_never

from planner.errors import ConstraintError
from planner.model.blame import explain_failure, is_user_file, place
from planner.model.containers import KeySet
from planner.model.facts import Facts
from planner.model.keys import key_of
from planner.model.objects import describe, id_member
from planner.model.scores import Score, as_decimal
from planner.streams import plan
from planner.streams.calculators import calculated_afresh
from planner.streams.collectors import checked_sum, largest, smallest
from planner.streams.provider import Rules
from planner.streams.results import LoadBalance

Match: TypeAlias = tuple[Any, ...]
Pause: TypeAlias = Callable[[], None]  # Comes before each call of a user's function, and may raise to give up.

DECIMAL_PLACES = 6  # To which the search rounds a decimal match weight.


def score_of(facts: Facts, rules: Rules, *, as_searched: bool = False, pause: Pause | None = None) -> Score:
    """The exact score, or the one that the search works with."""
    total = rules.zero if rules.calculator is None else calculated_afresh(rules.calculator, facts)
    for constraint in rules.constraints:
        total += constraint.weight * total_amount(facts, constraint, as_searched=as_searched, pause=pause)
    return total


def total_amount(
    facts: Facts, constraint: plan.Constraint, *, as_searched: bool = False, pause: Pause | None = None
) -> Any:
    return sum(amount for _, amount in weighted_matches(facts, constraint, as_searched=as_searched, pause=pause))


def weighted_matches(
    facts: Facts, constraint: plan.Constraint, *, as_searched: bool = False, pause: Pause | None = None
) -> Iterator[tuple[Match, Any]]:
    """Each match of a constraint, with the signed factor for the constraint's weight. A zero weight turns it off."""
    if any(constraint.weight.levels):
        interpreter = _Interpreter(facts, constraint, pause)
        convert = (searched_decimal if as_searched else decimal_number) if constraint.is_decimal else whole_number
        for match in interpreter.run(constraint.step):
            yield match, (constraint.sign or 1) * interpreter.match_weight(match, convert)


def call_for(
    facts: Facts,
    constraint: plan.Constraint,
    function: plan.Function,
    match: Match,
    convert: Callable[[Any], Any] | None = None,
) -> Any:
    """Calls one of a constraint's functions. A failure names the constraint, the user's line and the objects."""
    return _Interpreter(facts, constraint).call(function, match, convert)


def whole_number(value: Any) -> int:
    """What a match weight counts as: an int, cut toward zero."""
    return int(_number(value))


def whole_load(value: Any) -> int:
    if (load := whole_number(value)) != value:
        raise ValueError(f"a load must be a whole number, not {value}. Use a smaller unit, such as minutes for hours")
    return load


def decimal_number(value: Any) -> Decimal:
    return as_decimal(value if isinstance(_number(value), Decimal | float | int) else value.item())


def searched_decimal(value: Any) -> Decimal:
    """What the search takes a decimal match weight for. A float is rounded as a kernel rounds it."""
    scaled = value * 10**DECIMAL_PLACES if isinstance(value, float) else decimal_number(value).scaleb(DECIMAL_PLACES)
    return Decimal(round(scaled)).scaleb(-DECIMAL_PLACES)


def in_pair_order(objects: list[Any]) -> list[Any]:
    """Sorted by planning id. Objects whose ids are missing or cannot be compared keep their order."""
    members = [id_member(value.__class__) for value in objects]
    ids = {id(value): member.read(value) for value, member in zip(objects, members, strict=True) if member}
    try:
        return sorted(objects, key=lambda value: ids[id(value)])
    except (KeyError, TypeError):
        return objects


def ordered_key(value: Any) -> Any:
    if value is None or (isinstance(value, float) and value != value):
        raise TypeError(f"a joiner cannot put {'NoneType' if value is None else 'NaN'} in order")
    return value


def _number(value: Any) -> Any:
    if not isinstance(value, numbers.Real | Decimal) and type(value).__name__ != "bool":
        raise TypeError(f"it returned {describe(value)}, which is not a number")
    return value


class _Interpreter:
    def __init__(self, facts: Facts, constraint: plan.Constraint, pause: Pause | None = None) -> None:
        self.facts, self.constraint, self.pause = facts, constraint, pause
        self.has_warned = pause is not None  # A spot check may be of a solution that the user never gets.

    def run(self, step: plan.Step) -> Iterator[Match]:
        match step:
            case plan.ForEach():
                return ((value,) for value in self.select(step))
            case plan.Filter():
                return (match for match in self.run(step.parent) if self.call(step.predicate, match, bool))
            case plan.Map():
                return (tuple(self.call(each, match) for each in step.functions) for match in self.run(step.parent))
            case plan.Flatten():
                matches = self.run(step.parent)
                return ((*match[:-1], item) for match in matches for item in self.call(step.function, match[-1:], list))
            case plan.Concat():
                return (match for side in (step.parent, step.right) for match in self.run(side))
            case plan.UniquePairs():
                return self.unique_pairs(step)
            case plan.Join():
                partners = self.matcher([value for (value,) in self.run(step.right)], step.conditions)
                return ((*match, value) for match in self.run(step.parent) for value in partners(match))
            case plan.Exists():
                # Every candidate is tried, so that whether a predicate fails does not depend on their order.
                partners = self.matcher([value for (value,) in self.run(step.right)], step.conditions)
                return (match for match in self.run(step.parent) if bool(partners(match)) == step.wanted)
            case plan.GroupBy():
                return self.group_by(step)
        assert_never(step)

    def select(self, step: plan.ForEach) -> list[Any]:
        required = step.required(self.facts.schema)
        return [
            value
            for value in self.facts.instances(step.cls)
            if all(getattr(value, variable.name, None) is not None for variable in required)
        ]

    def unique_pairs(self, step: plan.UniquePairs) -> Iterator[Match]:
        rank = {id(value): n for n, value in enumerate(in_pair_order(self.facts.instances(step.source.cls)))}
        objects = self.select(step.source)
        partners = self.matcher(objects, (plan.Filtering(lambda a, b: rank[id(a)] < rank[id(b)]), *step.conditions))
        return ((first, second) for first in objects for second in partners((first,)))

    def matcher(self, objects: list[Any], conditions: tuple[plan.Condition, ...]) -> Callable[[Match], list[Any]]:
        """Finds the objects that meet all the conditions with a tuple. Predicates come last."""
        equal = [condition for condition in conditions if isinstance(condition, plan.Equal)]
        related = [condition for condition in conditions if isinstance(condition, plan.Compare | plan.Contains)]
        predicates = [condition.predicate for condition in conditions if isinstance(condition, plan.Filtering)]

        overlaps = [(a, b) for a, b in combinations(range(len(related)), 2) if _overlap(related[a], related[b])]

        def keys(match: Match, side: str) -> tuple[object, list[Any]]:
            key = tuple(self.call(getattr(condition, side), match, key_of) for condition in equal)
            operands = [self.call(getattr(x, side), match, _operand(x, side)) for x in related]
            for a, b in overlaps:  # The first comparison has the left start and the right end.
                self.check_interval(match, *(operands[n] for n in ((a, b) if side == "left" else (b, a))))
            return key, operands

        buckets: defaultdict[object, list[tuple[Any, list[Any]]]] = defaultdict(list)
        for value in objects:
            key, operands = keys((value,), "right")
            buckets[key].append((value, operands))

        def partners(match: Match) -> list[Any]:
            key, own = keys(match, "left")
            return [
                value
                for value, operands in buckets[key]
                if all(
                    self.call(_relation(x), pair)
                    for x, pair in zip(related, zip(own, operands, strict=True), strict=True)
                )
                and all(self.call(predicate, (*match, value), bool) for predicate in predicates)
            ]

        return partners

    def check_interval(self, match: Match, start: Any, end: Any) -> None:
        """`overlapping` is two comparisons, which miss most of what overlaps a reversed interval."""
        if not self.has_warned and self.call(operator.lt, (end, start), bool):
            self.has_warned = True
            _log_once(
                f'"{self.constraint.name}" gives {", ".join(map(describe, match))} an interval from {start} to {end}, '
                "which ends before it starts, so overlaps with it are missed. If it runs past midnight, add a day to "
                "its end."
            )

    def group_by(self, step: plan.GroupBy) -> Iterator[Match]:
        groups: dict[object, tuple[Match, list[Match]]] = {}
        for match in self.run(step.parent):
            keys = tuple(self.call(key, match) for key in step.keys)
            groups.setdefault(key_of(keys), (keys, []))[1].append(match)
        for keys, matches in groups.values():
            yield *keys, *(self.collect(collector, matches) for collector in step.collectors)

    def collect(self, collector: plan.Collector, matches: list[Match]) -> Any:
        match collector:
            case plan.Count():
                return len(matches)
            case plan.CountDistinct(function):
                return len({self.call(function, match, key_of) for match in matches})
            case plan.Sum(function):
                return self.finish(checked_sum, function, matches)
            case plan.Extreme(function, is_largest):
                return self.finish(largest if is_largest else smallest, function, matches)
            case plan.Gather(functions, distinct):
                rows = [tuple(self.call(function, match) for function in functions) for match in matches]
                values = [row[0] if len(functions) == 1 else row for row in rows]
                return sorted(KeySet(values) if distinct else values, key=self.facts.ordering.key)
            case plan.Conditional(predicate, inner):
                return self.collect(inner, [match for match in matches if self.call(predicate, match, bool)])
            case plan.Composed(parts, function):
                return self.call(function, tuple(self.collect(part, matches) for part in parts))
            case plan.Balance():
                entries = self.collect(plan.Gather(balance_functions(collector)), matches)
                loads = LoadBalance(0, 0, 0, entries).loads().values()
                return LoadBalance(len(loads), sum(loads), sum(load * load for load in loads), entries)
        raise AssertionError(collector)

    def finish(self, finish: plan.Function, function: plan.Function, matches: list[Match]) -> Any:
        return self.call(finish, (self.collect(plan.Gather((function,)), matches),), blamed=function)

    def match_weight(self, match: Match, convert: Callable[[Any], Any]) -> Any:
        weigher = self.constraint.weigher
        weight = 1 if weigher is None else self.call(weigher, match, convert)
        if weight < 0 and self.constraint.sign:
            raise ConstraintError(
                f"{self.subject(weigher)} weighs {', '.join(map(describe, match))} at {weight}, and a match weight "
                "cannot be negative. Filter out such matches, use max(0, ...), or use impact."
            )
        return weight

    def call(
        self,
        function: plan.Function,
        match: Match,
        convert: Callable[[Any], Any] | None = None,
        blamed: plan.Function | None = None,
    ) -> Any:
        if self.pause:
            self.pause()
        try:
            result = function(*match)
            return result if convert is None else convert(result)
        except Exception as error:
            raise ConstraintError(explain_failure(self.subject(blamed or function), error, match)) from error

    def subject(self, function: plan.Function | None) -> str:
        code = getattr(function, "__code__", None)
        where = f" ({place(code.co_filename, code.co_firstlineno)})" if code and is_user_file(code.co_filename) else ""
        return f'"{self.constraint.name}"{where}'


def balance_functions(balance: plan.Balance) -> tuple[plan.Function, ...]:
    load, initial = balance.load, balance.initial
    return balance.item, lambda *objects: whole_load(load(*objects)), lambda *objects: whole_load(initial(*objects))


def _operand(condition: plan.Compare | plan.Contains, side: str) -> Callable[[Any], Any]:
    if isinstance(condition, plan.Compare):
        return ordered_key
    return KeySet if getattr(condition, f"{side}_is_collection") else lambda value: KeySet([value])


@lru_cache(maxsize=256)
def _log_once(message: str) -> None:
    """The assert modes run the interpreter after every move."""
    logging.getLogger("planner").warning(message)


def _overlap(a: plan.Condition, b: plan.Condition) -> bool:
    """Whether these are the two halves of one `overlapping` joiner."""
    if not (isinstance(a, plan.Compare) and isinstance(b, plan.Compare)):
        return False
    return a.overlap is not None and a.overlap is b.overlap and (a.holds, b.holds) == (operator.lt, operator.gt)


def _relation(condition: plan.Compare | plan.Contains) -> Callable[[Any, Any], Any]:
    return condition.holds if isinstance(condition, plan.Compare) else operator.and_
