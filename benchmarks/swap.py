"""Lets a model that imports planner run on Timefold's Python solver."""

import importlib
import sys


def use_timefold_as_planner() -> None:
    """Holds for the rest of the process. Call it before any model is imported."""
    for part in ("", ".domain", ".score", ".config"):
        sys.modules["planner" + part] = importlib.import_module("timefold.solver" + part)
