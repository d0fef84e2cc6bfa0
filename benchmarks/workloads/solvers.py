"""Solves a job in this process, with planner, Timefold's Python solver or PyVRP. Each is imported only if it runs."""

import importlib
import logging
import sys
import time
from typing import Any

from benchmarks.workloads.job import Job


def solve_in_planner(job: Job) -> dict[str, Any]:
    solver, problem = _build_solver(job), job.import_model().load(job.input)
    phases, logger = _PhaseEnds(), logging.getLogger("planner")
    logger.setLevel(logging.INFO)
    logger.addHandler(phases)
    solution = solver.solve(problem)
    ended, statistics = phases.last or time.time(), solver.statistics
    return {
        **_outcome(job, solution, statistics.move_evaluation_count, statistics.solve_seconds),
        "compile_seconds": round(statistics.compile_seconds, 2),
        # Counted back from the end, so that anything compiled between two phases delays the start too.
        "search_started_at": ended - statistics.solve_seconds,
    }


def solve_in_timefold_python(job: Job) -> dict[str, Any]:
    for part in ("", ".domain", ".score", ".config"):
        sys.modules["planner" + part] = importlib.import_module("timefold.solver" + part)
    solver = _build_solver(job)
    solution = solver.solve(job.import_model().load(job.input))
    java = solver._delegate  # The Python API does not tell how many moves were evaluated.
    return _outcome(job, solution, int(java.getMoveEvaluationCount()), java.getTimeMillisSpent() / 1000)


def solve_in_pyvrp(job: Job) -> dict[str, Any]:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    data = pyvrp.read(job.input, round_func="dimacs" if job.workload == "windows" else "round")
    best = pyvrp.solve(data, MaxRuntime(job.seconds), seed=job.seed, collect_stats=False).best
    return {"hard": 0 if best.is_feasible() else -1, "soft": -best.distance()}


class _PhaseEnds(logging.Handler):
    """Notes when the last phase ended, which is before the solver copies and scores its result. Passes on warnings."""

    last: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(record.getMessage(), file=sys.stderr)
        elif " ended after " in record.getMessage():
            self.last = record.created


def _build_solver(job: Job) -> Any:
    from planner import SolverFactory
    from planner.config import Duration, ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig

    model = job.import_model()
    planner_only: dict[str, Any] = {}
    if job.search == "custom":
        from benchmarks.workloads.custom_acceptor import PHASES

        planner_only["phases"] = PHASES
    config: SolverConfig[Any] = SolverConfig(
        solution_class=model.SOLUTION,
        entity_class_list=model.ENTITIES,
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=model.constraints),
        termination_config=TerminationConfig(spent_limit=Duration(seconds=job.seconds)),
        random_seed=job.seed,
        xml_source_text=job.search_xml(),
        **planner_only,
    )
    return SolverFactory.create(config).build_solver()


def _outcome(job: Job, solution: Any, moves: int, seconds: float) -> dict[str, Any]:
    hard, soft = solution.score.hard_score, solution.score.soft_score
    try:
        verified = job.import_model().recount(solution) == (hard, soft)
    except (AssertionError, AttributeError):  # Time ran out before everything was assigned.
        verified = False
    return {"hard": hard, "soft": soft, "verified": verified, "moves_per_second": round(moves / seconds)}
