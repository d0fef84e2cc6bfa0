"""Looks a computed number or date up in a dict or set of facts, without calling Python."""

from collections.abc import Mapping
from typing import Any

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, code, symbol
from planner.compiler.core.types import INT, Ref, Scalar, Unit, to_word
from planner.compiler.lowering import operations, texts
from planner.compiler.lowering.lowering import Lowering
from planner.compiler.lowering.tabulation import Parameter, Table
from planner.model.domains import Domain

_ANY_OTHER = object()


def among_keys(lowering: Lowering, collection: Node, key: Node, *, only_maps: bool = False) -> Node | None:
    """The key as one of finitely many values: those that the collection can hold, and one for all the others."""
    if key.is_static or not collection.is_column:
        return None
    collections = [value for value in lowering.evaluator.sample(collection) if value is not None]
    # A subclass, such as a defaultdict, may have a use for the very key that it lacks.
    plain = (dict,) if only_maps else (dict, set, frozenset, list, tuple)
    if not all(type(value) in plain or type(value).__name__ == "Counter" for value in collections):
        return None
    return _finite(lowering, key, [member for each in {id(x): x for x in collections}.values() for member in each])


def _finite(lowering: Lowering, key: Node, known: list[Any]) -> Node | None:
    if key.op is Op.PACK and key.data is tuple:
        rows = [each for each in known if isinstance(each, tuple) and len(each) == len(key.args)]
        parts = [_finite(lowering, part, [row[n] for row in rows]) for n, part in enumerate(key.args)]
        return None if None in parts else ir.pack(filter(None, parts))
    if texts.is_text(key):
        return None
    key = key if key.is_static else lowering.lower(key)
    if not isinstance(key.type, Scalar):
        return key if key.is_static else None
    type_ = key.type
    values = _by_word(type_, known)
    if type_.unit is Unit.FLOAT:
        key = operations.without_negative_zero(key)

    def make() -> tuple[Table, Parameter, Ref]:
        domain = Domain("key")
        domain.values += [*values.values(), _ANY_OTHER]
        return Table("keys", list(values)), Parameter("key count", len(values)), Ref(domain)

    table, count, finite = lowering.remembered((type_, *values), make)
    word = code(to_word(type_, "{0}"), INT, key)
    return code("position_of(arena, {0}, fixed(arena, {1}), {2})", finite, symbol(table), symbol(count), word)


def _by_word(type_: Scalar, known: list[Any]) -> Mapping[int, Any]:
    """The known keys that equal a value of the kind, in the order of their words."""
    found = {}
    for value in known:
        try:
            is_number = (
                value is not None and type_.unit in (Unit.BOOL, Unit.INT, Unit.FLOAT) and not isinstance(value, str)
            )
            own = type_.unit.value(value + 0) if is_number else value
            if own == value:
                found[type_.encode(own)] = own
        except (TypeError, ValueError, OverflowError):
            continue
    return dict(sorted(found.items()))
