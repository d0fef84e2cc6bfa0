"""The module in which Timefold's Python solver kept this decorator."""

from planner.heuristics.selection.selectors import nearby_distance_meter

__all__ = ["nearby_distance_meter"]
