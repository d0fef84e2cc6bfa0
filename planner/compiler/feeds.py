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
from planner.compiler.weights import Weight
from planner.compiler.writer import Block, function
from planner.model.domains import Domain

Leaf = tuple[Source, Sink, Weight]


def write_source(network: Network, source: Source, sink: Sink) -> None:
    sink = network.called(sink)
    if _columns(source, sink):
        network.level.leaves.append((source, sink, network.site))
        return

    def insert(block: Block, item: str) -> None:
        block.texts[source.item] = item
        sink.write(block, "1")

    steps = network.level.constants if is_constant(source) else network.level.loads
    steps.append(network.at_its_level(lambda block: each_object(block, source, insert)))


def each_object(block: Block, source: Source, statements: Callable[[Block, str], None]) -> None:
    domain = _domain(source)
    size = block.program.name_of(Parameter(f"{domain.name} end", len(domain)))
    item = block.names.fresh(source.item.data.text)
    with block.nested(f"for {item} in range(1, fixed(arena, {size})):") as inner:
        statements(inner, item)


def is_present(required: Sequence[str]) -> str:
    return " and ".join(f"{word} != 0" for word in required) or "True"


def write_feeds(program: Program, level: Level, level_count: int) -> None:
    """One function per family of entities, which brings a level up to date with one entity."""
    families: dict[Domain, list[Leaf]] = {}
    for leaf in level.leaves:
        families.setdefault(_domain(leaf[0]), []).append(leaf)
    for domain, leaves in families.items():
        columns = list(dict.fromkeys(column for source, sink, _ in leaves for column in _columns(source, sink)))
        name = _write_feed(program, domain, columns, leaves, level_count)
        levels = Parameter(
            f"{domain.name} levels", sum({1 << weight.level for _, _, weight in leaves if weight.level >= 0})
        )

        def react(block: Block, name: str = name, levels: Parameter = levels) -> None:
            with block.nested(f"if fixed(arena, {program.name_of(levels)}) >> level & 1:") as inner:
                inner.line(f"{name}(arena, changed, level)")

        level.reactions.on(columns, react)


def _write_feed(program: Program, domain: Domain, columns: list[Column], leaves: list[Leaf], level_count: int) -> str:
    item, width = leaves[0][0].item, len(columns) + 1
    seen = Index(f"{domain.name} seen", [item], width * level_count, 0)
    with function(program, f"{domain.name} changed", [item, "level"], decorator="inline") as (name, block):
        entity, row = block.texts[item], block.let("row", f"{seen.row(block, [item])} + level * {width}")
        old = {column: block.let(f"old_{column.label}", f"arena[{at(row, n)}]") for n, column in enumerate(columns)}
        new = {column: block.let(column.label, f"read(arena, {column.text(program)}, {entity})") for column in columns}
        for n, column in enumerate(columns):
            with block.nested(f"if {new[column]} != {old[column]}:") as changed:
                changed.line(f"put(arena, {at(row, n)}, {new[column]})")
        presence = {}
        for required in dict.fromkeys(source.required for source, _, _ in leaves):
            was_in = is_present([old[x] for x in required]) if required else f"arena[{row} + {len(columns)}] != 0"
            presence[required] = block.let("was_in", was_in), block.let("is_in", is_present([new[x] for x in required]))
        if () in presence:
            block.line(f"arena[{row} + {len(columns)}] = 1  # The {snake_case(domain.name)} has been loaded.")

        alike: dict[tuple[Weight, tuple[Column, ...], frozenset[Column]], list[Sink]] = {}
        for source, sink, weight in leaves:
            alike.setdefault((weight, source.required, frozenset(_read_by(sink))), []).append(sink)
        for (weight, required, read), sinks in alike.items():
            was_in, is_in = presence[required]
            differs = " or ".join([f"{was_in} != {is_in}", *(f"{old[x]} != {new[x]}" for x in columns if x in read)])
            with block.nested(f"if counts_at(arena, {program.name_of(weight)}, level) and ({differs}):") as changed:
                for present, words, count in ((was_in, old, "-1"), (is_in, new, "1")):
                    with changed.nested(f"if {present}:") as inner:
                        for sink in sinks:
                            for atom in sink.needs:
                                is_seen = atom.op is Op.SEEN
                                inner.texts[atom] = from_word(atom.kind, words[atom.data]) if is_seen else entity
                            sink.write(inner, count)
    return name


def _domain(source: Source) -> Domain:
    assert isinstance(source.item.kind, Ref)
    return source.item.kind.domain


def _read_by(sink: Sink) -> list[Column]:
    return [atom.data for atom in sink.needs if atom.op is Op.SEEN]


def _columns(source: Source, sink: Sink) -> list[Column]:
    return [*source.required, *_read_by(sink)]
