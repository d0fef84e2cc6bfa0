"""What the code writers of all operators share.

Code is written from the score back to the sources. Each operator is given the `Sink` for its output, wraps that in its
own code, and hands the result to its parent as a new sink. So a tuple moves downstream through plain nested code.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import attrs

from planner.compiler.core.ir import Node, Op
from planner.compiler.core.program import Program, RowLayout
from planner.compiler.core.state import Column, State
from planner.compiler.core.weights import Weight
from planner.compiler.core.writer import Block, function
from planner.compiler.network.indexes import Index, Row
from planner.compiler.network.operators import ListSums, Nodes, Operator, Source, Term
from planner.kernels.records import Record

Statements: TypeAlias = Callable[[Block], object]  # Writes some code into a block, when it is called.

# Starts a loop over the new entries of the change log.
EACH_LOG_ENTRY = "for entry in range(first, last, LogEntry.SIZE):"


@attrs.frozen
class Sink:
    """The code that consumes an operator's tuples."""

    needs: Nodes  # The atoms that `write` uses. The caller must have named them in the block.
    write: Callable[[Block, str], None]  # Adds the statements for one tuple, given source for its count.
    is_call: bool = False  # Whether those statements are a single call.
    is_final: bool = False  # Whether nothing from here on stores tuples, so that they only affect the score.
    term: Term | None = None  # For the last sink of a term, which only adds the term's amount to the score.


@attrs.define
class ChangeHandlers:
    """The code that runs for an entry of the change log, by column. It finds the entity in `changed`."""

    by_columns: dict[tuple[Column, ...], list[Statements]] = attrs.Factory(dict)

    def on(self, columns: Iterable[Column], statements: Statements) -> None:
        if key := tuple(sorted(set(columns), key=lambda column: column.address)):
            self.by_columns.setdefault(key, []).append(statements)

    def write(self, block: Block) -> None:
        """Writes the dispatch for the log entry at the address `entry`."""
        block.line("variable, changed = arena[entry + LogEntry.variable], arena[entry + LogEntry.entity]")
        for columns, handlers in self.by_columns.items():
            test = " or ".join(f"variable == {column.text(block.program)}" for column in columns)
            with block.nested(f"if {test}:") as inner:
                for statements in handlers:
                    statements(inner)


@attrs.frozen
class RowStore:
    """The state of an operator that keeps a row for each tuple, and the field that holds each variable."""

    rows: Index
    fields: dict[Node, str] = attrs.Factory(dict)


@attrs.define
class Stage:
    """The steps that bring one constraint up to date, collected as its operators are written.

    They run in this order.
    """

    weight: Weight
    constants: list[Statements] = attrs.Factory(list)  # At a rebuild: insert the tuples that never change.
    loads: list[Statements] = attrs.Factory(list)  # At a rebuild, after those: insert what no log entry announces.
    preparations: list[Statements] = attrs.Factory(list)  # These come before any tuple of a move.
    sources: list[tuple[Source, Sink]] = attrs.Factory(list)  # Where the feeds retract and insert changed entities.
    handlers: ChangeHandlers = attrs.Factory(ChangeHandlers)  # These queue the rows that a change affects.
    flushes: list[Statements] = attrs.Factory(list)  # These empty the queues, upstream before downstream.
    only_grows: bool = False  # Whether inserting an entity can only add matches.
    cost: int = 0  # A rough estimate from the size of the code. Cheap constraints run first.
    terms: Sequence[Term] = ()
    stores: dict[Operator | ListSums, object] = attrs.Factory(dict)  # The state of each operator, for screens to read.

    @property
    def only_term(self) -> Term | None:
        """The constraint's term, unless a rewrite has split it into several."""
        return self.terms[0] if len(self.terms) == 1 else None

    @property
    def columns(self) -> list[Column]:
        """The columns whose changes affect the constraint."""
        fed = (column for source, sink in self.sources for column in columns_of(source, sink))
        return [*fed, *(column for columns in self.handlers.by_columns for column in columns)]


@attrs.frozen
class Network:
    """The context in which the operators of one constraint are written."""

    program: Program
    state: State
    stage: Stage
    writers: Callable[["Network", Operator, Sink], None]  # Dispatches on the type of operator.
    forks: dict[object, Sink] = attrs.Factory(dict)  # The first sink of each `Fork` that awaits its second.

    @property
    def site(self) -> Weight:
        """The symbol whose address identifies the constraint in a fault."""
        return self.stage.weight

    @property
    def name(self) -> str:
        return self.site.constraint.name

    def produce(self, operator: Operator, sink: Sink) -> None:
        """Writes the code that sends an operator's tuples to a sink."""
        self.writers(self, operator, sink)

    def on_change(self, columns: Iterable[Column], statements: Statements) -> None:
        self.stage.handlers.on(columns, statements)

    def layout(self, label: str, base: type[Record] = Record) -> RowLayout:
        return RowLayout(self.program, f"{self.name} {label}", base)

    def index(self, label: str, keys: Sequence[Node], row: Row) -> Index:
        """A new index, named after the constraint. The row must have all its fields by now."""
        return Index(f"{self.name} {label}", keys, row, len(self.state.problem.objects))

    def compute(self, block: Block, nodes: Sequence[Node], count: str, label: str = "") -> None:
        """Computes some values of a tuple. If that fails, the tuple counts as a fault until it is retracted."""
        if block.compute(nodes, label):
            block.line(f"count_faults(arena, {self.program.name_of(self.site)}, {count})")

    def condition(self, block: Block, test: Node, count: str) -> str:
        """Source for a test on a tuple. A failure is counted as in `compute`."""
        if test.can_fail:
            self.compute(block, [test], count, "passes")
        return block.evaluate([test])[0]

    def function(self, label: str, needs: Nodes, body: Statements) -> Sink:
        """A sink that calls a new function. Its body has the tuple's count in the variable `count`."""
        with function(self.program, f"{self.name} {label}", [*needs, "count"], self.site.comment) as (name, block):
            body(block)

        def write(caller: Block, count: str) -> None:
            caller.line(f"{name}({', '.join(['arena', *(caller.texts[need] for need in needs), count])})")

        return Sink(needs, write, is_call=True)

    def called(self, sink: Sink) -> Sink:
        """The same sink, moved into a function, so that using it in several places does not repeat its code."""
        if sink.is_call:
            return sink
        called = self.function("match", sink.needs, lambda block: sink.write(block, "count"))
        return attrs.evolve(called, is_final=sink.is_final)

    def impact(self, block: Block, term: Term, count: str, amount: str) -> None:
        """Adds `count` times some amount of a term to the score."""
        product = self.times(count, amount)
        block.line(f"impact(arena, {self.program.name_of(self.site)}, {'-' * (term.sign < 0)}{product})")

    def times(self, a: str, b: str) -> str:
        """Source for a product that is checked for overflow."""
        return a if b == "1" else f"plus_product(arena, {self.program.name_of(self.site)}, 0, {a}, {b})"


def seen_columns(sink: Sink) -> list[Column]:
    """The columns of the planning variables that a sink needs."""
    return [atom.data for atom in sink.needs if atom.op is Op.SEEN]


def columns_of(source: Source, sink: Sink) -> list[Column]:
    """The columns whose changes have to be fed from a source to its sink."""
    return [*source.required, *seen_columns(sink)]
