"""One solve in progress. It runs the phases in turn, and holds the parts that they share."""

from collections.abc import Callable, Sequence

from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.runtime.director import Director
from planner.compiler.runtime.slow_paths import SlowPaths
from planner.heuristics.engine.assertions import Assertions
from planner.heuristics.engine.batches import BatchDriver
from planner.heuristics.engine.budget import Budget
from planner.heuristics.engine.logs import SearchLog
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run_config import RunConfig
from planner.heuristics.engine.statistics import WorkCounter
from planner.heuristics.moves.base import MoveNode
from planner.heuristics.selection.ranges import SearchSpace
from planner.heuristics.stopping.termination import TerminationConfig
from planner.kernels import layout, progress
from planner.model.problem import Problem
from planner.model.scores import Score
from planner.streams.provider import collect_rules

_SEED_SPREAD = 0x9E3779B97F4A7C15  # Puts seeds that are close together far apart among the generator's states.


class Run:
    """What a phase works with: the director, the search space, the budget, the batch driver, the counts and the log."""

    def __init__(self, director: Director, config: RunConfig, is_stopped: Callable[[], bool]) -> None:
        self.director, self.arena, self.config = director, director.arena, config
        self._assertions = Assertions(director, config.mode)
        self._stated_trend = config.falling_levels(len(director.rules.zero.levels))
        self.space = SearchSpace(director)
        self.counter = WorkCounter(self.space)
        self.budget = Budget(director, self.counter, config.termination, is_stopped)
        self.driver = BatchDriver(director, self.budget, self.counter)
        self.log = SearchLog(director, self.budget)
        self.is_initialized = director.state.is_initialized(self.arena)  # Whether the best solution is complete.
        self.phase_started = 0.0  # On the budget's clock.
        self.phase_number = 0  # Of the phase that is running, or that ran last.
        self.after_phase: list[Callable[[], None]] = []
        self.arena[layout.RANDOM] = config.seed * _SEED_SPREAD % (1 << 63)

    @classmethod
    def start(
        cls,
        config: RunConfig,
        problem: Problem,
        is_stopped: Callable[[], bool],
        shared_tables: SharedTables | None = None,
    ) -> "Run":
        """Compiles the model, loads the problem, and returns a run for it."""
        rules = collect_rules(config.scoring, problem)
        shared_tables = shared_tables or SharedTables()
        slow_paths = SlowPaths(config.strict, shared_tables.warned)
        director = Director(
            problem,
            rules,
            jit=config.jit,
            slow_paths=slow_paths,
            shared_tables=shared_tables,
            demotions=config.demotions,
        )
        return cls(director, config, is_stopped)

    def take_over_from(self, earlier: "Run", seconds: float) -> None:
        """Goes on where another run of the same solve has stopped: in its phase, with its clock and its counts."""
        self.phase_number, self.counter.ended = earlier.phase_number, earlier.counter.total
        self.budget.set_clock(seconds)

    @property
    def best_score(self) -> Score:
        return self.director.score_at(layout.BEST)

    @property
    def falling_levels(self) -> int:
        """How many of the hardest levels can only fall as more is assigned."""
        return [*(self._stated_trend or self.director.compiled.falling_levels), False].index(False)

    def prepare(self, phases: Sequence[Phase]) -> None:
        """Checks and compiles every phase, so that a mistake in the last comes out before the first has run."""
        with self.director.kernels.compiling():
            for own in (None, *(phase.termination for phase in phases)):
                self.budget.has_any_limit(own)
            self._phases = [(phase, phase._prepare(self)) for phase in phases]

    def solve(self) -> None:
        """Runs the prepared phases in turn, each from the best solution so far."""
        budget, log = self.budget, self.log
        for number, (phase, run_phase) in list(enumerate(self._phases))[self.phase_number :]:
            budget.begin_supervising(None, (progress.BEST_SCORE,) if self.is_initialized else ())
            if budget.has_ended or budget.is_spent():
                break
            self.phase_number, log.phase_name = number, phase._name
            self.phase_started = budget.seconds
            moves = self.counter.ended.moves
            self.director.solutions.return_to_best()
            run_phase()
            self._assertions.check(lambda: f"the phase {log.phase_name}")
            for action in self.after_phase:
                action()
            log.phase_ended(self.counter.ended.moves - moves, budget.seconds - self.phase_started)

    def begin(self, own: TerminationConfig | None, roots: Sequence[MoveNode], *, is_search: bool) -> None:
        """Sets the limits of a phase in the arena, and makes room for the tape of its moves."""
        (self.budget.begin_search if is_search else self.budget.begin_construction)(own)
        self.use_moves(roots)
        self.arena[layout.STEP_STAMP] += 1
        self.arena[layout.REBUILDS] += 1
        while is_search and self.space.studies:
            self.space.studies.pop()(self)
            self.budget.restart_clocks()

    def use_moves(self, roots: Sequence[MoveNode]) -> None:
        """Sets the trees of moves that the log describes, and makes room for their tape."""
        self.log.roots, self.arena[layout.TAPE] = roots, self.tape(roots)

    def tape(self, roots: Sequence[MoveNode]) -> int:
        """The address of room for the choices of any one of these moves."""
        return self.arena.allocate(max((root.choices for root in roots), default=0) + 1)
