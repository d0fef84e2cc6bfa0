"""Gives the search loop an acceptor, or an `AllOf` of several, as one record of kernels."""

from planner.compiler.runtime.director import Director
from planner.heuristics.acceptance.bound_acceptor import METHODS, BoundAcceptor
from planner.kernels import layout
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import compare, copy_score


class AcceptorKernels(Record):
    """An acceptor as the search loop calls it. A method that it does not have is 0."""

    fields = word()  # The address of its fields, which each kernel is given.
    lowest_acceptable = word()  # A kernel that sets FLOOR, and returns whether it has.
    accepts = word()  # A kernel that returns whether the move in the arena may become the step.
    step_ended = word()  # A kernel to call after each step.


class AllOfFields(Record):
    """The fields of an `AllOf`."""

    part_count = word()  # How many acceptors it has.
    highest_floor = word()  # Room for a score.
    parts = tail()  # The `AcceptorKernels` of each.


def pack_acceptor(parts: list[BoundAcceptor], director: Director) -> list[int]:
    """The words of the `AcceptorKernels` for an acceptor with these parts."""
    rows = [AcceptorKernels.pack(fields=part.record, **part.kernels) for part in parts]
    if len(rows) == 1:
        return rows[0]
    arena, joined = director.arena, [each for row in rows for each in row]
    fields = AllOfFields.store(
        arena, part_count=len(rows), highest_floor=arena.allocate(layout.MAX_LEVELS), parts=joined
    )
    kernels = dict(zip(METHODS, map(director.kernel, (highest_floor, all_accept, step_ended_for_all)), strict=True))
    return AcceptorKernels.pack(fields=fields, **kernels)


def has_constant_floor(parts: list[BoundAcceptor]) -> bool:
    """Whether there is a floor, the lowest acceptable score, that is constant within a step. A prefilter needs one."""
    floors = [part.has_constant_floor() for part in parts if part.kernels["lowest_acceptable"]]
    return bool(floors) and all(floors)


@inline
def ask(arena: Words, acceptor: int, method: int) -> bool:
    """Calls the kernel in the field `method` of an `AcceptorKernels`. False if the acceptor lacks that method."""
    kernel = fixed(arena, acceptor + method)
    return kernel != 0 and call(kernel, arena, fixed(arena, acceptor + AcceptorKernels.fields), 0, 0) != 0


@inline
def _ask_part(arena: Words, fields: int, part: int, method: int) -> bool:
    """Like `ask`, for one part of an `AllOf`. Once a part has raised, the others are not called."""
    return arena[layout.STATUS] == 0 and ask(arena, fields + AllOfFields.parts + part * AcceptorKernels.SIZE, method)


@inline
def highest_floor(arena: Words, fields: int, _b: int, _c: int) -> int:
    """The `lowest_acceptable` of an `AllOf`: it sets FLOOR to the highest of its parts' floors."""
    highest, has_floor = fixed(arena, fields + AllOfFields.highest_floor), False
    for part in range(fixed(arena, fields + AllOfFields.part_count)):
        has_own = _ask_part(arena, fields, part, AcceptorKernels.lowest_acceptable)
        if has_own and not (has_floor and compare(arena, layout.FLOOR, highest) <= 0):
            copy_score(arena, layout.FLOOR, highest)
            has_floor = True
    copy_score(arena, highest, layout.FLOOR)
    return int(has_floor)


@inline
def all_accept(arena: Words, fields: int, _b: int, _c: int) -> int:
    for part in range(fixed(arena, fields + AllOfFields.part_count)):
        if not _ask_part(arena, fields, part, AcceptorKernels.accepts):
            return 0
    return 1


@inline
def step_ended_for_all(arena: Words, fields: int, _b: int, _c: int) -> int:
    for part in range(fixed(arena, fields + AllOfFields.part_count)):
        _ask_part(arena, fields, part, AcceptorKernels.step_ended)
    return 0
