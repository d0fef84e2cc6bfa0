"""Writes what keeps each kind of aggregate up to date in a group's row, and what reads it out."""

from typing import assert_never

from planner.compiler.core.ir import Node, integer
from planner.compiler.core.writer import Block
from planner.compiler.network.network import Network
from planner.compiler.network.operators import Aggregate, Balance, Distinct, Extreme, Gathered, Nodes, Total
from planner.kernels.ordered import HEIGHT, ORDER


def size_of(aggregate: Aggregate) -> int:
    """How many words of a group's row it takes."""
    return HEIGHT if isinstance(aggregate, Extreme | Gathered) else len(aggregate.variables)


def write_update(network: Network, block: Block, aggregate: Aggregate, group_keys: Nodes, address: str) -> None:
    """Counts one tuple in or out. The block has computed the aggregate's inputs."""
    site, inputs = network.program.name_of(network.site), aggregate.inputs

    def row_for(keys: Nodes, width: int) -> str:
        return network.index(aggregate.variables[0].data.text, (*group_keys, *keys), width).row(
            block, (*group_keys, *keys)
        )

    match aggregate:
        case Total() if inputs[0] is integer(1):
            block.line(f"add_to(arena, {address}, count)")
        case Total():
            total = f"plus_product(arena, {site}, arena[{address}], count, {block.texts[inputs[0]]})"
            block.line(f"put(arena, {address}, {total})")
        case Distinct():
            block.line(f"add_distinct(arena, {address}, {row_for(inputs, 1)}, count)")
        case Balance():
            amounts = ", ".join(block.texts[node] for node in inputs[:2])
            block.line(f"add_load(arena, {site}, {address}, {row_for(inputs[2:], 2)}, count, {amounts})")
        case Extreme() | Gathered():
            member = block.let("member", row_for(inputs[aggregate.order_count :], ORDER + len(inputs)))
            for offset, node in enumerate(inputs, start=ORDER):
                block.line(f"arena[{member} + {offset}] = {block.word(node)}")
            block.line(f"add_in_order(arena, {address}, {member}, count, {aggregate.order_count})")
        case _:
            assert_never(aggregate)


def result_words(block: Block, aggregate: Aggregate, address: str) -> dict[Node, str]:
    """Source for the word of each of the aggregate's variables."""
    match aggregate:
        case Gathered(variables=[vector], order_count=skipped, inputs=inputs):
            words = f"gathered(arena, {address}, {ORDER + skipped}, {len(inputs) - skipped}, {aggregate.distinct})"
            return {vector: block.let("items", words)}
        case Extreme(variables=[found, *values], order_count=skipped):
            first = block.let("first_row", f"arena[{address}]")
            offsets = enumerate(values, start=ORDER + skipped)
            words_of_first = {x: block.let("extreme", f"arena[{first} + {n}] if {first} else 0") for n, x in offsets}
            return {found: f"min({first}, 1)", **words_of_first}
    return {variable: f"arena[{address}{f' + {n}' * bool(n)}]" for n, variable in enumerate(aggregate.variables)}
