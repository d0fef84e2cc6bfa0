"""The two places where jobs run. Both give results as they come, and a later one replaces an earlier one of its key."""

import itertools
import uuid
from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING

from planner.benchmark.jobs import Job, with_error
from planner.benchmark.results import RunKey, RunResult

if TYPE_CHECKING:
    from distributed import Client

Results = Generator[tuple[RunKey, RunResult], None, None]


def run_here(jobs: Sequence[Job]) -> Results:
    """One after the other, so that they do not disturb each other's times. One data set is in memory at a time."""
    for _, group in itertools.groupby(jobs, key=lambda job: job.key.data_set):
        sharing = list(group)
        try:
            problem = sharing[0].load()
        except Exception as error:
            yield from ((job.key, _failed(job, error)) for job in sharing)
            continue
        for job in sharing:
            yield from ((job.key, result) for result in job.stages(lambda: problem))  # noqa: B023


def run_on_cluster(jobs: Sequence[Job], client: "Client") -> Results:
    """Each job is a task. Closing the generator cancels those that are left."""
    from distributed import as_completed

    from planner.model.pickling import pack

    pending, token = {}, uuid.uuid4().hex
    try:
        for number, job in enumerate(jobs):
            try:
                future = client.submit(_final_result, pack(job), key=f"benchmark-{token}-{number}")
            except Exception as error:  # Such as a problem that cannot be pickled.
                yield job.key, _failed(job, error)
            else:
                pending[future] = job
        for future in as_completed(list(pending), loop=client.loop):  # type: ignore[no-untyped-call]
            job = pending.pop(future)
            try:
                result = future.result()
            except Exception as error:  # Such as a job that killed every worker that Dask gave it to.
                result = _failed(job, error)
            yield job.key, result
    finally:
        for future in pending:
            future.release()  # type: ignore[no-untyped-call]


def _final_result(payload: bytes) -> RunResult:
    from planner.model.pickling import unpack

    job: Job = unpack(payload)
    *_, result = job.stages(job.load)
    return result


def _failed(job: Job, error: Exception) -> RunResult:
    return with_error(RunResult(**job.key._asdict()), error)
