"""The parts from which a search is put together: phases, moves, acceptors and foragers."""

from planner.heuristics.acceptors import Acceptor, EntityTabu, HillClimbing, LateAcceptance, SimulatedAnnealing
from planner.heuristics.construction import Construction
from planner.heuristics.local_search import Forager, LocalSearch
from planner.heuristics.moves import ChangeMoves, ListChangeMoves, ListSwapMoves, Moves, SwapMoves, UnionMoves
from planner.heuristics.run import Phase
from planner.heuristics.search import Search

__all__ = [
    "Acceptor",
    "ChangeMoves",
    "Construction",
    "EntityTabu",
    "Forager",
    "HillClimbing",
    "LateAcceptance",
    "ListChangeMoves",
    "ListSwapMoves",
    "LocalSearch",
    "Moves",
    "Phase",
    "Search",
    "SimulatedAnnealing",
    "SwapMoves",
    "UnionMoves",
]
