"""A route model in the arena, with the state that the kernels of this package share.

A *place* is where an element can go: after an element, or at the front of a route, which is written as after element
0. A pinned front is no part of a route here.
"""

import math

import numpy as np

from planner.heuristics import parameters
from planner.heuristics.routing.model import (
    BAN_BITS,
    BANNED,
    NEVER,
    REVERSE_BANNED,
    Coordinates,
    DistanceTable,
    Floats,
    RouteModel,
)
from planner.heuristics.routing.model import Kind as LearnedKind
from planner.heuristics.selection.ranges import ListPlaces
from planner.kernels.arena import Arena, Array
from planner.kernels.lists import Lists, follower
from planner.kernels.narrow import unpacked
from planner.kernels.native import Words, as_float, as_word, fixed, inline
from planner.kernels.records import Record, tail, word, words
from planner.kernels.stale_lists import StaleLists
from planner.kernels.variables import read


class Routes(Record):
    """Costs, loads and clock readings are floats."""

    places = word()  # The `ListPlaces` of the variable.
    lists = word()  # The descriptor of the lists: the variable's own, or a private copy.
    owners_from = word()  # As in `ListPlaces`. It is also one more than the highest element number.
    owner_count = word()  # The highest owner number.
    neighbours = word()  # A `NeighbourTable`.
    # The distances.
    cells = word()  # The address of the cells of a `DistanceTable`.
    width = word()  # The cells in one of its rows.
    cell_bits = word()  # The size of a cell, or 0 if there are `Coordinates` instead.
    lowest = word()  # The distance that a cell of 0 stands for, or the bias of the coordinates as a float.
    is_reversible = word()  # Whether one row of the table serves for both directions.
    points = word()  # The address of three floats for each element.
    # The rest of the model.
    kinds = word()  # The address of the first `Kind`.
    kind_count = word()
    load_count = word()
    clock_count = word()
    visit_size = word()  # Of a `Visit` with its tail.
    members = word()  # The address of a `Member` for each element.
    has_groups = word()
    has_loose_pins = word()
    is_timed = word()  # Whether the first clock only goes forward, so that it can cut a scan short.
    order_matters = word()  # Whether the order of a list decides about hard constraints.
    ban = word()  # What a banned arc costs: NEVER, or 0 where clocks know better.
    is_metric = word()
    hard_levels = word()
    worths = word()  # The address of the worth of each level.
    spacing = word()
    tolerance = word()  # A prediction that is off by less is right.
    # The summaries of the routes. They are journaled.
    stops = word()  # The address of a `Stop` for each destination.
    stop_size = word()  # Of one with its tail.
    routes = word()  # The address of a `Route` for each owner.
    route_size = word()  # Likewise.
    total = word()  # By how much the move so far is predicted to raise the cost. Not journaled.
    stale = words(StaleLists.SIZE)
    # What one ruin works with.
    stamp = word()  # Goes up with each ruin and each search for places, so that marks need no clearing.
    ruin = word()  # The stamp of the ruin.
    search = word()  # That of the first search for places for the element that is being inserted.
    pool = word()  # Room for the elements that are to be inserted. A group is there as its first member.
    pool_size = word()
    touched = word()  # Room for the owners whose routes the ruin has changed.
    touched_count = word()
    buffer = word()  # Room for all the elements.
    readings = word()  # Room for a reading of each clock.
    candidates = word()  # Room for `most_candidates` of `Candidate`.
    candidate_count = word()
    most_candidates = word()
    bound = word()  # Only a place that costs less can be a candidate.
    window = word()  # Nor one that costs so much more than another, as a float.
    manner = word()  # TRUSTING, or one of the constants after it in `places.py`.
    is_filtered = word()  # Whether a place has to be predicted to be feasible.
    may_open = word(1)  # Whether an empty route is a place.
    # How well the model has predicted lately, as floats.
    doubt = word()  # The share of its best places that broke a hard constraint.
    error = word()  # By how much it has missed their costs, on average.
    checks = word()  # How many have been scored.


class Kind(Record):
    rate = word()
    visits = word()  # The address of a `Visit` for each element.
    limits = word()  # The address of the limit of each load.
    paces = word()  # The address of the pace of each clock.
    owners = word()  # The address of its owners.
    owner_count = word()
    idle_count = word()  # How many of them have an empty route. It is journaled.


class Visit(Record):
    """What an element means to one kind of owner."""

    inside = word()
    bar = word()  # NEVER if it is barred, and otherwise 0.
    start = word()
    end = word()
    resources = tail()  # A `VisitClock` for each clock, and then its demand of each load.


class VisitClock(Record):
    first = word()
    span = word()
    ready = word()
    due = word()


class Member(Record):
    """An element as part of its group. One that is in none is a group by itself."""

    head = word()  # The first member.
    last = word()
    next = word()  # Or 0.
    is_reversible = word()
    pooled_in = word()  # For a head: the last ruin that has put it into the pool.
    old_place = word()  # The destination that it came after until that ruin, or 0.


class Stop(Record):
    """The summary of a route up to one place, and from there on."""

    leg = word()  # What it costs from here to the next element, or to the end of the route.
    distance = word()  # To the next element.
    seen_in = word()  # The last search for places that has made this one a candidate.
    scored_in = word()  # The last `Routes.search` in which it has been scored.
    clocks = tail()  # A `StopClock` for each.


class StopClock(Record):
    reading = word()  # After this element.
    latest = word()  # The highest such reading with which the rest of the route is feasible.


class Route(Record):
    kind = word()  # Its `Kind`, or 0 if it must not change.
    anchor = word()  # The last element of its pinned front, or 0.
    is_used = word(1)  # Whether it has an element, as its kind's `idle_count` has it.
    inside = word()  # The sum over its elements.
    touched_in = word()  # The last ruin that has changed it.
    seen_in = word()  # The last search for places that has been through all of it.
    room = tail()  # What is left of each load's limit.


class Candidate(Record):
    cost = word()  # As predicted.
    owner = word()  # For an empty route, its negated `Kind`.
    after = word()  # The place of the element, or of the first of a group.
    last_after = word()  # That of the last of a group.


def _words(values: Floats) -> Array:
    return np.ascontiguousarray(values, np.float64).reshape(-1).view(np.int64)


def store_routes(arena: Arena, model: RouteModel, places: int, neighbours: int, hard_levels: int, owners: int) -> int:
    """The address of new `Routes` for a variable's own lists. `owners` is the highest owner number."""
    loads, clocks, size = len(model.kinds[0].loads), len(model.kinds[0].clocks), len(model.neighbours)
    kinds = arena.store([x for kind in [_packed_kind(arena, each) for each in model.kinds] for x in kind])
    rows = np.tile([*Route.pack(), *[0] * loads], (owners + 1, 1))
    for n, kind in enumerate(model.kinds):
        rows[kind.owners, Route.kind] = kinds + n * Kind.SIZE
    rows[list(model.anchors), Route.anchor] = list(model.anchors.values())
    stop_size, lists = Stop.SIZE + clocks * StopClock.SIZE, arena[places + ListPlaces.lists]
    error = model.distances.error if isinstance(model.distances, Coordinates) else 0.0
    routes = Routes.store(
        arena,
        places=places,
        lists=lists,
        owners_from=size,
        owner_count=owners,
        neighbours=neighbours,
        kinds=kinds,
        kind_count=len(model.kinds),
        load_count=loads,
        clock_count=clocks,
        visit_size=Visit.SIZE + clocks * VisitClock.SIZE + loads,
        members=arena.store(_members(model).ravel()),
        has_groups=bool(model.groups.members),
        has_loose_pins=model.has_loose_pins,
        is_timed=bool(clocks) and all(kind.clocks[0].pace > 0 for kind in model.kinds),
        order_matters=model.order_matters,
        ban=as_word(0.0 if clocks or not model.distances.bans_one_way else NEVER),
        is_reversible=model.distances.is_reversible,
        is_metric=model.is_metric,
        hard_levels=hard_levels,
        worths=arena.store(_words(model.worths)),
        spacing=as_word(model.spacing),
        tolerance=as_word(0.25 + parameters.TOLERATED_ERROR * model.spacing + 3 * error * model.kinds[0].costs.rate),
        stops=arena.allocate((size + owners + 1) * stop_size),
        stop_size=stop_size,
        routes=arena.store(rows.ravel()),
        route_size=rows.shape[1],
        stale=StaleLists.pack(lists=lists, flags=arena.allocate(owners + 1), queue=arena.allocate(owners + 1)),
        pool=arena.allocate(size),
        touched=arena.allocate(owners + 1),
        buffer=arena.allocate(size),
        readings=arena.allocate(clocks),
        candidates=arena.allocate((parameters.MOST_CANDIDATES + 1) * Candidate.SIZE),
        most_candidates=parameters.MOST_CANDIDATES,
    )
    if isinstance(table := model.distances, DistanceTable):
        Routes.write(arena, routes, width=table.cells.shape[1], cell_bits=8 * table.cells.itemsize, lowest=table.lowest)
        arena.point(routes + Routes.cells, table.cells.reshape(-1).view(np.int64))
    else:
        Routes.write(arena, routes, lowest=as_word(table.bias), points=arena.store(_words(table.points)))
    return routes


def _packed_kind(arena: Arena, kind: LearnedKind) -> list[int]:
    columns = [kind.costs.inside, kind.is_barred * NEVER, kind.costs.start, kind.costs.end]
    columns += [column for clock in kind.clocks for column in (clock.first, clock.span, clock.ready, clock.due)]
    return Kind.pack(
        rate=as_word(kind.costs.rate),
        visits=arena.store(_words(np.column_stack([*columns, *(load.demands for load in kind.loads)]))),
        limits=arena.store([as_word(min(load.limit, 2.0**52)) for load in kind.loads]),
        paces=arena.store([as_word(clock.pace) for clock in kind.clocks]),
        owners=arena.store(kind.owners),
        owner_count=len(kind.owners),
    )


def _members(model: RouteModel) -> Array:
    rows = np.zeros((len(model.neighbours), Member.SIZE), np.int64)
    rows[:, Member.head], rows[:, Member.last] = model.groups.heads, np.arange(len(rows))
    for group, is_reversible in zip(model.groups.members, model.groups.reversible, strict=True):
        rows[group, Member.last], rows[group[:-1], Member.next] = group[-1], group[1:]
        rows[group, Member.is_reversible] = is_reversible
    return rows


@inline
def constant(arena: Words, address: int) -> float:
    """A float that no kernel writes."""
    return as_float(fixed(arena, address))


@inline
def number(arena: Words, address: int) -> float:
    return as_float(arena[address])


@inline
def arc(arena: Words, routes: int, first: int, second: int, is_into: bool) -> tuple[float, float]:
    """The distance from one element to another, and the cost of its ban.

    A caller that asks about many arcs into one element says so, and may then be served from that element's row.
    """
    bits = fixed(arena, routes + Routes.cell_bits)
    if bits == 0:
        a, b = fixed(arena, routes + Routes.points) + 3 * first, fixed(arena, routes + Routes.points) + 3 * second
        x, y = constant(arena, a) - constant(arena, b), constant(arena, a + 1) - constant(arena, b + 1)
        z = constant(arena, a + 2) - constant(arena, b + 2)
        return float(int(math.sqrt(x * x + y * y + z * z) + constant(arena, routes + Routes.lowest))), 0.0
    width, is_turned = fixed(arena, routes + Routes.width), is_into and fixed(arena, routes + Routes.is_reversible) != 0
    index = second * width + first if is_turned else first * width + second
    cell = unpacked(arena, fixed(arena, routes + Routes.cells), bits, index)
    ban = constant(arena, routes + Routes.ban) if cell & (REVERSE_BANNED if is_turned else BANNED) else 0.0
    return float((cell >> BAN_BITS) + fixed(arena, routes + Routes.lowest)), ban


@inline
def distance(arena: Words, routes: int, first: int, second: int) -> float:
    return arc(arena, routes, first, second, False)[0]


@inline
def route_of(arena: Words, routes: int, owner: int) -> int:
    return fixed(arena, routes + Routes.routes) + owner * fixed(arena, routes + Routes.route_size)


@inline
def kind_of(arena: Words, routes: int, owner: int) -> int:
    return fixed(arena, route_of(arena, routes, owner) + Route.kind)


@inline
def stop_at(arena: Words, routes: int, destination: int) -> int:
    return fixed(arena, routes + Routes.stops) + destination * fixed(arena, routes + Routes.stop_size)


@inline
def destination_of(arena: Words, routes: int, owner: int, after: int) -> int:
    return after if after else fixed(arena, routes + Routes.owners_from) + owner


@inline
def visit_of(arena: Words, routes: int, kind: int, element: int) -> int:
    return fixed(arena, kind + Kind.visits) + element * fixed(arena, routes + Routes.visit_size)


@inline
def typical_inside(arena: Words, routes: int, head: int) -> float:
    return constant(arena, visit_of(arena, routes, fixed(arena, routes + Routes.kinds), head) + Visit.inside)


@inline
def demand(arena: Words, routes: int, visit: int, load: int) -> float:
    return constant(arena, visit + Visit.resources + fixed(arena, routes + Routes.clock_count) * VisitClock.SIZE + load)


@inline
def member(arena: Words, routes: int, element: int) -> int:
    return fixed(arena, routes + Routes.members) + element * Member.SIZE


@inline
def owner_of(arena: Words, routes: int, element: int) -> int:
    return read(arena, fixed(arena, routes + Routes.lists) + Lists.owner, element)


@inline
def next_of(arena: Words, routes: int, element: int) -> int:
    return read(arena, fixed(arena, routes + Routes.lists) + Lists.next, element)


@inline
def in_list(arena: Words, routes: int, owner: int, after: int) -> int:
    """A place as the list has it: the front of a route is after its pinned front."""
    return after if after else fixed(arena, route_of(arena, routes, owner) + Route.anchor)


@inline
def following(arena: Words, routes: int, owner: int, after: int) -> int:
    """The element that comes after a place, or 0."""
    return follower(arena, fixed(arena, routes + Routes.lists), owner, in_list(arena, routes, owner, after))


@inline
def place_of(arena: Words, routes: int, owner: int, element: int) -> int:
    """The place that an element comes after. For element 0, the last place of the route."""
    lists = fixed(arena, routes + Routes.lists)
    before = read(arena, lists + Lists.previous, element) if element else read(arena, lists + Lists.last, owner)
    return 0 if before == fixed(arena, route_of(arena, routes, owner) + Route.anchor) else before


@inline
def length_of(arena: Words, routes: int, owner: int) -> int:
    return read(arena, fixed(arena, routes + Routes.lists) + Lists.length, owner)
