"""Writes the operators that match tuples by key: joins, pairs and existence tests.

Each side keeps only the words that something downstream needs, and tuples that agree in those share a row with a
count. A side of which nothing is needed is then one count per key.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from planner.compiler.ir import distinct, inputs_of, substitute
from planner.compiler.network import Network, Sink, at
from planner.compiler.operators import Exists, Join, Nodes, Operator, Pairs, identity_of, is_constant, provided
from planner.compiler.writer import Block, bare, label_of
from planner.kernels.indexes import MEMBER_SIZE


class Side:
    """The tuples of one input, in the buckets of their keys. Word `slot` of a bucket is this side's."""

    def __init__(
        self, network: Network, label: str, operator: Operator, keys: Nodes, kept: Nodes, slot: int, spare: int = 0
    ) -> None:
        self.keys, self.kept, self.slot = keys, kept, slot
        self.needs = distinct([inputs_of(keys), kept])
        self.has_rows = bool(kept or spare)
        identity = identity_of(operator)
        self.is_unique = identity is not None and set(identity) <= set(kept)
        if identity is not None and self.is_unique:
            self.row_keys = identity
        else:
            self.row_keys = (*(key for key in keys if not set(key.inputs) <= set(kept)), *kept)
        self.first_field = MEMBER_SIZE + spare
        self.rows = network.index(f"{label} rows", self.row_keys, self.first_field + len(kept))

    def store(self, block: Block, bucket: str) -> str:
        """Counts the tuple in or out. Returns its row, or else what the count was before."""
        if not self.has_rows:
            return block.let("before", f"add_to(arena, {at(bucket, self.slot)}, count)")
        row = block.let("row", self.rows.row(block, self.row_keys))
        for offset, atom in enumerate(self.kept, start=self.first_field):
            if atom in self.row_keys:
                block.line(f"arena[{row} + {offset}] = {block.word(atom)}")
            else:
                block.line(f"put(arena, {row} + {offset}, {block.word(atom)})")
        block.line(f"add_member(arena, {at(bucket, self.slot)}, {row}, count)")
        return row

    @contextmanager
    def scan(self, block: Block, bucket: str, names: Nodes | None = None) -> Iterator[tuple[Block, str, str]]:
        """A block that runs for each row of a bucket, with the row and how many tuples it stands for."""
        head = f"arena[{at(bucket, self.slot)}]"
        if not self.has_rows:
            with block.nested(f"if {head}:") as inner:
                yield inner, "", head
            return
        other = block.let("other", head)
        with block.nested(f"while {other}:") as inner:
            for offset, atom in enumerate(self.kept if names is None else names, start=self.first_field):
                inner.load(atom, f"arena[{other} + {offset}]")
            yield inner, other, "1" if self.is_unique else f"arena[{other} + COUNT]"
            inner.line(f"{other} = arena[{other} + NEXT_ROW]")


def write_join(network: Network, join: Join, sink: Sink) -> None:
    buckets = network.index("buckets", join.left_keys, 2)
    left = Side(network, "left", join.parent, join.left_keys, provided(join.parent, sink.needs), 0)
    right = Side(network, "right", join.right, join.right_keys, provided(join.right, sink.needs), 1)

    def feed(label: str, operator: Operator, own: Side, opposite: Operator, other: Side) -> None:
        # Constant tuples are all loaded first, so they never look for the others, and meet none when they arrive.
        is_first, is_second = is_constant(operator), is_constant(opposite)

        def body(block: Block) -> None:
            network.compute(block, own.keys, "count")
            bucket = block.let("bucket", buckets.row(block, own.keys))
            if is_first or not is_second:
                own.store(block, bucket)
            if is_second or not is_first:
                with other.scan(block, bucket) as (inner, _, copies):
                    sink.write(inner, _named(inner, network.times("count", copies)))

        network.produce(operator, network.function(label, own.needs, body))

    feed("left", join.parent, left, join.right, right)
    feed("right", join.right, right, join.parent, left)


def write_pairs(network: Network, pairs: Pairs, sink: Sink) -> None:
    """One index serves both objects of a pair, and each object meets the others in its bucket once."""
    first, second = pairs.first, pairs.second
    kept = distinct([[first] if sink.needs else [], (substitute(atom, {second: first}) for atom in sink.needs)])
    theirs = tuple(substitute(atom, {first: second}) for atom in kept)
    side = Side(network, "pair", pairs.parent, pairs.keys, kept, 0)
    buckets = network.index("buckets", pairs.keys, 1)

    def body(block: Block) -> None:
        network.compute(block, pairs.keys, "count")
        bucket = block.let("bucket", buckets.row(block, pairs.keys))
        stored = side.store(block, bucket)
        if not kept:
            others = block.let("others", f"min({stored}, {stored} + count)")
            with block.nested(f"if {others}:") as inner:
                sink.write(inner, inner.let("pairs", f"count * {others}"))
            return
        block.compute([pairs.rank], "rank")
        with side.scan(block, bucket, theirs) as (loop, other, _), loop.nested(f"if {other} != {stored}:") as inner:
            [rank] = inner.evaluate([substitute(pairs.rank, {first: second})])
            in_order = inner.let("in_order", f"{inner.texts[pairs.rank]} < {rank}")
            ordered = inner.scope()
            ordered.texts = {}
            for own, their in zip(kept, theirs, strict=True):
                a, b = inner.texts[own], inner.texts[their]
                for atom, label, choice in ((own, "first", (a, b)), (their, "second", (b, a))):
                    if atom in sink.needs:
                        ordered.texts[atom] = inner.let(
                            f"{label}_{label_of(own)}", f"{choice[0]} if {in_order} else {choice[1]}"
                        )
            sink.write(ordered, "count")

    network.produce(pairs.parent, network.function("pair", side.needs, body))


def write_exists(network: Network, exists: Exists, sink: Sink) -> None:
    """With a test, each left row counts its matches. Without, a bucket's count of right tuples serves them all."""
    test = exists.test
    tested = () if test is None else test.inputs
    kept = distinct([sink.needs, provided(exists.parent, tested)])
    left = Side(network, "left", exists.parent, exists.left_keys, kept, 0, spare=int(test is not None))
    right = Side(
        network, "right", exists.right, exists.right_keys, () if test is None else provided(exists.right, tested), 1
    )
    buckets = network.index("buckets", exists.left_keys, 2)
    sink = network.called(sink)
    passes = "!= 0" if exists.wanted else "== 0"

    def left_body(block: Block) -> None:
        network.compute(block, left.keys, "count")
        bucket = block.let("bucket", buckets.row(block, left.keys))
        row = left.store(block, bucket)
        matches = f"arena[{bucket} + 1]"
        if test is not None:
            matches = f"arena[{row} + {MEMBER_SIZE}]"
            # A row that was there already has its count, unless failing pairs have to be counted as well.
            with block.provided("True" if test.can_fail else f"arena[{row} + COUNT] == count") as recount:
                found = recount.let("found", "0")
                with right.scan(recount, bucket) as (loop, _, copies):
                    condition = network.condition(loop, test, network.times("count", copies))
                    with loop.provided(condition) as inner:
                        inner.line(f"{found} += {copies}")
                recount.line(f"put(arena, {row} + {MEMBER_SIZE}, {found})")
        with block.nested(f"if {matches} {passes}:") as inner:
            sink.write(inner, "count")

    def flip(before: str) -> tuple[str, str]:
        """The test that a count has left or reached zero, and the sign with which left tuples then pass."""
        return (
            f"if {before} == 0 or {before} + count == 0:",
            f"(1 if {before} {'==' if exists.wanted else '!='} 0 else -1)",
        )

    def right_body(block: Block) -> None:
        network.compute(block, right.keys, "count")
        bucket = block.let("bucket", buckets.row(block, right.keys))
        stored = right.store(block, bucket)
        if test is None:
            header, sign = flip(stored)
            with block.nested(header) as flipped, left.scan(flipped, bucket) as (inner, _, copies):
                sink.write(inner, _signed(sign, copies))
            return
        with left.scan(block, bucket) as (loop, row, copies):
            condition = network.condition(loop, test, network.times("count", copies))
            with loop.provided(condition) as matched:
                header, sign = flip(matched.let("before", f"add_to(arena, {row} + {MEMBER_SIZE}, count)"))
                with matched.nested(header) as inner:
                    sink.write(inner, _signed(sign, copies))

    network.produce(exists.right, network.function("right", right.needs, right_body))
    network.produce(exists.parent, network.function("left", left.needs, left_body))


def _named(block: Block, count: str) -> str:
    return count if count == "count" else block.let("copies", count)


def _signed(sign: str, copies: str) -> str:
    return bare(sign) if copies == "1" else f"{sign} * {copies}"
