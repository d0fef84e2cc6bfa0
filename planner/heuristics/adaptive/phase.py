"""The default search: annealing that tunes itself, with moves that follow from the kinds of variable."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from planner.heuristics.adaptive import annealing
from planner.heuristics.adaptive.conflicts import Foci
from planner.heuristics.adaptive.controller import Controller, MoveType
from planner.heuristics.adaptive.temperatures import CoolingSchedule
from planner.heuristics.engine.phase import SearchPhase
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, Moves
from planner.heuristics.moves.basic import ChangeMoves, SwapMoves, by_class
from planner.heuristics.moves.composite import CartesianProductMoves, UnionMoves
from planner.heuristics.moves.lists import LIST_ROLES, ListChangeMoves, ListSwapMoves
from planner.heuristics.moves.ruin import ListRuinRecreateMoves, ruin_list
from planner.heuristics.moves.sublists import TailSwapMoves
from planner.heuristics.nearby.arc_costs import probe
from planner.heuristics.nearby.nearness import Learned, learn
from planner.heuristics.nearby.savings import fits
from planner.heuristics.phases.construction import Construction
from planner.heuristics.phases.local_search import require_complete
from planner.heuristics.selection.builder import KnownNeighbours, Scope
from planner.heuristics.selection.ranges import COUNT
from planner.heuristics.selection.selectors import (
    DestinationSelector,
    EntitySelector,
    Nearby,
    ParabolicDistribution,
    ValueSelector,
)
from planner.heuristics.validators import instance_of
from planner.kernels import layout
from planner.model.schema import Role, Variable

_FOR_SMALL_MOVES = CoolingSchedule(hot=3, cold=0.006, enough=100_000, bend=0.75)
_FOR_RUINS = CoolingSchedule(hot=3, cold=0.05, enough=40, share_of_typical=0.05)
_NEIGHBOURS = 40


@attrs.frozen(kw_only=True)
class AdaptiveSearch(SearchPhase):
    """Annealing that finds its own temperatures, and shares its effort among kinds of move by their cost and yield.

    With a time or count limit it cools once, toward that limit. Otherwise it cools again and again, each time
    for twice as long. If `moves` is a union, its children are the kinds, and their weights are shares of the effort.
    """

    moves: Moves | None = attrs.field(default=None, validator=instance_of(Moves, optional=True))

    def _study(self, run: Run) -> list[tuple[Variable, Learned | None]]:
        def study(variable: Variable) -> Learned | None:
            return learn(run, run.space.places(variable), _NEIGHBOURS)

        lists = [] if self.moves else run.space.variables(*LIST_ROLES)
        return [(x, run.director.shared_tables.once(("nearness", n), partial(study, x))) for n, x in enumerate(lists)]

    def _prepare(self, run: Run) -> Callable[[], None]:
        director, builder = run.director, Builder(run.space)
        kernel, floor = director.kernel(annealing.anneal), run.arena.allocate(layout.MAX_LEVELS)
        given = _move_types_of(self.moves) if self.moves else _basic_moves(run, builder)
        built, foci = [(builder.build(moves, Scope()), moves.weight) for moves in given], Foci(builder)
        own = [MoveType(x, weight, False, builder.prefilter(x), foci.of(x)) for x, weight in built if x and weight]
        # A rehearsal, so that nothing is left to compile once the search can be asked to stop.
        for variable in [] if self.moves else run.space.variables(*LIST_ROLES):
            _list_move_types(run, builder, variable, Learned(np.zeros((1, 1), np.int64), 0), floor)
            director.kernel(probe)
            director.kernel(fits)

        def run_phase() -> None:
            require_complete(run)
            run.begin(self.termination, [], is_search=True)
            studied = self._study(run)
            if run.is_stopped():
                return
            move_types = [
                move_type for each in studied for move_type in _list_move_types(run, builder, *each, floor)
            ] + own
            schedule = attrs.evolve(_FOR_RUINS, least_unit=max((x.spacing for _, x in studied if x), default=0.0))
            if not any(move_type.calibrates for move_type in move_types):
                move_types, schedule = (
                    [attrs.evolve(move_type, calibrates=True) for move_type in move_types],
                    _FOR_SMALL_MOVES,
                )
            if move_types:
                run.use_moves([move_type.built for move_type in move_types])
                controller = Controller(run, move_types, schedule, _movable_count(run), floor)
                run.restart_clocks()
                run.drive(kernel, controller.address, controller.resume, controller)

        return run_phase


DEFAULT_PHASES = Construction(sample_above=30_000_000), AdaptiveSearch()


def _move_types_of(moves: Moves) -> list[Moves]:
    """The children of a union that has no settings of its own."""
    return list(moves.children) if isinstance(moves, UnionMoves) and moves == UnionMoves(moves.children) else [moves]


def _basic_moves(run: Run, builder: Builder) -> list[Moves]:
    """Changes and swaps of each variable, and of all the variables of an entity at once."""
    moves: list[Moves] = []
    for variables in by_class(builder, run.space.variables(Role.BASIC)):
        entities = EntitySelector(entity_class=variables[-1].owner)
        names = [variable.name for variable in variables]
        moves += [ChangeMoves(variable_name=name, entities=entities) for name in names]
        moves.append(SwapMoves(variable_names=names, entities=entities))
        if run.distance and not run.space.variables(*LIST_ROLES):
            near = attrs.evolve(entities, nearby=Nearby(distance=run.distance))
            moves.append(SwapMoves(variable_names=names, entities=entities, secondary_entities=near))
        if len(names) > 1:
            moves += [SwapMoves(variable_names=[name], entities=entities, weight=0.5) for name in names]
            first, same = attrs.evolve(entities, id="changed"), attrs.evolve(entities, mimic="changed")
            changes = [ChangeMoves(variable_name=x, entities=same if n else first) for n, x in enumerate(names)]
            moves.append(CartesianProductMoves(changes))
    return moves


def _list_move_types(
    run: Run, builder: Builder, variable: Variable, learned: Learned | None, floor: int
) -> list[MoveType]:
    """Where nearness matters, mostly ruins. Their neighbours come from the user's distance, or else from links."""
    values, arc_costs = ValueSelector(variable_name=variable.name), learned.arc_costs_in(run) if learned else 0
    distance = run.distance or (KnownNeighbours(learned.neighbours) if learned else None)
    share = 0.01 if run.distance or (learned and learned.spacing) else 1.0
    plain = [(ListChangeMoves, share), (ListSwapMoves, share), (TailSwapMoves, 0.01 if distance else 0.2)]
    found = [(builder.build(move_type(values=values), Scope()), prior, False) for move_type, prior in plain]
    if distance:
        near = Nearby(distance=distance, distribution=ParabolicDistribution(size=_NEIGHBOURS))
        tails = TailSwapMoves(values=values, destinations=DestinationSelector(nearby=near))
        ruins = ListRuinRecreateMoves(minimum_count=3, maximum_count=20, nearby=near)
        found += [
            (builder.build(tails, Scope()), 0.05, False),
            (ruin_list(ruins, builder, Scope(), variable, arc_costs), 0.15 if arc_costs else 1.0, True),
            # These give up on a loss that would not be accepted, so they cannot tell what a typical one is.
            (ruin_list(ruins, builder, Scope(), variable, arc_costs, floor) if arc_costs else None, 1.0, False),
        ]
    return [MoveType(node, prior, calibrates) for node, prior, calibrates in found if node]


def _movable_count(run: Run) -> int:
    elements = sum(run.arena[run.space.places(x).elements.address + COUNT] for x in run.space.variables(*LIST_ROLES))
    return max(1, elements + max((len(run.space.movable(x)) for x in run.space.variables(Role.BASIC)), default=0))
