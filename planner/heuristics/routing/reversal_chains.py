"""Chains of segment reversals and Or-moves within one long route, in the manner of Lin and Kernighan.

The move copies a route into a ring, and then kicks it several times with a double bridge. After each kick it follows
chains of 3-opt steps from the loose ends, and takes all that back unless the ring has come out no longer. Where arcs
differ from their reverses, it takes only the steps that reverse nothing.

The ring has two more nodes, the start and the end of the route. The arc between those two is never broken.
"""

from planner.heuristics import parameters
from planner.heuristics.routing.model import NEVER
from planner.heuristics.routing.ruin_recreate import RouteLeaf
from planner.heuristics.routing.tables import (
    Kind,
    Routes,
    Visit,
    constant,
    distance,
    following,
    in_list,
    kind_of,
    next_of,
    number,
    owner_of,
    visit_of,
)
from planner.heuristics.selection.caches import NeighbourRow, neighbour_count, neighbours_of
from planner.heuristics.selection.choices import DONE, NOT_DOABLE, reseed, selects
from planner.heuristics.selection.ranges import Range, value_at
from planner.kernels.journal import log_change
from planner.kernels.layout import RANDOM, UNJOURNALED_WORK
from planner.kernels.lists import Lists, follower, link_pair
from planner.kernels.native import Words, as_word, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word
from planner.kernels.variables import read

_START = 0  # The node of the start. That of the end is one above the highest element.
_GAIN = 1e-6  # Anything less is a rounding error.
MOST_FLIPS = 4096  # After one kick.


class Ring(RouteLeaf):
    is_directed = word()  # Whether an arc may differ from its reverse.
    order = word()  # The address of the nodes, by position.
    nodes = word()  # The address of a `Node` for each.
    queue = word()  # Room for the nodes from which a chain is still to be tried.
    flips = word()  # Room for MOST_FLIPS of `Flip`.
    queue_size = word()
    flip_count = word()
    size = word()  # How many nodes the ring has.
    kind = word()  # The `Kind` of the route's owner.
    least_start = word()  # Taken off each first leg, as a float. With a fixed cost in it, any chain would look good.
    least_end = word()  # Likewise for the last leg.
    stamp = word()  # Goes up with each move and each chain.
    loaded = word()  # The stamp of the move.
    gain = word()  # Of the last step, as a float: of the whole chain if it is closed, or else without its closing arc.
    loose_end = word()  # After a step that leaves the chain open: the node at which the next one starts.


class Node(Record):
    position = word()
    loaded = word()  # `Ring.loaded` if it is in the ring.
    is_queued = word()
    joined_in = word()  # The stamp of the last chain that has given it a new arc, which that chain must not break.
    joined_to = word()  # The other end of that arc.


class Flip(Record):
    """The arcs from `a` to `b` and from `c` to `d` have given way to those from `a` to `c` and from `b` to `d`."""

    a = word()
    b = word()
    c = word()
    d = word()


@inline
def _node(arena: Words, ring: int, node: int) -> int:
    return fixed(arena, ring + Ring.nodes) + node * Node.SIZE


@inline
def _position(arena: Words, ring: int, node: int) -> int:
    return arena[_node(arena, ring, node) + Node.position]


@inline
def _beside(arena: Words, ring: int, node: int, way: int) -> int:
    """The next node in the ring for a `way` of 1, and the one before for -1."""
    position, size = _position(arena, ring, node) + way, arena[ring + Ring.size]
    return arena[fixed(arena, ring + Ring.order) + (0 if position == size else size - 1 if position < 0 else position)]


@inline
def _is_between(arena: Words, ring: int, a: int, b: int, c: int, way: int) -> bool:
    """Whether `b` is on the way from `a` to `c`, or is one of them."""
    start, size = _position(arena, ring, a), arena[ring + Ring.size]
    to_b, to_c = way * (_position(arena, ring, b) - start), way * (_position(arena, ring, c) - start)
    return (to_b + size if to_b < 0 else to_b) <= (to_c + size if to_c < 0 else to_c)


@inline
def _end(arena: Words, ring: int) -> int:
    return fixed(arena, fixed(arena, ring + Ring.routes) + Routes.owners_from)


@inline
def _forward(arena: Words, ring: int) -> int:
    """The way in which the route is driven. A flip may reverse either side of the ring, so that changes."""
    return 1 if _beside(arena, ring, _end(arena, ring), 1) == _START else -1


@inline
def _length(arena: Words, ring: int, a: int, b: int) -> float:
    end = _end(arena, ring)
    if _START < a < end and _START < b < end:
        return distance(arena, fixed(arena, ring + Ring.routes), a, b)
    return _outer_length(arena, ring, min(a, b), max(a, b))


@native
def _outer_length(arena: Words, ring: int, low: int, high: int) -> float:
    routes, kind = fixed(arena, ring + Ring.routes), arena[ring + Ring.kind]
    if low == _START and high == _end(arena, ring):
        return -NEVER
    if low == _START:
        cost = constant(arena, visit_of(arena, routes, kind, high) + Visit.start) - number(
            arena, ring + Ring.least_start
        )
    else:
        cost = constant(arena, visit_of(arena, routes, kind, low) + Visit.end) - number(arena, ring + Ring.least_end)
    return cost / constant(arena, kind + Kind.rate)


@native
def _reverse(arena: Words, ring: int, a: int, b: int, c: int) -> None:
    """Reverses the path from `b` to `c`, where `a` comes just before `b`. The rest is reversed instead if shorter."""
    order, size = fixed(arena, ring + Ring.order), arena[ring + Ring.size]
    left, right = _position(arena, ring, b), _position(arena, ring, c)
    left, right = (left, right) if _beside(arena, ring, a, 1) == b else (right, left)
    count = right - left + 1 if right >= left else right - left + 1 + size
    if 2 * count > size:
        left, right, count = right + 1, left - 1, size - count
    for _ in range(count >> 1):
        left, right = 0 if left == size else left, size - 1 if right < 0 else right
        x, y = arena[order + left], arena[order + right]
        arena[order + left], arena[order + right] = y, x
        arena[_node(arena, ring, x) + Node.position], arena[_node(arena, ring, y) + Node.position] = right, left
        left, right = left + 1, right - 1
    arena[UNJOURNALED_WORK] += 4 + (count >> 2)


@inline
def _flip(arena: Words, ring: int, a: int, b: int, c: int, d: int) -> None:
    flip = fixed(arena, ring + Ring.flips) + arena[ring + Ring.flip_count] * Flip.SIZE
    arena[flip + Flip.a], arena[flip + Flip.b], arena[flip + Flip.c], arena[flip + Flip.d] = a, b, c, d
    arena[ring + Ring.flip_count] += 1
    _reverse(arena, ring, a, b, c)


@native
def _take_back(arena: Words, ring: int, kept: int) -> None:
    """Undoes all but so many flips."""
    while arena[ring + Ring.flip_count] > kept:
        arena[ring + Ring.flip_count] -= 1
        flip = fixed(arena, ring + Ring.flips) + arena[ring + Ring.flip_count] * Flip.SIZE
        _reverse(arena, ring, arena[flip + Flip.a], arena[flip + Flip.c], arena[flip + Flip.b])


@native
def _queue_ends(arena: Words, ring: int, kept: int) -> None:
    """Queues the nodes of all but the first so many flips."""
    flips = fixed(arena, ring + Ring.flips)
    for address in range(flips + kept * Flip.SIZE, flips + arena[ring + Ring.flip_count] * Flip.SIZE):
        if not arena[_node(arena, ring, arena[address]) + Node.is_queued]:
            arena[_node(arena, ring, arena[address]) + Node.is_queued] = 1
            arena[fixed(arena, ring + Ring.queue) + arena[ring + Ring.queue_size]] = arena[address]
            arena[ring + Ring.queue_size] += 1


@inline
def _candidates(arena: Words, ring: int, node: int) -> tuple[int, int]:
    """The addresses of a node's first near neighbour, and of the end of them."""
    if not _START < node < _end(arena, ring):
        return 0, 0
    row = neighbours_of(arena, fixed(arena, fixed(arena, ring + Ring.routes) + Routes.neighbours), node)
    most = parameters.CHAIN_NEIGHBOURS << fixed(arena, ring + Ring.is_directed)
    return row + NeighbourRow.neighbours, row + NeighbourRow.neighbours + min(neighbour_count(arena, row), most)


@inline
def _may_join(arena: Words, ring: int, node: int, other: int) -> bool:
    """Whether the other is in the ring, and not next to the node."""
    apart = abs(_position(arena, ring, node) - _position(arena, ring, other))
    is_in = arena[_node(arena, ring, other) + Node.loaded] == arena[ring + Ring.loaded]
    return is_in and 1 < apart < arena[ring + Ring.size] - 1


@inline
def _is_new(arena: Words, ring: int, a: int, b: int) -> bool:
    row = _node(arena, ring, a)
    return arena[row + Node.joined_in] == arena[ring + Ring.stamp] and arena[row + Node.joined_to] == b


@inline
def _note_new(arena: Words, ring: int, a: int, b: int) -> None:
    arena[_node(arena, ring, a) + Node.joined_in] = arena[_node(arena, ring, b) + Node.joined_in] = arena[
        ring + Ring.stamp
    ]
    arena[_node(arena, ring, a) + Node.joined_to], arena[_node(arena, ring, b) + Node.joined_to] = b, a


@native
def _make_step(arena: Words, ring: int, t1: int, t2: int, t3: int, t4: int, t5: int, t6: int) -> None:
    """Breaks the arcs t1-t2, t3-t4 and t5-t6, and joins t2-t3, t4-t5 and t6-t1."""
    way = 1 if _beside(arena, ring, t1, 1) == t2 else -1
    if _beside(arena, ring, t3, way) != t4:
        _flip(arena, ring, t1, t2, t4, t3)
        _flip(arena, ring, t1, t4, t6, t5)
    elif _beside(arena, ring, t5, way) != t6:
        _flip(arena, ring, t1, t2, t6, t5)
        _flip(arena, ring, t2, t5, t3, t4)
    else:  # The Or-move: two segments change places.
        _flip(arena, ring, t1, t2, t3, t4)
        _flip(arena, ring, t1, t3, t6, t5)
        _flip(arena, ring, t3, t5, t2, t4)
    _note_new(arena, ring, t2, t3)
    _note_new(arena, ring, t4, t5)


@native
def _step(arena: Words, ring: int, t1: int, t2: int, gained: float) -> bool:
    """Takes the first step from the broken arc t1-t2 that closes the chain with a gain, and returns True.

    The arcs t1-t2, t3-t4 and t5-t6 are broken in turn, and `first` to `fourth` are the gains so far. With `side` 0, t4
    comes before t3, and the ring could be closed at once. With 1 it comes after, and t5 has to lie between t2 and t3.

    If no step gains, it takes the most promising step, and sets `loose_end`, or -1 if there is none.
    """
    way, is_directed = 1 if _beside(arena, ring, t1, 1) == t2 else -1, fixed(arena, ring + Ring.is_directed)
    best, b3, b4, b5, b6 = 0.0, 0, 0, 0, -1
    start, end = _candidates(arena, ring, t2)
    for address in range(start, end):
        t3 = arena[address]
        first = gained - _length(arena, ring, t3, t2)
        if first <= 0 and not is_directed:
            break
        for side in range(is_directed, 2 if first > 0 and _may_join(arena, ring, t2, t3) else 0):
            t4 = _beside(arena, ring, t3, way if side else -way)
            second = first + _length(arena, ring, t3, t4)
            if side == 0 and second - _length(arena, ring, t1, t4) > _GAIN:
                _flip(arena, ring, t1, t2, t4, t3)
                arena[ring + Ring.gain] = as_word(second - _length(arena, ring, t1, t4))
                return True
            inner_start, inner_end = _candidates(arena, ring, t4)
            for inner in range(inner_start, 0 if _is_new(arena, ring, t3, t4) else inner_end):
                t5 = arena[inner]
                third = second - _length(arena, ring, t5, t4)
                arena[UNJOURNALED_WORK] += 3
                if third <= 0 and not is_directed:
                    break
                if third <= 0 or not _may_join(arena, ring, t4, t5):
                    continue
                is_inside = _is_between(arena, ring, t2, t5, t3 if side else t4, way)
                for turn in range(1 if side == 0 else (2 - is_directed) * is_inside):
                    t6 = _beside(arena, ring, t5, way if is_inside and turn == 0 else -way)
                    fourth = third + _length(arena, ring, t5, t6)
                    if t6 != t1 and fourth - _length(arena, ring, t1, t6) > _GAIN:
                        _make_step(arena, ring, t1, t2, t3, t4, t5, t6)
                        arena[ring + Ring.gain] = as_word(fourth - _length(arena, ring, t1, t6))
                        return True
                    if t6 != t1 and t5 != t1 and fourth > best and not _is_new(arena, ring, t5, t6):
                        best, b3, b4, b5, b6 = fourth, t3, t4, t5, t6
    if b6 >= 0:
        _make_step(arena, ring, t1, t2, b3, b4, b5, b6)
    arena[ring + Ring.gain], arena[ring + Ring.loose_end] = as_word(best), b6
    return False


@inline
def _follow_chain(arena: Words, ring: int, t1: int, way: int) -> float:
    """Returns the gain of a chain that starts by breaking one of a node's arcs, or 0 if it has found none."""
    t2, kept = _beside(arena, ring, t1, way), arena[ring + Ring.flip_count]
    gained = _length(arena, ring, t1, t2)
    arena[ring + Ring.stamp] += 1
    for _ in range(parameters.CHAIN_DEPTH if kept + 3 * parameters.CHAIN_DEPTH <= MOST_FLIPS else 0):
        if _step(arena, ring, t1, t2, gained):
            _queue_ends(arena, ring, kept)
            return number(arena, ring + Ring.gain)
        t2, gained = arena[ring + Ring.loose_end], number(arena, ring + Ring.gain)
        if t2 < 0:
            break
    _take_back(arena, ring, kept)
    return 0.0


@native
def _repair(arena: Words, ring: int) -> float:
    """Follows chains from the queued nodes until none gains. Returns the total gain."""
    total = 0.0
    while arena[ring + Ring.queue_size]:
        arena[ring + Ring.queue_size] -= 1
        node = arena[fixed(arena, ring + Ring.queue) + arena[ring + Ring.queue_size]]
        arena[_node(arena, ring, node) + Node.is_queued] = 0
        gain = _follow_chain(arena, ring, node, _forward(arena, ring))
        if gain == 0 and not fixed(arena, ring + Ring.is_directed):
            gain = _follow_chain(arena, ring, node, -_forward(arena, ring))
        total += gain
    return total


@inline
def _walk(arena: Words, ring: int, node: int) -> int:
    """Where a short random walk between neighbours in the ring ends."""
    node = _beside(arena, ring, node, _forward(arena, ring)) if node == _START else node
    for _ in range(parameters.KICK_WALK):
        start, end = _candidates(arena, ring, node)
        other = arena[start + random_below(arena, end - start)]
        node = other if arena[_node(arena, ring, other) + Node.loaded] == arena[ring + Ring.loaded] else node
    return _position(arena, ring, node)


@native
def _kick(arena: Words, ring: int, node: int) -> float:
    """A double bridge near a node: of three consecutive segments, the outer two change places. Returns the gain."""
    w, x = _position(arena, ring, node), _walk(arena, ring, node)
    y, z = _walk(arena, ring, node), _walk(arena, ring, node)
    w, x, y, z = min(w, x), max(w, x), min(y, z), max(y, z)  # These two lines sort the four positions.
    w, x, y, z = min(w, y), min(max(w, y), min(x, z)), max(max(w, y), min(x, z)), max(x, z)
    if not w < x < y < z:
        return 0.0
    order, way = fixed(arena, ring + Ring.order), _forward(arena, ring)
    w, x, y, z = (w, x, y, z) if way > 0 else (z, y, x, w)
    p1, p2, p3, p4 = arena[order + w], arena[order + x], arena[order + y], arena[order + z]
    q1, q2 = _beside(arena, ring, p1, way), _beside(arena, ring, p2, way)
    q3, q4 = _beside(arena, ring, p3, way), _beside(arena, ring, p4, way)
    gain = _length(arena, ring, p1, q1) + _length(arena, ring, p2, q2)
    gain += _length(arena, ring, p3, q3) + _length(arena, ring, p4, q4)
    gain -= _length(arena, ring, p1, q3) + _length(arena, ring, p4, q2)
    gain -= _length(arena, ring, p3, q1) + _length(arena, ring, p2, q4)
    _flip(arena, ring, p1, q1, p4, q4)
    _flip(arena, ring, p1, p4, q3, p3)
    _flip(arena, ring, p4, p3, q2, p2)
    _flip(arena, ring, p3, p2, q1, q4)
    _queue_ends(arena, ring, 0)
    return gain


@inline
def _add_node(arena: Words, ring: int, node: int) -> None:
    row, size = _node(arena, ring, node), arena[ring + Ring.size]
    arena[row + Node.position], arena[row + Node.loaded] = size, arena[ring + Ring.loaded]
    arena[fixed(arena, ring + Ring.order) + size], arena[ring + Ring.size] = node, size + 1


@inline
def _load(arena: Words, ring: int, routes: int, owner: int) -> None:
    kind = arena[ring + Ring.kind] = kind_of(arena, routes, owner)
    arena[ring + Ring.loaded] = arena[ring + Ring.stamp] = arena[ring + Ring.stamp] + 1
    arena[ring + Ring.size], element, start, end = 0, following(arena, routes, owner, 0), NEVER, NEVER
    _add_node(arena, ring, _START)
    while element:
        _add_node(arena, ring, element)
        visit, element = visit_of(arena, routes, kind, element), next_of(arena, routes, element)
        start, end = min(start, constant(arena, visit + Visit.start)), min(end, constant(arena, visit + Visit.end))
    _add_node(arena, ring, _end(arena, ring))
    arena[ring + Ring.least_start], arena[ring + Ring.least_end] = as_word(start), as_word(end)
    arena[UNJOURNALED_WORK] += 4 * arena[ring + Ring.size]


@inline
def _write_back(arena: Words, ring: int, routes: int, owner: int) -> bool:
    """Gives the list the order of the ring. Returns whether that has changed it."""
    lists, way, is_changed = fixed(arena, routes + Routes.lists), _forward(arena, ring), False
    node, before = _START, in_list(arena, routes, owner, 0)
    for _ in range(arena[ring + Ring.size] - 1):
        node = _beside(arena, ring, node, way)
        element = 0 if node == _end(arena, ring) else node
        earlier = read(arena, lists + Lists.previous, element) if element else read(arena, lists + Lists.last, owner)
        if follower(arena, lists, owner, before) != element or earlier != before:
            link_pair(arena, lists, owner, before, element)
            is_changed = True
        before = element
    log_change(arena, lists, owner)
    return is_changed


@inline
def follow_reversal_chains(arena: Words, ring: int, _b: int, _c: int) -> int:
    """The kernel of a `Ring`."""
    routes, elements, state = fixed(arena, ring + Ring.routes), fixed(arena, ring + Ring.elements), reseed(arena)
    element = value_at(arena, elements, random_below(arena, fixed(arena, elements + Range.count)))
    owner = owner_of(arena, routes, element) if routes and not fixed(arena, routes + Routes.has_loose_pins) else 0
    kind, is_changed = kind_of(arena, routes, owner) if owner else 0, False
    selects(arena, ring, 0, 0)
    if kind and constant(arena, kind + Kind.rate) > 0:
        _load(arena, ring, routes, owner)
        count = arena[ring + Ring.size] - 2
        for _ in range(min(1 + count // parameters.ELEMENTS_PER_KICK, parameters.MOST_KICKS)):
            node = arena[fixed(arena, ring + Ring.order) + random_below(arena, count + 2)]
            arena[ring + Ring.flip_count] = 0
            if node != _end(arena, ring) and _kick(arena, ring, node) + _repair(arena, ring) < -_GAIN:
                _take_back(arena, ring, 0)
        is_changed = _write_back(arena, ring, routes, owner)
    arena[RANDOM] = state
    return DONE if is_changed else NOT_DOABLE
