"""Keeps the pickles of earlier releases loading. A pickle names the module that each class was in when it was made."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

import attrs

T = TypeVar("T")

# Where the contents of each former module are. An entry must stay for as long as its pickles should load.
MOVED_MODULES = {
    f"planner.{package}.{old}": f"planner.{package}.{new}"
    for package, modules in {
        "heuristics": {
            "acceptors": "acceptance.acceptors",
            "adaptive": "adaptive.phase",
            "assertions": "engine.assertions",
            "construction": "phases.construction",
            "current": "engine.context",
            "custom_phase": "phases.custom_phase",
            "effort": "engine.statistics",
            "exhaustive": "phases.exhaustive",
            "foraging": "acceptance.foragers",
            "local_search": "phases.local_search",
            "moves.runs": "moves.sublists",
            "moves.shown": "moves.views",
            "phase": "engine.phase",
            "search": "acceptance.search_view",
            "selectors": "selection.selectors",
            "settings": "validators",
            "tabu": "acceptance.tabu",
            "termination": "stopping.termination",
        },
        "solver": {
            "adapters": "xml.adapters",
            "changes": "session.changes",
            "events": "session.events",
            "jobs": "background.jobs",
            "manager": "background.manager",
            "precompiling": "tools.precompiling",
            "profiling": "tools.profiling",
            "session": "session.session",
            "solution_manager": "tools.solution_manager",
        },
    }.items()
    for old, new in modules.items()
}


# A pickled event of 0.1.0 holds the compiler's state, which is of no use in another process.
_DISCARDED_MODULES = {f"planner.compiler.{name}" for name in ("kinds", "program", "snapshots", "state")}


def with_later_defaults(cls: type[T]) -> type[T]:
    """For an attrs class that has gained fields since a release: an older pickle gets their defaults."""
    restore = cls.__setstate__  # type: ignore[attr-defined]
    defaults = {field.name: field.default for field in attrs.fields(cls)}  # type: ignore[arg-type]
    cls.__setstate__ = lambda self, state: restore(self, defaults | state)  # type: ignore[attr-defined]
    return cls


class _Discarded:
    """Stands in for every class of a discarded module."""

    def __init__(self, *arguments: object) -> None:
        pass

    def __setstate__(self, state: object) -> None:
        pass


class _Forwarder:
    """Finds and loads a former module, as an empty one that looks its names up in the present one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_former = name in MOVED_MODULES or name in _DISCARDED_MODULES
        return ModuleSpec(name, self) if is_former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> Any:
            # `from package import submodule` asks the package first, perhaps while the target is being imported.
            if name.startswith("__") or ("__path__" in vars(module) and find_spec(f"{module.__name__}.{name}")):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            if module.__name__ in _DISCARDED_MODULES:
                return _Discarded
            return getattr(importlib.import_module(MOVED_MODULES[module.__name__]), name)

        vars(module)["__getattr__"] = look_up


def forward_moved_modules() -> None:
    forwarder = _Forwarder()
    sys.meta_path.append(forwarder)
    for old, new in MOVED_MODULES.items():
        if new.startswith(f"{old}."):  # It has become a package, which the usual finder finds first.
            forwarder.exec_module(importlib.import_module(old))
