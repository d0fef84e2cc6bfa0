"""Maps a `solverConfig.xml` onto the configuration classes."""

import pkgutil
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from planner import heuristics
from planner.errors import ConfigError
from planner.heuristics.termination import Duration, TerminationConfig
from planner.solver.configuration import ScoreDirectorFactoryConfig, SolverConfig
from planner.solver.elements import Element, choice, flag, integer, number, parse, text

_ISO_DURATION = re.compile(
    r"P(?=.)(?:(?P<days>\d+)D)?(?:T(?=.)(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?(?:(?P<seconds>\d+(?:\.\d+)?)S)?)?"
)


def with_xml_applied(config: SolverConfig[Any]) -> SolverConfig[Any]:
    """A copy of a configuration in which its XML has filled in the settings that were left out."""
    if config.xml_source_text is not None and config.xml_source_file is not None:
        raise ConfigError("SolverConfig has both xml_source_text and xml_source_file. Give it one of them.")
    if config.xml_source_file is not None:
        try:
            root = parse(Path(config.xml_source_file).read_bytes(), str(config.xml_source_file))
        except OSError as error:
            raise ConfigError(f"The solver configuration cannot be read: {error}.") from error
    elif config.xml_source_text is not None:
        root = parse(config.xml_source_text, "the solver XML")
    else:
        return attrs.evolve(config)
    if root.name != "solver":
        root.refuse("the root element must be <solver>.")
    given = attrs.asdict(
        config, recurse=False, filter=lambda field, value: value is not None and "xml" not in field.name
    )
    return attrs.evolve(root.read(_solver), **given)


def _solver(element: Element) -> SolverConfig[Any]:
    return SolverConfig(
        solution_class=element.one("solutionClass", _imported),
        entity_class_list=element.all({"entityClass": _imported}) or None,
        score_director_factory_config=element.one("scoreDirectorFactory", _score_director),
        termination_config=element.one("termination", _termination),
        phases=element.all({"constructionHeuristic": _construction, "localSearch": _local_search}) or None,
        random_seed=element.one("randomSeed", integer),
    )


def _imported(element: Element) -> Any:
    try:
        return pkgutil.resolve_name(text(element))
    except (ImportError, AttributeError, ValueError) as error:
        element.refuse(f"{text(element)!r} is not the dotted path of something that can be imported ({error}).")


def _score_director(element: Element) -> ScoreDirectorFactoryConfig:
    return ScoreDirectorFactoryConfig(constraint_provider_function=element.one("constraintProviderClass", _imported))


def _termination(element: Element) -> TerminationConfig:
    parts = {unit: element.one(f"{unit}SpentLimit", integer) for unit in attrs.fields_dict(Duration)}
    given = {unit: amount for unit, amount in parts.items() if amount is not None}
    spent = element.one("spentLimit", _duration)
    if spent and given:
        element.refuse(f"it has both <spentLimit> and <{next(iter(given))}SpentLimit>. Keep one of them.")
    return TerminationConfig(
        spent_limit=Duration(**given) if given else spent,
        move_count_limit=element.one("moveCountLimit", integer),
        step_count_limit=element.one("stepCountLimit", integer),
        best_score_limit=element.one("bestScoreLimit", text),
        best_score_feasible=element.one("bestScoreFeasible", flag),
    )


def _duration(element: Element) -> Duration:
    match = _ISO_DURATION.fullmatch(text(element))
    if match is None:
        element.refuse(f"{text(element)!r} is not an ISO 8601 duration, such as PT2M30S.")
    return Duration(**{unit: float(amount) for unit, amount in match.groupdict().items() if amount})


def _construction(element: Element) -> heuristics.Phase:
    element.one("constructionHeuristicType", choice({"FIRST_FIT": None}))
    return heuristics.Construction(termination=element.one("termination", _termination))


def _local_search(element: Element) -> heuristics.Phase:
    types = _ACCEPTOR_TYPES | {"TABU_SEARCH": heuristics.EntityTabu}
    acceptor = element.one_of({"localSearchType": lambda child: choice(types)(child)(), "acceptor": _acceptor})
    return heuristics.LocalSearch(
        acceptor=acceptor or heuristics.LateAcceptance(),
        moves=element.one_of(_MOVES),
        forager=element.one("forager", _forager),
        termination=element.one("termination", _termination),
    )


_ACCEPTOR_TYPES: dict[str, Callable[[], heuristics.Acceptor]] = {
    "HILL_CLIMBING": heuristics.HillClimbing,
    "LATE_ACCEPTANCE": heuristics.LateAcceptance,
}


def _acceptor(element: Element) -> heuristics.Acceptor | None:
    readers: dict[str, Callable[[Element], heuristics.Acceptor]] = {
        "acceptorType": lambda child: choice(_ACCEPTOR_TYPES | {"ENTITY_TABU": heuristics.EntityTabu})(child)(),
        "lateAcceptanceSize": lambda child: heuristics.LateAcceptance(size=integer(child)),
        "entityTabuSize": lambda child: heuristics.EntityTabu(size=integer(child)),
        "simulatedAnnealingStartingTemperature": lambda child: heuristics.SimulatedAnnealing(
            starting_temperature=text(child)
        ),
    }
    named = element.one("acceptorType", readers.pop("acceptorType"))
    tuned = element.one_of(readers)
    if named and tuned and type(named) is not type(tuned):
        element.refuse(f"it has {type(named).__name__} and {type(tuned).__name__}, and can have only one of them.")
    return tuned or named


def _forager(element: Element) -> heuristics.Forager | None:
    limit = element.one("acceptedCountLimit", integer)
    return None if limit is None else heuristics.Forager(accepted_count_limit=limit)


def _weight(element: Element) -> float:
    weight = element.one("fixedProbabilityWeight", number)
    return 1.0 if weight is None else weight


def _change(element: Element) -> heuristics.Moves:
    name = element.one("valueSelector", lambda child: child.attribute("variableName"))
    return heuristics.ChangeMoves(variable_name=name, weight=_weight(element))


def _swap(element: Element) -> heuristics.Moves:
    names = element.one("variableNameIncludes", lambda child: child.all({"variableNameInclude": text}))
    return heuristics.SwapMoves(variable_names=names or (), weight=_weight(element))


_MOVES: dict[str, Callable[[Element], heuristics.Moves]] = {
    "changeMoveSelector": _change,
    "swapMoveSelector": _swap,
    "listChangeMoveSelector": lambda element: heuristics.ListChangeMoves(weight=_weight(element)),
    "listSwapMoveSelector": lambda element: heuristics.ListSwapMoves(weight=_weight(element)),
    "unionMoveSelector": lambda element: heuristics.UnionMoves(element.all(_MOVES), weight=_weight(element)),
}
