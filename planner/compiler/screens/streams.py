"""Writes code that follows one tuple down a constraint's operators, and only looks at what they have stored."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs

from planner.compiler.core.ir import Node, Op, Unsupported
from planner.compiler.core.program import Program
from planner.compiler.core.state import Column
from planner.compiler.core.text import Atom
from planner.compiler.core.writer import Block, function
from planner.compiler.network import operators
from planner.compiler.network.feeds import domain_of, is_present
from planner.compiler.network.joins import Meeting, Side, in_order
from planner.compiler.network.network import Stage
from planner.compiler.network.operators import Exists, Filter, Flatten, Join, Operator, Pairs, Source
from planner.model.domains import Domain

Then: TypeAlias = Callable[[Block, str], object]  # Writes what happens to a tuple, given how many it stands for.


@attrs.frozen
class Estimate:
    """Source for bounds on what a move does to one constraint, in the units of its weight's hardest level."""

    gain: str  # It takes away no more than this.
    losses: tuple[str, ...]  # It leaves at least the sum of these. Each may stop once it exceeds `slack`.


def sources_of(operator: Operator) -> Iterator[Source]:
    match operator:
        case Source():
            yield operator
        case Exists():
            yield from sources_of(operator.join)
        case Join() | operators.Concat():
            yield from (*sources_of(operator.parent), *sources_of(operator.right))
        case Pairs():
            yield from (*sources_of(operator.parent), *sources_of(operator.parent))
        case _:
            yield from sources_of(operator.parent)


@attrs.frozen
class Follower:
    """Follows the tuples of a `version` of an `entity` of the family, apart from those with the entities `a` and `b`.

    If there is a `start`, it follows one tuple of that operator instead, whose variables the block has named.
    """

    program: Program
    stage: Stage
    family: Domain
    start: Operator | None = None

    def moving(self, operator: Operator) -> list[Source]:
        return [source for source in sources_of(operator) if domain_of(source) is self.family]

    def add_up(self, block: Block, enough: str = "") -> None:
        """Ends a function: it returns the penalty of the tuples, or of so many that it is more than enough."""
        term, weight = self.stage.only_term, self.program.name_of(self.stage.weight)
        assert term is not None
        total = block.let("penalty", "0")

        def add(inner: Block, count: str) -> None:
            inner.line(f"{total} += weighed(arena, {weight}, {_times(count, inner.evaluate([term.amount])[0])})")
            if enough:
                with inner.nested(f"if {total} > {enough}:") as done:
                    done.line(f"return {total}")

        self.follow(term.parent, block, add)
        block.line(f"return {total}")

    def follow(self, operator: Operator, block: Block, then: Then) -> None:
        match operator:
            case _ if operator is self.start:
                then(block, "1")
            case Source() if self.start is None:
                self._select(operator, block, then)
            case Filter():
                self.follow(operator.parent, block, lambda inner, count: _if(inner, operator.test, count, then))
            case Flatten():
                self.follow(operator.parent, block, lambda inner, count: _flatten(operator, inner, count, then))
            case Pairs() if self.start is None:
                self.follow(operator.parent, block, lambda inner, _: self._pair(operator, inner, then))
            case Join():
                meeting = self._meeting(operator)
                for own, other in ((meeting.left, meeting.right), (meeting.right, meeting.left)):
                    if self.moving(own.operator):
                        self._join(meeting, own, other, block, then)
            case Exists() if not self.moving(operator.join.right):
                self.follow(operator.parent, block, lambda inner, count: self._exists(operator, inner, count, then))
            case _:
                raise Unsupported(f"it has a {type(operator).__name__}")

    def _select(self, source: Source, block: Block, then: Then) -> None:
        def word(column: Column) -> str:
            return f"proposed(arena, {column.text(self.program)}, entity, version)"

        atoms = [x for each, sink in self.stage.leaves if each is source for x in sink.needs if x.op is Op.SEEN]
        with block.provided(is_present(["entity", *map(word, source.required)])) as inner:
            inner.texts[source.item] = Atom("entity")
            for atom in atoms:
                inner.load(atom, word(atom.data))
            then(inner, "1")

    def _meeting(self, operator: Operator) -> Meeting:
        meeting = self.stage.stores[operator]
        assert isinstance(meeting, Meeting)
        return meeting

    def _join(self, meeting: Meeting, own: Side, other: Side, block: Block, then: Then) -> None:
        moving = [source.item for source in self.moving(other.operator)]
        if moving and (self.start is not None or (len(moving) > 1 and not other.has_rows)):
            raise Unsupported("its partners change too")
        if other.has_rows and not self._keeps(other):
            raise Unsupported("its partners are not kept apart")

        def meet(outer: Block, count: str) -> None:
            with other.scan(outer, _bucket(outer, meeting, own), own) as (loop, _, copies):
                if moving and not other.has_rows:
                    copies = loop.let("others", f"{copies} - {self._held(other, loop, own)}")
                with loop.provided(_are_others(loop, moving) if other.has_rows else copies) as inner:
                    then(inner, _times(count, copies))

        self.follow(own.operator, block.scope(), meet)

    def _keeps(self, side: Side) -> bool:
        """Whether a row tells which entities of the family it comes from."""
        items = [source.item for source in self.moving(side.operator)]
        return len(set(items)) == len(items) and set(items) <= set(side.kept) and self._is_traceable(side.operator)

    def _is_traceable(self, operator: Operator) -> bool:
        """Whether a tuple depends on no entities of the family but those that are in it."""
        match operator:
            case Source():
                return True
            case Filter() | Flatten():
                return self._is_traceable(operator.parent)
            case Join():
                return self._is_traceable(operator.parent) and self._is_traceable(operator.right)
            case Exists() if not self.moving(operator.join.right):
                return self._is_traceable(operator.parent)
        return not self.moving(operator)

    def _pair(self, pairs: Pairs, block: Block, then: Then) -> None:
        meeting = self._meeting(pairs)
        side = meeting.left
        bucket = _bucket(block, meeting, side)
        if not side.has_rows:
            with block.nested(f"if arena[{bucket}]:") as used:
                others = used.let(
                    "others", f"arena[{bucket}] - int(version == AS_IT_IS) - {self._held(side, used, side)}"
                )
                with used.provided(others) as inner:
                    then(inner, others)
            return
        block.compute([pairs.rank], "rank")
        with side.scan(block, bucket, side, meeting.theirs) as (loop, _, _):
            is_partner = f"{loop.texts[pairs.second]} != entity and {_are_others(loop, [pairs.second])}"
            with loop.provided(is_partner) as inner:
                then(in_order(inner, pairs, meeting, (*side.kept, *meeting.theirs)), "1")

    def _held(self, side: Side, block: Block, seeker: Side) -> str:
        """Source for how many of the tuples that a side counts in the seeker's bucket come from `a` or `b`."""
        keys = [f"key_{n}" for n in range(len(side.keys))]
        label = f"{self.stage.weight.constraint.name} held"
        with function(self.program, label, ["entity", "version", *keys], decorator="inline") as (name, body):
            held = body.let("held", "0")

            def count_if_same(inner: Block, count: str) -> None:
                inner.compute(side.keys)
                same = " and ".join(f"{inner.word(x)} == {key}" for x, key in zip(side.keys, keys, strict=True))
                inner.line(f"{held} += {count} if {same or True} else 0")

            self.follow(side.operator, body, count_if_same)
            body.line(f"return {held}")
        words = "".join(f", {block.word(key)}" for key in seeker.keys)
        return " - ".join(f"{name}(arena, {entity}, AS_IT_IS{words})" for entity in "ab")

    def _exists(self, exists: Exists, block: Block, count: str, then: Then) -> None:
        meeting, found = self._meeting(exists), block.let("found", "False")
        with (
            meeting.right.scan(block, _bucket(block, meeting, meeting.left), meeting.left) as (loop, _, _),
            loop.provided("True" if exists.test is None else loop.evaluate([exists.test])[0]) as inner,
        ):
            inner.line(f"{found} = True")
        with block.provided(found if exists.wanted else f"not {found}") as inner:
            then(inner, count)


def _bucket(block: Block, meeting: Meeting, side: Side) -> str:
    block.compute([*side.keys, *side.bounds])
    return block.let("bucket", meeting.buckets.row(block, side.keys, may_add=False))


def _if(block: Block, test: Node, count: str, then: Then) -> None:
    with block.provided(block.evaluate([test])[0]) as inner:
        then(inner, count)


def _flatten(operator: Flatten, block: Block, count: str, then: Then) -> None:
    index = block.names.fresh("index")
    with block.nested(f"for {index} in range({block.evaluate([operator.length])[0]}):") as inner:
        inner.texts[operator.index] = index
        known = {
            x: value for x, value in zip(operator.variables, operator.values, strict=True) if _is_named(inner, value)
        }
        inner.compute(list(known.values()))
        inner.texts |= {variable: inner.texts[value] for variable, value in known.items()}
        then(inner, count)


def _is_named(block: Block, value: Node) -> bool:
    """What nothing downstream needs may depend on words that were never loaded."""
    return all(atom in block.texts for atom in value.inputs)


def _are_others(block: Block, items: list[Node]) -> str:
    return " and ".join(f"{block.texts[item]} != {entity}" for item in items for entity in "ab") or "True"


def _times(a: str, b: str) -> str:
    return b if a == "1" else a if b == "1" else f"{a} * {b}"
