"""Keeps the moves on routes to one region, while other workers have the rest."""

import numpy as np

from planner.heuristics.engine.batches import Region
from planner.heuristics.routing.model import Floats, RouteModel
from planner.heuristics.routing.tables import Kind, Route, Routes
from planner.heuristics.selection.ranges import CAN_MOVE, ListPlaces
from planner.kernels.arena import Arena, Array
from planner.kernels.layout import REBUILDS


class Confinement:
    """Routes outside the region lose their kind, and elements outside it are pinned."""

    def __init__(self, arena: Arena, model: RouteModel, routes: int) -> None:
        self._arena, self._routes = arena, routes
        self.points: Floats = model.points
        self._own_kinds, self._own_freedom = self._rows[:, Route.kind].copy(), self._freedom.copy()

    @property
    def _rows(self) -> Array:
        arena, routes = self._arena, self._routes
        count, size = arena[routes + Routes.owner_count] + 1, arena[routes + Routes.route_size]
        return arena.array[arena[routes + Routes.routes] :][: count * size].reshape(count, size)

    @property
    def _freedom(self) -> Array:
        arena, routes = self._arena, self._routes
        return arena.array[arena[arena[routes + Routes.places] + ListPlaces.freedom] :][: len(self.points)]

    def keep_to(self, region: Region | None) -> None:
        """None stands for the whole problem."""
        arena, routes = self._arena, self._routes
        self._rows[:, Route.kind] = np.where(region.owners if region else True, self._own_kinds, 0)
        self._freedom[:] = np.where(
            region.elements if region else True, self._own_freedom, self._own_freedom & ~CAN_MOVE
        )
        # The next move summarises the routes of the region afresh, and so counts the idle ones.
        self._rows[:, Route.is_used] = True
        for n in range(arena[routes + Routes.kind_count]):
            arena[arena[routes + Routes.kinds] + n * Kind.SIZE + Kind.idle_count] = 0
        arena[REBUILDS] += 1
