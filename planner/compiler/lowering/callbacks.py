"""The slow path: functions that kernels call in CPython."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from planner.compiler.core.demotions import Divergence, Part, Subject
from planner.compiler.core.ir import Node, Op, substitute
from planner.compiler.core.program import Symbol
from planner.compiler.core.state import State
from planner.compiler.core.types import Ref, Type, Vector, is_exact
from planner.compiler.lowering.evaluator import FAILS, Evaluator
from planner.compiler.lowering.layouts import decode
from planner.compiler.lowering.to_python import Rendering
from planner.errors import ModelError
from planner.kernels.arena import Arena
from planner.kernels.indexes import watch
from planner.kernels.layout import FAILED, MISSING
from planner.kernels.tables import CallbackDescriptor
from planner.kernels.vectors import ending_in, grown
from planner.model.schema import Variable
from planner.model.views import Views

_CACHE_ENTRIES = 1 << 16
_READ_IN_PYTHON = (
    "another function that runs in Python reads the variable, whose values are of several types, such as 0 and 1.5, "
    "and compiled code does not keep those apart"
)


class Misfit(ModelError):
    """A function has returned a value that its type hint rules out."""


@attrs.frozen
class Fallback:
    """Why a function of the user's runs in CPython."""

    place: str
    reason: str


class PythonFunction(Symbol):
    """An expression that a kernel has CPython evaluate. The arguments and the result pass as words in the arena."""

    is_live = False
    is_rare = False  # Whether it is expected to run so seldom that the search is no slower for it.

    def __init__(self, expression: Node, type_: Type, fallback: Fallback) -> None:
        rendering = Rendering(expression, expression.leaves)
        super().__init__(rendering.text, f"Runs in Python ({fallback.place}): {fallback.reason}")
        self.function, self.type, self.fallback = rendering.function, type_, fallback
        self.parameters = [leaf.type for leaf in expression.leaves if leaf.type is not None]
        self.size = CallbackDescriptor.arguments + len(self.parameters)
        self._shape, self._given = expression, expression.leaves

    @property
    def expression(self) -> Node:
        """What CPython computes, in terms of the arguments that it was given."""
        return substitute(self._shape, dict(zip(self._shape.leaves, self._given, strict=True)))

    def on(self, arguments: Sequence[Node]) -> Node:
        """The node that calls this function with some lowered arguments."""
        self._given = tuple(arguments)
        return Node(Op.PYTHON, arguments, self, self.type)

    def arguments(self, arena: Arena) -> tuple[Any, ...]:
        words = iter(arena.read(self.address + CallbackDescriptor.arguments, len(self.parameters)))
        return tuple(decode(arena, type_, words) for type_ in self.parameters)

    def word_for(self, arena: Arena, result: Any) -> int:
        """The word for a result, or FAILED if it is not of the declared type."""
        try:
            if not isinstance(self.type, Vector):
                return self.type.encode(result)
            assert isinstance(self.type.item, Ref)
            vector = 0
            for item in result:
                vector = ending_in(arena, grown(arena, vector, 1), 1, 0, self.type.item.encode(item))
            return vector
        except TypeError:
            return FAILED


class CachedFunction(PythonFunction):
    """Depends on its arguments alone, so kernels reuse its recent results."""

    def __init__(self, expression: Node, type_: Type, fallback: Fallback, evaluator: Evaluator, is_rare: bool) -> None:
        super().__init__(expression, type_, fallback)
        self.evaluator, self.is_rare, self.calls = evaluator, is_rare, 0

    @property
    def is_overused(self) -> bool:
        return self.is_rare and self.calls >= _CACHE_ENTRIES

    def install(self, arena: Arena) -> None:
        words = [MISSING] * (_CACHE_ENTRIES * (1 + len(self.parameters)))
        arena[self.address + CallbackDescriptor.cache], arena[self.address + CallbackDescriptor.cache_mask] = (
            arena.store(words),
            _CACHE_ENTRIES - 1,
        )

    def serve(self, arena: Arena, a: int, b: int) -> int:
        self.calls += 1
        [result] = self.evaluator.run(self.function, [self.arguments(arena)])
        return FAILED if result is FAILS else self.word_for(arena, result)


class LiveFunction(PythonFunction):
    """Reads variables. The row that calls it watches whichever cells it read."""

    is_live = True

    def __init__(self, expression: Node, type_: Type, fallback: Fallback, state: State, views: Views) -> None:
        super().__init__(expression, type_, fallback)
        self.state, self.views = state, views
        self.watch: Callable[[Arena, int, int, int], None] = watch  # Suppliers keep track of reads in their own way.

    def serve(self, arena: Arena, a: int, b: int) -> int:
        return self.watching(arena, a, b, lambda: self.word_for(arena, self.function(*self.arguments(arena))))

    def watching(self, arena: Arena, watchers: int, row: int, action: Callable[[], int]) -> int:
        """Runs an action that reads variables from the arena. If there are `watchers`, `row` watches what it read."""
        values: dict[tuple[Variable, int], Any] = {}
        cells: list[int] = []

        def read(variable: Variable, entity: Any) -> Any:
            if (variable, id(entity)) not in values:
                cells.extend(self.state.cells(variable, entity))
                values[variable, id(entity)] = self.state.value(arena, variable, entity)
            return values[variable, id(entity)]

        try:
            with self.views.using(read):
                return action()
        except Misfit:
            raise
        except Exception:
            return FAILED
        finally:
            for cell in cells if watchers else ():
                self.watch(arena, watchers, cell, row)
            for variable, _ in values:
                if not is_exact(self.state.column(variable).type):
                    raise Divergence(Subject(Part.SHADOW, str(variable)), _READ_IN_PYTHON)
