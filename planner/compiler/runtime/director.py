"""A compiled problem in its arena. The search reaches every other part of the runtime through this."""

from collections.abc import Collection, Sequence

from planner.compiler.core.demotions import Demotions, Divergence
from planner.compiler.core.shared_tables import SharedTables
from planner.compiler.core.weights import penalty_levels
from planner.compiler.lowering.callbacks import CachedFunction
from planner.compiler.runtime.faults import Faults
from planner.compiler.runtime.kernel_loader import KernelLoader
from planner.compiler.runtime.memory import SPARE_DIRECTORY, Memory
from planner.compiler.runtime.objects import Objects
from planner.compiler.runtime.pipeline import compile_model
from planner.compiler.runtime.slow_paths import SlowPaths
from planner.compiler.runtime.solutions import Solutions
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.native import Kernel
from planner.model.problem import Problem
from planner.model.schema import Variable
from planner.model.scores import Score
from planner.streams.provider import Rules


class Director:
    """Compiles a model, loads it into a new arena, and puts together the parts that look after that."""

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        *,
        jit: bool = True,
        slow_paths: SlowPaths | None = None,
        skipped_rewrites: Collection[str] = (),
        shared_tables: SharedTables | None = None,
        demotions: Demotions | None = None,
    ) -> None:
        self.problem, self.rules, self.shared_tables = problem, rules, shared_tables or SharedTables()
        self.kernels, self.slow_paths = KernelLoader(), slow_paths or SlowPaths()
        self._screens: dict[str, int] = {}
        self.views = problem.views()
        self.views.attach()
        with self.kernels.compiling():
            self.compiled = compiled = compile_model(
                problem, rules, self.views, skipped_rewrites, self.shared_tables, demotions
            )
            self.state, self.scale = compiled.state, compiled.scale
            self._report_slow_paths()
            self.arena = arena = Arena(compiled.program.end + SPARE_DIRECTORY, jit=jit)
            self.kernels.load_into(arena)
            self.objects = Objects(compiled, self.views, arena)
            with self.objects.detached():
                self.state.install(arena)
            self.faults = Faults(compiled, rules, arena, self.objects)
            self.memory = Memory(compiled, arena, self.kernels, self.faults)
            self.solutions = Solutions(arena, self.memory)
            self._install_scoring()
        try:
            self.memory.rebuild()
        except Divergence:
            self.views.detach()  # The problem will be loaded again.
            raise
        self.solutions.keep_as_best()

    def kernel(self, function: Kernel) -> int:
        """The address of a hand-written kernel."""
        return self.kernels.handwritten(function)

    def screen(self, variable: Variable, *, is_hard: bool = False) -> int:
        """The address of the screen for a variable's changes and swaps, or 0. See `Screens` for `is_hard`."""
        found = self.compiled.screens.get(variable)
        if found is None or (name := found.of_hard_levels if is_hard else found.of_all_levels) is None:
            return 0
        if name not in self._screens:
            [self._screens[name]] = self._own_kernels([name], "screen")
        return self._screens[name]

    def score_at(self, address: int) -> Score:
        return self.scale.score(self.words_at(address))

    def words_at(self, address: int) -> list[int]:
        """A score in the arena, as the kernels hold it."""
        return self.arena.read(address, self.arena[layout.LEVELS])

    def _report_slow_paths(self) -> None:
        for fallback in self.compiled.fallbacks:
            self.slow_paths.report_function(fallback)
        for subject, reason in self.compiled.mirror.fallbacks() if self.compiled.mirror else ():
            self.slow_paths.report(subject, reason)

    def _install_scoring(self) -> None:
        """Tells the search loops, through the arena's header, which kernel scores each level."""
        arena, compiled = self.arena, self.compiled
        arena[layout.LEVELS] = len(self.rules.zero.levels)
        if "early_exit" not in compiled.program.skipped:
            arena[layout.PENALTY_LEVELS] = sum(1 << n for n in penalty_levels(compiled.weights, arena[layout.LEVELS]))
        arena[layout.PYTHON_KERNEL] = self.kernels.callback(self._serve)
        names = [name for name in (compiled.score_kernel, compiled.shadow_kernel) if name]
        kernels: dict[str | None, int] = dict(zip(names, self._own_kernels(names, "constraints"), strict=True))
        arena[layout.SHADOW_KERNEL] = kernels.get(compiled.shadow_kernel, 0)
        for weight in compiled.weights:
            if weight.level >= 0:
                arena[layout.LEVEL_KERNEL + weight.level] = kernels[compiled.score_kernel]
        if (mirror := compiled.mirror) and mirror.calculator:
            arena[layout.LEVEL_KERNEL] = self.kernels.callback(lambda *_: mirror.calculate(arena))

    def _own_kernels(self, names: Sequence[str], part: str) -> list[int]:
        subject = f"the {part} of {type(self.problem.solution).__name__}"
        return self.kernels.generated(self.compiled.module, names, subject)

    def _serve(self, address: int, a: int, b: int) -> int:
        """Answers a kernel that calls Python."""
        symbol = self.memory.symbols[address]
        if isinstance(symbol, CachedFunction) and symbol.is_overused:
            self.slow_paths.report_function(symbol.fallback)
        return symbol.serve(self.arena, a, b)
