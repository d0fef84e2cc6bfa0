"""Writes the code that feeds facts and entities into a level's constraints.

A level keeps a copy of each entity's variables as it last saw them. It retracts the entity with those values and
inserts it with the new ones, and only for the constraints that read a variable which differs.
"""

from collections.abc import Callable, Sequence

from planner.compiler.ir import Op
from planner.compiler.kinds import Ref, from_word
from planner.compiler.network import Level, Network, Sink, at
from planner.compiler.operators import Source, is_constant
from planner.compiler.program import Program, snake_case
from planner.compiler.state import Column
from planner.compiler.storage import Index
from planner.compiler.tabulation import Parameter
from planner.compiler.writer import Block, function
from planner.model.domains import Domain


def write_source(network: Network, source: Source, sink: Sink) -> None:
    sink = network.called(sink)
    if _columns(source, sink):
        network.level.leaves.append((source, sink))
        return

    def insert(block: Block, item: str) -> None:
        block.texts[source.item] = item
        sink.write(block, "1")

    steps = network.level.constants if is_constant(source) else network.level.loads
    steps.append(lambda block: each_object(block, source, insert))


def each_object(block: Block, source: Source, statements: Callable[[Block, str], None]) -> None:
    domain = _domain(source)
    size = block.program.name_of(Parameter(f"{domain.name} end", len(domain)))
    item = block.names.fresh(source.item.data.text)
    with block.nested(f"for {item} in range(1, fixed(arena, {size})):") as inner:
        statements(inner, item)


def is_present(required: Sequence[str]) -> str:
    return " and ".join(f"{word} != 0" for word in required) or "True"


def write_feeds(program: Program, level: Level) -> None:
    """One function per family of entities, which brings the level up to date with one entity."""
    families: dict[Domain, list[tuple[Source, Sink]]] = {}
    for source, sink in level.leaves:
        families.setdefault(_domain(source), []).append((source, sink))
    for domain, leaves in families.items():
        columns = list(dict.fromkeys(column for leaf in leaves for column in _columns(*leaf)))
        name = _write_feed(program, f"{level.name} {domain.name}", snake_case(domain.name), columns, leaves)
        level.reactions.on(columns, lambda block, name=name: block.line(f"{name}(arena, changed)"))  # type: ignore[misc]


def _write_feed(
    program: Program, label: str, noun: str, columns: list[Column], leaves: list[tuple[Source, Sink]]
) -> str:
    item = leaves[0][0].item
    seen = Index(f"{label} seen", [item], len(columns) + 1, 0)
    with function(program, f"{label} changed", [item]) as (name, block):
        entity, row = block.texts[item], block.let("row", seen.row(block, [item]))
        old = {column: block.let(f"old_{column.label}", f"arena[{at(row, n)}]") for n, column in enumerate(columns)}
        new = {column: block.let(column.label, f"read(arena, {column.text(program)}, {entity})") for column in columns}
        for n, column in enumerate(columns):
            with block.nested(f"if {new[column]} != {old[column]}:") as changed:
                changed.line(f"put(arena, {at(row, n)}, {new[column]})")
        presence = {}
        for required in dict.fromkeys(source.required for source, _ in leaves):
            was_in = is_present([old[x] for x in required]) if required else f"arena[{row} + {len(columns)}] != 0"
            presence[required] = block.let("was_in", was_in), block.let("is_in", is_present([new[x] for x in required]))
        if () in presence:
            block.line(f"arena[{row} + {len(columns)}] = 1  # The {noun} has been loaded.")

        alike: dict[tuple[tuple[Column, ...], frozenset[Column]], list[tuple[Source, Sink]]] = {}
        for source, sink in leaves:
            alike.setdefault((source.required, frozenset(_read_by(sink))), []).append((source, sink))
        for (required, read), sinks in alike.items():
            was_in, is_in = presence[required]
            differences = [f"{was_in} != {is_in}", *(f"{old[x]} != {new[x]}" for x in columns if x in read)]
            with block.nested(f"if {' or '.join(differences)}:") as changed:
                for present, words, count in ((was_in, old, "-1"), (is_in, new, "1")):
                    with changed.nested(f"if {present}:") as inner:
                        for _, sink in sinks:
                            for atom in sink.needs:
                                inner.texts[atom] = (
                                    from_word(atom.kind, words[atom.data]) if atom.op is Op.SEEN else entity
                                )
                            sink.write(inner, count)
    return name


def _domain(source: Source) -> Domain:
    assert isinstance(source.item.kind, Ref)
    return source.item.kind.domain


def _read_by(sink: Sink) -> list[Column]:
    return [atom.data for atom in sink.needs if atom.op is Op.SEEN]


def _columns(source: Source, sink: Sink) -> list[Column]:
    return [*source.required, *_read_by(sink)]
