"""Compiles the shadow variables that a supplier function computes. `kernels/derived.py` has the run-time part."""

import graphlib
from typing import Any

import numpy as np

from planner.compiler.core.ir import Node, Op, Unsupported, apply, const, var, walk
from planner.compiler.core.program import Program, Symbol, snake_case
from planner.compiler.core.state import Column, State
from planner.compiler.core.types import Ref, Scalar
from planner.compiler.core.writer import Block, Watching, function
from planner.compiler.lowering.callbacks import Misfit
from planner.compiler.network.groups import watched_columns
from planner.compiler.network.indexes import Index
from planner.compiler.network.network import ChangeHandlers, Statements
from planner.compiler.planning.functions import Functions, Value
from planner.errors import ModelError
from planner.kernels.arena import Arena
from planner.kernels.derived import BAND_BITS, FIRST_STAMP, STALE, DerivedDescriptor, DerivedRow, Reading, note_read
from planner.kernels.layout import GENUINE_START
from planner.model.blame import place_of
from planner.model.derived import supply
from planner.model.schema import Variable, entity_family

_BEFORE_READ = "if not may_read(arena, {watchers}, {cell}, {row}): return"
# A part that runs in Python cannot return from the supplier, which then asks at its end whether it has given up.
_BEFORE_READ_WITH_PYTHON = "note_read(arena, {watchers}, {cell}, {row})"


class Supplier(Symbol):
    """The function of one derived shadow variable. Its address identifies the variable in a fault."""

    def __init__(self, functions: Functions, shadow: Variable) -> None:
        super().__init__(f"compute {shadow.name}")
        self.functions, self.shadow, self.shadows = functions, shadow, [shadow]
        self.column = functions.tracer.state.column(shadow)
        cls = object if shadow.owner is entity_family(shadow.owner) else shadow.owner
        self.entity = var(snake_case(shadow.owner.__name__), "subject", Ref(self.column.rows), cls=cls)
        is_method = isinstance(shadow.supplier, str)
        self.place = place_of(getattr(shadow.owner, shadow.supplier) if is_method else shadow.supplier)
        self.values: dict[Column, Node] = {}  # The lowered expression of its one variable.
        self.refusal: Unsupported | None = None  # Why the function has to run in Python, if it does.

    def trace(self) -> dict[Column, Node]:
        tracer, supplier = self.functions.tracer, self.shadow.supplier
        tracer.lowering.place = self.place
        if isinstance(supplier, str):
            return {self.column: tracer.call_method(tracer.frame(), self.entity, supplier, [], {})}
        return {self.column: tracer.call(tracer.frame(), const(supplier), [self.entity], {})}

    def expression(self) -> Node:
        """The variable's value: compiled if it could be traced, and otherwise a call into CPython."""
        if self.refusal is None:
            return self.values[self.column]
        whole = Value(apply(supply, const(self.shadow), self.entity), self.refusal, self.place)
        return self.functions.in_python(whole, self._as_hinted, self.column.type, self.refusal)

    def _as_hinted(self, value: Any) -> Any:
        if isinstance(type_ := self.column.type, Scalar) and not type_.holds([value]):
            raise Misfit(
                f"The supplier of {self.shadow} returned {value!r}, but the type hint says "
                f"{type_.unit.value.__name__}. A supplier that runs in Python is taken at its hint, so correct that."
            )
        return value


class Suppliers:
    """All the derived shadow variables. They are updated together, because they may read each other."""

    def __init__(self, functions: Functions, shadows: list[Variable]) -> None:
        self.state = functions.tracer.state
        self.units = [Supplier(functions, shadow) for shadow in shadows]
        self.graph = _Graph(self.state, shadows)

    def write(self, program: Program, handlers: ChangeHandlers) -> Statements:
        """Adds a function for each supplier, and returns the statements that recompute the stale cells."""
        expressions = {unit: unit.expression() for unit in self.units}
        self._refuse_cycles(expressions)
        graph = program.name_of(self.graph)
        program.name_of(self.graph.readings)
        names = {unit: self._write_unit(program, handlers, unit, x) for unit, x in expressions.items()}
        # A derived cell queues its readers by itself, so its entry in the change log need not.
        computed = {unit.column for unit in self.units}
        watched = {
            column
            for unit, expression in expressions.items()
            for column in watched_columns(self.state, (expression,), self._own_reads(unit, expression))
        }
        row = f"derived_row(arena, {graph}, cell(arena, variable, changed))"
        handlers.on(watched - computed, lambda block: block.line(f"make_readers_stale(arena, {graph}, {row})"))

        def flush(block: Block) -> None:
            row = block.let("row", f"next_to_compute(arena, {graph})")
            with block.nested(f"while {row}:") as loop:
                for unit, name in names.items():
                    with loop.nested(f"if arena[{row} + DerivedRow.variable] == {unit.column.text(program)}:") as inner:
                        inner.line(f"{name}(arena, arena[{row} + DerivedRow.entity], {row})")
                loop.line(f"{row} = next_to_compute(arena, {graph})")

        return flush

    def _own_reads(self, unit: Supplier, expression: Node) -> frozenset[tuple[Node, Column]]:
        """The reads of the entity's own variables that no supplier computes. The graph needs no arcs for those."""
        computed = [each.column for each in self.units]
        reads = (x for x in walk(expression) if x.op is Op.READ and x.args[0] is unit.entity)
        columns = (x.data.column for x in reads if x.data.column.rows is unit.column.rows)
        return frozenset((unit.entity, column) for column in columns if column not in computed)

    def _write_unit(self, program: Program, handlers: ChangeHandlers, unit: Supplier, expression: Node) -> str:
        """Adds the function that computes one cell of a variable, and returns its name."""
        graph, column, own = program.name_of(self.graph), unit.column.text(program), self._own_reads(unit, expression)
        for _, read in own:
            read.logged = True
        row = f"derived_row(arena, {graph}, cell(arena, {column}, changed))"
        handlers.on((read for _, read in own), lambda block: block.line(f"make_stale(arena, {graph}, {row})"))
        in_python = [node.data for node in walk(expression) if node.op is Op.PYTHON and node.data.is_live]
        for each in in_python:
            each.watch = note_read
        with function(program, unit.label, [unit.entity, "row"], unit.place) as (name, block):
            block.watching = Watching(graph, "row", own, _BEFORE_READ_WITH_PYTHON if in_python else _BEFORE_READ)
            block.compute([expression])
            if in_python:
                with block.nested(f"if has_given_up(arena, {graph}):") as inner:
                    inner.line("arena[PENDING_FAULT] = 0")
                    inner.line("return")
            block.line(f"record_fault(arena, {program.name_of(unit)}, row + DerivedRow.has_fault)")
            assignment = f"assign(arena, {column}, {block.texts[unit.entity]}, {block.word(expression)})"
            block.line(f"settle(arena, {graph}, row, {assignment})")
        return name

    def _refuse_cycles(self, expressions: dict[Supplier, Node]) -> None:
        """Raises if the variables of one entity read each other in a cycle.

        A cycle through several entities depends on the solution, so that only rejects the move that makes it.
        """
        graph = {
            unit.shadow: [
                other.shadow
                for node in walk(expression)
                for other in self.units
                if node.op is Op.READ and node.args[0] is unit.entity and node.data.column is other.column
            ]
            for unit, expression in expressions.items()
        }
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            cycle = ", which reads ".join(map(str, reversed(error.args[1])))
            raise ModelError(
                f"Shadow variables form a cycle: {cycle}. Make one of them independent of the others."
            ) from None


class _Readings(Index):
    """The room for the graph's `Reading`s. It grows as a hash table does."""

    def __init__(self) -> None:
        super().__init__("derived readings", (), Reading, 0)
        self.is_coded = self.is_dense = False

    def _words(self) -> int:
        return self.capacity // 2 * self.width


class _Graph(Symbol):
    """A `DerivedDescriptor`, with a row for each cell of every variable."""

    size = DerivedDescriptor.SIZE

    def __init__(self, state: State, shadows: list[Variable]) -> None:
        super().__init__("derived graph", "Which cells each supplier has read.")
        self.state, self.shadows, self.readings = state, shadows, _Readings()
        self._count = sum(len(state.rows_of(shadow)) for shadow in shadows)
        self.readings.capacity += 8 * self._count

    def install(self, arena: Arena) -> None:
        self._first_cell = arena[GENUINE_START]
        self._rows = arena.allocate((self.state.end - self._first_cell) * DerivedRow.SIZE)
        self._queues = arena.allocate(self._count + 1)
        self._bands = arena.allocate((self._count >> BAND_BITS) + 1)
        self._entities = [np.array([n for n, _ in self.state.rows_of(x)], np.int64) for x in self.shadows]

    def clear(self, arena: Arena) -> None:
        """A rebuild starts without arcs, and with all derived cells stale at the top rank."""
        top, origin = self._count, self._rows - self._first_cell * DerivedRow.SIZE
        DerivedDescriptor.write(
            arena,
            self.address,
            rows=origin,
            readings=self.readings.address,
            queues=self._queues,
            bands=self._bands,
            top_rank=top,
            stamp=FIRST_STAMP,
            front=top,
            back=top,
            stack=0,
        )
        words, queued = arena.array, 0
        words[self._rows : self._queues].reshape(-1, DerivedRow.SIZE)[:] = DerivedRow.pack()
        words[self._queues : self._queues + top] = 0
        for shadow, entities in zip(self.shadows, self._entities, strict=True):
            column = self.state.column(shadow)
            rows = origin + (column.start + entities) * DerivedRow.SIZE
            words[rows + DerivedRow.variable], words[rows + DerivedRow.entity] = column.address, entities
            words[rows + DerivedRow.rank], words[rows + DerivedRow.state] = top, FIRST_STAMP | STALE
            links = np.append(rows, queued)
            words[rows + DerivedRow.next_queued], queued = links[1:], int(links[0])
        arena[self._queues + top] = queued
