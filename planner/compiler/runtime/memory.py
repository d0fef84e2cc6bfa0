"""The arena's tables, indexes, journal, change log and heap: lays them out, rebuilds them, and grows what is full.

A kernel cannot allocate. When it runs out of room it sets STATUS and returns. Python then undoes its move, makes
room, derives everything again from the planning variables, and has the kernel try once more.
"""

import time
from collections.abc import Callable

from planner.compiler.core.program import Program, Symbol
from planner.compiler.core.state import Column
from planner.compiler.network.indexes import Index
from planner.compiler.runtime.faults import Faults
from planner.compiler.runtime.kernel_loader import KernelLoader
from planner.compiler.runtime.pipeline import Compiled
from planner.errors import ConfigError, ModelError
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.journal import JournalEntry, commit, roll_back
from planner.kernels.scoring import score_changes
from planner.kernels.variables import VariableDescriptor
from planner.model.schema import Role
from planner.model.shadows import never_settles

FIRST_HEAP_WORDS = 1 << 18
FIRST_JOURNAL_WORDS = 1 << 16
SPARE_DIRECTORY = 4096  # Words for the symbols of filters, custom moves and the like.
_MAX_LOG_WORDS = 1 << 25
_FEWEST_MOVES_BETWEEN_REBUILDS = 1000  # If room runs out sooner, dropping unused rows is not enough.


def until_it_fits(attempt: Callable[[], bool], make_room: Callable[[], object]) -> None:
    """Repeats an attempt until it returns True, with room made in between. `make_room` gives up by returning False."""
    while not attempt() and make_room() is not False:
        pass


class Memory:
    """Owns everything in the arena that is derived from the planning variables."""

    def __init__(self, compiled: Compiled, arena: Arena, kernels: KernelLoader, faults: Faults) -> None:
        """The variables must have been loaded into the arena."""
        self._program, self._state, self._arena = compiled.program, compiled.state, arena
        self._kernels, self._faults = kernels, faults
        self.symbols: dict[int, Symbol] = {}  # By address.
        self.directory_end = 0  # One past the last symbol that has been installed.
        self._install(self._program)
        self._indexes = [symbol for symbol in self._program.symbols if isinstance(symbol, Index)]
        self._state_words = self._state.end - arena[layout.GENUINE_START]
        self._moves_at_rebuild = 0  # MOVE_COUNT at the last recovery.
        self._heap_loaded = 0  # How many words of the heap the last rebuild needed.
        self._allocate_journal(FIRST_JOURNAL_WORDS)
        self._allocate_log(8 * self._state_words)
        self._allocate_heap(FIRST_HEAP_WORDS)
        self._score_changes = kernels.handwritten(score_changes)

    def extend(self, program: Program) -> None:
        """Installs the symbols of another generated module, and starts to maintain the shadows that it reads."""
        if program.end > self._program.end + SPARE_DIRECTORY:
            raise ConfigError("The filters, weights and custom moves need too many tables. Use fewer of them.")
        self._install(program)
        self._maintain([column for column in self._state.columns(genuine=False) if column.logged])

    def maintain_all_shadows(self) -> None:
        """Keeps the index and inverse shadows up to date even if no kernel reads them, for Python."""
        self._maintain([self._state.column(x) for x in self._state.problem.schema.with_role(Role.INDEX, Role.USERS)])

    @property
    def needs_recovery(self) -> bool:
        """Whether a kernel has run out of room or met a failure."""
        return bool(self._arena[layout.STATUS] or (self._arena[layout.FAULTS] and not self._arena[layout.CYCLIC]))

    def rescore(self, *, keep: bool) -> bool:
        """Scores the changes that Python has made to the arena. False if that needs recovery."""
        self._arena.call(self._score_changes, keep)
        return not self.needs_recovery

    def recover(self, urgent: bool = False) -> None:
        """After a kernel has stopped for Python: undoes its move and makes room for it, or raises its error.

        Unless it is `urgent`, a table may stay as large as it is if the rebuild alone frees most of it.
        """
        moves = self._arena[layout.MOVE_COUNT]
        self._make_room(urgent or abs(moves - self._moves_at_rebuild) < _FEWEST_MOVES_BETWEEN_REBUILDS)
        self._moves_at_rebuild = moves
        self.rebuild()

    def rebuild(self) -> None:
        """Derives the shadow variables, the indexes and the score afresh from the planning variables."""
        arena, started = self._arena, time.perf_counter()
        arena[layout.ENUMERATION_CURSOR] = arena[layout.REPLAY] = 0
        arena[layout.REBUILDS] += 1
        until_it_fits(self._load, lambda: self._make_room(urgent=True))
        self._heap_loaded = arena[layout.HEAP_TOP] - self._heap_start
        for index in self._indexes:
            index.note_load(arena)
        arena.write(layout.CURRENT, arena.read(layout.SCORE, arena[layout.LEVELS]))
        self.rebuild_seconds = time.perf_counter() - started  # Of the last one.

    def _load(self) -> bool:
        """Empties all derived state, and scores a change of every variable. False if that needs recovery."""
        arena = self._arena
        self._state.clear_shadows(arena)
        for symbol in self._program.symbols:
            symbol.clear(arena)
        arena.write(layout.SCORE, [0] * layout.MAX_LEVELS)
        arena[layout.STATUS] = arena[layout.FAULTS] = arena[layout.PENDING_FAULT] = arena[layout.CYCLIC] = 0
        commit(arena)
        changes = self._state.everything_changed(arena)
        arena.write(arena[layout.LOG_START], changes)
        arena[layout.LOG_TOP] += len(changes)
        # A rebuild is never rolled back, so shrink the journal to one entry that each write overwrites.
        end, arena[layout.JOURNAL_END] = arena[layout.JOURNAL_END], arena[layout.JOURNAL_START]
        arena[layout.LOADING], arena[layout.HEAP_TOP] = True, self._heap_start
        is_loaded = self.rescore(keep=True)
        arena[layout.LOADING], arena[layout.JOURNAL_END] = False, end
        return is_loaded

    def _install(self, program: Program) -> None:
        for symbol in program.symbols:
            if self.symbols.setdefault(symbol.address, symbol) is symbol and symbol.address >= self.directory_end:
                symbol.install(self._arena)
        self.directory_end = program.end

    def _maintain(self, columns: list[Column]) -> None:
        """Turns logging on for some shadow columns, and rebuilds if it was off, as they were not maintained."""
        flags = [column.address + VariableDescriptor.is_logged for column in columns]
        if not all(self._arena[flag] for flag in flags):
            for flag in flags:
                self._arena[flag] = True
            self.rebuild()

    def _make_room(self, urgent: bool) -> None:
        """Rolls back the move that stopped a kernel and grows whatever is full, or raises the move's error."""
        arena = self._arena
        if self._kernels.interruption is not None:
            raise self._kernels.interruption
        self._faults.raise_if_outside_constraints()
        full = [index for index in self._indexes if index.is_full(arena)]
        journal_is_full = arena[layout.JOURNAL_TOP] > arena[layout.JOURNAL_LIMIT]
        log_is_full = arena[layout.LOG_TOP] == arena[layout.LOG_END]
        heap_is_full = arena[layout.HEAP_TOP] == arena[layout.HEAP_END]
        # A kernel that ran out of room computed nonsense, so its faults mean nothing.
        if not (full or journal_is_full or log_is_full or heap_is_full):
            self._faults.raise_in_constraints()
        roll_back(arena, arena[layout.JOURNAL_START])
        for index in full:
            index.make_room(arena, urgent)
        if journal_is_full:
            self._allocate_journal(2 * (arena[layout.JOURNAL_END] - arena[layout.JOURNAL_START]))
        heap_words = arena[layout.HEAP_END] - self._heap_start
        if heap_is_full and (urgent or heap_words < 8 * self._heap_loaded):
            self._allocate_heap(2 * heap_words)
        if log_is_full:
            self._grow_log()

    def _grow_log(self) -> None:
        """Grows the change log, up to a limit that only shadow variables which never settle can reach."""
        size = 4 * (self._arena[layout.LOG_END] - self._arena[layout.LOG_START])
        if size > max(_MAX_LOG_WORDS, 128 * self._state_words):
            raise ModelError(
                never_settles(next(x for x in self._state.storage if x.role in (Role.CASCADE, Role.LISTENED)))
            )
        self._allocate_log(size)

    def _allocate_journal(self, size: int) -> None:
        """Allocates `size` words, and a reserve that can still undo the variables of any one move."""
        arena, reserve = self._arena, 16 * self._state_words
        arena[layout.JOURNAL_START] = arena[layout.JOURNAL_TOP] = start = arena.allocate(
            size + reserve + JournalEntry.SIZE
        )
        arena[layout.JOURNAL_LIMIT], arena[layout.JOURNAL_END] = start + size, start + size + reserve

    def _allocate_heap(self, size: int) -> None:
        self._heap_start = self._arena.allocate(size + 1)
        self._arena[layout.HEAP_END] = self._arena.size

    def _allocate_log(self, size: int) -> None:
        self._arena[layout.LOG_START] = self._arena.allocate(size)
        self._arena[layout.LOG_END] = self._arena.size
