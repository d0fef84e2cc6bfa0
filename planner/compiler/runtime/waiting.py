"""Lets a solve show progress, and be stopped, while its kernels compile.

LLVM cannot be interrupted, so it runs on a thread of its own while the solver's thread waits.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

import attrs

_TICK_SECONDS = 0.05  # Long enough to load a kernel from the cache.


@attrs.define
class Waiter:
    """How one solve waits for kernels."""

    is_stopped: Callable[[], bool]
    show: Callable[[str, float], None] | None = None  # Is told what is being compiled, and for how many seconds so far.
    _has_given_up: bool = attrs.field(default=False, init=False)

    def wait_for(self, compile_them: Callable[[], list[int]], subject: str) -> Future[list[int]]:
        """The addresses of some kernels. The future is done, unless the solve has been stopped."""
        job: Future[list[int]] = Future()
        if self._has_given_up:  # It would only queue behind the job that is still running.
            return job
        started = time.perf_counter()
        _start(job, compile_them)
        while not wait([job], _TICK_SECONDS).done:
            if self.is_stopped():
                self._has_given_up = True
                break
            if self.show:
                self.show(subject, time.perf_counter() - started)
        return job


current_waiter: ContextVar[Waiter | None] = ContextVar("current_waiter", default=None)


@contextmanager
def waiting_with(waiter: Waiter) -> Iterator[None]:
    """Holds for this thread, and for the workers that it starts."""
    token = current_waiter.set(waiter)
    try:
        yield
    finally:
        current_waiter.reset(token)


def _start(job: Future[list[int]], compile_them: Callable[[], list[int]]) -> None:
    def work() -> None:
        try:
            job.set_result(compile_them())
        except BaseException as error:
            job.set_exception(error)

    try:
        # It is no daemon, because a process that exits while LLVM is running may crash.
        threading.Thread(target=copy_context().run, args=(work,), name="planner compiler", daemon=False).start()
    except RuntimeError:  # Python is shutting down, or the system has no thread to spare.
        work()
