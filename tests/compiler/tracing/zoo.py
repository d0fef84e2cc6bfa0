"""Stops and a van whose attributes have all the ordinary types, and some that only look ordinary."""

import enum
import math
import random
from collections import Counter, OrderedDict, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningScore,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import HardSoftScore


class Level(enum.IntEnum):
    LOW = 1
    MIDDLE = 2
    HIGH = 5


class Rank(enum.IntEnum):
    """The first is the greatest."""

    FIRST = 1
    SECOND = 2
    THIRD = 3

    def __lt__(self, other):
        return int(self) > other

    def __gt__(self, other):
        return int(self) < other


class Needs(enum.IntFlag):
    COLD = 1
    HEAVY = 2
    FRAGILE = 4


class Zone(enum.StrEnum):
    HARBOUR = "harbour"
    HILLS = "hills"


class Hour(int):
    """Wraps round at midnight."""

    def __add__(self, other):
        return Hour((int(self) + int(other)) % 24)

    __radd__ = __add__


class Metres(float):
    pass


class Roughly:
    __hash__ = None

    def __init__(self, value):
        self.value = value

    def __eq__(self, other):
        return other is not None and abs(self.value - getattr(other, "value", other)) <= 1


@dataclass(frozen=True, order=True)
class Money:
    cents: int

    def __add__(self, other):
        return Money(self.cents + other.cents)

    def __mul__(self, times):
        return Money(self.cents * times)

    __rmul__ = __mul__

    def __bool__(self):
        return self.cents > 2


class Point(NamedTuple):
    x: int
    y: int


class FromOne(list):
    def __getitem__(self, position):
        return super().__getitem__(position - 1)


class Generous(dict):
    def __missing__(self, key):
        return 9

    def get(self, key, default=None):
        return 3 + super().get(key, 1)


class Window:
    def __init__(self, low, high):
        self.low, self.high = low, high

    def __contains__(self, value):
        return self.low <= value < self.high

    def __getitem__(self, position):
        return self.low * position


_BERLIN = ZoneInfo("Europe/Berlin")
_NAN = float("nan")
# For each attribute of a stop, the values to draw from.
NUMBERS = {
    "whole": [0, 1, 2, 3, 5, -4, 7],
    "real": [0.0, -0.0, 0.1, 1.5, 2.0, -2.5, 1e-3, 7.25],
    "mixed": [0, 1, 2.0, 2, 2.5, True],
    "flag": [True, False],
    "huge": [2**53, 2**53 + 1, -(2**53) - 1, 3],
    "gappy": [_NAN, math.nan, 1.0, 2.0, math.inf],
    "price": [Decimal("1.50"), Decimal("2"), Decimal("0.1"), Decimal("-0.25")],
    "share": [Fraction(1, 3), Fraction(2), Fraction(1, 2)],
    "level": list(Level),
    "rank": list(Rank),
    "needs": [Needs.COLD, Needs.COLD | Needs.HEAVY, Needs(0), Needs.FRAGILE],
    "hour": [Hour(20), Hour(7), Hour(0)],
    "metres": [Metres(1.5), Metres(2.0)],
    "int8": [np.int8(100), np.int8(-3), np.int8(2)],
    "uint8": [np.uint8(200), np.uint8(1), np.uint8(0)],
    "int64": [np.int64(4), np.int64(0), np.int64(-2)],
    "float32": [np.float32(0.1), np.float32(2)],
    "float64": [np.float64(0.0), np.float64(2.5), np.float64(0.15)],
    "numpy_flag": [np.True_, np.False_],
}
MOMENTS = {
    "naive": [datetime(2027, 3, 27, 23, 30), datetime(2027, 3, 28, 2, 30), datetime(2027, 1, 1, 0, 0, 0, 500)],
    "fixed": [datetime(2027, 3, 28, hour, tzinfo=timezone(timedelta(hours=2))) for hour in (0, 5)],
    "berlin": [datetime(2027, 3, 28, hour, 30, tzinfo=_BERLIN) for hour in (0, 1, 2, 3)],
    "zones": [datetime(2027, 3, 28, 1, tzinfo=UTC), datetime(2027, 3, 28, 3, tzinfo=_BERLIN)],
    "stamp": [pd.Timestamp("2027-03-28 08:00"), pd.Timestamp("2027-03-27 23:30"), pd.NaT],
}
OTHERS = {
    "maybe": [None, 0, 2, 3],
    "name": ["harbour", "hills", "", "har"],
    "zone": list(Zone),
    "day": [date(2027, 1, 3), date(2027, 1, 4)],
    "roughly": [Roughly(1), Roughly(2), Roughly(3), Roughly(5)],
    "money": [Money(1), Money(3), Money(3)],
    "point": [Point(1, 2), Point(2, 1), (1, 2)],
    "tags": [frozenset(), frozenset({1, 2}), frozenset({2, 3})],
}
# Collections of facts that a computed number can index or search.
TABLES = {
    "LIST": [3, 1, 4, 1, 5, 9, 2, 6],
    "TUPLE": (2, 7.5, 1, _NAN, 8),
    "ARRAY": np.array([4, 0, 2, 100, 7, 1, 3]),
    "SMALL_ARRAY": np.array([100, 90, 3, 80, 1, 1], np.int8),
    "SERIES": pd.Series([5, 6, 7, 8, 9], index=[4, 3, 2, 1, 0]),
    "FROM_ONE": FromOne([2, 4, 6, 8, 10, 12]),
    "DICT": {0: 5, 1: 2, 2.0: 7, 2.5: 1, Decimal("0.1"): 3, 3: 0},
    "ORDERED": OrderedDict({1: 4, 2: 8}),
    "COUNTS": Counter({1: 3, 2: 1}),
    "GENEROUS": Generous({1: 4, 2: 0}),
    "WINDOW": Window(2, 5),
    "RANGE": range(1, 9, 2),
}
DEFAULTS = defaultdict(int, {1: 6})


class Stop:
    def __init__(self, chance):
        for name, values in (NUMBERS | MOMENTS | OTHERS).items():
            setattr(self, name, chance.choice(values))


@planning_entity
@dataclass(eq=False)
class Van:
    capacity: int
    own: Stop  # For facts that belong to the van.
    stops: Annotated[list[Stop], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Plan:
    stops: Annotated[list[Stop], ValueRangeProvider]
    vans: Annotated[list[Van], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


def plan(seed=0):
    chance = random.Random(seed)
    return Plan([Stop(chance) for _ in range(10)], [Van(6, Stop(chance))])
