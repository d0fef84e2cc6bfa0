"""Visits that keep the time, or the cargo aboard, in each of the ways in which users write that."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated

from planner.domain import CascadingUpdateShadowVariable, ShadowVariable, planning_entity
from tests.heuristics.routing.fleets import Visit, fill
from tests.models import HARD

Updated = CascadingUpdateShadowVariable(target_method_name="update")
DAWN = datetime(2030, 5, 6, 7)
EPOCH_NANOSECONDS = 1_900_000_000 * 10**9  # Floats of this size are 256 apart.


@planning_entity
@dataclass(eq=False)
class Arriving(Visit):
    arrival: Annotated[int | None, Updated] = None

    def update(self):
        if self.van is None:
            self.arrival = None
        elif self.previous is None:
            self.arrival = self.leg()
        else:
            self.arrival = max(self.previous.arrival, self.previous.opens) + self.previous.service + self.leg()

    def lateness(self):
        return max(0, self.arrival - self.closes)


@planning_entity
@dataclass(eq=False)
class Departing(Visit):
    start: Annotated[int | None, Updated] = None
    departure: Annotated[int | None, Updated] = None

    def update(self):
        if self.van is None:
            self.start = self.departure = None
        else:
            self.start = max(self.opens, self.leg() + (0 if self.previous is None else self.previous.departure))
            self.departure = self.start + self.service

    def lateness(self):
        return max(0, self.start - self.closes)


@planning_entity
@dataclass(eq=False)
class Dated(Visit):
    start: Annotated[datetime | None, Updated] = None

    def update(self):
        if self.van is None:
            self.start = None
        else:
            free = DAWN if self.previous is None else self.previous.start + timedelta(minutes=self.previous.service)
            self.start = max(DAWN + timedelta(minutes=self.opens), free + timedelta(minutes=self.leg()))

    def lateness(self):
        return 1 if self.start > DAWN + timedelta(minutes=self.closes) else 0


@planning_entity
@dataclass(eq=False)
class Floating(Visit):
    start: Annotated[float | None, Updated] = None

    def update(self):
        if self.van is None:
            self.start = None
        else:
            free = 0.0 if self.previous is None else self.previous.start + self.previous.service / 64
            self.start = max(self.opens / 64, free + self.leg() / 64)

    def lateness(self):
        return 1 if self.start > (self.closes + 0.5) / 64 else 0


@planning_entity
@dataclass(eq=False)
class Supplied(Visit):
    start: Annotated[int | None, ShadowVariable(supplier="earliest")] = None

    def earliest(self):
        if self.van is None:
            return None
        return max(
            self.opens, self.leg() + (0 if self.previous is None else self.previous.start + self.previous.service)
        )

    def lateness(self):
        return max(0, self.start - self.closes)


@planning_entity
@dataclass(eq=False)
class Stamped(Visit):
    start: Annotated[int | None, Updated] = None

    def update(self):
        if self.van is None:
            self.start = None
        else:
            self.start = self.leg() + (EPOCH_NANOSECONDS if self.previous is None else self.previous.start)

    def lateness(self):
        return max(0, self.start - EPOCH_NANOSECONDS - self.closes)


@planning_entity
@dataclass(eq=False)
class Congested(Visit):
    """It looks the traffic up by the hour, which fails for a time long before the day."""

    start: Annotated[int | None, Updated] = None

    def update(self):
        if self.van is None:
            self.start = None
        else:
            free = 0 if self.previous is None else self.previous.start
            self.start = free + self.leg() + (0, 9, 0)[min(free // 100, 2)]

    def lateness(self):
        return max(0, self.start - self.closes)


@planning_entity
@dataclass(eq=False)
class Carrying(Visit):
    aboard: Annotated[int | None, Updated] = None

    def update(self):
        if self.van is None:
            self.aboard = None
        else:
            self.aboard = self.weight + (0 if self.previous is None else self.previous.aboard)


def deadlines(factory, _, visit):
    return factory.for_each(visit).penalize(HARD, lambda x: x.lateness())


def cargo_limit(factory, _, visit):
    return factory.for_each(visit).penalize(HARD, lambda x: max(0, x.aboard - x.van.room))


def with_windows(plan, seed=0):
    """Each visit is in time alone, if the roads are within a square of 100."""
    chance = random.Random(seed)
    opens = [chance.randint(0, 300) for _ in plan.visits]
    closes = [max(x, 150) + chance.randint(10, 120) for x in opens]
    return fill(plan, opens=opens, closes=closes, service=[chance.randint(0, 20) for _ in opens])


def is_in_time(plan, van, route):
    here, now = plan.vans[van].depot, 0
    for visit in (plan.visits[n] for n in route):
        now = max(now + here.roads[visit.id], visit.opens)
        if now > visit.closes:
            return False
        here, now = visit, now + visit.service
    return True
