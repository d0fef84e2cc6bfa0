"""One random workshop, with its times spelt in many ways."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from random import Random
from typing import Annotated, Any

from planner.domain import (
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningListVariable,
    PlanningPinToIndex,
    PreviousElementShadowVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors
from tests.models import HARD, SOFT, Id, ScoreField

MONDAY, MINUTE = datetime(2030, 1, 7, 8), timedelta(minutes=1)


@planning_entity
@dataclass(eq=False, repr=False)
class Task:
    id: Id
    minutes: dict[int, int]  # By the id of each bench that can do it.
    needs: list[Any]
    lag: int = 0
    release: int = 0
    colour: int = 0
    due: int | None = None
    bench: Annotated["Bench | None", InverseRelationShadowVariable(source_variable_name="tasks")] = None
    previous: Annotated[Any, PreviousElementShadowVariable(source_variable_name="tasks")] = None

    @property
    def length(self):
        return self.minutes.get(self.bench.id, 0)

    @property
    def setup(self):
        return 1 if self.previous is None else 3 * abs(self.colour - self.previous.colour)


@planning_entity
@dataclass(eq=False, repr=False)
class Bench:
    id: Id
    opens: int = 0
    tasks: Annotated[list[Task], PlanningListVariable] = field(default_factory=list)
    fixed: Annotated[int, PlanningPinToIndex] = 0


@planning_solution
@dataclass
class Workshop:
    tasks: Annotated[list[Task], PlanningEntityCollectionProperty, ValueRangeProvider]
    benches: Annotated[list[Bench], PlanningEntityCollectionProperty]
    score: ScoreField = None


def _ready(task):
    ready = task.release
    for other in task.needs:
        if other.end is not None:
            ready = max(ready, other.end + task.lag)
    return ready


def _free(task):
    return task.bench.opens if task.previous is None else task.previous.end


def _start(task):
    return None if task.bench is None else max(_ready(task), _free(task))


def spelling(**suppliers):
    """A subclass of `Task` with these supplier variables, each given as its hint and its function."""
    hints = {name: Annotated[hint | None, ShadowVariable(supplier=f)] for name, (hint, f) in suppliers.items()}
    cls = type("Timed", (Task,), {"__annotations__": hints, "__module__": __name__, **dict.fromkeys(suppliers)})
    return planning_entity(dataclass(eq=False, repr=False)(cls))


def _end_after_setup_ahead(task):
    return None if task.bench is None else max(_ready(task), _free(task) + task.setup) + task.length


def _end_after_setup_when_ready(task):
    if task.bench is None:
        return None
    return max(_ready(task), 0 if task.previous is None else task.previous.end) + task.setup + task.length


def _end_as_datetime(task):
    if task.bench is None:
        return None
    start = MONDAY + timedelta(minutes=task.release)
    for other in task.needs:
        if other.end is not None:
            start = max(start, other.end + timedelta(minutes=task.lag))
    return (start if task.previous is None else max(start, task.previous.end)) + timedelta(minutes=task.length)


def _end_in_hours(task):
    if task.bench is None:
        return None
    start = 0.0 if task.previous is None else task.previous.end
    for other in task.needs:
        if other.end is not None:
            start = max(start, other.end)
    return start + task.length / 60


def _end_with_breaks(task):
    """No task starts in the last third of an hour, which no table of a shop can say."""
    start = _start(task)
    return None if start is None else (start if start % 60 < 40 else start + 60 - start % 60) + task.length


def _end_of(task):
    return None if task.start is None else task.start + task.length


def _only_start():
    cls = spelling(start=(int, _start))
    cls.end = property(_end_of)
    return cls


SPELLINGS = {
    "end": lambda: spelling(end=(int, lambda x: None if x.bench is None else _start(x) + x.length)),
    "start and end": lambda: spelling(start=(int, _start), end=(int, _end_of)),
    "start": _only_start,
    "datetime": lambda: spelling(end=(datetime, _end_as_datetime)),
    "float": lambda: spelling(end=(float, _end_in_hours)),
    "setup ahead": lambda: spelling(end=(int, _end_after_setup_ahead)),
    "setup when ready": lambda: spelling(end=(int, _end_after_setup_when_ready)),
    "python": lambda: spelling(end=(int, eval("lambda x: None if x.bench is None else _start(x) + x.length"))),
    "breaks": lambda: spelling(end=(int, _end_with_breaks)),
}


@cache
def class_of(name):
    return SPELLINGS[name]()


def workshop(name, seed=0, jobs=4, steps=3, benches=3, choices=2):
    """Each job is a chain, and some tasks also need one of an earlier job. They are listed in any order."""
    chance, cls, tasks = Random(seed), class_of(name), []
    for _ in range(jobs):
        earlier, release = list(tasks), chance.randrange(20)
        for step in range(steps):
            able = chance.sample(range(benches), chance.randint(1, choices))
            needs = tasks[-1:] if step else []
            needs += chance.sample(earlier, 1) if earlier and chance.random() < 0.1 else []
            minutes = {bench: chance.randint(5, 40) for bench in able}
            tasks.append(cls(len(tasks), minutes, needs, chance.randrange(4), release, chance.randrange(4)))
        tasks[-1].due = release + chance.randint(25 * steps, 25 * steps + 15 * jobs * steps // benches)
    chance.shuffle(tasks)
    return Workshop(tasks, [Bench(n, chance.randrange(10)) for n in range(benches)])


def wrong_bench(factory):
    return factory.for_each(Task).filter(lambda x: x.bench.id not in x.minutes).penalize(HARD).as_constraint("Bench")


def _in_minutes(name):
    return {"datetime": lambda end: (end - MONDAY) // MINUTE, "float": lambda end: round(60 * end)}.get(
        name, lambda x: x
    )


@cache
def makespan(name):
    def constraints(factory):
        latest = factory.for_each(class_of(name)).group_by(ConstraintCollectors.max(lambda task: task.end))
        return [wrong_bench(factory), latest.penalize(SOFT, _in_minutes(name)).as_constraint("Makespan")]

    return constraints


@cache
def tardiness(name):
    minutes = _in_minutes(name)

    def constraints(factory):
        late = factory.for_each(class_of(name)).filter(lambda x: x.due is not None and minutes(x.end) > x.due)
        cost = late.penalize(SOFT, lambda x: (1 + x.id % 4) * (minutes(x.end) - x.due))
        return [wrong_bench(factory), cost.as_constraint("Tardiness")]

    return constraints


def filled(problem):
    """Puts every task on the first bench that can do it, in the order of the ids."""
    for task in sorted(problem.tasks, key=lambda task: task.id):
        problem.benches[next(iter(task.minutes))].tasks.append(task)
    return problem
