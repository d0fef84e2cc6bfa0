"""Estimates for a change or a swap of elements of a list variable, which is proposed as two `Gap`s.

They exist for a constraint on the lists' owners that reads a list only through its sums, its size and its two ends, and
they are exact.
"""

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Unsupported, substitute, walk
from planner.compiler.core.state import Column, ListColumns
from planner.compiler.core.text import Atom, Grouped, bare, negated
from planner.compiler.core.types import INT
from planner.compiler.core.writer import Block, function
from planner.compiler.network.groups import emitted_count
from planner.compiler.network.network import RowStore
from planner.compiler.network.operators import Filter, ListSums, Observe, Operator, Source
from planner.compiler.screens.streams import Estimate, TupleWalker
from planner.compiler.tracing.sequences import HEAD, LENGTH, TAIL

# For each read of a list that a screen can follow: the function that gives its result after the proposed move.
_AS_PROPOSED = {HEAD: "proposed_first", TAIL: "proposed_last", LENGTH: "proposed_size"}


def estimate_list_move(walker: TupleWalker, top: Operator, lists: ListColumns, basic: set[Column]) -> Estimate:
    """The gain is the current penalty of the owners `a` and `b`, and the loss their penalty afterwards.

    `b` is 0 if the move stays within one list. Raises Unsupported for a constraint of any other shape.
    """
    observe = top
    while isinstance(observe, Filter):
        observe = observe.parent
    if not (
        isinstance(observe, Observe) and isinstance(source := observe.parent, Source) and walker.moved_sources(source)
    ):
        raise Unsupported("it is not about the owners alone")
    store, walker = walker.stage.stores[observe], attrs.evolve(walker, start=observe)
    assert isinstance(store, RowStore)
    values = {x: value for x, value in zip(observe.variables, observe.values, strict=True) if x in store.fields}
    test, *results = _as_proposed(walker, observe, [observe.test, *values.values()], lists)
    atoms = [x for x in ir.distinct([ir.inputs_of([test, *results]), store.fields]) if x.op is Op.SEEN]
    if not basic.issuperset([*source.required, *(atom.data for atom in atoms)]):
        raise Unsupported("it reads a shadow variable")
    program, weight = walker.program, walker.stage.weight

    with function(program, f"{weight.constraint.name} gain", ["entity"], weight.comment) as (gain, block):
        block.texts[source.item] = Atom("entity")
        row = block.let("row", store.rows.row(block, [source.item]))
        _leave_unless(block, emitted_count(row))
        for variable, offset in store.fields.items():
            block.load(variable, f"arena[{row} + {offset}]")
        walker.add_up(block)

    with function(program, f"{weight.constraint.name} penalty", ["entity"], weight.comment) as (penalty, block):
        block.texts[source.item] = Atom("entity")
        present = ["entity", *(f"read(arena, {x.text(program)}, entity)" for x in source.required)]
        _leave_unless(block, Grouped(" and ".join(present)) if source.required else "entity")
        for atom in atoms:
            block.load(atom, f"read(arena, {atom.data.text(program)}, entity)")
        _leave_unless(block, block.evaluate([test])[0])
        block.compute(results)
        block.texts |= {variable: block.texts[result] for variable, result in zip(values, results, strict=True)}
        walker.add_up(block)
    return Estimate(f"{gain}(arena, a) + {gain}(arena, b)", (f"{penalty}(arena, a)", f"{penalty}(arena, b)"))


def _leave_unless(block: Block, condition: str) -> None:
    if condition != "True":
        with block.nested(f"if {bare(negated(condition))}:") as inner:
            inner.line("return 0")


def _as_proposed(walker: TupleWalker, observe: Observe, nodes: list[Node], lists: ListColumns) -> list[Node]:
    """The expressions, rewritten to read the owner's list as it would be after the move."""
    assert isinstance(observe.parent, Source)
    owner, own = observe.parent.item, [sums for sums in observe.sums if sums.lists is lists.symbol]
    # Drop the loops that stand in for unsafe totals. `safe_total` faults in that case, and the move is scored in full.
    safety_tests = {sums.is_safe for sums in own if sums.reads[0].args[0] is owner}
    while quick := {x: x.args[1] for x in walk(*nodes) if x.op is Op.SELECT and x.args[0] in safety_tests}:
        nodes = [substitute(node, quick) for node in nodes]
    replacements = {}
    for read in (x for x in walk(*nodes) if x.op is Op.READ and x.args[0] is owner and x.data.column is lists.first):
        assert read.type is not None
        if read.data.template in _AS_PROPOSED:
            template = f"{_AS_PROPOSED[read.data.template]}(arena, {lists.first.text(walker.program)}, {{0}})"
            replacements[read] = ir.code(template, read.type, owner)
        for sums in (sums for sums in own if read in sums.reads):
            total = _write_total(walker, sums, sums.reads.index(read))
            replacements[read] = ir.checked(total, INT, owner)
    nodes = [substitute(node, replacements) for node in nodes]
    if any(node.is_live for node in nodes) or any(x.op is Op.SYMBOL and x.data is lists.symbol for x in walk(*nodes)):
        raise Unsupported("it reads more of a list than its sums, its size and its ends")
    return nodes


def _write_total(walker: TupleWalker, sums: ListSums, number: int) -> str:
    """Adds a function that gives one of an owner's sums after the move, and returns its name."""
    program, label, term = walker.program, walker.stage.weight.constraint.name, sums.terms[number]
    store = walker.stage.stores[sums]
    assert isinstance(store, RowStore)
    parameters = [sums.owner, sums.previous, sums.element]
    with function(program, f"{label} term", parameters, decorator="inline") as (fresh, block):
        block.line(f"return {block.evaluate([term])[0]}")

    def kept(element: str) -> str:
        row = f"dense_row(arena, {program.name_of(store.rows)}, {element}, {store.rows.width_text})"
        return f"arena[{row} + ElementTerms.terms + {number}]"

    with function(program, f"{label} total", ["owner"], decorator="inline") as (name, block):
        totals = f"dense_row(arena, {program.name_of(sums.totals)}, owner, {sums.totals.width_text})"
        block.line(f"total = safe_total(arena, {totals}, {number})")
        with (
            block.nested("for gap in range(GAPS, GAPS_END, Gap.SIZE):") as loop,
            loop.nested("if arena[gap + Gap.owner] == owner:") as gap,
        ):
            for field in ("before", "entering", "after"):
                gap.line(f"{field} = arena[gap + Gap.{field}]")
            gap.line(f"total -= {kept('arena[gap + Gap.leaving]')}")
            with gap.nested("if entering:") as inner:
                inner.line(f"total += {fresh}(arena, owner, before, entering)")
            if sums.previous in term.inputs:
                with gap.nested("if after:") as inner:
                    inner.line(f"total += {fresh}(arena, owner, entering or before, after) - {kept('after')}")
        block.line("return total")
    return name
