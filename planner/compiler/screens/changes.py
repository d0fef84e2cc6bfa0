"""Estimates for a move that gives the entity `a`, and perhaps `b`, other values of their basic variables."""

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.text import Atom
from planner.compiler.core.writer import Block, function
from planner.compiler.network.groups import row_count
from planner.compiler.network.network import RowStore
from planner.compiler.network.operators import Exists, Filter, Flatten, Group, Join, Operator, Source, Total
from planner.compiler.screens.streams import Estimate, Follower

# Each entity as it is and as proposed, with the sign of its share in a change.
_VERSIONS = (
    ("a", "AS_IT_IS", "-"),
    ("b", "AS_IT_IS", "-"),
    ("a", "VariableDescriptor.first_proposal", "+"),
    ("b", "VariableDescriptor.second_proposal", "+"),
)


def estimate_change(follower: Follower, top: Operator) -> Estimate:
    group = _group_below(follower, top)
    return _of_tuples(follower) if group is None else _of_groups(follower, group)


def _group_below(follower: Follower, operator: Operator) -> Group | None:
    """The last group that the family's entities come through."""
    if isinstance(operator, Join):
        return _group_below(follower, operator.parent if follower.moving(operator.parent) else operator.right)
    if isinstance(operator, Filter | Flatten | Exists):
        return _group_below(follower, operator.parent)
    return operator if isinstance(operator, Group) else None


def _of_tuples(follower: Follower) -> Estimate:
    """Every tuple with one of the entities may go. Those that a new version makes with other entities are certain."""
    weight, parameters = follower.stage.weight, ["entity", "version", "a", "b", "enough"]
    with function(follower.program, f"{weight.constraint.name} penalty", parameters, weight.comment) as (name, block):
        follower.add_up(block, "enough")
    return Estimate(
        " + ".join(f"{name}(arena, {entity}, {version}, 0, 0, INT_LIMIT)" for entity, version, _ in _VERSIONS[:2]),
        tuple(f"{name}(arena, {entity}, {version}, a, b, slack)" for entity, version, _ in _VERSIONS[2:]),
    )


def _of_groups(follower: Follower, group: Group) -> Estimate:
    """Every group that an entity leaves or enters may lose its penalty. Those that it enters get a certain one."""
    store, source = follower.stage.stores[group], group.parent
    assert isinstance(store, RowStore)
    while isinstance(source, Filter):
        source = source.parent
    totals = [x for x in group.aggregates if not store.fields.keys().isdisjoint(x.variables)]
    if not (isinstance(source, Source) and all(isinstance(x, Total) for x in totals)):
        raise Unsupported("an entity's share of its groups is not a few numbers")
    keys: list[str] = [Atom(f"key_{n}") for n in range(len(group.keys))]
    amounts = [f"amount_{n}" for n in range(1 + len(totals))]
    label, program = follower.stage.weight.constraint.name, follower.program

    def write_share(block: Block, _: str) -> None:
        block.compute(group.keys)
        terms = [block.let("term", "0") for _ in totals]
        for term, total in zip(terms, totals, strict=True):
            with block.provided(block.evaluate([total.test])[0]) as inner:
                inner.line(f"{term} = {inner.evaluate(total.inputs)[0]}")
        block.line(f"return {', '.join([*map(block.word, group.keys), '1', *terms])},")

    with function(program, f"{label} share", ["entity", "version"], decorator="inline") as (share, block):
        follower.follow(group.parent, block, write_share)
        block.line(f"return {'0, ' * len(keys + amounts)}".rstrip())

    with function(program, f"{label} penalty", keys + amounts, follower.stage.weight.comment) as (penalty, block):
        for key, variable, word in zip(group.keys, group.variables, keys, strict=True):
            block.load(key, word)
            block.load(variable, word)
        row = block.let("row", store.rows.row(block, group.keys, may_add=False))
        with block.nested(f"if {row_count(row)} + {amounts[0]} == 0:") as empty:
            empty.line("return 0")
        for amount, [variable] in zip(amounts[1:], (total.variables for total in totals), strict=True):
            block.load(variable, f"arena[{row} + {store.fields[variable]}] + {amount}")
        attrs.evolve(follower, start=group).add_up(block)

    with function(program, f"{label} gain", ["entity", "version"]) as (gain, block):
        block.line(f"{', '.join(keys + amounts)}, = {share}(arena, entity, version)")
        block.line(f"return {penalty}({', '.join(['arena', *keys, *['0'] * len(amounts)])}) if {amounts[0]} else 0")
    return Estimate(
        " + ".join(f"{gain}(arena, {entity}, {version})" for entity, version, _ in _VERSIONS),
        (f"{_write_loss(follower, share, penalty, keys, amounts)}(arena, a, b, slack)",),
    )


def _write_loss(follower: Follower, share: str, penalty: str, keys: list[str], amounts: list[str]) -> str:
    def is_same(n: int, target: int) -> str:
        return " and ".join(f"{key}_{n} == {key}_{target}" for key in keys) or "True"

    def change(amount: str, target: int) -> str:
        parts = (f"{sign} ({amount}_{n} if {is_same(n, target)} else 0)" for n, (*_, sign) in enumerate(_VERSIONS))
        return " ".join(parts)

    label = f"{follower.stage.weight.constraint.name} loss"
    with function(follower.program, label, ["a", "b", "enough"], decorator="inline") as (name, block):
        for n, (entity, version, _) in enumerate(_VERSIONS):
            block.line(f"{', '.join(f'{x}_{n}' for x in keys + amounts)}, = {share}(arena, {entity}, {version})")
        block.line("loss = 0")
        is_second = f"loss <= enough and {amounts[0]}_3 and not ({amounts[0]}_2 and {is_same(2, 3)})"
        for target, is_wanted in ((2, f"{amounts[0]}_2"), (3, is_second)):
            with block.nested(f"if {is_wanted}:") as inner:
                changes = [inner.let("change", change(amount, target)) for amount in amounts]
                inner.line(f"loss += {penalty}({', '.join(['arena', *(f'{key}_{target}' for key in keys), *changes])})")
        block.line("return loss")
    return name
