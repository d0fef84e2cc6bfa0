"""Which move types the default search enlists for a model, and the share of the work that each starts with."""

import attrs

from planner.heuristics import parameters
from planner.heuristics.adaptive.controller import MoveType
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, Moves
from planner.heuristics.moves.basic import ChangeMoves, SwapMoves, by_class
from planner.heuristics.moves.composite import CartesianProductMoves
from planner.heuristics.moves.lists import LIST_ROLES, ListChangeMoves, ListSwapMoves
from planner.heuristics.moves.ruin import ListRuinRecreateMoves, ruin_list
from planner.heuristics.moves.sublists import TailSwapMoves
from planner.heuristics.nearby.nearness import Learned
from planner.heuristics.selection.builder import KnownNeighbours, Scope
from planner.heuristics.selection.selectors import (
    DestinationSelector,
    EntitySelector,
    Nearby,
    ParabolicDistribution,
    ValueSelector,
)
from planner.model.schema import Role, Variable


def basic_moves(run: Run, builder: Builder) -> list[Moves]:
    """Changes and swaps of each variable, and of all the variables of an entity at once."""
    moves: list[Moves] = []
    for variables in by_class(builder, run.space.variables(Role.BASIC)):
        entities = EntitySelector(entity_class=variables[-1].owner)
        names = [variable.name for variable in variables]
        moves += [ChangeMoves(variable_name=name, entities=entities) for name in names]
        moves.append(SwapMoves(variable_names=names, entities=entities))
        if run.config.distance and not run.space.variables(*LIST_ROLES):
            near = attrs.evolve(entities, nearby=Nearby(distance=run.config.distance))
            moves.append(SwapMoves(variable_names=names, entities=entities, secondary_entities=near))
        if len(names) > 1:
            share = parameters.SINGLE_SWAP_SHARE
            moves += [SwapMoves(variable_names=[name], entities=entities, weight=share) for name in names]
            first = attrs.evolve(entities, id="changed")
            same = attrs.evolve(entities, mimic="changed")
            changes = [ChangeMoves(variable_name=x, entities=same if n else first) for n, x in enumerate(names)]
            moves.append(CartesianProductMoves(changes))
    return moves


def list_move_types(
    run: Run, builder: Builder, variable: Variable, learned: Learned | None, floor: int
) -> list[MoveType]:
    """The move types of a list variable: changes, swaps and tail swaps, and ruins if neighbours are known.

    The neighbours come from the user's distance, or else from what has been `learned` of the arc costs.
    """
    values = ValueSelector(variable_name=variable.name)
    arc_costs = learned.arc_costs_in(run) if learned else 0
    distance = run.config.distance or (KnownNeighbours(learned.neighbours) if learned else None)
    share = parameters.PLAIN_LIST_SHARE if run.config.distance or (learned and learned.spacing) else 1.0
    tail_share = parameters.PLAIN_LIST_SHARE if distance else parameters.RANDOM_TAIL_SWAP_SHARE
    plain = [(ListChangeMoves, share), (ListSwapMoves, share), (TailSwapMoves, tail_share)]
    found = [(builder.build(moves(values=values), Scope()), prior, False) for moves, prior in plain]
    if distance:
        near = Nearby(distance=distance, distribution=ParabolicDistribution(size=parameters.NEIGHBOURS))
        tails = TailSwapMoves(values=values, destinations=DestinationSelector(nearby=near))
        ruins = ListRuinRecreateMoves(
            minimum_count=parameters.FEWEST_RUINED, maximum_count=parameters.MOST_RUINED, nearby=near
        )
        whole_share = parameters.CALIBRATING_RUIN_SHARE if arc_costs else 1.0
        found += [
            (builder.build(tails, Scope()), parameters.NEARBY_TAIL_SWAP_SHARE, False),
            (ruin_list(ruins, builder, Scope(), variable, arc_costs), whole_share, True),
            # Bounded ruins give up on a loss that would not be accepted, so they cannot tell what a typical one is.
            (ruin_list(ruins, builder, Scope(), variable, arc_costs, floor) if arc_costs else None, 1.0, False),
        ]
    return [MoveType(node, prior, calibrates) for node, prior, calibrates in found if node]
