"""What passes between the coordinator of a phase and its workers.

A worker gets its setup once. After that it works in rounds: it gets a request, searches for a while, and reports.
"""

from collections.abc import Sequence
from typing import Any

import attrs

from planner.compiler.runtime.snapshots import Snapshot
from planner.heuristics.engine.batches import Region
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.engine.statistics import SearchStatistics
from planner.heuristics.routing.model import Floats
from planner.kernels.layout import INT_LIMIT


@attrs.frozen(eq=False)
class WorkerSetup:
    """All that a worker needs in order to start."""

    problem: Any  # The user's objects, which the worker clones.
    run_config: RunConfig
    phases: Sequence[Phase]
    start: Snapshot | None = None  # The solution to start from, or None for the one that the objects hold.
    is_part: bool = False  # Whether the problem is a part of a partitioned one.


@attrs.frozen(eq=False)
class Position:
    """How far a worker has come with its phases."""

    phase: int  # The index of the running phase.
    started: float  # When that phase started, on the solver's clock.
    moves: int = 0  # These three are counted from the start of a search.
    steps: int = 0
    trials: int = 0
    search_state: object = None  # What `SearchState.save` gave.
    points: Floats | None = None  # What `SearchState.points` gave.


@attrs.frozen(eq=False)
class Report:
    """A worker's state at the end of a round. It is enough for another worker to take over."""

    best: Snapshot
    current: Snapshot
    statistics: SearchStatistics
    position: Position
    is_last: bool = False  # Whether the worker has finished its phases.
    has_ended: bool = False  # Whether a limit of the solver was reached.


@attrs.frozen(eq=False)
class RoundRequest:
    """Asks a worker for one round of search. Round 0 only sets it up."""

    round: int
    now: float  # The solver's clock, in seconds.
    seconds: float = 0.0  # How long to search before reporting.
    last: Report | None = None  # The worker's previous report, from which a replacement can take over.
    until_moves: int = INT_LIMIT  # The move count at which to report and wait, even if there is time left.
    best: Snapshot | None = None  # Replaces the worker's best solution, if it is better.
    current: Snapshot | None = None  # Replaces the worker's current solution, if it is better.
    region: Region | None = None  # What it has to keep to. Then it takes `current` even if that is worse.
    overtime: float = 0.0  # How long it may search on after its report, while the next request is on its way.
