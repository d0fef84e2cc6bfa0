"""Shows the solutions in the arena as the user's objects."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from planner.compiler.runtime.pipeline import Compiled
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.model.cloning import clone_with_map
from planner.model.problem import Problem
from planner.model.views import Views


class Objects:
    """Connects the user's objects to the arena.

    During a solve the views are attached: reading an entity's variable goes through a hook instead of its own field.
    `finish` ends that.
    """

    def __init__(self, compiled: Compiled, views: Views, arena: Arena) -> None:
        self._state, self._mirror, self._views, self._arena = compiled.state, compiled.mirror, views, arena
        self._problem, self._has_finished = compiled.state.problem, False

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Lets the user's code read the variables of the current solution, straight from the arena."""
        with self._views.using(lambda variable, entity: self._state.value(self._arena, variable, entity)):
            yield

    @contextmanager
    def exported(self) -> Iterator[Problem]:
        """Writes the current solution into the problem's objects, and computes its shadow variables afresh."""
        if self._mirror and not self._arena[layout.FAULTS]:
            self._mirror.serve(self._arena, 0, 0)
        with self.detached():
            self._export(shift=0)
            yield self._problem

    @contextmanager
    def detached(self) -> Iterator[None]:
        """Suspends the views, so that the entities are ordinary objects with whatever their own fields hold."""
        self._views.detach()
        try:
            yield
        finally:
            self._views.attach()

    def copy(self) -> tuple[Any, dict[int, Any]]:
        """A clone of the problem that the solve does not use, and each copied object by the `id` of its original."""
        with self.detached():
            return clone_with_map(self._problem.solution)

    def finish(self) -> None:
        """Ends the solve: detaches the views, and writes the best solution into the problem's objects."""
        if self._mirror and not self._has_finished:
            self._mirror.close()
        self._has_finished = True
        self._views.detach()
        self._export(self._arena[layout.BEST_SHIFT])

    def _export(self, shift: int) -> None:
        self._state.export(self._arena, shift)
        self._problem.update_shadows(listeners=False)
