"""Which move types the default search enlists for a model, and the share of the work that each starts with."""

from collections.abc import Iterator
from typing import Any

import attrs

from planner.heuristics import parameters
from planner.heuristics.adaptive.conflicts import ConflictSelections
from planner.heuristics.adaptive.controller import MoveType
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import Builder, Moves
from planner.heuristics.moves.basic import ChangeMoves, PromisingChangeMoves, SwapMoves, by_class
from planner.heuristics.moves.blocks import BlockChangeMoves, BlockSwapMoves
from planner.heuristics.moves.chains import EjectionChainMoves, KempeChainMoves
from planner.heuristics.moves.composite import CartesianProductMoves
from planner.heuristics.moves.ejection_pool import EjectionPoolMoves
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.moves.peers import PeerMoves
from planner.heuristics.moves.structured import StructuredMoves
from planner.heuristics.schedules.moves import CriticalPathMoves, PrecedenceChangeMoves, PrecedenceSwapMoves
from planner.heuristics.schedules.precedence import is_schedule
from planner.heuristics.schedules.shop import shop_of
from planner.heuristics.schedules.specialist import shop_node
from planner.heuristics.selection.builder import Scope
from planner.heuristics.selection.selectors import (
    EntitySelector,
    Nearby,
    ValueSelector,
)
from planner.heuristics.specialists.assignment import assignment_node
from planner.heuristics.specialists.colouring import colouring_node
from planner.model.schema import Role, Variable


def basic_moves(run: Run, builder: Builder) -> list[Moves]:
    """The moves for basic variables: plain ones for every model, and those that its structure calls for."""
    moves: list[Moves] = []
    for variables in by_class(builder, run.space.variables(Role.BASIC)):
        entities = EntitySelector(entity_class=variables[-1].owner)
        moves += _plain_moves(run, builder, variables, entities)
        moves += [x for variable in variables for x in _structured_moves(builder, variable, entities)]
    return moves


def _plain_moves(run: Run, builder: Builder, variables: list[Variable], entities: EntitySelector) -> list[Moves]:
    """Changes and swaps of each variable, and of all the variables of an entity at once."""
    names, moves = [variable.name for variable in variables], list[Moves]()
    changes: dict[str, type[ChangeMoves]] = dict.fromkeys(names, ChangeMoves)
    for variable in variables:
        structure = builder.structure(variable)
        if structure.share_of_values(structure.promising) < parameters.FEW_PROMISING:
            changes[variable.name] = PromisingChangeMoves
            moves.append(ChangeMoves(variable_name=variable.name, entities=entities, weight=parameters.ANY_VALUE_SHARE))
    moves += [cls(variable_name=name, entities=entities) for name, cls in changes.items()]
    moves.append(SwapMoves(variable_names=names, entities=entities))
    if run.config.distance and not run.space.variables(*LIST_ROLES):
        near = attrs.evolve(entities, nearby=Nearby(distance=run.config.distance))
        moves.append(SwapMoves(variable_names=names, entities=entities, secondary_entities=near))
    if len(names) > 1:
        moves += [SwapMoves(variable_names=[x], entities=entities, weight=parameters.SINGLE_SWAP_SHARE) for x in names]
        selectors = [attrs.evolve(entities, id="changed"), *[attrs.evolve(entities, mimic="changed")] * len(names)]
        parts = [changes[name](variable_name=name, entities=own) for name, own in zip(names, selectors, strict=False)]
        moves.append(CartesianProductMoves(parts))
    return moves


def _structured_moves(builder: Builder, variable: Variable, entities: EntitySelector) -> Iterator[Moves]:
    structure = builder.structure(variable)
    facts, where = structure.facts, dict[str, Any](variable_name=variable.name, entities=entities)
    if facts.clashes or facts.ties:
        size = parameters.LONGEST_CHAIN_IN_CELLS if structure.cells else parameters.LONGEST_KEMPE_CHAIN
        share = parameters.KEMPE_SHARE_IN_CELLS if structure.cells else parameters.KEMPE_SHARE
        yield KempeChainMoves(**where, maximum_size=size, weight=share)
    if facts.clashes and not structure.cells:
        yield EjectionChainMoves(**where, weight=parameters.CLASH_EJECTION_SHARE)
    elif facts.capacities:
        yield EjectionChainMoves(**where, weight=parameters.CAPACITY_EJECTION_SHARE)
    if len(structure.peer_links):
        yield PeerMoves(**where, weight=parameters.PEER_SHARE)
    if facts.order:
        yield BlockChangeMoves(**where, weight=parameters.BLOCK_CHANGE_SHARE)
        yield BlockSwapMoves(**where, maximum_size=parameters.LONGEST_SWAPPED_BLOCK, weight=parameters.BLOCK_SWAP_SHARE)


def repairing_types(run: Run, builder: Builder, conflicts: ConflictSelections) -> Iterator[MoveType]:
    """The moves that are only of use while the hardest level is broken."""
    for variable in run.space.variables(Role.BASIC):
        facts, entities = builder.structure(variable).facts, EntitySelector(entity_class=variable.owner)
        moves = EjectionPoolMoves(variable_name=variable.name, entities=entities)
        if (facts.clashes or facts.capacities) and (node := builder.build(moves, Scope())):
            special = MoveType.specialist(node, parameters.POOL_SHARE, True)
            yield attrs.evolve(special, is_specialist=False, conflicts=conflicts.of(node))


def route_variables(run: Run) -> list[Variable]:
    """The list variables and chains that are not schedules."""
    return [variable for variable in run.space.variables(*LIST_ROLES) if not is_schedule(run.space, variable)]


def schedule_moves(run: Run) -> Iterator[Moves]:
    """The moves for the list variables that are schedules with precedence."""
    for name in (variable.name for variable in run.space.variables(Role.LIST) if is_schedule(run.space, variable)):
        values = ValueSelector(variable_name=name)
        yield CriticalPathMoves(variable_name=name, weight=parameters.CRITICAL_SHARE)
        yield PrecedenceChangeMoves(values=values, weight=parameters.PRECEDENCE_CHANGE_SHARE)
        yield PrecedenceSwapMoves(values=values, weight=parameters.PRECEDENCE_SWAP_SHARE)


def work_of(moves: Moves) -> float:
    return parameters.CHAIN_WORK if isinstance(moves, StructuredMoves) else 1.0


def specialist_types(run: Run, builder: Builder) -> Iterator[MoveType]:
    """The specialists whose problems the model contains."""
    for variable in run.space.variables(Role.BASIC):
        structure = builder.structure(variable)
        if structure.facts.clashes and structure.is_small and not (variable.optional or structure.facts.ties):
            yield MoveType.specialist(colouring_node(builder, variable, False), parameters.COLOURING_SHARE, True)
            yield MoveType.specialist(colouring_node(builder, variable, True), parameters.PARTIAL_COLOURING_SHARE, True)
        if structure.prices and len(structure.facts.capacities) == 1:
            yield MoveType.specialist(assignment_node(builder, variable), parameters.ASSIGNMENT_SHARE, False)
    for variable in run.space.variables(Role.LIST):
        if is_schedule(run.space, variable) and (shop := shop_of(run.space, variable)):
            share = parameters.SHOP_SHARE if shop.is_whole_score else parameters.SHARED_SHOP_SHARE
            specialist = MoveType.specialist(shop_node(builder, variable, shop), share, False)
            yield attrs.evolve(specialist, start=parameters.SHOP_START)
