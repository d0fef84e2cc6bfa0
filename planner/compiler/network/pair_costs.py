"""Writes the `PairCosts` operator. An entity that comes or goes passes on one tuple, with the cost of all its links."""

from planner.compiler.core.writer import Block
from planner.compiler.network.joins import skip_if_unmatched
from planner.compiler.network.network import Network, Sink
from planner.compiler.network.operators import PairCosts


def write_pair_costs(network: Network, costs: PairCosts, sink: Sink) -> None:
    links, needs = network.program.name_of(costs.links), (costs.parent.item, costs.value)
    network.stage.stores[costs] = costs.links
    network.stage.preparations.append(lambda block: block.line(f"settle_costs(arena, {links}, first)"))

    def body(block: Block) -> None:
        entity, value = (block.texts[atom] for atom in needs)
        block.line(f"set_linked_value(arena, {links}, {entity}, {value} if count > 0 else 0)")
        skip_if_unmatched(network, block, sink)
        block.bind(costs.total, cost_of(block, costs))
        sink.write(block, "count")

    network.produce(costs.parent, network.function("links", needs, body))


def cost_of(block: Block, costs: PairCosts) -> str:
    """Source for the cost of the block's entity and value, beside the other entities as they were last seen."""
    return f"linked_cost({arguments_of(block, costs)})"


def arguments_of(block: Block, costs: PairCosts) -> str:
    """The arguments that the functions of `kernels/pair_costs.py` start with."""
    entity, value = block.texts[costs.parent.item], block.texts[costs.value]
    return f"arena, {block.program.name_of(costs.links)}, {entity}, {value}"
