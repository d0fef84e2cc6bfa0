"""Writes the code that updates each type of aggregate in a group's row, and the code that reads its result."""

from typing import assert_never

from planner.compiler.core.ir import Node, integer
from planner.compiler.core.program import Symbol
from planner.compiler.core.types import Ref
from planner.compiler.core.writer import Block, label_of
from planner.compiler.network.indexes import Row
from planner.compiler.network.network import Network
from planner.compiler.network.operators import (
    Aggregate,
    Balance,
    Distinct,
    Extreme,
    Gathered,
    Nodes,
    Ranks,
    Total,
    Tournament,
)
from planner.kernels.arena import Arena
from planner.kernels.bits import RANK_WORDS
from planner.kernels.indexes import DistinctValue, ItemLoad
from planner.kernels.layout import NONE
from planner.kernels.ordered import HEIGHT, OrderedMember
from planner.kernels.tournaments import FAN_OUT, TournamentDescriptor

_NAMES = {Balance: "balance", Extreme: "candidates", Ranks: "ranks", Tournament: "tournament"}


class _Tree(Symbol):
    """The `TournamentDescriptor` for the objects with numbers below `count`."""

    size = TournamentDescriptor.SIZE

    def __init__(self, label: str, count: int) -> None:
        super().__init__(label)
        self._count, self._first_leaf = count, FAN_OUT
        while self._first_leaf < count:
            self._first_leaf *= FAN_OUT
        self._nodes = self._first_leaf + count + FAN_OUT

    def install(self, arena: Arena) -> None:
        inner = self._nodes // FAN_OUT + 1
        TournamentDescriptor.write(
            arena,
            self.address,
            keys=arena.allocate(self._nodes),
            first_leaf=self._first_leaf,
            values=arena.allocate(self._count),
            is_noted=arena.allocate(inner),
            noted=arena.allocate(inner + 1),
        )

    def clear(self, arena: Arena) -> None:
        keys = arena[self.address + TournamentDescriptor.keys]
        arena.array[keys : keys + self._nodes] = NONE


def name_of(aggregate: Aggregate) -> str:
    """The name of an aggregate's field in a group's row."""
    return _NAMES.get(type(aggregate)) or label_of(aggregate.variables[0])


def size_of(aggregate: Aggregate) -> int:
    """The number of words in that field."""
    if isinstance(aggregate, Ranks):
        return RANK_WORDS
    if isinstance(aggregate, Tournament):
        return 1
    return HEIGHT if isinstance(aggregate, Extreme | Gathered) else len(aggregate.variables)


def write_update(network: Network, block: Block, aggregate: Aggregate, group_keys: Nodes, address: str) -> None:
    """Writes the update of the field at `address` for one tuple. The block has computed the inputs."""
    site, inputs = network.program.name_of(network.site), aggregate.inputs

    def row_for(keys: Nodes, row: Row) -> str:
        return network.index(name_of(aggregate), (*group_keys, *keys), row).row(block, (*group_keys, *keys))

    match aggregate:
        case Total() if inputs[0] is integer(1):
            block.line(f"add_to(arena, {address}, count)")
        case Total():
            total = f"plus_product(arena, {site}, arena[{address}], count, {block.texts[inputs[0]]})"
            block.line(f"put(arena, {address}, {total})")
        case Distinct():
            block.line(f"add_distinct(arena, {address}, {row_for(inputs, DistinctValue)}, count)")
        case Ranks():
            block.line(f"add_rank(arena, {address}, {row_for(inputs, DistinctValue)}, {block.texts[inputs[0]]}, count)")
        case Tournament():
            assert isinstance(inputs[0].type, Ref)
            tree = network.program.name_of(_Tree(f"{network.name} tournament", len(inputs[0].type.domain)))
            block.line(f"arena[{address}] = {tree}")
            block.line(f"add_contestant(arena, {tree}, {', '.join(map(block.word, inputs))}, count)")
        case Balance():
            load, initial, *item = inputs
            amounts = f"{block.texts[load]}, {block.texts[initial]}"
            block.line(f"add_load(arena, {site}, {address}, {row_for(tuple(item), ItemLoad)}, count, {amounts})")
        case Extreme() | Gathered():
            layout = network.layout(name_of(aggregate), OrderedMember)
            fields = [layout.add("order_" * (n < aggregate.order_count) + label_of(x)) for n, x in enumerate(inputs)]
            member = block.let("member", row_for(inputs[aggregate.order_count :], layout))
            for field, node in zip(fields, inputs, strict=True):
                block.line(f"arena[{member} + {field}] = {block.word(node)}")
            block.line(f"add_in_order(arena, {address}, {member}, count, {aggregate.order_count})")
        case _:
            assert_never(aggregate)


def result_words(block: Block, aggregate: Aggregate, address: str) -> dict[Node, str]:
    """Source for the word of each of the aggregate's variables."""
    match aggregate:
        case Gathered(variables=[vector], order_count=skipped, inputs=inputs):
            block.program.uses_heap = True
            start, width = f"OrderedMember.order + {skipped}", len(inputs) - skipped
            return {vector: block.let("items", f"gathered(arena, {address}, {start}, {width}, {aggregate.distinct})")}
        case Extreme(variables=[found, *values], order_count=skipped):
            first = block.let("first_row", f"arena[{address}]")
            words_of_first = {
                x: block.let("extreme", f"arena[{first} + OrderedMember.order + {n}] if {first} else 0")
                for n, x in enumerate(values, start=skipped)
            }
            return {found: f"min({first}, 1)", **words_of_first}
        case Tournament(variables=[found, value]):
            # The field holds the tree's address once any tuple has passed the test.
            winner = block.let("winner", f"winner_of(arena, arena[{address}]) if arena[{address}] else 0")
            return {found: f"min({winner}, 1)", value: block.let("extreme", f"arena[{winner}] if {winner} else 0")}
        case Ranks():
            ends = zip(aggregate.variables, ("lowest_rank", "highest_rank"), strict=True)
            return {variable: block.let(label_of(variable), f"{end}(arena, {address})") for variable, end in ends}
        case Balance():
            fields = zip(aggregate.variables, ("item_count", "total", "squares"), strict=True)
            return {variable: f"arena[{address} + BalanceTotals.{field}]" for variable, field in fields}
    return {aggregate.variables[0]: f"arena[{address}]"}
