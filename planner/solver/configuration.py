"""What a solver is built from."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import attrs

from planner.errors import ConfigError
from planner.heuristics.assertions import EnvironmentMode
from planner.heuristics.run import Phase
from planner.heuristics.settings import Validator, function, instance_of, is_int, must_be
from planner.heuristics.termination import TerminationConfig
from planner.model.scores import Score
from planner.streams.calculators import EasyCalculator, IncrementalScoreCalculator
from planner.streams.provider import Calculated, ConstraintProvider, Scoring

Solution = TypeVar("Solution")


def _list_of(cls: type, wanted: str) -> Validator:
    return must_be(wanted, lambda x: isinstance(x, list | tuple) and all(isinstance(y, cls) for y in x), optional=True)


@attrs.define(kw_only=True)
class ScoreDirectorFactoryConfig:
    """Where the score comes from. Give one of the three; only constraint streams are compiled."""

    constraint_provider_function: ConstraintProvider | None = None
    easy_score_calculator_function: Callable[[Any], Score] | None = None
    incremental_score_calculator_class: type[IncrementalScoreCalculator] | None = None
    # How the score moves as more is assigned, such as "only_down" or "only_down/any". By default it is inferred.
    initializing_score_trend: str | None = attrs.field(
        default=None,
        validator=must_be(
            "'any', 'only_up' or 'only_down', or one of those per level with '/' between them",
            lambda x: isinstance(x, str) and set(x.lower().split("/")) <= {"any", "only_up", "only_down"},
            optional=True,
        ),
    )


@attrs.define(kw_only=True)
class SolverConfigOverride:
    """Settings for one solver, in place of its factory's."""

    termination_config: TerminationConfig | None = attrs.field(
        default=None, validator=instance_of(TerminationConfig, optional=True)
    )


def scoring_of(config: "SolverConfig[Any]") -> Scoring:
    source = config.score_director_factory_config or ScoreDirectorFactoryConfig()
    easy, incremental = source.easy_score_calculator_function, source.incremental_score_calculator_class
    given: list[Scoring | None] = [
        source.constraint_provider_function,
        None if easy is None else Calculated(partial(EasyCalculator, easy)),
        None if incremental is None else Calculated(incremental),
    ]
    found = [each for each in given if each is not None]
    if len(found) != 1:
        raise ConfigError(
            f"SolverConfig has {'no constraints' if not found else 'several sources of the score'}. Set "
            "score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=...)."
        )
    return found[0]


@attrs.define(kw_only=True)
class SolverConfig(Generic[Solution]):
    """The model and the search. A setting given here takes precedence over the same setting in the XML.

    Classes that are left out are found in the problem. Without phases, construction is followed by local search.
    """

    solution_class: type[Solution] | None = attrs.field(default=None, validator=instance_of(type, optional=True))
    entity_class_list: Sequence[type] | None = attrs.field(default=None, validator=_list_of(type, "a list of classes"))
    score_director_factory_config: ScoreDirectorFactoryConfig | None = attrs.field(
        default=None, validator=instance_of(ScoreDirectorFactoryConfig, optional=True)
    )
    termination_config: TerminationConfig | None = attrs.field(
        default=None, validator=instance_of(TerminationConfig, optional=True)
    )
    phases: Sequence[Phase] | None = attrs.field(
        default=None, validator=_list_of(Phase, "a list of phases, such as [Construction(), LocalSearch()]")
    )
    random_seed: int | None = attrs.field(default=None, validator=must_be("an int", is_int, optional=True))
    environment_mode: EnvironmentMode | None = attrs.field(
        default=None, validator=instance_of(EnvironmentMode, optional=True)
    )
    nearby_distance_meter_function: Callable[[Any, Any], float] | None = attrs.field(default=None, validator=function)
    strict: bool | None = None  # Whether to refuse code that cannot be compiled, rather than run it in Python.
    xml_source_text: str | None = attrs.field(default=None, validator=instance_of(str, optional=True))
    xml_source_file: Path | str | None = attrs.field(default=None, validator=instance_of(Path, str, optional=True))

    @classmethod
    def create_from_xml_text(cls, xml_text: str) -> Self:
        return cls(xml_source_text=xml_text)

    @classmethod
    def create_from_xml_resource(cls, path: Path | str) -> Self:
        return cls(xml_source_file=path)
