"""The thread that calls a job's consumers."""

import contextvars
import threading
import time
from collections import deque
from collections.abc import Callable

_BUILDING_SHARE = 0.1  # Copying best solutions holds the GIL, so it takes at most about this share of the time.


class ConsumerThread(threading.Thread):
    """Makes calls in order, in the context that created it. Of several that are only news, it makes the latest."""

    def __init__(self) -> None:
        super().__init__(
            target=contextvars.copy_context().run, args=(self._deliver,), name="planner consumers", daemon=True
        )
        self._calls: deque[tuple[Callable[[], object] | None, bool]] = deque()
        self._changed = threading.Condition()

    def post(self, call: Callable[[], object] | None, *, is_news: bool = False) -> None:
        """None ends the thread."""
        with self._changed:
            if is_news and self._calls and self._calls[-1][1]:
                self._calls.pop()
            self._calls.append((call, is_news))
            self._changed.notify()

    def _deliver(self) -> None:
        quiet_until = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._calls)
                self._changed.wait_for(lambda: not self._calls[-1][1], quiet_until - time.perf_counter())
                call, is_news = self._calls.popleft()
            if call is None:
                return
            started = time.thread_time()
            call()
            if is_news:
                quiet_until = time.perf_counter() + min((time.thread_time() - started) / _BUILDING_SHARE, 1.0)
