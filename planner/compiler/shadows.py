"""Writes the kernel that updates shadow variables after a move, before any level is scored."""

from typing import Any

from planner.compiler import ir
from planner.compiler.callbacks import Fallback, LiveFunction
from planner.compiler.functions import attempt
from planner.compiler.groups import watch_reads
from planner.compiler.ir import Node, Op, Unsupported, apply, const, var, walk
from planner.compiler.kinds import INT, Ref
from planner.compiler.levels import KERNEL_PARAMETERS, clear_bookmarks
from planner.compiler.network import Reactions
from planner.compiler.program import Program, Symbol, snake_case
from planner.compiler.state import Column, State
from planner.compiler.storage import Index
from planner.compiler.tracer import Tracer
from planner.compiler.writer import Block, Watching, function
from planner.kernels.arena import Arena
from planner.kernels.variables import assign
from planner.model.blame import place
from planner.model.domains import Domain
from planner.model.keys import key_of
from planner.model.schema import Role, Variable
from planner.model.shadows import run_cascade

_MAX_PASSES = 8
_ELEMENT, _FAULT, _ROW_SIZE = 1, 2, 3


class Cascade(Symbol):
    """The cascading variables of the list's elements. Tracing their methods also gives them their kinds."""

    def __init__(self, tracer: Tracer, shadows: list[Variable]) -> None:
        super().__init__(shadows[0].method)
        self.tracer, self.state, self.shadows = tracer, tracer.state, shadows
        self.lists = self.state.lists(shadows[0].source)
        self.element = var(snake_case(self.lists.elements.name), "subject", Ref(self.lists.elements))
        code = getattr(getattr(shadows[0].owner, shadows[0].method), "__code__", None)
        self.place = tracer.lowering.place = place(code.co_filename, code.co_firstlineno) if code else ""
        tracer.subject = self.element
        traced = attempt(self._trace)
        tracer.subject = None
        self.values: dict[Column, Node] = {} if isinstance(traced, Unsupported) else traced
        self.expressions = tuple(self.values.values())
        if isinstance(traced, Unsupported):
            for shadow in shadows:
                self.state.column(shadow).kind = Ref(Domain(shadow.name, key=key_of), optional=True, open=True)
            self.expressions = (
                _PythonCascade(self, Fallback(traced.place or self.place, str(traced))).on([self.element]),
            )

    def write(self, program: Program, reactions: Reactions) -> tuple[str, Index | None]:
        """Returns the function that updates an element, and the index in which watching elements queue."""
        rows = Index(f"{self.label} rows", [self.element], _ROW_SIZE, 0)
        found = [node for node in walk(*self.expressions) if node.op is Op.READ]
        reads = [(node.args[0], node.data.column) for node in found]
        previous = next(
            (x for x, read in zip(found, reads, strict=True) if read == (self.element, self.lists.previous)), None
        )
        before = previous and ir.checked("existing", Ref(self.lists.elements), previous)
        known = frozenset(read for read in reads if read[0] in (self.element, before))
        watchers = watch_reads(self.label, self.state, self.expressions, known, rows, reactions)
        follows = [column for owner, column in reads if owner is before]

        with function(program, self.label, [self.element], self.place) as (name, outer):
            element = outer.texts[self.element]
            with outer.nested(f"while {element}:") as block:
                row = block.let("row", rows.row(block, [self.element]))
                if watchers:
                    block.line(f"arena[{row} + {_ELEMENT}] = {element}")
                    block.watching = Watching(program.name_of(watchers), row, known)
                block.compute(self.expressions)
                block.line(f"record_fault(arena, {program.name_of(self)}, {row} + {_FAULT})")
                spreads = block.let("spreads", "False")
                for column, value in self.values.items():
                    assignment = f"assign(arena, {column.text(program)}, {element}, {block.word(value)})"
                    block.line(f"{spreads} |= {assignment}" if column in follows else assignment)
                block.line(f"{element} = read(arena, {self.lists.next.text(program)}, {element}) if {spreads} else 0")

        # Every element has an owner or lacks one, so reacting to that column also loads them all.
        self.lists.owner.logged = True
        own = [self.lists.owner, *(column for owner, column in reads if owner is self.element)]
        reactions.on(own, lambda block: block.line(f"{name}(arena, changed)"))
        follower = f"read(arena, {self.lists.next.text(program)}, changed)"
        reactions.on(set(follows) - set(self.values), lambda block: block.line(f"{name}(arena, {follower})"))
        return name, rows if watchers else None

    def _trace(self) -> dict[Column, Node]:
        tracer, lowering = self.tracer, self.tracer.lowering
        if not all(
            isinstance(value, shadow.owner) for value in self.lists.elements.values[1:] for shadow in self.shadows
        ):
            raise Unsupported("not all the elements of the list have the same cascading variables")
        for _ in range(_MAX_PASSES):
            frame = tracer.frame({shadow: const(shadow.default) for shadow in self.shadows})
            for method in dict.fromkeys(shadow.method for shadow in self.shadows):
                tracer.call_for_effect(frame, self.element, method, [], {})
            values = {self.state.column(shadow): frame.env[shadow] for shadow in self.shadows}
            kinds = {column: lowering.unify(column.kind, lowering.kind_of(value)) for column, value in values.items()}
            if all(column.kind == kind for column, kind in kinds.items()):
                return {column: lowering.convert(value, column.kind) for column, value in values.items()}
            for column, kind in kinds.items():
                column.kind = kind
        raise Unsupported("it keeps making new kinds of value")


class _PythonCascade(LiveFunction):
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
            views.reader = lambda x, entity: assigned[x] if entity is element and x in assigned else read(x, entity)
            views.writer = write
            try:
                self.function(element)
            finally:
                views.writer = None
            for variable, value in assigned.items():
                column = self.state.column(variable)
                assign(arena, column.address, column.rows.add(element), column.kind.encode(value))
            return 0

        return self.watching(arena, a, b, update)


def trace_cascade(tracer: Tracer) -> Cascade | None:
    shadows = [variable for variable in tracer.problem.schema.variables if variable.role is Role.CASCADE]
    return Cascade(tracer, shadows) if shadows else None


def write_shadows(program: Program, state: State, cascade: Cascade | None) -> str | None:
    """Adds the shadow kernel to the program and returns its name, unless no shadow variable needs one."""
    reactions, later = Reactions(), Reactions()
    update, queue = cascade.write(program, later) if cascade else ("", None)
    for shadow in state.storage:
        if shadow.source is not None and state.column(shadow).logged and shadow.role in (Role.INDEX, Role.USERS):
            _follow(program, state, shadow, shadow.source, reactions)
    if not (reactions.by_columns or cascade):
        return None
    with function(program, "update shadows", KERNEL_PARAMETERS, decorator="") as (kernel, block):
        if reactions.by_columns:
            with block.nested("for entry in range(first, last, 2):") as loop:
                reactions.write(loop)
        if cascade:
            clear_bookmarks(block, state)
            block.line("entry = first")
            with block.nested("while entry < arena[LOG_TOP]:  # A cascade logs changes of its own.") as loop:
                later.write(loop)
                loop.line("entry += 2")
                if queue:
                    name = program.name_of(queue)
                    with loop.nested(f"while entry == arena[LOG_TOP] and arena[{name} + QUEUE] != QUEUE_END:") as inner:
                        inner.line(f"{update}(arena, arena[dequeue(arena, {name}) + {_ELEMENT}])")
        block.line("arena[SHADOW_CURSOR] = arena[LOG_TOP]")
        block.line("return 0")
    return kernel


def _follow(program: Program, state: State, shadow: Variable, source: Variable, reactions: Reactions) -> None:
    own, followed = state.column(shadow).text(program), state.column(source).text(program)

    def update(block: Block) -> None:
        if shadow.role is Role.INDEX:
            block.line(f"update_indexes(arena, {followed}, {own}, variable, changed)")
        else:
            block.line(f"update_users(arena, {own}, changed, read(arena, {followed}, changed))")

    columns = [state.column(source)]
    if shadow.role is Role.INDEX:
        columns.append(state.lists(source).owner)
        columns[-1].logged = True
    reactions.on(columns, update)
