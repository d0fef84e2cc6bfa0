"""Turns an acceptor into the kernels that the search loop calls."""

import copy
from collections.abc import Callable
from typing import Any, NoReturn

from planner.compiler.backend.values import NotEmitted
from planner.compiler.core.generated import GeneratedModule
from planner.compiler.core.ir import Unsupported
from planner.compiler.methods.fields import read_record, write_record
from planner.compiler.methods.translator import Procedures
from planner.compiler.runtime.director import Director
from planner.errors import AcceptorError, PlannerError
from planner.heuristics.acceptance.acceptors import Acceptor, parts_of
from planner.heuristics.acceptance.search_view import Search, compiled_search, step_constant_search
from planner.kernels import layout
from planner.kernels.native import Words, call, fixed, inline
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import compare, copy_score, set_floor
from planner.model.blame import explain_failure

METHODS = ("lowest_acceptable", "accepts", "step_ended")

# A method's kernel leaves its answer in ANSWER, because what it returns is whether it raised.
_KERNEL = """@raising
def run_{name}(arena, record):
    arena[FUEL] = 0
{body}


def {name}(arena, record, _b, _c):
    if not succeeds(run_{name}, arena, record):
        arena[STATUS], arena[FAULT_SITE], arena[FAULT_CAUSE] = RAISED, record, {number}
        return 0
    return arena[ANSWER]"""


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


def bind_acceptor(acceptor: Acceptor, director: Director) -> tuple[list[int], bool]:
    """Starts a copy of an acceptor for one phase, and returns the packed words of its `AcceptorKernels`.

    Also returns whether its floor, the lowest acceptable score, is constant within a step, which a prefilter needs.
    """
    parts = [BoundAcceptor(part, director) for part in parts_of(acceptor)]
    floors = [part.has_constant_floor() for part in parts if part.kernels["lowest_acceptable"]]
    is_constant = bool(floors) and all(floors)
    rows = [AcceptorKernels.pack(fields=part.record, **part.kernels) for part in parts]
    if len(rows) == 1:
        return rows[0], is_constant
    arena, joined = director.arena, [each for row in rows for each in row]
    fields = AllOfFields.store(
        arena, part_count=len(rows), highest_floor=arena.allocate(layout.MAX_LEVELS), parts=joined
    )
    kernels = dict(zip(METHODS, map(director.kernel, (highest_floor, all_accept, step_ended_for_all)), strict=True))
    return AcceptorKernels.pack(fields=fields, **kernels), is_constant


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


class BoundAcceptor:
    """One phase's copy of an acceptor, started and ready to be called."""

    def __init__(self, acceptor: Acceptor, director: Director) -> None:
        self.acceptor = copy.deepcopy(acceptor)
        self.director = director
        self.name = type(acceptor).__name__
        self.search = Search(director.arena, director.scale)
        self.record = 0
        self.kernels = dict.fromkeys(METHODS, 0)
        self._call("phase_started")
        own = [name for name in METHODS if getattr(type(acceptor), name) is not getattr(Acceptor, name)]
        self._procedures = Procedures(self.acceptor, compiled_search(director.arena[layout.LEVELS]))
        with director.kernels.compiling():
            if not (director.arena.jit and self._compile(own)):
                self.kernels |= {name: director.kernels.callback(self._in_python(name)) for name in own}

    def has_constant_floor(self) -> bool:
        """Whether `lowest_acceptable` has no side effects, and reads only what stays the same within a step."""
        procedures = Procedures(self.acceptor, step_constant_search(self.director.arena[layout.LEVELS]))
        try:
            procedures.method("lowest_acceptable")
        except Unsupported:
            return False
        return not procedures.assigns_fields

    def raise_failure(self) -> NoReturn:
        """A compiled method only tells that it raised. Running it again in Python tells what and where."""
        arena = self.director.arena
        method = METHODS[arena[layout.FAULT_CAUSE]]
        if arena[layout.FUEL] > layout.MAX_ROUNDS:
            raise AcceptorError(
                f"{self.name}.{method} has a loop that was still going after {layout.MAX_ROUNDS:,} rounds."
            )
        read_record(arena, self.record, self.acceptor, self._procedures.fields)
        self._call(method)
        # The first run may have changed a field in a way that hides the failure.
        suspects = self._procedures.suspects or ["an exception"]
        raise AcceptorError(f"{self.name}.{method} raised {suspects[arena[layout.FAULT_LINE] % len(suspects)]}")

    def _compile(self, methods: list[str]) -> bool:
        """Compiles some methods into `kernels`. If they cannot be, it reports the slow path and returns False."""
        try:
            kernels = [_KERNEL.format(name=name, number=METHODS.index(name), body=self._body(name)) for name in methods]
            body = "\n\n\n".join([*self._procedures.functions, *kernels])
            module = GeneratedModule.of_text(f"The acceptor {self.name}, generated by planner.", body)
            addresses = self.director.kernels.generated(module, methods, f"the acceptor {self.name}")
        except Unsupported as refusal:
            self.director.slow_paths.report(
                f"{self.name} ({refusal.place})" if refusal.place else self.name, str(refusal)
            )
            return False
        except NotEmitted as refusal:
            self.director.slow_paths.report(self.name, str(refusal))
            return False
        self.kernels |= zip(methods, addresses, strict=True)
        self.record = write_record(self.director.arena, self.acceptor, self._procedures.fields)
        self.director.faults.explainers[self.record] = self.raise_failure
        return True

    def _body(self, method: str) -> str:
        invoked = f"{self._procedures.method(method)}(arena, record, arena)"
        if method == "lowest_acceptable":
            levels = [f"level_{n}" for n in range(self.director.arena[layout.LEVELS])]
            lines = [f"lowest = {invoked}", "arena[ANSWER] = lowest is not None", "if lowest is not None:"]
            lines += [f"    {', '.join(levels)}, = lowest", "    is_tight = True"]
            lines += [f"    is_tight = set_floor(arena, {n}, {level}, is_tight)" for n, level in enumerate(levels)]
        else:
            lines = [f"arena[ANSWER] = 1 if {invoked} else 0" if method == "accepts" else invoked]
        return "\n".join(f"    {line}" for line in lines)

    def _in_python(self, method: str) -> Callable[[int, int, int], int]:
        if method == "lowest_acceptable":
            return lambda *_: self._call(method, self._set_floor)
        return lambda *_: self._call(method, bool)

    def _set_floor(self, lowest: tuple[float, ...] | None) -> bool:
        arena, is_tight = self.director.arena, True
        if lowest is None:
            return False
        if len(lowest) != arena[layout.LEVELS]:
            raise ValueError(f"it returned {lowest!r}, where a score has {arena[layout.LEVELS]} levels")
        for level, bound in enumerate(lowest):
            is_tight = set_floor(arena, level, bound, is_tight)
        return True

    def _call(self, method: str, finish: Callable[[Any], bool] = bool) -> int:
        try:
            return int(finish(getattr(self.acceptor, method)(self.search)))
        except PlannerError:
            raise
        except Exception as error:
            raise AcceptorError(explain_failure(f"{self.name}.{method}", error)) from error
