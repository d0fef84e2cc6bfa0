"""Writes the `Runs` operator. `kernels/runs.py` has its data structures.

A tuple only counts and queues its item. A flush then moves each item whose place has really changed. Before it does, it
retracts the runs that touch the place, so a run is always retracted from the cells that it was inserted from. At the
end it inserts the runs that have taken their place.
"""

import math

from planner.compiler.core.ir import distinct, inputs_of, uncast
from planner.compiler.core.program import RowLayout, Symbol
from planner.compiler.core.writer import Block, function, label_of
from planner.compiler.network.network import Network, Sink
from planner.compiler.network.operators import Nodes, Runs, identity_of, is_constant
from planner.kernels.arena import Arena
from planner.kernels.bits import WORD_SHIFT
from planner.kernels.runs import RunCell, RunItem


class BitSet(Symbol):
    """The address of a bit for each of some places."""

    def __init__(self, label: str, place_count: int) -> None:
        super().__init__(label, "A bit for each cell that has an item.")
        self._words = (place_count >> WORD_SHIFT) + 1

    def install(self, arena: Arena) -> None:
        arena[self.address] = arena.allocate(self._words)

    def clear(self, arena: Arena) -> None:
        arena.array[arena[self.address] : arena[self.address] + self._words] = 0


def write_runs(network: Network, runs: Runs, sink: Sink) -> None:
    _RunsWriter(network, runs, sink).write()


def _item_keys(runs: Runs) -> Nodes:
    """What tells the rows of items apart. An item that stands for one tuple keeps its row wherever it goes."""
    identity = identity_of(runs.parent)
    if identity is not None and set(identity) == set(map(uncast, runs.item)):
        return runs.item
    return distinct([runs.keys, [runs.position], runs.item])


class _RunsWriter:
    def __init__(self, network: Network, runs: Runs, sink: Sink) -> None:
        self.network, self.runs, self.sink = network, runs, sink
        cell, item = network.layout("cell", RunCell), network.layout("item", RunItem)
        self.key_fields = {
            variable: (key, cell.add(label_of(variable)))
            for variable, key in zip(runs.variables, runs.keys, strict=True)
            if variable in sink.needs
        }
        reads_items = not set(sink.needs).isdisjoint((*runs.first_item, *runs.last_item))
        self.order_fields = _fields(item, runs.order if reads_items else (), "order_")
        self.item_fields = _fields(item, runs.item if reads_items else ())
        self.cells = network.index("cells", (*runs.keys, runs.position), cell)
        self.cells.is_dense = self.cells.is_always_dense = True  # The planner has checked their number.
        self.items = network.index("items", _item_keys(runs), item)
        bits = BitSet(f"{network.name} occupied", math.prod(self.cells.sizes))
        self.bits = f"fixed(arena, {network.program.name_of(bits)})"

    def write(self) -> None:
        network, runs = self.network, self.runs
        emit = self._write_emit()
        flush = self._write_flush(emit, self._write_toggle(emit))
        values = distinct([runs.keys, [runs.position], runs.item, runs.order if self.order_fields else ()])

        def collect(block: Block) -> None:
            network.compute(block, values, "count")
            item = block.let("item", self.items.row(block, _item_keys(runs)))
            with block.nested("if count > 0:") as inserted:
                place = inserted.let("place", self.cells.code(inserted, (*runs.keys, runs.position)))
                inserted.line(f"arena[{item} + RunItem.wanted_place] = {place}")
                # These words follow from the key of their row, so they need no journal entries.
                for key, field in self.key_fields.values():
                    inserted.line(f"arena[{self._cell(place)} + {field}] = {inserted.word(key)}")
                for nodes, fields in ((runs.order, self.order_fields), (runs.item, self.item_fields)):
                    for node, field in zip(nodes, fields, strict=False):
                        inserted.line(f"arena[{item} + {field}] = {inserted.word(node)}")
            block.line(f"add_to(arena, {item} + RunItem.count, count)")
            block.line(f"enqueue(arena, {network.program.name_of(self.items)}, {item})")

        network.produce(runs.parent, network.function("collect", inputs_of(values), collect))
        steps = network.stage.constants if is_constant(runs) else network.stage.flushes
        steps.append(lambda block: block.line(f"{flush}(arena)"))

    def _cell(self, place: str) -> str:
        return f"dense_row(arena, {self.network.program.name_of(self.cells)}, {place}, {self.cells.width_text})"

    def _write_emit(self) -> str:
        """Adds the function that passes on the run from the place `start` up to `end`."""
        network, runs, needs = self.network, self.runs, self.sink.needs
        parameters = ["start", "end", "count"]
        with function(network.program, f"{network.name} run", parameters, network.site.comment) as (name, block):
            cell = block.let("first_cell", self._cell("start"))
            for variable, (_, field) in self.key_fields.items():
                block.load(variable, f"arena[{cell} + {field}]")
            if runs.length in needs:
                block.load(runs.length, "end - start")
            if runs.count in needs:
                block.load(runs.count, f"item_count(arena, {cell}, end - start, {self.cells.width_text})")
            for variables, own, is_last in (
                (runs.first_item, cell, False),
                (runs.last_item, self._cell("end - 1"), True),
            ):
                if not set(variables).isdisjoint(needs):
                    item = block.let("item", f"outer_item(arena, {own}, {len(self.order_fields)}, {is_last})")
                    for variable, field in zip(variables, self.item_fields, strict=True):
                        block.load(variable, f"arena[{item} + {field}]")
            self.sink.write(block, "count")
        return name

    def _write_toggle(self, emit: str) -> str:
        """Adds the function that takes an item out of a place, or puts it in."""
        network, cells = self.network, self.network.program.name_of(self.cells)
        with function(network.program, f"{network.name} toggle", ["item", "place"]) as (name, block):
            block.line(f"bits = {self.bits}")
            block.line("start, end = run_start(arena, bits, place), run_end(arena, bits, place)")
            block.line("stop = end if has_bit(arena, bits, place) else place")
            for start, end, exists in (("start", "stop", "start < stop"), ("place + 1", "end", "stop + 1 < end")):
                with block.nested(f"if {exists} and not is_queued(arena, {self._cell(start)}):") as inner:
                    inner.line(f"{emit}(arena, {start}, {end}, -1)")
            block.line(f"toggle_item(arena, bits, {self._cell('place')}, place, item)")
            block.line(f"enqueue(arena, {cells}, {self._cell('start')})")
            with block.nested("if place + 1 < end:") as inner:
                inner.line(f"enqueue(arena, {cells}, {self._cell('place + 1')})")
        return name

    def _write_flush(self, emit: str, toggle: str) -> str:
        network = self.network
        items, cells = map(network.program.name_of, (self.items, self.cells))
        with function(network.program, f"{network.name} flush", [], network.site.comment) as (name, block):
            with block.repeating(f"arena[{items} + IndexDescriptor.queue] != QUEUE_END") as loop:
                loop.line(f"item = dequeue(arena, {items})")
                loop.line("old, new = arena[item + RunItem.place], next_place(arena, item)")
                for place in ("old", "new"):
                    with loop.nested(f"if {place} and old != new:") as inner:
                        inner.line(f"{toggle}(arena, item, {place})")
            with block.repeating(f"arena[{cells} + IndexDescriptor.queue] != QUEUE_END") as loop:
                loop.line(f"start = (dequeue(arena, {cells}) - {self._cell('0')}) // {self.cells.width_text}")
                with loop.nested(f"if starts_run(arena, {self.bits}, start):") as inner:
                    inner.line(f"{emit}(arena, start, run_end(arena, {self.bits}, start), 1)")
        return name


def _fields(layout: RowLayout, nodes: Nodes, prefix: str = "") -> list[str]:
    return [layout.add(prefix + label_of(node)) for node in nodes]
