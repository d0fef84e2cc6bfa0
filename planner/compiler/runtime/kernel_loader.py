"""Gives a solve the addresses of its kernels, whether they are generated, hand-written or Python callbacks."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

from planner.compiler.cache import loader
from planner.compiler.core.generated import GeneratedModule
from planner.compiler.runtime.waiting import current_waiter
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.native import Kernel, Words


class KernelLoader:
    def __init__(self) -> None:
        self.compile_seconds = 0.0
        self.interruption: BaseException | None = None  # What a callback has raised, until Python raises it again.
        self._hooks: dict[int, list[Callable[[], None]]] = {}

    def load_into(self, arena: Arena) -> None:
        """The arena only exists once the model has been traced, which already counts as compiling."""
        self._arena = arena

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Time that does not count against a time limit."""
        started, before = time.perf_counter(), self.compile_seconds
        try:
            yield
        finally:
            self.compile_seconds = before + time.perf_counter() - started

    def handwritten(self, function: Kernel) -> int:
        with self.compiling():
            if not self._arena.jit:
                return self._arena.link(function)
            return self._compiled(*loader.library_module(function))[0]

    def generated(self, module: GeneratedModule, names: Sequence[str], subject: str) -> list[int]:
        """Some functions of a module. The log calls it `subject` while it is being compiled."""
        with self.compiling():
            if self._arena.jit and names:
                return self._compiled(module, names, subject)
            return [self._arena.link(kernel) for kernel in loader.plain_kernels(module, names)]

    def callback(self, function: Callable[[int, int, int], int]) -> int:
        """A Python function. What it raises stops the kernel, and `Memory.recover` raises it again."""

        def guarded(arena: Words, a: int, b: int, c: int) -> int:
            try:
                return 0 if self.interruption else function(a, b, c)
            except BaseException as error:
                self.interruption, arena[layout.STATUS] = error, layout.ABORTED
                return 0

        return self._arena.link(guarded)

    def add_hook(self, hook: int, action: Callable[[], None]) -> None:
        """Has Python act after each move or each step. `hook` is MOVE_HOOK or STEP_HOOK."""
        actions = self._hooks.setdefault(hook, [])
        actions.append(action)

        def run_all(*_: int) -> int:
            for each in actions:
                each()
            return 0

        if len(actions) == 1:
            self._arena[hook] = self.callback(run_all)

    def _compiled(self, module: GeneratedModule, names: Sequence[str], subject: str) -> list[int]:
        """A solve that is stopped meanwhile has only its score left to compute, which plain Python does sooner."""
        compile_them, waiter = partial(loader.compile_kernels, module, names, subject), current_waiter.get()
        if waiter is None or loader.is_in_memory(module, names):
            return compile_them()
        job = waiter.wait_for(compile_them, subject)
        if job.done():
            return job.result()
        plain = loader.plain_kernels(module, names)
        return [self.callback(partial(self._stand_in, job, number, kernel)) for number, kernel in enumerate(plain)]

    def _stand_in(self, job: Future[list[int]], number: int, plain: Kernel, a: int, b: int, c: int) -> int:
        """Runs a kernel as plain Python for as long as its machine code is not ready."""
        if job.done() and job.exception() is None:
            return self._arena.call(job.result()[number], a, b, c)
        return plain(self._arena, a, b, c)
