"""Lowers the plan of a constraint to operators, compiling its functions on the way."""

import itertools
from collections.abc import Iterable, Sequence
from operator import is_
from typing import Any, assert_never

import attrs

from planner.compiler import ir, operators
from planner.compiler.functions import Functions, Key, Value, words_of
from planner.compiler.ir import YES, Node, apply, cond, conjunction, const, substitute, var
from planner.compiler.kinds import BOOL, INT, Ref
from planner.compiler.operators import Nodes, Operator, Term, provided
from planner.compiler.program import snake_case
from planner.compiler.writer import label_of
from planner.model.annotations import is_entity_class
from planner.model.domains import Domain
from planner.model.schema import Role, entity_family
from planner.streams import plan
from planner.streams.interpreter import in_pair_order


@attrs.frozen
class Flow:
    """A stream so far. Its latest filters wait, in case they have to be observed along with what follows them."""

    operator: Operator
    objects: tuple[Value, ...]
    tests: Nodes = ()

    def where(self, *tests: Node) -> "Flow":
        return attrs.evolve(self, tests=(*self.tests, *(test for test in tests if test is not YES)))


class Planner:
    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        self.tracer, self.lowering, self.problem = functions.tracer, functions.lowering, functions.tracer.problem
        self._serial = itertools.count()
        self._domains: dict[type, Domain] = {}

    def term(self, constraint: plan.Constraint) -> Term:
        flow, amount = self.flow(constraint.step), ir.integer(1)
        if constraint.weigher is not None:
            amount = ir.checked(
                "not_negative", INT, self.functions.whole(self.functions.call(constraint.weigher, flow.objects))
            )
        operator, [amount] = self.settle(flow, [amount])
        return Term(operator, amount, constraint.sign)

    def flow(self, step: plan.Step) -> Flow:
        match step:
            case plan.ForEach():
                return self._select(step)
            case plan.Filter():
                flow = self.flow(step.parent)
                return flow.where(self._test(step.predicate, flow.objects))
            case plan.UniquePairs():
                return self._unique_pairs(step)
            case plan.Join():
                return self._join(self.flow(step.parent), self.flow(step.right), step.conditions)
            case plan.Exists():
                return self._exists(step)
            case plan.GroupBy():
                return self._group(step)
        assert_never(step)

    def settle(self, flow: Flow, values: Iterable[Node]) -> tuple[Operator, Nodes]:
        """Applies the waiting filters, and returns the values in a form that reads no variable."""
        operator, tests, values = flow.operator, list(flow.tests), tuple(values)
        is_live = any(node.is_live for node in (*tests, *values))
        # On a source, one observation per entity does it all. Elsewhere, early filters save rows.
        while tests and not (tests[0].is_live or (is_live and isinstance(operator, operators.Source))):
            operator = operators.Filter(operator, tests.pop(0))
        if not is_live:
            return operator, values
        observed = {value: self._variable(value) for value in values if value.is_live}
        operator = operators.Observe(operator, conjunction(tests), tuple(observed.values()), tuple(observed))
        return operator, tuple(observed.get(value, value) for value in values)

    def _variable(self, like: Node, label: str = "") -> Node:
        assert like.kind is not None
        return var(label or label_of(like), ("stream", next(self._serial)), like.kind)

    def _test(self, predicate: plan.Function, objects: Sequence[Value]) -> Node:
        return self.functions.test(self.functions.call(predicate, objects))

    def _select(self, step: plan.ForEach, prefix: str = "") -> Flow:
        cls, state, schema = step.cls, self.tracer.state, self.problem.schema
        name, scope = prefix + snake_case(cls.__name__), ("stream", next(self._serial))
        needed = (
            [] if step.including_unassigned else [x for x in schema.variables if x.role in (Role.BASIC, Role.OWNER)]
        )
        tests = []
        if is_entity_class(cls) and entity_family(cls) in self.problem.families:
            required = tuple(dict.fromkeys(state.column(x) for x in needed if issubclass(cls, x.owner)))
            family = entity_family(cls)
            item = var(name, scope, Ref(self.problem.families[family]), required, object if cls is family else cls)
            needed = [variable for variable in needed if not issubclass(cls, variable.owner)]
            if cls is not family:
                tests.append(apply(isinstance, ir.code("{0}", Ref(self.problem.families[family]), item), const(cls)))
        else:
            if cls not in self._domains:
                self._domains[cls] = Domain(cls.__name__, self.problem.instances(cls))
            item, required = var(name, scope, Ref(self._domains[cls])), ()
        for variable in needed:
            if issubclass(variable.owner, cls):
                unassigned = self.tracer.operate(is_, self.tracer.read(item, variable), ir.NOTHING)
                tests.append(cond(apply(isinstance, item, const(variable.owner)), ir.negate(unassigned), ir.TRUE))
        for column in required:
            column.logged = True
        flow = Flow(operators.Source(item, required), (Value.of(item),))
        return flow.where(*(self.lowering.convert(test, BOOL) for test in tests))

    def _keys(self, left: Flow, right: Flow, conditions: Sequence[plan.Condition]) -> tuple[Nodes, Nodes]:
        call = self.functions.call
        pairs = [
            self.functions.keys([call(condition.left, left.objects), call(condition.right, right.objects)])
            for condition in conditions
            if isinstance(condition, plan.Equal)
        ]
        return tuple(words_of(tuple(pair[0] for pair in pairs))), tuple(words_of(tuple(pair[1] for pair in pairs)))

    def _filters(self, objects: Sequence[Value], conditions: Sequence[plan.Condition]) -> list[Node]:
        return [self._test(x.predicate, objects) for x in conditions if isinstance(x, plan.Filtering)]

    def _join(self, left: Flow, right: Flow, conditions: Sequence[plan.Condition]) -> Flow:
        joined = self._equi_join(left, right, *self._keys(left, right, conditions))
        return joined.where(*self._filters(joined.objects, conditions))

    def _equi_join(self, left: Flow, right: Flow, left_keys: Nodes, right_keys: Nodes) -> Flow:
        (parent, left_keys), (other, right_keys) = self.settle(left, left_keys), self.settle(right, right_keys)
        return Flow(operators.Join(parent, other, left_keys, right_keys), left.objects + right.objects)

    def _unique_pairs(self, step: plan.UniquePairs) -> Flow:
        left, right = self._select(step.source), self._select(step.source, "other_")
        first, second = left.objects[0].recipe, right.objects[0].recipe
        order = Domain("rank", in_pair_order(self.problem.instances(step.source.cls)))
        rank = self.lowering.convert(apply(_rank, const(order), first), INT)
        left_keys, right_keys = self._keys(left, right, step.conditions)
        if left_keys == tuple(substitute(key, {second: first}) for key in right_keys):
            parent, keys = self.settle(left, left_keys)
            flow = Flow(operators.Pairs(parent, keys, first, second, rank), left.objects + right.objects)
        else:
            in_order = ir.code("({0} < {1})", BOOL, rank, substitute(rank, {first: second}))
            flow = self._equi_join(left, right, left_keys, right_keys).where(in_order)
        return flow.where(*self._filters(flow.objects, step.conditions))

    def _exists(self, step: plan.Exists) -> Flow:
        left, right = self.flow(step.parent), self.flow(step.right)
        left_keys, right_keys = self._keys(left, right, step.conditions)
        (parent, left_keys), (other, right_keys) = self.settle(left, left_keys), self.settle(right, right_keys)
        test = conjunction(self._filters(left.objects + right.objects, step.conditions))
        if test.is_live:
            # A test that reads variables has to be observed pair by pair. The pairs that pass vouch for their left.
            other = operators.Observe(operators.Join(parent, other, left_keys, right_keys), test, (), ())
            left_keys = right_keys = (*left_keys, *provided(parent, test.inputs))
            test = YES
        exists = operators.Exists(parent, other, left_keys, right_keys, None if test is YES else test, step.wanted)
        return Flow(exists, left.objects)

    def _group(self, step: plan.GroupBy) -> Flow:
        flow, call = self.flow(step.parent), self.functions.call
        keys = tuple(self.functions.keys([call(key, flow.objects)])[0] for key in step.keys)
        inputs = [self._collector_inputs(collector, flow.objects) for collector in step.collectors]
        values = [*words_of(keys), *itertools.chain(*inputs)]
        parent, settled = self.settle(flow, values)
        stable = dict(zip(values, settled, strict=True))
        variables = {word: self._variable(word) for word in words_of(keys)}
        aggregates: list[operators.Aggregate] = []
        for collector, nodes in zip(step.collectors, inputs, strict=True):
            result = self._variable(ir.integer(0), snake_case(type(collector).__name__))
            if isinstance(collector, plan.CountDistinct):
                aggregates.append(operators.Distinct(result, tuple(stable[node] for node in nodes)))
            else:
                aggregates.append(operators.Total(result, stable[nodes[0]]))
        group = operators.Group(
            parent, tuple(variables.values()), tuple(stable[word] for word in variables), tuple(aggregates)
        )
        objects = [*(_rebuild(key, variables) for key in keys), *(aggregate.variable for aggregate in aggregates)]
        return Flow(group, tuple(map(Value.of, objects)))

    def _collector_inputs(self, collector: plan.Collector, objects: Sequence[Value]) -> Nodes:
        match collector:
            case plan.CountDistinct(function):
                return tuple(words_of(self.functions.keys([self.functions.call(function, objects)])[0]))
            case plan.Sum(function):
                return (self.functions.whole(self.functions.call(function, objects)),)
        return (ir.integer(1),)


def _rank(order: Domain, value: Any) -> int:
    return order.find(value) or 0


def _rebuild(key: Key, variables: dict[Node, Node]) -> Node:
    return variables[key] if isinstance(key, Node) else ir.pack(_rebuild(part, variables) for part in key)
