"""Assembles the score kernel. It is called once for each level, and runs the constraints whose hardest level that is.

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
from planner.compiler.network.links import write_links
from planner.compiler.network.network import EACH_LOG_ENTRY, Network, Sink, Stage
from planner.compiler.network.operators import Nodes, Operator, Term
from planner.compiler.network.pair_costs import write_pair_costs
from planner.compiler.network.runs import write_runs
from planner.compiler.network.trends import only_grows

KERNEL_PARAMETERS = ("first", "last", "level")  # The change log's new entries lie from `first` up to `last`.
_LOOP_LINES = 20  # A loop costs about as much as this many lines.


def write_stages(program: Program, state: State, terms: Mapping[Weight, Sequence[Term]]) -> list[Stage]:
    """Adds the functions of the constraints' operators to the program. The cheapest constraint comes first."""
    stages = [_write_operators(program, state, weight, own) for weight, own in terms.items()]
    return sorted(stages, key=lambda stage: stage.cost)


def write_scoring(program: Program, state: State, stages: Sequence[Stage], level_count: int) -> str:
    """Adds the score kernel and a function for each stage to the program. Returns the kernel's name."""
    feeds = feeds_for(program, stages, level_count)
    calls = [(stage, _write_stage(program, stage, feeds)) for stage in stages]
    comment = "Scores one level, for the change log from `first` up to `last`."
    with function(program, "update score", KERNEL_PARAMETERS, comment, decorator="") as (kernel, block):
        prologue(block, state)
        for feed in feeds:
            feed.write_listing(block)
        for stage, call in calls:
            with block.nested(f"if runs_at(arena, {program.name_of(stage.weight)}, level):") as inner:
                inner.line(call)
                _leave_if_below_cutoff(inner, "return 0")
        block.line("return 0")
    return kernel


def _write_operators(program: Program, state: State, weight: Weight, terms: Sequence[Term]) -> Stage:
    """Writes the operators of one constraint.

    If it has several terms, one may add what another subtracts. The shortcuts that assume that the score only falls are
    then off.
    """
    stage, written = Stage(weight, terms=terms), len(program.functions)
    for term in terms:
        network = Network(program, state, stage, _produce)
        network.produce(term.parent, _scoring_sink(network, term, is_alone=len(terms) == 1))
    stage.only_grows = len(terms) == 1 and only_grows(terms[0].parent)
    stage.cost = sum(1 + len(each.body) + _LOOP_LINES * each.loop_count for each in program.functions[written:])
    return stage


def _write_stage(program: Program, stage: Stage, feeds: Sequence[Feed]) -> str:
    """Adds the function that brings one constraint up to date, and returns source for a call of it."""
    own, name = [feed for feed in feeds if feed.feeds(stage)], stage.weight.constraint.name
    parameters = [*KERNEL_PARAMETERS, *(feed.end for feed in own)]
    with function(program, f"score {name}", parameters, stage.weight.comment, decorator="inline") as (name, block):
        if stage.constants or stage.loads:
            with block.nested("if fixed(arena, LOADING):") as loading:
                for statements in (*stage.constants, *stage.loads):
                    statements(loading)
        for statements in stage.preparations:
            statements(block)
        for is_new in (False, True):
            for feed in own:
                # From here on the score can only fall, so the move can be given up after any entity.
                may_leave = is_new and stage.only_grows and not stage.flushes
                feed.write_pass(block, stage, is_new, _leave_if_below_cutoff if may_leave else lambda _: None)
        if stage.handlers.by_columns:
            with block.nested(EACH_LOG_ENTRY) as loop:
                stage.handlers.write(loop)
        for statements in stage.flushes:
            statements(block)
    return f"{name}({', '.join(['arena', *parameters])})"


def _leave_if_below_cutoff(block: Block, leaving: str = "return") -> None:
    with block.nested("if is_below_cutoff(arena, level):") as inner:
        inner.line(leaving)


def prologue(block: Block, state: State) -> None:
    """Writes the start of a kernel: it journals the heap's top and clears the bookmarks, if any function uses them."""
    if block.program.uses_heap:
        block.line("remember(arena, HEAP_TOP)")
    clear_bookmarks(block, state)


def clear_bookmarks(block: Block, state: State) -> None:
    if block.program.uses_bookmarks:
        for symbol in dict.fromkeys(x.symbol for x in state.storage.values() if isinstance(x, ListColumns)):
            block.line(f"arena[{block.program.name_of(symbol)} + Lists.bookmark_owner] = 0")


def _produce(network: Network, operator: Operator, sink: Sink) -> None:
    """Writes the code that sends an operator's tuples to a sink, by the type of operator."""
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
            network.produce(operator.parent, _computing(network, operator.variables, operator.left_values, sink))
            network.produce(operator.right, _computing(network, operator.variables, operator.right_values, sink))
        case operators.Join():
            write_join(network, operator, sink)
        case operators.Links():
            write_links(network, operator, sink)
        case operators.PairCosts():
            write_pair_costs(network, operator, sink)
        case operators.Pairs():
            write_pairs(network, operator, sink)
        case operators.Exists():
            write_exists(network, operator, sink)
        case operators.Group():
            write_group(network, operator, sink)
        case operators.Runs():
            write_runs(network, operator, sink)
        case _:
            assert_never(operator)


def _write_filter(network: Network, operator: operators.Filter, sink: Sink) -> None:
    def write(block: Block, count: str) -> None:
        with block.provided(network.condition(block, operator.test, count)) as inner:
            sink.write(inner, count)

    network.produce(operator.parent, Sink(distinct([operator.test.inputs, sink.needs]), write, is_final=sink.is_final))


def _write_fork(network: Network, fork: operators.Fork, sink: Sink) -> None:
    """At a fork's first appearance, saves the sink. At the second, writes the parent, which feeds both sinks.

    Writing it that late still puts the parent's flush before those of the operators downstream of the second place.
    """
    first = network.forks.pop(fork.token, None)
    if first is None:
        network.forks[fork.token] = sink
        return

    def write(block: Block, count: str) -> None:
        first.write(block.scope(), count)
        sink.write(block.scope(), count)

    network.produce(fork.parent, Sink(distinct([first.needs, sink.needs]), write))


def _write_flatten(network: Network, operator: operators.Flatten, sink: Sink) -> None:
    each = _computing(network, operator.variables, operator.values, sink)

    def write(block: Block, count: str) -> None:
        network.compute(block, [operator.length], count, "length")
        index = block.names.fresh("index")
        with block.nested(f"for {index} in range({block.texts[operator.length]}):") as inner:
            inner.texts[operator.index] = index
            each.write(inner, count)

    needs = distinct([operator.length.inputs, (atom for atom in each.needs if atom is not operator.index)])
    network.produce(operator.parent, Sink(needs, write))


def _computing(network: Network, variables: Nodes, values: Nodes, sink: Sink) -> Sink:
    """A sink that sets those `variables` that another sink needs to their `values`, and then runs that sink."""
    needed = {variable: value for variable, value in zip(variables, values, strict=True) if variable in sink.needs}

    def write(block: Block, count: str) -> None:
        network.compute(block, list(needed.values()), count)
        block.texts |= {variable: block.texts[value] for variable, value in needed.items()}
        sink.write(block, count)

    return Sink(distinct([inputs_of(needed.values()), (atom for atom in sink.needs if atom not in needed)]), write)


def _scoring_sink(network: Network, term: Term, is_alone: bool) -> Sink:
    """The last sink of a term, which adds each tuple's amount to the score."""

    def write(block: Block, count: str) -> None:
        network.compute(block, [term.amount], count, "amount")
        network.impact(block, term, count, block.texts[term.amount])

    return Sink(term.amount.inputs, write, is_final=is_alone, term=term)
