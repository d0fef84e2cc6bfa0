"""The instances of the suite, as instances.csv lists them."""

import csv
import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType


@dataclass(frozen=True)
class Instance:
    family: str
    model: str  # A module in models/. Two families may share one.
    source: str  # A file in the data folder. For a graph, the number of colours follows after a colon.
    best_known: int  # The lowest known cost, in the units of the model's soft score.
    set: str  # "core" to tune the search on, or "extra" to check it on.

    @property
    def name(self) -> str:
        return Path(self.source).name

    def file_in(self, folder: Path) -> Path:
        return folder / self.source.partition(":")[0]

    def input_in(self, folder: Path) -> str:
        """What the model's `load` takes."""
        return str(folder.resolve() / self.source)


def import_model(name: str) -> ModuleType:
    return importlib.import_module(f"benchmarks.suite.models.{name}")


def _read() -> list[Instance]:
    _, *rows = csv.reader(Path(__file__).with_suffix(".csv").read_text().splitlines())
    return [Instance(family, model, source, int(best), set_) for family, model, source, best, set_ in rows]


INSTANCES = _read()
FAMILIES = list(dict.fromkeys(x.family for x in INSTANCES))
