"""Takes a constraint's plan apart into what is fixed by the facts, and what depends on the planning variables."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from planner.compiler.core.ir import Node, Op, walk
from planner.compiler.runtime.director import Director
from planner.heuristics import parameters
from planner.model.annotations import is_entity_class
from planner.model.keys import key_of
from planner.model.schema import Role, Variable
from planner.streams import plan
from planner.streams.results import same_key

Objects: TypeAlias = tuple[Any, ...]


class OtherShape(Exception):
    """The constraint does not have the shape that is being looked for, or has too many tuples to go through."""


class Shape:
    """One constraint. Its *stem* is the part of its stream that only selects, filters and joins."""

    def __init__(self, director: Director, constraint: plan.Constraint) -> None:
        self.constraint, self._problem = constraint, director.problem
        self.calls = director.compiled.calls[constraint.name]
        self._columns = {director.state.column(x): x for x in self._problem.schema.with_role(Role.BASIC)}
        self.above: list[plan.Step] = []  # The steps after the stem, in order.
        self.stem = constraint.step
        while not _is_stem(self.stem):
            self.above.insert(0, self.stem)
            self.stem = self.stem.parent  # type: ignore[union-attr]
        self.classes = [source.cls for source in _places(self.stem)]  # Of the objects in a tuple of the stem.

    @property
    def group(self) -> plan.GroupBy | None:
        return self.above[0] if self.above and isinstance(self.above[0], plan.GroupBy) else None

    def entity_places(self, variable: Variable) -> list[int]:
        """The places in a tuple of the stem that hold an entity with the variable."""
        return [n for n, cls in enumerate(self.classes) if is_entity_class(cls) and issubclass(cls, variable.owner)]

    def traced(self, function: plan.Function) -> list[Node]:
        results = [call.result.traced for call in self.calls if call.function is function]
        if not all(isinstance(result, Node) for result in results):
            raise OtherShape
        return results  # type: ignore[return-value]

    def reads(self, *functions: plan.Function) -> set[Variable | None]:
        """The basic variables that some functions read, and None if they read any other state."""
        return self._read_by([node for function in functions for node in self.traced(function)])

    @property
    def all_reads(self) -> set[Variable | None]:
        results = [call.result.traced for call in self.calls]
        return self._read_by([x for x in results if isinstance(x, Node)]) | {
            None for x in results if not isinstance(x, Node)
        }

    def _read_by(self, nodes: Sequence[Node]) -> set[Variable | None]:
        state = (node for node in walk(*nodes) if node.op in (Op.SEEN, Op.READ, Op.LIST, Op.STAGED))
        return {self._columns.get(node.data) if node.op is Op.SEEN else None for node in state}

    def fixed(self, conditions: Sequence[plan.Condition]) -> list[plan.Condition]:
        return [each for each in conditions if not self.reads(*functions_of(each))]

    def self_join(self) -> tuple[list[Any], list[plan.Condition]]:
        """For a stem that pairs objects of one class: those that its fixed filters pass, and all its conditions."""
        step, conditions = self.stem, list[plan.Condition]()
        while isinstance(step, plan.Filter):
            conditions.insert(0, plan.Filtering(step.predicate))
            step = step.parent
        if isinstance(step, plan.UniquePairs):
            return self._problem.instances(step.source.cls), [*step.conditions, *conditions]
        if not (isinstance(step, plan.Join) and len(self.classes) == 2 and self.classes[0] is self.classes[1]):
            raise OtherShape
        objects = {id(x): x for side in (step.parent, step.right) for (x,) in self._tuples(side)}
        return list(objects.values()), [*step.conditions, *conditions]

    @cached_property
    def tuples(self) -> list[Objects]:
        """The tuples of the stem that could match in some solution: all that its fixed conditions pass."""
        return list(self._tuples(self.stem))

    def _tuples(self, step: plan.Step) -> Iterable[Objects]:
        match step:
            case plan.ForEach():
                return zip(self._problem.instances(step.cls))
            case plan.Filter():
                return self._passing(self._tuples(step.parent), [plan.Filtering(step.predicate)])
            case plan.UniquePairs():
                equal = [x for x in self.fixed(step.conditions) if isinstance(x, plan.Equal) and x.left is x.right]
                groups = grouped(self._tuples(step.source), [each.left for each in equal]).values()
                _check_count(sum(len(group) ** 2 // 2 for group in groups))
                pairs = (itertools.combinations([each for (each,) in group], 2) for group in groups)
                return self._passing(
                    itertools.chain.from_iterable(pairs), [x for x in step.conditions if x not in equal]
                )
            case plan.Join():
                equal = [each for each in self.fixed(step.conditions) if isinstance(each, plan.Equal)]
                buckets, keys = grouped(self._tuples(step.right), [x.right for x in equal]), [x.left for x in equal]
                partners = [(left, buckets.get(key_for(left, keys), ())) for left in self._tuples(step.parent)]
                _check_count(sum(len(own) for _, own in partners))
                joined = (left + right for left, own in partners for right in own)
                return self._passing(joined, [each for each in step.conditions if each not in equal])
        raise OtherShape

    def _passing(self, tuples: Iterable[Objects], conditions: Sequence[plan.Condition]) -> Iterable[Objects]:
        for test in map(_as_test, self.fixed(conditions)):
            kept, tested = itertools.tee(tuples)
            tuples = itertools.compress(kept, itertools.starmap(test, tested))
        return tuples


def _check_count(count: int) -> None:
    if count > parameters.MOST_ANALYSED_TUPLES:
        raise OtherShape


def key_for(objects: Objects, functions: Sequence[plan.Function]) -> Objects:
    return tuple([key_of(function(*objects)) for function in functions])


def grouped(tuples: Iterable[Objects], functions: Sequence[plan.Function]) -> dict[Objects, list[Objects]]:
    groups = defaultdict(list)
    for each in tuples:
        groups[key_for(each, functions)].append(each)
    return groups


def functions_of(condition: plan.Condition) -> tuple[plan.Function, ...]:
    return (condition.predicate,) if isinstance(condition, plan.Filtering) else (condition.left, condition.right)


def collectors_in(*collectors: plan.Collector) -> Iterator[plan.Collector]:
    for each in collectors:
        yield each
        if isinstance(each, plan.Composed | plan.Conditional):
            yield from collectors_in(*(each.parts if isinstance(each, plan.Composed) else [each.inner]))


def _as_test(condition: plan.Condition) -> Callable[..., Any]:
    if isinstance(condition, plan.Filtering):
        return condition.predicate
    if isinstance(condition, plan.Compare | plan.Equal):
        holds = getattr(condition, "holds", same_key)
        return lambda *objects: holds(condition.left(*objects[:-1]), condition.right(objects[-1]))
    raise OtherShape


def _is_stem(step: plan.Step) -> bool:
    if isinstance(step, plan.Join):
        return _is_stem(step.parent) and _is_stem(step.right)
    return _is_stem(step.parent) if isinstance(step, plan.Filter) else isinstance(step, plan.ForEach | plan.UniquePairs)


def _places(step: plan.Step) -> list[plan.ForEach]:
    if isinstance(step, plan.Join):
        return _places(step.parent) + _places(step.right)
    if isinstance(step, plan.UniquePairs):
        return [step.source] * 2
    return [step] if isinstance(step, plan.ForEach) else _places(step.parent)
