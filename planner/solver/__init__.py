"""The solver, its configuration, and the ways to start it. Read `solver.py` first."""
