"""Moves that take a value from another entity, rather than from a range that may be huge."""

import attrs

from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.moves.structured import StructuredLeaf, StructuredMoves, from_entity, random_value
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.ranges import in_range
from planner.heuristics.selection.structured import Cells, first_neighbour, occupant, refresh
from planner.kernels.native import Words, fixed, inline
from planner.kernels.random import random_below
from planner.kernels.records import word
from planner.kernels.variables import assign, read
from planner.model.schema import Variable


class Peers(StructuredLeaf):
    peers = word()  # The graph of entities that should agree, or 0 if every entity is a peer.
    entity_count = word()  # The highest entity number.
    cells = word()  # The variable's `Cells`, or 0.


@attrs.frozen(kw_only=True)
class PeerMoves(StructuredMoves):
    """Gives an entity the value of one that it should agree with, or of any entity if there is no such constraint.

    Where no two entities may share a pair of values, such as a room and a period, the one in the way takes the place
    that comes free. Half of those moves also draw a new value for the second variable.
    """

    def _of(self, builder: Builder, scope: Scope, variable: Variable) -> MoveNode | None:
        structure = builder.structure(variable)
        peers = structure.peers if len(structure.peer_links) or structure.facts.ties else 0
        fields = {"peers": peers, "entity_count": structure.entity_count, "cells": structure.cells}
        return self._leaf(builder, scope, variable, structure.allowed, peer_change, Peers, **fields)


@inline
def peer_change(arena: Words, node: int, _b: int, _c: int) -> int:
    return from_entity(arena, node, _take_from_peer)


@inline
def _take_from_peer(arena: Words, node: int, entity: int) -> bool:
    variable, ranges = fixed(arena, node + Peers.variable), fixed(arena, node + Peers.ranges)
    own, value = read(arena, variable, entity), read(arena, variable, _random_peer(arena, node, entity))
    cells = fixed(arena, node + Peers.cells)
    if not (value and in_range(arena, ranges, entity, value)):
        return False
    if cells == 0:
        return assign(arena, variable, entity, value)
    refresh(arena, cells)
    partner, partner_ranges = fixed(arena, cells + Cells.partner), fixed(arena, cells + Cells.partner_ranges)
    old = read(arena, partner, entity)
    new = random_value(arena, partner_ranges, entity) if random_below(arena, 2) else old
    if value == own:
        return False
    if holder := occupant(arena, cells, value, new):
        if not (in_range(arena, ranges, holder, own) and in_range(arena, partner_ranges, holder, old)):
            return False
        assign(arena, variable, holder, own)
        assign(arena, partner, holder, old)
    assign(arena, partner, entity, new)
    return assign(arena, variable, entity, value)


@inline
def _random_peer(arena: Words, node: int, entity: int) -> int:
    """The entity itself if it has none."""
    peers = fixed(arena, node + Peers.peers)
    if peers == 0:
        return 1 + random_below(arena, fixed(arena, node + Peers.entity_count))
    start, end = first_neighbour(arena, peers, entity), first_neighbour(arena, peers, entity + 1)
    return fixed(arena, start + random_below(arena, end - start)) if end > start else entity
