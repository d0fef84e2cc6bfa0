"""Calls an acceptor's kernels and, side by side, the acceptor itself in CPython. No model and no search are needed."""

import copy
import linecache
from types import SimpleNamespace

from planner import AcceptorError
from planner.compiler.runtime.kernel_loader import KernelLoader
from planner.heuristics import Search
from planner.heuristics.acceptance.bound_acceptor import BoundAcceptor
from planner.kernels import layout
from planner.kernels.arena import Arena


def define(source, **names):
    """The class `Sample` of some source."""
    filename = f"/samples/sample_{abs(hash(source))}.py"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    namespace = {"__name__": "sample", **names}
    exec(compile(source, filename, "exec"), namespace)
    return namespace["Sample"]


def exactly(value):
    """Tells 1 from 1.0 and 0.0 from -0.0, and equates NaNs. A compiled field may keep a bool as an int."""
    if isinstance(value, tuple | list):
        return type(value)(map(exactly, value))
    return repr(int(value) if isinstance(value, bool) else value)


def fields_of(acceptor):
    names = (name for name in dir(acceptor) if not name.startswith("__"))
    values = {name: getattr(acceptor, name) for name in names if not hasattr(getattr(type(acceptor), name, 0), "fget")}
    return {name: exactly(value) for name, value in values.items() if not callable(value)}


class Twins:
    def __init__(self, acceptor):
        self.reasons = []  # Of the warnings.
        self._arenas = native, plain = [Arena(layout.DIRECTORY, jit=True) for _ in range(2)]
        for arena in self._arenas:
            arena[layout.LEVELS], arena[layout.RANDOM] = 2, 12345
        self._kernels = KernelLoader()
        self._kernels.load_into(native)
        slow_paths = SimpleNamespace(report=lambda subject, reason: self.reasons.append(reason))
        director = SimpleNamespace(arena=native, kernels=self._kernels, slow_paths=slow_paths, scale=None)
        self.bound, self._search = BoundAcceptor(acceptor, director), Search(plain, None)
        self._python = copy.deepcopy(acceptor)
        self._python.phase_started(self._search)
        self.was_compiled = not self.reasons

    def accepts(self, candidate=(0, 0), current=(0, 0), steps=0):
        """The answer on which both agree, or the exception that both raise."""
        for arena in self._arenas:
            arena.write(layout.SCORE, candidate)
            arena.write(layout.CURRENT, current)
            arena[layout.STEP_COUNT] = steps
        answer = self._arenas[0].call(self.bound.kernels["accepts"], self.bound.record)
        failure = self._kernels.interruption
        try:
            expected = bool(self._python.accepts(self._search))
        except Exception as error:
            assert isinstance(failure, AcceptorError), f"Only Python raises {error!r}"
            assert repr(failure.__cause__) == repr(error)
            return error
        assert failure is None
        assert answer == expected
        return expected

    def finish(self):
        """Checks that both have the same fields and have drawn as many random numbers."""
        self.bound.leave_kernels()
        assert fields_of(self.bound.acceptor) == fields_of(self._python)
        assert self._arenas[0][layout.RANDOM] == self._arenas[1][layout.RANDOM]
