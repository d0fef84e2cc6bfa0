"""The stack of calls that are being traced, and what a function can see of the calls around it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias

from planner.compiler.core.ir import Unsupported
from planner.compiler.tracing.signatures import Environment
from planner.compiler.tracing.sources import Definition
from planner.model.schema import Variable

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

Snapshot: TypeAlias = dict["Frame", Environment]  # The names of each running call at one moment, outermost first.

_MAX_DEPTH, _MAX_RECURSION = 32, 6


class AssignsInExpression(Unsupported):
    """A call assigns variables where only its result was expected. A custom move traces it again, for its effect."""


class CallStack:
    """The frames of the running calls.

    A list such as `[f(x) for x in items]` is traced again wherever it is used. By then a name that `f` reads may have
    another value, so the list takes a snapshot when it is made, and is traced with the stack rewound to that.
    """

    def __init__(self) -> None:
        self._calls: list[tuple[Definition, Frame]] = []
        self.rewound_to: Snapshot = {}

    @contextmanager
    def running(self, definition: Definition, frame: "Frame") -> Iterator[None]:
        if sum(each is definition for each, _ in self._calls) > _MAX_RECURSION or len(self._calls) > _MAX_DEPTH:
            raise Unsupported(f"`{getattr(definition, 'name', 'lambda')}` is recursive")
        self._calls.append((definition, frame))
        try:
            yield
        finally:
            self._calls.pop()

    def is_innermost(self, frame: "Frame") -> bool:
        """False for the frame of a comprehension, which cannot hand on what it assigns."""
        return bool(self._calls) and self._calls[-1][1] is frame and not self.rewound_to

    def snapshot(self) -> Snapshot:
        return {frame: dict(frame.env) for _, frame in self._calls} | self.rewound_to

    @contextmanager
    def rewound(self, snapshot: Snapshot) -> Iterator[None]:
        before, self.rewound_to = self.rewound_to, snapshot
        try:
            yield
        finally:
            self.rewound_to = before

    def names_of(self, frame: "Frame") -> Environment:
        """What a local function sees of the frame that defined it."""
        return self.rewound_to.get(frame, frame.env)

    def stores(self) -> Environment:
        """The variables that the nearest call may assign, with their values so far. See `Frame.stores`."""
        for names in reversed(list(self.rewound_to.values()) or [frame.env for _, frame in self._calls]):
            if found := {key: value for key, value in names.items() if isinstance(key, Variable)}:
                return dict(found.items())
        return {}
