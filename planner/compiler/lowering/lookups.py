"""Looks a computed number or date up in a dict or set of facts, without calling Python."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from fractions import Fraction
from numbers import Number
from typing import Any

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, code, symbol
from planner.compiler.core.types import INT, NUMBERS, UNITS, Ref, Scalar, Unit, scalar_type, to_word
from planner.compiler.lowering import equality, operations, scalars, texts
from planner.compiler.lowering.known_types import mapping_base, sequence_base, set_base
from planner.compiler.lowering.lowering import Lowering
from planner.compiler.lowering.tabulation import Parameter, Table
from planner.model.domains import Domain

_ANY_OTHER = object()


def among_keys(lowering: Lowering, collection: Node, key: Node, use: str) -> Node | None:
    """The key as one of finitely many values: those that the collection can hold, and one for all the others.

    `use` is the method that the key is for: `__contains__`, `__getitem__` or `get`.
    """
    if key.is_static or not collection.is_column:
        return None
    collections = {id(x): x for x in lowering.evaluator.sample(collection) if x is not None}.values()
    if not all(_ignores_missing_keys(type(each), use) for each in collections):
        return None
    members = [member for each in collections for member in each]
    return _finite(lowering, key, members) if equality.are_plain(members, lowering.evaluator.views) else None


def _ignores_missing_keys(cls: type, use: str) -> bool:
    """Whether all the keys that a collection lacks get the same answer. A defaultdict would keep the stand-in."""
    if base := mapping_base(cls):
        return not (base is defaultdict and use == "__getitem__")
    return use == "__contains__" and bool(set_base(cls) or sequence_base(cls) in (list, tuple))


def _finite(lowering: Lowering, key: Node, known: list[Any]) -> Node | None:
    """The key as its position among the known ones, found by a search of their words. A tuple goes part by part."""
    if key.op is Op.PACK and key.data is tuple:
        rows = [each for each in known if isinstance(each, tuple) and len(each) == len(key.args)]
        parts = [_finite(lowering, part, [row[n] for row in rows]) for n, part in enumerate(key.args)]
        return None if None in parts else ir.pack(filter(None, parts))
    if texts.is_text(key):
        return None
    key = key if key.is_static else scalars.in_bounds(lowering.lower(key))
    if not isinstance(type_ := key.type, Scalar):
        return key if key.is_static else None
    if (values := _by_word(type_, known)) is None:
        return None
    if type_.unit is Unit.FLOAT:
        key = operations.without_negative_zero(key)

    def make() -> tuple[Table, Parameter, Ref]:
        domain = Domain("key")
        domain.values += [*values.values(), _ANY_OTHER]
        return Table("keys", list(values)), Parameter("key count", len(values)), Ref(domain)

    table, count, finite = lowering.remembered((type_, *values), make)
    word = code(to_word(type_, "{0}"), INT, key)
    return code("position_of(arena, {0}, fixed(arena, {1}), {2})", finite, symbol(table), symbol(count), word)


def _by_word(type_: Scalar, known: list[Any]) -> Mapping[int, Any] | None:
    """The values of the type that equal a known key, in the order of their words. None if they cannot be told."""
    found = {}
    for value in known:
        if isinstance(value, datetime) and value.tzinfo and type_.zone and scalar_type([value]) != type_.required:
            return None  # The same instant in another zone.
        if type(value) not in UNITS and isinstance(value, type_.unit.value) and not isinstance(value, Number):
            return None
        try:
            own = _as_number(type_, value) if isinstance(value, Number) or UNITS.get(type(value)) in NUMBERS else value
            if own is value or own == value:
                found[type_.encode(own)] = own
        except (TypeError, ValueError, ArithmeticError):
            continue
    return dict(sorted(found.items()))


def _as_number(type_: Scalar, value: Any) -> Any:
    """The nearest number of the type."""
    if type_.unit is Unit.DECIMAL:
        return type_.decode(round(Fraction(value.item() if hasattr(value, "item") else value) * 10**type_.places))
    return type_.unit.value(value + 0) if type_.unit in NUMBERS else value
