"""Assembles one kernel per score level from the constraints that start to count at that level."""

from collections.abc import Sequence
from typing import assert_never

from planner.compiler import operators
from planner.compiler.feeds import write_feeds, write_source
from planner.compiler.groups import write_group, write_observe
from planner.compiler.ir import distinct
from planner.compiler.joins import write_exists, write_join, write_pairs
from planner.compiler.network import Level, Network, Sink
from planner.compiler.operators import Operator, Term
from planner.compiler.program import Program
from planner.compiler.state import ListColumns, State
from planner.compiler.tabulation import Parameter
from planner.compiler.writer import Block, function
from planner.streams.plan import Constraint

KERNEL_PARAMETERS = ("first", "last", "loading")


class Weight(Parameter):
    """A constraint's weight. It is data, so another weight on the same levels needs no compiling."""

    def __init__(self, constraint: Constraint) -> None:
        super().__init__(constraint.name, *constraint.weight.levels)
        self.constraint = constraint
        self.levels = [level for level, amount in enumerate(constraint.weight.levels) if amount]


def write_level(program: Program, state: State, name: str, terms: Sequence[tuple[Weight, Term]]) -> str:
    """Adds the level's functions to the program, and returns the name of its kernel."""
    level = Level(name)
    for weight, term in terms:
        network = Network(program, state, level, weight.constraint.name, weight, _produce)
        network.produce(term.parent, _scorer(network, weight, term))
    write_feeds(program, level)
    with function(program, f"update {name}", KERNEL_PARAMETERS, decorator="") as (kernel, block):
        for number in sorted({number for weight, _ in terms for number in weight.levels}):
            block.line(f"remember(arena, SCORE + {number})")
        clear_bookmarks(block, state)
        if level.constants or level.loads:
            with block.nested("if loading:") as loading:
                for statements in (*level.constants, *level.loads):
                    statements(loading)
        with block.nested("for entry in range(first, last, 2):") as loop:
            level.reactions.write(loop)
        for statements in level.flushes:
            statements(block)
        block.line("return 0")
    return kernel


def clear_bookmarks(block: Block, state: State) -> None:
    if any("element_at(" in text for text in (*block.program.functions, *block.lines)):
        for storage in state.storage.values():
            if isinstance(storage, ListColumns):
                block.line(f"arena[{block.program.name_of(storage.symbol)} + BOOKMARK] = 0")


def _produce(network: Network, operator: Operator, sink: Sink) -> None:
    match operator:
        case operators.Source():
            write_source(network, operator, sink)
        case operators.Filter():
            _write_filter(network, operator, sink)
        case operators.Observe():
            write_observe(network, operator, sink)
        case operators.Join():
            write_join(network, operator, sink)
        case operators.Pairs():
            write_pairs(network, operator, sink)
        case operators.Exists():
            write_exists(network, operator, sink)
        case operators.Group():
            write_group(network, operator, sink)
        case _:
            assert_never(operator)


def _write_filter(network: Network, operator: operators.Filter, sink: Sink) -> None:
    def write(block: Block, count: str) -> None:
        with block.provided(network.condition(block, operator.test, count)) as inner:
            sink.write(inner, count)

    network.produce(operator.parent, Sink(distinct([operator.test.inputs, sink.needs]), write))


def _scorer(network: Network, weight: Weight, term: Term) -> Sink:
    def write(block: Block, count: str) -> None:
        network.compute(block, [term.amount], count, "amount")
        amount = network.times(count, block.texts[term.amount])
        if len(weight.levels) > 1:
            amount = block.let("amount", amount)
        for level in weight.levels:
            block.line(f"impact(arena, {network.program.name_of(weight)}, {level}, {'-' * (term.sign < 0)}{amount})")

    return Sink(term.amount.inputs, write)
