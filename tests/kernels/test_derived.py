"""Suppliers whose reads depend on the solution and on each other's values, against a plain recursive evaluation."""

from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import Annotated

import pytest

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.kernels import derived, layout
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.variables import assign
from planner.model.derived import CycleError
from planner.score import ConstraintCollectors
from tests.compiler.harness import Harness
from tests.kernels.helpers import seeded
from tests.models import HARD, SOFT, Id, ScoreField


def level_of(node):
    """It stops changing at the cap, and reads `other` only while the parent's level is odd."""
    if node.parent is None:
        return node.id % 3
    level = node.parent.level
    if level % 2 == 1 and node.other is not None:
        level = max(level, node.other.level) + node.parent.level
    return min(level + 1, node.cap)


def node_class(supplier):
    @planning_entity
    @dataclass(eq=False, repr=False)
    class Node:
        id: Id
        cap: int
        earlier: list["Node"] | None = None
        parent: Annotated[object, PlanningVariable(allows_unassigned=True, value_range_provider_refs=["nodes"])] = None
        other: Annotated[object, PlanningVariable(allows_unassigned=True, value_range_provider_refs=["nodes"])] = None
        level: Annotated[int, ShadowVariable(supplier=supplier)] = 0

    return Node


Compiled, InPython = node_class(level_of), node_class(eval("lambda node: level_of(node)"))


def forest_of(nodes, jit=False):
    cls = type(nodes[0])

    @planning_solution
    @dataclass
    class Forest:
        nodes: Annotated[list[cls], PlanningEntityCollectionProperty, ValueRangeProvider(id="nodes")]
        score: ScoreField = None

    def constraints(factory):
        every = factory.for_each_including_unassigned(cls)
        highest = every.group_by(ConstraintCollectors.max(lambda x: x.level))
        return [
            highest.penalize(HARD, lambda level: level).as_constraint("Highest"),
            every.penalize(SOFT, lambda x: x.level * 7**x.id if x.id < 12 else 0).as_constraint("Each"),
        ]

    return Harness(Forest(nodes), constraints, jit=jit)


def point(harness, name, node, target):
    [variable] = [x for x in harness.problem.ranges if x.name == name]
    column, nodes = harness.director.state.column(variable), harness.problem.solution.nodes
    value = 0 if target is None else harness.problem.value_domain(variable).add(nodes[target])
    assign(harness.arena, column.address, column.rows.add(nodes[node]), value)


def has_cycle(harness):
    try:
        with harness.director.objects.exported():
            return False
    except CycleError:
        return True


def wander(harness, chance, size, steps):
    """Returns how many of the steps made a cycle."""
    arena, cycles = harness.arena, 0
    for _ in range(steps):
        marked = mark(arena)
        for _ in range(chance.choice([1, 1, 2, 4])):
            target = chance.choice([None, *range(size)])
            point(harness, chance.choice(["parent", "other"]), chance.randrange(size), target)
        assert harness.director.memory.rescore(keep=False)
        assert arena[layout.CYCLIC] == has_cycle(harness)
        cycles += arena[layout.CYCLIC]
        if arena[layout.CYCLIC] or chance.random() < 0.3:
            roll_back(arena, marked)
        assert harness.director.score_at(layout.SCORE) == harness.interpreted()
        commit(arena)
    return cycles


@seeded
@pytest.mark.parametrize("cls", [Compiled, InPython])
def test_values_and_cycles_are_those_of_the_interpreter(cls, seed):
    chance = Random(seed)
    size = chance.choice([4, 8, 12])
    harness = forest_of([cls(n, chance.randint(2, 6)) for n in range(size)])
    assert 0 < wander(harness, chance, size, 120) < 120


def test_machine_code_agrees():
    chance = Random(0)
    assert wander(forest_of([Compiled(n, chance.randint(2, 9)) for n in range(20)], jit=True), chance, 20, 300)


def chain(length, cap):
    nodes = [Compiled(n, cap) for n in range(length)]
    for parent, node in pairwise(nodes[1:]):
        node.parent = parent
    return forest_of(nodes)


def runs_after(harness, node, parent):
    """How many suppliers run after a node gets a new parent."""
    counter = harness.director.compiled.updaters[0].graph.address + derived.DerivedDescriptor.run
    before = harness.arena[counter]
    point(harness, "parent", node, parent)
    harness.director.memory.rescore(keep=True)
    assert harness.director.score_at(layout.SCORE) == harness.interpreted()
    return harness.arena[counter] - before


def test_a_change_stops_where_a_value_stays_the_same():
    assert runs_after(chain(200, cap=5), 2, 0) < 10


def test_each_supplier_downstream_runs_once():
    assert 98 <= runs_after(chain(100, cap=1000), 2, 0) <= 100


def test_joining_the_end_of_a_long_chain_does_not_go_through_it():
    harness = chain(200, cap=1000)
    runs_after(harness, 0, 199)
    graph, column = (
        harness.director.compiled.updaters[0].graph.address,
        harness.director.compiled.updaters[0].units[0].column,
    )
    rows = [derived.derived_row(harness.arena, graph, column.start + n) for n in range(1, 201)]
    states = [harness.arena[row + derived.DerivedRow.state] for row in rows]
    assert sum(state > states[100] for state in states) == 1


@seeded
def test_long_chains_that_are_cut_and_joined(seed):
    chance = Random(seed)
    assert wander(chain(70, cap=chance.choice([9, 1000])), chance, 70, 60)


def test_the_graph_grows_when_it_runs_out_of_room():
    nodes, cls = [], node_class(lambda node: sum(x.level for x in node.earlier) % 5 + 1)
    for n in range(60):
        nodes.append(cls(n, 0, earlier=list(nodes)))
    harness = forest_of(nodes)
    assert harness.director.compiled.updaters[0].graph.readings.capacity > 2 * 60 * 59 // 2
    assert harness.director.score_at(layout.SCORE) == harness.interpreted()
