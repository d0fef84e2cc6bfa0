"""What the writers of all operators share: where tuples go next, and the kernel that they become part of."""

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

Statements: TypeAlias = Callable[[Block], object]


@attrs.frozen
class Sink:
    """Takes tuples. `write(block, count)` adds the statements for one, whose needed words the block has named."""

    needs: Nodes
    write: Callable[[Block, str], None]
    is_call: bool = False
    is_final: bool = False  # Whether it keeps nothing, so that only the score shows what it was given.


@attrs.define
class Reactions:
    """What a kernel does for each logged change. Its statements call the entity `changed`."""

    by_columns: dict[tuple[Column, ...], list[Statements]] = attrs.Factory(dict)

    def on(self, columns: Iterable[Column], statements: Statements) -> None:
        if key := tuple(sorted(set(columns), key=lambda column: column.address)):
            self.by_columns.setdefault(key, []).append(statements)

    def write(self, block: Block) -> None:
        block.line("variable, changed = arena[entry], arena[entry + 1]")
        for columns, reactions in self.by_columns.items():
            test = " or ".join(f"variable == {column.text(block.program)}" for column in columns)
            with block.nested(f"if {test}:") as inner:
                for statements in reactions:
                    statements(inner)


@attrs.frozen
class RowStore:
    """The state of an operator that keeps a row for each tuple, and the field that holds each variable."""

    rows: Index
    fields: dict[Node, str] = attrs.Factory(dict)


@attrs.define
class Stage:
    """What brings one constraint up to date, in the order in which it runs."""

    weight: Weight
    constants: list[Statements] = attrs.Factory(list)  # Once, to load what never changes.
    loads: list[Statements] = attrs.Factory(list)  # Once, after that.
    leaves: list[tuple[Source, Sink]] = attrs.Factory(list)
    reactions: Reactions = attrs.Factory(Reactions)
    flushes: list[Statements] = attrs.Factory(list)  # Upstream before downstream.
    only_grows: bool = False  # Whether inserting an entity can only add matches.
    cost: int = 0  # A rough one, to tell cheap constraints from dear ones.
    only_term: Term | None = None
    stores: dict[Operator | ListSums, object] = attrs.Factory(dict)  # Where each keeps its state, for screens.

    @property
    def columns(self) -> list[Column]:
        """Those whose changes it has to hear of."""
        fed = (column for leaf in self.leaves for column in columns_of(*leaf))
        return [*fed, *(column for columns in self.reactions.by_columns for column in columns)]


@attrs.frozen
class Network:
    """Writes the operators of one constraint."""

    program: Program
    state: State
    stage: Stage
    writers: Callable[["Network", Operator, Sink], None]
    forks: dict[object, Sink] = attrs.Factory(dict)  # Those that have been met once.

    @property
    def site(self) -> Weight:
        """Its address names the constraint when something fails."""
        return self.stage.weight

    @property
    def name(self) -> str:
        return self.site.constraint.name

    def produce(self, operator: Operator, sink: Sink) -> None:
        """Writes the code that sends an operator's tuples to a sink."""
        self.writers(self, operator, sink)

    def react(self, columns: Iterable[Column], statements: Statements) -> None:
        self.stage.reactions.on(columns, statements)

    def layout(self, label: str, base: type[Record] = Record) -> RowLayout:
        return RowLayout(self.program, f"{self.name} {label}", base)

    def index(self, label: str, keys: Sequence[Node], row: Row) -> Index:
        """The row must have all its fields by now."""
        return Index(f"{self.name} {label}", keys, row, len(self.state.problem.objects))

    def compute(self, block: Block, nodes: Sequence[Node], count: str, label: str = "") -> None:
        """Names some values of a tuple. If they fail, the tuple counts as a fault for as long as it exists."""
        if block.compute(nodes, label):
            block.line(f"count_faults(arena, {self.program.name_of(self.site)}, {count})")

    def condition(self, block: Block, test: Node, count: str) -> str:
        if test.can_fail:
            self.compute(block, [test], count, "passes")
        return block.evaluate([test])[0]

    def function(self, label: str, needs: Nodes, body: Statements) -> Sink:
        """A sink that calls a new function. The function's body calls the count `count`."""
        with function(self.program, f"{self.name} {label}", [*needs, "count"], self.site.comment) as (name, block):
            body(block)

        def write(caller: Block, count: str) -> None:
            caller.line(f"{name}({', '.join(['arena', *(caller.texts[need] for need in needs), count])})")

        return Sink(needs, write, is_call=True)

    def called(self, sink: Sink) -> Sink:
        """The same sink as one line, for use in several places."""
        if sink.is_call:
            return sink
        called = self.function("match", sink.needs, lambda block: sink.write(block, "count"))
        return attrs.evolve(called, is_final=sink.is_final)

    def times(self, a: str, b: str) -> str:
        return a if b == "1" else f"plus_product(arena, {self.program.name_of(self.site)}, 0, {a}, {b})"


def read_by(sink: Sink) -> list[Column]:
    return [atom.data for atom in sink.needs if atom.op is Op.SEEN]


def columns_of(source: Source, sink: Sink) -> list[Column]:
    return [*source.required, *read_by(sink)]
