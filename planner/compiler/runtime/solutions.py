"""The best solution: a second copy of the planning variables in the arena. Kernels keep it up to date in a search."""

from planner.compiler.runtime.memory import Memory
from planner.kernels import layout
from planner.kernels.arena import Arena, Array


class Solutions:
    """Allocates the best solution and its dirty list, and copies between it and the current one from Python."""

    def __init__(self, arena: Arena, memory: Memory) -> None:
        self._arena, self._memory = arena, memory
        self._start, self._end = arena[layout.GENUINE_START], arena[layout.GENUINE_END]
        size = self._end - self._start
        self._shift = arena[layout.BEST_SHIFT] = arena.allocate(size) - self._start
        arena[layout.DIRTY_START] = arena.allocate(size // 2 + 1)
        arena[layout.DIRTY_END] = arena.size

    def keep_as_best(self) -> None:
        """Makes the current solution the best one, whatever its score."""
        arena = self._arena
        arena[layout.BEST_COUNT] += 1
        self._copy(0, self._shift)
        arena.write(layout.BEST, arena.read(layout.SCORE, arena[layout.LEVELS]))

    def return_to_best(self, *, afresh: bool = False) -> None:
        """Makes the best solution the current one. `afresh` forces a rebuild even if they are equal."""
        if afresh or (self._words(0) != self._words(self._shift)).any():
            self._copy(self._shift, 0)
            self._memory.rebuild()

    def _words(self, shift: int) -> Array:
        return self._arena.array[self._start + shift : self._end + shift]

    def _copy(self, source_shift: int, target_shift: int) -> None:
        self._words(target_shift)[:] = self._words(source_shift)
        self._arena[layout.DIRTY_TOP] = self._arena[layout.DIRTY_START]
