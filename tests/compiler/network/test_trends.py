"""A level counts as falling only if assigning one more variable never raises it."""

import itertools

import pytest

import planner
from planner.compiler.runtime.pipeline import compile_model
from planner.model.problem import Problem
from planner.score import ConstraintCollectors, Joiners
from planner.streams.provider import collect_rules
from tests import models
from tests.heuristics import freight
from tests.models import SOFT, Dial, panel

SAME = Joiners.equal(lambda dial: dial.value)
ABOVE = Joiners.less_than(lambda dial: dial.value)


def falling_levels(problem, constraints):
    loaded = Problem(problem)
    rules, views = collect_rules(constraints, loaded), loaded.views()
    views.attach()
    return compile_model(loaded, rules, views).falling_levels


def ever_rises(constraints):
    starts = list(itertools.product([None, 0, 1], repeat=3))
    scores = {start: planner.analyze(panel([0, 1], *start), constraints).score for start in starts}
    return any(
        scores[*start[:n], value, *start[n + 1 :]] > scores[start]
        for start in starts
        for n in range(3)
        for value in (0, 1)
        if start[n] is None
    )


FALLING = {
    "penalty": lambda f: f.for_each(Dial).penalize(SOFT, lambda dial: dial.value),
    "filter": lambda f: f.for_each(Dial).filter(lambda dial: dial.value == 0).penalize(SOFT),
    "pairs": lambda f: f.for_each_unique_pair(Dial, SAME).penalize(SOFT),
    "join": lambda f: f.for_each(Dial).join(Dial, ABOVE).penalize(SOFT),
    "exists": lambda f: f.for_each(Dial).if_exists(Dial, ABOVE).penalize(SOFT),
}
RISING = {
    "reward": lambda f: f.for_each(Dial).reward(SOFT),
    "negative weight": lambda f: f.for_each(Dial).penalize(-SOFT),
    "impact": lambda f: f.for_each(Dial).impact(SOFT, lambda dial: 2 * dial.value - 1),
    "negative impact": lambda f: f.for_each(Dial).impact(-SOFT, lambda dial: 2 * dial.value - 1),
    "not exists": lambda f: f.for_each(Dial).if_not_exists(Dial, ABOVE).filter(lambda x: x.id == 0).penalize(SOFT),
    "unassigned": lambda f: f.for_each_including_unassigned(Dial).filter(lambda x: x.value is None).penalize(SOFT),
    "unassigned amount": lambda f: f.for_each_including_unassigned(Dial).penalize(SOFT, lambda x: int(x.value is None)),
    "unassigned partner": lambda f: (
        f.for_each(Dial)
        .if_exists_including_unassigned(Dial, Joiners.filtering(lambda a, b: b.value is None))
        .penalize(SOFT)
    ),
    "group": lambda f: f.for_each(Dial).group_by(ConstraintCollectors.count()).penalize(SOFT, lambda n: 3 - n),
    "minimum": lambda f: (
        f.for_each(Dial).group_by(ConstraintCollectors.min(lambda x: x.value)).penalize(SOFT, lambda n: n)
    ),
}


@pytest.mark.parametrize("name", FALLING | RISING)
def test_the_inferred_trend_agrees_with_the_interpreter(name):
    def constraints(factory):
        return [(FALLING | RISING)[name](factory).as_constraint(name)]

    assert ever_rises(constraints) == (name in RISING)
    assert falling_levels(panel([0, 1], None, None, None), constraints) == [True, name in FALLING]


@pytest.mark.parametrize(
    ("problem", "constraints", "levels"),
    [
        (freight.chains([1, 2]), freight.even_chains, [True, False]),
        (freight.stacks([1, 2]), freight.even_stacks, [True, False]),
        (models.routes([1], unassigned=[2]), models.route_constraints, [False, False]),
    ],
)
def test_what_reads_a_list_a_chain_or_a_shadow_may_rise(problem, constraints, levels):
    assert falling_levels(problem, constraints) == levels
