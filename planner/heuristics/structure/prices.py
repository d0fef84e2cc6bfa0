"""Narrows down the values of an assignment problem, by putting a price on each value's capacity.

With the right prices, an entity's cheapest value, counting the price of the capacity that it takes, is nearly always
its value in a best solution, and otherwise one of the next cheapest is. This is a Lagrangian relaxation, and the prices
come from subgradient steps.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from planner.heuristics import parameters
from planner.heuristics.structure.facts import Structure


@attrs.frozen
class Prices:
    by_value: NDArray[np.float64]  # Of a unit of load, by capacity and value.
    reduced_costs: NDArray[np.float64]  # By entity and value: how much more it costs than the entity's cheapest value.


def find_prices(structure: Structure, allowed: NDArray[np.bool_]) -> Prices | None:
    """None unless costs and capacities are the whole of the problem. `allowed` has a flag for each entity and value."""
    has_more = structure.others or structure.clashes or structure.ties or structure.peers or structure.order
    if has_more or not (structure.costs and structure.capacities) or allowed.size > parameters.MOST_PRICED_CELLS:
        return None
    active = allowed.any(axis=1)
    costs = np.where(allowed, sum(table.by_entity for table in structure.costs.values()), np.inf)[active]
    loads = np.stack([each.loads.by_entity[active] for each in structure.capacities])
    limits = np.stack([each.limits for each in structure.capacities]).astype(float)
    # In units of each capacity's mean load, so that one size of step suits them all.
    units = np.maximum(loads.mean(axis=(1, 2)), 1e-9)
    loads, limits = loads / units[:, None, None], limits / units[:, None]
    prices = best_prices = np.zeros_like(limits)
    rows, best = np.arange(len(costs)), -np.inf
    step = float(costs[np.isfinite(costs)].std()) * np.sqrt(limits.size)
    for _ in range(parameters.PRICE_STEPS):
        priced = costs + np.einsum("kev,kv->ev", loads, prices)
        chosen = priced.argmin(axis=1)
        if (bound := priced[rows, chosen].sum() - (prices * limits).sum()) > best:
            best, best_prices = bound, prices
        excess = np.stack([np.bincount(chosen, own[rows, chosen], limits.shape[1]) for own in loads]) - limits
        excess[(prices == 0) & (excess < 0)] = 0
        prices = np.maximum(0, prices + step * excess / max(float(np.linalg.norm(excess)), 1e-9))
        step *= parameters.PRICE_STEP_DECAY
    priced = costs + np.einsum("kev,kv->ev", loads, best_prices)
    reduced = np.full(allowed.shape, np.inf)
    reduced[active] = priced - priced.min(axis=1, keepdims=True)
    return Prices(best_prices / units[:, None], reduced)
