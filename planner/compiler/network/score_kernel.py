"""Assembles the score kernel. It is called once per level, and runs the constraints that start to count there.

Cheap constraints come first, and the kernel returns as soon as the move is certain to fall below the floor.
"""

from collections.abc import Mapping, Sequence
from typing import assert_never

from planner.compiler.core.ir import distinct, inputs_of
from planner.compiler.core.program import Program
from planner.compiler.core.state import ListColumns, State
from planner.compiler.core.weights import Weight
from planner.compiler.core.writer import Block, function
from planner.compiler.network import operators
from planner.compiler.network.feeds import Feed, feeds_for, write_source
from planner.compiler.network.groups import write_group, write_observe
from planner.compiler.network.joins import write_exists, write_join, write_pairs
from planner.compiler.network.network import Network, Sink, Stage
from planner.compiler.network.operators import Nodes, Operator, Term
from planner.compiler.network.trends import only_grows

KERNEL_PARAMETERS = ("first", "last", "level")  # The first two are the stretch of the change log that is new.
_LOOP_LINES = 20  # A loop costs about as much as this many lines.


def write_stages(program: Program, state: State, terms: Mapping[Weight, Sequence[Term]]) -> list[Stage]:
    """Adds the functions of the constraints' operators to the program. The cheapest constraint comes first."""
    stages = [_write_operators(program, state, weight, own) for weight, own in terms.items()]
    return sorted(stages, key=lambda stage: stage.cost)


def write_scoring(program: Program, state: State, stages: Sequence[Stage], level_count: int) -> str:
    """Returns the name of the kernel."""
    feeds = feeds_for(program, stages, level_count)
    calls = [(stage, _write_stage(program, stage, feeds)) for stage in stages]
    with function(program, "update score", KERNEL_PARAMETERS, decorator="") as (kernel, block):
        prologue(block, state)
        for feed in feeds:
            feed.write_listing(block)
        for stage, call in calls:
            with block.nested(f"if counts_at(arena, {program.name_of(stage.weight)}, level):") as inner:
                inner.line(call)
                _leave_if_lost(inner, "return 0")
        block.line("return 0")
    return kernel


def _write_operators(program: Program, state: State, weight: Weight, terms: Sequence[Term]) -> Stage:
    """Of several terms, one may count what another takes back, so only their sum means anything."""
    stage, written = Stage(weight), len(program.functions)
    for term in terms:
        network = Network(program, state, stage, _produce)
        network.produce(term.parent, _scorer(network, term, is_alone=len(terms) == 1))
    if len(terms) == 1:
        stage.only_term, stage.only_grows = terms[0], only_grows(terms[0].parent)
    stage.cost = sum(1 + len(each.body) + _LOOP_LINES * each.loop_count for each in program.functions[written:])
    return stage


def _write_stage(program: Program, stage: Stage, feeds: Sequence[Feed]) -> str:
    """Returns a call of the function that brings a constraint up to date."""
    own, name = [feed for feed in feeds if feed.feeds(stage)], stage.weight.constraint.name
    parameters = [*KERNEL_PARAMETERS, *(feed.end for feed in own)]
    with function(program, f"score {name}", parameters, stage.weight.comment, decorator="inline") as (name, block):
        if stage.constants or stage.loads:
            with block.nested("if fixed(arena, LOADING):") as loading:
                for statements in (*stage.constants, *stage.loads):
                    statements(loading)
        for is_new in (False, True):
            for feed in own:
                may_leave = is_new and stage.only_grows and not stage.flushes
                feed.write_pass(block, stage, is_new, _leave_if_lost if may_leave else lambda _: None)
        if stage.reactions.by_columns:
            with block.nested("for entry in range(first, last, 2):") as loop:
                stage.reactions.write(loop)
        for statements in stage.flushes:
            statements(block)
    return f"{name}({', '.join(['arena', *parameters])})"


def _leave_if_lost(block: Block, leaving: str = "return") -> None:
    with block.nested("if is_lost(arena, level):") as inner:
        inner.line(leaving)


def prologue(block: Block, state: State) -> None:
    """What a kernel must do first if any function so far uses the heap, or indexes a list."""
    if block.program.uses_heap:
        block.line("remember(arena, HEAP_TOP)")
    clear_bookmarks(block, state)


def clear_bookmarks(block: Block, state: State) -> None:
    if block.program.uses_bookmarks:
        for symbol in dict.fromkeys(x.symbol for x in state.storage.values() if isinstance(x, ListColumns)):
            block.line(f"arena[{block.program.name_of(symbol)} + Lists.bookmark_owner] = 0")


def _produce(network: Network, operator: Operator, sink: Sink) -> None:
    match operator:
        case operators.Source():
            write_source(network, operator, sink)
        case operators.Filter():
            _write_filter(network, operator, sink)
        case operators.Fork():
            _write_fork(network, operator, sink)
        case operators.Observe():
            write_observe(network, operator, sink)
        case operators.Flatten():
            _write_flatten(network, operator, sink)
        case operators.Concat():
            sink = network.called(sink)
            network.produce(operator.parent, _naming(network, operator.variables, operator.left_values, sink))
            network.produce(operator.right, _naming(network, operator.variables, operator.right_values, sink))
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

    network.produce(operator.parent, Sink(distinct([operator.test.inputs, sink.needs]), write, is_final=sink.is_final))


def _write_fork(network: Network, fork: operators.Fork, sink: Sink) -> None:
    """The parent is written at the second place, so that it flushes before whatever is downstream there."""
    first = network.forks.pop(fork.token, None)
    if first is None:
        network.forks[fork.token] = sink
        return

    def write(block: Block, count: str) -> None:
        first.write(block.scope(), count)
        sink.write(block.scope(), count)

    network.produce(fork.parent, Sink(distinct([first.needs, sink.needs]), write))


def _write_flatten(network: Network, operator: operators.Flatten, sink: Sink) -> None:
    each = _naming(network, operator.variables, operator.values, sink)

    def write(block: Block, count: str) -> None:
        network.compute(block, [operator.length], count, "length")
        index = block.names.fresh("index")
        with block.nested(f"for {index} in range({block.texts[operator.length]}):") as inner:
            inner.texts[operator.index] = index
            each.write(inner, count)

    needs = distinct([operator.length.inputs, (atom for atom in each.needs if atom is not operator.index)])
    network.produce(operator.parent, Sink(needs, write))


def _naming(network: Network, variables: Nodes, values: Nodes, sink: Sink) -> Sink:
    """A sink that computes the variables which another sink needs."""
    needed = {variable: value for variable, value in zip(variables, values, strict=True) if variable in sink.needs}

    def write(block: Block, count: str) -> None:
        network.compute(block, list(needed.values()), count)
        block.texts |= {variable: block.texts[value] for variable, value in needed.items()}
        sink.write(block, count)

    return Sink(distinct([inputs_of(needed.values()), (atom for atom in sink.needs if atom not in needed)]), write)


def _scorer(network: Network, term: Term, is_alone: bool) -> Sink:
    def write(block: Block, count: str) -> None:
        network.compute(block, [term.amount], count, "amount")
        amount = network.times(count, block.texts[term.amount])
        block.line(f"impact(arena, {network.program.name_of(network.site)}, {'-' * (term.sign < 0)}{amount})")

    return Sink(term.amount.inputs, write, is_final=is_alone)
