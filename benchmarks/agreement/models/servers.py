"""group_by with zero to four keys, and the collectors of numbers."""

# Constraints see only assigned entities, which mypy cannot know.
# mypy: disable-error-code="union-attr"

import random
from dataclasses import dataclass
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
from planner.score import Constraint, ConstraintCollectors, ConstraintFactory, Joiners, SimpleScore, constraint_provider


@dataclass
class Server:
    id: Annotated[int, PlanningId]
    rack: str
    cores: int


@planning_entity
@dataclass
class Process:
    id: Annotated[int, PlanningId]
    service: str
    tier: int
    cores: int
    memory: int
    server: Annotated[Server | None, PlanningVariable] = None


@planning_solution
@dataclass
class Cluster:
    servers: Annotated[list[Server], ProblemFactCollectionProperty, ValueRangeProvider]
    processes: Annotated[list[Process], PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    processes, count = factory.for_each(Process), ConstraintCollectors.count()
    cores = ConstraintCollectors.sum(lambda process: process.cores)
    least, most = ConstraintCollectors.min(lambda p: p.memory), ConstraintCollectors.max(lambda p: p.memory)
    neighbours = factory.for_each_unique_pair(Process, Joiners.equal(lambda process: process.server))
    spares = neighbours.join(Server, Joiners.equal(lambda a, b: a.server.rack, lambda server: server.rack))
    return [
        processes.group_by(lambda p: p.server, cores)
        .filter(lambda server, used: used > server.cores)
        .penalize(SimpleScore.of(1000), lambda server, used: used - server.cores)
        .as_constraint("Too few cores"),
        processes.group_by(lambda p: p.server).penalize(SimpleScore.of(100)).as_constraint("Server is on"),
        processes.group_by(count, cores, least, most)
        .reward(SimpleScore.ONE, lambda n, used, low, high: n * used + high - low)
        .as_constraint("Work placed"),
        processes.group_by(lambda p: p.service, lambda p: p.server.rack, count)
        .penalize(SimpleScore.of(3), lambda service, rack, n: n * n)
        .as_constraint("Service in one rack"),
        processes.group_by(lambda p: p.service, lambda p: p.server.rack, lambda p: p.tier, most)
        .penalize(SimpleScore.ONE, lambda service, rack, tier, high: tier * high)
        .as_constraint("Standby memory"),
        processes.group_by(lambda p: p.service, lambda p: p.server, lambda p: p.tier, lambda p: p.memory > 16)
        .penalize(SimpleScore.of(7))
        .as_constraint("Images to install"),
        processes.group_by(lambda p: p.service, ConstraintCollectors.count_distinct(lambda p: p.server))
        .reward(SimpleScore.of(11), lambda service, n: n)
        .as_constraint("Service is spread"),
        processes.map(lambda p: p.server.id + p.tier)
        .group_by(ConstraintCollectors.count_distinct(), ConstraintCollectors.min(), ConstraintCollectors.max())
        .penalize(SimpleScore.ONE, lambda n, low, high: 10 * n + high - low)
        .as_constraint("Ports to open"),
        processes.group_by(lambda p: p.server, ConstraintCollectors.average(lambda p: p.memory))
        .penalize(SimpleScore.ONE, lambda server, mean: round(10 * mean))
        .as_constraint("Mean memory"),
        processes.group_by(lambda p: p.server, ConstraintCollectors.compose(least, most, lambda low, high: high - low))
        .penalize(SimpleScore.of(2), lambda server, spread: spread)
        .as_constraint("Mixed sizes"),
        processes.group_by(
            lambda p: p.server.rack,
            ConstraintCollectors.conditionally(lambda p: p.tier == 1, cores),
            ConstraintCollectors.conditionally(lambda p: p.cores > 6, most),
        )
        .penalize(SimpleScore.ONE, lambda rack, used, high: used + (99 if high is None else high))
        .as_constraint("Critical load"),
        processes.group_by(lambda p: p.server, ConstraintCollectors.collect_and_then(cores, lambda used: used // 4))
        .group_by(lambda server, sockets: sockets, ConstraintCollectors.count_bi())
        .impact(SimpleScore.of(5), lambda sockets, n: n * n - sockets)
        .as_constraint("Even licences"),
        spares.group_by(lambda a, b, server: server, ConstraintCollectors.count_tri())
        .penalize(SimpleScore.ONE, lambda server, n: n * server.id)
        .as_constraint("Pairs to take over"),
        spares.expand(lambda a, b, server: a.cores + b.cores <= server.cores)
        .group_by(lambda a, b, server, fits: fits, ConstraintCollectors.count_quad())
        .impact(SimpleScore.ONE, lambda fits, n: n if fits else -2 * n)
        .as_constraint("Pairs that can fail over"),
    ]


SOLUTION, ENTITIES = Cluster, [Process]


def generate(dice: random.Random) -> Cluster:
    servers = [Server(n, "AB"[n % 2], dice.choice([8, 12])) for n in range(5)]
    processes = [
        Process(n, dice.choice(["web", "mail", "db"]), dice.randint(1, 2), dice.randint(1, 8), dice.randint(1, 32))
        for n in range(20)
    ]
    for process in processes:
        process.server = dice.choice([*servers, None])
    return Cluster(servers, processes)
