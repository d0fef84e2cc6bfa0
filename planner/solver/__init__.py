"""The solver, its configuration, and the ways to start it."""
