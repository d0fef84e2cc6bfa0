"""The search: phases, moves, selectors, acceptors and foragers. Read `engine/run.py` first.

Each part has a class of settings, which users see, and most have a kernel, which runs compiled on records in the arena.
`selection/choices.py` explains how moves are drawn, `phases/local_search.py` has the simplest search loop, and
`adaptive/phase.py` starts the default search.
"""

from planner.heuristics.acceptance.acceptors import (
    Acceptor,
    AllOf,
    DiversifiedLateAcceptance,
    GreatDeluge,
    HillClimbing,
    LateAcceptance,
    SimulatedAnnealing,
    StepCountingHillClimbing,
)
from planner.heuristics.acceptance.foragers import Forager
from planner.heuristics.acceptance.search_view import Search
from planner.heuristics.acceptance.tabu import EntityTabu, MoveTabu, UndoMoveTabu, ValueTabu
from planner.heuristics.adaptive.phase import AdaptiveSearch
from planner.heuristics.engine.phase import NoChange, Phase
from planner.heuristics.moves.base import Moves
from planner.heuristics.moves.basic import ChangeMoves, SwapMoves
from planner.heuristics.moves.blocks import BlockChangeMoves, BlockSwapMoves
from planner.heuristics.moves.chains import EjectionChainMoves, KempeChainMoves
from planner.heuristics.moves.composite import CartesianProductMoves, UnionMoves
from planner.heuristics.moves.custom import GeneratedMoves, ListedMoves, Move
from planner.heuristics.moves.ejection_pool import EjectionPoolMoves
from planner.heuristics.moves.lists import ListChangeMoves, ListSwapMoves
from planner.heuristics.moves.peers import PeerMoves
from planner.heuristics.moves.pillars import PillarChangeMoves, PillarSelector, PillarSwapMoves
from planner.heuristics.moves.ruin import ListRuinRecreateMoves, RuinRecreateMoves
from planner.heuristics.moves.sublists import KOptMoves, SubListChangeMoves, SubListSwapMoves, TailSwapMoves
from planner.heuristics.moves.views import (
    ChangeMove,
    ListChangeMove,
    ListSwapMove,
    PillarChangeMove,
    PillarSwapMove,
    SwapMove,
)
from planner.heuristics.moves.whole_lists import WholeListMoves
from planner.heuristics.parallel.partitions import PartitionedSearch
from planner.heuristics.parallel.routes import RoutePartitioner
from planner.heuristics.phases.construction import Construction
from planner.heuristics.phases.custom_phase import CustomPhase
from planner.heuristics.phases.exhaustive import ExhaustiveSearch
from planner.heuristics.phases.local_search import LocalSearch, VariableNeighborhoodDescent
from planner.heuristics.routing.selectors import ReversalChainMoves, RouteRuinMoves
from planner.heuristics.schedules.moves import CriticalPathMoves, PrecedenceChangeMoves, PrecedenceSwapMoves
from planner.heuristics.selection.selectors import (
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

__all__ = [
    "Acceptor",
    "AdaptiveSearch",
    "AllOf",
    "BetaDistribution",
    "BlockChangeMoves",
    "BlockDistribution",
    "BlockSwapMoves",
    "CartesianProductMoves",
    "ChangeMove",
    "ChangeMoves",
    "Construction",
    "CriticalPathMoves",
    "CustomPhase",
    "DestinationSelector",
    "Distribution",
    "DiversifiedLateAcceptance",
    "EjectionChainMoves",
    "EjectionPoolMoves",
    "EntitySelector",
    "EntityTabu",
    "ExhaustiveSearch",
    "Forager",
    "GeneratedMoves",
    "GreatDeluge",
    "HillClimbing",
    "KOptMoves",
    "KempeChainMoves",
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
    "PeerMoves",
    "Phase",
    "PillarChangeMove",
    "PillarChangeMoves",
    "PillarSelector",
    "PillarSwapMove",
    "PillarSwapMoves",
    "PrecedenceChangeMoves",
    "PrecedenceSwapMoves",
    "ReversalChainMoves",
    "RoutePartitioner",
    "RouteRuinMoves",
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
    "WholeListMoves",
]
