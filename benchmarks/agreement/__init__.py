"""Checks that planner and Timefold's Python solver give the same scores. Run `python -m benchmarks.agreement`.

Import nothing here: Timefold's process has to replace planner before a model is imported.
"""
