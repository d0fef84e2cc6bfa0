"""Small models that between them use the whole of the modelling language of Timefold's Python solver.

Each has `SOLUTION`, `ENTITIES`, and `generate(dice)`, which makes a problem with a random assignment. Its score comes
from `constraints`, `easy_calculator` or `IncrementalCalculator`. One that has to run Python code during a search sets
`IS_SLOW`; all others must compile. The first line of its docstring says what it covers.
"""

import importlib
import pkgutil
from types import ModuleType

NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))


def import_model(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")
