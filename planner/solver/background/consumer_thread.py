"""The thread that calls a job's consumers."""

import contextvars
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

# A skippable call copies a best solution, which holds the GIL. So those take at most about this share of the time.
_SKIPPABLE_SHARE = 0.1


class _Call(NamedTuple):
    function: Callable[[], object] | None
    is_skippable: bool


class ConsumerThread(threading.Thread):
    """Makes the posted calls in order, with the context variables of the thread that created it."""

    def __init__(self) -> None:
        super().__init__(
            target=contextvars.copy_context().run, args=(self._make_calls,), name="planner consumers", daemon=True
        )
        self._calls: deque[_Call] = deque()
        self._changed = threading.Condition()

    def post(self, call: Callable[[], object] | None, *, is_skippable: bool = False) -> None:
        """Queues a call, or with None the end of the thread. Of skippable calls in a row, only the last is made."""
        with self._changed:
            if is_skippable and self._calls and self._calls[-1].is_skippable:
                self._calls.pop()
            self._calls.append(_Call(call, is_skippable))
            self._changed.notify()

    def _make_calls(self) -> None:
        paused_until = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._calls)
                # Sit out the pause, unless a call that cannot be skipped is waiting.
                self._changed.wait_for(lambda: not self._calls[-1].is_skippable, paused_until - time.perf_counter())
                call, is_skippable = self._calls.popleft()
            if call is None:
                return
            started = time.thread_time()
            call()
            if is_skippable:
                paused_until = time.perf_counter() + min((time.thread_time() - started) / _SKIPPABLE_SHARE, 1.0)
