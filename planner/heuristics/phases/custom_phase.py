"""A phase of the user's own Python."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from planner.compiler.runtime.memory import until_it_fits
from planner.errors import ConfigError, PlannerError
from planner.heuristics.engine.logs import logger
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run import Run
from planner.heuristics.engine.statistics import SearchStatistics
from planner.heuristics.moves.editor import Editor
from planner.heuristics.stopping.limits import Limits, Spending, clauses_of
from planner.heuristics.validators import must_be
from planner.kernels import layout, progress
from planner.kernels.journal import commit, mark
from planner.model.blame import explain_failure
from planner.model.listeners import ScoreDirector
from planner.model.schema import Role
from planner.model.scores import Score


def _as_commands(commands: Any) -> tuple[Any, ...]:
    return tuple(commands) if isinstance(commands, Iterable) else (commands,)


def _function_of(command: Any) -> Any:
    return getattr(command, "change_working_solution", command)


@attrs.frozen
class CustomPhase(Phase):
    """Runs each command on a `ScoreDirector`. A command is a function, or has a `change_working_solution` method.

    It assigns variables of `get_working_solution()` as plain Python does, and may call `calculate_score()` at any
    time. What it leaves is kept if more is assigned than before, or as much and the score is better.
    """

    commands: tuple[Any, ...] = attrs.field(
        converter=_as_commands,
        validator=must_be("functions of a score director", lambda x: all(map(callable, map(_function_of, x)))),
    )

    def _prepare(self, run: Run) -> Callable[[], None]:
        director, arena, editor = run.director, run.arena, Editor(run.space)
        director.memory.maintain_all_shadows()

        def run_phase() -> None:
            limits = self._limits(run)
            for step, command in enumerate(self.commands):
                arena[layout.STEP_COUNT] = step
                limits.read_clocks(run.budget.seconds)
                if run.budget.is_stopped() or progress.is_over(arena):
                    break
                director.solutions.return_to_best()
                before = -director.state.count_unassigned(arena), director.words_at(layout.SCORE)
                editor.edits.clear()
                score_director = _LiveDirector(run, editor)
                try:
                    with editor.editing():
                        _function_of(command)(score_director)
                except PlannerError:
                    raise
                except Exception as error:
                    raise ConfigError(explain_failure("A command of the custom phase", error)) from error
                score_director.trigger_variable_listeners()
                arena[layout.DIRTY_TOP] = arena[layout.DIRTY_END]
                if (-director.state.count_unassigned(arena), director.words_at(layout.SCORE)) > before:
                    director.solutions.keep_as_best()
                    run.is_initialized = director.state.is_initialized(arena)
                run.counter.ended += SearchStatistics(steps=1)
                message = "    CustomPhase step (%d), time spent (%.3f s), score (%s), best score (%s)."
                logger.debug(message, step, run.budget.seconds, *map(director.score_at, (layout.SCORE, layout.BEST)))

        return run_phase

    def _limits(self, run: Run) -> Limits:
        """The phase's own time and step limits, and the solver's time limit. As in a construction, no others apply."""
        now, scale = run.budget.seconds, run.director.scale
        own = clauses_of(self.termination, Spending(now, now), scale, (progress.STEPS,))
        return Limits(run.director, own + clauses_of(run.budget.termination, Spending(now, 0.0), scale, ()))


class _LiveDirector(ScoreDirector):
    """The score director that a command gets. The editor sees every assignment, so notifications are not needed."""

    def __init__(self, run: Run, editor: Editor) -> None:
        problem = run.director.problem
        self._solution = problem.solution
        self._objects = problem.objects
        self._run = run
        self._editor = editor

    def before_variable_changed(self, entity: Any, variable_name: str) -> None:
        pass

    def after_variable_changed(self, entity: Any, variable_name: str) -> None:
        pass

    def trigger_variable_listeners(self) -> None:
        director, arena, edits = self._run.director, self._run.arena, self._editor.edits

        def apply_edits() -> bool:
            mark(arena)
            self._editor.apply(may_unassign=True)
            return director.memory.rescore(keep=False) and arena[layout.JOURNAL_TOP] <= arena[layout.JOURNAL_LIMIT]

        until_it_fits(apply_edits, lambda: director.memory.recover(urgent=True))
        if arena[layout.CYCLIC]:
            raise ConfigError(
                "A command of the custom phase has made shadow variables depend on each other in a cycle."
            )
        commit(arena)
        arena.write(layout.CURRENT, director.words_at(layout.SCORE))
        # A list that the command holds on to may be changed again.
        for key in [key for key in edits if key[0].role is not Role.LIST]:
            del edits[key]

    def calculate_score(self) -> Score:
        self.trigger_variable_listeners()
        self._run.counter.ended += SearchStatistics(calculations=1)
        return self._run.director.score_at(layout.SCORE)
