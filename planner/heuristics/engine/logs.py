"""Logs a run's phases at INFO, its steps at DEBUG and its moves at TRACE."""

import logging
from collections.abc import Sequence

from planner.compiler.runtime.director import Director
from planner.heuristics.engine.budget import Budget
from planner.heuristics.moves.base import MoveNode, describe_move
from planner.heuristics.moves.formatter import MoveFormatter
from planner.kernels import layout
from planner.model.scores import Score

logger = logging.getLogger("planner")
TRACE = 5  # The logging level, below DEBUG, at which every move is logged.


class SearchLog:
    def __init__(self, director: Director, budget: Budget) -> None:
        self._director, self._arena, self._budget = director, director.arena, budget
        self.phase_name = ""
        self.roots: Sequence[MoveNode] = ()  # The trees of moves of the running phase.
        self.logs_phases = True  # A worker leaves that to its coordinator.
        if logger.isEnabledFor(logging.DEBUG):
            director.kernels.add_hook(layout.STEP_HOOK, self._step_taken)
        if logger.isEnabledFor(TRACE):
            self._arena[layout.TRACE_HOOK] = director.kernels.callback(self._move_judged)

    def phase_ended(self, moves: int, seconds: float) -> None:
        if self.logs_phases:
            message = "%s ended after %.2f s and %s moves (%s a second): best score %s."
            best = self._best()
            rate = f"{moves / max(seconds, 1e-9):,.0f}"
            logger.info(message, self.phase_name, self._budget.seconds, f"{moves:,}", rate, best)

    def _step_taken(self) -> None:
        step, score = self._arena[layout.STEP_COUNT] - 1, self._director.score_at(layout.SCORE)
        message = "    %s step (%d), time spent (%.3f s), score (%s), best score (%s), picked move (%s)."
        logger.debug(message, self.phase_name, step, self._budget.seconds, score, self._best(), self._move())

    def _move_judged(self, is_scored: int, is_accepted: int, _: int) -> int:
        score = self._director.score_at(layout.SCORE) if is_scored else "too low"
        message = "        Move (%d), score (%s), accepted (%s), move (%s)."
        logger.log(TRACE, message, self._arena[layout.MOVE_COUNT] - 1, score, bool(is_accepted), self._move())
        return 0

    def _best(self) -> Score:
        return self._director.score_at(layout.BEST)

    def _move(self) -> str:
        return describe_move(self.roots, MoveFormatter(self._director))
