"""Models to read and to start from, and in `command` the `planner` command that runs them on people's files."""
