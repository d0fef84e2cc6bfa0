"""Graph colouring on DIMACS files. The input is FILE:COLOURS, and -hard counts the edges whose ends are alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintFactory, HardSoftScore, Joiners, constraint_provider


@planning_entity
@dataclass(eq=False)
class Node:
    id: Annotated[int, PlanningId]
    neighbours: set[int]
    colour: Annotated[int | None, PlanningVariable] = None


@planning_solution
@dataclass
class Graph:
    colours: Annotated[list[int], ValueRangeProvider]
    nodes: Annotated[list[Node], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        factory.for_each_unique_pair(Node, Joiners.equal(lambda node: node.colour))
        .filter(lambda a, b: b.id in a.neighbours)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Alike"),
    ]


SOLUTION, ENTITIES = Graph, [Node]


def load(source: str) -> Graph:
    path, colours = source.rsplit(":", 1)
    nodes = []
    for kind, *words in filter(None, map(str.split, Path(path).read_text().splitlines())):
        if kind == "p":
            nodes = [Node(n, set()) for n in range(int(words[1]))]
        elif kind == "e":
            a, b = (int(word) - 1 for word in words)
            nodes[a].neighbours.add(b)
            nodes[b].neighbours.add(a)
    return Graph(list(range(int(colours))), nodes)


def recount(graph: Graph) -> tuple[int, int]:
    """The score of a fully coloured graph, in plain Python."""
    assert all(node.colour in graph.colours for node in graph.nodes)
    return -sum(node.colour == graph.nodes[n].colour for node in graph.nodes for n in node.neighbours if n < node.id), 0
