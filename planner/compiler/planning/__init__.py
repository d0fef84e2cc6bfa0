"""Chooses the operators for each constraint's stream, as a query planner does. Read `planner.py` first."""
