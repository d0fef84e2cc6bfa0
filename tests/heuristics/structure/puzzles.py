"""Small models with one kind of structure each."""

import itertools
import random
from dataclasses import dataclass
from typing import Annotated, Any

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningPin,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors, HardSoftScore, Joiners

HARD, SOFT = HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT


@planning_entity
@dataclass(eq=False)
class Item:
    number: int
    row: int = 0
    column: int = 0
    detail: Any = None
    is_pinned: Annotated[bool, PlanningPin] = False
    value: Annotated[int | None, PlanningVariable] = None


@dataclass(frozen=True)
class Link:
    left: int
    right: int
    is_same: bool = False


@planning_solution
@dataclass
class Puzzle:
    values: Annotated[list[int], ValueRangeProvider]
    items: Annotated[list[Item], PlanningEntityCollectionProperty]
    links: Annotated[list[Link], ProblemFactCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


def grid(rows, columns, values, detail=lambda row, column: None, links=()):
    cells = itertools.product(range(rows), range(columns))
    items = [Item(n, row, column, detail(row, column)) for n, (row, column) in enumerate(cells)]
    return Puzzle(list(range(values)), items, list(links))


def hidden_colouring(size, colours, density, seed=0):
    """A random graph that the number of each item, modulo `colours`, colours properly."""
    chance, pairs = random.Random(seed), itertools.combinations(range(size), 2)
    links = [Link(a, b) for a, b in pairs if (a - b) % colours and chance.random() < density]
    puzzle = grid(size, 1, colours, links=links)
    chance.shuffle(puzzle.items)
    return puzzle


def linked(factory, weight=HARD):
    with_left = factory.for_each(Link).join(Item, Joiners.equal(lambda link: link.left, lambda item: item.number))
    both = with_left.join(Item, Joiners.equal(lambda link, _: link.right, lambda item: item.number))
    return [
        both.filter(lambda link, a, b: (a.value == b.value) != link.is_same).penalize(weight).as_constraint("Links")
    ]


def wards(factory):
    """A row keeps one value, a column has each value once, and each value has a cost."""
    in_row = factory.for_each_unique_pair(Item, Joiners.equal(lambda item: item.row))
    in_column = factory.for_each(Item).group_by(lambda x: x.column, lambda x: x.value, ConstraintCollectors.count())
    return [
        in_row.filter(lambda a, b: a.value != b.value).penalize(HARD).as_constraint("Row"),
        in_column.penalize(HARD, lambda column, value, count: count - 1).as_constraint("Column"),
        factory.for_each(Item).penalize(SOFT, lambda item: item.detail[item.value]).as_constraint("Cost"),
    ]


def loaded(factory):
    """The detail of an item has its cost and its load for each value."""
    loads = ConstraintCollectors.sum(lambda item: item.detail[item.value][1])
    bins = factory.for_each(Item).group_by(lambda item: item.value, loads)
    return [
        bins.filter(lambda value, load: load > 20 + value)
        .penalize(HARD, lambda value, load: load)
        .as_constraint("Load"),
        factory.for_each(Item).penalize(SOFT, lambda item: item.detail[item.value][0]).as_constraint("Cost"),
    ]


def loads(size, values, seed=0):
    chance = random.Random(seed)

    def options(*_):
        return [(12 - load + chance.randrange(4), load) for load in (chance.randint(2, 11) for _ in range(values))]

    return grid(size, 1, values, options)


def runs(key):
    def constraints(factory):
        sequences = ConstraintCollectors.to_consecutive_sequences(lambda item: item.column)
        chains = factory.for_each(Item).filter(lambda item: item.value).group_by(key, sequences)
        each = chains.flatten_last(lambda chain: chain.consecutive_sequences)
        return [
            each.penalize(SOFT, lambda _, run: abs(run.length - 3)).as_constraint("Runs"),
            factory.for_each(Item).filter(lambda x: x.value == x.column).penalize(HARD).as_constraint("Leave"),
        ]

    return constraints
