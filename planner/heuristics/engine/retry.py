"""How a phase's kernel tries a move again after it ran out of room.

The kernel keeps the move's tape and returns to Python, which undoes the move and makes room. The next call replays
the tape. So where memory happens to run out never changes the path of a search.
"""

from planner.heuristics.selection.choices import copy_tape
from planner.kernels.layout import TAPE
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word


class Retry(Record):
    """Part of the state of each phase's kernel."""

    tape = word()  # The address of room for the choices of one move.
    is_due = word()  # Whether that move has to be made next.


@inline
def keep_for_retry(arena: Words, retry: int, is_due: bool) -> None:
    """Saves the tape of the move that has just been made. With `is_due`, the next round replays it."""
    copy_tape(arena, fixed(arena, TAPE), fixed(arena, retry + Retry.tape))
    arena[retry + Retry.is_due] = is_due


@inline
def take_retry(arena: Words, retry: int) -> int:
    """The tape of the move that is due, or 0. It is then no longer due."""
    if arena[retry + Retry.is_due] == 0:
        return 0
    arena[retry + Retry.is_due] = False
    return fixed(arena, retry + Retry.tape)
