"""Owns the arena of one solve, and does for its kernels whatever they cannot do themselves."""

import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from planner.compiler.cache import loader
from planner.compiler.core.program import Program
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.core.state import Column
from planner.compiler.core.weights import Weight, penalty_levels
from planner.compiler.lowering.callbacks import CachedFunction, Fallback
from planner.compiler.network.indexes import Index
from planner.compiler.runtime.pipeline import compile_model
from planner.compiler.shadows.cascades import Cascade
from planner.compiler.shadows.suppliers import Supplier
from planner.errors import ConfigError, ConstraintError, ModelError, ScoreOverflowError, SlowPathError, SlowPathWarning
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.journal import commit, roll_back
from planner.kernels.native import Kernel, Words
from planner.kernels.scoring import score_changes
from planner.kernels.variables import LOGGED
from planner.model.cloning import clone_with_map
from planner.model.problem import Problem
from planner.model.schema import Role, Variable
from planner.model.scores import Score
from planner.model.shadows import never_settles
from planner.streams.interpreter import score_of
from planner.streams.provider import Rules

FIRST_HEAP_WORDS = 1 << 18
FIRST_JOURNAL_WORDS = 1 << 16
_SPARE_DIRECTORY = 4096  # For the symbols of filters, custom moves and the like.
_MAX_LOG_WORDS = 1 << 25


class Director:
    """A compiled problem. Until `finish`, the problem's entities show no variables of their own."""

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        *,
        jit: bool = True,
        strict: bool = False,
        skipped_rewrites: Collection[str] = (),
        shared_tables: SharedTables | None = None,
    ) -> None:
        self.problem, self.rules, self.strict = problem, rules, strict
        self.compile_seconds = 0.0
        self._interruption: BaseException | None = None
        self._moves_at_rebuild = 0
        self._hooks: dict[int, list[Callable[[], None]]] = {}
        self.failures: dict[int, Callable[[], NoReturn]] = {}  # What explains a failure outside the constraints.
        self.shared_tables = shared_tables or SharedTables()
        self._installed = 0  # Where the symbols end that are in the arena.
        self.views = problem.views()
        self.views.attach()
        with self.compiling():
            self.compiled = compile_model(problem, rules, self.views, skipped_rewrites, self.shared_tables)
            self.state, self.scale, self.mirror = self.compiled.state, self.compiled.scale, self.compiled.mirror
            self._screens: dict[str, int] = {}
            for fallback in self.compiled.fallbacks:
                self._report(fallback)
            for subject, reason in self.mirror.fallbacks() if self.mirror else ():
                self.fall_back(subject, reason)
            self.directory_end = self.compiled.program.end
            self.arena = Arena(self.directory_end + _SPARE_DIRECTORY, jit=jit)
            self._install()
        self.rebuild()
        self.keep_as_best()

    def fall_back(self, subject: str, reason: str) -> None:
        """Says, once, that some of the user's code runs in Python. A strict solver refuses that."""
        if self.strict:
            raise SlowPathError(f"{subject} cannot be compiled, and the solver is strict: {reason}.")
        if subject not in self.shared_tables.warned:
            self.shared_tables.warned.add(subject)
            message = f"{subject} runs in Python during the search, which is right but much slower: {reason}."
            warnings.warn(message, SlowPathWarning, stacklevel=2)

    def _report(self, fallback: Fallback) -> None:
        self.fall_back(f"The function at {fallback.place}", fallback.reason)

    def _serve(self, address: int, a: int, b: int) -> int:
        symbol = self._symbols[address]
        if isinstance(symbol, CachedFunction) and symbol.is_overused:
            self._report(symbol.fallback)
        return symbol.serve(self.arena, a, b)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Time that does not count against a time limit."""
        started, before = time.perf_counter(), self.compile_seconds
        try:
            yield
        finally:
            self.compile_seconds = before + time.perf_counter() - started

    def kernel(self, function: Kernel) -> int:
        """The address of a hand-written kernel."""
        with self.compiling():
            return loader.compile_library_kernel(function) if self.arena.jit else self.arena.link(function)

    def screen(self, variable: Variable) -> int:
        """The address of the screen for a variable's changes and swaps, or 0."""
        if (name := self.compiled.screens.get(variable)) is None:
            return 0
        if name not in self._screens:
            with self.compiling():
                [self._screens[name]] = self._own_kernels([name], "screen")
        return self._screens[name]

    def _own_kernels(self, names: Sequence[str], part: str) -> list[int]:
        source = self.compiled.source
        if self.arena.jit and names:
            return loader.compile_kernels(source, names, f"the {part} of {type(self.problem.solution).__name__}")
        return [self.arena.link(kernel) for kernel in loader.plain_kernels(source, names)]

    def callback(self, function: Callable[[int, int, int], int]) -> int:
        """The address of a Python function. What it raises stops the kernel, and `recover` raises it again."""

        def guarded(arena: Words, a: int, b: int, c: int) -> int:
            try:
                return 0 if self._interruption else function(a, b, c)
            except BaseException as error:
                self._interruption, arena[layout.STATUS] = error, layout.ABORTED
                return 0

        return self.arena.link(guarded)

    def add_hook(self, word: int, action: Callable[[], None]) -> None:
        """Has Python act after each move or each step, depending on the word of the header."""
        actions = self._hooks.setdefault(word, [])
        actions.append(action)

        def run_all(*_: int) -> int:
            for each in actions:
                each()
            return 0

        if len(actions) == 1:
            self.arena[word] = self.callback(run_all)

    def extend(self, program: Program) -> None:
        """Installs the symbols of another module."""
        if program.end > self.compiled.program.end + _SPARE_DIRECTORY:
            raise ConfigError("The filters, weights and custom moves need too many tables. Use fewer of them.")
        self.directory_end = program.end
        for symbol in program.symbols:
            if self._symbols.setdefault(symbol.address, symbol) is symbol and symbol.address >= self._installed:
                symbol.install(self.arena)
        self._installed = program.end
        self._keep_shadows([column for column in self.state.columns(genuine=False) if column.logged])

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Lets the user's code read the variables of the current solution."""
        with self.views.using(lambda variable, entity: self.state.value(self.arena, variable, entity)):
            yield

    def show_all_shadows(self) -> None:
        """For Python that may read any of them."""
        self._keep_shadows([self.state.column(x) for x in self.problem.schema.with_role(Role.INDEX, Role.USERS)])

    def _keep_shadows(self, columns: list[Column]) -> None:
        if neglected := [column for column in columns if not self.arena[column.address + LOGGED]]:
            for column in neglected:
                self.arena[column.address + LOGGED] = True
            self.rebuild()

    def score_at(self, address: int) -> Score:
        return self.scale.score(self.words_at(address))

    def words_at(self, address: int) -> list[int]:
        return self.arena.read(address, self.arena[layout.LEVELS])

    def rescore(self, *, keep: bool) -> bool:
        """Scores the changes that Python has made to the arena, and tells whether that went without trouble."""
        self.arena.call(self._score_changes, keep)
        return not self.in_trouble

    @property
    def in_trouble(self) -> bool:
        return bool(self.arena[layout.STATUS] or (self.arena[layout.FAULTS] and not self.arena[layout.CYCLIC]))

    def recover(self, urgent: bool = False) -> None:
        """After a kernel has stopped for Python: undoes its move and makes room for it, or raises its error."""
        moves = self.arena[layout.MOVE_COUNT]
        self._make_room(urgent=urgent or abs(moves - self._moves_at_rebuild) < 1000)
        self._moves_at_rebuild = moves
        self.rebuild()

    def rebuild(self) -> None:
        """Derives the shadow variables, the indexes and the score afresh from the planning variables."""
        arena = self.arena
        arena[layout.DIGIT] = arena[layout.REPLAY] = 0
        while True:
            self.state.clear_shadows(arena)
            for symbol in self.compiled.program.symbols:
                symbol.clear(arena)
            arena.write(layout.SCORE, [0] * layout.MAX_LEVELS)
            arena[layout.STATUS] = arena[layout.FAULTS] = arena[layout.PENDING_FAULT] = arena[layout.CYCLIC] = 0
            commit(arena)
            changes = self.state.everything_changed(arena)
            arena.write(arena[layout.LOG_START], changes)
            arena[layout.LOG_TOP] += len(changes)
            # None of this will be undone, so it all goes to the journal's first entry.
            end, arena[layout.JOURNAL_END] = arena[layout.JOURNAL_END], arena[layout.JOURNAL_START]
            arena[layout.LOADING], arena[layout.HEAP_TOP] = True, self._heap_start
            is_loaded = self.rescore(keep=True)
            arena[layout.LOADING], arena[layout.JOURNAL_END] = False, end
            if is_loaded:
                break
            self._make_room(urgent=True)
        self._heap_loaded = arena[layout.HEAP_TOP] - self._heap_start
        for index in self._indexes:
            index.note_load(arena)
        arena.write(layout.CURRENT, self.words_at(layout.SCORE))

    def keep_as_best(self) -> None:
        """Makes the current solution the best one, whatever its score."""
        self.arena[layout.BEST_COUNT] += 1
        self._copy_genuine(0, self.arena[layout.BEST_SHIFT])
        self.arena.write(layout.BEST, self.words_at(layout.SCORE))

    def return_to_best(self, *, afresh: bool = False) -> None:
        start, end, shift = (self.arena[word] for word in (layout.GENUINE_START, layout.GENUINE_END, layout.BEST_SHIFT))
        if afresh or (self.arena.array[start:end] != self.arena.array[start + shift : end + shift]).any():
            self._copy_genuine(shift, 0)
            self.rebuild()

    @contextmanager
    def as_objects(self) -> Iterator[Problem]:
        """The current solution in the problem's objects, with its shadow variables computed from scratch."""
        if self.mirror and not self.arena[layout.FAULTS]:
            self.mirror.serve(self.arena, 0, 0)
        self.views.detach()
        try:
            self.state.export(self.arena)
            self.problem.update_shadows(listeners=False)
            yield self.problem
        finally:
            self.views.attach()

    def copy_objects(self) -> tuple[Any, dict[int, Any]]:
        """A clone of the problem that the solve does not use, and each copied object by the `id` of its original."""
        self.views.detach()
        try:
            return clone_with_map(self.problem.solution)
        finally:
            self.views.attach()

    def finish(self) -> None:
        """Gives the problem's objects the best solution, for good."""
        if self.mirror:
            self.mirror.close()
        self.views.detach()
        self.state.export(self.arena, self.arena[layout.BEST_SHIFT])
        self.problem.update_shadows(listeners=False)

    def _install(self) -> None:
        arena, compiled = self.arena, self.compiled
        self.views.detach()
        self.state.install(arena)
        self.views.attach()
        for symbol in compiled.program.symbols:
            symbol.install(arena)
        self._symbols = {symbol.address: symbol for symbol in compiled.program.symbols}
        self._installed = compiled.program.end
        self._indexes: list[Index] = [symbol for symbol in compiled.program.symbols if isinstance(symbol, Index)]
        arena[layout.LEVELS] = len(self.rules.zero.levels)
        if "early_exit" not in compiled.program.skipped:
            arena[layout.PENALTY_LEVELS] = sum(1 << n for n in penalty_levels(compiled.weights, arena[layout.LEVELS]))
        arena[layout.PYTHON_KERNEL] = self.callback(self._serve)

        start, size = arena[layout.GENUINE_START], arena[layout.GENUINE_END] - arena[layout.GENUINE_START]
        arena[layout.BEST_SHIFT] = arena.allocate(size) - start
        arena[layout.STALE_START] = arena.allocate(size // 2 + 1)
        arena[layout.STALE_END] = arena.size
        self._state_words = self.state.end - start
        self._allocate_journal(FIRST_JOURNAL_WORDS)
        self._allocate_log(8 * self._state_words)

        self._heap_loaded = 0
        self._allocate_heap(FIRST_HEAP_WORDS)

        names = [name for name in (compiled.score_kernel, compiled.shadow_kernel) if name]
        kernels: dict[str | None, int] = dict(zip(names, self._own_kernels(names, "constraints"), strict=True))
        arena[layout.SHADOW_KERNEL] = kernels.get(compiled.shadow_kernel, 0)
        for weight in compiled.weights:
            if weight.level >= 0:
                arena[layout.LEVEL_KERNEL + weight.level] = kernels[compiled.score_kernel]
        if (mirror := self.mirror) and mirror.calculator:
            arena[layout.LEVEL_KERNEL] = self.callback(lambda *_: mirror.calculate(arena))
        self._score_changes = self.kernel(score_changes)

    def _allocate_journal(self, words: int) -> None:
        arena, reserve = self.arena, 16 * self._state_words
        arena[layout.JOURNAL_START] = arena[layout.JOURNAL_TOP] = start = arena.allocate(words + reserve + 2)
        arena[layout.JOURNAL_LIMIT], arena[layout.JOURNAL_END] = start + words, start + words + reserve

    def _allocate_heap(self, words: int) -> None:
        self._heap_start = self.arena.allocate(words + 1)
        self.arena[layout.HEAP_END] = self.arena.size

    def _allocate_log(self, words: int) -> None:
        self.arena[layout.LOG_START] = self.arena.allocate(words)
        self.arena[layout.LOG_END] = self.arena.size

    def _copy_genuine(self, source_shift: int, target_shift: int) -> None:
        arena = self.arena
        start, end = arena[layout.GENUINE_START], arena[layout.GENUINE_END]
        arena.write(start + target_shift, arena.array[start + source_shift : end + source_shift])
        arena[layout.STALE_TOP] = arena[layout.STALE_START]

    def _make_room(self, urgent: bool) -> None:
        arena = self.arena
        if self._interruption is not None:
            raise self._interruption
        if arena[layout.STATUS] == layout.RAISED:
            self.failures[arena[layout.FAULT_SITE]]()
        full = [index for index in self._indexes if index.is_full(arena)]
        journal_is_full = arena[layout.JOURNAL_TOP] > arena[layout.JOURNAL_LIMIT]
        log_is_full = arena[layout.LOG_TOP] == arena[layout.LOG_END]
        heap_is_full = arena[layout.HEAP_TOP] == arena[layout.HEAP_END]
        # A kernel that ran out of room computed nonsense, so its faults mean nothing.
        if not (full or journal_is_full or log_is_full or heap_is_full):
            self._raise_fault()
        roll_back(arena, arena[layout.JOURNAL_START])
        for index in full:
            index.make_room(arena, urgent)
        if journal_is_full:
            self._allocate_journal(2 * (arena[layout.JOURNAL_END] - arena[layout.JOURNAL_START]))
        heap_words = arena[layout.HEAP_END] - self._heap_start
        if heap_is_full and (urgent or heap_words < 8 * self._heap_loaded):
            self._allocate_heap(2 * heap_words)
        if log_is_full:
            words = 4 * (arena[layout.LOG_END] - arena[layout.LOG_START])
            if words > max(_MAX_LOG_WORDS, 128 * self._state_words):
                raise ModelError(
                    never_settles(next(x for x in self.state.storage if x.role in (Role.CASCADE, Role.LISTENED)))
                )
            self._allocate_log(words)

    def _raise_fault(self) -> NoReturn:
        """Kernels only know that something failed. The interpreter meets the same failure, with a real traceback."""
        site = self._symbols.get(self.arena[layout.FAULT_SITE])
        subject = f'"{site.constraint.name}"' if isinstance(site, Weight) else "A constraint"
        subject = f"The update of {site.shadows[0]} ({site.place})" if isinstance(site, Cascade | Supplier) else subject
        if self.arena[layout.FAULTS] and self.arena[layout.FAULT_CAUSE] == layout.ENDLESS:
            raise ConstraintError(
                f"{subject} has a `while` loop that was still going after {layout.MAX_ROUNDS:,} rounds."
            )
        with self.as_objects():
            score_of(self.problem, self.rules)
        if self.arena[layout.STATUS] != layout.OVERFLOWED and self.arena[layout.FAULT_CAUSE] != layout.OVERFLOWED:
            subject += " cannot go on in compiled code, although Python can. Most likely it"
        raise ScoreOverflowError(
            f"{subject} reaches a number that is too large: compiled integers, and each level of the score, must "
            f"stay within ±{layout.INT_LIMIT:.1e}. Use smaller weights or coarser units."
        )
