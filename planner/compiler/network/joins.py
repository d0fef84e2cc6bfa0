"""Writes the operators that match tuples by key: joins, pairs and existence tests.

Each side keeps only the words that something downstream needs, and tuples that agree in those share a row with a
count. A side of which nothing is needed is then one count per key.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from planner.compiler.core.ir import YES, distinct, inputs_of, substitute
from planner.compiler.core.program import RowLayout
from planner.compiler.core.text import Grouped, bare
from planner.compiler.core.writer import Block, label_of
from planner.compiler.network.indexes import Index
from planner.compiler.network.network import Network, Sink
from planner.compiler.network.operators import (
    Exists,
    Join,
    Nodes,
    Operator,
    Pairs,
    Source,
    Window,
    identity_of,
    is_constant,
    provided,
)
from planner.kernels.indexes import Member
from planner.kernels.ordered import OrderedBucket, OrderedMember


class Side:
    """The tuples of one input, in the buckets of their keys. With a window, each bucket is kept in order."""

    def __init__(
        self,
        network: Network,
        bucket: RowLayout,
        label: str,
        operator: Operator,
        keys: Nodes,
        window: Window | None,
        kept: Nodes,
        has_matches: bool = False,
    ) -> None:
        self.network, self.operator, self.keys, self.window = network, operator, keys, window
        self.bounds = () if window is None else window.nodes
        self.kept = distinct([kept, inputs_of(self.bounds)])
        self.needs = distinct([inputs_of(keys), self.kept])
        self.has_rows = bool(self.kept or has_matches or window or "counted_joins" in network.program.skipped)
        # Its field of a bucket: the head of its list of rows, or else its count of tuples.
        self.head = bucket.add(label, OrderedBucket.SIZE if window else 1)
        identity = identity_of(operator)
        self.is_unique = identity is not None and set(identity) <= set(self.kept)
        if identity is not None and self.is_unique:
            self.row_keys = identity
        else:
            self.row_keys = (*(key for key in keys if not set(key.inputs) <= set(self.kept)), *self.kept)
        # An entity whose key never changes stays in its bucket, with a count of 0 while it is retracted.
        is_static = isinstance(operator, Source) and set(inputs_of(keys)) <= {operator.item}
        self.is_fixed = is_static and self.is_unique and not (window or is_constant(operator))
        self.is_fixed &= "fixed_buckets" not in network.program.skipped
        if self.has_rows:
            row = network.layout(label, OrderedMember if window else Member)
            self.order_field = row.add("start") if window else ""
            self.matches_field = row.add("matches") if has_matches else ""
            self.fields = [row.add(label_of(node)) for node in self.kept]
            self.rows = network.index(f"{label} rows", self.row_keys, row)

    def bucket(self, block: Block, buckets: Index) -> str:
        self.network.compute(block, [*self.keys, *self.bounds], "count")
        return block.let("bucket", buckets.row(block, self.keys))

    def store(self, block: Block, bucket: str) -> str:
        """Counts the tuple in or out. Returns its row, or else what the count was before."""
        head = f"{bucket} + {self.head}"
        if not self.has_rows:
            return block.let("before", f"add_to(arena, {head}, count)")
        row = block.let("row", self.rows.row(block, self.row_keys))
        ordering = [(self.order_field, self.window.order)] if self.window else []
        for offset, node in (*zip(self.fields, self.kept, strict=True), *ordering):
            if set(node.inputs) <= set(self.row_keys):
                block.line(f"arena[{row} + {offset}] = {block.word(node)}")
            else:
                block.line(f"put(arena, {row} + {offset}, {block.word(node)})")
        if self.window and self.window.length:
            block.line(f"note_length(arena, {head}, {block.texts[self.window.length]})")
        block.line(
            f"add_in_order(arena, {head}, {row}, count, 1)"
            if self.window
            else f"add_{'fixed_' * self.is_fixed}member(arena, {head}, {row}, count)"
        )
        return row

    @contextmanager
    def scan(
        self, block: Block, bucket: str, seeker: "Side", names: Nodes | None = None
    ) -> Iterator[tuple[Block, str, str]]:
        """A block that runs for each row that the seeker may match, with the row and how many tuples it stands for."""
        head, window = f"{bucket} + {self.head}", seeker.window
        if not self.has_rows:
            with block.nested(f"if arena[{head}]:") as inner:
                yield inner, "", f"arena[{head}]"
            return
        start = (
            f"first_reaching(arena, {head}, {block.texts[window.low]})" if window and window.low else f"arena[{head}]"
        )
        other = block.let("other", start)
        limit = (
            f" and arena[{other} + {self.order_field}] <= {block.texts[window.high]}" if window and window.high else ""
        )
        with block.repeating(f"{other}{limit}") as loop:
            with loop.provided(f"arena[{other} + Member.count]" if self.is_fixed else "True") as inner:
                for offset, atom in zip(self.fields, self.kept if names is None else names, strict=True):
                    inner.load(atom, f"arena[{other} + {offset}]")
                yield inner, other, "1" if self.is_unique else f"arena[{other} + Member.count]"
            loop.line(f"{other} = arena[{other} + Member.next_row]")


@attrs.frozen
class Meeting:
    """The state of an operator that matches tuples. Pairs have one side, whose words are `theirs` for the partner."""

    left: Side
    right: Side
    buckets: Index
    theirs: Nodes = ()


def write_join(network: Network, join: Join, sink: Sink) -> None:
    heads = network.layout("bucket")
    left = Side(
        network, heads, "left", join.parent, join.left_keys, join.left_window, provided(join.parent, sink.needs)
    )
    right = Side(
        network, heads, "right", join.right, join.right_keys, join.right_window, provided(join.right, sink.needs)
    )
    buckets = network.index("buckets", join.left_keys, heads)
    network.stage.stores[join] = Meeting(left, right, buckets)

    def feed(label: str, own: Side, other: Side) -> None:
        # Constant tuples are all loaded first, so they never look for the others, and meet none when they arrive.
        is_first, is_second = is_constant(own.operator), is_constant(other.operator)

        def body(block: Block) -> None:
            bucket = own.bucket(block, buckets)
            if is_first or not is_second:
                own.store(block, bucket)
            if is_second or not is_first:
                if other.has_rows:
                    _skip_if_unmatched(network, block, sink)
                with other.scan(block, bucket, own) as (inner, _, copies):
                    sink.write(inner, _named(inner, network.times("count", copies)))

        network.produce(own.operator, network.function(label, own.needs, body))

    # A side that is not constant may still pass on some tuples while the constants are being loaded.
    feeds = [("left", left, right), ("right", right, left)]
    for each in reversed(feeds) if is_constant(right.operator) else feeds:
        feed(*each)


def write_pairs(network: Network, pairs: Pairs, sink: Sink) -> None:
    """One index serves both objects of a pair, and each object meets the others in its bucket once."""
    first, second = pairs.first, pairs.second
    is_listed = sink.needs or pairs.window or "counted_joins" in network.program.skipped
    kept = distinct([[first] if is_listed else [], (substitute(x, {second: first}) for x in sink.needs)])
    heads = network.layout("bucket")
    side = Side(network, heads, "pair", pairs.parent, pairs.keys, pairs.window, kept)
    theirs = tuple(substitute(atom, {first: second}) for atom in side.kept)
    buckets = network.index("buckets", pairs.keys, heads)
    meeting = network.stage.stores[pairs] = Meeting(side, side, buckets, theirs)

    def body(block: Block) -> None:
        bucket = side.bucket(block, buckets)
        stored = side.store(block, bucket)
        if not side.has_rows:
            others = block.let("others", f"min({stored}, {stored} + count)")
            with block.nested(f"if {others}:") as inner:
                sink.write(inner, inner.let("pairs", f"count * {others}"))
            return
        _skip_if_unmatched(network, block, sink)
        block.compute([pairs.rank], "rank")
        with (
            side.scan(block, bucket, side, theirs) as (loop, other, _),
            loop.nested(f"if {other} != {stored}:") as inner,
        ):
            sink.write(in_order(inner, pairs, meeting, sink.needs), "count")

    network.produce(pairs.parent, network.function("pair", side.needs, body))


def in_order(block: Block, pairs: Pairs, meeting: Meeting, needs: Nodes) -> Block:
    """From a block that has an object and its partner, one that has the first and the second of their pair."""
    [rank] = block.evaluate([substitute(pairs.rank, {pairs.first: pairs.second})])
    is_first = block.let("in_order", f"{block.texts[pairs.rank]} < {rank}")
    ordered = block.scope()
    ordered.texts = {}
    for own, their in zip(meeting.left.kept, meeting.theirs, strict=True):
        a, b = block.texts[own], block.texts[their]
        for atom, label, (then, otherwise) in ((own, "first", (a, b)), (their, "second", (b, a))):
            if atom in needs:
                ordered.texts[atom] = block.let(f"{label}_{label_of(own)}", f"{then} if {is_first} else {otherwise}")
    return ordered


def write_exists(network: Network, exists: Exists, sink: Sink) -> None:
    """With a test, each left row counts its matches. Without, a bucket's count of right tuples serves them all."""
    join, test = exists.join, exists.test or (YES if "counted_joins" in network.program.skipped else None)
    tested = () if test is None else test.inputs
    kept = distinct([sink.needs, provided(join.parent, tested)])
    heads = network.layout("bucket")
    left = Side(
        network, heads, "left", join.parent, join.left_keys, join.left_window, kept, has_matches=test is not None
    )
    right = Side(network, heads, "right", join.right, join.right_keys, join.right_window, provided(join.right, tested))
    buckets = network.index("buckets", join.left_keys, heads)
    network.stage.stores[exists] = Meeting(left, right, buckets)
    sink = network.called(sink)

    def left_body(block: Block) -> None:
        bucket = left.bucket(block, buckets)
        row = left.store(block, bucket)
        matches = f"{bucket} + {right.head}" if test is None else f"{row} + {left.matches_field}"
        if test is not None:
            # A row that was there already has its count, unless failing pairs have to be counted as well.
            with block.provided("True" if test.can_fail else f"arena[{row} + Member.count] == count") as recount:
                found = recount.let("found", "0")
                with right.scan(recount, bucket, left) as (loop, _, copies):
                    condition = network.condition(loop, test, network.times("count", copies))
                    with loop.provided(condition) as inner:
                        inner.line(f"{found} += {copies}")
                recount.line(f"put(arena, {matches}, {found})")
        with block.nested(f"if arena[{matches}] {'!=' if exists.wanted else '=='} 0:") as inner:
            sink.write(inner, "count")

    def flip(before: str) -> tuple[str, str]:
        """The test that a count has left or reached zero, and the sign with which left tuples then pass."""
        sign = Grouped(f"1 if {before} {'==' if exists.wanted else '!='} 0 else -1")
        return f"if {before} == 0 or {before} + count == 0:", sign

    def right_body(block: Block) -> None:
        bucket = right.bucket(block, buckets)
        stored = right.store(block, bucket)
        if test is None:
            header, sign = flip(stored)
            with block.nested(header) as flipped, left.scan(flipped, bucket, right) as (inner, _, copies):
                sink.write(inner, _signed(sign, copies))
            return
        with left.scan(block, bucket, right) as (loop, row, copies):
            condition = network.condition(loop, test, network.times("count", copies))
            with loop.provided(condition) as matched:
                header, sign = flip(matched.let("before", f"add_to(arena, {row} + {left.matches_field}, count)"))
                with matched.nested(header) as inner:
                    sink.write(inner, _signed(sign, copies))

    network.produce(join.parent, network.function("left", left.needs, left_body))
    network.produce(join.right, network.function("right", right.needs, right_body))


def _skip_if_unmatched(network: Network, block: Block, sink: Sink) -> None:
    """A retraction need not look for its matches while the constraint has none."""
    if sink.is_final:
        with block.nested(f"if count < 0 and has_no_match(arena, {network.program.name_of(network.site)}):") as inner:
            inner.line("return")


def _named(block: Block, count: str) -> str:
    return count if count == "count" else block.let("copies", count)


def _signed(sign: str, copies: str) -> str:
    return bare(sign) if copies == "1" else f"{sign} * {copies}"
