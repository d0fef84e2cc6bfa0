"""Writes the `Links` operator.

Which entities a fact links never changes, so no index has to be kept up. Each side has a row for each entity, and a
change is one pass over the entity's links, which lie next to each other.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from planner.compiler.core.ir import Node, Op
from planner.compiler.core.writer import Block, label_of
from planner.compiler.network.indexes import Index
from planner.compiler.network.joins import skip_if_unmatched
from planner.compiler.network.network import Network, Sink
from planner.compiler.network.operators import Adjacency, Links, Operator, atoms_from


@attrs.frozen
class LinkedSide:
    """The entities on one side of the links, as the operator last saw them."""

    operator: Operator
    links: Adjacency
    rows: Index
    presence: str  # The field that is 0 unless the entity is in the stream.
    fields: dict[Node, str]  # The field of each planning variable that something downstream needs.


@attrs.frozen
class LinksState:
    fact: Node
    left: LinkedSide
    right: LinkedSide

    @property
    def directions(self) -> list[tuple[LinkedSide, LinkedSide]]:
        return [(self.left, self.right), (self.right, self.left)]

    @contextmanager
    def scan(self, block: Block, own: LinkedSide, other: LinkedSide) -> Iterator[Block]:
        """A loop over the links of the block's entity whose partner is in the stream. Their atoms are loaded."""
        with self.each_link(block, own) as (loop, link, partner):
            loop.texts[other.links.entity] = partner
            row = loop.let("other", other.rows.row(loop, [other.links.entity]))
            with loop.nested(f"if arena[{row} + {other.presence}]:") as inner:
                self.load_fact(inner, own, link)
                for atom, field in other.fields.items():
                    inner.load(atom, f"arena[{row} + {field}]")
                yield inner

    @contextmanager
    def each_link(self, block: Block, own: LinkedSide) -> Iterator[tuple[Block, str, str]]:
        """A loop over all the links of the block's entity. Yields its body, the link and the partner."""
        entity, link = block.texts[own.links.entity], block.names.fresh("link")
        starts, partners = map(block.program.name_of, (own.links.starts, own.links.partners))
        block.loops.count += 1
        bounds = f"column(arena, {starts}, {entity}), column(arena, {starts}, {entity} + 1)"
        with block.nested(f"for {link} in range({bounds}):") as loop:
            yield loop, link, loop.let("partner", f"column(arena, {partners}, {link})")

    def load_fact(self, block: Block, own: LinkedSide, link: str) -> None:
        block.bind(self.fact, f"column(arena, {block.program.name_of(own.links.facts)}, {link})")
        for node, table in own.links.copies:
            block.load(node, f"column(arena, {block.program.name_of(table)}, {link})")


def write_links(network: Network, links: Links, sink: Sink) -> None:
    left = _side(network, "left", links.parent, links.left_links, sink)
    right = _side(network, "right", links.right, links.right_links, sink)
    state = network.stage.stores[links] = LinksState(links.fact, left, right)

    def feed(label: str, own: LinkedSide, other: LinkedSide) -> None:
        def body(block: Block) -> None:
            row = block.let("row", own.rows.row(block, [own.links.entity]))
            with block.nested("if count < 0:") as retracted:
                retracted.line(f"put(arena, {row} + {own.presence}, 0)")
            with block.nested("else:") as inserted:
                words = {own.presence: "1"} | {field: inserted.word(atom) for atom, field in own.fields.items()}
                for field, word in words.items():
                    inserted.line(f"put(arena, {row} + {field}, {word})")
            skip_if_unmatched(network, block, sink)
            if sink.term is None:
                with state.scan(block, own, other) as inner:
                    sink.write(inner, "count")
                return
            # Adding up in a variable saves a store to the score for each link.
            total, amount, site = block.let("total", "0"), sink.term.amount, network.program.name_of(network.site)
            with state.scan(block, own, other) as inner:
                network.compute(inner, [amount], "count", "amount")
                inner.line(f"{total} = plus_product(arena, {site}, {total}, 1, {inner.texts[amount]})")
            network.impact(block, sink.term, "count", total)

        network.produce(own.operator, network.function(label, (own.links.entity, *own.fields), body))

    feed("left", left, right)
    feed("right", right, left)


def _side(network: Network, label: str, operator: Operator, links: Adjacency, sink: Sink) -> LinkedSide:
    layout = network.layout(label)
    fields = {atom: layout.add(label_of(atom)) for atom in atoms_from(operator, sink.needs) if atom.op is Op.SEEN}
    # A variable that has to be assigned is never 0, so its field can tell whether the entity is there as well.
    required = [field for atom, field in fields.items() if atom.data in links.entity.data.required]
    presence = required[0] if required else layout.add("is_present")
    return LinkedSide(operator, links, network.index(f"{label} rows", [links.entity], layout), presence, fields)
