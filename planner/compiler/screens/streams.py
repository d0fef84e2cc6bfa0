"""Writes read-only code that follows the tuples of one entity through a constraint's operators."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import attrs

from planner.compiler.core.ir import Node, Op, Unsupported
from planner.compiler.core.program import Names, Program, snake_case
from planner.compiler.core.state import Column
from planner.compiler.core.text import Atom
from planner.compiler.core.writer import Block, function, label_of
from planner.compiler.network import operators
from planner.compiler.network.feeds import domain_of, is_present
from planner.compiler.network.joins import JoinState, Side, in_order
from planner.compiler.network.links import LinkedSide, LinksState
from planner.compiler.network.network import Stage
from planner.compiler.network.operators import (
    Exists,
    Filter,
    Flatten,
    Join,
    Links,
    Nodes,
    Operator,
    PairCosts,
    Pairs,
    Source,
)
from planner.compiler.network.pair_costs import arguments_of, cost_of
from planner.model.domains import Domain

# Writes what happens next to a tuple, given source for its count.
Continuation: TypeAlias = Callable[[Block, str], object]


@attrs.frozen
class Estimate:
    """Source for bounds on what a move does to one constraint, in score units of the constraint's hardest level."""

    gain: str  # The move removes at most this much of the constraint's penalty.
    losses: tuple[str, ...]  # It causes at least the sum of these. Each may stop adding up once it exceeds `slack`.


def sources_of(operator: Operator) -> Iterator[Source]:
    """The sources of an operator, once for each place in a tuple that they fill."""
    match operator:
        case Source():
            yield operator
        case Exists():
            yield from sources_of(operator.join)
        case Join() | Links() | operators.Concat():
            yield from (*sources_of(operator.parent), *sources_of(operator.right))
        case Pairs():
            yield from (*sources_of(operator.parent), *sources_of(operator.parent))
        case _:
            yield from sources_of(operator.parent)


@attrs.frozen
class TupleWalker:
    """Writes code that finds the tuples which one entity is part of, from what the operators have stored.

    In that code, `entity` is an entity of `family`, and `version` selects its current or its proposed values. Tuples
    with the moved entities `a` and `b` as partners are left out, because what is stored about those is about to change.

    With a `start`, the code follows one tuple of that operator instead, whose variables the block has named already.
    """

    program: Program
    stage: Stage
    family: Domain
    start: Operator | None = None

    def moved_sources(self, operator: Operator) -> list[Source]:
        """The sources of an operator that select entities of the moved family."""
        return [source for source in sources_of(operator) if domain_of(source) is self.family]

    def add_up(self, block: Block, enough: str = "") -> None:
        """Writes the rest of a function that returns the total penalty of the tuples.

        It returns early once the total exceeds the variable that `enough` names.
        """
        term, weight = self.stage.only_term, self.program.name_of(self.stage.weight)
        assert term is not None
        total = block.let("penalty", "0")

        def add(inner: Block, count: str) -> None:
            inner.line(f"{total} += weighted(arena, {weight}, {times(count, inner.evaluate([term.amount])[0])})")
            if enough:
                with inner.nested(f"if {total} > {enough}:") as done:
                    done.line(f"return {total}")

        self.follow(term.parent, block, add)
        block.line(f"return {total}")

    def follow(self, operator: Operator, block: Block, then: Continuation) -> None:
        """Writes the code that runs `then` for each of the entity's tuples that leave an operator."""
        match operator:
            case _ if operator is self.start:
                then(block, "1")
            case Source() if self.start is None:
                self._select(operator, block, then)
            case Filter():
                self.follow(operator.parent, block, lambda inner, count: if_passes(inner, operator.test, count, then))
            case Flatten():
                self.follow(operator.parent, block, lambda inner, count: flatten(operator, inner, count, then))
            case Pairs() if self.start is None:
                self.follow(operator.parent, block, lambda inner, _: self._pair(operator, inner, then))
            case Join():
                state = self._state_of(operator)
                for own, other in ((state.left, state.right), (state.right, state.left)):
                    if self.moved_sources(own.operator):
                        self._join(state, own, other, block, then)
            case Links() if self.start is None:
                links = self.stage.stores[operator]
                assert isinstance(links, LinksState)
                for near, far in links.directions:
                    if self.moved_sources(near.operator):
                        self._link(links, near, far, block, then)
            case PairCosts() if self.start is None:
                self.follow(operator.parent, block, lambda inner, _: _cost(operator, inner, then))
            case Exists() if not self.moved_sources(operator.join.right):
                self.follow(operator.parent, block, lambda inner, count: self._exists(operator, inner, count, then))
            case _:
                raise Unsupported(f"it has a {type(operator).__name__}")

    def _select(self, source: Source, block: Block, then: Continuation) -> None:
        def word(column: Column) -> str:
            return f"proposed(arena, {column.text(self.program)}, entity, version)"

        atoms = [x for each, sink in self.stage.sources if each is source for x in sink.needs if x.op is Op.SEEN]
        with block.provided(is_present(["entity", *map(word, source.required)])) as inner:
            inner.texts[source.item] = Atom("entity")
            for atom in atoms:
                inner.load(atom, word(atom.data))
            then(inner, "1")

    def _state_of(self, operator: Operator) -> JoinState:
        state = self.stage.stores[operator]
        assert isinstance(state, JoinState)
        return state

    def _join(self, state: JoinState, own: Side, other: Side, block: Block, then: Continuation) -> None:
        moved_sources = [source.item for source in self.moved_sources(other.operator)]
        if moved_sources and (self.start is not None or (len(moved_sources) > 1 and not other.has_rows)):
            raise Unsupported("its partners change too")
        if other.has_rows and not self._rows_name_entities(other):
            raise Unsupported("its partners are not kept apart")

        def meet(outer: Block, count: str) -> None:
            with other.scan(outer, bucket_of(outer, state, own), own) as (loop, _, copies):
                if moved_sources and not other.has_rows:
                    copies = loop.let("others", f"{copies} - {self._count_from_moved(other, loop, own)}")
                with loop.provided(_are_unmoved(loop, moved_sources) if other.has_rows else copies) as inner:
                    then(inner, times(count, copies))

        self.follow(own.operator, block.scope(), meet)

    def _link(self, state: LinksState, own: LinkedSide, other: LinkedSide, block: Block, then: Continuation) -> None:
        partners = [source.item for source in self.moved_sources(other.operator)]

        def meet(outer: Block, count: str) -> None:
            with state.scan(outer, own, other) as loop, loop.provided(_are_unmoved(loop, partners)) as inner:
                then(inner, count)

        self.follow(own.operator, block.scope(), meet)

    def _rows_name_entities(self, side: Side) -> bool:
        """Whether each row of a side stores all the moved family's entities that it depends on."""
        items = [source.item for source in self.moved_sources(side.operator)]
        return (
            len(set(items)) == len(items) and set(items) <= set(side.kept) and self._holds_its_entities(side.operator)
        )

    def _holds_its_entities(self, operator: Operator) -> bool:
        """Whether a tuple depends on no entities of the family but those that are in it."""
        match operator:
            case Source() | Links():
                return True
            case Filter() | Flatten():
                return self._holds_its_entities(operator.parent)
            case Join():
                return self._holds_its_entities(operator.parent) and self._holds_its_entities(operator.right)
            case Exists() if not self.moved_sources(operator.join.right):
                return self._holds_its_entities(operator.parent)
        return not self.moved_sources(operator)

    def _pair(self, pairs: Pairs, block: Block, then: Continuation) -> None:
        state = self._state_of(pairs)
        side = state.left
        bucket = bucket_of(block, state, side)
        if not side.has_rows:
            count = f"arena[{bucket} + {side.head}]"
            with block.nested(f"if {count}:") as used:
                # An unchanged entity is in the bucket itself, and does not pair with itself.
                moved = self._count_from_moved(side, used, side)
                others = used.let("others", f"{count} - int(version == UNCHANGED) - {moved}")
                with used.provided(others) as inner:
                    then(inner, others)
            return
        block.compute([pairs.rank], "rank")
        with side.scan(block, bucket, side, state.partner_atoms) as (loop, _, _):
            is_partner = f"{loop.texts[pairs.second]} != entity and {_are_unmoved(loop, [pairs.second])}"
            with loop.provided(is_partner) as inner:
                then(in_order(inner, pairs, state, (*side.kept, *state.partner_atoms)), "1")

    def _count_from_moved(self, side: Side, block: Block, seeker: Side) -> str:
        """Source for how much `a` and `b` add to a side's count in the seeker's bucket.

        It is two terms joined by a minus sign, to follow another minus sign.
        """
        names = Names()
        keys = [names.fresh(f"key_{snake_case(label_of(key))}") for key in side.keys]
        label = f"{self.stage.weight.constraint.name} in bucket"
        with function(self.program, label, ["entity", "version", *keys], decorator="inline") as (name, body):
            held = body.let("count", "0")

            def count_if_same(inner: Block, count: str) -> None:
                inner.compute(side.keys)
                same = " and ".join(f"{inner.word(x)} == {key}" for x, key in zip(side.keys, keys, strict=True))
                inner.line(f"{held} += {count} if {same or True} else 0")

            self.follow(side.operator, body, count_if_same)
            body.line(f"return {held}")
        words = "".join(f", {block.word(key)}" for key in seeker.keys)
        return " - ".join(f"{name}(arena, {entity}, UNCHANGED{words})" for entity in "ab")

    def _exists(self, exists: Exists, block: Block, count: str, then: Continuation) -> None:
        state, found = self._state_of(exists), block.let("found", "False")
        with (
            state.right.scan(block, bucket_of(block, state, state.left), state.left) as (loop, _, _),
            loop.provided("True" if exists.test is None else loop.evaluate([exists.test])[0]) as inner,
        ):
            inner.line(f"{found} = True")
        with block.provided(found if exists.wanted else f"not {found}") as inner:
            then(inner, count)


def bucket_of(block: Block, state: JoinState, side: Side) -> str:
    block.compute([*side.keys, *side.bounds])
    return block.let("bucket", state.buckets.row(block, side.keys, may_add=False))


def _cost(costs: PairCosts, block: Block, then: Continuation) -> None:
    with_moved = f"cost_with({arguments_of(block, costs)}, b if entity == a else a)"
    block.bind(costs.total, f"{cost_of(block, costs)} - {with_moved}")
    then(block, "1")


def if_passes(block: Block, test: Node, count: str, then: Continuation) -> None:
    with block.provided(block.evaluate([test])[0]) as inner:
        then(inner, count)


def flatten(operator: Flatten, block: Block, count: str, then: Continuation) -> None:
    index = block.names.fresh("index")
    with block.nested(f"for {index} in range({block.evaluate([operator.length])[0]}):") as inner:
        inner.texts[operator.index] = index
        name_values(inner, operator.variables, operator.values)
        then(inner, count)


def name_values(block: Block, variables: Nodes, values: Nodes) -> None:
    """Sets those of the variables whose values can be computed here."""
    known = {x: value for x, value in zip(variables, values, strict=True) if _is_named(block, value)}
    block.compute(list(known.values()))
    block.texts |= {variable: block.texts[value] for variable, value in known.items()}


def _is_named(block: Block, value: Node) -> bool:
    """Whether a value can be computed here. One that nothing downstream needs may use atoms that were not loaded."""
    return all(atom in block.texts for atom in value.inputs)


def _are_unmoved(block: Block, items: list[Node]) -> str:
    """Source for the test that none of the items is `a` or `b`."""
    return " and ".join(f"{block.texts[item]} != {entity}" for item in items for entity in "ab") or "True"


def times(a: str, b: str) -> str:
    return b if a == "1" else a if b == "1" else f"{a} * {b}"
