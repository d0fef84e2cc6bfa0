"""Which move types the default search enlists for a list variable that is no schedule, by what it has learned."""

import math
from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

from planner.heuristics import parameters
from planner.heuristics.adaptive.controller import MoveType
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, Moves
from planner.heuristics.moves.lists import ListChangeMoves, ListSwapMoves
from planner.heuristics.moves.ruin import ListRuinRecreateMoves
from planner.heuristics.moves.sublists import TailSwapMoves
from planner.heuristics.moves.whole_lists import WholeListMoves
from planner.heuristics.parameters import CoolingSchedule
from planner.heuristics.routing.confinement import Confinement
from planner.heuristics.routing.model import RouteModel
from planner.heuristics.routing.ruin_recreate import RouteRuin
from planner.heuristics.routing.selectors import ReversalChainMoves, RouteRuinMoves, StoredRoutes, fleet_reduction_node
from planner.heuristics.selection.builder import KnownNeighbours, Scope
from planner.heuristics.selection.selectors import DestinationSelector, Nearby, ParabolicDistribution, ValueSelector
from planner.kernels.arena import Array
from planner.kernels.layout import BONUS_LEVEL
from planner.kernels.native import as_word
from planner.model.schema import Variable


def list_move_types(
    run: Run, builder: Builder, variable: Variable, routes: StoredRoutes | None, floor: int
) -> Iterator[MoveType]:
    """`floor` is the address of the lowest score that the search would accept, or 0 if that is not known."""
    model = routes.model if routes else None
    for moves in _general_moves(run, variable, model):
        if node := builder.build(moves, Scope()):
            is_ruin = isinstance(moves, ListRuinRecreateMoves)
            yield MoveType(node, moves.weight, is_ruin, typical_work=parameters.RUIN_WORK if is_ruin else 1.0)
    if routes is None:
        return
    group_size = len(routes.model.elements) / len(np.unique(routes.model.groups.heads[routes.model.elements]))
    least, most = (math.ceil(count / group_size) for count in (parameters.FEWEST_RUINED, parameters.MOST_RUINED))
    ruins = RouteRuinMoves(minimum_count=least, maximum_count=most)
    node = ruins._on(builder, variable, routes)
    RouteRuin.write(run.arena, node.address, floor=floor)
    run.arena[BONUS_LEVEL] = routes.model.level
    generous = partial(_set_generosity, run, routes, node.address) if variable.optional and floor else None
    yield MoveType(node, 1.0, True, typical_work=parameters.RUIN_WORK, keeps_to_regions=True, follow_cycle=generous)
    if share := _chain_share(run, variable, routes.model):
        node, work = ReversalChainMoves()._on(builder, variable, routes), parameters.RUIN_WORK * share
        yield MoveType(
            node,
            share,
            False,
            keeps_to_regions=True,
            typical_work=parameters.RUIN_WORK * work,
            work=parameters.REDUCTION_SLICE,
        )
    if floor and (share := _reduction_share(run, variable, routes.model)):
        node = fleet_reduction_node(run, builder, variable, routes)
        specialist = MoveType.specialist(node, share, False)
        yield attrs.evolve(specialist, start=0, end=parameters.REDUCTION_END, work=parameters.REDUCTION_SLICE)


def _set_generosity(run: Run, routes: StoredRoutes, ruin: int, passed: float) -> None:
    """Early in a cycle, each optional element counts for more than it is worth.

    A route that is still poorly arranged does not pay, and would be gone before it had the chance to.
    """
    left = max(0.0, 1 - passed / parameters.GENEROSITY_END)
    bonus = parameters.GENEROSITY * routes.model.spacing * left**parameters.GENEROSITY_FALL
    run.arena[ruin + RouteRuin.generosity] = as_word(bonus)


def _general_moves(run: Run, variable: Variable, model: RouteModel | None) -> Iterator[Moves]:
    """Those that need no route model. Neighbours come from the user's distance, or else from the model."""
    values = ValueSelector(variable_name=variable.name)
    distance = run.config.distance or (KnownNeighbours(model.neighbours) if model else None)
    share = parameters.PLAIN_LIST_SHARE if run.config.distance or (model and is_about_distances(model)) else 1.0
    yield ListChangeMoves(values=values, weight=share)
    yield ListSwapMoves(values=values, weight=share)
    yield TailSwapMoves(values=values, weight=parameters.PLAIN_LIST_SHARE if distance else parameters.TAIL_SWAP_SHARE)
    if model is None or len(model.kinds) > 1 or model.misfit > parameters.EXACT_MISFIT:
        yield WholeListMoves(variable_name=variable.name, weight=parameters.WHOLE_LIST_SHARE)
    if distance:
        near = Nearby(distance=distance, distribution=ParabolicDistribution(size=parameters.NEIGHBOURS))
        destinations = DestinationSelector(nearby=near)
        yield TailSwapMoves(values=values, destinations=destinations, weight=parameters.NEARBY_TAIL_SWAP_SHARE)
        if model is None:
            counts = parameters.FEWEST_RUINED, parameters.MOST_RUINED
            yield ListRuinRecreateMoves(minimum_count=counts[0], maximum_count=counts[1], nearby=near)


def is_about_distances(model: RouteModel) -> bool:
    return model.spacing > 0 and model.misfit < 1


def _lengths(run: Run, variable: Variable) -> Array:
    """Of the lists that are in use."""
    lengths = run.director.state.lists(variable).size.words(run.arena)
    return lengths[lengths > 0]


def _chain_share(run: Run, variable: Variable, model: RouteModel) -> float:
    """Chains go by distances alone. The longer the routes, the more there is to gain within each."""
    lengths = _lengths(run, variable)
    if model.misfit > parameters.EXACT_MISFIT or model.order_matters or not len(lengths):
        return 0.0
    typical = float(np.average(lengths, weights=lengths))
    if len(model.anchors) == 1 and not variable.optional:
        return parameters.TOUR_CHAIN_SHARE if typical >= parameters.SHORTEST_CHAINED else 0.0
    return min(typical / parameters.EVEN_CHAIN_LENGTH, 1.0) ** 2 if typical >= parameters.LONG_ROUTE else 0.0


def _reduction_share(run: Run, variable: Variable, model: RouteModel) -> float:
    """It grows with the least that any route costs, as a multiple of the distances within a typical one."""
    lengths = _lengths(run, variable)
    if variable.optional or model.has_loose_pins or len(lengths) < 2 or not is_about_distances(model):
        return 0.0
    least = min((kind.costs.start + kind.costs.end)[model.elements].min() for kind in model.kinds)
    weight = float(least / (model.spacing * lengths.mean()))
    return min(weight, parameters.REDUCTION_SHARE) if weight > parameters.LEAST_FIXED_COST else 0.0


def confinement_for(run: Run, studied: list[StoredRoutes | None]) -> Confinement | None:
    """Regions are for models that are nothing but routes, each with a cost of its own."""
    routes = studied[0] if len(studied) == len(run.director.problem.ranges) == 1 else None
    if routes is None or routes.model.misfit > parameters.EXACT_MISFIT or run.director.compiled.mirror:
        return None
    return Confinement(run.arena, routes.model, routes.address)


def list_cooling(models: list[RouteModel]) -> CoolingSchedule:
    """Where the model is right, the spacing alone sets the scale, and fixed costs or closed arcs cannot upset it."""
    unit = max((model.spacing for model in models if is_about_distances(model)), default=0.0)
    if unit and all(model.misfit <= parameters.EXACT_MISFIT for model in models):
        is_tour = all(len(model.anchors) == 1 for model in models)
        return attrs.evolve(parameters.TOUR_COOLING if is_tour else parameters.ROUTE_COOLING, least_unit=unit)
    return attrs.evolve(parameters.RUIN_COOLING, least_unit=unit)
