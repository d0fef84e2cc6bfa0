"""The parts from which a search is put together: phases, moves, selectors, acceptors and foragers."""

from planner.heuristics.acceptors import (
    Acceptor,
    AllOf,
    DiversifiedLateAcceptance,
    GreatDeluge,
    HillClimbing,
    LateAcceptance,
    SimulatedAnnealing,
    StepCountingHillClimbing,
)
from planner.heuristics.adaptive import AdaptiveSearch
from planner.heuristics.construction import Construction
from planner.heuristics.custom_phase import CustomPhase
from planner.heuristics.exhaustive import ExhaustiveSearch
from planner.heuristics.foraging import Forager
from planner.heuristics.local_search import LocalSearch, VariableNeighborhoodDescent
from planner.heuristics.moves.base import Moves
from planner.heuristics.moves.basic import ChangeMoves, SwapMoves
from planner.heuristics.moves.composite import CartesianProductMoves, UnionMoves
from planner.heuristics.moves.custom import GeneratedMoves, ListedMoves, Move
from planner.heuristics.moves.lists import ListChangeMoves, ListSwapMoves
from planner.heuristics.moves.pillars import PillarChangeMoves, PillarSelector, PillarSwapMoves
from planner.heuristics.moves.ruin import ListRuinRecreateMoves, RuinRecreateMoves
from planner.heuristics.moves.runs import KOptMoves, SubListChangeMoves, SubListSwapMoves, TailSwapMoves
from planner.heuristics.moves.shown import (
    ChangeMove,
    ListChangeMove,
    ListSwapMove,
    PillarChangeMove,
    PillarSwapMove,
    SwapMove,
)
from planner.heuristics.parallel.partitions import PartitionedSearch
from planner.heuristics.parallel.routes import RoutePartitioner
from planner.heuristics.phase import NoChange, Phase
from planner.heuristics.search import Search
from planner.heuristics.selectors import (
    BetaDistribution,
    BlockDistribution,
    DestinationSelector,
    Distribution,
    EntitySelector,
    LinearDistribution,
    Nearby,
    ParabolicDistribution,
    ValueSelector,
)
from planner.heuristics.tabu import EntityTabu, MoveTabu, UndoMoveTabu, ValueTabu

__all__ = [
    "Acceptor",
    "AdaptiveSearch",
    "AllOf",
    "BetaDistribution",
    "BlockDistribution",
    "CartesianProductMoves",
    "ChangeMove",
    "ChangeMoves",
    "Construction",
    "CustomPhase",
    "DestinationSelector",
    "Distribution",
    "DiversifiedLateAcceptance",
    "EntitySelector",
    "EntityTabu",
    "ExhaustiveSearch",
    "Forager",
    "GeneratedMoves",
    "GreatDeluge",
    "HillClimbing",
    "KOptMoves",
    "LateAcceptance",
    "LinearDistribution",
    "ListChangeMove",
    "ListChangeMoves",
    "ListRuinRecreateMoves",
    "ListSwapMove",
    "ListSwapMoves",
    "ListedMoves",
    "LocalSearch",
    "Move",
    "MoveTabu",
    "Moves",
    "Nearby",
    "NoChange",
    "ParabolicDistribution",
    "PartitionedSearch",
    "Phase",
    "PillarChangeMove",
    "PillarChangeMoves",
    "PillarSelector",
    "PillarSwapMove",
    "PillarSwapMoves",
    "RoutePartitioner",
    "RuinRecreateMoves",
    "Search",
    "SimulatedAnnealing",
    "StepCountingHillClimbing",
    "SubListChangeMoves",
    "SubListSwapMoves",
    "SwapMove",
    "SwapMoves",
    "TailSwapMoves",
    "UndoMoveTabu",
    "UnionMoves",
    "ValueSelector",
    "ValueTabu",
    "VariableNeighborhoodDescent",
]
