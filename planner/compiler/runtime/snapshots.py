"""Copies of a solution as raw words, which workers exchange. They fit any arena of the same problem, in any process."""

import attrs

from planner.compiler.runtime.director import Director
from planner.errors import ModelError
from planner.kernels import layout
from planner.kernels.arena import Array


@attrs.frozen(eq=False)
class Snapshot:
    """The planning variables and the score of a solution. It can be read like an arena, at the same addresses."""

    words: Array
    start: int  # The address that the first word was copied from.
    score: list[int]

    def __getitem__(self, address: int) -> int:
        return self.words.item(address - self.start)

    def __setitem__(self, address: int, value: int) -> None:
        raise TypeError("a snapshot cannot be changed")


def of_best(director: Director) -> Snapshot:
    return _take(director, director.arena[layout.BEST_SHIFT], layout.BEST)


def of_current(director: Director) -> Snapshot:
    return _take(director, 0, layout.CURRENT)


def load_variables(director: Director, snapshot: Snapshot) -> None:
    """Makes a snapshot the current solution, whatever that scores.

    The variables that listeners assign are computed again, because each process numbers their values in its own order.
    """
    arena, start = director.arena, director.arena[layout.GENUINE_START]
    arena.write(start, snapshot.words[: director.state.assignment_end - start])
    arena[layout.DIRTY_TOP] = arena[layout.DIRTY_END]
    director.memory.rebuild()


def load_as_current(director: Director, snapshot: Snapshot) -> None:
    """Makes a snapshot the current solution, and checks that it scores the same here."""
    load_variables(director, snapshot)
    if director.words_at(layout.SCORE) != snapshot.score:
        raise ModelError(
            f"One worker scores a solution {director.scale.score(snapshot.score)}, and another "
            f"{director.score_at(layout.SCORE)}. Either a constraint calls a function whose result changes by itself, "
            "or the problem keeps objects in a set that has no PlanningId to order it by."
        )


def load_as_best(director: Director, snapshot: Snapshot) -> None:
    """Makes a snapshot the best solution, and leaves the current one as it is."""
    arena = director.arena
    if director.state.assignment_end < arena[layout.GENUINE_END]:  # Listeners have to compute their variables.
        current = of_current(director)
        load_as_current(director, snapshot)
        director.solutions.keep_as_best()
        load_as_current(director, current)
    else:
        arena.write(arena[layout.GENUINE_START] + arena[layout.BEST_SHIFT], snapshot.words)
        arena.write(layout.BEST, snapshot.score)
        arena[layout.BEST_COUNT] += 1
        arena[layout.DIRTY_TOP] = arena[layout.DIRTY_END]
    arena[layout.BEST_STEP] = arena[layout.STEP_COUNT]


def _take(director: Director, shift: int, score: int) -> Snapshot:
    start, end = director.arena[layout.GENUINE_START], director.arena[layout.GENUINE_END]
    return Snapshot(director.arena.array[start + shift : end + shift].copy(), start, director.words_at(score))
