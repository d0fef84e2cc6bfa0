"""Reads the move selectors."""

from collections.abc import Callable
from typing import Any

import attrs

from planner import heuristics
from planner.heuristics.engine.context import DIRECTOR
from planner.heuristics.moves.pillars import SubPillars
from planner.solver.xml import adapters
from planner.solver.xml.elements import Element, flag, given, imported, integer, number, one_of, properties, text
from planner.solver.xml.selectors import (
    as_destinations,
    as_elements,
    common,
    destination_selector,
    entity_selector,
    nearby,
    value_selector,
)


def _moves(cls: type[heuristics.Moves], element: Element, *args: Any, **own: Any) -> heuristics.Moves:
    """Builds a move type from its `own` settings and those that every move selector has."""
    return cls(*args, **common(element), **given(weight=element.one("fixedProbabilityWeight", number), **own))


def _variable_names(element: Element) -> list[str] | None:
    return element.one("variableNameIncludes", lambda child: child.all({"variableNameInclude": text}))


def _change(element: Element) -> heuristics.Moves:
    entities, values = element.one("entitySelector", entity_selector), element.one("valueSelector", value_selector)
    return _moves(heuristics.ChangeMoves, element, entities=entities, values=values)


def _swap(element: Element) -> heuristics.Moves:
    first, second = (element.one(name, entity_selector) for name in ("entitySelector", "secondaryEntitySelector"))
    return _moves(
        heuristics.SwapMoves,
        element,
        entities=first,
        secondary_entities=second,
        variable_names=_variable_names(element),
    )


def _pillars(element: Element, *names: str) -> list[heuristics.PillarSelector | None]:
    kind = element.one("subPillarType", one_of(SubPillars))
    key = element.one("subPillarSequenceComparatorClass", lambda child: adapters.comparator(imported(child)))

    def read(child: Element) -> heuristics.PillarSelector:
        sizes = given(
            minimum_size=child.one("minimumSubPillarSize", integer),
            maximum_size=child.one("maximumSubPillarSize", integer),
        )
        own = given(entities=child.one("entitySelector", entity_selector), sub_pillars=kind, sequence_key=key)
        return heuristics.PillarSelector(**own, **sizes)

    found = [element.one(name, read) for name in names]
    return [found[0] or heuristics.PillarSelector(sub_pillars=kind, sequence_key=key), *found[1:]]


def _pillar_change(element: Element) -> heuristics.Moves:
    [pillars] = _pillars(element, "pillarSelector")
    return _moves(
        heuristics.PillarChangeMoves, element, pillars=pillars, values=element.one("valueSelector", value_selector)
    )


def _pillar_swap(element: Element) -> heuristics.Moves:
    first, second = _pillars(element, "pillarSelector", "secondaryPillarSelector")
    return _moves(
        heuristics.PillarSwapMoves,
        element,
        pillars=first,
        secondary_pillars=second,
        variable_names=_variable_names(element),
    )


def _to_destination(cls: type[heuristics.Moves]) -> Callable[[Element], heuristics.Moves]:
    def read(element: Element) -> heuristics.Moves:
        values, destinations = (
            element.one("valueSelector", value_selector),
            element.one("destinationSelector", destination_selector),
        )
        return _moves(cls, element, values=values, destinations=destinations)

    return read


def _list_swap(element: Element) -> heuristics.Moves:
    first, second = (element.one(name, value_selector) for name in ("valueSelector", "secondaryValueSelector"))
    return _moves(heuristics.ListSwapMoves, element, values=first, secondary_values=second)


def _sublist_settings(element: Element, name: str, kind: str, prefix: str = "") -> dict[str, Any]:
    """The settings in a `<subListSelector>` or a `<subChainSelector>`."""

    def read(child: Element) -> dict[str, Any]:
        values = child.one("valueSelector", value_selector) or heuristics.ValueSelector()
        own = given(
            id=child.attribute("id"),
            mimic=child.attribute("mimicSelectorRef"),
            nearby=child.one("nearbySelection", nearby),
        )
        sizes = {f"{end}_size": child.one(f"{end}Sub{kind}Size", integer) for end in ("minimum", "maximum")}
        return {prefix + key: value for key, value in given(values=attrs.evolve(values, **own), **sizes).items()}

    return element.one(name, read) or {}


def _sublist_change(kind: str) -> Callable[[Element], heuristics.Moves]:
    def read(element: Element) -> heuristics.Moves:
        if kind == "List":
            destinations = element.one("destinationSelector", destination_selector)
        else:
            element.one("entityClass", imported)  # The chained variable already tells the class.
            destinations = as_destinations(element.one("valueSelector", value_selector))
        own = _sublist_settings(element, f"sub{kind}Selector", kind)
        own["reversing"] = element.one("selectReversingMoveToo", flag)
        return _moves(heuristics.SubListChangeMoves, element, destinations=destinations, **own)

    return read


def _sublist_swap(kind: str) -> Callable[[Element], heuristics.Moves]:
    def read(element: Element) -> heuristics.Moves:
        if kind == "Chain":
            element.one("entityClass", imported)
        own = _sublist_settings(element, f"sub{kind}Selector", kind)
        own |= _sublist_settings(element, f"secondarySub{kind}Selector", kind, "secondary_")
        return _moves(
            heuristics.SubListSwapMoves, element, reversing=element.one("selectReversingMoveToo", flag), **own
        )

    return read


def _tail_chain_swap(element: Element) -> heuristics.Moves:
    entities, values = element.one("entitySelector", entity_selector), element.one("valueSelector", value_selector)
    elements = as_elements(entities, values.variable_name if values else None)
    return _moves(heuristics.TailSwapMoves, element, values=elements, destinations=as_destinations(values))


def _k_opt(element: Element) -> heuristics.Moves:
    least, most = element.one("minimumK", integer), element.one("maximumK", integer)
    first, second = (element.one(name, value_selector) for name in ("originSelector", "valueSelector"))
    if second is not None and second.nearby is not None:
        # A nearby second cut may be in another list, where cutting twice swaps the tails.
        return _moves(heuristics.TailSwapMoves, element, values=first, destinations=as_destinations(second))
    return _moves(heuristics.KOptMoves, element, minimum_k=least, maximum_k=most or least, values=first or second)


def _ruin_counts(element: Element) -> dict[str, Any]:
    least, most = element.one("minimumRuinedCount", integer), element.one("maximumRuinedCount", integer)
    return {"minimum_count": least or (most and min(most, 5)), "maximum_count": most or (least and max(least, 20))}


def _ruin(element: Element) -> heuristics.Moves:
    entities, name = (
        element.one("entitySelector", lambda child: child.one("entityClass", imported)),
        element.one("variableName", text),
    )
    return _moves(
        heuristics.RuinRecreateMoves, element, entity_class=entities, variable_name=name, **_ruin_counts(element)
    )


def _list_ruin(element: Element) -> heuristics.Moves:
    return _moves(
        heuristics.ListRuinRecreateMoves,
        element,
        nearby=element.one("nearbySelection", nearby),
        **_ruin_counts(element),
    )


def _union(element: Element) -> heuristics.Moves:
    def weighting(child: Element) -> Any:
        if text(child).endswith("FairSelectorProbabilityWeightFactory"):
            return "fair"
        return adapters.method_of(imported(child), "create_probability_weight")

    element.require(*MOVES)
    own = element.one("selectorProbabilityWeightFactoryClass", weighting)
    return _moves(heuristics.UnionMoves, element, element.all(MOVES), weighting=own)


def _product(element: Element) -> heuristics.Moves:
    element.require(*MOVES)
    ignore_empty = element.one("ignoreEmptyChildIterators", flag)
    return _moves(heuristics.CartesianProductMoves, element, element.all(MOVES), ignore_empty=ignore_empty)


def _factory(element: Element) -> Any:
    element.require(f"{element.name}Class")
    target = element.one(f"{element.name}Class", imported)
    return adapters.instance_of(target, element.one(f"{element.name}CustomProperties", properties))


def _move_list(element: Element) -> heuristics.Moves:
    return _moves(heuristics.ListedMoves, element, adapters.method_of(_factory(element), "create_move_list"))


def _is_listed(element: Element) -> bool:
    """Whether a selector is gone through in order or is cached, by its own settings or by those that it inherits."""
    settings = {child.name: child.text.strip() for child in element.children}
    order = settings.get("selectionOrder", "INHERIT")
    if order not in ("INHERIT", "RANDOM") or settings.get("cacheType", "JUST_IN_TIME") != "JUST_IN_TIME":
        return True
    if order == "RANDOM" or element.parent is None:
        return False
    return settings.get("localSearchType") == "VARIABLE_NEIGHBORHOOD_DESCENT" or _is_listed(element.parent)


def _move_iterator(element: Element) -> heuristics.Moves:
    factory = _factory(element)
    if _is_listed(element):
        in_order = adapters.method_of(factory, "create_original_move_iterator")
        return _moves(heuristics.ListedMoves, element, lambda _: in_order(DIRECTOR))
    if hasattr(factory, "create_random_move_iterator"):
        moves = factory.create_random_move_iterator
        return _moves(heuristics.GeneratedMoves, element, lambda _, random: next(iter(moves(DIRECTOR, random)), None))
    return _moves(heuristics.GeneratedMoves, element, adapters.method_of(factory, "create_random_move"))


MOVES: dict[str, Callable[[Element], heuristics.Moves]] = {
    "changeMoveSelector": _change,
    "swapMoveSelector": _swap,
    "pillarChangeMoveSelector": _pillar_change,
    "pillarSwapMoveSelector": _pillar_swap,
    "listChangeMoveSelector": _to_destination(heuristics.ListChangeMoves),
    "listSwapMoveSelector": _list_swap,
    "listTailSwapMoveSelector": _to_destination(heuristics.TailSwapMoves),
    "subListChangeMoveSelector": _sublist_change("List"),
    "subListSwapMoveSelector": _sublist_swap("List"),
    "kOptListMoveSelector": _k_opt,
    "tailChainSwapMoveSelector": _tail_chain_swap,
    "subChainChangeMoveSelector": _sublist_change("Chain"),
    "subChainSwapMoveSelector": _sublist_swap("Chain"),
    "ruinRecreateMoveSelector": _ruin,
    "listRuinRecreateMoveSelector": _list_ruin,
    "unionMoveSelector": _union,
    "cartesianProductMoveSelector": _product,
    "moveListFactory": _move_list,
    "moveIteratorFactory": _move_iterator,
}
