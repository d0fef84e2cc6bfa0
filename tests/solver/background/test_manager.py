import asyncio
import contextvars
import gc
import threading
import weakref
from datetime import timedelta
from queue import SimpleQueue

import pytest

from planner import ConfigError, ConstraintError, ModelError, PlannerError, SolutionManager, SolverManager, SolverStatus
from planner.config import SolverConfigOverride, SolverManagerConfig, TerminationConfig
from planner.score import HardSoftScore
from tests.models import SOFT, Dial, configure, output_of, panel, start_python, turn_up
from tests.solver.helpers import PATIENCE, adding

pytestmark = pytest.mark.usefixtures("no_jit")


def manager_for(constraints=turn_up, pool=2, **settings):
    return SolverManager.create(configure(constraints, **settings), SolverManagerConfig(parallel_solver_count=pool))


def job_of(manager, problem, problem_id=1):
    return manager.solve_builder().with_problem_id(problem_id).with_problem(problem)


def running(manager, problem_id):
    """A job without a limit that has found its first solution."""
    found = SimpleQueue()
    job = manager.solve_and_listen(problem_id, panel(range(5), None, None), found.put)
    found.get(timeout=PATIENCE)
    return job


def test_a_job_tells_each_consumer_in_order():
    heard, problem = [], panel(range(5), None, None)
    with manager_for(move_count_limit=50) as manager:
        job = (
            job_of(manager, problem)
            .with_solver_job_started_consumer(lambda x: heard.append(("started", x.settings)))
            .with_first_initialized_solution_consumer(lambda x: heard.append(("first", x.settings)))
            .with_best_solution_consumer(lambda x: heard.append(("best", x.settings)))
            .with_final_best_solution_consumer(lambda x: heard.append(("final", x.settings)))
            .run()
        )
        assert job.get_final_best_solution(PATIENCE).score == HardSoftScore.of(0, 8)
    assert heard == [("started", [None, None]), ("first", [4, 4]), ("best", [4, 4]), ("final", [4, 4])]
    assert (job.get_problem_id(), job.get_solver_status(), job.is_terminated_early()) == (
        1,
        SolverStatus.NOT_SOLVING,
        False,
    )
    assert job.get_statistics().move_evaluation_count == 50
    assert job.get_solving_duration() == job.get_solving_duration() > timedelta(0)
    assert problem.settings == [None, None]


def test_jobs_wait_for_a_place_in_the_pool():
    with manager_for(pool=1) as manager:
        first, found = running(manager, "a"), SimpleQueue()
        second = manager.solve_and_listen("b", panel(range(3), None), found.put)
        statuses = [manager.get_solver_status(name) for name in "abc"]
        assert statuses == [SolverStatus.SOLVING_ACTIVE, SolverStatus.SOLVING_SCHEDULED, SolverStatus.NOT_SOLVING]
        assert second.get_solving_duration() == timedelta(0)
        manager.terminate_early("a")
        assert (first.is_terminated_early(), first.get_final_best_solution(PATIENCE).settings) == (True, [4, 4])
        assert found.get(timeout=PATIENCE).settings == [2]


def test_a_job_that_never_started_ends_with_its_problem():
    with manager_for(pool=1) as manager:
        running(manager, "a")
        finals = []
        waiting = manager.solve("b", panel(range(3), None), finals.append)
        change = waiting.add_problem_change(adding("dials", Dial(9)))
        waiting.terminate_early()
    assert (waiting.get_final_best_solution(0).settings, finals) == ([None], [])
    with pytest.raises(PlannerError, match="ended before this change was made"):
        change.result(0)


def test_closing_hands_out_every_best_solution_and_refuses_more():
    manager = manager_for()
    jobs = [running(manager, n) for n in range(2)]
    manager.close()
    assert [job.get_final_best_solution(0).settings for job in jobs] == [[4, 4], [4, 4]]
    with pytest.raises(ConfigError, match="is closed"):
        manager.solve(3, panel(range(3), None))


def test_an_id_is_taken_until_its_job_ends():
    with manager_for() as manager:
        running(manager, 1)
        with pytest.raises(ConfigError, match="The problem 1 is already being solved"):
            manager.solve(1, panel(range(3), None))
        manager.terminate_early(1)
        assert running(manager, 1).get_best_solution().settings == [4, 4]


def test_the_problem_is_copied_when_it_is_submitted():
    with manager_for(pool=1, move_count_limit=20) as manager:
        gate, problem = threading.Event(), panel(range(3), None)
        builder = manager.solve_builder().with_problem_id("first")
        builder.with_problem_finder(lambda _: gate.wait(PATIENCE) and panel(range(2), None)).run()
        job = manager.solve("second", problem)
        problem.dials.append(Dial(7))
        gate.set()
        assert job.get_final_best_solution(PATIENCE).settings == [2]


def test_an_override_sets_the_limits_of_one_job():
    with manager_for() as manager:
        override = SolverConfigOverride(termination_config=TerminationConfig(move_count_limit=30))
        job = job_of(manager, panel(range(3), None)).with_config_override(override).run()
        job.get_final_best_solution(PATIENCE)
        assert job.get_statistics().move_evaluation_count == 30


def test_a_failing_constraint_ends_the_job_and_keeps_the_best_solution(caplog):
    def fragile(factory):
        pair = factory.for_each_unique_pair(Dial)
        return [*turn_up(factory), pair.penalize(SOFT, lambda a, b: 0 // (a.value + b.value - 7)).as_constraint("Odd")]

    handled = []
    with manager_for(fragile) as manager:
        builder = job_of(manager, panel(range(5), 0, 0))
        job = builder.with_exception_handler(lambda *pair: handled.append(pair)).run()
        with pytest.raises(ConstraintError, match=r'"Odd".*ZeroDivisionError') as raised:
            job.get_final_best_solution(PATIENCE)
    assert handled == [(1, raised.value)]
    assert "The job for the problem 1 has failed." in caplog.text
    best = job.get_best_solution()
    assert best.score == HardSoftScore.of(0, sum(best.settings))


@pytest.mark.parametrize(
    "which", ["solver_job_started", "first_initialized_solution", "best_solution", "final_best_solution"]
)
def test_a_failing_consumer_is_reported_and_the_job_goes_on(which, caplog):
    handled = []

    def handle(problem_id, error):
        handled.append(type(error))
        raise KeyError("so does the handler")

    with manager_for(move_count_limit=40) as manager:
        builder = job_of(manager, panel(range(5), None)).with_exception_handler(handle)
        job = getattr(builder, f"with_{which}_consumer")(lambda _: 1 / 0).run()
        assert job.get_final_best_solution(PATIENCE).settings == [4]
    assert handled == [ZeroDivisionError]
    assert "goes on, although a consumer has failed" in caplog.text
    assert "so does the handler" in caplog.text


def test_a_failing_finder_and_a_wrong_problem_fail_only_their_jobs():
    with manager_for(pool=1, move_count_limit=20) as manager:
        lost = manager.solve_builder().with_problem_id(1).with_problem_finder({}.__getitem__).run()
        wrong, sound = manager.solve(2, "text"), manager.solve(3, panel(range(3), None))
        with pytest.raises(KeyError):
            lost.get_final_best_solution(PATIENCE)
        with pytest.raises(ModelError, match="@planning_solution"):
            wrong.get_final_best_solution(PATIENCE)
        assert sound.get_final_best_solution(PATIENCE).settings == [2]


@pytest.mark.parametrize("end", [lambda manager: manager.terminate_early(1), SolverManager.close])
def test_a_consumer_may_end_its_own_job(end):
    with manager_for() as manager:
        job = manager.solve_and_listen(1, panel(range(5), None), lambda _: end(manager))
        assert job.get_final_best_solution(PATIENCE).settings == [4]


def test_consumers_of_two_jobs_may_both_close_the_manager():
    manager, both = manager_for(), threading.Barrier(2)

    def close(_):
        both.wait(PATIENCE)
        manager.close()

    jobs = [
        job_of(manager, panel(range(5), None), n).with_first_initialized_solution_consumer(close).run() for n in (1, 2)
    ]
    assert [job.get_final_best_solution(PATIENCE).settings for job in jobs] == [[4], [4]]


def test_terminating_does_not_hang_on_a_consumer_that_waits_for_the_caller(monkeypatch):
    monkeypatch.setattr("planner.solver.background.jobs._CONSUMERS_GRACE", 0.01)
    lock, found, stored = threading.Lock(), threading.Event(), []

    def store(solution):
        found.set()
        if lock.acquire(timeout=PATIENCE):
            stored.append(solution.settings)
            lock.release()

    with manager_for() as manager, lock:
        manager.solve_and_listen(1, panel(range(5), None), store)
        found.wait(PATIENCE)
        manager.terminate_early(1)
        assert manager.get_solver_status(1) is SolverStatus.NOT_SOLVING
    assert stored == [[4]]


def test_a_consumer_cannot_wait_for_a_change_to_its_own_problem():
    errors = SimpleQueue()
    with manager_for() as manager:
        job_of(manager, panel(range(5), None)).with_first_initialized_solution_consumer(
            lambda _: manager.add_problem_change(1, adding("dials", Dial(9))).result(PATIENCE)
        ).with_exception_handler(lambda _, error: errors.put(error)).run()
        assert "cannot wait for a change to its own problem" in str(errors.get(timeout=2 * PATIENCE))


def test_closing_does_not_look_up_the_problems_of_queued_jobs():
    asked = []
    with manager_for(pool=1) as manager:
        running(manager, "a")
        queued = manager.solve_builder().with_problem_id("b").with_problem_finder(asked.append).run()
    assert (asked, queued.is_terminated_early(), queued.get_best_solution()) == ([], True, None)
    with pytest.raises(PlannerError, match="The job 'b' was ended before its problem was found"):
        queued.get_final_best_solution(0)


def test_consumers_run_in_the_context_of_the_request():
    request, seen = contextvars.ContextVar("request", default=None), []
    request.set("monday")
    with manager_for(move_count_limit=20) as manager:
        manager.solve(1, panel(range(3), None), lambda _: seen.append(request.get())).get_final_best_solution(PATIENCE)
    assert seen == ["monday"]


def test_awaiting_a_job_whose_finder_runs_out_raises():
    async def main(manager):
        job = manager.solve_builder().with_problem_id(1).with_problem_finder(lambda _: next(iter([]))).run()
        await asyncio.wait_for(job, PATIENCE)

    with manager_for() as manager, pytest.raises(RuntimeError, match="StopIteration"):
        asyncio.run(main(manager))


def test_a_slow_consumer_holds_up_nothing_and_gets_the_last_solution():
    gate, heard = threading.Event(), []
    with manager_for(best_score_limit="0hard/490soft") as manager:
        job = manager.solve_and_listen(
            1, panel(range(50), *[0] * 10), lambda x: heard.append(gate.wait(PATIENCE) and x)
        )
        job._solved.result(PATIENCE)
        gate.set()
        job.get_final_best_solution(PATIENCE)
    assert len(heard) <= 3
    assert heard[-1].settings == [49] * 10


def test_jobs_and_changes_can_be_awaited():
    async def main(manager):
        job = manager.solve(1, panel(range(5), None))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(job, 0.01)
        await manager.add_problem_change(1, adding("dials", Dial(9)))
        await asyncio.to_thread(job.terminate_early)
        return await job

    with manager_for() as manager:
        assert asyncio.run(main(manager)).settings == [4, 4]


def test_a_job_that_has_ended_takes_no_change():
    with manager_for(move_count_limit=20) as manager:
        job = manager.solve(1, panel(range(3), None))
        job.get_final_best_solution(PATIENCE)
        with pytest.raises(ConfigError, match="The job has ended"):
            job.add_problem_change(adding("dials", Dial(9)))
        with pytest.raises(ConfigError, match="The problem 1 is not being solved"):
            manager.add_problem_change(1, adding("dials", Dial(9)))


async def _coroutine(solution):
    pass


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda x: x.solve_builder().with_problem(panel([1], None)).run(), "needs a hashable id"),
        (lambda x: x.solve([], panel([1], None)), "needs a hashable id"),
        (lambda x: x.solve_builder().with_problem_id(1).run(), "needs a problem"),
        (lambda x: x.solve_and_listen(1, panel([1], None), _coroutine), "plain functions"),
        (lambda x: job_of(x, panel([1], None)).with_config_override(5).run(), "SolverConfigOverride"),
        (lambda x: SolverManagerConfig(parallel_solver_count=0), "1 or more, or 'AUTO'"),
        (lambda x: SolverManager.create("config"), "created from a SolverConfig"),
    ],
)
def test_misuse_is_refused(misuse, message):
    with manager_for() as manager, pytest.raises(ConfigError, match=message):
        misuse(manager)


def test_a_solution_manager_can_be_made_from_it():
    with manager_for() as manager:
        assert SolutionManager.create(manager).update(panel(range(5), 1, 2)) == HardSoftScore.of(0, 3)


def test_a_finished_job_is_not_kept():
    with manager_for(move_count_limit=20) as manager:
        job = manager.solve(1, panel(range(3), None))
        solution = weakref.ref(job.get_final_best_solution(PATIENCE))
        job._consumer_thread.join(PATIENCE)
        job._thread.join(PATIENCE)
        del job
        gc.collect()
        assert solution() is None


def test_a_program_that_forgets_to_close_ends_with_its_best_solution(tmp_path):
    script = tmp_path / "forgetful.py"
    script.write_text(
        "import threading, planner\n"
        "from tests.models import configure, panel, turn_up\n"
        "planner.Solver._jit, found = False, threading.Event()\n"
        "job = planner.SolverManager.create(configure(turn_up)).solve_builder().with_problem_id(1)\n"
        "job.with_problem(panel(range(5), None)).with_best_solution_consumer(lambda _: found.set())\n"
        "job.with_final_best_solution_consumer(lambda x: print(x.settings)).run()\n"
        "del job\n"
        "found.wait()\n"
    )
    assert output_of(start_python(script)) == ("[4]\n", "")
