"""Measures how quickly a running solver answers, and whether memory stays flat over many solves."""

import argparse
import dataclasses
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue
from statistics import median
from typing import Any

import planner
from benchmarks.instances import FOLDER_HELP, input_of, title_of
from benchmarks.tables import markdown
from benchmarks.workloads import school
from benchmarks.workloads.job import Job
from benchmarks.workloads.run import peak_megabytes
from benchmarks.workloads.solvers import build_solver

DELAYS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0)  # From the start of the first phase. They fall into different phases.


def summary(name: str, seconds: list[float]) -> list[str]:
    return [name, f"{1000 * median(seconds):.0f}", f"{1000 * max(seconds):.0f}"]


def stopping(job: Job, stop: Callable[[Any], object]) -> list[float]:
    """From the request until `solve` has returned."""
    problem, seconds = job.import_model().load(job.input), []
    solver = build_solver(job, None, None, workers=job.workers)
    for delay in DELAYS:
        asked: list[float] = []

        def ask(asked: list[float] = asked) -> None:
            asked.append(time.perf_counter())
            stop(solver)

        with when_solving_starts(threading.Timer(delay, ask).start):
            solver.solve(problem)
        seconds.append(time.perf_counter() - asked[0])
    return seconds


@contextmanager
def when_solving_starts(action: Callable[[], None]) -> Iterator[None]:
    def watch(record: logging.LogRecord) -> bool:
        if record.getMessage().startswith("Solving started"):
            action()
        return False

    logger = logging.getLogger("planner")
    logger.setLevel(logging.INFO)
    logger.addFilter(watch)
    try:
        yield
    finally:
        logger.removeFilter(watch)
        logger.setLevel(logging.WARNING)


@dataclasses.dataclass
class AddLesson(planner.ProblemChange[school.Timetable]):
    lesson: school.Lesson

    def do_change(self, working_solution: school.Timetable, problem_change_director: Any) -> None:
        problem_change_director.add_entity(self.lesson, working_solution.lessons.append)


def changing(count: int = 20) -> list[float]:
    """From the request until a listener holds a feasible timetable with the new lesson."""
    problem, seconds = school.load("300"), []
    solver = build_solver(Job("planner", "school", "300"), None, None)
    feasible: SimpleQueue[int] = SimpleQueue()

    def listen(event: planner.BestSolutionChangedEvent[school.Timetable]) -> None:
        if event.is_new_best_solution_initialized and event.new_best_score.is_feasible:
            feasible.put(len(event.new_best_solution.lessons))

    solver.add_event_listener(listen)
    with ThreadPoolExecutor() as pool:
        pool.submit(solver.solve, problem)
        feasible.get()
        for n, model in enumerate(problem.lessons[:count], start=len(problem.lessons)):
            time.sleep(0.3)
            started = time.perf_counter()
            solver.add_problem_change(AddLesson(dataclasses.replace(model, id=n)))
            while feasible.get() <= n:
                pass
            seconds.append(time.perf_counter() - started)
        solver.terminate_early()
    return seconds


def memory(solves: int) -> list[str]:
    """The peak after every hundred solves of schools of changing sizes, and the most time spent on compiling."""
    peaks, compiling = [], []
    solver = build_solver(
        Job("planner", "school", "300"),
        None,
        "<solver><termination><moveCountLimit>200000</moveCountLimit></termination></solver>",
    )
    for n in range(1, solves + 1):
        solver.solve(school.load(str(30 * (1 + n % 10))))
        compiling.append(solver.statistics.compile_seconds)
        peaks += [str(peak_megabytes())] if n % 100 == 0 else []
    return [", ".join(peaks), f"{max(compiling[1:]):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.responses", description=__doc__)
    parser.add_argument("data_folder", nargs="?", type=Path, help=FOLDER_HELP)
    parser.add_argument("--solves", type=int, default=500, help="for the memory (default: %(default)s)")
    args = parser.parse_args()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell has its background jobs ignore Ctrl-C.
    if args.solves > 1:
        print(markdown(["peak MB after each 100 solves", "longest compile after the first, s"], [memory(args.solves)]))
    jobs = {"school 300": Job("planner", "school", "300"), "school 3000": Job("planner", "school", "3000")}
    jobs["school 300, two workers"] = Job("planner", "school", "300", workers=2)
    if args.data_folder:
        jobs[title_of("windows")] = Job("planner", "windows", input_of("windows", args.data_folder))
    rows = [
        summary(f"terminate_early, {name}", stopping(job, planner.Solver.terminate_early)) for name, job in jobs.items()
    ]
    rows.append(
        summary("Ctrl-C, school 300", stopping(jobs["school 300"], lambda _: os.kill(os.getpid(), signal.SIGINT)))
    )
    rows.append(summary("a new lesson, school 300", changing()))
    print("", markdown(["request", "median, ms", "longest, ms"], rows), sep="\n")


if __name__ == "__main__":
    main()
