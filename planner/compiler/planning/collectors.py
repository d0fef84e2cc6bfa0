"""Lowers the collectors of a `group_by` to aggregates."""

import datetime
import operator
from typing import Any

import attrs
import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.ir import NO, YES, Node, Op, Unsupported, apply, code, cond, const, select
from planner.compiler.core.types import BOOL, INT, SMALL_INTEGERS, Scalar, Unit, Vector, from_word
from planner.compiler.core.writer import label_of
from planner.compiler.lowering import layouts, scalars
from planner.compiler.lowering.layouts import words_of
from planner.compiler.lowering.sort_keys import gathering_order, natural_order
from planner.compiler.lowering.tabulation import Table
from planner.compiler.network.operators import Aggregate, Balance, Distinct, Extreme, Gathered, Nodes, Ranks, Total
from planner.compiler.planning.flows import Flows
from planner.compiler.planning.functions import Value, attempt
from planner.compiler.planning.ranks import known_values, rank_among
from planner.kernels.bits import MAX_RANK
from planner.model.ordering import Ordering
from planner.streams import plan
from planner.streams.collectors import add_up, largest, smallest
from planner.streams.interpreter import balance_functions
from planner.streams.results import LoadBalance

_EXACT_UNITS = (Unit.BOOL, Unit.INT, Unit.DECIMAL, Unit.DURATION)  # Whose sums can be taken apart again.
_RANKED_CLASSES = (int, datetime.date, datetime.timedelta)  # Whose equal values cannot be told apart.


class Aggregation:
    """The aggregates that the collectors of one `group_by` need. Those that nothing reads are dropped later."""

    def __init__(self, flows: Flows, objects: tuple[Value, ...]) -> None:
        self.flows, self.functions, self.objects = flows, flows.functions, objects
        self.aggregates: list[Aggregate] = []
        self._rank_ends: dict[tuple[Node, Node], Nodes] = {}  # The variables of the `Ranks` for a value and a test.

    def result(self, collector: plan.Collector, test: Node = YES) -> Value:
        """What a collector gives for the tuples that pass a test."""
        match collector:
            case plan.Count():
                return self._add(Total((self.flows.variable("count", INT),), test, (ir.integer(1),)))
            case plan.CountDistinct(function):
                [key] = self.functions.keys([self._call(function)])
                return self._add(Distinct((self.flows.variable("distinct", INT),), test, tuple(words_of(key))))
            case plan.Sum(function):
                total = attempt(lambda: self._sum(self._call(function), test))
                if isinstance(total, Value):
                    return total
                return self.result(plan.Composed((plan.Gather((function,)),), add_up), test)
            case plan.Extreme(function, is_largest):
                extreme = attempt(lambda: self._extreme(self._call(function), is_largest, test))
                gathered = plan.Composed((plan.Gather((function,)),), largest if is_largest else smallest)
                return self.result(gathered, test) if isinstance(extreme, Unsupported) else extreme
            case plan.Gather(functions, distinct):
                return self._gather(self.functions.together([self._call(each) for each in functions]), distinct, test)
            case plan.Conditional(predicate, inner):
                return self.result(inner, select(test, self.functions.test(self._call(predicate)), NO))
            case plan.Composed(parts, function):
                return self.functions.call(function, [self.result(part, test) for part in parts])
            case plan.Balance():
                return self._balance(collector, test)
        raise AssertionError(collector)

    def _call(self, function: plan.Function) -> Value:
        return self.functions.call(function, self.objects)

    def _add(self, aggregate: Aggregate) -> Value:
        if aggregate.test is not YES:
            # Inputs may be observed before the test is applied, so they must not fail where it does not hold.
            inputs = (select(aggregate.test, x, code(from_word(x.type, "0"), x.type or INT)) for x in aggregate.inputs)
            aggregate = attrs.evolve(aggregate, inputs=tuple(inputs))
        self.aggregates.append(aggregate)
        return Value.of(aggregate.variables[0])

    def _sum(self, value: Value, test: Node) -> Value:
        """A running total. It has to be the same in whichever order the terms come and go."""
        lowering = self.flows.lowering
        term = lowering.scalar(value.node)
        if not (isinstance(term.type, Scalar) and term.type.unit in _EXACT_UNITS):
            raise Unsupported("its sum depends on the order of the terms")
        term = scalars.present(term)
        type_ = lowering.unify(lowering.type_of(term), lowering.type_of(apply(operator.add, term, term)))
        assert isinstance(type_, Scalar)
        if np.bool_ in type_.classes or not (type_.may_wrap or type_.classes.isdisjoint(SMALL_INTEGERS)):
            raise Unsupported("NumPy adds these in its own way")
        total = self.functions.exactly(self.flows.variable("total", type_))
        return self._add(Total((total,), test, (scalars.number(term),)))

    def _extreme(self, value: Value, is_largest: bool, test: Node) -> Value:
        stored = self.functions.exactly(layouts.lowered(self.flows.lowering, value.node))
        if isinstance(stored.type, Scalar) and not stored.can_fail:
            values = known_values(self.flows.lowering, value.node, _RANKED_CLASSES)
            if 0 < len(values) <= MAX_RANK:
                return self._extreme_by_rank(value.node, stored, sorted(values), is_largest, test)
        [order] = natural_order(self.flows.lowering, [stored], strict=False)
        order = [code("(~{0})", INT, word) for word in order] if is_largest else order
        words = self.flows.variables_for(words_of(stored))
        found = self.flows.variable("found", BOOL)
        self._add(Extreme((found, *words.values()), test, (*order, *words), len(order)))
        result = layouts.with_words(stored, words)
        return Value.of(result if test is YES else cond(found, result, ir.NOTHING))

    def _extreme_by_rank(self, node: Node, stored: Node, values: list[Any], is_largest: bool, test: Node) -> Value:
        """For an expression with few values. Its minimum and its maximum share one set of ranks."""
        type_ = stored.type
        assert isinstance(type_, Scalar)
        if (node, test) not in self._rank_ends:
            labels = (f"{end}_{label_of(stored)}" for end in ("lowest", "highest"))
            ends = self._rank_ends[node, test] = tuple(self.flows.variable(label, INT) for label in labels)
            self._add(Ranks(ends, test, (rank_among(self.flows.lowering, node, values),)))
        rank = self._rank_ends[node, test][is_largest]
        table = Table("ranked values", [0, *type_.encode_all(values)], label_of(stored))
        result = code("column(arena, {0}, {1})", type_, ir.symbol(table), rank)
        return Value.of(result if test is YES else cond(code("({0} != 0)", BOOL, rank), result, ir.NOTHING))

    def _gather(self, value: Value, distinct: bool, test: Node) -> Value:
        [stored] = self.functions.keys([value]) if distinct else self.functions.stored([value])
        vector = self.flows.variable("items", Vector(layouts.layout_of(stored)))
        order = attempt(lambda: gathering_order(self.flows.lowering, stored))
        known = [] if isinstance(order, Unsupported) else order
        self._add(Gathered((vector,), test, (*known, *words_of(stored)), len(known), distinct))
        if isinstance(order, Unsupported):
            return Value(apply(_in_order, vector, const(self.flows.lowering.problem.ordering)), order, value.place)
        return Value.of(vector)

    def _balance(self, collector: plan.Balance, test: Node) -> Value:
        [item] = self.functions.keys([self._call(collector.item)])
        amounts = [self.functions.load(self._call(function)) for function in (collector.load, collector.initial)]
        totals = tuple(self.flows.variable(label, INT) for label in ("items", "total", "squares"))
        self._add(Balance(totals, test, (*amounts, *words_of(item))))
        entries = self.result(plan.Gather(balance_functions(collector)), test)
        # Only `loads` reads the entries, so `unfairness` stays compiled even if they cannot be.
        traced = entries.untraced if isinstance(entries.traced, Unsupported) else entries.traced
        return Value(*(Node(Op.RECORD, [*totals, each], LoadBalance) for each in (entries.untraced, traced)))  # type: ignore[arg-type]


def _in_order(values: list[Any], ordering: Ordering) -> list[Any]:
    return sorted(values, key=ordering.key)
