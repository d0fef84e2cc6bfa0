"""Asks what a constraint makes of imagined values: of two entities alone, or of every entity with every value."""

import itertools
import random
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from planner.compiler.core.ir import Node, Op
from planner.compiler.lowering.evaluator import Axis, Outcome
from planner.compiler.runtime.director import Director
from planner.heuristics import parameters
from planner.heuristics.structure.facts import ValueTable
from planner.heuristics.structure.shapes import Objects, OtherShape
from planner.model.annotations import is_entity_class
from planner.model.facts import Facts
from planner.model.schema import Variable
from planner.streams import plan
from planner.streams.interpreter import total_amount

AVOID, INDIFFERENT, SEEK = -1, 0, 1  # What a constraint has two entities do about sharing a value.


class _FewFacts(Facts):
    """The problem with just some of its objects. A class of facts of which there is none among them stays whole."""

    def __init__(self, whole: Facts, objects: Objects) -> None:
        self.schema, self.ordering, self.objects, self._whole = whole.schema, whole.ordering, list(objects), whole

    def instances(self, cls: type) -> list[Any]:
        own = list({id(each): each for each in super().instances(cls)}.values())
        return own if own or is_entity_class(cls) else self._whole.instances(cls)


class PairProbe:
    def __init__(self, director: Director) -> None:
        self._director, self._chance = director, random.Random(0)
        self._ranges = {
            variable: {id(x): own.span or own.values for (_, x), own in zip(director.state.rows_of(variable), ranges)}  # noqa: B905
            for variable, ranges in director.problem.ranges.items()
        }

    def sample(self, cases: Sequence[Any]) -> list[Any]:
        return self._chance.sample(cases, min(len(cases), parameters.PROBED_PAIRS))

    def wish(
        self, constraint: plan.Constraint, objects: Objects, pair: Objects, variables: Collection[Variable]
    ) -> int:
        """Whether two entities score better or worse when they agree in all the variables than when in none.

        Both ways round are added up, which cancels out what each entity scores by itself.
        """
        facts, signs = _FewFacts(self._director.problem, objects), []
        direction = next(filter(None, constraint.weight.levels))
        for _ in range(parameters.PROBED_VALUES):
            choices = {x: self._two_values(x, pair) for x in self._ranges if id(pair[0]) in self._ranges[x]}
            scores = {}
            for picks in itertools.product(range(2), repeat=2):
                # In the other variables the two always differ.
                values = {
                    (variable, id(entity)): own[pick if variable in variables else n]
                    for n, (entity, pick) in enumerate(zip(pair, picks, strict=True))
                    for variable, own in choices.items()
                }
                with self._director.views.using(lambda variable, entity: values[variable, id(entity)]):  # noqa: B023
                    scores[picks] = direction * total_amount(facts, constraint, pause=lambda: None)
            signs.append(int(np.sign(float(scores[0, 0] + scores[1, 1] - scores[0, 1] - scores[1, 0]))))
        return signs[0] if len(set(signs)) == 1 else INDIFFERENT

    def _two_values(self, variable: Variable, pair: Objects) -> list[Any]:
        own = max((self._ranges[variable].get(id(entity), ()) for entity in pair), key=len)
        first = self._chance.randrange(len(own))
        return [own[first], own[(first + max(1, len(own) // 2)) % len(own)]]  # Far apart, such as on different days.


def table_of(director: Director, node: Node, variable: Variable) -> ValueTable:
    """The values of an expression that depends on one entity and its value of the variable. Where it fails, it is 0."""
    evaluator, column = director.compiled.functions.tracer.evaluator, director.state.column(variable)
    places = {Op.VAR if leaf.op is Op.VAR else leaf.data: n for n, leaf in enumerate(node.leaves)}
    if not (
        node.is_static and column in places and len(places) == len(node.leaves) and places.keys() <= {Op.VAR, column}
    ):
        raise OtherShape
    if len(places) == 1:
        cells = _as_numbers(evaluator.column(node))[None, :]
        return ValueTable(np.zeros(len(column.rows), np.int64), cells)
    grid = evaluator.grid(node)
    if grid.cell_count > parameters.MOST_ANALYSED_CELLS:
        raise OtherShape
    cells = _as_numbers(evaluator.all_cells(grid)).reshape([len(axis.values) for axis in grid.axes])
    cells = cells if places[Op.VAR] == 0 else cells.T
    rows, values = (_positions(grid.axes[places[key]]) for key in (Op.VAR, column))
    if len(cells) * len(values) > parameters.MOST_LINKS:
        raise OtherShape
    return ValueTable(rows, cells[:, values])


def _positions(axis: Axis) -> Any:
    return np.arange(len(axis.values)) if axis.positions is None else np.array(axis.positions)


def _as_numbers(results: list[Any]) -> Any:
    return np.array([0 if type(each) is Outcome else each for each in results], np.float64)
