"""The default search: annealing that tunes itself, with moves that follow from the kinds of variable."""

from collections.abc import Callable
from functools import partial

import attrs

from planner.heuristics import parameters
from planner.heuristics.acceptance.acceptors import Acceptor
from planner.heuristics.adaptive import annealing
from planner.heuristics.adaptive.conflicts import ConflictSelections
from planner.heuristics.adaptive.controller import Controller, MoveType
from planner.heuristics.adaptive.list_moves import confinement_for, list_cooling, list_move_types
from planner.heuristics.adaptive.neighbourhoods import (
    basic_moves,
    repairing_types,
    route_variables,
    schedule_moves,
    specialist_types,
    work_of,
)
from planner.heuristics.engine.phase import SearchPhase
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, Moves
from planner.heuristics.moves.composite import UnionMoves
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.moves.wrappers import union
from planner.heuristics.phases.construction import Construction
from planner.heuristics.phases.local_search import IS_ACCEPTOR, Searcher, require_complete
from planner.heuristics.routing.learning.probes import probe
from planner.heuristics.routing.ruin_recreate import ruin_and_recreate
from planner.heuristics.routing.selectors import StoredRoutes, route_model, stored_routes
from planner.heuristics.routing.starts import complete, fits, try_starts
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.caches import select_nearby
from planner.heuristics.selection.ranges import Range
from planner.heuristics.validators import instance_of
from planner.kernels import layout
from planner.model.schema import Role, Variable
from planner.moved import with_later_defaults


@with_later_defaults
@attrs.frozen(kw_only=True)
class AdaptiveSearch(SearchPhase):
    """Annealing that finds its own temperatures, and shares its effort among move types by their cost and yield.

    With a time or count limit it cools once, toward that limit. Otherwise it cools again and again, each time
    for twice as long. If `moves` is a union, its children are the types, and their weights are shares of the effort.

    An `acceptor` takes the place of the annealing, and decides on the same moves.
    """

    moves: Moves | None = attrs.field(default=None, validator=instance_of(Moves, optional=True))
    acceptor: Acceptor | None = attrs.field(default=None, validator=attrs.validators.optional(IS_ACCEPTOR))

    def _study(self, run: Run) -> list[tuple[Variable, StoredRoutes | None]]:
        """Learns the route models. The first worker to get there also builds the starts from them."""
        studied = [(x, stored_routes(run, x)) for x in ([] if self.moves else route_variables(run))]
        for n, (variable, routes) in enumerate(studied):
            if routes and not run.budget.is_stopped():
                starts = partial(try_starts, run, variable, routes.model, routes.address)
                run.director.shared_tables.once(("starts", n), starts)
        return studied

    def _prepare(self, run: Run) -> Callable[[], None]:
        director, builder = run.director, Builder(run.space)
        search = Searcher(run, self, self.acceptor, None) if self.acceptor else None
        kernel, floor = 0 if search else director.kernel(annealing.anneal), run.arena.allocate(layout.MAX_LEVELS)
        given = _move_types_of(self.moves) if self.moves else [*basic_moves(run, builder), *schedule_moves(run)]
        conflicts = ConflictSelections(builder)
        own = [
            MoveType(
                node,
                moves.weight,
                False,
                builder.prefilter(node, is_hard=True),
                conflicts.of(node),
                typical_work=work_of(moves),
            )
            for moves in given
            if (node := builder.build(moves, Scope())) and moves.weight
        ]
        specialists = [] if self.moves or search else list(specialist_types(run, builder))
        specialists += [] if self.moves or search else repairing_types(run, builder, conflicts)
        # These come before the workers start. Only the kernels that few models need are compiled later.
        for variable in [] if self.moves else route_variables(run):
            list(list_move_types(run, builder, variable, None, floor))
            for each in (probe, fits, complete, ruin_and_recreate, select_nearby):
                director.kernel(each)
        if search:
            director.kernel(union)

        def run_phase() -> None:
            require_complete(run)
            run.begin(self.termination, [], is_search=True)
            studied = self._study(run)
            if run.budget.is_stopped():
                return
            known_floor = 0 if search else floor
            listed = [x for each in studied for x in list_move_types(run, builder, *each, known_floor)]
            move_types = [x for x in listed if not x.is_specialist] + own
            if search:
                if root := builder.union(((x.node, x.prior / x.typical_work) for x in move_types), Scope()):
                    run.budget.restart_clocks()
                    search.run(root, search.prefilter(builder, root), is_ordered=False)
                return
            schedule = list_cooling([routes.model for _, routes in studied if routes])
            if not any(move_type.calibrates for move_type in move_types):
                move_types = [attrs.evolve(move_type, calibrates=True) for move_type in move_types]
                schedule = parameters.SCHEDULE_COOLING if any(schedule_moves(run)) else parameters.SMALL_MOVE_COOLING
            if move_types:
                move_types += specialists + [x for x in listed if x.is_specialist]
                run.use_moves([move_type.node for move_type in move_types])
                confinement = confinement_for(run, [routes for _, routes in studied])
                controller = Controller(run, move_types, schedule, _movable_count(run), floor, confinement)
                run.budget.restart_clocks()
                run.driver.drive(kernel, controller.address, controller.resume, controller)

        return run_phase


def enlisted_moves(run: Run) -> list[str]:
    """The names of the move types that the default search would use. The best solution must be the current one."""
    earlier = set(run.space.move_counts)
    AdaptiveSearch()._prepare(run)
    builder, floor = Builder(run.space), run.arena.allocate(layout.MAX_LEVELS)
    for variable in route_variables(run):
        run.begin(None, [], is_search=True)
        list(list_move_types(run, builder, variable, stored_routes(run, variable), floor))
    return list(dict.fromkeys(name for address, name in run.space.move_counts.items() if address not in earlier))


def describe_routes(run: Run) -> list[str]:
    """A line for each fact that has been learned about routes."""
    models = ((variable, route_model(run, variable)) for variable in route_variables(run))
    return [f"{variable}: {line}" for variable, model in models if model for line in model.describe()]


@attrs.frozen(kw_only=True)
class _DefaultConstruction(Construction):
    """It takes less trouble over routes, because the search builds better starts for them in a fraction of the time."""

    @property
    def _name(self) -> str:
        return Construction.__name__

    def _prepare(self, run: Run) -> Callable[[], None]:
        is_routing = len(route_variables(run)) == len(run.director.problem.ranges)
        own = attrs.evolve(self, sample_above=parameters.MOST_ROUTE_CONSTRUCTION_MOVES) if is_routing else self
        return Construction._prepare(own, run)


DEFAULT_PHASES = _DefaultConstruction(sample_above=parameters.MOST_CONSTRUCTION_MOVES), AdaptiveSearch()


def _move_types_of(moves: Moves) -> list[Moves]:
    """The children of a union that has no settings of its own. Any other moves are a single type."""
    return list(moves.children) if isinstance(moves, UnionMoves) and moves == UnionMoves(moves.children) else [moves]


def _movable_count(run: Run) -> int:
    elements = sum(
        run.arena[run.space.places(x).elements.address + Range.count] for x in run.space.variables(*LIST_ROLES)
    )
    return max(1, elements + max((len(run.space.movable(x)) for x in run.space.variables(Role.BASIC)), default=0))
