"""Estimates for a move that changes the basic variables of the entity `a`, and of `b` unless that is 0."""

from typing import NamedTuple

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.program import Names, snake_case
from planner.compiler.core.writer import Block, function, label_of
from planner.compiler.network.groups import row_count
from planner.compiler.network.network import RowStore
from planner.compiler.network.operators import Exists, Filter, Flatten, Group, Join, Operator, Source, Total
from planner.compiler.screens.streams import Estimate, TupleWalker


class _Version(NamedTuple):
    """One of a move's entities, with its current values or its proposed ones."""

    name: str
    arguments: str  # Source for the entity and its `version`. See `kernels/screening.py`.
    sign: str  # Whether the move takes its share out of a group, or puts it in.


_OLD = _Version("old_a", "a, UNCHANGED", "-"), _Version("old_b", "b, UNCHANGED", "-")
_NEW = (
    _Version("new_a", "a, VariableDescriptor.first_proposal", "+"),
    _Version("new_b", "b, VariableDescriptor.second_proposal", "+"),
)
_VERSIONS = (*_OLD, *_NEW)


def estimate_change(walker: TupleWalker, top: Operator) -> Estimate:
    """The estimate for the constraint that ends in the operator `top`. Raises Unsupported if there is none."""
    group = _group_below(walker, top)
    return _of_tuples(walker) if group is None else _of_groups(walker, group)


def _group_below(walker: TupleWalker, operator: Operator) -> Group | None:
    """The `Group` nearest to an operator, on the path that the moved entities take to it."""
    if isinstance(operator, Join):
        return _group_below(walker, operator.parent if walker.moved_sources(operator.parent) else operator.right)
    if isinstance(operator, Filter | Flatten | Exists):
        return _group_below(walker, operator.parent)
    return operator if isinstance(operator, Group) else None


def _of_tuples(walker: TupleWalker) -> Estimate:
    """The estimate for a constraint without a group.

    The gain is the penalty of all tuples that contain a moved entity now. The loss is that of the tuples which the
    entities, with their proposed values, form with entities that do not move.
    """
    weight, parameters = walker.stage.weight, ["entity", "version", "a", "b", "enough"]
    with function(walker.program, f"{weight.constraint.name} penalty", parameters, weight.comment) as (name, block):
        walker.add_up(block, "enough")
    return Estimate(
        " + ".join(f"{name}(arena, {version.arguments}, 0, 0, INT_LIMIT)" for version in _OLD),
        tuple(f"{name}(arena, {version.arguments}, a, b, slack)" for version in _NEW),
    )


def _of_groups(walker: TupleWalker, group: Group) -> Estimate:
    """The estimate for a constraint on groups whose aggregates are all counts or sums.

    The gain is the current penalty of each group that an entity leaves or enters. The loss is the penalty, after the
    move, of the groups that the entities enter.
    """
    store, source = walker.stage.stores[group], group.parent
    assert isinstance(store, RowStore)
    while isinstance(source, Filter):
        source = source.parent
    totals = [x for x in group.aggregates if not store.fields.keys().isdisjoint(x.variables)]
    if not (isinstance(source, Source) and all(isinstance(x, Total) for x in totals)):
        raise Unsupported("an entity's share of its groups is not a few numbers")
    # An entity's share is the key of its group, and its amounts: 1 for the group's count, and its term of each total.
    names = Names()
    keys: list[str] = [names.fresh(f"key_{snake_case(label_of(variable))}") for variable in group.variables]
    amounts: list[str] = [names.fresh(f"added_{x}") for x in ("count", *(label_of(x.variables[0]) for x in totals))]
    label, program = walker.stage.weight.constraint.name, walker.program

    def write_share(block: Block, _: str) -> None:
        block.compute(group.keys)
        terms = [block.let("term", "0") for _ in totals]
        for term, total in zip(terms, totals, strict=True):
            with block.provided(block.evaluate([total.test])[0]) as inner:
                inner.line(f"{term} = {inner.evaluate(total.inputs)[0]}")
        block.line(f"return {', '.join([*map(block.word, group.keys), '1', *terms])},")

    with function(program, f"{label} share", ["entity", "version"], decorator="inline") as (share, block):
        walker.follow(group.parent, block, write_share)
        block.line(f"return {'0, ' * len(keys + amounts)}".rstrip())

    with function(program, f"{label} penalty", keys + amounts, walker.stage.weight.comment) as (penalty, block):
        for key, variable, word in zip(group.keys, group.variables, keys, strict=True):
            block.load(key, word)
            block.load(variable, word)
        row = block.let("row", store.rows.row(block, group.keys, may_add=False))
        with block.nested(f"if {row_count(row)} + {amounts[0]} == 0:") as empty:
            empty.line("return 0")
        for amount, [variable] in zip(amounts[1:], (total.variables for total in totals), strict=True):
            block.load(variable, f"arena[{row} + {store.fields[variable]}] + {amount}")
        attrs.evolve(walker, start=group).add_up(block)

    with function(program, f"{label} gain", ["entity", "version"]) as (gain, block):
        block.line(f"{', '.join(keys + amounts)}, = {share}(arena, entity, version)")
        block.line(f"return {penalty}({', '.join(['arena', *keys, *['0'] * len(amounts)])}) if {amounts[0]} else 0")
    return Estimate(
        " + ".join(f"{gain}(arena, {version.arguments})" for version in _VERSIONS),
        (f"{_write_loss(walker, share, penalty, keys, amounts)}(arena, a, b, slack)",),
    )


def _write_loss(walker: TupleWalker, share: str, penalty: str, keys: list[str], amounts: list[str]) -> str:
    """Adds the function that gives the loss for `_of_groups`, and returns its name."""

    def of(version: _Version, names: list[str]) -> list[str]:
        return [f"{version.name}_{name}" for name in names]

    def is_same(one: _Version, other: _Version) -> str:
        return " and ".join(f"{x} == {y}" for x, y in zip(of(one, keys), of(other, keys), strict=True)) or "True"

    def change(amount: str, target: _Version) -> str:
        """What the whole move adds to one amount of the target's group."""
        return " ".join(f"{x.sign} ({x.name}_{amount} if {is_same(x, target)} else 0)" for x in _VERSIONS)

    label = f"{walker.stage.weight.constraint.name} loss"
    with function(walker.program, label, ["a", "b", "enough"], decorator="inline") as (name, block):
        for version in _VERSIONS:
            block.line(f"{', '.join(of(version, keys + amounts))}, = {share}(arena, {version.arguments})")
        block.line("loss = 0")
        # If both entities enter the same group, its penalty counts once.
        a_enters, b_enters = (of(version, amounts)[0] for version in _NEW)
        is_second = f"loss <= enough and {b_enters} and not ({a_enters} and {is_same(*_NEW)})"
        for target, is_wanted in zip(_NEW, (a_enters, is_second), strict=True):
            with block.nested(f"if {is_wanted}:") as inner:
                changes = [inner.let(amount, change(amount, target)) for amount in amounts]
                inner.line(f"loss += {penalty}({', '.join(['arena', *of(target, keys), *changes])})")
        block.line("return loss")
    return name
