"""What passes between the coordinator of a phase and its workers.

A worker is briefed once. After that it works in rounds: it gets an order, searches for a while, and reports.
"""

from collections.abc import Sequence
from typing import Any

import attrs

from planner.compiler.runtime.snapshots import Snapshot
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.engine.statistics import SearchStatistics
from planner.kernels.layout import INT_LIMIT


@attrs.frozen(eq=False)
class WorkerSetup:
    problem: Any  # The user's objects, which the worker clones.
    run_config: RunConfig
    phases: Sequence[Phase]
    start: Snapshot | None = None  # Unless it starts from what the objects hold.


@attrs.frozen(eq=False)
class Position:
    """How far a worker has come with its phases."""

    phase: int
    started: float  # When that phase did.
    moves: int = 0  # These three are counted from the start of a search.
    steps: int = 0
    trials: int = 0
    search_state: object = None  # What `SearchState.save` gave.


@attrs.frozen(eq=False)
class Report:
    """Enough for another worker to take over."""

    best: Snapshot
    current: Snapshot
    statistics: SearchStatistics
    position: Position
    is_last: bool = False
    has_ended: bool = False  # Whether a limit of the solver was reached.


@attrs.frozen(eq=False)
class RoundRequest:
    """Round 0 is for setting up. The worker takes each solution that it is offered if that beats its own."""

    round: int
    now: float
    seconds: float = 0.0
    last: Report | None = None
    until_moves: int = INT_LIMIT
    best: Snapshot | None = None
    current: Snapshot | None = None
    overtime: float = 0.0  # How long it may search on after its report, while the next order is on its way.
