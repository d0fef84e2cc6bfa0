"""Maps a `solverConfig.xml` onto the configuration classes. Read `elements.py` first.

A *reader* is a function from an `Element` to the setting that it stands for. The other files are made of readers.
"""

from pathlib import Path
from typing import Any

import attrs

from planner.errors import ConfigError
from planner.heuristics.engine.assertions import EnvironmentMode
from planner.solver.configuration import MoveThreadCount, ScoreDirectorFactoryConfig, SolverConfig
from planner.solver.xml.adapters import method_of
from planner.solver.xml.elements import Element, choice, flag, imported, integer, parse, text
from planner.solver.xml.phases import PHASES
from planner.solver.xml.selectors import distance_meter
from planner.solver.xml.terminations import termination

_MODES = {mode.name: mode for mode in EnvironmentMode}
_MODES |= {"REPRODUCIBLE": EnvironmentMode.NO_ASSERT, "FAST_ASSERT": EnvironmentMode.STEP_ASSERT}
_MODES |= {"TRACED_FULL_ASSERT": EnvironmentMode.TRACKED_FULL_ASSERT}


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
        solution_class=element.one("solutionClass", imported),
        entity_class_list=element.all({"entityClass": imported}) or None,
        score_director_factory_config=element.one("scoreDirectorFactory", _score_director),
        termination_config=element.one("termination", termination),
        phases=element.all(PHASES) or None,
        random_seed=element.one("randomSeed", integer),
        environment_mode=element.one("environmentMode", choice(_MODES)),
        nearby_distance_meter_function=element.one("nearbyDistanceMeterClass", distance_meter),
        move_thread_count=element.one("moveThreadCount", _thread_count),
        daemon=element.one("daemon", flag),
    )


def _thread_count(element: Element) -> int | MoveThreadCount:
    return MoveThreadCount.__members__.get(text(element)) or integer(element)


def _score_director(element: Element) -> ScoreDirectorFactoryConfig:
    return ScoreDirectorFactoryConfig(
        constraint_provider_function=element.one(
            "constraintProviderClass", lambda x: method_of(imported(x), "define_constraints")
        ),
        easy_score_calculator_function=element.one(
            "easyScoreCalculatorClass", lambda x: method_of(imported(x), "calculate_score")
        ),
        incremental_score_calculator_class=element.one("incrementalScoreCalculatorClass", imported),
        initializing_score_trend=element.one("initializingScoreTrend", text),
    )
