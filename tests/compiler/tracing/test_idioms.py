"""Everyday ways to write a function of a route. The result is right however the function is run."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations, pairwise
from operator import attrgetter
from typing import Annotated

import numpy as np
import pytest

import planner
from planner import SlowPathWarning
from planner.domain import (
    PlanningEntityProperty,
    PlanningListVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from tests.models import SOFT, ScoreField, Stop, Van, routes

pytestmark = pytest.mark.usefixtures("no_jit")

ARRAY = np.arange(100).reshape(10, 10)
ROWS = ARRAY.tolist()
Rank = IntEnum("Rank", "LOW HIGH")


def assert_scores_right(cls, function):
    def constraints(factory):
        return [factory.for_each(cls).reward(SOFT, function).as_constraint("Idiom")]

    solution = planner.solve(routes([1, 2, 3], [4, 5]), constraints, moves=100)
    objects = solution.vans if cls is Van else solution.stops
    assert solution.score.soft_score == sum(int(function(each)) for each in objects)


def legs(van):
    previous, total = None, 0
    for stop in van.stops:
        if previous is not None:
            total += ROWS[previous.position][stop.position]
        previous = stop
    return total


def peak_load(van):
    load = peak = 0
    for stop in van.stops:
        load += stop.position - 2
        if load < 0:
            continue
        if load > 4:
            break
        peak = max(peak, load)
    return peak


def depth(stop):
    count = 0
    while stop.previous is not None:
        stop, count = stop.previous, count + 1
    return count


def first_or_zero(van):
    try:
        return van.stops[0].position
    except IndexError:
        return 0


@pytest.mark.parametrize(
    ("cls", "function"),
    [
        (Van, legs),
        (Van, peak_load),
        (Van, lambda van: sum(ARRAY[a.position, b.position] for a, b in pairwise(van.stops))),
        pytest.param(
            Van,
            lambda van: sum(a.id * b.id for a, b in zip(van.stops, van.stops[1:], strict=False)),
        ),
        (Van, lambda van: all(a.position < b.position for a, b in pairwise(van.stops))),
        (Van, lambda van: max((stop.position for stop in van.stops), default=0)),
        (Van, lambda van: sum(n * stop.position for n, stop in enumerate(reversed(van.stops), 1))),
        (Van, lambda van: len([stop for stop in van.stops if stop.position > 2])),
        (Van, lambda van: min(van.stops, key=lambda stop: stop.position).index if van.stops else 0),
        (Stop, depth),
        (Stop, attrgetter("arrival")),
        (Stop, lambda stop: stop.van.stops.index(stop)),
        (Stop, lambda stop: (stop.previous or stop).position),
        (Stop, lambda stop: math.ceil(stop.arrival / 4)),
        pytest.param(Stop, lambda stop: stop.arrival * Rank(1 + stop.id % 2)),
    ],
)
def test_compiled(cls, function):
    assert_scores_right(cls, function)


def test_the_sum_of_a_list_variable_of_ints_is_compiled():
    @planning_entity
    @dataclass
    class Bag:
        prizes: Annotated[list[int], PlanningListVariable]

    @planning_solution
    @dataclass
    class Plan:
        prizes: Annotated[list[int], ValueRangeProvider]
        bag: Annotated[Bag, PlanningEntityProperty]
        score: ScoreField = None

    def constraints(factory):
        return [factory.for_each(Bag).reward(SOFT, lambda bag: sum(bag.prizes)).as_constraint("Worth")]

    assert planner.solve(Plan([3, 4], Bag([])), constraints, moves=10).score.soft_score == 7


@pytest.mark.parametrize(
    "function",
    [
        first_or_zero,
        lambda van: sum(a.position > b.position for a, b in combinations(van.stops, 2)),
        eval("lambda van: len(van.stops) ** 2"),
        pytest.param(lambda van: len({stop.position % 2 for stop in van.stops})),
        pytest.param(lambda van: len(Counter(stop.position % 2 for stop in van.stops))),
        pytest.param(lambda van: sorted(stop.position for stop in van.stops)[-1] if van.stops else 0),
        pytest.param(lambda van: math.prod(stop.position for stop in van.stops)),
        pytest.param(lambda van: int(np.sum([stop.position for stop in van.stops]))),
        pytest.param(lambda van: int("0" + "".join(str(stop.position) for stop in van.stops))),
        pytest.param(lambda van: next((x.position for x in van.stops if x.position > 2), 0)),
    ],
)
def test_compiled_or_called_in_python(function):
    with warnings.catch_warnings(action="ignore", category=SlowPathWarning):
        assert_scores_right(Van, function)
