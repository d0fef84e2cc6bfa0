"""The moves of a local search that names none."""

from typing import TYPE_CHECKING

from planner.heuristics.moves.base import Moves
from planner.heuristics.moves.basic import ChangeMoves, SwapMoves
from planner.heuristics.moves.composite import UnionMoves
from planner.heuristics.moves.lists import ListChangeMoves, ListSwapMoves
from planner.heuristics.moves.sublists import TailSwapMoves
from planner.heuristics.selection.selectors import DestinationSelector, EntitySelector, Nearby, ValueSelector
from planner.model.schema import Role

if TYPE_CHECKING:
    from planner.heuristics.engine.run import Run


def default_moves(run: "Run", nearby: bool = True) -> Moves:
    """Every change and swap that the model allows, and if the solver has a distance, their nearby forms too."""
    has = run.space.variables
    near = Nearby(distance=run.config.distance) if nearby and run.config.distance else None
    moves: list[Moves] = [ChangeMoves(), SwapMoves()] if has(Role.BASIC, Role.CHAIN) else []
    moves += [ListChangeMoves(), ListSwapMoves()] if has(Role.LIST) else []
    if near and has(Role.LIST, Role.CHAIN):
        destinations = DestinationSelector(nearby=near)
        moves += [ListChangeMoves(destinations=destinations), TailSwapMoves(destinations=destinations)]
        moves += [ListSwapMoves(secondary_values=ValueSelector(nearby=near))]
    elif near:
        moves += [SwapMoves(secondary_entities=EntitySelector(nearby=near))]
    return UnionMoves(moves)
