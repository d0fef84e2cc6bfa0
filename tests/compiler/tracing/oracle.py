"""Compares a compiled function of a van with CPython, on many lists of stops, with no safety net."""

import bisect
import collections
import datetime
import decimal
import enum
import functools
import heapq
import itertools
import linecache
import logging
import math
import operator
import random
import statistics
import textwrap
import warnings

import numpy as np

from planner import ScoreOverflowError
from planner.compiler.core.demotions import Divergence
from planner.compiler.runtime.director import Director
from planner.compiler.runtime.slow_paths import SlowPaths
from planner.kernels import layout
from planner.model.problem import Problem
from planner.streams.provider import collect_rules
from tests.compiler.tracing import zoo
from tests.models import SOFT

_MODULES = (bisect, collections, functools, heapq, itertools, logging, math, operator, statistics)
_NAMES = {module.__name__: module for module in _MODULES} | vars(zoo) | zoo.TABLES | vars(collections) | vars(itertools)
_NAMES |= {"timedelta": datetime.timedelta, "Decimal": decimal.Decimal, "__name__": "a_model"}
_serial = itertools.count()


class Outcome(enum.Enum):
    COMPILED = "compiled"
    IN_PYTHON = "in Python from the start"
    DEMOTED = "moved to Python by a fault, or refused as too large"
    UNTESTED = "Python raises for every list"


def function_of(body):
    """A function of `van`, from an expression or from statements that return."""
    body = textwrap.dedent(body).strip()
    source = "def cost(van):\n" + textwrap.indent(body if "return " in body else f"return {body}", "    ") + "\n"
    name, names = f"model_{next(_serial)}.py", dict(_NAMES)
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    exec(compile(source, name, "exec"), names)
    return names["cost"]


def compare(body, *, seed=0, jit=False, lists=14):
    """Fails if a kernel ever gives another number than Python. Returns how the function ran, and why."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return _compare(body, function_of(body), random.Random(seed), jit, lists)


def _compare(body, cost, chance, jit, count):
    problem = Problem(zoo.plan(chance.random()))
    [van], stops = problem.solution.vans, problem.solution.stops
    cases = []
    for size in [0, 1, *(chance.randint(2, 6) for _ in range(count))]:
        listed = chance.sample(stops, size)
        try:
            cases.append((listed, int(cost(zoo.Van(van.capacity, van.own, list(listed))))))
        except Exception:
            continue
    if not cases:
        return Outcome.UNTESTED, ""
    van.stops = list(cases[0][0])
    rules = collect_rules(lambda factory: [factory.for_each(zoo.Van).impact(SOFT, cost).as_constraint("Cost")], problem)
    try:
        director = Director(problem, rules, jit=jit, slow_paths=SlowPaths(is_quiet=True))
    except (Divergence, ScoreOverflowError) as error:
        return Outcome.DEMOTED, str(error)
    [variable], demotion = problem.ranges, ""
    for listed, expected in cases:
        columns = director.state.lists(variable)
        for column in columns.parts:
            column.words(director.arena)[:] = 0
        columns.write(director.arena, 1, [columns.elements.add(stop) for stop in listed])
        try:
            director.memory.rebuild()
        except (Divergence, ScoreOverflowError) as error:
            demotion = str(error)
        else:
            found = director.words_at(layout.SCORE)[-1]
            assert found == expected, f"{found} for {expected}, with {len(listed)} stops:\n{body}"
    if fallbacks := director.compiled.fallbacks:
        return Outcome.IN_PYTHON, fallbacks[0].reason
    return (Outcome.DEMOTED if demotion else Outcome.COMPILED), demotion
