"""One solve to measure."""

import importlib
from dataclasses import dataclass
from types import ModuleType

JAVA_WORKLOADS = ("school", "course", "routing", "windows")
WORKLOADS = (*JAVA_WORKLOADS, "rostering", "packing")
GENERATED = {"school": "lessons", "rostering": "shifts", "packing": "items"}  # With what the size of each counts.
SEARCHES = ("default", "late-acceptance", "custom")

_LATE_ACCEPTANCE = """<solver xmlns="https://timefold.ai/xsd/solver"><constructionHeuristic/><localSearch>
<unionMoveSelector>{}</unionMoveSelector><acceptor><lateAcceptanceSize>400</lateAcceptanceSize></acceptor>
<forager><acceptedCountLimit>1</acceptedCountLimit></forager></localSearch></solver>"""


@dataclass(frozen=True)
class Job:
    solver: str
    workload: str
    input: str  # A data file, or the size of a generated problem.
    search: str = "default"
    seconds: int = 30
    seed: int = 0
    workers: int = 1
    dask: bool = False  # Whether the workers are processes of a local Dask cluster.

    @property
    def has_routes(self) -> bool:
        return self.workload in ("routing", "windows")

    def import_model(self) -> ModuleType:
        return importlib.import_module(f"benchmarks.workloads.{self.workload}")

    def search_xml(self) -> str | None:
        """The search as both planner and Timefold read it, unless the solver is left to choose."""
        if self.search != "late-acceptance":
            return None
        if self.has_routes:
            return _LATE_ACCEPTANCE.format("<listChangeMoveSelector/><listSwapMoveSelector/>")
        return _LATE_ACCEPTANCE.format("<changeMoveSelector/><swapMoveSelector/>")
