"""Compiles the methods that update cascading shadow variables, element by element along a list."""

from typing import Any

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported, apply, const, var, walk
from planner.compiler.core.program import Program, RowLayout, Symbol, snake_case
from planner.compiler.core.state import Column
from planner.compiler.core.types import INT, Ref
from planner.compiler.core.writer import Block, Watching, function, label_of
from planner.compiler.lowering.callbacks import Fallback, LiveFunction
from planner.compiler.network.groups import watch_reads
from planner.compiler.network.indexes import Index
from planner.compiler.network.network import ChangeHandlers, Statements
from planner.compiler.tracing import effects
from planner.compiler.tracing.tracer import Tracer
from planner.kernels.arena import Arena
from planner.kernels.indexes import QueuedRow
from planner.kernels.variables import assign
from planner.model.blame import place_of
from planner.model.schema import Role, Variable
from planner.model.shadows import run_cascade


class Cascade(Symbol):
    """All the cascading variables of the list's elements, which are updated together."""

    def __init__(self, tracer: Tracer, shadows: list[Variable]) -> None:
        super().__init__(shadows[0].method)
        self.tracer, self.state, self.shadows, self.units = tracer, tracer.state, shadows, [self]
        self.lists = self.state.lists(shadows[0].source)
        self.element = var(snake_case(self.lists.elements.name), "subject", Ref(self.lists.elements))
        self.place = place_of(getattr(shadows[0].owner, shadows[0].method))
        self.values: dict[Column, Node] = {}  # The lowered expression of each variable.
        self.refusal: Unsupported | None = None  # Why the methods have to run in Python, if they do.

    def trace(self) -> dict[Column, Node]:
        """The expression that the update methods assign to each cascading variable of an element."""
        tracer, elements = self.tracer, self.lists.elements.values[1:]
        if not all(isinstance(element, shadow.owner) for element in elements for shadow in self.shadows):
            raise Unsupported("not all the elements of the list have the same cascading variables")
        frame = tracer.frame({shadow: const(shadow.default) for shadow in self.shadows})
        tracer.subject, tracer.lowering.place = self.element, self.place
        try:
            for method in dict.fromkeys(shadow.method for shadow in self.shadows) if elements else ():
                effects.call_method(frame, self.element, method, [], {})
        finally:
            tracer.subject = None
        return {self.state.column(shadow): frame.env[shadow] for shadow in self.shadows}

    def write(self, program: Program, handlers: ChangeHandlers) -> Statements:
        """Adds the function that updates an element and its successors, and the handlers that call it.

        The function stops at the first element whose successor reads nothing that changed. The returned statements run
        it for the elements that watches have queued.
        """
        expressions = tuple(self.values.values())
        if self.refusal is not None:
            fallback = Fallback(self.refusal.place or self.place, str(self.refusal))
            expressions = (_PythonCascade(self, fallback).on([self.element]),)
        layout = RowLayout(program, self.label, QueuedRow)
        element_field, fault_field = layout.add(label_of(self.element)), layout.add("has_fault")
        rows = Index(f"{self.label} rows", [self.element], layout, 0)
        reads = {(node.args[0], node.data.column): node for node in walk(*expressions) if node.op is Op.READ}
        previous = reads.get((self.element, self.lists.previous))
        before = previous and ir.checked("existing", Ref(self.lists.elements), previous)
        known = frozenset(read for read in reads if read[0] in (self.element, before))
        watchers = watch_reads(self.label, self.state, expressions, known, rows, handlers.on)
        # The columns that are read from the previous element. A change to one has to be carried on to the next.
        follows = [column for owner, column in reads if owner is before]

        with function(program, self.label, [self.element], self.place) as (name, outer):
            element = outer.texts[self.element]
            with outer.nested(f"while {element}:") as block:
                row = block.let("row", rows.row(block, [self.element]))
                if watchers:
                    block.line(f"arena[{row} + {element_field}] = {element}")
                    block.watching = Watching(program.name_of(watchers), row, known)
                block.compute(expressions)
                block.line(f"record_fault(arena, {program.name_of(self)}, {row} + {fault_field})")
                spreads = block.let("spreads", "False")
                for column, value in self.values.items():
                    assignment = f"assign(arena, {column.text(program)}, {element}, {block.word(value)})"
                    block.line(f"{spreads} |= {assignment}" if column in follows else assignment)
                block.line(f"{element} = read(arena, {self.lists.next.text(program)}, {element}) if {spreads} else 0")

        # A rebuild logs every cell of the owner column, so handling that column also computes every element at first.
        self.lists.owner.logged = True
        own = [self.lists.owner, *(column for owner, column in reads if owner is self.element)]
        handlers.on(own, lambda block: block.line(f"{name}(arena, changed)"))
        successor = f"read(arena, {self.lists.next.text(program)}, changed)"
        handlers.on(set(follows) - set(self.values), lambda block: block.line(f"{name}(arena, {successor})"))

        def flush(block: Block) -> None:
            if watchers:
                with block.nested(
                    f"while arena[{program.name_of(rows)} + IndexDescriptor.queue] != QUEUE_END:"
                ) as inner:
                    inner.line(f"{name}(arena, arena[dequeue(arena, {program.name_of(rows)}) + {element_field}])")

        return flush


class _PythonCascade(LiveFunction):
    """Runs an element's update methods in CPython, and copies what they assign into the arena."""

    def __init__(self, cascade: Cascade, fallback: Fallback) -> None:
        update = apply(run_cascade, const(cascade.shadows), cascade.element)
        super().__init__(update, INT, fallback, cascade.state, cascade.tracer.views)

    def serve(self, arena: Arena, a: int, b: int) -> int:
        [element], views = self.arguments(arena), self.views
        assigned: dict[Variable, Any] = {}

        def write(variable: Variable, entity: Any, value: Any) -> None:
            if entity is not element or variable.role is not Role.CASCADE:
                raise AttributeError(f"a cascading update can assign only its own element's shadows, not {variable}")
            assigned[variable] = value

        def update() -> int:
            read = views.reader
            assert read is not None
            with views.using(
                lambda x, entity: assigned[x] if entity is element and x in assigned else read(x, entity), write
            ):
                self.function(element)
            for variable, value in assigned.items():
                column = self.state.column(variable)
                assert isinstance(column.type, Ref)
                assign(arena, column.address, column.rows.add(element), column.type.encode(value))
            return 0

        return self.watching(arena, a, b, update)
