"""Writes the operators that keep one row for each output tuple: `Group` and `Observe`.

A change only updates and queues the rows that it affects. A flush then emits the net change of each queued row once, so
nothing downstream sees a group that is half updated.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

from planner.compiler.core.ir import YES, Node, Op, distinct, inputs_of, integer, walk
from planner.compiler.core.program import RowLayout
from planner.compiler.core.state import Column, State
from planner.compiler.core.text import Atom
from planner.compiler.core.types import from_word
from planner.compiler.core.writer import Block, Watching, function, label_of
from planner.compiler.network.aggregates import name_of, result_words, size_of, write_update
from planner.compiler.network.feeds import each_object, is_present
from planner.compiler.network.indexes import Index, Watchers
from planner.compiler.network.list_sums import write_sums
from planner.compiler.network.network import Network, RowStore, Sink, Statements
from planner.compiler.network.operators import Aggregate, Group, Nodes, Observe, Source, Total, is_constant
from planner.kernels.indexes import ResultRow

# For each value that a row stores: source for the offset of its field.
Fields: TypeAlias = dict[Node, str]


def row_count(row: str) -> str:
    return f"arena[{row} + ResultRow.count]"


def emitted_count(row: str) -> str:
    return f"arena[{row} + ResultRow.emitted_count]"


def write_group(network: Network, group: Group, sink: Sink) -> None:
    keys = {variable: key for variable, key in zip(group.variables, group.keys, strict=True) if variable in sink.needs}
    aggregates = [aggregate for aggregate in group.aggregates if not set(aggregate.variables).isdisjoint(sink.needs)]
    counts, aggregates = ([x for x in aggregates if _is_count(x) == wanted] for wanted in (True, False))
    layout = network.layout("group", ResultRow)
    key_fields = _add_fields(layout, keys)
    offsets = [layout.add(name_of(each), size_of(each)) for each in aggregates]
    results = [variable for each in (*counts, *aggregates) for variable in each.variables if variable in sink.needs]
    emitted = _add_fields(layout, results, "emitted_")
    rows = network.index("groups", group.keys, layout)
    kept = {x: offset for offset, each in zip(offsets, aggregates, strict=True) for x in each.variables}
    network.stage.stores[group] = RowStore(rows, kept | {each.variables[0]: "ResultRow.count" for each in counts})
    values = distinct([group.keys, *((aggregate.test, *aggregate.inputs) for aggregate in aggregates)])

    def body(block: Block) -> None:
        network.compute(block, values, "count")
        row = _count_and_queue(block, rows, group.keys, [(keys[x], field) for x, field in key_fields.items()])
        for offset, aggregate in zip(offsets, aggregates, strict=True):
            with block.provided(block.texts[aggregate.test]) as inner:
                write_update(network, inner, aggregate, group.keys, f"{row} + {offset}")

    sink = network.called(sink)
    network.produce(group.parent, network.function("collect", inputs_of(values), body))
    with _flush(network, rows, key_fields, is_constant(group)) as (block, row):
        count = block.let("count", f"min({row_count(row)}, 1)")
        words = {each.variables[0]: row_count(row) for each in counts}
        for offset, aggregate in zip(offsets, aggregates, strict=True):
            words |= result_words(block, aggregate, f"{row} + {offset}")
        _emit(block, row, emitted, count, words, sink)


def _add_fields(layout: RowLayout, nodes: Iterable[Node], prefix: str = "") -> Fields:
    return {node: layout.add(prefix + label_of(node)) for node in nodes}


def _is_count(aggregate: Aggregate) -> bool:
    """Whether an aggregate is the plain count of tuples, which every group's row has anyway."""
    return isinstance(aggregate, Total) and aggregate.test is YES and aggregate.inputs[0] is integer(1)


def write_observe(network: Network, observe: Observe, sink: Sink) -> None:
    values = {
        variable: value
        for variable, value in zip(observe.variables, observe.values, strict=True)
        if variable in sink.needs
    }
    expressions = (observe.test, *values.values())
    carried = tuple(atom for atom in sink.needs if atom not in observe.variables)
    atoms = distinct([inputs_of(expressions), carried])
    source = observe.parent if isinstance(observe.parent, Source) else None
    keys = atoms if source is None else (source.item,)
    outputs = {atom: atom for atom in carried if atom not in keys} | values
    layout = network.layout("observed", ResultRow)
    key_fields, fault_field = _add_fields(layout, keys), layout.add("has_fault")
    emitted = _add_fields(layout, outputs, "emitted_")
    rows = network.index("observed", keys, layout)
    network.stage.stores[observe] = RowStore(rows, emitted)
    sink = network.called(sink)

    # On a source there is one row for each object, which reads the object's variables as they are now. The change log
    # queues it when one of those changes, so they need no watch.
    known: frozenset[tuple[Node, Column]] = frozenset()
    if source is None:
        network.produce(
            observe.parent,
            network.function("observe", atoms, lambda block: _count_and_queue(block, rows, keys, key_fields.items())),
        )
    else:
        own = [node.data.column for node in walk(*expressions) if node.op is Op.READ and node.args[0] is source.item]
        known = frozenset((source.item, column) for column in own)
        columns = [*source.required, *own, *(x.data for x in atoms if x.op is Op.SEEN)]
        _follow_source(network, source, rows, key_fields[source.item], columns)
    for sums in observe.sums:
        write_sums(network, sums)
    watchers = watch_reads(network.name, network.state, expressions, known, rows, network.on_change)

    with _flush(network, rows, key_fields, is_constant=False) as (block, row):
        block.watching = Watching(network.program.name_of(watchers), row, known) if watchers else None
        if source is None:
            copies = present = row_count(row)
        else:
            item, copies = block.texts[source.item], "1"
            for atom in atoms:
                if atom.op is Op.SEEN:
                    block.load(atom, f"read(arena, {atom.data.text(network.program)}, {item})")
            present = is_present([f"read(arena, {column.text(network.program)}, {item})" for column in source.required])
        count = block.let("count", "0")
        words = {variable: block.let(label_of(variable), "0") for variable in outputs}
        with block.provided(present) as inner, inner.provided(inner.evaluate([observe.test])[0]) as passing:
            passing.compute(list(outputs.values()))
            passing.line(f"{count} = {copies}")
            for variable, value in outputs.items():
                passing.line(f"{words[variable]} = {passing.word(value)}")
        if any(expression.can_fail for expression in expressions):
            block.line(f"record_fault(arena, {network.program.name_of(network.site)}, {row} + {fault_field})")
        _emit(block, row, emitted, count, words, sink)


def watch_reads(
    name: str,
    state: State,
    expressions: Nodes,
    known: frozenset[tuple[Node, Column]],
    rows: Index,
    on_change: Callable[[list[Column], Statements], None],
) -> Watchers | None:
    """Adds the handler that queues rows when a cell that they watch changes, and returns the index of watches.

    The `known` reads need no watch, and if there are no others the result is None.
    """
    columns = watched_columns(state, expressions, known)
    if not columns:
        return None
    watchers = Watchers(f"{name} watchers", state)

    def wake(block: Block) -> None:
        name_of = block.program.name_of
        block.line(f"wake(arena, {name_of(watchers)}, cell(arena, variable, changed), {name_of(rows)})")

    on_change(columns, wake)
    return watchers


def watched_columns(state: State, expressions: Nodes, known: frozenset[tuple[Node, Column]]) -> list[Column]:
    """The columns that some expressions may read, other than by the `known` reads. From now on they are logged."""
    nodes = list(walk(*expressions))
    columns = [x.data.column for x in nodes if x.op is Op.READ and (x.args[0], x.data.column) not in known]
    if any(node.op is Op.PYTHON and node.data.is_live for node in nodes):
        # A function that runs in Python may read any variable.
        columns = [column for variable in state.storage for column in state.watched_columns(variable)]
    for column in columns:
        column.logged = True
    return columns


def _follow_source(network: Network, source: Source, rows: Index, item_field: str, columns: list[Column]) -> None:
    """Queues an object's row at a rebuild, and whenever one of the columns changes for that object."""

    def queue(block: Block, item: str) -> None:
        block.texts[source.item] = item
        row = block.let("row", rows.row(block, [source.item]))
        block.line(f"arena[{row} + {item_field}] = {item}")
        block.line(f"enqueue(arena, {network.program.name_of(rows)}, {row})")

    network.stage.loads.append(lambda block: each_object(block, source, queue))
    network.on_change(columns, lambda block: queue(block, Atom("changed")))


def _count_and_queue(block: Block, rows: Index, keys: Nodes, stored: Iterable[tuple[Node, str]]) -> str:
    """Adds a tuple's count to its row, stores some of its values there, and queues the row."""
    row = block.let("row", rows.row(block, keys))
    for node, offset in stored:
        block.line(f"arena[{row} + {offset}] = {block.word(node)}")
    block.line(f"add_to(arena, {row} + ResultRow.count, count)")
    block.line(f"enqueue(arena, {block.program.name_of(rows)}, {row})")
    return row


@contextmanager
def _flush(network: Network, rows: Index, stored: Fields, is_constant: bool) -> Iterator[tuple[Block, str]]:
    """Adds the function that empties the queue. Yields the body of its loop, with `stored` loaded, and the row."""
    index = network.program.name_of(rows)
    with (
        function(network.program, f"{network.name} flush", [], network.site.comment) as (name, outer),
        outer.repeating(f"arena[{index} + IndexDescriptor.queue] != QUEUE_END") as block,
    ):
        row = block.let("row", f"dequeue(arena, {index})")
        for node, offset in stored.items():
            block.load(node, f"arena[{row} + {offset}]")
        yield block, row
    steps = network.stage.constants if is_constant else network.stage.flushes
    steps.append(lambda block: block.line(f"{name}(arena)"))


def _emit(block: Block, row: str, emitted: Fields, count: str, words: Mapping[Node, str], sink: Sink) -> None:
    """If a row's tuple or its count has changed, retracts what the row emitted before and inserts the new tuple."""
    words = {variable: words[variable] for variable in emitted}
    cells = [
        (f"{row} + ResultRow.emitted_count", count),
        *((f"{row} + {emitted[x]}", word) for x, word in words.items()),
    ]
    with block.nested(f"if {' or '.join(f'arena[{cell}] != {word}' for cell, word in cells)}:") as changed:
        with changed.nested(f"if {emitted_count(row)}:") as old:
            for variable, (cell, _) in zip(words, cells[1:], strict=True):
                old.texts[variable] = from_word(variable.type, f"arena[{cell}]")
            sink.write(old, f"-{emitted_count(row)}")
        for cell, word in cells:
            changed.line(f"{'put_if_new' if words and cell == cells[0][0] else 'put'}(arena, {cell}, {word})")
        with changed.nested(f"if {count}:") as new:
            new.texts |= {variable: from_word(variable.type, word) for variable, word in words.items()}
            sink.write(new, count)
