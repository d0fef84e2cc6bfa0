"""The futures of jobs and of problem changes."""

import threading
from collections.abc import Collection, Generator
from concurrent.futures import Future
from typing import Any, TypeVar

from planner.errors import ConfigError

T = TypeVar("T")


class AwaitableFuture(Future[T]):
    """A future that can also be awaited. It cannot be cancelled, so neither can a task that awaits it cancel it."""

    def __init__(self, fulfillers: Collection[threading.Thread] = ()) -> None:
        """It cannot be done while one of the `fulfillers` waits for it."""
        super().__init__()
        self._fulfillers = fulfillers
        self.set_running_or_notify_cancel()

    def __await__(self) -> Generator[Any, None, T]:
        import asyncio  # Few programs need it, and it is slow to load.

        self._check_waiter()
        # The outcome does not pass through asyncio's future, which would never be done if that were a StopIteration.
        done: AwaitableFuture[None] = AwaitableFuture()
        self.add_done_callback(lambda _: done.set_result(None))
        yield from asyncio.wrap_future(done).__await__()
        return self.result()

    def result(self, timeout: float | None = None) -> T:
        self._check_waiter()
        return super().result(timeout)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        self._check_waiter()
        return super().exception(timeout)

    def _check_waiter(self) -> None:
        if threading.current_thread() in self._fulfillers and not self.done():
            raise ConfigError(
                "A listener or a consumer cannot wait for a change to its own problem, which is only done after it "
                "has returned. Leave the future alone, or use its add_done_callback."
            )
