"""Prints when Timefold's Python solver started its search of school 300, in seconds since the epoch."""

from pathlib import Path

from benchmarks.instances import input_of
from benchmarks.swap import use_timefold_as_planner
from benchmarks.workloads.job import Job
from benchmarks.workloads.solvers import build_solver

JOB = Job("timefold-python", "school", input_of("school", Path()), seconds=1)


def main() -> None:
    use_timefold_as_planner()
    solver = build_solver(JOB, JOB.seconds, None)
    solver.solve(JOB.import_model().load(JOB.input))
    print(solver._delegate.getSolverScope().getStartingSystemTimeMillis() / 1000)  # The Python API does not tell.


if __name__ == "__main__":
    main()
