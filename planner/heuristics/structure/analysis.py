"""Goes through the constraints of a model, and notes the facts that each gives about each basic variable."""

import bisect
import itertools
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from planner.compiler.core import ir
from planner.compiler.core.ir import Unsupported
from planner.compiler.runtime.director import Director
from planner.heuristics import parameters
from planner.heuristics.structure.facts import Capacity, Graph, Order, Structure, ValueTable
from planner.heuristics.structure.probes import AVOID, INDIFFERENT, SEEK, PairProbe, table_of
from planner.heuristics.structure.shapes import Objects, OtherShape, Shape, collectors_in, grouped, key_for
from planner.model.schema import Role, Variable
from planner.model.scores import hard_level_count
from planner.model.views import VariableRead
from planner.streams import plan
from planner.streams.results import SequenceChain


def analyse(director: Director) -> dict[Variable, Structure]:
    variables = director.problem.schema.with_role(Role.BASIC)
    sizes = {variable: len(director.state.column(variable).rows) for variable in variables}
    found = {variable: Structure(Graph(size), Graph(size), Graph(size)) for variable, size in sizes.items()}
    if not variables:
        return found
    probe = PairProbe(director)
    for constraint in (each for each in director.rules.constraints if any(each.weight.levels)):
        shape = Shape(director, constraint)
        reads = shape.all_reads
        for variable in (each for each in variables if each in reads or None in reads):
            reader = _Reader(director, probe, shape, variable, found[variable])
            # Every reading is tried, because one constraint may give several facts.
            if not any([_attempt(director, reading) for reading in reader.readings]):  # noqa: C419
                found[variable].others.append(constraint.name)
    return found


def _attempt(director: Director, reading: Callable[[], bool]) -> bool:
    """A function may fail on tuples that the search never forms. That only means that there is no fact to be had."""
    with (
        suppress(OtherShape, Unsupported, VariableRead, Exception),
        director.views.using(None),
        np.errstate(all="ignore"),
    ):
        return reading()
    return False


class _Reader:
    """The ways to read one constraint for one variable. Each returns whether it has found a fact."""

    def __init__(
        self, director: Director, probe: PairProbe, shape: Shape, variable: Variable, found: Structure
    ) -> None:
        self._director, self._probe, self._shape, self._variable, self._found = director, probe, shape, variable, found
        self._constraint, self._name = shape.constraint, shape.constraint.name
        self._level, self._weight = next((n, x) for n, x in enumerate(shape.constraint.weight.levels) if x)
        zero = director.rules.zero
        # With a single level, there is no telling rules from wishes, so all count as rules.
        self._is_hard = self._level < hard_level_count(zero) or len(zero.levels) == 1
        self._places = shape.entity_places(variable)
        self._number = director.state.column(variable).rows.add
        self.readings = (
            self._single_values,
            self._pairs,
            self._groups,
            self._capacity,
            self._sequence,
            self._successors,
        )

    def _single_values(self) -> bool:
        """A penalty on one entity and its value forbids values if it is hard, and is a cost if not."""
        shape, constraint = self._shape, self._constraint
        if shape.above or len(shape.classes) != 1 or shape.all_reads != {self._variable}:
            return False
        amount = ir.literal(1) if constraint.weigher is None else shape.traced(constraint.weigher)[0]
        step = shape.stem
        while isinstance(step, plan.Filter):
            amount = ir.cond(ir.apply(bool, shape.traced(step.predicate)[0]), amount, ir.literal(0))
            step = step.parent
        table = table_of(self._director, amount, self._variable)
        penalties = ValueTable(table.rows, table.cells * float(-self._weight * (constraint.sign or 1)))
        is_rule = self._level < hard_level_count(self._director.rules.zero)
        (self._found.forbidden if is_rule else self._found.costs)[self._name] = penalties
        return True

    def _pairs(self) -> bool:
        """A constraint on two entities, which may be joined through facts."""
        shape = self._shape
        if shape.above or len(self._places) != 2:
            return False
        if len(shape.classes) == 2:
            objects, conditions = shape.self_join()
            fixed = shape.fixed(conditions)
            if all(isinstance(each, plan.Equal) and each.left is each.right for each in fixed):
                return self._cliques([(each,) for each in objects], [each.left for each in fixed])  # type: ignore[union-attr]
        pair_of = operator.itemgetter(*self._places)
        cases = [each for each in shape.tuples if operator.is_not(*pair_of(each))]

        def wish(objects: Objects) -> int:
            return self._probe.wish(self._constraint, objects, pair_of(objects), [self._variable])

        # Each of a few facts may say something else: one that two exams go together, the next that they do not.
        if len(shape.classes) > 2 and len(cases) <= parameters.MOST_PROBED_FACTS:
            wishes = list(map(wish, cases))
        else:
            wishes = [_unanimous(map(wish, self._probe.sample(cases)))] * len(cases)
        for each in (AVOID, SEEK):
            pairs = (pair_of(case) for case, own in zip(cases, wishes, strict=True) if own == each)
            self._add(each, [(self._number(a), self._number(b)) for a, b in pairs])
        return any(wishes)

    def _groups(self) -> bool:
        """A count of the entities that share a value, or of the different values, within fixed groups."""
        shape, group = self._shape, self._shape.group
        if group is None or len(shape.classes) != 1 or not self._places:
            return False
        counts = [
            each for each in collectors_in(*group.collectors) if isinstance(each, plan.Count | plan.CountDistinct)
        ]
        functions = [*group.keys, *(each.function for each in counts if isinstance(each, plan.CountDistinct))]
        if not counts or self._variable not in shape.reads(*functions):
            return False
        return self._cliques(shape.tuples, [key for key in group.keys if not shape.reads(key)])

    def _cliques(self, entities: list[Objects], keys: Sequence[plan.Function]) -> bool:
        """For a constraint that treats every two entities with the same fixed keys alike."""
        cliques = [[x for (x,) in members] for members in grouped(entities, keys).values() if len(members) > 1]
        pairs = [tuple(self._probe.sample(each)[:2]) for each in self._probe.sample(cliques * parameters.PROBED_PAIRS)]

        def wish(*variables: Variable) -> int:
            return _unanimous(self._probe.wish(self._constraint, pair, pair, variables) for pair in pairs)

        if own := wish(self._variable):
            return self._add(own, [list(map(self._number, clique)) for clique in cliques])
        others = self._shape.all_reads - {self._variable}
        partner = others.pop() if len(others) == 1 and self._is_hard and not keys else None
        if partner and not wish(partner) and wish(self._variable, partner) == AVOID:
            self._found.cell_partner = self._director.problem.schema.with_role(Role.BASIC).index(partner)
            self._found.cell_constraint = self._name
            return True
        return False

    def _add(self, wish: int, cliques: Sequence[Sequence[int]]) -> bool:
        if wish == AVOID and not self._is_hard:
            return False
        graph = self._found.clashes if wish == AVOID else self._found.ties if self._is_hard else self._found.peers
        graph.add(self._name, cliques)
        return True

    def _capacity(self) -> bool:
        """A hard penalty on a sum for each value, which starts at some limit."""
        shape, group, variable = self._shape, self._shape.group, self._variable
        if not (group and self._is_hard and isinstance(shape.stem, plan.ForEach) and self._places):
            return False
        if len(group.keys) != 1 or shape.reads(*group.keys) != {variable} or len(group.collectors) != 1:
            return False
        [collector], filters = group.collectors, shape.above[1:]
        if not (isinstance(collector, plan.Sum | plan.Count) and all(isinstance(x, plan.Filter) for x in filters)):
            return False
        rows, values = self._director.state.column(variable).rows, self._director.problem.value_domain(variable).values
        loads = self._loads(collector, len(rows), len(values))
        weigher, most = self._constraint.weigher or (lambda *_: 1), int(loads.by_entity.sum(axis=0).max())

        def limit(value: Any) -> int:
            with self._director.views.using(lambda _variable, _entity: value):
                key = group.keys[0](self._director.state.rows_of(variable)[0][1])

            def is_over(load: int) -> bool:
                return all(step.predicate(key, load) for step in filters) and weigher(key, load) > 0  # type: ignore[union-attr]

            return bisect.bisect_left(range(1, most + 1), True, key=is_over)

        limits = np.array([0, *map(limit, values[1:])])
        if limits[1:].min() < most and limits.max() > 0:
            self._found.capacities.append(Capacity(self._name, loads, limits))
            return True
        return False

    def _loads(self, collector: plan.Sum | plan.Count, entities: int, values: int) -> ValueTable:
        if entities * values > parameters.MOST_LINKS:
            raise OtherShape
        if isinstance(collector, plan.Count):
            return ValueTable(np.zeros(entities, np.int64), np.ones((1, values)))
        if self._shape.reads(collector.function):
            return table_of(self._director, self._shape.traced(collector.function)[0], self._variable)
        sizes = np.zeros((entities, 1))
        for row, entity in self._director.state.rows_of(self._variable):
            sizes[row] = collector.function(entity)
        return ValueTable(np.arange(entities), np.broadcast_to(sizes, (entities, values)))

    def _sequence(self) -> bool:
        """Consecutive sequences over a fixed index."""
        shape, group = self._shape, self._shape.group
        if group is None or len(shape.classes) != 1 or not self._places:
            return False
        chain = next(x for x in collectors_in(*group.collectors) if getattr(x, "function", None) is SequenceChain)
        index = chain.parts[0].functions[0]  # type: ignore[attr-defined]
        return not shape.reads(index) and self._ordered(index, group.keys)

    def _successors(self) -> bool:
        """A join of each entity with those whose fixed key comes next, such as on `day + 1` and `day`."""
        if len(self._places) != 2:
            return False
        objects, conditions = self._shape.self_join()
        equal = [each for each in conditions if isinstance(each, plan.Equal)]
        steps = [x for x in self._shape.fixed(equal) if all(x.left(y) != x.right(y) for y in objects[:9])]  # type: ignore[union-attr]
        return len(steps) == 1 and self._ordered(steps[0].right, [x.right for x in equal if x not in steps])  # type: ignore[union-attr]

    def _ordered(self, index: plan.Function, keys: Sequence[plan.Function]) -> bool:
        if self._found.order:
            return True
        entities = self._director.state.rows_of(self._variable)
        indexes = {row: index(entity) for row, entity in entities}
        ranks = dict(zip(sorted(set(indexes.values())), itertools.count()))
        positions, lines = {row: ranks[each] for row, each in indexes.items()}, {}
        if not self._shape.reads(*keys):
            numbers: dict[Objects, int] = {}
            lines = {row: numbers.setdefault(key_for((entity,), keys), len(numbers)) for row, entity in entities}
            is_grid = len({(lines[row], positions[row]) for row in lines}) == len(lines)
            lines = lines if is_grid and len(numbers) * len(ranks) <= parameters.MOST_LINKS else {}
        self._found.order = Order(self._name, positions, lines)
        return True


def _unanimous(wishes: Any) -> int:
    """The wish that all have, if there is one. It stops asking at the first that shows otherwise."""
    first = next(wishes, INDIFFERENT)
    return first if first and all(each == first for each in wishes) else INDIFFERENT
