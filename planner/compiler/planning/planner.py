"""Lowers the plan of a constraint to operators, compiling its functions on the way."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, assert_never

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import NO, YES, Unsupported, apply, conjunction, const, substitute, var
from planner.compiler.core.program import snake_case
from planner.compiler.core.types import BOOL, INT, Ref
from planner.compiler.lowering import layouts
from planner.compiler.lowering.layouts import with_words, words_of
from planner.compiler.network import operators
from planner.compiler.network.operators import Term, atoms_from, nodes_in
from planner.compiler.planning.collectors import Aggregation
from planner.compiler.planning.flows import Flow, Flows
from planner.compiler.planning.functions import Functions, NeedsObjects, Value, attempt
from planner.compiler.planning.joiners import Matching, match
from planner.compiler.planning.runs import plan_runs, sequence_functions
from planner.errors import PlannerWarning
from planner.model.annotations import is_entity_class
from planner.model.domains import Domain
from planner.model.schema import entity_family
from planner.streams import plan
from planner.streams.interpreter import in_pair_order


class _NeedsEntries(Exception):
    """Some consecutive sequences do not fit a `Runs` operator, and need the sorted items of their groups."""


class Planner:
    """Turns each step of a stream into operators, from its source on."""

    def __init__(self, functions: Functions, skipped: Collection[str] = ()) -> None:
        """`skipped` are the optimisations that are switched off. See `rewrites.SWITCHES`."""
        self.functions, self.flows = functions, Flows(functions)
        self._inverts, self._may_use_runs = "inverted_index" not in skipped, "runs" not in skipped
        self._uses_runs = False  # In the plan that is being made.
        self._entries = self.flows.variable("entries", INT)  # What a `Runs` operator cannot supply. See `plan_runs`.
        self.tracer, self.lowering, self.problem = functions.tracer, functions.lowering, functions.tracer.problem

    def term(self, constraint: plan.Constraint) -> Term:
        """A constraint's operators, with the match weight that each of their tuples adds."""
        functions = self.functions
        functions.constraint, functions.keeps_objects = constraint.name, False
        try:
            return self._term(constraint)
        except NeedsObjects:
            functions.keeps_objects = True
            return self._term(constraint)
        finally:
            functions.constraint, functions.keeps_objects = "", None

    def _term(self, constraint: plan.Constraint) -> Term:
        """Plans with `Runs` operators first, and again without them if the constraint needs more than they know."""
        self._uses_runs = self._may_use_runs
        with suppress(_NeedsEntries):
            term = self._plan(constraint)
            if not any(self._entries in node.inputs for node in nodes_in(term)):
                return term
        self._uses_runs = False
        return self._plan(constraint)

    def _plan(self, constraint: plan.Constraint) -> Term:
        self._name, self.functions.places, self.functions.calls = constraint.name, [], []
        flow, amount = self.flow(constraint.step), ir.integer(1)
        if constraint.weigher is not None:
            value = self.functions.call(constraint.weigher, flow.objects)
            amount = (
                ir.cast(self.functions.decimal(value), INT) if constraint.is_decimal else self.functions.whole(value)
            )
            amount = ir.checked("not_negative", INT, amount) if constraint.sign else amount
        operator, [amount] = self.flows.settle(flow, [amount], "match_weight")
        return Term(operator, amount, constraint.sign or 1)

    def flow(self, step: plan.Step) -> Flow:
        """The plan for a step and all the steps before it."""
        match step:
            case plan.ForEach():
                return self._select(step)
            case plan.Filter(parent=plan.Join() as join):
                return self._join(join, step.predicate)
            case plan.Filter():
                flow = self.flow(step.parent)
                return self._filter(flow, self._traced(step.predicate, flow.objects))
            case plan.Map():
                flow = self.flow(step.parent)
                return attrs.evolve(flow, objects=tuple(self.functions.call(x, flow.objects) for x in step.functions))
            case plan.Flatten(parent=plan.GroupBy() as group) if self._uses_runs and sequence_functions(group):
                flow = self.flow(group.parent)
                runs = attempt(lambda: plan_runs(self.flows, flow, group, step.function, self._entries))
                if isinstance(runs, Unsupported):
                    raise _NeedsEntries
                return runs
            case plan.Flatten():
                flow = self.flow(step.parent)
                collection = self.functions.call(step.function, flow.objects[-1:])
                return self.flows.flatten(attrs.evolve(flow, objects=flow.objects[:-1]), collection)
            case plan.Concat():
                return self._concat(self.flow(step.parent), self.flow(step.right))
            case plan.UniquePairs():
                return self._unique_pairs(step)
            case plan.Join():
                return self._join(step)
            case plan.Exists():
                return self._exists(step)
            case plan.GroupBy():
                return self._group(step)
        assert_never(step)

    def _select(self, step: plan.ForEach, prefix: str = "") -> Flow:
        cls, state = step.cls, self.tracer.state
        name, scope = prefix + snake_case(cls.__name__), self.flows.scope()
        needed = step.required(self.problem.schema)
        tests = []
        if is_entity_class(cls) and (family := entity_family(cls)) in self.problem.families:
            type_ = Ref(self.problem.families[family])
            required = tuple(dict.fromkeys(map(state.required_column, needed)))
            item = var(name, scope, type_, required, object if cls is family else cls)
            if cls is not family:
                tests.append(apply(isinstance, ir.code("{0}", type_, item), const(cls)))
        else:
            domain = self.lowering.remembered(cls, lambda: Domain(cls.__name__, self.problem.instances(cls)))
            item, required = var(name, scope, Ref(domain)), ()
        for column in required:
            column.logged = True
        flow = Flow(operators.Source(item, required), (Value.of(item),))
        return flow.where(*(self.lowering.convert(test, BOOL) for test in tests))

    def _join(self, step: plan.Join, predicate: plan.Function | None = None) -> Flow:
        """Plans a join. `predicate` is a filter that directly follows it, which may become a key."""
        left, right = self.flow(step.parent), self.flow(step.right)
        objects = left.objects + right.objects
        traced = None if predicate is None else self._traced(predicate, objects)
        matching = match(self.flows, left, right, step.conditions, self._inverts, traced[0] if traced else None)
        flow = Flow(_join(matching), objects).where(*matching.tests)
        return flow if traced is None or matching.has_following else self._filter(flow, traced)

    def _traced(self, predicate: plan.Function, objects: Sequence[Value]) -> tuple[Value, bool]:
        """A filter's result, and whether it tests for None a variable that the stream requires to be assigned."""
        self.tracer.tested_assigned = False
        return self.functions.call(predicate, objects), self.tracer.tested_assigned

    def _filter(self, flow: Flow, traced: tuple[Value, bool]) -> Flow:
        value, self.tracer.tested_assigned = traced
        test = self.functions.test(value)
        if test is NO and self.tracer.tested_assigned:
            warnings.warn(
                f'"{self._name}" ({value.place}) filters for unassigned entities, which for_each and join leave out, '
                "so it never matches. Select them with for_each_including_unassigned.",
                PlannerWarning,
                stacklevel=2,
            )
        return flow.where(test)

    def _concat(self, left: Flow, right: Flow) -> Flow:
        stored = [self.functions.stored(pair) for pair in zip(left.objects, right.objects, strict=True)]
        sides = [[word for pair in stored for word in words_of(pair[n])] for n in range(2)]
        variables = [self.flows.variables_for([word])[word] for word in sides[0]]
        (parent, lefts), (other, rights) = self.flows.settle(left, sides[0]), self.flows.settle(right, sides[1])
        remaining = iter(variables)
        objects = (Value.of(layouts.build(layouts.layout_of(pair[0]), lambda _: next(remaining))) for pair in stored)
        return Flow(operators.Concat(parent, other, tuple(variables), lefts, rights), tuple(objects))

    def _unique_pairs(self, step: plan.UniquePairs) -> Flow:
        """A `Pairs` operator if the joiners treat both objects alike, or else a join and a test of rank."""
        left, right = self._select(step.source), self._select(step.source, "other_")
        first, second = left.objects[0].untraced, right.objects[0].untraced
        order = Domain("rank", in_pair_order(self.problem.instances(step.source.cls)))
        rank = self.lowering.convert(apply(_rank, const(order), first), INT)
        matching, objects = match(self.flows, left, right, step.conditions), left.objects + right.objects
        if matching.is_symmetric:
            own = matching.left
            return Flow(operators.Pairs(own.operator, own.keys, first, second, rank, own.window), objects).where(
                *matching.tests
            )
        in_order = ir.code("({0} < {1})", BOOL, rank, substitute(rank, {first: second}))
        return Flow(_join(matching), objects).where(in_order, *matching.tests)

    def _exists(self, step: plan.Exists) -> Flow:
        left = self.flow(step.parent)
        matching = match(self.flows, left, self.flow(step.right), step.conditions, self._inverts)
        join, test = _join(matching), conjunction(matching.tests)
        if test.is_live:
            # A test that reads variables has to be observed pair by pair. So join the two sides, observe the test, and
            # then ask for each left tuple whether a passing pair exists that has the same left values.
            keys = (*join.left_keys, *atoms_from(join.parent, test.inputs))
            fork = operators.Fork(join.parent)
            passing = operators.Observe(attrs.evolve(join, parent=fork), test, (), ())
            join, test = operators.Join(fork, passing, keys, keys), YES
        return Flow(operators.Exists(join, None if test is YES else test, step.wanted), left.objects)

    def _group(self, step: plan.GroupBy) -> Flow:
        flow = self.flow(step.parent)
        keys = [self.functions.keys([self.functions.call(key, flow.objects)])[0] for key in step.keys]
        aggregation = Aggregation(self.flows, flow.objects)
        results = [aggregation.result(collector) for collector in step.collectors]
        variables = self.flows.variables_for(word for key in keys for word in words_of(key))
        values = [*variables, *(node for each in aggregation.aggregates for node in (each.test, *each.inputs))]
        parent, settled = self.flows.settle(flow, values)
        stable = dict(zip(values, settled, strict=True))
        aggregates = tuple(
            attrs.evolve(each, test=stable[each.test], inputs=tuple(stable[node] for node in each.inputs))
            for each in aggregation.aggregates
        )
        group = operators.Group(parent, tuple(variables.values()), settled[: len(variables)], aggregates)
        return Flow(group, (*(Value.of(with_words(key, variables)) for key in keys), *results))


def _join(matching: Matching) -> operators.Join:
    left, right = matching.left, matching.right
    return operators.Join(left.operator, right.operator, left.keys, right.keys, left.window, right.window)


def _rank(order: Domain, value: Any) -> int:
    return order.find(value) or 0
