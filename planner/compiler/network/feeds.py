"""Writes the code that feeds facts and entities into the constraints.

Each score level keeps a copy of every entity's variables as it last saw them. After a move, it first lists the entities
that differ from that copy. Each constraint then retracts all of them with their old values, and inserts them with their
new ones. It skips an entity if none of the variables that it reads differ.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress

from planner.compiler.core.ir import Op
from planner.compiler.core.program import Program, RowLayout, snake_case
from planner.compiler.core.state import Column
from planner.compiler.core.types import Ref, Scalar, from_word
from planner.compiler.core.writer import Block, function
from planner.compiler.lowering.tabulation import Parameter
from planner.compiler.network.indexes import Index, RowSize
from planner.compiler.network.network import EACH_LOG_ENTRY, Network, Sink, Stage, columns_of, seen_columns
from planner.compiler.network.operators import Source, is_constant
from planner.model.domains import Domain


def write_source(network: Network, source: Source, sink: Sink) -> None:
    """Connects a source to its sink: through a `Feed` if variables matter, or else only at a rebuild."""
    sink = network.called(sink)
    if columns_of(source, sink):
        network.stage.sources.append((source, sink))
        return

    def insert(block: Block, item: str) -> None:
        block.texts[source.item] = item
        sink.write(block, "1")

    steps = network.stage.constants if is_constant(source) else network.stage.loads
    steps.append(lambda block: each_object(block, source, insert))


def each_object(block: Block, source: Source, statements: Callable[[Block, str], None]) -> None:
    """Writes a loop over the numbers of all the objects of a source."""
    domain = domain_of(source)
    size = block.program.name_of(Parameter(f"{domain.name} end", len(domain)))
    item = block.names.fresh(source.item.data.text)
    with block.nested(f"for {item} in range(1, fixed(arena, {size})):") as inner:
        statements(inner, item)


def is_present(required: Sequence[str]) -> str:
    """Source for the test that none of some variables is None."""
    return " and ".join(f"{word} != 0" for word in required) or "True"


class Feed:
    """The list of the changed entities of one family. A row has the entity, its old values and its new ones.

    A constraint may select entities that have no value at all, and these look like entities that were never inserted.
    In that case an extra `is_loaded` field, after the variables, tells the two apart.
    """

    def __init__(self, program: Program, domain: Domain, stages: Sequence[Stage], level_count: int) -> None:
        self.program, self.domain = program, domain
        sources = [each for stage in stages for each in self._sources_of(stage)]
        self._columns = list(dict.fromkeys(column for source, sink in sources for column in columns_of(source, sink)))
        self._item, self._notes_loading = sources[0][0].item, not all(source.required for source, _ in sources)
        labels = [column.label for column in self._columns] + ["is_loaded"] * self._notes_loading
        seen, change = RowLayout(program, f"{domain.name} seen"), RowLayout(program, f"{domain.name} change")
        self._seen_size, self._seen_fields = f"{seen.name}.SIZE", list(map(seen.add, labels))
        self._entity_field = change.add("entity")
        self._old_fields, self._new_fields = ([change.add(f"{age}_{x}") for x in labels] for age in ("old", "new"))
        of_all_levels = RowSize(level_count * seen.size, f"{level_count} * {self._seen_size}")
        self._seen = Index(f"{domain.name} seen", [self._item], of_all_levels, 0)
        self._changes = Index(f"{domain.name} changes", [self._item], change, 0)
        self._changes.comment = "The entities that a move has changed, in a row each."
        self._levels = self._levels_of(domain.name, [stage for stage in stages if self._sources_of(stage)])
        # One move may change a computed number for most entities, so only the levels that read it look at those.
        self._column_levels: dict[Column, Parameter] = {}
        for column in (x for x in self._columns if isinstance(x.type, Scalar)):
            reads = [any(column in columns_of(*x) for x in self._sources_of(y)) for y in stages]
            if sum(reads) < sum(map(self.feeds, stages)):
                self._column_levels[column] = self._levels_of(column.label, compress(stages, reads))
        # The name of the variable that holds the end of the list of changes.
        self.end = program.names.fresh(f"{snake_case(domain.name)}_changes_end")
        self._listing_function = self._write_listing_function()

    def write_listing(self, block: Block) -> None:
        """Writes the call that lists the changed entities, for the levels that need them."""
        block.line(f"{self.end} = 0")
        with block.nested(f"if fixed(arena, {self.program.name_of(self._levels)}) >> level & 1:") as inner:
            inner.line(f"{self.end} = {self._listing_function}(arena, first, last, level)")

    def feeds(self, stage: Stage) -> bool:
        return bool(self._sources_of(stage))

    def write_pass(self, block: Block, stage: Stage, is_new: bool, after_each: Callable[[Block], None]) -> None:
        """Writes the loop that inserts the changed entities into a constraint if `is_new`, or retracts them."""
        # Sinks that require and read the same columns share one test.
        alike: dict[tuple[tuple[Column, ...], frozenset[Column]], list[Sink]] = {}
        for source, sink in self._sources_of(stage):
            alike.setdefault((source.required, frozenset(seen_columns(sink))), []).append(sink)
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
                # Skip the entity unless it enters, leaves or differs in a column that is read. If all columns are read,
                # that holds for every listed entity, and needs no test.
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

    @staticmethod
    def _levels_of(label: str, stages: Iterable[Stage]) -> Parameter:
        levels = {stage.weight.level for stage in stages if stage.weight.level >= 0}
        parameter = Parameter(f"{label} levels", sum(1 << level for level in levels))
        parameter.comment = "A bit for each level that reads them."
        return parameter

    def _is_change_of(self, column: Column) -> str:
        """Source for the test that a log entry is for a column, and matters to the level."""
        test = f"arena[entry + LogEntry.variable] == {column.text(self.program)}"
        levels = self._column_levels.get(column)
        return f"({test} and fixed(arena, {self.program.name_of(levels)}) >> level & 1 != 0)" if levels else test

    def _sources_of(self, stage: Stage) -> list[tuple[Source, Sink]]:
        return [(source, sink) for source, sink in stage.sources if domain_of(source) is self.domain]

    def _write_listing_function(self) -> str:
        program, label = self.program, f"list {self.domain.name} changes"
        comment = "Compares the logged entities with what this level last saw of them."
        with function(program, label, ["first", "last", "level"], comment, decorator="inline") as (name, block):
            end = block.let("end", self._start)
            with block.nested(EACH_LOG_ENTRY) as loop:
                test = " or ".join(map(self._is_change_of, self._columns))
                with loop.nested(f"if {test}:") as inner:
                    entity = inner.texts[self._item] = inner.let(self._item.data.text, "arena[entry + LogEntry.entity]")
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
    domains = dict.fromkeys(domain_of(source) for stage in stages for source, _ in stage.sources)
    return [Feed(program, domain, stages, level_count) for domain in domains]


def domain_of(source: Source) -> Domain:
    assert isinstance(source.item.type, Ref)
    return source.item.type.domain
