"""Solves a job in this process, with planner, Timefold's Python solver or PyVRP. Each is imported only if it runs."""

import contextlib
import logging
import sys
import time
from typing import Any

from benchmarks.swap import use_timefold_as_planner
from benchmarks.workloads.job import Job

WARM_UP_SECONDS = 10
_LEVELS = ("hard", "medium", "soft")
_CONSTRUCTION = '<solver xmlns="https://timefold.ai/xsd/solver"><constructionHeuristic/></solver>'


def solve_in_planner(job: Job) -> dict[str, Any]:
    """Strict, so that no figure comes from a function that fell back to Python."""
    from benchmarks.workloads.custom_acceptor import PHASES

    custom = PHASES if job.search == "custom" else None
    problem = job.import_model().load(job.input)
    phases, logger = _PhaseEnds(), logging.getLogger("planner")
    logger.setLevel(logging.INFO)
    logger.addHandler(phases)
    with _local_cluster(job.workers) if job.dask else contextlib.nullcontext() as client:
        own = {"strict": True, "phases": custom, "workers": job.workers, "client": client}
        solver = build_solver(job, job.seconds, job.search_xml(), **own)
        solution = solver.solve(problem)
    ended, statistics = phases.last or time.time(), solver.statistics
    return {
        **_outcome(job, solution, statistics.move_evaluation_count, statistics.solve_seconds),
        "compile_seconds": round(statistics.compile_seconds, 2),
        # Counted back from the end, so that anything compiled between two phases delays the start too.
        "search_started_at": ended - statistics.solve_seconds,
    }


def _local_cluster(workers: int) -> Any:
    from distributed import Client

    settings: Any = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    return Client(n_workers=workers, threads_per_worker=1, **settings)  # type: ignore[no-untyped-call]


def solve_in_timefold_python(job: Job) -> dict[str, Any]:
    """Times the local search alone, on a warm JVM.

    Construction can take this solver most of a short solve, and the first seconds of a JVM are its slowest.
    """
    use_timefold_as_planner()
    start = build_solver(job, None, _CONSTRUCTION).solve(job.import_model().load(job.input))
    build_solver(job, min(job.seconds, WARM_UP_SECONDS), job.search_xml()).solve(start)
    solver = build_solver(job, job.seconds, job.search_xml())
    solution = solver.solve(start)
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


def build_solver(job: Job, seconds: int | None, xml: str | None, **planner_only: Any) -> Any:
    from planner import SolverFactory
    from planner.config import Duration, EnvironmentMode, ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig

    model = job.import_model()
    config: SolverConfig[Any] = SolverConfig(
        solution_class=model.SOLUTION,
        entity_class_list=model.ENTITIES,
        score_director_factory_config=ScoreDirectorFactoryConfig(constraint_provider_function=model.constraints),
        termination_config=TerminationConfig(spent_limit=Duration(seconds=seconds)) if seconds else None,
        environment_mode=EnvironmentMode.NO_ASSERT,
        random_seed=job.seed,
        xml_source_text=xml,
        **planner_only,
    )
    return SolverFactory.create(config).build_solver()


def _outcome(job: Job, solution: Any, moves: int, seconds: float) -> dict[str, Any]:
    score = solution.score
    levels = {name: getattr(score, f"{name}_score") for name in _LEVELS if hasattr(score, f"{name}_score")}
    try:
        verified = job.import_model().recount(solution) == tuple(levels.values())
    except (AssertionError, AttributeError):  # Time ran out before everything was assigned.
        verified = False
    return {"score": str(score), **levels, "verified": verified, "moves_per_second": round(moves / seconds)}
