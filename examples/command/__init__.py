"""The `planner` command: reads people's files into the models one folder up, solves them, and writes the plans."""
