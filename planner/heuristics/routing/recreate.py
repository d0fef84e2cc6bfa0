"""Inserts the elements of a ruin's pool, each at its cheapest place.

Where the model has lately been right, no insertion is scored. Elsewhere the candidates are scored in the order of their
predicted cost, and each such score also tells how far the model can be trusted.
"""

from planner.heuristics import parameters
from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.places import CHECKING, SCORING, TRUSTING, search_empty, search_far, search_nearby
from planner.heuristics.routing.summaries import link, note_insertion, retime, touch
from planner.heuristics.routing.tables import (
    Candidate,
    Kind,
    Member,
    Route,
    Routes,
    Stop,
    constant,
    destination_of,
    distance,
    kind_of,
    member,
    next_of,
    number,
    owner_of,
    route_of,
    stop_at,
)
from planner.heuristics.selection.ranges import ListPlaces, may_hold
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import BEFORE, CYCLIC, FLOOR, INT_LIMIT, LEVELS, SCORE, TRIALS
from planner.kernels.native import Words, as_word, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.scoring import compare, copy_score, needs_python, raise_floor, rescore

NO_BOUND = NEVER / 2  # Every real cost is below it.


@inline
def choose_manner(arena: Words, routes: int) -> int:
    """For the next ruin. A few are scored whatever the model has shown so far, to keep an eye on it."""
    if (
        margin_of(arena, routes) > 0
        or arena[routes + Routes.checks] < parameters.FIRST_CHECKS
        or random_below(arena, parameters.AUDIT) == 0
    ):
        return SCORING
    return CHECKING if number(arena, routes + Routes.doubt) > parameters.TOLERATED_DOUBT else TRUSTING


@inline
def margin_of(arena: Words, routes: int) -> float:
    """How far beyond the best real cost a prediction may be, for its place to be worth scoring."""
    error = number(arena, routes + Routes.error)
    return parameters.ERROR_MARGIN * error if error > constant(arena, routes + Routes.tolerance) else 0.0


@native
def idle_owner(arena: Words, routes: int, kind: int) -> int:
    """An owner of a kind whose route is empty, or 0."""
    count = fixed(arena, kind + Kind.owner_count)
    start = random_below(arena, count)
    for n in range(start, start + count if arena[kind + Kind.idle_count] else start):
        owner = fixed(arena, fixed(arena, kind + Kind.owners) + (n if n < count else n - count))
        if kind_of(arena, routes, owner) and not arena[route_of(arena, routes, owner) + Route.is_used]:
            return owner
    return 0


@native
def _link_group(arena: Words, routes: int, head: int, first: int, last: int, candidate: int) -> bool:
    """Puts a group into the lists at a `Candidate`. False if the owner may not hold it."""
    owner = arena[candidate + Candidate.owner]
    owner = arena[candidate + Candidate.owner] = idle_owner(arena, routes, -owner) if owner < 0 else owner
    element = head
    while element:
        if owner == 0 or not may_hold(arena, fixed(arena, routes + Routes.places), owner, element):
            return False
        element = fixed(arena, member(arena, routes, element) + Member.next)
    link(arena, routes, first, owner, arena[candidate + Candidate.after])
    if last != first:
        link(arena, routes, last, owner, arena[candidate + Candidate.last_after])
        before, element = first, fixed(arena, member(arena, routes, head) + Member.next)
        while fixed(arena, member(arena, routes, element) + Member.next):
            link(arena, routes, element, owner, _shortest_detour(arena, routes, element, before, last))
            before, element = element, fixed(arena, member(arena, routes, element) + Member.next)
    return True


@inline
def _shortest_detour(arena: Words, routes: int, element: int, a: int, last: int) -> int:
    """The best place for a middle member of a group, between two others."""
    best, least = a, NEVER
    while a != last:
        b = next_of(arena, routes, a)
        detour = distance(arena, routes, a, element) + distance(arena, routes, element, b)
        detour -= distance(arena, routes, a, b)
        best, least, a = a if detour < least else best, min(detour, least), b
    return best


@inline
def _note_group(arena: Words, routes: int, head: int, first: int, last: int) -> None:
    owner, element = owner_of(arena, routes, head), head
    while element:
        note_insertion(arena, routes, element)
        element = fixed(arena, member(arena, routes, element) + Member.next)
    touch(arena, routes, owner)
    if fixed(arena, routes + Routes.clock_count):
        retime(arena, routes, owner, first, last)


@inline
def folded_loss(arena: Words, routes: int, before: int, after: int, first_level: int) -> float:
    """The loss from one score to another, as a cost of the model."""
    loss = 0.0
    for level in range(first_level, fixed(arena, LEVELS)):
        worth = constant(arena, fixed(arena, routes + Routes.worths) + level)
        loss += worth * (float(arena[before + level]) - float(arena[after + level]))
    return loss


@inline
def _follow(arena: Words, address: int, value: float, memory: int) -> None:
    """Moves a running mean toward a value."""
    arena[address] = as_word(number(arena, address) + (value - number(arena, address)) / memory)


@inline
def _take_cheapest(arena: Words, routes: int) -> int:
    """Moves the cheapest candidate to just behind the others, and returns its address."""
    best = start = fixed(arena, routes + Routes.candidates)
    arena[routes + Routes.candidate_count] -= 1
    end = start + arena[routes + Routes.candidate_count] * Candidate.SIZE
    for candidate in range(start + Candidate.SIZE, end + 1, Candidate.SIZE):
        if number(arena, candidate + Candidate.cost) < number(arena, best + Candidate.cost):
            best = candidate
    for n in range(Candidate.SIZE):
        arena[best + n], arena[end + n] = arena[end + n], arena[best + n]
    return end


@native
def _score_candidates(arena: Words, routes: int, head: int, first: int, last: int, margin: float) -> bool:
    """Links the group in at the best candidate that scores at least FLOOR. False if there is none.

    Another is worth scoring while its prediction is within a margin of the best real cost.
    """
    best, bound = 0, NEVER
    is_first = arena[routes + Routes.is_filtered] != 0 and arena[routes + Routes.search] == arena[routes + Routes.stamp]
    while arena[routes + Routes.candidate_count]:
        candidate = _take_cheapest(arena, routes)
        predicted, marked = number(arena, candidate + Candidate.cost), mark(arena)
        if predicted >= bound or predicted > number(arena, routes + Routes.bound):
            break
        arena[TRIALS] += 1
        if first == last and arena[candidate + Candidate.owner] > 0:
            place = destination_of(
                arena, routes, arena[candidate + Candidate.owner], arena[candidate + Candidate.after]
            )
            arena[stop_at(arena, routes, place) + Stop.scored_in] = arena[routes + Routes.search]
        is_best = _link_group(arena, routes, head, first, last, candidate) and rescore(arena, True)
        if needs_python(arena):
            return False
        if is_first:
            arena[routes + Routes.checks], is_first = arena[routes + Routes.checks] + 1, False
            memory = min(arena[routes + Routes.checks], parameters.DOUBT_MEMORY)
            _follow(arena, routes + Routes.doubt, 0.0 if is_best else 1.0, memory)
        if is_best and arena[routes + Routes.is_filtered]:
            cost = folded_loss(arena, routes, BEFORE, SCORE, 0)
            _follow(arena, routes + Routes.error, abs(cost - predicted), parameters.ERROR_MEMORY)
            if margin == 0 and cost <= predicted + constant(arena, routes + Routes.tolerance):
                return True
            bound = cost + margin
        if is_best:
            best = candidate
            raise_floor(arena)
        roll_back(arena, marked)
    if best and _link_group(arena, routes, head, first, last, best):
        rescore(arena, False)
    return best != 0


@inline
def _link_at_best(arena: Words, routes: int, head: int, first: int, last: int, margin: float) -> bool:
    if arena[routes + Routes.candidate_count] == 0:
        return False
    if arena[routes + Routes.manner] == TRUSTING:
        return _link_group(arena, routes, head, first, last, fixed(arena, routes + Routes.candidates))
    rescore(arena, False)
    if needs_python(arena) or arena[CYCLIC]:
        return False
    copy_score(arena, SCORE, BEFORE)
    for level in range(fixed(arena, LEVELS)):
        is_held = level < fixed(arena, routes + Routes.hard_levels) and arena[routes + Routes.is_filtered] != 0
        arena[FLOOR + level] = arena[SCORE + level] if is_held else -INT_LIMIT
    return _score_candidates(arena, routes, head, first, last, margin)


@inline
def _ends(arena: Words, routes: int, head: int) -> tuple[int, int]:
    """The member of a group that is to come first, and the one that is to come last."""
    row = member(arena, routes, head)
    last = fixed(arena, row + Member.last)
    return (last, head) if fixed(arena, row + Member.is_reversible) and random_below(arena, 2) else (head, last)


@native
def _find_places(
    arena: Words, routes: int, head: int, first: int, last: int, bound: float, window: float, far: int, is_again: bool
) -> None:
    """If `is_again`, the candidates of the last search have failed. Those of single elements do not come up again."""
    arena[routes + Routes.bound], arena[routes + Routes.window] = as_word(bound), as_word(window)
    arena[routes + Routes.candidate_count], arena[routes + Routes.is_filtered] = 0, 1
    arena[routes + Routes.stamp] += 1
    arena[routes + Routes.search] = arena[routes + (Routes.search if is_again else Routes.stamp)]
    if far >= 0:
        search_nearby(arena, routes, head, first, last)
    if far > 0 and (is_again or arena[routes + Routes.candidate_count] == 0):
        search_far(arena, routes, head, first, last, far)
    if arena[routes + Routes.may_open]:
        search_empty(arena, routes, head, first, last, parameters.EMPTY_KINDS_TRIED if far >= 0 else 1)


@native
def insert(arena: Words, routes: int, head: int, bound: float, margin: float, far: int) -> bool:
    """Inserts a group where it does no harm and is predicted to cost less than `bound`. False if it finds no place.

    If the routes nearby have none, it tries `far` others. With `far` below 0 it tries just one empty route.
    """
    (first, last), manner = _ends(arena, routes, head), arena[routes + Routes.manner]
    window = parameters.CHECKED_WINDOW * constant(arena, routes + Routes.spacing) if manner == CHECKING else 0.0
    _find_places(arena, routes, head, first, last, bound, NEVER if manner == SCORING else window, far, False)
    has_candidates = arena[routes + Routes.candidate_count] > 0
    is_placed = _link_at_best(arena, routes, head, first, last, margin)
    if has_candidates and not (is_placed or manner == TRUSTING or needs_python(arena) or arena[CYCLIC]):
        _find_places(arena, routes, head, first, last, bound, NEVER, far, True)
        is_placed = _link_at_best(arena, routes, head, first, last, margin)
    if is_placed:
        _note_group(arena, routes, head, first, last)
    return is_placed


@native
def insert_optional(arena: Words, routes: int, head: int, bound: float, margin: float, far: int) -> bool:
    """Like `insert`. If the costs are rough, the real score decides whether the group is better left out."""
    if arena[routes + Routes.manner] != SCORING or bound >= NO_BOUND:
        return insert(arena, routes, head, bound, margin, far)
    marked, total = mark(arena), arena[routes + Routes.total]
    if not insert(arena, routes, head, NO_BOUND, margin, far) or needs_python(arena):
        return False
    if compare(arena, SCORE, BEFORE) >= 0 or 0 < folded_loss(arena, routes, BEFORE, SCORE, 0) < bound:
        return True
    roll_back(arena, marked)
    arena[routes + Routes.total] = total
    return False


@native
def insert_with_harm(arena: Words, routes: int, head: int) -> bool:
    """Inserts a group at the best scoring place nearby, whatever that breaks. False if there is none at all."""
    (first, last), manner = _ends(arena, routes, head), arena[routes + Routes.manner]
    arena[routes + Routes.bound], arena[routes + Routes.is_filtered] = as_word(NO_BOUND), 0
    arena[routes + Routes.candidate_count], arena[routes + Routes.window] = 0, as_word(NEVER)
    arena[routes + Routes.search] = arena[routes + Routes.stamp] = arena[routes + Routes.stamp] + 1
    arena[routes + Routes.manner] = (
        SCORING if manner == SCORING or fixed(arena, routes + Routes.order_matters) else CHECKING
    )
    search_nearby(arena, routes, head, first, last)
    search_empty(arena, routes, head, first, last, parameters.EMPTY_KINDS_TRIED)
    is_placed = _link_at_best(arena, routes, head, first, last, 0.0)
    if not (is_placed or needs_python(arena) or arena[CYCLIC]):
        search_far(arena, routes, head, first, last, fixed(arena, routes + Routes.owner_count))
        search_empty(arena, routes, head, first, last, fixed(arena, routes + Routes.kind_count))
        is_placed = _link_at_best(arena, routes, head, first, last, 0.0)
    arena[routes + Routes.manner] = manner
    if is_placed:
        _note_group(arena, routes, head, first, last)
    return is_placed


@inline
def is_optional(arena: Words, routes: int) -> bool:
    return fixed(arena, fixed(arena, routes + Routes.places) + ListPlaces.may_unassign) != 0
