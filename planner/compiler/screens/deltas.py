"""Works out exactly what a move does to a constraint, for those that bounds do not suit, such as rewards.

A move is up to four *steps*: `a` leaves with its current values and comes back with its proposed ones, and then `b`
does the same. The *delta* of an operator is the tuples, with signed counts, that it would pass on. It follows from the
deltas of its inputs and from what it has stored, so nothing is written.

With one step, `a` only leaves. If that would gain anything, it is in conflict.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import attrs

from planner.compiler.core.ir import YES, Node, Op, Unsupported
from planner.compiler.core.program import Names, Program, snake_case
from planner.compiler.core.text import Atom
from planner.compiler.core.writer import Block, function, label_of
from planner.compiler.network import operators
from planner.compiler.network.feeds import domain_of, is_present
from planner.compiler.network.groups import row_count
from planner.compiler.network.joins import JoinState, Side, in_order
from planner.compiler.network.links import LinksState
from planner.compiler.network.network import RowStore, Stage
from planner.compiler.network.operators import Exists, Group, Nodes, Operator, PairCosts, Pairs, Source, atoms_from
from planner.compiler.network.pair_costs import arguments_of, cost_of
from planner.compiler.screens.streams import Continuation, bucket_of, flatten, if_passes, name_values, sources_of, times
from planner.model.domains import Domain

MOVE = ("a", "b", "steps")  # The parameters that describe a move.
MAX_LINES = 250  # Each join repeats what follows it. A longer delta would be slow to compile, and no quicker to run.


def write_delta(program: Program, stage: Stage, family: Domain) -> str:
    """Adds a function that gives the change in a constraint's hardest level, and returns source for a call of it."""
    walker, weight, written = _DeltaWalker(program, stage, family), stage.weight, len(program.functions)
    columns = dict.fromkeys(column for column in stage.columns if column.rows is family)
    is_read = " or ".join(f"is_proposed(arena, {column.text(program)})" for column in columns)
    with function(program, f"{weight.constraint.name} delta", MOVE, weight.comment, decorator="inline") as (
        name,
        block,
    ):
        with block.nested(f"if not (steps == 1 or {is_read}):") as unaffected:
            unaffected.line("return 0")
        total = block.let("total", "0")
        for term in stage.terms:

            def add(inner: Block, count: str, term: operators.Term = term) -> None:
                product = f"multiply(arena, {count}, {inner.evaluate([term.amount])[0]})"
                inner.line(f"{total} = bounded(arena, {total} {'-' if term.sign < 0 else '+'} {product})")

            walker.follow(term.parent, block.scope(), add)
        block.line(f"return safely_weighted(arena, {program.name_of(weight)}, {total})")
    if sum(len(each.body) for each in program.functions[written:]) > MAX_LINES:
        raise Unsupported("it has too many joins")
    return f"{name}(arena, {', '.join(MOVE)})"


@attrs.frozen
class _DeltaWalker:
    program: Program
    stage: Stage
    family: Domain

    def follow(self, operator: Operator, block: Block, then: Continuation) -> None:
        """Writes the code that runs `then` for each tuple of an operator's delta, always in the same order."""
        match operator:
            case _ if not self._is_moved(operator):
                pass
            case Source():
                with self._each_step(operator, block, "steps") as (inner, _, sign):
                    then(inner, sign)
            case operators.Filter():
                self.follow(operator.parent, block, lambda inner, count: if_passes(inner, operator.test, count, then))
            case operators.Flatten():
                self.follow(operator.parent, block, lambda inner, count: flatten(operator, inner, count, then))
            case operators.Concat():
                self._side_of_concat(operator.parent, operator.variables, operator.left_values, block, then)
                self._side_of_concat(operator.right, operator.variables, operator.right_values, block, then)
            case operators.Join():
                self._join(self._state_of(operator), block, then)
            case operators.Links():
                self._links(operator, block, _within(block, then))
            case Pairs():
                self._pairs(operator, block, _within(block, then))
            case PairCosts():
                self._pair_costs(operator, block, then)
            case Exists():
                self._exists(operator, block, then)
            case Group():
                self._group(operator, block, then)
            case _:
                raise Unsupported(f"it has a {type(operator).__name__}")

    def _is_moved(self, operator: Operator) -> bool:
        fed = [source for source, _ in self.stage.sources if domain_of(source) is self.family]
        return any(source in fed for source in sources_of(operator))

    def _state_of(self, operator: Operator) -> JoinState:
        state = self.stage.stores[operator]
        assert isinstance(state, JoinState)
        return state

    @contextmanager
    def _each_step(self, source: Source, block: Block, limit: str) -> Iterator[tuple[Block, str, str]]:
        """A loop over the first steps that have a tuple of the source. Yields its body, the step and the count."""
        step = block.names.fresh("step")
        with block.nested(f"for {step} in range({limit}):") as loop:
            entity = loop.let(label_of(source.item), f"a if {step} < 2 else b")
            version = loop.let("version", f"version_at({step})")
            atoms = [x for each, sink in self.stage.sources if each == source for x in sink.needs if x.op is Op.SEEN]
            words = {
                column: loop.let(column.label, f"proposed(arena, {column.text(self.program)}, {entity}, {version})")
                for column in dict.fromkeys([*source.required, *(atom.data for atom in atoms)])
            }
            with loop.provided(is_present([words[column] for column in source.required])) as inner:
                inner.texts[source.item] = Atom(entity)
                for atom in atoms:
                    inner.load(atom, words[atom.data])
                yield inner, step, inner.let("sign", f"sign_at({step})")

    @contextmanager
    def _each_filtered(self, operator: Operator, block: Block, limit: str) -> Iterator[tuple[Block, str, str]]:
        """Like `_each_step`, for a source with filters. The block's own values are hidden, as they may be of it too."""
        if isinstance(operator, Source):
            apart = block.scope()
            apart.texts = {}
            with self._each_step(operator, apart, limit) as found:
                yield found
        elif isinstance(operator, operators.Filter):
            with (
                self._each_filtered(operator.parent, block, limit) as (outer, step, sign),
                outer.provided(outer.evaluate([operator.test])[0]) as inner,
            ):
                yield inner, step, sign
        else:
            raise Unsupported(f"it pairs the tuples of a {type(operator).__name__}")

    def _side_of_concat(
        self, side: Operator, variables: Nodes, values: Nodes, block: Block, then: Continuation
    ) -> None:
        def rename(inner: Block, count: str) -> None:
            name_values(inner, variables, values)
            then(inner, count)

        self.follow(side, block.scope(), rename)

    def _join(self, state: JoinState, block: Block, then: Continuation) -> None:
        """Each side's delta meets what the other has stored, and the two deltas meet each other."""

        def meet(own: Side, other: Side) -> Continuation:
            def write(outer: Block, count: str) -> None:
                with other.scan(outer, bucket_of(outer, state, own), own) as (inner, _, copies):
                    then(inner, times(count, copies))

                def meet_moved(moved: Block, sign: str) -> None:
                    with moved.provided(_has_keys(moved, other.keys, list(map(outer.word, own.keys)))) as inner:
                        then(inner, times(count, sign))

                if own is state.left:
                    self.follow(other.operator, outer.scope(), meet_moved)

            return write

        self.follow(state.left.operator, block.scope(), meet(state.left, state.right))
        self.follow(state.right.operator, block.scope(), meet(state.right, state.left))

    def _links(self, links: operators.Links, block: Block, then: Continuation) -> None:
        """As for a join."""
        state = self.stage.stores[links]
        assert isinstance(state, LinksState)
        for own, other in (pair for pair in state.directions if self._is_moved(pair[0].operator)):
            with self._each_filtered(own.operator, block, "steps") as (outer, _, count):
                with state.scan(outer, own, other) as inner:
                    then(inner, count)
                if own is state.right or not self._is_moved(other.operator):
                    continue
                with (
                    state.each_link(outer, own) as (loop, link, partner),
                    loop.provided(f"{partner} == a or {partner} == b") as linked,
                    self._each_filtered(other.operator, linked, "steps") as (moved, _, sign),
                    moved.provided(f"{moved.texts[other.links.entity]} == {partner}") as inner,
                ):
                    inner.texts |= outer.texts
                    state.load_fact(inner, own, link)
                    then(inner, times(count, sign))

    def _pairs(self, pairs: Pairs, block: Block, then: Continuation) -> None:
        """Each step meets its bucket as the steps before it have left that."""
        state = self._state_of(pairs)
        side, atoms = state.left, (*state.left.kept, *state.partner_atoms)
        with self._each_filtered(pairs.parent, block, "steps") as (outer, step, count):
            bucket = bucket_of(outer, state, side)
            keys = list(map(outer.word, side.keys))
            if not side.has_rows:
                others = outer.let("others", f"arena[{bucket} + {side.head}] + min({count}, 0)")
                with self._each_filtered(pairs.parent, outer, step) as (earlier, _, sign):
                    earlier.line(f"{others} += {sign} if {_has_keys(earlier, side.keys, keys)} else 0")
                with outer.provided(others) as inner:
                    then(inner, times(count, others))
                return
            outer.compute([pairs.rank], "rank")
            with (
                side.scan(outer, bucket, side, state.partner_atoms) as (loop, _, _),
                loop.provided(f"{loop.texts[pairs.second]} != {outer.texts[pairs.first]}") as inner,
            ):
                then(in_order(inner, pairs, state, atoms), count)
            with (
                self._each_filtered(pairs.parent, outer, f"{step} & 2") as (earlier, _, sign),
                earlier.provided(_has_keys(earlier, side.keys, keys)) as inner,
            ):
                partner = zip(state.partner_atoms, (inner.texts[atom] for atom in side.kept), strict=True)
                inner.texts = outer.texts | dict(partner)
                then(in_order(inner, pairs, state, atoms), times(count, sign))

    def _pair_costs(self, costs: PairCosts, block: Block, then: Continuation) -> None:
        """The steps of `b` are corrected for those of `a`."""
        with self._each_step(costs.parent, block, "steps") as (inner, step, count):
            total, links = inner.let("cost", cost_of(inner, costs)), self.program.name_of(costs.links)
            with inner.nested(f"if {step} >= 2:") as second:
                new = second.let("new_value", "0")
                with self._each_filtered(costs.parent, second, "2") as (earlier, _, sign):
                    earlier.line(f"{new} = {earlier.texts[costs.value]} if {sign} > 0 else 0")
                old = f"linked_value(arena, {links}, a)"
                second.line(f"{total} += cost_between({arguments_of(second, costs)}, a, {old}, {new})")
            inner.texts[costs.total] = total
            then(inner, count)

    def _exists(self, exists: Exists, block: Block, then: Continuation) -> None:
        """First the right side's delta turns stored left tuples on or off. Then the left side's meets the result."""
        state = self._state_of(exists)
        left, right, test = state.left, state.right, exists.test or YES
        tested = atoms_from(left.operator, test.inputs)
        # An entity that a penalty for existing depends on is in conflict, even if it is not the only one.
        loses_all = "steps == 1" if exists.wanted else "False"
        sums = self._write_sums(right.operator, right.keys, tested, test) if self._is_moved(right.operator) else ""

        def net_change(outer: Block, keys: Nodes, sign: str) -> Sequence[str]:
            words = [*MOVE, sign, *map(outer.word, keys), *(outer.texts[atom] for atom in tested)]
            return _unpack(outer, ["first", "added"], f"{sums}(arena, {', '.join(words)})")

        def flip(outer: Block, count: str) -> None:
            """A left tuple without a match is turned by its first new one, and any other by the first that it loses."""
            outer.line(f"{ordinal} += 1")
            bucket = bucket_of(outer, state, right)
            with left.scan(outer, bucket, right) as (loop, row, copies):
                counter = f"{row} + {left.matches_field}" if left.counts_matches else f"{bucket} + {right.head}"
                before = loop.let("before", f"arena[{counter}]")
                with (
                    loop.provided(f"({before} == 0) == ({count} > 0)") as due,
                    due.provided(_passes(due, test)) as matched,
                ):
                    first, added = net_change(matched, right.keys, count)
                    turns = f"{first} == {ordinal} and has_match({before}, {added}, {loses_all}) == ({before} == 0)"
                    with matched.provided(turns) as inner:
                        sign = inner.let("sign", f"1 if {before} {'==' if exists.wanted else '!='} 0 else -1")
                        then(inner, times(sign, copies))

        def meet(outer: Block, count: str) -> None:
            found = outer.let("found", "0")
            with (
                right.scan(outer, bucket_of(outer, state, left), left) as (loop, _, copies),
                loop.provided(_passes(loop, test)) as matched,
            ):
                matched.line(f"{found} += {copies}")
            passes = f"has_match({found}, {net_change(outer, left.keys, '0')[1] if sums else 0}, {loses_all})"
            with outer.provided(passes if exists.wanted else f"not {passes}") as inner:
                then(inner, count)

        if sums:
            ordinal = block.let("ordinal", "0")
            self.follow(right.operator, block.scope(), flip)
        self.follow(left.operator, block.scope(), meet)

    def _group(self, group: Group, block: Block, then: Continuation) -> None:
        """The first tuple of the delta in each group retracts the group's result, and inserts the new one."""
        store = self.stage.stores[group]
        assert isinstance(store, RowStore)
        totals = [x for x in group.aggregates if not store.fields.keys().isdisjoint(x.variables)]
        if not all(isinstance(x, operators.Total) for x in totals):
            raise Unsupported("it collects more than counts and sums")
        sums, ordinal = self._write_sums(group.parent, group.keys, (), YES, totals), block.let("ordinal", "0")

        def replace(outer: Block, _: str) -> None:
            outer.line(f"{ordinal} += 1")
            outer.compute(group.keys)
            labels = ["first", "added", *(f"added_{label_of(total.variables[0])}" for total in totals)]
            call = f"{sums}(arena, {', '.join([*MOVE, '0', *map(outer.word, group.keys)])})"
            first, added, *amounts = _unpack(outer, labels, call)
            with outer.provided(f"{first} == {ordinal}") as once:
                row, is_new = (
                    once.let("row", store.rows.row(once, group.keys, may_add=False)),
                    once.names.fresh("is_new"),
                )
                once.texts |= {x: once.texts[key] for x, key in zip(group.variables, group.keys, strict=True)}
                with (
                    once.nested(f"for {is_new} in range(2):") as loop,
                    loop.provided(f"{row_count(row)} + {is_new} * {added}") as inner,
                ):
                    for amount, [variable] in zip(amounts, (total.variables for total in totals), strict=True):
                        word = f"bounded(arena, arena[{row} + {store.fields[variable]}] + {is_new} * {amount})"
                        inner.load(variable, word)
                    then(inner, inner.let("sign", f"sign_at({is_new})"))

        self.follow(group.parent, block.scope(), replace)

    def _write_sums(
        self, operator: Operator, keys: Nodes, tested: Nodes, test: Node, totals: Sequence[operators.Aggregate] = ()
    ) -> str:
        """Adds a function that goes through the tuples of a delta which have some keys and pass a test.

        It takes the move, a sign or 0 for any, the keys and the `tested` atoms of another tuple. It returns the ordinal
        in the delta of the first one with that sign, the sum of all their counts, and what they add to each total.
        """
        names = Names()
        words = [names.fresh(f"key_{snake_case(label_of(key))}") for key in keys]
        label = f"{self.stage.weight.constraint.name} sums"
        with function(self.program, label, [*MOVE, "wanted", *words, *tested], decorator="inline") as (name, block):
            ordinal, first, added = (block.let(x, "0") for x in ("ordinal", "first", "added"))
            amounts = [block.let(f"added_{label_of(total.variables[0])}", "0") for total in totals]

            def add(outer: Block, count: str) -> None:
                outer.line(f"{ordinal} += 1")
                with outer.provided(_has_keys(outer, keys, words)) as same, same.provided(_passes(same, test)) as inner:
                    inner.line(f"{first} = {ordinal} if {first} == 0 and {count} * wanted >= 0 else {first}")
                    inner.line(f"{added} += {count}")
                    for amount, total in zip(amounts, totals, strict=True):
                        with inner.provided(_passes(inner, total.test)) as counted:
                            product = f"multiply(arena, {count}, {counted.evaluate(total.inputs)[0]})"
                            counted.line(f"{amount} = bounded(arena, {amount} + {product})")

            self.follow(operator, block.scope(), add)
            block.line(f"return {', '.join([first, added, *amounts])}")
        return name


def _within(block: Block, then: Continuation) -> Continuation:
    """A continuation that sees the block's values again, after an operator has hidden them."""

    def write(inner: Block, count: str) -> None:
        inner.texts = block.texts | inner.texts
        then(inner, count)

    return write


def _passes(block: Block, test: Node) -> str:
    return block.evaluate([test])[0]


def _has_keys(block: Block, keys: Nodes, words: Sequence[str]) -> str:
    """Source for the test that the block's tuple has some words as its keys."""
    block.compute(keys)
    return " and ".join(f"{block.word(key)} == {word}" for key, word in zip(keys, words, strict=True)) or "True"


def _unpack(block: Block, labels: Sequence[str], call: str) -> list[Atom]:
    names = [block.names.fresh(label) for label in labels]
    block.line(f"{', '.join(names)} = {call}")
    return names
