"""Generalized assignment as in the OR-Library, minimizing. With no hard penalty, -soft is the official cost."""

# Constraints see only assigned entities, which mypy cannot know. Checks for None would change what is measured.
# mypy: disable-error-code="union-attr, misc"

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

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
from planner.score import Constraint, ConstraintCollectors, ConstraintFactory, HardSoftScore, constraint_provider


@dataclass(frozen=True)
class Agent:
    index: int
    capacity: int


@planning_entity
@dataclass(eq=False)
class Job:
    id: Annotated[int, PlanningId]
    costs: list[int]  # By agent, as are the loads.
    loads: list[int]
    agent: Annotated[Agent | None, PlanningVariable] = None


@planning_solution
@dataclass
class Plan:
    agents: Annotated[list[Agent], ProblemFactCollectionProperty, ValueRangeProvider]
    jobs: Annotated[list[Job], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    return [
        factory.for_each(Job)
        .group_by(lambda job: job.agent, ConstraintCollectors.sum(lambda job: job.loads[job.agent.index]))
        .filter(lambda agent, load: load > agent.capacity)
        .penalize(HardSoftScore.ONE_HARD, lambda agent, load: load - agent.capacity)
        .as_constraint("Capacity"),
        factory.for_each(Job)
        .penalize(HardSoftScore.ONE_SOFT, lambda job: job.costs[job.agent.index])
        .as_constraint("Cost"),
    ]


SOLUTION, ENTITIES = Plan, [Job]


def load(path: str) -> Plan:
    agents, jobs, *numbers = map(int, Path(path).read_text().split())
    cells = agents * jobs
    return Plan(
        [Agent(n, capacity) for n, capacity in enumerate(numbers[2 * cells : 2 * cells + agents])],
        [Job(n, numbers[n:cells:jobs], numbers[cells + n : 2 * cells : jobs]) for n in range(jobs)],
    )


def recount(plan: Plan) -> tuple[int, int]:
    """The score of a fully assigned plan, in plain Python."""
    hard = sum(
        max(0, sum(job.loads[agent.index] for job in plan.jobs if job.agent == agent) - agent.capacity)
        for agent in plan.agents
    )
    return -hard, -sum(job.costs[job.agent.index] for job in plan.jobs)
