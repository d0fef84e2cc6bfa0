"""Reads the phases, with their acceptors and foragers."""

from collections.abc import Callable
from typing import Any

from planner import heuristics
from planner.heuristics.acceptance import foragers
from planner.heuristics.phases import construction, exhaustive
from planner.heuristics.selection.selectors import EntityOrder, ValueOrder
from planner.solver.xml import adapters
from planner.solver.xml.elements import (
    Element,
    choice,
    flag,
    given,
    imported,
    integer,
    number,
    one_of,
    properties,
    text,
)
from planner.solver.xml.moves import MOVES
from planner.solver.xml.selectors import entity_selector, value_selector
from planner.solver.xml.terminations import termination

# For each acceptor type: its class, and the setting and reader of each of its elements.
_ACCEPTORS: dict[str, tuple[type[heuristics.Acceptor], dict[str, tuple[str, Callable[[Element], Any]]]]] = {
    "HILL_CLIMBING": (heuristics.HillClimbing, {}),
    "ENTITY_TABU": (heuristics.EntityTabu, {"entityTabuSize": ("size", integer), "entityTabuRatio": ("ratio", number)}),
    "VALUE_TABU": (heuristics.ValueTabu, {"valueTabuSize": ("size", integer), "valueTabuRatio": ("ratio", number)}),
    "MOVE_TABU": (heuristics.MoveTabu, {"moveTabuSize": ("size", integer)}),
    "UNDO_MOVE_TABU": (heuristics.UndoMoveTabu, {"undoMoveTabuSize": ("size", integer)}),
    "SIMULATED_ANNEALING": (
        heuristics.SimulatedAnnealing,
        {"simulatedAnnealingStartingTemperature": ("starting_temperature", text)},
    ),
    "LATE_ACCEPTANCE": (heuristics.LateAcceptance, {"lateAcceptanceSize": ("size", integer)}),
    "DIVERSIFIED_LATE_ACCEPTANCE": (heuristics.DiversifiedLateAcceptance, {"lateAcceptanceSize": ("size", integer)}),
    "GREAT_DELUGE": (
        heuristics.GreatDeluge,
        {
            "greatDelugeWaterLevelIncrementScore": ("increment", text),
            "greatDelugeWaterLevelIncrementRatio": ("increment_ratio", number),
        },
    ),
    "STEP_COUNTING_HILL_CLIMBING": (
        heuristics.StepCountingHillClimbing,
        {"stepCountingHillClimbingSize": ("size", integer)},
    ),
}
_SEARCH_TYPES = {name: name for name in _ACCEPTORS if "TABU" not in name} | {"TABU_SEARCH": "ENTITY_TABU"}
_DESCENT = "VARIABLE_NEIGHBORHOOD_DESCENT"


def _phase(cls: type[heuristics.Phase], element: Element, *args: Any, **own: Any) -> heuristics.Phase:
    return cls(*args, **given(termination=element.one("termination", termination), **own))


def _orders(element: Element) -> dict[str, Any]:
    entities, values = (
        element.one("entitySorterManner", one_of(EntityOrder)),
        element.one("valueSorterManner", one_of(ValueOrder)),
    )
    return {"entity_order": entities, "value_order": values}


def _construction(element: Element) -> heuristics.Phase:
    def placer(algorithm: str, **readers: tuple[str, Callable[[Element], Any]]) -> Callable[[Element], dict[str, Any]]:
        def read(child: Element) -> dict[str, Any]:
            own = {setting: child.one(name, reader) for setting, (name, reader) in readers.items()}
            return {
                "algorithm": algorithm,
                "entity_order": "none",
                "value_order": "none",
                "moves": child.all(MOVES),
                **own,
            }

        return read

    placed = element.one_of(
        {
            "queuedEntityPlacer": placer("allocate_entity_from_queue", entities=("entitySelector", entity_selector)),
            "queuedValuePlacer": placer("allocate_to_value_from_queue", values=("valueSelector", value_selector)),
            "pooledEntityPlacer": placer("allocate_from_pool"),
        }
    )
    simple = given(
        algorithm=element.one("constructionHeuristicType", one_of(construction.Algorithm)),
        moves=element.all(MOVES) or None,
        **_orders(element),
    )
    if placed and simple:
        element.refuse(
            "it has a placer, and also a type, a sorter manner or a move selector. Keep the placer or the rest."
        )
    early = element.one("forager", lambda child: child.one("pickEarlyType", one_of(construction.PickEarly)))
    sample = element.one("sampleAbove", integer)
    return _phase(heuristics.Construction, element, pick_early=early, sample_above=sample, **(placed or simple))


def _local_search(element: Element) -> heuristics.Phase:
    kind = element.one("localSearchType", choice(_SEARCH_TYPES | {_DESCENT: _DESCENT}))
    acceptor, forager, moves = (
        element.one("acceptor", _acceptor),
        element.one("forager", _forager),
        element.one_of(MOVES),
    )
    if kind and (acceptor or (forager and kind == _DESCENT)):
        element.refuse(
            f"it has both <localSearchType> and <{'acceptor' if acceptor else 'forager'}>. Keep one of them."
        )
    if kind == _DESCENT:
        return _phase(heuristics.VariableNeighborhoodDescent, element, moves=moves)
    return _phase(
        heuristics.LocalSearch,
        element,
        acceptor=_build_acceptor(element, kind, {}) if kind else acceptor,
        forager=forager,
        moves=moves,
    )


def _acceptor(element: Element) -> heuristics.Acceptor | None:
    named = element.all({"acceptorType": choice({name: name for name in _ACCEPTORS})})
    # Both late acceptances read <lateAcceptanceSize>, which implies only one of them.
    not_implied = "DIVERSIFIED_LATE_ACCEPTANCE" if "DIVERSIFIED_LATE_ACCEPTANCE" not in named else "LATE_ACCEPTANCE"
    parts = []
    for kind, (_, readers) in _ACCEPTORS.items():
        settings = given(**{setting: element.one(name, reader) for name, (setting, reader) in readers.items()})
        if kind in named or (settings and kind != not_implied):
            parts.append(_build_acceptor(element, kind, settings))
    parts += element.all({"acceptorClass": lambda child: adapters.instance_of(imported(child))})
    return heuristics.AllOf(parts) if len(parts) > 1 else next(iter(parts), None)


def _build_acceptor(element: Element, kind: str, settings: dict[str, Any]) -> heuristics.Acceptor:
    if kind == "SIMULATED_ANNEALING" and not settings:
        element.refuse("simulated annealing needs an <acceptor> with a <simulatedAnnealingStartingTemperature>.")
    if len(settings) > 1:
        element.refuse(f"it has both {' and '.join(f'<{name}>' for name in _ACCEPTORS[kind][1])}. Keep one of them.")
    return _ACCEPTORS[kind][0](**settings)


def _forager(element: Element) -> heuristics.Forager | None:
    def podium(child: Element) -> Any:
        return (
            "strategic_oscillation_by_level"
            if text(child) == "STRATEGIC_OSCILLATION"
            else one_of(foragers.Podium)(child)
        )

    settings = given(
        accepted_count_limit=element.one("acceptedCountLimit", integer),
        pick_early=element.one("pickEarlyType", one_of(foragers.PickEarly)),
        podium=element.one("finalistPodiumType", podium),
        break_ties_randomly=element.one("breakTieRandomly", flag),
    )
    return heuristics.Forager(**settings) if settings else None


def _exhaustive(element: Element) -> heuristics.Phase:
    algorithm = element.one("exhaustiveSearchType", one_of(exhaustive.Algorithm))
    exploration, limit = (
        element.one("nodeExplorationType", one_of(exhaustive.Exploration)),
        element.one("memoryLimitMegabytes", number),
    )
    return _phase(
        heuristics.ExhaustiveSearch,
        element,
        algorithm=algorithm,
        exploration=exploration,
        memory_limit_mb=limit,
        **_orders(element),
    )


def _custom(element: Element) -> heuristics.Phase:
    settings = element.one("customProperties", properties)
    commands = element.all({"customPhaseCommandClass": lambda child: adapters.instance_of(imported(child), settings)})
    element.require("customPhaseCommandClass")
    return _phase(heuristics.CustomPhase, element, commands)


def _partitioned(element: Element) -> heuristics.Phase:
    settings = element.one("solutionPartitionerCustomProperties", properties)
    partitioner = element.one_of(
        {
            "solutionPartitionerClass": lambda child: adapters.partitioner(imported(child), settings),
            "routePartitioner": lambda child: heuristics.RoutePartitioner(child.one("partCount", integer) or 0),
        }
    )
    element.require("solutionPartitionerClass", "routePartitioner")
    return _phase(heuristics.PartitionedSearch, element, partitioner, phases=element.all(PHASES) or None)


PHASES: dict[str, Callable[[Element], heuristics.Phase]] = {
    "constructionHeuristic": _construction,
    "localSearch": _local_search,
    "exhaustiveSearch": _exhaustive,
    "adaptiveSearch": lambda element: _phase(heuristics.AdaptiveSearch, element, moves=element.one_of(MOVES)),
    "partitionedSearch": _partitioned,
    "customPhase": _custom,
    "noChangePhase": lambda element: _phase(heuristics.NoChange, element),
}
