"""Reads the selectors of entities, values and destinations, and the settings that all selectors have."""

from collections.abc import Callable
from typing import Any

import attrs

from planner import heuristics
from planner.heuristics.selection.selectors import Cache, EntityOrder, ItemSelector, Order, ValueOrder
from planner.solver.xml import adapters
from planner.solver.xml.elements import Element, choice, given, imported, integer, number, one_of, text

_ORIGINS = ("originEntitySelector", "originValueSelector", "originSubListSelector")


def common(element: Element) -> dict[str, Any]:
    """The settings that move selectors share with the selectors of entities and values."""
    keys = {"sorterComparatorClass": adapters.comparator, "sorterWeightFactoryClass": adapters.sorter_weight}
    filters = element.all({"filterClass": lambda child: adapters.selection_filter(imported(child))})
    return given(
        order=element.one("selectionOrder", lambda child: None if text(child) == "INHERIT" else one_of(Order)(child)),
        cache=element.one("cacheType", one_of(Cache)),
        filter=_all_of(filters) if filters else None,
        sort_key=element.one_of(
            {name: lambda child, adapt=adapt: adapt(imported(child)) for name, adapt in keys.items()}
        ),
        sorter=element.one("sorterClass", lambda child: adapters.sorter(imported(child))),
        descending=element.one("sorterOrder", choice({"ASCENDING": False, "DESCENDING": True})),
        probability_weight=element.one(
            "probabilityWeightFactoryClass", lambda child: adapters.probability_weight(imported(child))
        ),
        count_limit=element.one("selectedCountLimit", integer),
    )


def entity_selector(element: Element) -> heuristics.EntitySelector:
    own = given(
        entity_class=element.one("entityClass", imported),
        sorter_manner=element.one("sorterManner", one_of(EntityOrder)),
    )
    return heuristics.EntitySelector(**_item_selector_settings(element), **own)


def value_selector(element: Element) -> heuristics.ValueSelector:
    return heuristics.ValueSelector(
        **_item_selector_settings(element),
        variable_name=element.attribute("variableName") or element.one("variableName", text),
        downcast_entity_class=element.one("downcastEntityClass", imported),
        sorter_manner=element.one("sorterManner", one_of(ValueOrder)),
    )


def destination_selector(element: Element) -> heuristics.DestinationSelector:
    def only_filter(child: Element, selector: ItemSelector) -> Any:
        for field in attrs.fields(ItemSelector):
            if field.name not in ("filter", "cache") and getattr(selector, field.name) not in (None, False, "random"):
                child.refuse(f"here it can only have a filter. Put its {field.name} on <{element.name}> itself.")
        return selector.filter

    return heuristics.DestinationSelector(
        **_item_selector_settings(element),
        entity_filter=element.one("entitySelector", lambda child: only_filter(child, entity_selector(child))),
        element_filter=element.one("valueSelector", lambda child: only_filter(child, value_selector(child))),
    )


def as_destinations(selector: heuristics.ValueSelector | None) -> heuristics.DestinationSelector | None:
    """The values of a chained variable are its destinations."""
    return None if selector is None else heuristics.DestinationSelector(**settings_of(selector))


def as_elements(selector: heuristics.EntitySelector | None, variable_name: str | None) -> heuristics.ValueSelector:
    """The entities of a chain are its elements."""
    settings = settings_of(selector or heuristics.EntitySelector())
    if selector and selector.sorter_manner:
        settings |= {"order": None, "cache": None}
    return heuristics.ValueSelector(**settings, variable_name=variable_name)


def settings_of(selector: ItemSelector) -> dict[str, Any]:
    return {field.name: getattr(selector, field.name) for field in attrs.fields(ItemSelector)}


def distance_meter(element: Element) -> Callable[[Any, Any], float]:
    return adapters.method_of(imported(element), "get_nearby_distance")


def nearby(element: Element) -> heuristics.Nearby:
    element.require("nearbyDistanceMeterClass")
    distance: Any = element.one("nearbyDistanceMeterClass", distance_meter)
    origin = element.one_of({name: lambda child: child.attribute("mimicSelectorRef") for name in _ORIGINS})
    settings: dict[str, tuple[type[heuristics.Distribution], dict[str, Any]]] = {
        "BLOCK_DISTRIBUTION": (
            heuristics.BlockDistribution,
            given(
                minimum_size=element.one("blockDistributionSizeMinimum", integer),
                size=element.one("blockDistributionSizeMaximum", integer),
                ratio=element.one("blockDistributionSizeRatio", number),
                uniform_probability=element.one("blockDistributionUniformDistributionProbability", number),
            ),
        ),
        "LINEAR_DISTRIBUTION": (
            heuristics.LinearDistribution,
            given(size=element.one("linearDistributionSizeMaximum", integer)),
        ),
        "PARABOLIC_DISTRIBUTION": (
            heuristics.ParabolicDistribution,
            given(size=element.one("parabolicDistributionSizeMaximum", integer)),
        ),
        "BETA_DISTRIBUTION": (
            heuristics.BetaDistribution,
            given(alpha=element.one("betaDistributionAlpha", number), beta=element.one("betaDistributionBeta", number)),
        ),
    }
    named = element.one("nearbySelectionDistributionType", choice({name: name for name in settings}))
    used = [name for name, (_, own) in settings.items() if own or name == named] or ["PARABOLIC_DISTRIBUTION"]
    if len(used) > 1:
        element.refuse(f"it has settings of both {used[0]} and {used[1]}. Keep one of them.")
    cls, own = settings[used[0]]
    return heuristics.Nearby(distance=distance, origin=origin, distribution=cls(**own))


def _item_selector_settings(element: Element) -> dict[str, Any]:
    own = given(
        id=element.attribute("id"),
        mimic=element.attribute("mimicSelectorRef"),
        nearby=element.one("nearbySelection", nearby),
    )
    return common(element) | own


def _all_of(filters: list[Any]) -> Any:
    first, *rest = filters
    others = _all_of(rest) if rest else None
    return first if others is None else lambda selection: first(selection) and others(selection)
