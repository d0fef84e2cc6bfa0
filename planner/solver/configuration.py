"""The configuration classes that a solver is built from."""

import enum
import os
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, Generic, Literal, Self, TypeVar

import attrs

from planner.errors import ConfigError
from planner.heuristics.engine.assertions import EnvironmentMode
from planner.heuristics.engine.phase import Phase
from planner.heuristics.parallel.pools import usable_cores
from planner.heuristics.stopping.termination import Duration, TerminationConfig
from planner.heuristics.validators import Validator, function, instance_of, is_int, must_be
from planner.model.scores import Score
from planner.moved import with_later_defaults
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


class MoveThreadCount(enum.Enum):
    AUTO = "AUTO"
    NONE = "NONE"


class RequiresEnterpriseError(OSError):
    """Never raised. It is here for programs that catch it."""


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ConfigError(f"Checkpoint.path must be the path of a file, not {path!r}.")
    return Path(path)


@attrs.frozen
class Checkpoint:
    """A file to keep the best assignment in. If it exists when a solve starts, the solve resumes from it."""

    path: Path = attrs.field(converter=_as_path)
    interval: Duration | timedelta = attrs.field(
        default=Duration(seconds=10), kw_only=True, validator=instance_of(Duration, timedelta)
    )


def _is_count(value: object) -> bool:
    return is_int(value) and value > 0  # type: ignore[operator]


def _is_client(value: object) -> bool:
    return all(hasattr(value, name) for name in ("submit", "nthreads")) and not getattr(value, "asynchronous", False)


@attrs.define(kw_only=True)
class SolverConfigOverride:
    """Settings for one solver, in place of its factory's."""

    termination_config: TerminationConfig | None = attrs.field(
        default=None, validator=instance_of(TerminationConfig, optional=True)
    )
    checkpoint: Checkpoint | None = attrs.field(default=None, validator=instance_of(Checkpoint, optional=True))


def worker_count(config: "SolverConfig[Any]") -> int | None:
    """The number of workers that a configuration asks for, or None if it leaves that to each phase."""
    wanted = config.move_thread_count if config.workers is None else config.workers
    if config.client is not None and wanted in (None, "auto", MoveThreadCount.AUTO, MoveThreadCount.NONE):
        return max(1, sum(config.client.nthreads().values()))
    if wanted in ("auto", MoveThreadCount.AUTO):
        return usable_cores()
    return None if wanted is None or isinstance(wanted, MoveThreadCount) else int(wanted)


def scoring_of(config: "SolverConfig[Any]") -> Scoring:
    """The configuration's one source of the score: a constraint provider or a score calculator."""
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


@with_later_defaults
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
    safety_net: bool | None = None  # False turns off the spot checks of compiled code against Python.
    # How many searches run side by side. "auto" is one for each core, or for each thread of the cluster.
    workers: int | Literal["auto"] | None = attrs.field(
        default=None,
        validator=must_be("an int, 1 or more, or 'auto'", lambda x: x == "auto" or _is_count(x), optional=True),
    )
    move_thread_count: int | MoveThreadCount | None = attrs.field(  # Timefold's name for `workers`.
        default=None,
        validator=must_be(
            "an int, 1 or more, or a MoveThreadCount",
            lambda x: isinstance(x, MoveThreadCount) or _is_count(x),
            optional=True,
        ),
    )
    client: Any = attrs.field(  # Runs the workers on a Dask cluster.
        default=None, validator=must_be("a `distributed.Client` that is not asynchronous", _is_client, optional=True)
    )
    daemon: bool | None = None  # Whether to wait for a problem change when a limit is reached, rather than return.
    checkpoint: Checkpoint | None = attrs.field(default=None, validator=instance_of(Checkpoint, optional=True))
    progress: bool | None = None  # Whether to show a progress bar.
    xml_source_text: str | None = attrs.field(default=None, validator=instance_of(str, optional=True))
    xml_source_file: Path | str | None = attrs.field(default=None, validator=instance_of(Path, str, optional=True))

    @classmethod
    def create_from_xml_text(cls, xml_text: str) -> Self:
        return cls(xml_source_text=xml_text)

    @classmethod
    def create_from_xml_resource(cls, path: Path | str) -> Self:
        return cls(xml_source_file=path)
