"""What a solver is built from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Generic, Self, TypeVar

import attrs

from planner.heuristics.run import Phase
from planner.heuristics.settings import Validator, instance_of, is_int, must_be
from planner.heuristics.termination import TerminationConfig
from planner.streams.provider import ConstraintProvider

Solution = TypeVar("Solution")


def _list_of(cls: type, wanted: str) -> Validator:
    return must_be(wanted, lambda x: isinstance(x, list | tuple) and all(isinstance(y, cls) for y in x), optional=True)


@attrs.define(kw_only=True)
class ScoreDirectorFactoryConfig:
    """Where the score comes from."""

    constraint_provider_function: ConstraintProvider | None = None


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
    xml_source_text: str | None = attrs.field(default=None, validator=instance_of(str, optional=True))
    xml_source_file: Path | str | None = attrs.field(default=None, validator=instance_of(Path, str, optional=True))

    @classmethod
    def create_from_xml_text(cls, xml_text: str) -> Self:
        return cls(xml_source_text=xml_text)

    @classmethod
    def create_from_xml_resource(cls, path: Path | str) -> Self:
        return cls(xml_source_file=path)
