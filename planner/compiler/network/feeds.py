"""Writes the code that feeds facts and entities into the constraints.

A level keeps a copy of each entity's variables as it last saw them, and starts by listing the entities that differ.
Each constraint then retracts them all with their old values and inserts them with their new ones, unless it reads
none of the variables that differ.
"""

from collections.abc import Callable, Sequence

from planner.compiler.core.ir import Op
from planner.compiler.core.program import Program, RowLayout, snake_case
from planner.compiler.core.state import Column
from planner.compiler.core.types import Ref, from_word
from planner.compiler.core.writer import Block, function
from planner.compiler.lowering.tabulation import Parameter
from planner.compiler.network.indexes import Index
from planner.compiler.network.network import Network, Sink, Stage, columns_of, read_by
from planner.compiler.network.operators import Source, is_constant
from planner.model.domains import Domain


def write_source(network: Network, source: Source, sink: Sink) -> None:
    sink = network.called(sink)
    if columns_of(source, sink):
        network.stage.leaves.append((source, sink))
        return

    def insert(block: Block, item: str) -> None:
        block.texts[source.item] = item
        sink.write(block, "1")

    steps = network.stage.constants if is_constant(source) else network.stage.loads
    steps.append(lambda block: each_object(block, source, insert))


def each_object(block: Block, source: Source, statements: Callable[[Block, str], None]) -> None:
    domain = domain_of(source)
    size = block.program.name_of(Parameter(f"{domain.name} end", len(domain)))
    item = block.names.fresh(source.item.data.text)
    with block.nested(f"for {item} in range(1, fixed(arena, {size})):") as inner:
        statements(inner, item)


def is_present(required: Sequence[str]) -> str:
    return " and ".join(f"{word} != 0" for word in required) or "True"


class Feed:
    """The changes to one family of entities. Each has the entity, its old words, and its new ones.

    If a constraint selects entities whatever their variables are, a last word tells whether it has been loaded.
    """

    def __init__(self, program: Program, domain: Domain, stages: Sequence[Stage], level_count: int) -> None:
        self.program, self.domain = program, domain
        leaves = [leaf for stage in stages for leaf in self._leaves(stage)]
        self._columns = list(dict.fromkeys(column for leaf in leaves for column in columns_of(*leaf)))
        self._item, self._notes_loading = leaves[0][0].item, not all(source.required for source, _ in leaves)
        labels = [column.label for column in self._columns] + ["is_loaded"] * self._notes_loading
        seen, change = RowLayout(program, f"{domain.name} seen"), RowLayout(program, f"{domain.name} change")
        self._seen_size, self._seen_fields = f"{seen.name}.SIZE", list(map(seen.add, labels))
        self._entity_field = change.add("entity")
        self._old_fields, self._new_fields = ([change.add(f"{age}_{x}") for x in labels] for age in ("old", "new"))
        self._seen = Index(f"{domain.name} seen", [self._item], seen.size * level_count, 0)
        self._changes = Index(f"{domain.name} changes", [self._item], change, 0)
        levels = {stage.weight.level for stage in stages if self._leaves(stage) and stage.weight.level >= 0}
        self._levels = Parameter(f"{domain.name} levels", sum(1 << level for level in levels))
        self.end = program.names.fresh(f"{snake_case(domain.name)}_changes_end")
        self._lister = self._write_lister()

    def write_listing(self, block: Block) -> None:
        block.line(f"{self.end} = 0")
        with block.nested(f"if fixed(arena, {self.program.name_of(self._levels)}) >> level & 1:") as inner:
            inner.line(f"{self.end} = {self._lister}(arena, first, last, level)")

    def feeds(self, stage: Stage) -> bool:
        return bool(self._leaves(stage))

    def write_pass(self, block: Block, stage: Stage, is_new: bool, after_each: Callable[[Block], None]) -> None:
        """Retracts the changed entities from a constraint, or inserts them."""
        alike: dict[tuple[tuple[Column, ...], frozenset[Column]], list[Sink]] = {}
        for source, sink in self._leaves(stage):
            alike.setdefault((source.required, frozenset(read_by(sink))), []).append(sink)
        used = [x for x in self._columns if any(x in required or x in read for required, read in alike)]
        with block.nested(f"for change in range({self._start}, {self.end}, {self._changes.width_text}):") as loop:
            entity = loop.let(self._item.data.text, f"arena[change + {self._entity_field}]")
            old, new = (
                {x: loop.let(prefix + x.label, f"arena[change + {fields[self._columns.index(x)]}]") for x in used}
                for prefix, fields in (("old_", self._old_fields), ("", self._new_fields))
            )
            words = new if is_new else old
            for (required, read), sinks in alike.items():
                was_in = (
                    is_present([old[x] for x in required])
                    if required
                    else f"arena[change + {self._old_fields[-1]}] != 0"
                )
                is_in = is_present([new[x] for x in required])
                present, other = (is_in, was_in) if is_new else (was_in, is_in)
                differs = [f"{old[x]} != {new[x]}" for x in used if x in read]
                # An entity is only listed if something about it differs.
                if len(differs) < len(self._columns) and "unaffected_nodes" not in self.program.skipped:
                    present = f"{present} and ({' or '.join([f'not ({other})', *differs])})"
                with loop.provided(present) as inner:
                    for sink in sinks:
                        for atom in sink.needs:
                            inner.texts[atom] = from_word(atom.type, words[atom.data]) if atom.op is Op.SEEN else entity
                        sink.write(inner, "1" if is_new else "-1")
                    after_each(inner)

    @property
    def _start(self) -> str:
        return f"fixed(arena, {self.program.name_of(self._changes)} + IndexDescriptor.rows)"

    def _leaves(self, stage: Stage) -> list[tuple[Source, Sink]]:
        return [leaf for leaf in stage.leaves if domain_of(leaf[0]) is self.domain]

    def _write_lister(self) -> str:
        program, label = self.program, f"list {self.domain.name} changes"
        with function(program, label, ["first", "last", "level"], decorator="inline") as (name, block):
            end = block.let("end", self._start)
            with block.nested("for entry in range(first, last, 2):") as loop:
                test = " or ".join(f"arena[entry] == {column.text(program)}" for column in self._columns)
                with loop.nested(f"if {test}:") as inner:
                    entity = inner.texts[self._item] = inner.let(self._item.data.text, "arena[entry + 1]")
                    row = inner.let("row", f"{self._seen.row(inner, [self._item])} + level * {self._seen_size}")
                    new = [inner.let(x.label, f"read(arena, {x.text(program)}, {entity})") for x in self._columns]
                    new += ["1"] * self._notes_loading
                    differs = " or ".join(
                        f"arena[{row} + {x}] != {word}" for x, word in zip(self._seen_fields, new, strict=True)
                    )
                    with inner.nested(f"if {differs}:") as changed:
                        changed.line(f"arena[{end} + {self._entity_field}] = {entity}")
                        for old, now, seen, word in zip(
                            self._old_fields, self._new_fields, self._seen_fields, new, strict=True
                        ):
                            changed.line(f"note_change(arena, {end} + {old}, {end} + {now}, {row} + {seen}, {word})")
                        changed.line(f"{end} += {self._changes.width_text}")
            block.line(f"return {end}")
        return name


def feeds_for(program: Program, stages: Sequence[Stage], level_count: int) -> list[Feed]:
    domains = dict.fromkeys(domain_of(source) for stage in stages for source, _ in stage.leaves)
    return [Feed(program, domain, stages, level_count) for domain in domains]


def domain_of(source: Source) -> Domain:
    assert isinstance(source.item.type, Ref)
    return source.item.type.domain
