"""High-school timetabling: the part of XHSTT that its Brazilian and hdtt instances use.

An event is split into single hours. Where it may meet only once a day, two hours in a row are one double lesson.
With no hard penalty, -soft is the official cost.
"""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr, misc"

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any
from xml.etree import ElementTree

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import (
    Constraint,
    ConstraintCollectors,
    ConstraintFactory,
    ConstraintStream,
    HardSoftScore,
    Joiners,
    constraint_provider,
)


@dataclass(frozen=True)
class Time:
    name: str
    day: str
    index: int


@dataclass(eq=False)
class Resource:
    name: Annotated[str, PlanningId]
    unavailable: set[str] = field(default_factory=set)
    idle_weight: int = 0
    day_weight: int = 0
    most_days: int = 0


@dataclass(eq=False)
class Event:
    name: Annotated[str, PlanningId]
    teacher: Resource
    group: Resource
    room: Resource | None
    is_once_a_day: bool = False
    doubles: int = 0  # How many double lessons it should have, if any are asked for.


@planning_entity
@dataclass(eq=False)
class Hour:
    id: Annotated[int, PlanningId]
    event: Event
    time: Annotated[Time | None, PlanningVariable] = None


@planning_solution
@dataclass
class Week:
    events: Annotated[list[Event], ProblemFactCollectionProperty]
    times: Annotated[list[Time], ProblemFactCollectionProperty, ValueRangeProvider]
    hours: Annotated[list[Hour], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, soft, collect = HardSoftScore.ONE_HARD, HardSoftScore.ONE_SOFT, ConstraintCollectors
    hours = factory.for_each(Hour)

    def clashes(resource: Callable[[Hour], Resource | None]) -> ConstraintStream[Hour, Hour]:
        return factory.for_each_unique_pair(Hour, Joiners.equal(lambda hour: hour.time), Joiners.equal(resource))

    return [
        clashes(lambda hour: hour.event.teacher).penalize(hard).as_constraint("Teacher clash"),
        clashes(lambda hour: hour.event.group).penalize(hard).as_constraint("Class clash"),
        clashes(lambda hour: hour.event.room)
        .filter(lambda a, b: a.event.room is not None)
        .penalize(hard)
        .as_constraint("Room clash"),
        hours.filter(lambda hour: hour.time.name in hour.event.teacher.unavailable)
        .penalize(hard)
        .as_constraint("Unavailable"),
        factory.for_each_unique_pair(
            Hour, Joiners.equal(lambda hour: hour.event), Joiners.equal(lambda hour: hour.time.day)
        )
        .filter(lambda a, b: a.event.is_once_a_day and abs(a.time.index - b.time.index) > 1)
        .penalize(hard)
        .as_constraint("Once a day"),
        hours.filter(lambda hour: hour.event.doubles > 0)
        .group_by(lambda hour: hour.event, collect.count(), collect.count_distinct(lambda hour: hour.time.day))
        .penalize(soft, lambda event, count, days: abs(count - days - event.doubles))
        .as_constraint("Double lessons"),
        hours.group_by(
            lambda hour: hour.event.teacher,
            lambda hour: hour.time.day,
            collect.compose(
                collect.min(lambda hour: hour.time.index),
                collect.max(lambda hour: hour.time.index),
                collect.count_distinct(lambda hour: hour.time.index),
                lambda first, last, busy: last - first + 1 - busy,
            ),
        )
        .penalize(soft, lambda teacher, day, idle: idle * teacher.idle_weight)
        .as_constraint("Idle times"),
        hours.group_by(lambda hour: hour.event.teacher, collect.count_distinct(lambda hour: hour.time.day))
        .penalize(soft, lambda teacher, days: max(0, days - teacher.most_days) * teacher.day_weight)
        .as_constraint("Working days"),
    ]


SOLUTION, ENTITIES = Week, [Hour]


def load(path: str) -> Week:
    root: Any = ElementTree.parse(path).find("Instances/Instance")
    named: dict[str, list[Any]] = defaultdict(
        list
    )  # The resources or events that an id, or the id of a group, stands for.

    def register(node: Any, item: Any) -> Any:
        for name in {node.get("Id"), *(x.get("Reference") for x in node.iter() if x.tag.endswith(("Group", "Course")))}:
            named[name].append(item)
        return item

    for node in root.iterfind("Resources/Resource"):
        register(node, Resource(node.get("Id")))
    events: list[Event] = []
    hours: list[Hour] = []
    for node in root.iterfind("Events/Event"):
        roles = {x.findtext("Role"): named[x.get("Reference")][0] for x in node.iterfind("Resources/Resource")}
        events.append(register(node, Event(node.get("Id"), roles["Teacher"], roles["Class"], roles.get("Room"))))
        hours += [Hour(len(hours) + n, events[-1]) for n in range(int(node.findtext("Duration")))]
    for rule in root.find("Constraints"):
        for item in (item for x in rule.iterfind("AppliesTo/*/*") for item in named[x.get("Reference")]):
            match rule.tag.removesuffix("Constraint"):
                case "AvoidUnavailableTimes":
                    item.unavailable |= {x.get("Reference") for x in rule.iterfind("Times/Time")}
                case "SpreadEvents":
                    item.is_once_a_day = True
                case "DistributeSplitEvents":
                    item.doubles = int(rule.findtext("Minimum"))
                case "LimitIdleTimes":
                    item.idle_weight = int(rule.findtext("Weight"))
                case "ClusterBusyTimes":
                    item.day_weight, item.most_days = int(rule.findtext("Weight")), int(rule.findtext("Maximum"))
                case other:
                    assert other in ("AssignTime", "AvoidClashes", "SplitEvents", "PreferTimes"), other
    times = [Time(x.get("Id"), x.find("Day").get("Reference"), n) for n, x in enumerate(root.iterfind("Times/Time"))]
    return Week(events, times, hours)


def recount(week: Week) -> tuple[int, int]:
    """The score of a fully assigned week, in plain Python."""
    busy = Counter(
        (x, hour.time) for hour in week.hours for x in (hour.event.teacher, hour.event.group, hour.event.room) if x
    )
    hard = sum(n * (n - 1) // 2 + n * (time.name in x.unavailable) for (x, time), n in busy.items())
    soft = 0
    days: dict[Event | Resource, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for hour in week.hours:
        for owner in (hour.event, hour.event.teacher):
            days[owner][hour.time.day].append(hour.time.index)
    for owner, own in days.items():
        if isinstance(owner, Event):
            hard += owner.is_once_a_day * sum(a - b > 1 for day in own.values() for a in day for b in day)
            soft += owner.doubles and abs(sum(len(day) - 1 for day in own.values()) - owner.doubles)
        else:
            soft += owner.idle_weight * sum(n not in day for day in own.values() for n in range(min(day), max(day)))
            soft += owner.day_weight * max(0, len(own) - owner.most_days)
    return -hard, -soft
