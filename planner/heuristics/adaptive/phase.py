"""The default search: annealing that tunes itself, with moves that follow from the kinds of variable."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from planner.heuristics import parameters
from planner.heuristics.acceptance.acceptors import Acceptor
from planner.heuristics.adaptive import annealing
from planner.heuristics.adaptive.conflicts import ConflictSelections
from planner.heuristics.adaptive.controller import Controller, MoveType
from planner.heuristics.adaptive.neighbourhoods import (
    basic_moves,
    list_move_types,
    repairing_moves,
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
from planner.heuristics.nearby.arc_costs import probe
from planner.heuristics.nearby.nearness import Learned, learn
from planner.heuristics.nearby.savings import fits
from planner.heuristics.phases.construction import Construction
from planner.heuristics.phases.local_search import IS_ACCEPTOR, Searcher, require_complete
from planner.heuristics.selection.builder import Scope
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

    def _study(self, run: Run) -> list[tuple[Variable, Learned | None]]:
        def study(variable: Variable) -> Learned | None:
            return learn(run, run.space.places(variable), parameters.NEIGHBOURS)

        lists = [] if self.moves else route_variables(run)
        return [(x, run.director.shared_tables.once(("nearness", n), partial(study, x))) for n, x in enumerate(lists)]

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
        specialists += [
            MoveType(
                node,
                moves.weight,
                False,
                0,
                conflicts.of(node),
                is_for_feasibility=True,
                work=parameters.SPECIALIST_SLICE,
            )
            for moves in ([] if self.moves or search else repairing_moves(run, builder))
            if (node := builder.build(moves, Scope()))
        ]
        # Build the list moves once with dummy neighbours, so that nothing is left to compile during the search.
        for variable in [] if self.moves else route_variables(run):
            list_move_types(run, builder, variable, Learned(np.zeros((1, 1), np.int64), 0), floor)
            director.kernel(probe)
            director.kernel(fits)
        if search:
            director.kernel(union)

        def run_phase() -> None:
            require_complete(run)
            run.begin(self.termination, [], is_search=True)
            studied = self._study(run)
            if run.budget.is_stopped():
                return
            move_types = [x for each in studied for x in list_move_types(run, builder, *each, floor)] + own
            if search:
                run.arena.write(floor, [-layout.INT_LIMIT] * layout.MAX_LEVELS)  # It is not known before a move.
                if root := builder.union(((x.node, x.prior / x.typical_work) for x in move_types), Scope()):
                    run.budget.restart_clocks()
                    search.run(root, search.prefilter(builder, root), is_ordered=False)
                return
            schedule = attrs.evolve(
                parameters.RUIN_COOLING, least_unit=max((x.spacing for _, x in studied if x), default=0.0)
            )
            if not any(move_type.calibrates for move_type in move_types):
                move_types = [attrs.evolve(move_type, calibrates=True) for move_type in move_types]
                schedule = parameters.SCHEDULE_COOLING if any(schedule_moves(run)) else parameters.SMALL_MOVE_COOLING
            if move_types:
                move_types += specialists
                run.use_moves([move_type.node for move_type in move_types])
                controller = Controller(run, move_types, schedule, _movable_count(run), floor)
                run.budget.restart_clocks()
                run.driver.drive(kernel, controller.address, controller.resume, controller)

        return run_phase


def enlisted_moves(run: Run) -> list[str]:
    """The names of the move types that the default search would use."""
    earlier = set(run.space.move_counts)
    AdaptiveSearch()._prepare(run)
    return list(dict.fromkeys(name for address, name in run.space.move_counts.items() if address not in earlier))


DEFAULT_PHASES = Construction(sample_above=parameters.MOST_CONSTRUCTION_MOVES), AdaptiveSearch()


def _move_types_of(moves: Moves) -> list[Moves]:
    """The children of a union that has no settings of its own. Any other moves are a single type."""
    return list(moves.children) if isinstance(moves, UnionMoves) and moves == UnionMoves(moves.children) else [moves]


def _movable_count(run: Run) -> int:
    elements = sum(
        run.arena[run.space.places(x).elements.address + Range.count] for x in run.space.variables(*LIST_ROLES)
    )
    return max(1, elements + max((len(run.space.movable(x)) for x in run.space.variables(Role.BASIC)), default=0))
