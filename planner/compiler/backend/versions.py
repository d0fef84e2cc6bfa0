"""Checks that Numba and llvmlite have the parts that planner uses. Neither promises to keep them between versions."""

from operator import attrgetter
from types import ModuleType

from planner.errors import PlannerError

SUPPORTED = {"numba": "0.68", "llvmlite": "0.50"}


def require(package: ModuleType, *parts: str) -> None:
    """Each part is a dotted path from the package."""
    for part in parts:
        try:
            attrgetter(part)(package)
        except AttributeError as error:
            raise unsupported(package, f"{package.__name__}.{part}") from error


def unsupported(package: ModuleType, missing: object) -> PlannerError:
    name = package.__name__
    return PlannerError(
        f"planner needs {missing}, which the installed {name} {package.__version__} does not have. "
        f"It supports {name} {SUPPORTED[name]}: pip install '{name}=={SUPPORTED[name]}.*'"
    )
