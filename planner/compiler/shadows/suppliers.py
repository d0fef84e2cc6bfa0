"""Compiles the shadow variables that a supplier function computes. `kernels/derived.py` has the run-time part."""

import graphlib
from typing import Any

from planner.compiler.core.ir import Node, Op, Unsupported, apply, const, var, walk
from planner.compiler.core.program import Program, Symbol, snake_case
from planner.compiler.core.state import Column, State
from planner.compiler.core.types import Ref, Scalar
from planner.compiler.core.writer import Block, Watching, function
from planner.compiler.lowering.callbacks import Misfit
from planner.compiler.network.groups import watch_reads
from planner.compiler.network.indexes import Index, Watchers
from planner.compiler.network.network import ChangeHandlers, Statements
from planner.compiler.planning.functions import Functions, Value
from planner.errors import ModelError
from planner.kernels.arena import Arena
from planner.kernels.derived import DerivedDescriptor
from planner.kernels.indexes import DerivedRow, IndexDescriptor, WatchersDescriptor, enqueue
from planner.model.blame import place_of
from planner.model.derived import supply
from planner.model.schema import Variable, entity_family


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

    def write(self, program: Program, handlers: ChangeHandlers) -> Statements:
        """Adds a function for each supplier, and returns the statements that recompute the stale cells."""
        expressions = {unit: unit.expression() for unit in self.units}
        self._refuse_cycles(expressions)
        rows = _Rows(self.state, [unit.shadow for unit in self.units])
        # `mark_stale` has already queued the readers of a derived cell, so its own change need not wake them again.
        computed = [unit.column for unit in self.units]
        watchers = watch_reads(
            "derived", self.state, tuple(expressions.values()), frozenset(), rows, handlers.on, computed
        )
        rows.watchers = watchers = watchers or Watchers("derived watchers", self.state)
        rows_name, watchers_name = program.name_of(rows), program.name_of(watchers)
        names = {}
        for unit, expression in expressions.items():
            with function(program, unit.label, [unit.entity, "row"], unit.place) as (names[unit], block):
                block.watching = Watching(watchers_name, "row", frozenset())
                block.compute([expression])
                with block.nested(f"if is_computed(arena, {rows_name}, row):") as inner:
                    inner.line(f"record_fault(arena, {program.name_of(unit)}, row + DerivedRow.has_fault)")
                    entity, value = block.texts[unit.entity], block.word(expression)
                    inner.line(f"assign(arena, {unit.column.text(program)}, {entity}, {value})")

        def flush(block: Block) -> None:
            block.line(f"mark_stale(arena, {rows_name}, {watchers_name})")
            row = block.let("row", f"next_to_compute(arena, {rows_name})")
            with block.nested(f"while {row}:") as loop:
                for unit, name in names.items():
                    with loop.nested(f"if arena[{row} + DerivedRow.variable] == {unit.column.text(program)}:") as inner:
                        inner.line(f"{name}(arena, arena[{row} + DerivedRow.entity], {row})")
                loop.line(f"{row} = next_to_compute(arena, {rows_name})")

        return flush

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


class _Rows(Index):
    """The `DerivedRow`s, one for each cell address. A rebuild starts with those of all derived variables queued."""

    def __init__(self, state: State, shadows: list[Variable]) -> None:
        super().__init__("derived rows", (), DerivedRow, 0)
        self.state, self.shadows, self.size = state, shadows, DerivedDescriptor.SIZE
        self.watchers: Watchers | None = None

    def install(self, arena: Arena) -> None:
        self.sizes = [self.state.end]
        super().install(arena)

    def clear(self, arena: Arena) -> None:
        super().clear(arena)
        assert self.watchers is not None
        start = arena[self.address + IndexDescriptor.rows]
        arena[self.watchers.address + WatchersDescriptor.derived_rows] = start
        for shadow in self.shadows:
            column = self.state.column(shadow)
            for entity, _ in self.state.rows_of(shadow):
                row = start + (column.start + entity) * DerivedRow.SIZE
                arena[row + DerivedRow.variable], arena[row + DerivedRow.entity] = column.address, entity
                enqueue(arena, self.address, row)
