"""The moves on routes, as selectors. Each has the route model learned when the first search begins."""

from collections.abc import Callable
from functools import partial

import attrs

from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.routing import fleet_reduction, reversal_chains, ruin_recreate
from planner.heuristics.routing.learning.study import learn
from planner.heuristics.routing.model import RouteModel
from planner.heuristics.routing.ruin_recreate import RouteLeaf
from planner.heuristics.routing.tables import Routes, store_routes
from planner.heuristics.selection.builder import KnownNeighbours, Scope, SelectorBuilder
from planner.heuristics.selection.choices import Leaf
from planner.heuristics.selection.ranges import Range
from planner.heuristics.validators import positive_int
from planner.kernels.layout import STALE_LISTS
from planner.kernels.native import Kernel
from planner.kernels.stale_lists import StaleLists
from planner.model.schema import Variable
from planner.model.scores import hard_level_count


@attrs.frozen
class StoredRoutes:
    """A route model, and its `Routes` in the arena of one run."""

    model: RouteModel
    address: int


def route_model(run: Run, variable: Variable) -> RouteModel | None:
    """It is learned once, and shared among workers."""
    number = run.space.variables(*LIST_ROLES).index(variable)
    return run.director.shared_tables.once(("route model", number), partial(learn, run, variable))


def stored_routes(run: Run, variable: Variable) -> StoredRoutes | None:
    """The same for all the moves of a run."""
    if variable not in run.space.routes and (model := route_model(run, variable)):
        address = run.space.routes[variable] = _store(run, variable, model, _neighbour_table(run, variable, model))
        run.arena[address + Routes.stale + StaleLists.next] = run.arena[STALE_LISTS]
        run.arena[STALE_LISTS] = address + Routes.stale
    model = route_model(run, variable)
    return StoredRoutes(model, run.space.routes[variable]) if model else None


def _neighbour_table(run: Run, variable: Variable, model: RouteModel) -> int:
    places, distance = run.space.places(variable), run.config.distance or KnownNeighbours(model.neighbours)
    return SelectorBuilder(run.space).neighbours(distance, places.elements, places.neighbours, parameters.NEIGHBOURS)


def _store(run: Run, variable: Variable, model: RouteModel, neighbours: int) -> int:
    owners = len(run.director.state.lists(variable).first.rows) - 1
    hard_levels = hard_level_count(run.director.rules.zero)
    return store_routes(run.arena, model, run.space.places(variable).address, neighbours, hard_levels, owners)


def _leaf(
    builder: Builder, variable: Variable, name: str, kernel: Kernel, record: type[RouteLeaf], **fields: int
) -> MoveNode:
    elements = builder.space.places(variable).elements.address
    node = builder.node(kernel, record, elements=elements, **fields)

    def text(formatter: MoveFormatter) -> str:
        return f"{name.removesuffix('Moves')}({formatter.changes()})"

    picks = [builder.arena[elements + Range.count], *[1] * (ruin_recreate.CHOICES - 1)]
    leaf = builder.leaf(node, picks, (None, (), text))
    builder.space.move_counts[node + Leaf.counts] = name
    return leaf


@attrs.frozen(kw_only=True)
class _RouteMoves(Moves):
    variable_name: str | None = None

    _is_cacheable = False

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        if scope.is_ordered:
            raise ConfigError(f"{type(self).__name__} can only be selected at random, just in time.")
        variables = builder.variables(self, LIST_ROLES, [self.variable_name])
        return builder.union(((self._deferred(builder, variable), 1.0) for variable in variables), scope)

    def _deferred(self, builder: Builder, variable: Variable) -> MoveNode:
        leaf, fill = self._unfilled(builder, variable)

        def study(run: Run) -> None:
            if routes := stored_routes(run, variable):
                fill(routes)

        builder.space.studies.append(study)
        return leaf

    def _on(self, builder: Builder, variable: Variable, routes: StoredRoutes) -> MoveNode:
        """The moves for a model that has been learned already."""
        leaf, fill = self._unfilled(builder, variable)
        fill(routes)
        return leaf

    def _unfilled(self, builder: Builder, variable: Variable) -> tuple[MoveNode, Callable[[StoredRoutes], None]]:
        """A leaf, and the function that tells it about the model."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class RouteRuinMoves(_RouteMoves):
    """Ruins and recreates neighbouring parts of lists, by what it has learned of their costs and limits.

    Elements that have to go together do, optional ones are taken in or left out, and routes are opened, closed and
    handed to other owners. The counts are those of the elements, or groups, that an ordinary ruin takes out.
    """

    minimum_count: int = attrs.field(default=parameters.FEWEST_RUINED, validator=positive_int)
    maximum_count: int = attrs.field(default=parameters.MOST_RUINED, validator=positive_int)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.minimum_count > self.maximum_count:
            raise ConfigError(f"RouteRuinMoves has a minimum_count of {self.minimum_count}, above its maximum_count.")

    def _unfilled(self, builder: Builder, variable: Variable) -> tuple[MoveNode, Callable[[StoredRoutes], None]]:
        kernel, record = ruin_recreate.ruin_and_recreate, ruin_recreate.RouteRuin
        leaf = _leaf(
            builder, variable, "RouteRuinMoves", kernel, record, minimum=self.minimum_count, maximum=self.maximum_count
        )
        return leaf, lambda routes: record.write(builder.arena, leaf.address, routes=routes.address)


@attrs.frozen(kw_only=True)
class ReversalChainMoves(_RouteMoves):
    """Shortens one list by chains of segment reversals and Or-moves. It goes by distances, and suits long lists."""

    def _unfilled(self, builder: Builder, variable: Variable) -> tuple[MoveNode, Callable[[StoredRoutes], None]]:
        arena, size = builder.arena, len(builder.space.places(variable).elements.domain) + 1
        leaf = _leaf(
            builder,
            variable,
            "ReversalChainMoves",
            reversal_chains.follow_reversal_chains,
            reversal_chains.Ring,
            order=arena.allocate(size),
            nodes=arena.allocate(size * reversal_chains.Node.SIZE),
            queue=arena.allocate(size),
            flips=arena.allocate(reversal_chains.MOST_FLIPS * reversal_chains.Flip.SIZE),
        )

        def fill(routes: StoredRoutes) -> None:
            is_directed = not routes.model.distances.is_reversible
            reversal_chains.Ring.write(arena, leaf.address, routes=routes.address, is_directed=is_directed)

        return leaf, fill


def fleet_reduction_node(run: Run, builder: Builder, variable: Variable, shared: StoredRoutes) -> MoveNode:
    arena, size = run.arena, len(shared.model.neighbours)
    private = _store(run, variable, shared.model, arena[shared.address + Routes.neighbours])
    fleet_reduction.make_private(arena, private)
    return _leaf(
        builder,
        variable,
        "FleetReduction",
        fleet_reduction.reduce_fleet,
        fleet_reduction.Reduction,
        routes=private,
        shared=shared.address,
        absent=arena.allocate(size),
        absences=arena.allocate(size),
    )
