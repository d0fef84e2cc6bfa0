"""Learns the route model of a list variable, step by step, and checks it against the real score."""

import contextlib

import attrs
import numpy as np

from planner.errors import ConstraintError
from planner.heuristics import parameters
from planner.heuristics.engine.run import Run
from planner.heuristics.routing.learning.arcs import Arcs, Steps
from planner.heuristics.routing.learning.distances import Survey, measure
from planner.heuristics.routing.learning.groups import find_groups
from planner.heuristics.routing.learning.kinds import KindLearner, typical_owner
from planner.heuristics.routing.learning.probes import OutOfTime, Prober, spread
from planner.heuristics.routing.learning.resources import candidate_resources
from planner.heuristics.routing.model import NEVER, Costs, Floats, Groups, Kind, RouteModel
from planner.model.schema import Variable

_Sample = list[tuple[int, list[int]]]  # Owners and lists.


def learn(run: Run, variable: Variable) -> RouteModel | None:
    """None if there is too little to learn from, if time runs out, or if a constraint fails on empty lists."""
    places, model = run.space.places(variable), None
    if len(run.space.numbers(places.elements)) < 2 or not run.space.numbers(places.owners):
        return None
    # These are not solutions that anyone asked for, so a function that fails on one only ends the learning.
    with contextlib.suppress(ConstraintError, OutOfTime), np.errstate(invalid="ignore"):
        model = _learn(Prober(run, variable))
    if not run.budget.is_stopped():
        run.director.solutions.return_to_best()
    return model


def learn_points(run: Run, variable: Variable) -> Floats:
    """Only coordinates for each element number. The caller has to return to the best solution afterwards."""
    prober = Prober(run, variable)
    with np.errstate(invalid="ignore"):
        return Survey(Arcs(prober, typical_owner(prober), Groups([], [], np.arange(prober.width)))).points()


def _learn(prober: Prober) -> RouteModel:
    owner = typical_owner(prober)
    groups = find_groups(prober, owner)
    charged = Survey(Arcs(prober, owner, groups))
    survey = charged if charged.has_distances else _survey_of_steps(prober, owner, groups) or charged
    nearness, worths = measure(survey), _worths(charged)
    kinds = KindLearner(prober, owner, groups, nearness.distances, worths).learn()
    model = RouteModel(
        prober.elements,
        prober.anchors,
        len(prober.elements) > len(prober.run.space.numbers(prober.places.elements)),
        groups,
        nearness.distances,
        survey.points(),
        nearness.neighbours,
        kinds,
        charged.level,
        worths,
        nearness.spacing * max(kinds[0].costs.rate, 0.0),
        nearness.is_metric,
        misfit=0.0,
    )
    model = _checked(model, prober, owner)
    return model if survey is charged else _preferring_short(model, survey.longest, nearness.spacing)


def _survey_of_steps(prober: Prober, owner: int, groups: Groups) -> Survey | None:
    """That of the first clock which goes by distances, if there is one."""
    if prober.hard_levels == len(prober.run.director.rules.zero.levels):
        return None
    resources = candidate_resources(prober, owner, spread(prober.elements, parameters.PROBE_SAMPLE))
    surveys = (Survey(Steps(prober, owner, groups, x.meter, x.high)) for x in resources if not x.is_load)
    return next((survey for survey in surveys if survey.has_distances), None)


def _preferring_short(model: RouteModel, longest: float, spacing: float) -> RouteModel:
    """Of places that score alike, the one with the shortest detour leaves most room for other elements."""
    rate = parameters.TIE_BREAK / longest

    def preferring(kind: Kind) -> Kind:
        start, end = kind.costs.start, kind.costs.end
        for clock in [clock for clock in kind.clocks if clock.pace > 0][:1]:
            limited = clock.due[clock.due < NEVER / 2].max(initial=-NEVER)
            start = start + rate * np.clip((clock.first - clock.first[model.elements].min()) / clock.pace, 0, longest)
            end = end + rate * np.clip((limited - clock.due) / clock.pace, 0, longest)
        return attrs.evolve(kind, costs=Costs(rate, start, end, kind.costs.inside))

    return attrs.evolve(model, kinds=list(map(preferring, model.kinds)), spacing=rate * spacing, misfit=1.0)


def _worths(survey: Survey) -> Floats:
    """A point on a harder level outweighs any route, and is a power of two, so that sums stay exact."""
    largest = survey.longest + np.nan_to_num(np.abs(survey.arcs.alone[:, survey.level])).max() + 1
    above = survey.level - np.arange(survey.arcs.alone.shape[1])
    worths: Floats = np.where(above > 0, 2.0 ** (np.ceil(np.log2(largest)) + 5 * above), above == 0)
    return worths


def _sample_lists(model: RouteModel, prober: Prober, owner: int) -> _Sample:
    """Some lists of the solution so far, which may be filled to their limits, and some walks between neighbours."""
    heads, longest = model.groups.heads, parameters.LONGEST_CHECKED_LIST
    sizes = np.bincount(heads, minlength=prober.width)

    def whole(route: list[int]) -> list[int]:
        counts = np.bincount(heads[route], minlength=prober.width) if model.groups.members else sizes
        return [x for x in route if counts[heads[x]] == sizes[heads[x]]]

    used = [(own, whole(route[:longest])) for own, route in prober.routes.items() if route]
    units = {group[0]: group for group in model.groups.members}
    walks = []
    for element in spread(model.elements, parameters.CHECKED_LISTS).tolist():
        near = heads[[element, *model.neighbours[element, : 1 + element % 3]]].tolist()
        walks.append((owner, [x for head in dict.fromkeys(near) for x in units.get(head, [head])]))
    return [each for each in used[: parameters.CHECKED_LISTS] if each[1]] + walks


def _checked(model: RouteModel, prober: Prober, typical: int) -> RouteModel:
    """Measures the misfit, and drops each resource that limits nothing, or that rules out lists which do no harm."""
    sample = _sample_lists(model, prober, typical)
    real = prober.score_routes([owner for owner, _ in sample], [route for _, route in sample])
    kind_of = {owner: kind for kind in model.kinds for owner in kind.owners}
    wrong_loads, wrong_clocks = np.zeros(len(model.kinds[0].loads)), np.zeros(len(model.kinds[0].clocks))
    missed, total = np.zeros(len(sample)), np.zeros(len(sample))
    for n, ((owner, route), losses, harm) in enumerate(zip(sample, real.losses, real.harm, strict=True)):
        kind, legs = kind_of[owner], model.distances.between(np.array(route[:-1], int), np.array(route[1:], int))
        if harm <= 0:
            missed[n] = abs(kind.cost(route, legs) - losses @ model.worths)
            total[n] = abs(kind.costs.rate * legs.sum())
            wrong_loads += [load.demands[route].sum() > load.limit for load in kind.loads]
            wrong_clocks += [not clock.allows(route, legs) for clock in kind.clocks]
    most_wrong = parameters.WRONG_LIMIT_SHARE * (real.harm <= 0).sum()
    loads = [n for n, wrong in enumerate(wrong_loads) if wrong <= most_wrong]
    clocks = [n for n, wrong in enumerate(wrong_clocks) if wrong <= most_wrong]
    clocks = [n for n in clocks if any((kind.clocks[n].due < NEVER / 2).any() for kind in model.kinds)]
    clocks.sort(key=lambda n: model.kinds[0].clocks[n].pace <= 0)  # Time comes first, as it rules out most places.
    kinds = [
        attrs.evolve(x, loads=[x.loads[n] for n in loads], clocks=[x.clocks[n] for n in clocks]) for x in model.kinds
    ]
    misfit, is_typical = _share(missed, total), np.array([owner == typical for owner, _ in sample])
    if misfit == 1:  # If the typical owner's lists fit, it is other owners that differ, and distances still count.
        misfit = (1 + _share(missed[is_typical], total[is_typical])) / 2
    return attrs.evolve(model, kinds=kinds, misfit=misfit)


def _share(missed: Floats, total: Floats) -> float:
    return min(float(missed.sum() / total.sum()), 1.0) if total.any() else 1.0
