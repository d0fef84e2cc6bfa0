"""Job shop (.jsp) and flexible job shop (.fjs). With no hard penalty, -soft is the makespan."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr"

import graphlib
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path
from typing import Annotated, Optional

from planner.domain import (
    InverseRelationShadowVariable,
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningListVariable,
    PlanningScore,
    PreviousElementShadowVariable,
    ShadowVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintCollectors, ConstraintFactory, HardSoftScore, constraint_provider


@planning_entity
@dataclass(eq=False)
class Operation:
    id: Annotated[int, PlanningId]
    durations: dict[int, int]  # By the id of each machine that can do it.
    before: Optional["Operation"]  # In its job.
    machine: Annotated[Optional["Machine"], InverseRelationShadowVariable(source_variable_name="queue")] = None
    previous: Annotated[Optional["Operation"], PreviousElementShadowVariable(source_variable_name="queue")] = None
    end: Annotated[int, ShadowVariable(supplier="earliest_end")] = 0

    def earliest_end(self) -> int:
        ready = 0 if self.before is None else self.before.end
        if self.machine is None:
            return ready
        free = 0 if self.previous is None else self.previous.end
        return max(ready, free) + self.durations.get(self.machine.id, 0)


@planning_entity
@dataclass(eq=False)
class Machine:
    id: Annotated[int, PlanningId]
    queue: Annotated[list[Operation], PlanningListVariable] = field(default_factory=list)


@planning_solution
@dataclass
class Shop:
    operations: Annotated[list[Operation], PlanningEntityCollectionProperty, ValueRangeProvider]
    machines: Annotated[list[Machine], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        # Which machines can do an operation is a constraint here, as Timefold's users write it.
        factory.for_each(Operation)
        .filter(lambda operation: operation.machine.id not in operation.durations)
        .penalize(HardSoftScore.ONE_HARD)
        .as_constraint("Wrong machine"),
        factory.for_each(Operation)
        .group_by(ConstraintCollectors.max(lambda operation: operation.end))
        .penalize(HardSoftScore.ONE_SOFT, lambda end: end)
        .as_constraint("Makespan"),
    ]


SOLUTION, ENTITIES = Shop, [Machine, Operation]


def read(path: str) -> list[list[dict[int, int]]]:
    """For each operation of each job, its duration on each machine that can do it."""
    _, *rows = [iter(map(int, x.split())) for x in Path(path).read_text().splitlines() if x.strip() and x[0] != "#"]
    if path.endswith(".fjs"):
        return [[dict(islice(zip(row, row, strict=True), next(row))) for _ in range(next(row))] for row in rows]
    return [[{machine: duration} for machine, duration in zip(row, row, strict=True)] for row in rows]


def load(path: str) -> Shop:
    operations: list[Operation] = []
    for job in read(path):
        for step, durations in enumerate(job):
            operations.append(Operation(len(operations), durations, operations[-1] if step else None))
    ids = sorted({n for operation in operations for n in operation.durations})
    return Shop(operations, [Machine(n) for n in ids])


def recount(shop: Shop) -> tuple[int, int]:
    """The score of a shop that does every operation once, in plain Python and without shadow variables."""
    assert sorted(x.id for machine in shop.machines for x in machine.queue) == [x.id for x in shop.operations]
    takes = {x.id: x.durations.get(machine.id, 0) for machine in shop.machines for x in machine.queue}
    waits_for = {x.id: [x.before.id] if x.before else [] for x in shop.operations}
    for machine in shop.machines:
        for first, second in pairwise(machine.queue):
            waits_for[second.id].append(first.id)
    ends: dict[int, int] = {}
    for n in graphlib.TopologicalSorter(waits_for).static_order():
        ends[n] = max((ends[other] for other in waits_for[n]), default=0) + takes[n]
    wrong = sum(machine.id not in x.durations for machine in shop.machines for x in machine.queue)
    return -wrong, -max(ends.values())
