"""Writes the operators that match tuples by key: joins, pairs and existence tests.

An index has a bucket for each key, with a field for each side. A side stores only the atoms that something downstream
needs, and tuples that agree in those share one row with a count. So a side of which nothing is needed has no rows, only
a count in each bucket.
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
    atoms_from,
    identity_of,
    is_constant,
)
from planner.kernels.indexes import Member
from planner.kernels.ordered import OrderedBucket, OrderedMember


class Side:
    """The stored tuples of one input of a join. With a window, the rows of each bucket are kept sorted."""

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
        self.counts_matches = has_matches  # Whether each row counts the other side's tuples that it matches.
        self.bounds = () if window is None else window.nodes
        self.kept = distinct([kept, inputs_of(self.bounds)])  # The atoms that its rows store.
        self.needs = distinct([inputs_of(keys), self.kept])
        self.has_rows = bool(self.kept or has_matches or window or "counted_joins" in network.program.skipped)
        # Its field of a bucket: the head of its list of rows, or else its count of tuples.
        self.head = bucket.add(
            f"{label}_rows" if self.has_rows else f"{label}_count", OrderedBucket.SIZE if window else 1
        )
        identity = identity_of(operator)
        # Whether each row stands for at most one tuple.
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
        """Writes the look-up of the bucket for the tuple's key, and returns the variable that holds it."""
        self.network.compute(block, [*self.keys, *self.bounds], "count")
        return block.let("bucket", buckets.row(block, self.keys))

    def store(self, block: Block, bucket: str) -> str:
        """Writes the insertion or retraction of the tuple.

        Returns the variable that holds its row. For a side without rows, that holds the bucket's count before the
        change.
        """
        head = f"{bucket} + {self.head}"
        if not self.has_rows:
            return block.let("before", f"add_to(arena, {head}, count)")
        row = block.let("row", self.rows.row(block, self.row_keys))
        ordering = [(self.order_field, self.window.order)] if self.window else []
        for offset, node in (*zip(self.fields, self.kept, strict=True), *ordering):
            # A word that follows from the row's key is the same at every write, so it needs no journal entry.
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
        """A loop over this side's rows in a bucket that a tuple of the `seeker` side may match.

        Yields the loop's body, the row, and source for the row's count. The row's atoms are loaded, as `names` if
        given.
        """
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
class JoinState:
    """The indexes of a `Join`, `Pairs` or `Exists` operator."""

    left: Side
    right: Side
    buckets: Index
    partner_atoms: Nodes = ()  # For `Pairs`, where both sides are one: the side's atoms, renamed to the partner's.


def write_join(network: Network, join: Join, sink: Sink) -> None:
    """A tuple from either side is stored, and then matched with the other side's rows in its bucket."""
    heads = network.layout("bucket")
    left = Side(
        network, heads, "left", join.parent, join.left_keys, join.left_window, atoms_from(join.parent, sink.needs)
    )
    right = Side(
        network, heads, "right", join.right, join.right_keys, join.right_window, atoms_from(join.right, sink.needs)
    )
    buckets = network.index("buckets", join.left_keys, heads)
    network.stage.stores[join] = JoinState(left, right, buckets)

    def feed(label: str, own: Side, other: Side) -> None:
        # A constant side is loaded first, so it never has to scan the other, which in turn need not be stored for it.
        is_first, is_second = is_constant(own.operator), is_constant(other.operator)

        def body(block: Block) -> None:
            bucket = own.bucket(block, buckets)
            if is_first or not is_second:
                own.store(block, bucket)
            if is_second or not is_first:
                if other.has_rows:
                    skip_if_unmatched(network, block, sink)
                with other.scan(block, bucket, own) as (inner, _, copies):
                    sink.write(inner, _named(inner, network.times("count", copies)))

        network.produce(own.operator, network.function(label, own.needs, body))

    # A side that is not constant may still pass on some tuples while the constants are being loaded.
    feeds = [("left", left, right), ("right", right, left)]
    for each in reversed(feeds) if is_constant(right.operator) else feeds:
        feed(*each)


def write_pairs(network: Network, pairs: Pairs, sink: Sink) -> None:
    """One index serves both objects of a pair. An object is matched with each other one in its bucket."""
    first, second = pairs.first, pairs.second
    is_listed = sink.needs or pairs.window or "counted_joins" in network.program.skipped
    kept = distinct([[first] if is_listed else [], (substitute(x, {second: first}) for x in sink.needs)])
    heads = network.layout("bucket")
    side = Side(network, heads, label_of(first), pairs.parent, pairs.keys, pairs.window, kept)
    partner_atoms = tuple(substitute(atom, {first: second}) for atom in side.kept)
    buckets = network.index("buckets", pairs.keys, heads)
    state = network.stage.stores[pairs] = JoinState(side, side, buckets, partner_atoms)

    def body(block: Block) -> None:
        bucket = side.bucket(block, buckets)
        stored = side.store(block, bucket)
        if not side.has_rows:
            # The object pairs with each of the others in its bucket: the count without the object itself.
            others = block.let("others", f"min({stored}, {stored} + count)")
            with block.nested(f"if {others}:") as inner:
                sink.write(inner, inner.let("pairs", f"count * {others}"))
            return
        skip_if_unmatched(network, block, sink)
        block.compute([pairs.rank], "rank")
        with (
            side.scan(block, bucket, side, partner_atoms) as (loop, other, _),
            loop.nested(f"if {other} != {stored}:") as inner,
        ):
            sink.write(in_order(inner, pairs, state, sink.needs), "count")

    network.produce(pairs.parent, network.function("pair", side.needs, body))


def in_order(block: Block, pairs: Pairs, state: JoinState, needs: Nodes) -> Block:
    """A block in which an object and its partner are sorted by rank into the first and the second of their pair."""
    [rank] = block.evaluate([substitute(pairs.rank, {pairs.first: pairs.second})])
    is_first = block.let("in_order", f"{block.texts[pairs.rank]} < {rank}")
    ordered = block.scope()
    ordered.texts = {}
    for own, their in zip(state.left.kept, state.partner_atoms, strict=True):
        a, b = block.texts[own], block.texts[their]
        for atom, label, (then, otherwise) in ((own, "first", (a, b)), (their, "second", (b, a))):
            if atom in needs:
                ordered.texts[atom] = block.let(f"{label}_{label_of(own)}", f"{then} if {is_first} else {otherwise}")
    return ordered


def write_exists(network: Network, exists: Exists, sink: Sink) -> None:
    """A left tuple is emitted or retracted when its number of matches leaves or reaches zero.

    With a test, each left row counts its own matches. Without one, the bucket's count of right tuples serves them all.
    """
    join, test = exists.join, exists.test or (YES if "counted_joins" in network.program.skipped else None)
    tested = () if test is None else test.inputs
    kept = distinct([sink.needs, atoms_from(join.parent, tested)])
    heads = network.layout("bucket")
    left = Side(
        network, heads, "left", join.parent, join.left_keys, join.left_window, kept, has_matches=test is not None
    )
    right = Side(
        network, heads, "right", join.right, join.right_keys, join.right_window, atoms_from(join.right, tested)
    )
    buckets = network.index("buckets", join.left_keys, heads)
    network.stage.stores[exists] = JoinState(left, right, buckets)
    sink = network.called(sink)

    def left_body(block: Block) -> None:
        bucket = left.bucket(block, buckets)
        row = left.store(block, bucket)
        matches = f"{bucket} + {right.head}" if test is None else f"{row} + {left.matches_field}"
        if test is not None:
            # Only a new row has to count its matches. If the test can fail, every tuple does, to count its faults.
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
        """The `if` for a count that has left or reached zero, and the sign with which to emit left tuples."""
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


def skip_if_unmatched(network: Network, block: Block, sink: Sink) -> None:
    """Writes an early return: a retraction need not look for matches while the constraint has none."""
    if sink.is_final:
        with block.nested(f"if count < 0 and has_no_match(arena, {network.program.name_of(network.site)}):") as inner:
            inner.line("return")


def _named(block: Block, count: str) -> str:
    return count if count == "count" else block.let("copies", count)


def _signed(sign: str, copies: str) -> str:
    return bare(sign) if copies == "1" else f"{sign} * {copies}"
