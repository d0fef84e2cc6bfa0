"""Builds solutions from the route model, as starts for the search: by savings, and by cheapest insertion.

In the savings method of Clarke and Wright, each element starts as a route of its own. In the order of what that saves,
two routes are joined end to end, unless that breaks a hard constraint.
"""

import contextlib

import numpy as np

from planner.compiler.runtime.memory import until_it_fits
from planner.errors import ConstraintError
from planner.heuristics import parameters
from planner.heuristics.engine.batches import ENDED, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.engine.run import Run
from planner.heuristics.routing.learning.probes import OutOfTime, empty_lists
from planner.heuristics.routing.model import Floats, Kind, RouteModel
from planner.heuristics.routing.recreate import (
    NO_BOUND,
    choose_manner,
    insert,
    insert_with_harm,
    is_optional,
    margin_of,
)
from planner.heuristics.routing.ruins import start_ruin
from planner.heuristics.routing.summaries import catch_up
from planner.heuristics.routing.tables import Routes, owner_of
from planner.kernels.arena import Array
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import BEST, CURRENT, CYCLIC, LEVEL_KERNEL, SCORE
from planner.kernels.lists import move_to_end
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, tail, word
from planner.kernels.scoring import needs_python, rescore
from planner.model.schema import Variable
from planner.model.scores import hard_level_count


class TrialRoute(Record):
    """A route that `fits` is asked about."""

    lists = word()  # The descriptor of the list variable.
    owner = word()  # In whose list it is tried.
    hard_levels = word()
    is_harmless = word()  # The answer.
    elements = tail()  # In order.


class Completion(Record):
    """The settings of the kernel `complete`."""

    routes = word()  # The `Routes`.
    next = word()  # The address of the head that is to be inserted next.
    end = word()  # Where the heads end.


def try_starts(run: Run, variable: Variable, model: RouteModel, routes: int) -> None:
    """Keeps each of the two solutions if it is the best so far, and returns to the best."""
    director, state = run.director, run.director.state
    if model.has_loose_pins or not model.spacing:
        return
    for is_by_savings in (False,) if model.groups.members else (True, False):
        with contextlib.suppress(ConstraintError, OutOfTime):
            empty_lists(run, variable, model.elements)
            if is_by_savings:
                _hand_out(run, variable, model, _join_by_savings(run, variable, model))
            _complete(run, model, routes)
            is_valid = not run.arena[CYCLIC] and state.is_initialized(run.arena)
            if is_valid and director.words_at(SCORE) > director.words_at(BEST):
                director.solutions.keep_as_best()
    if not run.budget.is_stopped():
        director.solutions.return_to_best(afresh=True)


def _savings(model: RouteModel) -> Array:
    """The arcs between neighbours that save something, best first."""
    near, costs = model.neighbours[model.elements, : parameters.SAVINGS_NEIGHBOURS], model.kinds[0].costs
    origins = np.repeat(model.elements, near.shape[1])
    a, b = np.concatenate([origins, near.ravel()]), np.concatenate([near.ravel(), origins])
    lengths = model.distances.between(a, b)
    savings = costs.end[a] + costs.start[b] - costs.rate * lengths
    if len(model.anchors) == 1:  # With one list, every element is joined anyway, so the shortest arcs come first.
        savings = lengths.max() + 1 - lengths
    for clock in model.kinds[0].clocks:
        savings[clock.first[a] + clock.pace * lengths + clock.span[b] > clock.due[b]] = 0
    order = np.argsort(-savings, kind="stable")[: (savings > 0).sum()]
    return np.column_stack([a[order], b[order]])


def _join_by_savings(run: Run, variable: Variable, model: RouteModel) -> list[list[int]]:
    arena, director, kind = run.arena, run.director, model.kinds[0]
    hard_levels, may_reverse = hard_level_count(director.rules.zero), not model.order_matters
    may_reverse &= model.distances.is_reversible
    routes = {element: [element] for element in model.elements.tolist()}  # By each of their two ends.
    loads = [(load.demands.tolist(), load.limit) for load in kind.loads]  # Likewise, at the ends.
    lists, kernel = director.state.lists(variable).first.address, director.kernel(fits)
    trial = TrialRoute.store(arena, lists=lists, owner=kind.owners[0], hard_levels=hard_levels, elements=list(routes))
    has_rules = any(arena.read(LEVEL_KERNEL, hard_levels))

    def is_feasible(route: list[int]) -> bool:
        def try_route() -> bool:
            arena.write(trial + TrialRoute.elements, route)
            arena.call(kernel, trial, len(route))
            return not needs_python(arena)

        until_it_fits(try_route, director.memory.recover)
        return bool(arena[trial + TrialRoute.is_harmless])

    for count, (a, b) in enumerate(zip(*_savings(model).T.tolist(), strict=True)):
        if count % parameters.SAVINGS_BETWEEN_LOOKS == 0 and not run.driver.may_prepare():
            raise OutOfTime
        left, right = routes.get(a), routes.get(b)
        if left is None or right is None or left is right or not (may_reverse or (left[-1], right[0]) == (a, b)):
            continue
        if any(sums[a] + sums[b] > limit for sums, limit in loads):
            continue
        joined = (left if left[-1] == a else left[::-1]) + (right if right[0] == b else right[::-1])
        if not has_rules or is_feasible(joined):
            del routes[a], routes[b]
            routes[joined[0]] = routes[joined[-1]] = joined
            for sums, _ in loads:
                sums[joined[0]] = sums[joined[-1]] = sums[a] + sums[b]
    return [elements for end, elements in routes.items() if end == elements[0]]


def _hand_out(run: Run, variable: Variable, model: RouteModel, routes: list[list[int]]) -> None:
    """Gives each route, longest first, to the cheapest idle owner that can take it. The others stay unassigned."""
    lists, idle = run.director.state.lists(variable), {kind: kind.owners[::-1] for kind in model.kinds}
    allowed = run.space.places(variable).allowed
    if len(model.anchors) == 1:
        routes = [_end_to_end(run, model, routes)]
    for route in sorted(routes, key=len, reverse=True):
        legs = model.distances.between(np.array(route[:-1], int), np.array(route[1:], int))
        kinds = [kind for kind, owners in idle.items() if owners][: parameters.EMPTY_KINDS_TRIED]
        if able := [kind for kind in kinds if len(model.anchors) == 1 or _can_take(kind, route, legs)]:
            owner = idle[min(able, key=lambda kind: kind.cost(route, legs))].pop()
            held = [element for element in route if allowed is None or allowed[owner, element]]
            lists.write(run.arena, owner, [*lists.numbers(run.arena, owner), *held])
    run.director.memory.rebuild()


def _can_take(kind: Kind, route: list[int], legs: Floats) -> bool:
    has_room = all(load.demands[route].sum() <= load.limit for load in kind.loads)
    return has_room and not kind.is_barred[route].any() and all(clock.allows(route, legs) for clock in kind.clocks)


def _end_to_end(run: Run, model: RouteModel, pieces: list[list[int]]) -> list[int]:
    """Strings some pieces of a route together, each time with the one that starts nearest."""
    if model.distances.is_reversible and not model.order_matters:
        pieces = [way for piece in pieces for way in (piece, piece[::-1])]
    firsts, lasts = (np.array([piece[end] for piece in pieces]) for end in (0, -1))
    route, costs, is_taken = list[int](), model.kinds[0].costs.start[firsts], np.zeros(len(pieces), bool)
    while not is_taken.all():
        if not run.driver.may_prepare():
            raise OutOfTime
        piece = pieces[int(np.where(is_taken, np.inf, costs).argmin())]
        is_taken |= (firsts == piece[0]) | (lasts == piece[0])
        route, costs = route + piece, model.distances.between(np.array(piece[-1]), firsts)
    return route


def _complete(run: Run, model: RouteModel, routes: int) -> None:
    """Inserts what is unassigned, the remotest first."""
    heads = np.unique(model.groups.heads[model.elements])
    first = run.arena.store(heads[np.argsort(-model.kinds[0].costs.start[heads], kind="stable")])
    settings = Completion.store(run.arena, routes=routes, next=first, end=first + len(heads))
    if not run.driver.drive_preparation(run.director.kernel(complete), settings, lambda: True):
        raise OutOfTime


@inline
def complete(arena: Words, settings: int, batch: int, _: int) -> int:
    """Inserts up to `batch` groups of a `Completion`, and keeps each."""
    routes = fixed(arena, settings + Completion.routes)
    for _round in range(batch):
        if arena[settings + Completion.next] == fixed(arena, settings + Completion.end):
            return ENDED
        head = arena[arena[settings + Completion.next]]
        if owner_of(arena, routes, head) == 0 and catch_up(arena, routes):
            start_ruin(arena, routes)
            arena[routes + Routes.manner] = choose_manner(arena, routes)
            is_placed = insert(arena, routes, head, NO_BOUND, margin_of(arena, routes), parameters.FAR_ROUTES)
            if not (is_placed or is_optional(arena, routes) or needs_python(arena)):
                insert_with_harm(arena, routes, head)
            rescore(arena, False)
            if needs_python(arena):
                return STOPPED_FOR_PYTHON
            commit(arena)
        arena[settings + Completion.next] += 1
        if arena[CYCLIC]:
            return ENDED
    return PAUSED


@inline
def fits(arena: Words, trial: int, count: int, _: int) -> int:
    """Scores the first `count` elements of a `TrialRoute` as one list, sets `is_harmless`, and undoes that."""
    marked = mark(arena)
    for address in range(trial + TrialRoute.elements, trial + TrialRoute.elements + count):
        move_to_end(
            arena, fixed(arena, trial + TrialRoute.lists), arena[address], fixed(arena, trial + TrialRoute.owner)
        )
    is_harmless = rescore(arena, False)
    if needs_python(arena):
        return 0
    for level in range(fixed(arena, trial + TrialRoute.hard_levels)):
        is_harmless &= arena[SCORE + level] >= arena[CURRENT + level]
    roll_back(arena, marked)
    arena[trial + TrialRoute.is_harmless] = is_harmless
    return 0
